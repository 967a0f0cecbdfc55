tables:
  hosts: {path: hosts.csv, key: host}
  office: {path: office.txt}
time: {field: t, merge: false, zone: Asia/Kolkata, lateness: 2s}
monitors:
- {name: tables-0, key: host, expect: 'not load > table("hosts")[host].most'}
- {name: tables-1, key: host, expect: 'sum(load, within="20s") < 3 * table("hosts")[host].most'}
- {name: tables-2, when: op == "beat", expect: 'in_network(ip, table("office"))'}
- {name: at-0, at: '*/20 * * * * *', expect: 'count(op == "beat", within="20s") > 14'}
- {name: at-1, key: host, at: '* * * * *', expect: 'earlier(op == "beat", within="30s")'}
- name: at-2
  key: host
  for_each: hosts
  at: '*/30 * * * * *'
  expect: later(op == "beat", within="25s")
  incident: {until: op == "beat"}
- {name: muted, key: host, expect: op != "fail"}
- name: kept
  key: host
  expect: load < 8
  incident: {until: load == 0}
- {name: redact-0, key: token, expect: 'count(op == "fail", within="1m") < 2', message: '{token}'}
- {name: redact-1, key: host, when: op == "fail", expect: last(token) == token}
- name: redact-2
  key: token
  expect: load < 9
  incident: {quiet: 30s}
- name: remind-0
  key: host
  expect: load < 9
  incident: {until: load < 1, remind: 7s}
- name: remind-1
  key: rare
  expect: 'false'
  incident: {until: rare == 0, remind: 1s}
- name: by-0
  key: host
  expect: load < 7
  incident: {by: op, quiet: 8s}
- name: by-1
  key: host
  let: {site: 'table("hosts")[host].site'}
  expect: count(op == "fail", within="30s") < 2
  incident: {by: site, until: load == 0, remind: 40s}
- name: down
  key: op
  expect: load < 9
  incident: {quiet: 20s}
- name: inhibited_by-1
  key: host
  expect: load < 6
  incident: {until: load == 0}
  inhibited_by:
    monitor: down
    equal: [op]
- {name: windows, key: host, expect: 'distinct(op, within="1m") + avg(load) + max(load, within="1m") + min(load) + percentile(load,
    50, within="1m") < 24'}
- {name: joined, when: op == "fail", expect: 'later(op == "beat" and host == this(host), within="15s")'}
- name: formula
  key: host
  ltl: G(fail -> (!timeout W beat))
  deadline: {after: 15s}
mute:
- at: '* * * * *'
  for: 25s
  monitors: [muted, kept]
- until: '2001-09-09T01:48:00Z'
  monitors: [kept]
  key: {host: h1}
redact: {fields: token, secret: known to both runs}
mappers:
- type: match
  aps: {fail: op == "fail", beat: op == "beat"}
sinks:
- type: log
  when: [bad, repeat, resolved, reminder, muted]
