# An order's refunds never add up to more than its payments.
version: 1
time: {field: ts}
monitors:
  - name: refunds-within-payments
    key: [order]
    when: type == "refund"
    expect: sum(amount, where=type == "refund") <= sum(amount, where=type == "payment")
    forget: 90d  # Or every order would be remembered for ever.
