cases:
  - name: in the sample, it is reported after five minutes and then resolved
    file: sample.log
    expect:
      - {verdict: bad, line: 4}
      - {notice: resolved, line: 7, count: 3}
  - name: a short burst is not reported
    input:
      - ts=2026-03-02T10:00:00Z service=shop status=500
      - ts=2026-03-02T10:06:00Z service=shop status=200
    expect: []
  - name: the hours between a quiet service's errors are not high
    input:
      - ts=2026-03-02T10:00:00Z service=shop status=500
      - ts=2026-03-02T12:00:00Z service=shop status=500
      - ts=2026-03-02T12:00:01Z service=shop status=200
      - ts=2026-03-02T15:00:00Z service=shop status=500
    expect: []
  - name: nor are the minutes after an error has left the window
    input:
      - ts=2026-03-02T10:00:00Z service=shop status=500
      - ts=2026-03-02T10:04:00Z service=shop status=200
      - ts=2026-03-02T10:08:00Z service=shop status=500
    expect: []
  - name: a service that falls silent is resolved, and has five minutes again when it is back
    input:
      - ts=2026-03-02T10:00:00Z service=shop status=500
      - ts=2026-03-02T10:05:00Z service=shop status=500
      - ts=2026-03-02T10:10:00Z service=shop status=500
      - ts=2026-03-05T10:00:00Z service=shop status=500
      - ts=2026-03-05T10:03:00Z service=shop status=500
      - ts=2026-03-05T10:06:00Z service=shop status=500
    expect:
      - {verdict: bad, line: 3}
      - {notice: resolved, time: "2026-03-02T10:15:00Z"}
      - {verdict: bad, line: 6}
