cases:
  - name: an error among a few requests says little
    input:
      - {ts: "2026-03-02T10:00:00Z", service: shop, status: 200}
      - {ts: "2026-03-02T10:00:01Z", service: shop, status: 503}
    expect: []
  - name: in the sample the first error is 5%, and the second is more
    file: sample.jsonl
    expect:
      - verdict: bad
        line: 22
        values: {'count(status >= 500, within="1m")': 2, 'count(true, within="1m")': 22}
