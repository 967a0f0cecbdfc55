# A deployment that has started is built, and then goes live, all within ten minutes.
version: 1
time: {field: ts}
monitors:
  - name: deployed-in-time
    key: [deployment]
    when: stage == "started"
    # The inner `later` shares the outer one's window.
    expect: later(stage == "built" and later(stage == "live"), within="10m")
