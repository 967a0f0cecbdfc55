cases:
  - name: an event without an address changes nothing
    input:
      - {ts: "2026-03-02T10:00:00Z", session: s1, address: 192.0.2.1}
      - {ts: "2026-03-02T10:01:00Z", session: s1}
      - {ts: "2026-03-02T10:02:00Z", session: s1, address: 192.0.2.1}
    expect: []
  - name: in the sample one session moves
    file: sample.jsonl
    expect:
      - {verdict: bad, line: 4, key: {session: s2}, values: {last(address): 192.0.2.7}}
