summary: Mail that is stuck or turned away, processes that cannot start, and guessing.
processes: [qmgr, oqmgr]

parameters:
  queue_time: {default: 4h, means: How long a message may stay in the queue.}
  outage: {default: 30m, means: How long a transport may defer mail and deliver none.}
  deferrals: {default: 10, means: How many new messages must be deferred within `outage` for it to be one.}
  grace: {default: 5m, means: How long the server may turn all mail away for a fault of its own.}
  guesses: {default: 10, means: How many failed logins from one address within `window` are guessing.}
  window: {default: 10m, means: The span in which they are counted.}
  suspect_for: {default: 1d, means: For how long after guessing mail from that address is reported.}
  trusted: {default: [], means: "Networks that are never taken to guess, as in [192.0.2.0/24]."}

sources:
  log:
    - programs:
        postfix/*: &messages
          # A recipient's quoted part and the other server's answer are strangers' text. The status lies between.
          - '^(?P<queue_id>\w+): to=<(?:"(?:[^"\\]|\\.)*"|[^">])*>, (?:orig_to=<(?:"(?:[^"\\]|\\.)*"|[^">])*>, )?relay=[^\s,]+, (?:conn_use=\d+, )?delay=(?P<delay>[\d.]+), delays=[\d./]+, (?:tls=\S+, )?dsn=[\d.]+, status=(?:(?P<sent>sent)|(?P<deferred>deferred)) \((?P<answer>.*?)\)?$'
          - '^(?P<queue_id>\w+): from=<.*>, size=\d+, nrcpt=\d+ \((?P<active>queue active)\)$'
          - '^(?P<queue_id>\w+): (?P<removed>removed|requeued|placed on hold)$'
          - '^(?P<swept>Deleted|Requeued|Placed on hold): \d+ messages?$'
          - '^\w+: (?P<taken>client)=[^\s\[]+\[(?P<address>[^\]]+)\](?::\d+)?(?:, sasl_method=[^\s,]+, sasl_username=(?P<login>[^,]+))?'
          - '^warning: [^\s\[]+\[(?P<address>[^\]]+)\](?::\d+)?: SASL \S+ authentication (?P<login_failed>failed): (?P<unchecked>Connection lost to authentication server)?'
          - '^NOQUEUE: reject: \w+ from [^\s\[]+\[[^\]]+\](?::\d+)?: (?P<own_fault>45[12] 4\.3\.[015]) '
          - '^warning: (?P<daemon>/\S+): bad command startup -- throttling$'
        postfix-*: *messages  # Further instances.

x-logins: &logins
  key: [host, address]
  only: not in_network(address, ${trusted})
  let:
    guess: login_failed and not unchecked
    guesses: count(guess, within="${window}")

monitors:
  - name: mail-stuck
    key: [host]
    let:
      # `postsuper -d ALL` does not say which messages it took.
      all_gone: swept and not earlier(removed and pid == this(pid), within="1m")
      left_late: >-
        (sent or removed) and earlier(active and queue_id == this(queue_id),
        unless=removed and queue_id == this(queue_id), older_than="${queue_time}", within="6d")
    # Each retry makes a message active again.
    when: active and not earlier(active and queue_id == this(queue_id), unless=removed and queue_id == this(queue_id), within="6d")
    expect: later(removed and queue_id == this(queue_id) or all_gone, within="${queue_time}")
    message: "Message {queue_id} has been in the mail queue of {host} for ${queue_time}. `postqueue -p` shows why, and which others wait."
    labels: {severity: ticket}
    incident: {until: left_late or all_gone, quiet: 5d}  # By then Postfix has returned it.
    inhibited_by: [{monitor: delivery-down, equal: [host]}, {monitor: cannot-start, equal: [host]}]

  - name: delivery-down
    key: [host]
    let:
      # Retries of old mail to dead domains go on all night on a healthy server.
      put_off: deferred and delay <= seconds("${outage}")
    # `error` and `retry` defer mail on behalf of a transport that is down, and never deliver any.
    when: put_off and not endswith(program, ["/error", "/retry", "qmgr"])
    expect: >-
      later(sent and program == this(program), within="${outage}")
      or distinct(queue_id, where=put_off, within="${outage}") < ${deferrals}
    message: "{program} on {host} defers mail and has delivered none for ${outage}: {answer}. See `postqueue -p`."
    labels: {severity: page}
    incident: {by: [host, program], until: sent, quiet: 1d}
    inhibited_by: [{monitor: cannot-start, equal: [host]}]

  - name: refusing-mail
    key: [host]
    when: own_fault and count(own_fault, within="1h") >= 3
    expect: later(taken, within="${grace}")
    message: "Postfix on {host} turns mail away with {own_fault}. Its warnings say whether a table, a setting or a full disk is the cause."
    labels: {severity: page}
    incident: {until: taken, quiet: 1d}
    inhibited_by: [{monitor: cannot-start, equal: [host]}]

  # The master runs on, so systemd sees nothing wrong.
  - name: cannot-start
    key: [host]
    when: exists(daemon)
    expect: false
    message: "Postfix on {host} cannot start {daemon}. See the `fatal` line before this one, and `postfix check`."
    labels: {severity: page}
    incident: {quiet: 1h}

  - name: guessing
    <<: *logins
    when: guess
    expect: guesses < ${guesses}
    message: "{address} failed {guesses} mail logins on {host} within ${window}. Block it, unless it is a user's device with an old password."
    labels: {severity: ticket}
    incident: {quiet: 1h}

  - name: login-after-guessing
    <<: *logins
    when: exists(login)
    expect: not earlier(guess and guesses >= ${guesses}, within="${suspect_for}")
    message: "{address} sends mail through {host} as {login} after guessing. Ask the account's owner, and look for spam in `postqueue -p`."
    labels: {severity: page}
    incident: {by: [host, address, login], quiet: "${suspect_for}"}
