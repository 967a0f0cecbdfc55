"""A config that uses what one shard cannot know by itself, and random logs for it."""

import random

TOKENS = [f"s3cr3t-{word}" for word in ("amber", "birch", "cedar", "delta", "ember")]
HOSTS = "host,site,most\n" + "".join(f"h{n},s{n % 3},{5 + n % 4}\n" for n in range(9))
MONITORS = {
    "tables": [
        {"key": "host", "expect": 'not load > table("hosts")[host].most'},
        {"key": "host", "expect": 'sum(load, within="20s") < 3 * table("hosts")[host].most'},
        {"when": 'op == "beat"', "expect": 'in_network(ip, table("office"))'},
    ],
    "at": [
        {"at": "*/20 * * * * *", "expect": 'count(op == "beat", within="20s") > 14'},
        {"key": "host", "at": "* * * * *", "expect": 'earlier(op == "beat", within="30s")'},
        {
            "key": "host",
            "for_each": "hosts",
            "at": "*/30 * * * * *",
            "expect": 'later(op == "beat", within="25s")',
            "incident": {"until": 'op == "beat"'},
        },
    ],
    "mute": [
        {"name": "muted", "key": "host", "expect": 'op != "fail"'},
        {"name": "kept", "key": "host", "expect": "load < 8", "incident": {"until": "load == 0"}},
    ],
    "redact": [
        {"key": "token", "expect": 'count(op == "fail", within="1m") < 2', "message": "{token}"},
        {"key": "host", "when": 'op == "fail"', "expect": "last(token) == token"},
        {"key": "token", "expect": "load < 9", "incident": {"quiet": "30s"}},
    ],
    "remind": [
        {"key": "host", "expect": "load < 9", "incident": {"until": "load < 1", "remind": "7s"}},
        {"key": "rare", "expect": "false", "incident": {"until": "rare == 0", "remind": "1s"}},
    ],
    "by": [
        {"key": "host", "expect": "load < 7", "incident": {"by": "op", "quiet": "8s"}},
        {
            "key": "host",
            "let": {"site": 'table("hosts")[host].site'},
            "expect": 'count(op == "fail", within="30s") < 2',
            "incident": {"by": "site", "until": "load == 0", "remind": "40s"},
        },
    ],
    "inhibited_by": [
        {"name": "down", "key": "op", "expect": "load < 9", "incident": {"quiet": "20s"}},
        {
            "key": "host",
            "expect": "load < 6",
            "incident": {"until": "load == 0"},
            "inhibited_by": {"monitor": "down", "equal": ["op"]},
        },
    ],
}
MUTES = [
    {"at": "* * * * *", "for": "25s", "monitors": ["muted", "kept"]},
    {"until": "2001-09-09T01:48:00Z", "monitors": ["kept"], "key": {"host": "h1"}},
]


def fleet_config(sh, features=tuple(MONITORS), **keys):
    """The keys of a config for these features, whose tables it writes."""
    sh.write("hosts.csv", HOSTS)
    sh.write("office.txt", "10.0.0.0/29\n")
    config = {
        "tables": {"hosts": {"path": "hosts.csv", "key": "host"}, "office": {"path": "office.txt"}},
        "time": {"field": "t", "merge": False, "zone": "Asia/Kolkata"},
        "monitors": [
            {"name": f"{feature}-{number}"} | monitor
            for feature in features
            for number, monitor in enumerate(MONITORS[feature])
        ],
    }
    if "mute" in features:
        config["mute"] = MUTES
    if "redact" in features:
        config["redact"] = {"fields": "token", "secret": "known to both runs"}
    return config | keys


def fleet_log(seed, count, start=1e9, disorder=0.0):
    """One host of the table never speaks, and only the fifth event has `rare`."""
    dice, time = random.Random(seed), start
    for number in range(count):
        time += dice.choices([0, 0.25, 1, 3, 150], [20, 30, 40, 10, 0.3])[0]
        yield {
            "t": time - 3 * (dice.random() < disorder),
            "host": f"h{dice.randrange(8)}",
            "op": dice.choice(["beat", "beat", "work", "fail"]),
            "load": dice.randrange(10),
            "token": dice.choice(TOKENS),
            "ip": f"10.0.0.{dice.randrange(9)}",
        } | ({"rare": 1} if number == 4 else {})
