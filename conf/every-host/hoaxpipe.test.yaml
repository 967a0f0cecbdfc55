cases:
  - name: in the sample, db1 is missed until its first heartbeat
    file: sample.log
    expect:
      - {verdict: bad, key: {host: db1}, time: "2026-03-02T10:05:00Z"}
      - {notice: resolved, line: 4, count: 2}
  - name: a host that is silent for days has one alert, and is watched again when it is back
    input:
      - ts=2026-03-02T09:59:00Z host=db1 msg=starting
      - ts=2026-03-02T10:01:00Z host=web1 msg=heartbeat
      - ts=2026-03-04T10:01:00Z host=web1 msg=heartbeat
      - ts=2026-03-04T10:11:00Z host=web1 msg=stuck
    expect:
      - {verdict: bad, key: {host: db1}, time: "2026-03-02T10:05:00Z"}
      - {verdict: bad, key: {host: web1}, time: "2026-03-02T10:10:00Z"}
      - {notice: resolved, key: {host: web1}, line: 3}
      - {verdict: bad, key: {host: web1}, time: "2026-03-04T10:10:00Z"}
