# No SSH login succeeds from an address within an hour of its guessing.
version: 1
format:
  type: syslog
  patterns:
    # A client chooses its name, but sshd cuts that at a colon. So the last address before any colon is the true one.
    - '^(?:(?P<accepted>Accepted) \S+|Failed (?P<wrong>password|keyboard-interactive(?:/bsdauth)?)) for (?:invalid user )?(?P<user>[^:]*) from (?P<address>\S+) port \d+(?: ssh2)?(?:$|: )'
    # Keyboard-interactive through PAM. Only some of these are followed by a "Failed" line.
    - '^error: (?P<wrong>PAM): [^:]*? for (?:illegal user )?(?P<user>[^:]*) from (?P<address>\S+)$'
    # A wrong key shows only as its connection ends. Escapes in a name could push the address off this line.
    - '^(?:Connection (?:closed|reset) by|Disconnected from|Disconnecting) (?P<gave_up>authenticating|invalid) user (?P<user>[^:\\]*) (?P<address>\S+) port \d+(?:: .*| \[preauth\])$'
monitors:
  - name: login-after-guessing
    key: [address]
    only: startswith(program, "sshd")
    let: {failure: 'wrong or gave_up and not earlier(wrong and pid == this(pid), within="5m")'}
    when: accepted
    expect: not earlier(failure and count(failure, within="1m") >= 5, within="1h")
