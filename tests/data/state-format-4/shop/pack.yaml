summary: Orders that are never paid.
parameters:
  patience: {default: 10m, means: How long an order may wait.}
formats:
  shop-log:
    type: regex
    patterns: ['^\[(?P<timestamp>[^]]+)\] (?P<message>.*)']
    messages: ['^order (?P<order>\d+) (?P<step>placed|paid)$']
sources:
  log: [{paths: [/var/log/shop.log], format: shop-log}]
monitors:
  - name: unpaid
    key: [order]
    when: step == "placed"
    expect: later(step == "paid", within="${patience}")
    incident: {until: step == "paid"}
