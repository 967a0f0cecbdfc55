# No SSH login succeeds from an address within an hour of its guessing passwords.
version: 1
format:
  type: syslog
  patterns:
    # The user name is the attacker's text, so the address is taken from the end of the line.
    - '^(?P<result>Failed|Accepted) (?P<method>\S+) for (invalid user )?(?P<user>.*) from (?P<address>\S+) port \d+ ssh2(: \S+ \S+)?$'
mappers:
  - type: match
    aps:
      failure: startswith(program, "sshd") and result == "Failed" and method == "password"
      login: startswith(program, "sshd") and result == "Accepted"
monitors:
  - name: login-after-guessing
    key: [address]
    when: login
    expect: not earlier(failure and count(failure, within="1m") >= 5, within="1h")
