cases:
  - name: in the sample, /pay is slow and then recovers
    file: sample.log
    expect:
      - {verdict: bad, message: p99 of /pay is 1.2 s, time: "2026-03-02T10:01:00Z"}
      - {notice: resolved, time: "2026-03-02T10:06:00Z"}
  - name: a slow route that goes quiet is resolved, and is watched again when it is back
    input:
      - ts=2026-03-02T10:00:10Z route=/pay took=2s
      - ts=2026-03-05T10:00:10Z route=/pay took=3s
      - ts=2026-03-05T10:01:10Z route=/cart took=80ms
    expect:
      - {verdict: bad, time: "2026-03-02T10:01:00Z"}
      - {notice: resolved, cause: schedule, time: "2026-03-02T10:06:00Z"}
      - {verdict: bad, time: "2026-03-05T10:01:00Z"}
  - name: the hours between a quiet route's requests are not slow
    input:
      - ts=2026-03-02T10:00:10Z route=/pay took=80ms
      - ts=2026-03-02T13:00:10Z route=/pay took=80ms
    expect: []
