cases:
  - name: in the sample, it is reported after five minutes and then resolved
    file: sample.log
    expect:
      - {verdict: bad, line: 4}
      - {notice: resolved, line: 6, count: 2}
  - name: a short burst is not reported
    input:
      - ts=2026-03-02T10:00:00Z service=shop status=500
      - ts=2026-03-02T10:06:00Z service=shop status=200
    expect: []
