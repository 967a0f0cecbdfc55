cases:
  - name: in the sample, the requeued mail is sent and the other is not
    file: sample.log
    expect:
      - {verdict: bad, cause: deadline, message: two@example.org was not sent in an hour}
