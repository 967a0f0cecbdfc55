cases:
  - name: in the sample, one job is slow
    file: sample.log
    expect:
      - {verdict: bad, message: index took 750.5 s}
  - name: a job that hangs for days is reported once, after a day
    input:
      - ts=2026-03-02T10:00:00Z job=index msg=started
      - ts=2026-03-05T10:00:00Z job=index msg=finished
    expect:
      - {verdict: bad, message: index did not finish, time: "2026-03-03T10:00:00Z"}
  - name: a quick run does not hide the one before it that died
    input:
      - ts=2026-03-02T10:00:00Z job=index msg=started
      - ts=2026-03-02T13:00:00Z job=index msg=started
      - ts=2026-03-02T13:01:00Z job=index msg=finished
    expect:
      - {verdict: bad, message: index did not finish, since: {line: 1}}
  - name: a finish without a start is not timed from the run before
    input:
      - ts=2026-03-02T10:00:00Z job=index msg=started
      - ts=2026-03-02T10:01:00Z job=index msg=finished
      - ts=2026-03-02T13:01:00Z job=index msg=finished
    expect: []
