cases:
  - name: in the sample, a stray close and a repeated open do not count
    file: sample.log
    expect:
      - {verdict: bad, line: 7, message: ann has 3 sessions open}
  - name: a session stays open through a silence, and its close counts however late it comes
    input:
      - ts=2026-03-02T10:00:00Z user=ann op=open id=1
      - ts=2026-03-02T13:00:00Z user=ann op=open id=2
      - ts=2026-06-02T10:00:00Z user=ann op=close id=1
      - ts=2026-06-02T13:00:00Z user=ann op=open id=3
      - ts=2026-06-02T16:00:00Z user=ann op=open id=4
    expect:
      - {verdict: bad, line: 5, message: ann has 3 sessions open}
