# At most 5% of a service's requests in the last minute fail, once it has had twenty.
version: 1
time: {field: ts}
monitors:
  - name: few-errors
    key: [service]
    when: status >= 500 and count(true, within="1m") >= 20
    expect: count(status >= 500, within="1m") / count(true, within="1m") <= 0.05
