cases:
  - name: a block may be stored and deleted again and again
    input:
      - {op: store, block: 1}
      - {op: delete, block: 1}
      - {op: store, block: 1}
      - {op: delete, block: 1}
    expect: []
  - name: in the sample one block was never stored, and one is deleted twice
    file: sample.jsonl
    expect:
      - {verdict: bad, line: 3, key: {block: b9}}
      - {verdict: bad, line: 5, key: {block: b1}}
