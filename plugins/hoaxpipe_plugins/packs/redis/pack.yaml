summary: Redis's and Valkey's failed saves, replicas that do not resync, crashes, and failed starts.
processes: [redis-server, valkey-server]

parameters:
  start_time: {default: 10m, means: How long a start may take to load the data.}
  sync_time: {default: 10m, means: How long a replica may take to get in sync with its master.}

x-messages: &messages
  # A server that logs to its standard output has its own header in the journal too.
  - >-
    (?x) ^(?:\d+:[MSCX]\ [\w\ :.+-]+?\ [.*\#-]\ )? (?:
    oO0OoO0OoO0Oo\ \w+\ is\ (?P<starting> starting )
    | (?P<ready> Ready\ to\ accept | The\ server\ is\ now\ ready\ to\ accept | Sentinel\ ID\ is )
    | \w+\ is\ now\ (?P<stopped> ready\ to\ exit )
    | (?P<died> \w+\ \S+\ crashed\ by\ signal:\ \d+ | ===\ ASSERTION\ FAILED | Guru\ Meditation: | Out\ Of\ Memory\ allocating )
    | (?P<save_failed> Background\ saving\ (?:error|terminated\ by\ signal\ (?:\d|11)\b)
    | (?:Failed\ opening\ the\ (?:temp\ )?RDB | Write\ error\ (?:while\ )?saving\ DB | Error\ moving\ temp\ DB | Can't\ save\ in\ background) .* )
    | (?P<saved> DB\ saved\ on\ disk | Background\ saving\ terminated\ with\ success )
    | (?P<aof_failed> Background\ AOF\ rewrite\ terminated\ (?:with\ error|by\ signal\ (?:\d|11)\b)
    | (?:(?:Error|Short\ write\ while)\ writing\ to\ the\ AOF | Can't\ (?:rewrite\ append\ only|persist\ AOF|open\ (?:the|or\ create)\ append-only)) .* )
    | (?P<aof_written> AOF\ write\ error\ looks\ solved | Background\ AOF\ rewrite\ finished\ successfully )
    | (?:Connecting|Reconnecting)\ to\ (?:MASTER|PRIMARY)\ (?P<master> \S+ )
    | (?:MASTER|PRIMARY)\ <->\ (?:REPLICA|SLAVE)\ sync:\ (?P<synced> Finished\ with\ success | \w+\ accepted\ a\ Partial )
    | (?P<promoted> (?:MASTER|PRIMARY)\ MODE\ enabled | Setting\ secondary\ replication\ ID ) )

formats:
  redis:
    type: regex
    patterns:
      - '^(?P<pid>\d+):(?P<role>[MSCX]) (?P<timestamp>\d[\w :.+-]+?) (?P<mark>[.*#-]) (?P<message>.*)'
      - '^(?P<pid>\d+):signal-handler \((?P<timestamp>\d+)\) (?P<message>.*)'
      # Valkey's log-format may be logfmt or json.
      - '^pid=(?P<pid>\d+) role=(?P<role>\S+) timestamp="(?P<timestamp>[^"]+)" level=(?P<level>\w+) message="(?P<message>.*)"$'
      - '^\{"pid":(?P<pid>\d+),"role":"(?P<role>[^"]+)","timestamp":"(?P<timestamp>[^"]+)","level":"(?P<level>\w+)","message":"(?P<message>.*)"\}$'
    messages: *messages
    # Each server on a machine has its own file.
    fields: {host: 'first(extract(source(), r"([^/]+)\.log[^/]*$"), "localhost")'}

sources:
  log:
    - {paths: [/var/log/redis/redis*.log], format: redis}
    - {paths: [/var/log/valkey/valkey*.log], format: redis}
    - programs: {redis: *messages, redis-server: *messages, valkey: *messages, valkey-server: *messages}

monitors:
  - name: save-fails
    key: [host]
    when: save_failed
    expect: false
    message: "Redis ({host}) cannot save its data, and may refuse writes: {save_failed}. Look at free disk space and memory, and at who may write to its dir."
    labels: {severity: page}
    incident: {until: saved}

  - name: aof-fails
    key: [host]
    when: aof_failed
    expect: false
    message: "Redis ({host}) cannot write its append-only file: {aof_failed}. Look at free disk space and memory, and at who may write to its dir."
    labels: {severity: page}
    incident: {until: aof_written or ready}
    inhibited_by: {monitor: save-fails, equal: [host]}

  - name: replica-not-synced
    key: [host]
    # It tries again each second, and the first try stands for them all.
    when: master and not earlier(master, unless=synced or promoted or stopped or starting, within="${sync_time}")
    expect: later(synced or promoted or stopped, within="${sync_time}")
    message: "The Redis replica ({host}) has been out of sync with {master} for ${sync_time}. Look at whether that is up, at masterauth, and at its client-output-buffer-limit."
    labels: {severity: page}
    incident: {until: synced or promoted or stopped}
    inhibited_by: {monitor: crashed, equal: [host]}

  - name: crashed
    key: [host]
    # A server that is killed says nothing, but starts again without having stopped.
    when: died or starting and earlier(ready or saved or synced, unless=starting or stopped)
    expect: false
    forget: 365d
    message: "Redis ({host}) crashed or was killed, and has lost what it had not saved. Look for a bug report in its log, and for an OOM kill."
    labels: {severity: page}
    # If only the child that saves has crashed, there is no new start.
    incident: {until: ready or saved}

  - name: never-ready
    key: [host]
    when: starting
    expect: later(ready or stopped, within="${start_time}")
    message: "Redis ({host}) does not accept connections ${start_time} after its start. Look at the end of its log for a damaged file or a port that is taken."
    labels: {severity: page}
    incident: {until: ready}
    inhibited_by: {monitor: crashed, equal: [host]}
