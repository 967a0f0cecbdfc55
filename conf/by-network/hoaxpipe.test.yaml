cases:
  - name: in the sample, three spellings are in one /64
    file: sample.log
    expect:
      - {verdict: bad, line: 5, key: {net: "2001:db8::/64"}}
