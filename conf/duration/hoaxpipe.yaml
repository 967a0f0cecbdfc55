# A job takes at most ten minutes, and the alert says how long it took.
version: 1
format: logfmt
time: {field: ts}
monitors:
  - name: quick-jobs
    key: [job]
    let: {took: 'time() - last(time(), where=msg == "started", within="1d")'}
    when: msg == "finished" and earlier(msg == "started", unless=msg == "finished", within="1d")
    expect: took <= seconds("10m")
    message: "{job} took {took} s"
  # A job that hangs or dies has no duration.
  - name: jobs-finish
    key: [job]
    when: msg == "started"
    expect: later(msg == "finished", unless=msg == "started", within="1d")
    message: "{job} did not finish"
