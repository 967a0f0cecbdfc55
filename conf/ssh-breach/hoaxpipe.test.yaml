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
