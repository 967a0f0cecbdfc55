cases:
  - name: in the sample, only the first login from a new country after that week counts
    file: sample.log
    expect:
      - {verdict: bad, line: 4}
  - name: the week begins at a user's first login, not at some other line
    input:
      - ts=2026-03-02T10:00:00Z user=ann msg=invited
      - ts=2026-03-12T10:00:00Z user=ann country=SE
    expect: []
  - name: a country is forgotten after 180 days, and so is a user
    input:
      - ts=2026-01-02T10:00:00Z user=ann country=SE
      - ts=2026-01-02T10:00:00Z user=bob country=SE
      - ts=2026-01-03T10:00:00Z user=ann country=NO
      - ts=2026-05-02T10:00:00Z user=ann country=SE
      - ts=2026-08-02T10:00:00Z user=ann country=NO
      - ts=2026-08-02T10:00:00Z user=bob country=SE
    expect:
      - {verdict: bad, message: ann has not logged in from NO in the last 180 days}
