summary: Guessing, a login that follows it, and faults that lock users out.
processes: [sshd]

parameters:
  guesses: {default: 10, means: How many failed attempts from one address within `window` are guessing.}
  window: {default: 10m, means: The span in which they are counted.}
  suspect_for: {default: 1d, means: For how long after guessing a login from that address is reported.}
  trusted: {default: [], means: "Networks that are never taken to guess, as in [192.0.2.0/24]."}
  listen_grace: {default: 1m, means: How long sshd may be unable to listen on an address.}

sources:
  log:
    - programs:
        # A client chooses its name, which comes before the address, and a certificate's ID, which comes
        # after. sshd cuts a name at its first colon, so the last address before any colon is the true one.
        sshd: &messages
          - '^(?:(?P<accepted>Accepted) \S+|Failed (?:(?P<guess>password|keyboard-interactive)\S*|(?P<offer>\S+))) for (?:i(?:nvalid|llegal) user )?(?P<user>[^:]*) from (?P<address>\S+) port \d+(?: ssh2)?(?:$|: )'
          - '^error: (?P<guess>PAM): [^:]*? for (?:i(?:nvalid|llegal) user )?(?P<user>[^:]*) from (?P<address>[\d.]+|[\da-f]*:\S+)$'
          - '^I(?:nvalid|llegal) (?P<refusal>user) (?P<user>[^:]*) from (?P<address>\S+)(?: port \d+)?$'
          # Escapes can make a name so long that this line is cut short of its address.
          - '^(?:Connection (?:closed|reset) by|Disconnected from|Disconnecting|(?:fatal: )?\w+: Connection from) (?P<refusal>authenticating|invalid) user (?P<user>[^:\\]*) (?P<address>\S+) port \d+(?:: .*| \[preauth\])$'
          # Before OpenSSH 7.5, a connection's last line does not say whether it tried to log in.
          - '^error: (?P<refusal>maximum) authentication attempts exceeded for (?P<user>[^:\\]*) from (?P<address>\S+) port \d+ ssh2 \[preauth\]$'
          - '^(?:error: )?(?P<left>Connection closed by|Received disconnect from) (?P<address>[\da-f.:]*[\da-f])(?: port \d+)?(?:: ?\d+: .*)? \[preauth\]$'
          - '^Authentication refused: bad ownership or modes for (?:file|directory) (?P<unsafe_path>.*)'
          - '^drop connection #\d+ from \S+ on \S+ (?:past )?(?P<throttling>Max[Ss]tartups)'
          - '^error: Bind to port (?P<port>\d+) on (?P<listen_address>\S+) failed: (?P<bind_error>.*)\.$'
          - '^Server (?P<listening>listening) on (?P<listen_address>\S+) port (?P<port>\d+)\.$'
        sshd-*: *messages  # sshd-session and sshd-auth, from OpenSSH 9.8 on.

# One attempt leaves up to four lines, so each is judged by the one before it in its connection.
# Every wrong password counts. A connection without one counts once if it is refused, however many keys
# it offered, since an agent also offers wrong keys on its way to the right one.
x-attempts: &attempts
  key: [host, address]
  only: not in_network(address, ${trusted})
  let:
    step: '"refusal" if refusal else guess'
    before: last(step, where=pid == this(pid), within="5m")
    attempt: >-
      guess and before != "refusal" and not (guess == "keyboard-interactive" and before == "PAM")
      or before == null and (refusal or left and earlier(offer and pid == this(pid), unless=left and pid == this(pid), within="5m"))
    attempts: count(attempt, within="${window}")

monitors:
  - name: guessing
    <<: *attempts
    when: attempt
    expect: attempts < ${guesses}
    message: "{address} failed {attempts} SSH logins on {host} within ${window}. Block it, or take only keys."
    labels: {severity: ticket}
    incident: {quiet: 1h}

  - name: login-after-guessing
    <<: *attempts
    when: accepted
    expect: not earlier(attempt and attempts >= ${guesses}, within="${suspect_for}")
    message: "{address} logged in to {host} as {user} after guessing. Ask the account's owner, and see `who` and `last`."
    labels: {severity: page}
    incident: {by: [host, address, user], quiet: "${suspect_for}"}

  - name: keys-ignored
    key: [host, unsafe_path]
    when: exists(unsafe_path)
    expect: false
    message: "sshd on {host} ignores a user's keys, since others can write to {unsafe_path}. Check its owner and mode."
    labels: {severity: ticket}
    incident: {quiet: 1d}

  - name: dropping-connections
    key: [host]
    when: throttling
    expect: false
    message: "sshd on {host} drops new connections, since too many have yet to log in. See `ss -tn sport ssh`, and MaxStartups."
    labels: {severity: ticket}
    incident: {quiet: 1h}  # A flood comes and goes within seconds.

  # sshd runs on if it has any other address, and then systemd sees nothing wrong.
  - name: not-listening
    key: [host, listen_address, port]
    when: exists(bind_error) and listen_address != "::"  # That one fails wherever IPv6 is off.
    expect: later(listening, within="${listen_grace}")
    message: "sshd on {host} cannot listen on {listen_address} port {port}: {bind_error}. Check ListenAddress, and restart it."
    labels: {severity: ticket}
    incident: {until: listening, quiet: 7d}
