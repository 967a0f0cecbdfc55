cases:
  - name: the steps must come in order
    input:
      - {ts: "2026-03-02T10:00:00Z", deployment: 1, stage: started}
      - {ts: "2026-03-02T10:01:00Z", deployment: 1, stage: live}
      - {ts: "2026-03-02T10:02:00Z", deployment: 1, stage: built}
      - {ts: "2026-03-02T10:11:00Z"}
    expect:
      - {verdict: bad, cause: deadline, key: {deployment: 1}}
  - name: in the sample each step of one deployment is quick, but together they are too slow
    file: sample.jsonl
    expect:
      - {verdict: bad, key: {deployment: search-42}, time: "2026-03-02T10:11:00Z"}
