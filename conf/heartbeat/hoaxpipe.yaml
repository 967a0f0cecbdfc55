# A service that has sent a heartbeat sends the next within a minute, unless it says it stops.
version: 1
format: logfmt
time: {field: ts}
monitors:
  - name: heartbeat
    key: [service]
    when: msg == "heartbeat"
    expect: later(msg in ["heartbeat", "stopping"], within="1m")
    message: "{service} has sent no heartbeat for a minute"
    labels: {severity: page}
    incident: {until: 'msg in ["heartbeat", "stopping"]'}
