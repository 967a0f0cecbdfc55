cases:
  - name: in the sample, the second night has no backup
    file: sample.log
    expect:
      - {verdict: bad, cause: schedule, time: "2026-03-03T03:00:00Z"}
  - name: none is needed at the weekend
    input:
      - ts=2026-03-06T02:00:00Z msg="backup finished"
      - ts=2026-03-09T02:00:00Z msg="backup finished"
      - ts=2026-03-09T09:00:00Z msg=hello
    expect: []
