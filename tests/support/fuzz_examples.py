"""Good inputs for each parser, which the fuzzer mutates."""

import gzip
import json
import zlib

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
    "02-Mar-2026 17:30:02 Asia/Shanghai",
    "/Date(1772445600000+0100)/",
    "2026-03-02 10:00:00.5 +0100 CET m=+0.1",
    "Mar 2, 2026 10:00:00 AM",
    "02/févr./2026:10:00:00",
    "2026:03:02-10:00:00",
    "23:58:00,250",
    "@4000000069a560aa1dcd6500",
]
TIME_PATTERNS = [
    "%d/%m/%Y %H:%M:%S%z|05/03/2026 10:00:00.5+0100",
    "%F %T.%N %Z|2026-03-02 10:00:00.123456789 CET",
    "%b %e %l:%M %p|Mar  2  1:05 PM",
    "%-d.%-m.%y %R%:z|2.3.26 10:00+01:00",
    "%s|1772445600,5",
]
AMOUNTS = ["$1,234.50", "(12,34,567)", "\u22121.234,5 €", "CHF 1'000", "12.5%", "1e3", "R$ 1 200"]
TEMPLATES = [
    "{{a}} {b.c} { d }",
    "{a:>8,.2f} {b:+.0%} {a:#x} {b:*^9} {a:.3e} {aws:region} {a:b:}",
    '{last(x, where=y == "a:b"):.1f}',
]
SYSLOG = [
    "<38>Mar  2 09:00:01 web sshd[7]: message repeated 2 times: [ a b]\n\tmore\n",
    '<165>1 2026-03-02T09:00:01Z h app - ID [x@1 a="b\\]" a=""] hi\n-- Boot 0a --\n',
    "<188>84: r1: Mar  2 09:00:02 UTC: %A-4-B: x\n",
    "Mar  2 09:00:01 h a: x\nMar  2 09:00:01 h last message repeated 2 times\n",
    "2026-03-02T09:00:01.5+01:00 h auth.info a b[1]: x\n[  1.000000] h k: x\n",
    "<30>2026:03:02-09:00:01 utm a[7]: x\nMar  2 09:00:01 UTC a: x\nMar  2 09:00:01 CET h a: x\n",
    "<28>Mar  2 09:00:01 2026 h a: CEF:0|b|c\n2026-03-02T09:00:01Z In(14) a[1]: x\n",
    "<134>1 1772445600.5 ap x\n<187>7: r RP/0/0/CPU0:Mar  2 09:00:01.5 UTC: a[1]: %A-3-B : x\n",
    "<158>1 2026-03-02T09:00:01Z host app web.1 - [INFO] \x1b[31mx#033[0m#015\n",
]
JSON = ['{"a": {"b": [1, 2.5e3, "x\\n"]}, "message": [{"a": 1}]}\n[\n  {\n    "a": NaN\n  }\n]\n']
LINES = {
    "jsonl": JSON,
    "syslog": SYSLOG,
    "logfmt": ['a=1 message="x y" c\nb="\\"q\\u00e9" a=\n'],
    "csv": [
        'a,message,c\n1,"x, y",3\n4,5,6\n"7\n8",9,\n',
        "Title\nA;Message\n1,5;x\n2;y\nTotal;3,5\n",
    ],
    "regex": ["10 took 5ms\n11 \x1b[1mfailed\x1b[0m\nother\n"],
    "text": ["a\r\n\ufeffb\0\0\0\0\0\0\0\0\x1b[1;31mc\n"],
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
        '{"__REALTIME_TIMESTAMP": "1772445600000001", "MESSAGE": [27, 91], "_PID": [[]]}\n',
        '{"__REALTIME_TIMESTAMP": "1", "MESSAGE": null, "PRIORITY": "3", "UNIT": "a.service"}\n',
        '{"MESSAGE": "a", "SYSLOG_IDENTIFIER": ["b", "c"], "SYSLOG_FACILITY": "4", "_PID": "1"}\n',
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
    """time: {field: t}
format: {type: syslog, programs: {"a/*": ['(?P<e>x)']}}
sources: [{type: file, paths: [t.csv], name: s, encoding: cp1252}, {type: self}]
state_dir: false
limits: {nesting: 9}
monitors:
- {name: m, sources: [s], key: a, expect: 'number(b) < 2', message: "{b:.1f}"}
- {name: n, key: a, when: b, expect: 'later(a, within="2s")', labels: {severity: page}}
""",
]
USE = [
    """use:
- pack: nginx
  sources: {access: {paths: [a.log], type: file}, error: false}
  set: {error_share: 0.1, silence: 5m}
  without: [traffic-*]
  labels: {team: web}
""",
    """use: [{pack: ./own, set: {most: 2}, sources: {log: {paths: [a.log]}}}]
sources: [{type: file, paths: [a.log], format: own-log, time: {zone: UTC}}]
monitors: [{expect: a, sources: [own/log]}]
""",
]
PACK = """summary: x
parameters: {most: {default: 1, means: y}}
formats:
  own-log: {type: regex, patterns: ['(?P<timestamp>\\S+) (?P<a>.*)'], fields: {b: a}}
sources:
  log: [{paths: [a.log], format: own-log}]
monitors:
- {name: m, sources: [log], key: a, expect: 'count(b, within="1m") <= most', incident: {quiet: 1m}}
"""
CASES = [
    """cases:
- name: a
  input: |
    {"t": 1, "a": 0}
  expect: [{monitor: m, verdict: bad, line: 1}]
- {name: b, input: [{t: 1, a: 1}, {t: 2026-03-02T10:00:00Z, a: 1}], expect: []}
"""
]
FILTERS = [
    '{"terms": [{"field": null, "text": "Full"}, {"field": "host", "text": "a"}], "most": 1}',
    '{"monitor": "m", "before": 1772445600000, "terms": [{"field": "x.y", "text": "(é"}]}',
]
ORDERS = [
    '{"silence 0a": {"monitor": "m*", "key": {"host": "a"}, "since": 1,'
    ' "until": 1900000000000000000, "comment": "x", "sources": []}, "silence 0b": null}',
    '{"resolve 0123456789abcdef": "m", "silence 0a": null}',
]
CRON = ["0 3 * * 1-5", "*/5 1,2-4/2 L JAN-feb sun#2", "@daily", "30 0 2 29 2 *", "0 0 LW * 5L"]
DURATIONS = ["1m3.5s", "-950µs", "P1W2DT3H4M5.5S", "2 days, 00:01:03.5", "1-02:03:04"]
SECRETS = ["a b", "p\"a\\s's", "é😀\t\n", "%41+&=", "\\u0041\\x41#101"]
TABLES = [
    '\ufeffK;Limit\r\n"a;b";1,5\r\n',
    '[\n  {"k": 1}\n]\n',
    "k,limit\n10.0.0.0/8,5\n::1,\n",
    '{"k": "::/0", "limit": [1]}\n',
    "10.1.1.1 # a\n\n::2\n",
]
FRAMES = ["<1>a\n<2>b\0" + "5 <3>c\n" + "\n60 <4>" + "d" * 57 + "4 <5>e<6>f"]
LOGPLEX = ["32 <45>1 - host heroku web.1 - a\nb\n5 <3>c\n60 <4>" + "d" * 57]
FILE_NAMES = [
    "app.log.1.gz",
    "app-2026-03-02T10-00-00.000.log.2",
    "app-1.log",
    "app.log.bak-20260302",
    "app.log.~2~",
    "@4000000069a560aa1dcd6500.s",
]
_VALUE = {"kvlistValue": {"values": [{"key": "k", "value": {"intValue": "7"}}]}}
_RECORD = {
    "timeUnixNano": "1772445600000000001",
    "severityNumber": 17,
    "traceId": "0af7651916cd43dd8448eb211c80319c",
    "body": {"arrayValue": {"values": [_VALUE, {"doubleValue": 1.5}, {"bytesValue": "AA=="}]}},
    "attributes": [{"key": "a", "value": {"stringValue": "x"}}],
}
OTLP = json.dumps({"resourceLogs": [{"resource": {}, "scopeLogs": [{"logRecords": [_RECORD]}]}]})
_DEFLATED = zlib.compress(b"a\n" * 9, wbits=-15).decode("latin-1")
_ZIPPED = gzip.compress(b"a\n" * 9, mtime=0).decode("latin-1")
_POST = (
    "POST {} HTTP/1.1\r\nHost: h\r\nAuthorization: Bearer t\r\n{}\r\nContent-Length: {}\r\n\r\n{}"
)
REQUESTS = [
    _POST.format("/", "Expect: 100-continue", 2, "a\n") * 2,
    _POST.format("/?a", "Content-Encoding: gzip", len(_ZIPPED), _ZIPPED),
    _POST.format("/", "Content-Encoding: deflate\r\nIdempotency-Key: k", len(_DEFLATED), _DEFLATED),
    _POST.format("/", "Content-Type: application/logplex-1", 13, "5 <3>a\n4 <5>b"),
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
