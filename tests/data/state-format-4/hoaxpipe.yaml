sources:
  - {type: tail, name: api, paths: [api.log], time: {writer: host}}
  - {type: tail, paths: [pod.log], format: {type: container, format: logfmt}}
use:
  - {pack: ./shop, sources: {log: {type: tail, paths: [shop.log]}}, set: {patience: 25s}}
state_dir: state
time: {field: t, lateness: 5s, zone: UTC}
tables: {users: {path: users.csv}}
redact: {fields: [token]}
mute: [{from: "2026-03-02 10:00:15", until: "2026-03-02 10:02:00", monitors: [muted]}]
mappers: [{type: match, aps: {req: op == "req", resp: op == "resp"}}]
monitors:
  - name: answered
    key: [id]
    when: req
    expect: later(resp, within="20s")
    message: "{id} of {user} is unanswered"
  - name: sequence
    key: [user]
    when: req and cost > 3
    expect: later(resp and later(resp and cost > 9), within="30s")
  - {name: aged, key: [user], when: cost > 8, expect: 'not earlier(req, older_than="30s")'}
  - {name: same-user, key: [id], when: resp, expect: 'last(user, where=req) == user', forget: 1m}
  - name: windows
    key: [user]
    expect: >
      count(req, within="1m") + distinct(id, within="1m") + sum(cost, within="1m") + avg(cost)
      + max(cost, within="1m") + min(cost) + percentile(cost, 50, within="1m")
      + count(true, within="1m", older_than="20s") < 70
    witness: 3
  - name: asked-by-that-user
    let: {took: 'time() - last(time(), where=req and id == this(id))'}
    when: resp
    expect: took < 15 and earlier(req and id == this(id) and user == this(user), within="1m")
  - name: covered
    when: req
    expect: later(resp and user == this(user) and cost >= this(cost), within="25s")
  - name: listed-users-ask
    key: [user]
    for_each: users
    at: "*/20 * * * * *"
    expect: later(req, within="15s")
  - name: cheap
    key: [id]
    when: req
    expect: cost < table("users")[user].limit
    labels: {team: "{user}"}
    incident: {quiet: 30s, by: [user], remind: 20s}
  - {name: muted, key: [user], when: req, expect: t < 1772445615, incident: {quiet: 100s}}
  - name: formula
    ltl: G(req -> (!timeout W resp))
    key: [id]
    deadline: {after: 20s}
    witness: 2
  - {name: owner, ltl: G(req & same_user -> X(!resp W resp & same_user)), key: [id], bind: [user]}
  - {name: beats, sources: [api], when: op == "beat", expect: 'later(op == "beat", within="10s")'}
  - {name: silenced, key: [user], when: req, expect: cost < 5, incident: {quiet: 50s}}
  - {name: user-down, key: [user], when: req, expect: id != "r1", incident: {until: id == "r13"}}
  - name: inhibited
    key: [user]
    when: req
    expect: cost > 4
    incident: {quiet: 60s}
    inhibited_by: {monitor: user-down, equal: [user]}
sinks:
  - type: exec
    name: alerts
    command: [sh, -c, exit 75]
    when: [bad, repeat, resolved, reminder, muted]
  - {type: exec, name: escalations, command: [sh, -c, exit 75], after: 25s}
