"""Good inputs for each parser, which the fuzzer mutates."""

import gzip
import json

VALUES = [None, True, 0, -1.5, 10**30, float("nan"), "", "7", "a\ud800", [], [1, "a"], {"b": [{}]}]
EVENTS = [{"a": one, "b": other, "c.d": one} for one in VALUES for other in VALUES[::3]]
CONDITIONS = [
    'a == "x" and not b.c[0] in [1, "y"] or field("c.d") <= -2.5 * a % 3',
    r'matches(lower(a), r"^(\w+)*?\b[^a-z]{2,5}$") or extract(b, "(?i)(a|b)(?=c)") != null',
    'any(x.b > 1 for x in b if x) and in_network(first(a, b), ["10.0.0.0/8"]) and len(a) / b',
    'startswith(a, "x") or endswith(a, b) or "q" in a or exists(c.d) or hour() == source()',
]
RULES = [
    'later(a and later(b, unless=a), within="5s") or not earlier(a, older_than="1m")',
    'sum(a, where=b, within="1h") / count(true) < max(a) - min(b) + distinct(last(a, where=b))',
    'later(a == this(b) and c.d >= this(a) or b == this(a), unless=a == this(a), within="1s")',
    "earlier(a == this(b), unless=b == this(b)) or avg(a) > percentile(b, 99, where=a == this(a))",
    'time() - last(time(), where=a) < seconds(b) or network(a, 24, 64) in table("t")',
    'table("t")[a].limit > b or in_network(a, table("t"))',
]
TIMES = [
    "2026-03-02T10:00:00.123456+01:00",
    "2026-03-29 02:30:00 CEST",
    "Feb 29 09:00:01",
    "20260302T1000Z",
    "Mon, 02 Mar 2026 10:00:00 GMT",
    "02/Mar/2026:10:00:00 -0700",
    "I0302 10:00:60.5",
    "1772445600.5",
    "2026-03-02T10:00+01:00[Europe/Paris]",
    "Mon Mar  2 10:00:00 IST 2026",
    "134169192000000000",
]
SYSLOG = [
    "<38>Mar  2 09:00:01 web sshd[7]: message repeated 2 times: [ a b]\n\tmore\n",
    '<165>1 2026-03-02T09:00:01Z h app - ID [x@1 a="b\\]" a=""] hi\n-- Boot 0a --\n',
    "<188>84: r1: Mar  2 09:00:02 UTC: %A-4-B: x\n",
    "Mar  2 09:00:01 h a: x\nMar  2 09:00:01 h last message repeated 2 times\n",
    "2026-03-02T09:00:01.5+01:00 h auth.info a b[1]: x\n[  1.000000] h k: x\n",
]
JSON = ['{"a": {"b": [1, 2.5e3, "x\\n"]}, "message": [{"a": 1}]}\n[\n  {\n    "a": NaN\n  }\n]\n']
LINES = {
    "jsonl": JSON,
    "syslog": SYSLOG,
    "logfmt": ['a=1 message="x y" c\nb="\\"q\\u00e9" a=\n'],
    "csv": ['a,message,c\n1,"x, y",3\n4,5,6\n"7\n8",9,\n'],
    "access": [
        'h:80 ::1 - bob [02/Mar/2026:10:00:00 +0100] "GET /\\x22 HTTP/1.1" 200 5 "-" "c" "-"\n'
    ],
    "auditd": [
        "node=h type=EXECVE msg=audit(1.5:8): a0=6D a=\"x\" msg='res=1 cmd=41'\x1dS={ a=b }\n"
    ],
    "container": [
        '2026-03-02T10:00:00Z stdout P {"a"\n2026-03-02T10:00:00Z stdout F : 1}\n',
        '{"log": "{\\"a\\": 1}\\n", "stream": "stderr", "time": "2026-03-02T10:00:00Z"}\n',
    ],
    "journal": [
        '{"__REALTIME_TIMESTAMP": "1772445600000001", "MESSAGE": [27, 91], "_PID": [[]]}\n'
    ],
    "w3c": [
        '#Date: 2026-03-02 10:00:00\n#Fields: time a status\n10:00:01 - 200\n10:00:02 "x y" 5\n',
        '#Fields: a,message\n1,"x,y"\n#Fields:\ta\tb\n1\t2\n',
    ],
    "hoax-txt": ["a\nb\n\n\n c \n"],
    "hoax-json": ['[["a", true]]\n[]\n{"a": 1}\n'],
}
CONFIGS = [
    """time: {field: t, zone: Europe/Berlin, lateness: 2s}
tables: {t: {path: t.csv, key: k}}
monitors:
- {name: m, key: [a], for_each: t, at: "*/20 * * * * *", expect: 'later(b, within="5s")'}
- {name: n, at: "0 3 * * 1-5", when: hour() == 3, expect: 'earlier(a, within="3h")'}
mute: [{at: "0 2 * * 0", for: 2h}, {from: "2026-03-02 22:00", until: "2026-03-03", monitors: [m]}]
""",
    """time: {field: t}
redact: {fields: [b], patterns: ['a(.)']}
fields: {e: 'first(b, a)'}
monitors:
- let: {x: 'last(b, where=a == this(a))', y: 'x or earlier(y)'}
  expect: x == e
  message: "{x} {a} {y}"
  labels: {team: "{b}"}
  incident: {by: [x], quiet: 5s, remind: 2s, until: a == 0}
  forget: 9s
  max_instances: 3
""",
]
CRON = ["0 3 * * 1-5", "*/5 1,2-4/2 L JAN-feb sun#2", "@daily", "30 0 2 29 2 *", "0 0 LW * 5L"]
DURATIONS = ["1m3.5s", "-950µs", "P1W2DT3H4M5.5S", "2 days, 00:01:03.5", "1-02:03:04"]
SECRETS = ["a b", "p\"a\\s's", "é😀\t\n", "%41+&=", "\\u0041\\x41#101"]
TABLES = ["k,limit\n10.0.0.0/8,5\n::1,\n", '{"k": "::/0", "limit": [1]}\n', "10.1.1.1 # a\n\n::2\n"]
FRAMES = ["<1>a\n<2>b\0" + "5 <3>c\n" + "\n60 <4>" + "d" * 57 + "4 <5>e<6>f"]
_VALUE = {"kvlistValue": {"values": [{"key": "k", "value": {"intValue": "7"}}]}}
_RECORD = {
    "timeUnixNano": "1772445600000000001",
    "severityNumber": 17,
    "traceId": "0af7651916cd43dd8448eb211c80319c",
    "body": {"arrayValue": {"values": [_VALUE, {"doubleValue": 1.5}, {"bytesValue": "AA=="}]}},
    "attributes": [{"key": "a", "value": {"stringValue": "x"}}],
}
OTLP = json.dumps({"resourceLogs": [{"resource": {}, "scopeLogs": [{"logRecords": [_RECORD]}]}]})
_ZIPPED = gzip.compress(b"a\n" * 9, mtime=0).decode("latin-1")
_POST = (
    "POST {} HTTP/1.1\r\nHost: h\r\nAuthorization: Bearer t\r\n{}\r\nContent-Length: {}\r\n\r\n{}"
)
REQUESTS = [
    _POST.format("/", "Expect: 100-continue", 2, "a\n") * 2,
    _POST.format("/?a", "Content-Encoding: gzip", len(_ZIPPED), _ZIPPED),
    _POST.format("/v1/logs", "Content-Type: application/json", len(OTLP), OTLP),
    "POST / HTTP/1.1\r\nHost: h\r\nAuthorization: Bearer t\r\nTransfer-Encoding: chunked\r\n\r\n"
    "2\r\na\n\r\n0\r\n\r\nHEAD / HTTP/1.0\r\n\r\n",
]
_JOBS = [(n, step) for n in range(30) for step in ("started", "finished")]
LOGS = [
    "".join(f"2026-03-02 10:{n:02}:00,5 INFO [a-{n}] job {n}7 {step}\n" for n, step in _JOBS),
    "".join(f'{{"ts": {1772445600 + n}, "id": "j{n}", "event": "{step}"}}\n' for n, step in _JOBS),
    "time;op;id\n" + "".join(f"02/Mar/2026:10:00:{n:02};{step};{n}\n" for n, step in _JOBS),
    "[10:00:00] E main: x\n\tat a.b(C.java:1)\nI0302 10:00:01.5 7 a.go:1] y\n",
    *(each for examples in LINES.values() for each in examples),
]
