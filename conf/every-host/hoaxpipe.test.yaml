cases:
  - name: in the sample, db1 is missed until its first heartbeat
    file: sample.log
    expect:
      - {verdict: bad, key: {host: db1}, time: "2026-03-02T10:05:00Z"}
      - {notice: resolved, line: 4, count: 2}
