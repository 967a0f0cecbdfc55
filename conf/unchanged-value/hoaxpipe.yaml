# A session keeps the address that it had at its last request.
version: 1
time: {field: ts}
monitors:
  - name: same-address
    key: [session]
    when: exists(address)
    expect: last(address) in [null, address]  # It is null at a session's first request.
    forget: 1d
