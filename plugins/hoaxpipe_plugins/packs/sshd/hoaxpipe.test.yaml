cases:
  - name: one failure is no guessing
    input: "Mar  2 10:00:00 h sshd[1]: Failed password for a from 192.0.2.1 port 1 ssh2"
    expect: []
