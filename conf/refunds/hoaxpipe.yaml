# An order's refunds never add up to more than its payments.
version: 1
time: {field: ts}
monitors:
  - name: refunds-within-payments
    key: [order]
    when: type == "refund" and earlier(type == "payment")
    expect: sum(amount, where=type == "refund") <= sum(amount, where=type == "payment")
    forget: 90d  # Or every order would be remembered for ever.
  # An order that was forgotten looks like one that was never paid.
  - name: refund-has-payment
    key: [order]
    when: type == "refund"
    expect: earlier(type == "payment")
    message: "order {order} has a refund, but no payment in the last 90 days"
    forget: 90d
