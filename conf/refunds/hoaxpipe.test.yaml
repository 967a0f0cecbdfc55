cases:
  - name: cents add up exactly
    input:
      - {ts: "2026-03-02T10:00:00Z", order: 1, type: payment, amount: 0.3}
      - {ts: "2026-03-02T10:01:00Z", order: 1, type: refund, amount: 0.1}
      - {ts: "2026-03-02T10:02:00Z", order: 1, type: refund, amount: 0.2}
    expect: []
  - name: in the sample one order is refunded a cent too much
    file: sample.jsonl
    expect:
      - verdict: bad
        key: {order: 1002}
        values: {'sum(amount, where=type == "refund")': 25}
  - name: a refund days later is checked, and one for a forgotten order is not called too large
    input:
      - {ts: "2026-03-02T10:00:00Z", order: 1, type: payment, amount: 30}
      - {ts: "2026-03-09T10:00:00Z", order: 1, type: refund, amount: 10}
      - {ts: "2026-07-02T10:00:00Z", order: 1, type: refund, amount: 10}
    expect:
      - {monitor: refund-has-payment, verdict: bad, line: 3}
