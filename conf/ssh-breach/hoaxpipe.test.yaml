cases:
  - name: a login more than an hour after the guessing is not suspicious
    input: |
      Mar  2 03:10:00 web1 sshd[1]: message repeated 5 times: [ Failed password for root from 192.0.2.1 port 1 ssh2]
      Mar  2 04:10:01 web1 sshd[2]: Accepted password for root from 192.0.2.1 port 2 ssh2
    expect: []
  - name: in the sample the guesser gets in, and a user who mistypes once is left alone
    file: sample.log
    expect:
      - {verdict: bad, line: 7, key: {address: 203.0.113.9}}
  - name: guessing at a prompt, and then a login with a certificate whose ID names another address
    input: |
      Mar  2 03:10:00 web1 sshd-session[1]: message repeated 5 times: [ error: PAM: Authentication failure for root from 192.0.2.1]
      Mar  2 03:10:09 web1 sshd-session[2]: Accepted publickey for root from 192.0.2.1 port 2 ssh2: ED25519-CERT SHA256:tYJb ID x from 192.0.2.2 port 1 ssh2: y (serial 0) CA ED25519 SHA256:/3E5
    expect:
      - {verdict: bad, line: 2, key: {address: 192.0.2.1}}
