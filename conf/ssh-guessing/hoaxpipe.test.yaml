cases:
  - name: five failures spread over more than a minute are no burst
    input: |
      Mar  2 03:10:00 web1 sshd[1]: message repeated 4 times: [ Failed password for root from 192.0.2.1 port 1 ssh2]
      Mar  2 03:11:01 web1 sshd[1]: Failed password for root from 192.0.2.1 port 1 ssh2
    expect: []
  - name: a user name cannot put the blame on another address
    input: |
      Mar  2 03:10:00 web1 sshd[1]: message repeated 5 times: [ Failed password for invalid user x from 192.0.2.2 port 1 ssh2 from 192.0.2.1 port 1 ssh2]
    expect:
      - {verdict: bad, key: {address: 192.0.2.1}}
  - name: the sample has one guesser
    file: sample.log
    expect:
      - {verdict: bad, line: 6, key: {address: 203.0.113.9}}
  - name: each attempt counts once, by any method
    input: |
      Mar  2 03:10:00 web1 sshd-session[1]: Failed password for root from 2001:db8::1 port 1 ssh2
      Mar  2 03:10:00 web1 sshd-session[1]: Connection closed by authenticating user root 2001:db8::1 port 1 [preauth]
      Mar  2 03:10:01 web1 sshd[2]: error: PAM: Authentication failure for illegal user x from 2001:db8::1
      Mar  2 03:10:01 web1 sshd[2]: Failed keyboard-interactive/pam for invalid user x from 2001:db8::1 port 2 ssh2
      Mar  2 03:10:02 web1 sshd[3]: Failed publickey for root from 2001:db8::1 port 3 ssh2: ED25519 SHA256:WKgg
      Mar  2 03:10:02 web1 sshd[3]: Disconnecting authenticating user root 2001:db8::1 port 3: Too many authentication failures [preauth]
      Mar  2 03:10:03 web1 sshd[4]: Invalid user x from 2001:db8::1 port 4
      Mar  2 03:10:03 web1 sshd[4]: Disconnected from invalid user x 2001:db8::1 port 4 [preauth]
      Mar  2 03:10:04 web1 sshd[5]: Connection reset by authenticating user root 2001:db8::1 port 5 [preauth]
    expect:
      - {verdict: bad, line: 9, key: {address: "2001:db8::1"}}
