cases:
  - name: in the sample, one job is slow
    file: sample.log
    expect:
      - {verdict: bad, message: index took 750.5 s}
