# No user logs in to more than three different hosts within ten minutes.
version: 1
time: {field: ts}
monitors:
  - name: few-hosts
    key: [user]
    when: event == "login"
    expect: distinct(host, where=event == "login", within="10m") <= 3
