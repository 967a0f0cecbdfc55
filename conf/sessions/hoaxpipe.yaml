# Every PAM session that is opened is closed before the log ends. It reads auth.log or secure.
version: 1
format: syslog
monitors:
  - name: session-closed
    key: [host, program, pid]
    let:
      opened: matches(message, "^(pam_unix[(][^)]*[)]. )?session opened for user ")
      closed: matches(message, "^(pam_unix[(][^)]*[)]. )?session closed for user ")
    when: opened
    expect: later(closed, unless=opened)  # A later process may get the same pid.
    at_end: true
    # A followed log never ends. For that, add within="1d" to the `later`.
