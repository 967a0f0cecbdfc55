cases:
  - name: in the sample, only the first login from a new country after that week counts
    file: sample.log
    expect:
      - {verdict: bad, line: 4}
