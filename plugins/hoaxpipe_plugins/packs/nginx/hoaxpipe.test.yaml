# From nginx 1.22, with the times changed.
cases:
  - name: a reload, and an upstream that restarts
    input: |
      2027/01/02 13:00:00 [notice] 84#84: signal process started
      2027/01/02 13:00:01 [error] 94#94: *2 connect() failed (111: Connection refused) while connecting to upstream, client: 127.0.0.1, server: , request: "GET /shop HTTP/1.1", upstream: "http://127.0.0.1:8001/shop", host: "localhost"
      2027/01/02 13:00:02 [crit] 95#95: *8 connect() to unix:/run/php.sock failed (2: No such file or directory) while connecting to upstream, client: 127.0.0.1, server: , request: "GET /php HTTP/1.1", upstream: "fastcgi://unix:/run/php.sock:", host: "localhost"
    expect: []

  - name: a worker dies
    input: |
      2027/01/02 13:00:00 [alert] 92#92: worker process 94 exited on signal 11
      2027/01/02 14:00:00 [notice] 84#84: signal process started
    expect:
      - {monitor: nginx/worker-died, verdict: bad}
      - {monitor: nginx/worker-died, notice: resolved}

  - name: a client's line feeds make no dead worker, and hide none
    input: |
      2027/01/02 13:00:00 [error] 95#95: *12 user "a
      2027/01/02 13:00:00 [alert] 92#92: worker process 94 exited on signal 11
      " was not found in "/etc/passwd", client: 127.0.0.1, server: , request: "GET /auth HTTP/1.1", host: "localhost"
      2027/01/02 13:00:01 [alert] 92#92: worker process 94 exited on signal 11
    expect:
      - {monitor: nginx/worker-died, verdict: bad, line: 4}

  - name: an upstream keeps failing
    input: |
      2027/01/02 13:00:00 [error] 94#94: *2 connect() failed (111: Connection refused) while connecting to upstream, client: 127.0.0.1, server: , request: "GET /shop HTTP/1.1", upstream: "http://127.0.0.1:8001/shop", host: "localhost"
      2027/01/02 13:00:10 [error] 94#94: *2 connect() failed (111: Connection refused) while connecting to upstream, client: 127.0.0.1, server: , request: "GET /shop HTTP/1.1", upstream: "http://127.0.0.1:8001/shop", host: "localhost"
      2027/01/02 13:00:20 [error] 94#94: *2 connect() failed (111: Connection refused) while connecting to upstream, client: 127.0.0.1, server: , request: "GET /shop HTTP/1.1", upstream: "http://127.0.0.1:8001/shop", host: "localhost"
      2027/01/02 13:00:30 [error] 95#95: *10 upstream timed out (110: Connection timed out) while reading response header from upstream, client: 127.0.0.1, server: , request: "GET /slow HTTP/1.1", upstream: "http://127.0.0.1:8001/slow", host: "localhost"
      2027/01/02 13:00:40 [error] 94#94: *2 connect() failed (111: Connection refused) while connecting to upstream, client: 127.0.0.1, server: , request: "GET /shop HTTP/1.1", upstream: "http://127.0.0.1:8001/shop", host: "localhost"
      2027/01/02 13:00:50 [error] 94#94: *2 connect() failed (111: Connection refused) while connecting to upstream, client: 127.0.0.1, server: , request: "GET /shop HTTP/1.1", upstream: "http://127.0.0.1:8001/shop", host: "localhost"
      2027/01/02 13:01:00 [error] 94#94: *2 connect() failed (111: Connection refused) while connecting to upstream, client: 127.0.0.1, server: , request: "GET /shop HTTP/1.1", upstream: "http://127.0.0.1:8001/shop", host: "localhost"
    expect:
      - {monitor: nginx/upstream-failing, verdict: bad, key: {host: localhost, upstream: "127.0.0.1:8001"}}

  - name: no connection or file is left
    input: |
      2027/01/02 13:00:00 [alert] 140#140: 32 worker_connections are not enough
      2027/01/02 13:00:01 [crit] 153#153: accept4() failed (24: Too many open files)
    expect:
      - {monitor: nginx/out-of-connections, verdict: bad}

  - name: a reload cannot listen
    input: |
      2027/01/02 13:00:00 [emerg] 92#92: bind() to 127.0.0.1:8004 failed (98: Address already in use)
      2027/01/02 13:00:00 [emerg] 92#92: still could not bind()
    expect:
      - {monitor: nginx/cannot-listen, verdict: bad}

  - name: the journal
    input: |
      {"__REALTIME_TIMESTAMP":"1798895005894150","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"nginx","_PID":"92","MESSAGE":"2027/01/02 13:03:25 [alert] 92#92: worker process 94 exited on signal 11"}
    expect:
      - {monitor: nginx/worker-died, verdict: bad, key: {host: web1}}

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
      - {monitor: nginx/error-share, verdict: bad, line: 12}
      - {monitor: nginx/error-share, notice: resolved}

  # Its times are made up.
  - name: a site that was busy at this time yesterday falls silent
    file: stopped.log
    expect:
      - {monitor: nginx/traffic-stopped, verdict: bad}
      - {monitor: nginx/traffic-stopped, notice: resolved}
