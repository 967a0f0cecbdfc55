cases:
  - name: a service that announces its stop is not missed
    input:
      - ts=2026-03-02T10:00:00Z service=billing msg=heartbeat
      - ts=2026-03-02T10:00:30Z service=billing msg=stopping
      - ts=2026-03-02T10:05:00Z service=search msg=heartbeat
    expect: []
  - name: in the sample, search goes on logging but stops beating
    file: sample.log
    expect:
      - {verdict: bad, cause: deadline, key: {service: search}, time: "2026-03-02T10:01:00Z"}
  - name: an outage is reported with the last heartbeat, and resolved by the next
    input:
      - ts=2026-03-02T10:00:00Z service=billing msg=heartbeat
      - ts=2026-03-02T10:05:00Z service=billing msg=heartbeat
    expect:
      - {verdict: bad, message: billing has sent no heartbeat for a minute, witness: [{line: 1}]}
      - {notice: resolved, line: 2}
  - name: an outage stays open for days, and ends when the service says that it stops
    input:
      - ts=2026-03-02T10:00:00Z service=billing msg=heartbeat
      - ts=2026-03-05T10:00:00Z service=billing msg=stopping
    expect:
      - {verdict: bad, time: "2026-03-02T10:01:00Z"}
      - {notice: resolved, line: 2}
