cases:
  - name: a host counts once, and only for ten minutes
    input:
      - {ts: "2026-03-02T10:00:00Z", event: login, user: ops, host: a}
      - {ts: "2026-03-02T10:05:00Z", event: login, user: ops, host: b}
      - {ts: "2026-03-02T10:06:00Z", event: login, user: ops, host: b}
      - {ts: "2026-03-02T10:07:00Z", event: login, user: ops, host: c}
      - {ts: "2026-03-02T10:10:01Z", event: login, user: ops, host: d}
    expect: []
  - name: in the sample the backup account wanders
    file: sample.jsonl
    expect:
      - {verdict: bad, line: 6, key: {user: backup}}
