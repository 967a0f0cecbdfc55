cases:
  - name: in the sample, /pay is slow and then recovers
    file: sample.log
    expect:
      - {verdict: bad, message: p99 of /pay is 1.2 s, time: "2026-03-02T10:01:00Z"}
      - {notice: resolved, line: 4}
