cases:
  - name: in the sample, a stray close and a repeated open do not count
    file: sample.log
    expect:
      - {verdict: bad, line: 7, message: ann has 3 sessions open}
