cases:
  - name: in the sample, a rush follows a quiet hour
    file: sample.log
    expect:
      - {verdict: bad, line: 24}
  - name: steady traffic is no spike when the log has just begun
    input:
      - ts=2026-03-02T10:00:00Z path=/
      - ts=2026-03-02T10:00:01Z path=/
      - ts=2026-03-02T10:00:02Z path=/
      - ts=2026-03-02T10:00:03Z path=/
      - ts=2026-03-02T10:00:04Z path=/
      - ts=2026-03-02T10:00:05Z path=/
      - ts=2026-03-02T10:00:06Z path=/
      - ts=2026-03-02T10:00:07Z path=/
      - ts=2026-03-02T10:00:08Z path=/
      - ts=2026-03-02T10:00:09Z path=/
      - ts=2026-03-02T10:00:10Z path=/
    expect: []
