cases:
  - name: in the sample, a host with no row has the default, and one login is from elsewhere
    file: sample.log
    expect:
      - {monitor: within-limit, line: 2}
      - {monitor: admin-from-office, line: 4}
