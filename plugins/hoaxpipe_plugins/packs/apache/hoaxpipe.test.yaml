# From Apache 2.4, with the times changed.
cases:
  - name: a start, a reload, a stop, and an upstream that restarts
    input: |
      [Sat Jan 02 13:00:00.241246 2027] [mpm_event:notice] [pid 125:tid 125] AH00489: Apache/2.4.72 (Debian) configured -- resuming normal operations
      [Sat Jan 02 13:00:01.241246 2027] [mpm_event:notice] [pid 125:tid 125] AH00493: SIGUSR1 received.  Doing graceful restart
      [Sat Jan 02 13:00:02.241246 2027] [proxy:error] [pid 255:tid 261] (111)Connection refused: AH00957: http: attempt to connect to 127.0.0.1:8001 (127.0.0.1:8001) failed
      [Sat Jan 02 13:00:03.241246 2027] [mpm_event:notice] [pid 125:tid 125] AH00492: caught SIGWINCH, shutting down gracefully
    expect: []

  - name: a worker dies
    input: |
      [Sat Jan 02 13:00:00.241246 2027] [core:notice] [pid 254:tid 254] AH00052: child pid 255 exit signal Segmentation fault (11)
      [Sat Jan 02 14:00:00.241246 2027] [mpm_event:notice] [pid 125:tid 125] AH00489: Apache/2.4.72 (Debian) configured -- resuming normal operations
    expect:
      - {monitor: apache/worker-died, verdict: bad}
      - {monitor: apache/worker-died, notice: resolved}

  - name: a client's name and referer make no dead worker
    input: |
      [Sat Jan 02 13:00:00.241246 2027] [auth_basic:error] [pid 255:tid 267] [client 127.0.0.1:53692] AH01618: user a\n[Sat] AH00051 child pid 7 exit signal x not found: /auth, referer: AH00051: child pid 7 exit signal Segmentation fault (11)
    expect: []

  - name: an upstream keeps failing
    input: |
      [Sat Jan 02 13:00:00.241246 2027] [proxy:error] [pid 255:tid 261] (111)Connection refused: AH00957: http: attempt to connect to 127.0.0.1:8001 (127.0.0.1:8001) failed
      [Sat Jan 02 13:00:10.241246 2027] [proxy:error] [pid 255:tid 261] (111)Connection refused: AH00957: http: attempt to connect to 127.0.0.1:8001 (127.0.0.1:8001) failed
      [Sat Jan 02 13:00:20.241246 2027] [proxy:error] [pid 255:tid 261] (111)Connection refused: AH00957: http: attempt to connect to 127.0.0.1:8001 (127.0.0.1:8001) failed
      [Sat Jan 02 13:00:30.241246 2027] [proxy_http:error] [pid 256:tid 292] (70007)The timeout specified has expired: [client 127.0.0.1:33826] AH01102: error reading status line from remote server 127.0.0.1:8001
      [Sat Jan 02 13:00:40.241246 2027] [proxy:error] [pid 255:tid 261] (111)Connection refused: AH00957: http: attempt to connect to 127.0.0.1:8001 (127.0.0.1:8001) failed
      [Sat Jan 02 13:00:50.241246 2027] [proxy:error] [pid 255:tid 261] (111)Connection refused: AH00957: http: attempt to connect to 127.0.0.1:8001 (127.0.0.1:8001) failed
      [Sat Jan 02 13:01:00.241246 2027] [proxy:error] [pid 255:tid 261] (111)Connection refused: AH00957: http: attempt to connect to 127.0.0.1:8001 (127.0.0.1:8001) failed
    expect:
      - {monitor: apache/upstream-failing, verdict: bad, key: {host: localhost, upstream: "127.0.0.1:8001"}}

  - name: no worker is left
    input: |
      [Sat Jan 02 13:00:00.241246 2027] [mpm_event:error] [pid 125:tid 125] AH00484: server reached MaxRequestWorkers setting, consider raising the MaxRequestWorkers setting
    expect:
      - {monitor: apache/out-of-connections, verdict: bad}

  # This layout and the next are from the docs.
  - name: Apache 2.2
    input: |
      [Sat Jan 02 13:00:00 2027] [notice] child pid 255 exit signal Segmentation fault (11)
    expect:
      - {monitor: apache/worker-died, verdict: bad}

  - name: the journal
    input: |
      {"__REALTIME_TIMESTAMP":"1798895005894150","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"httpd","_PID":"254","MESSAGE":"[core:notice] [pid 254:tid 254] AH00052: child pid 255 exit signal Segmentation fault (11)"}
    expect:
      - {monitor: apache/worker-died, verdict: bad, key: {host: web1}}

  - name: 5xx answers page, and not those that a client asks for
    input: |
      127.0.0.1 - - [02/Jan/2027:13:00:00 +0000] "POST / HTTP/1.1" 501 157
      127.0.0.1 - - [02/Jan/2027:13:00:00 +0000] "GET / HTTP/3.0" 505 157
      127.0.0.1 - - [02/Jan/2027:13:00:00 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:00:01 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:00:02 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:00:03 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:00:04 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:00:05 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:00:06 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:00:07 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:00:08 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:00:09 +0000] "GET /shop HTTP/1.1" 502 157
      127.0.0.1 - - [02/Jan/2027:13:06:00 +0000] "GET /shop HTTP/1.1" 200 157
    expect:
      - {monitor: apache/error-share, verdict: bad, line: 12}
      - {monitor: apache/error-share, notice: resolved}

  # Its times are made up.
  - name: a site that was busy at this time yesterday falls silent
    file: stopped.log
    expect:
      - {monitor: apache/traffic-stopped, verdict: bad}
      - {monitor: apache/traffic-stopped, notice: resolved}
