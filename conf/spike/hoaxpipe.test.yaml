cases:
  - name: in the sample, a rush follows a quiet hour
    file: sample.log
    expect:
      - {verdict: bad, line: 24}
  - name: steady traffic is no spike when the log has just begun
    input:
      - ts=2026-03-02T10:00:00Z path=/
      - ts=2026-03-02T10:00:01Z path=/
      - ts=2026-03-02T10:00:02Z path=/
      - ts=2026-03-02T10:00:03Z path=/
      - ts=2026-03-02T10:00:04Z path=/
      - ts=2026-03-02T10:00:05Z path=/
      - ts=2026-03-02T10:00:06Z path=/
      - ts=2026-03-02T10:00:07Z path=/
      - ts=2026-03-02T10:00:08Z path=/
      - ts=2026-03-02T10:00:09Z path=/
      - ts=2026-03-02T10:00:10Z path=/
    expect: []
  - name: traffic that comes back after days of silence is no spike
    input:  # Fifty requests in an hour allow twelve in five minutes.
      [&a ts=2026-03-02T10:00:00Z, *a, *a, *a, *a, *a, *a, *a, *a, *a,
       &b ts=2026-03-02T10:10:00Z, *b, *b, *b, *b, *b, *b, *b, *b, *b,
       &c ts=2026-03-02T10:20:00Z, *c, *c, *c, *c, *c, *c, *c, *c, *c,
       &d ts=2026-03-02T10:30:00Z, *d, *d, *d, *d, *d, *d, *d, *d, *d,
       &e ts=2026-03-02T10:40:00Z, *e, *e, *e, *e, *e, *e, *e, *e, *e,
       ts=2026-03-02T10:50:00Z,
       &f ts=2026-03-05T10:00:00Z, *f, *f, *f, *f, *f, *f, *f, *f, *f]
    expect: []
  - name: a rush on a site with a request every few hours is one, and a silence resolves it
    input:
      [ts=2026-03-02T04:00:00Z, ts=2026-03-02T07:00:00Z,
       &g ts=2026-03-02T10:00:00Z, *g, *g, *g, *g, *g, *g, *g, *g, *g,
       ts=2026-03-05T10:00:00Z]
    expect:
      - {verdict: bad, line: 12}
      - {notice: resolved, time: "2026-03-02T10:10:00Z"}
