# From HAProxy 2.6, with the times changed and the counts of sessions cut.
cases:
  - name: a stop, a start, and a server that restarts or is put in maintenance
    input: |
      2027-01-02T13:00:00+00:00 web1 haproxy[85]: [ALERT]    (85) : Current worker (95) exited with code 143 (Terminated)
      2027-01-02T13:00:01+00:00 web1 haproxy[100]: [NOTICE]   (100) : New worker (102) forked
      2027-01-02T13:00:01+00:00 web1 haproxy[100]: [NOTICE]   (100) : Loading success.
      2027-01-02T13:01:00+00:00 web1 haproxy[102]: [WARNING]  (102) : Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:01:00+00:00 web1 haproxy[102]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:01:00+00:00 web1 haproxy[102]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:01:30+00:00 web1 haproxy[102]: Server shop/a is UP, reason: Layer4 check passed, check duration: 0ms.
      2027-01-02T13:02:00+00:00 web1 haproxy[102]: Server shop/b is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:03:00+00:00 web1 haproxy[102]: Server shop/b was DOWN and now enters maintenance.
      2027-01-02T13:20:00+00:00 web1 haproxy[102]: 127.0.0.1:53884 [02/Jan/2027:13:03:35.072] web web/<NOSRV> -1/-1/-1/-1/0 400 0 - - PR-- 1/1/0/0/0 0/0 "<BADREQ>"
    expect: []

  # The request is made up.
  - name: a request names no server
    input: |
      2027-01-02T13:00:00+00:00 web1 haproxy[102]: 127.0.0.1:53706 [02/Jan/2027:13:00:00.422] web web/<NOSRV> -1/-1/-1/-1/0 400 0 - - PR-- 1/1/0/0/0 0/0 "GET /backend shop has no server available! HTTP/1.1"
      2027-01-02T13:20:00+00:00 web1 haproxy[102]: 127.0.0.1:53884 [02/Jan/2027:13:03:35.072] web web/<NOSRV> -1/-1/-1/-1/0 400 0 - - PR-- 1/1/0/0/0 0/0 "<BADREQ>"
    expect: []

  - name: a server stays down through a reload
    input: |
      2027-01-02T13:00:01+00:00 web1 haproxy[102]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:03:00+00:00 web1 haproxy[100]: [NOTICE]   (100) : New worker (127) forked
      2027-01-02T13:03:00+00:00 web1 haproxy[127]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:03:00+00:00 web1 haproxy[102]: Proxy shop stopped (cumulated conns: FE: 0, BE: 2).
      2027-01-02T13:05:15+00:00 web1 haproxy[127]: Server shop/a is UP, reason: Layer4 check passed, check duration: 0ms.
    expect:
      - {monitor: haproxy/server-down, verdict: bad, key: {host: web1, backend: shop, server: a}}
      - {monitor: haproxy/server-down, notice: resolved}

  - name: a reload mends it, of which no line tells
    input: |
      2027-01-02T13:00:01+00:00 web1 haproxy[102]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:05:15+00:00 web1 haproxy[102]: Proxy shop stopped (cumulated conns: FE: 0, BE: 2).
      2027-01-02T13:20:00+00:00 web1 haproxy[102]: 127.0.0.1:53884 [02/Jan/2027:13:03:35.072] web web/<NOSRV> -1/-1/-1/-1/0 400 0 - - PR-- 1/1/0/0/0 0/0 "<BADREQ>"
    expect:
      - {monitor: haproxy/server-down, verdict: bad}
      - {monitor: haproxy/server-down, notice: resolved}

  - name: no server is left
    input: |
      2027-01-02T13:00:01+00:00 web1 haproxy[102]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:00:01+00:00 web1 haproxy[102]: [ALERT]    (102) : backend 'shop' has no server available!
      2027-01-02T13:00:01+00:00 web1 haproxy[102]: backend shop has no server available!
      2027-01-02T13:00:25+00:00 web1 haproxy[102]: Server shop/a is UP, reason: Layer4 check passed, check duration: 0ms.
    expect:
      - {monitor: haproxy/no-server-left, verdict: bad, key: {host: web1, backend: shop}}
      - {monitor: haproxy/no-server-left, notice: resolved}

  - name: a server flaps
    input: |
      2027-01-02T13:00:00+00:00 web1 haproxy[102]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:00:20+00:00 web1 haproxy[102]: Server shop/a is UP, reason: Layer4 check passed, check duration: 0ms.
      2027-01-02T13:01:00+00:00 web1 haproxy[102]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:01:20+00:00 web1 haproxy[102]: Server shop/a is UP, reason: Layer4 check passed, check duration: 0ms.
      2027-01-02T13:02:00+00:00 web1 haproxy[102]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:02:20+00:00 web1 haproxy[102]: Server shop/a is UP, reason: Layer4 check passed, check duration: 0ms.
      2027-01-02T13:03:00+00:00 web1 haproxy[102]: Server shop/a is DOWN, reason: Layer4 connection problem, info: "Connection refused", check duration: 0ms.
      2027-01-02T13:03:20+00:00 web1 haproxy[102]: Server shop/a is UP, reason: Layer4 check passed, check duration: 0ms.
    expect:
      - {monitor: haproxy/server-flapping, verdict: bad, line: 7}

  - name: a reload fails
    input: |
      2027-01-02T13:00:00+00:00 web1 haproxy[162]: [WARNING]  (162) : Loading failure!
      2027-01-02T13:02:00+00:00 web1 haproxy[162]: [NOTICE]   (162) : Loading success.
    expect:
      - {monitor: haproxy/reload-failed, verdict: bad}
      - {monitor: haproxy/reload-failed, notice: resolved}

  - name: a worker dies, in the journal
    input: |
      {"__REALTIME_TIMESTAMP":"1798895005894150","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"haproxy","_PID":"100","MESSAGE":"[ALERT]    (100) : Current worker (127) exited with code 139 (Segmentation fault)"}
    expect:
      - {monitor: haproxy/worker-died, verdict: bad, key: {host: web1}}
