# Every request is answered within 30 seconds.
version: 1
time: {field: ts}  # The log's own times, so that an old log gives the verdicts it gave live.
monitors:
  - name: answered-in-time
    key: [id]
    when: event == "request"
    expect: later(event == "response", within="30s")
