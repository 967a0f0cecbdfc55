# A block is deleted only after it was stored, and only once for each time that it was.
version: 1
monitors:
  - name: stored-before-deleted
    key: [block]
    when: op == "delete"
    expect: earlier(op == "store", unless=op == "delete")
