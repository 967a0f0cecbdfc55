summary: Password guessing.
processes: [sshd]
parameters:
  guesses: {default: 5, means: Failures.}
sources:
  log:
    - programs:
        sshd: &patterns
          - '^(?P<failed>Failed) \S+ for .* from (?P<address>\S+) port \d+ ssh2$'
        sshd-*: *patterns
monitors:
  - name: guessing
    key: [address]
    when: failed
    expect: count(failed, within="1m") < ${guesses}
    message: "{address} guesses"
    labels: {severity: ticket}
    incident: {quiet: 1h}
