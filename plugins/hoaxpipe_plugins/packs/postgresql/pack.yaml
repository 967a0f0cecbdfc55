summary: Crashes, failed starts, deadlocks, full connection slots, failing WAL archiving, and password guessing.
processes: [postgres, postmaster]

parameters:
  start_time: {default: 5m, means: How long a start may take.}
  deadlocks: {default: 3, means: How many deadlocks in ten minutes are too many.}
  refusals: {default: 5, means: How many clients turned away in a minute for want of a slot are too many.}
  archive_time: {default: 10m, means: How long archiving may keep failing.}
  guesses: {default: 10, means: How many wrong passwords in ten minutes are guessing.}

# log_line_prefix, the level and the message. In syslog, a number and perhaps a time come first.
x-prefixes: &prefixes
  # Syslog gets a long message in pieces, and SQL may begin any but the first.
  - '^(?:\[\d+-(?:[2-9]|\d\d+)\] |\t|#011)'
  # The prefix has names as the client sent them, so they may imitate a level. That neither hides
  # a wrong password, whose address counts only if it comes before the names,
  - >-
    (?x) ^(?:\[\d+(?:-1)?\]\ )? (?:\d{4}-\S+\ \S+\ [\w+-]+)? (?: :(?P<address>[^\s(]+)\(\d+\): | \ ?\[(?P<pid>\d+)\] )?
    .*? (?:\w@|user=\w) .* [A-Z]:\ \ .*
    (?P<level>FATAL):\ \ (?:28\w{3}:\ )? (?P<message>\w+\ authentication\ failed\ for\ user\ ".*)
  # nor passes for the server's word: such a line has no level.
  - '(?:PANIC|LOG):  .*[A-Z]:  '
  # RDS: %t:%r:%u@%d:[%p]:
  - >-
    (?x) ^(?:\[\d+(?:-1)?\]\ )? (?:\d{4}-\S+\ \S+\ [\w+-]+)?
    :(?:(?P<address>[^\s(]+)\(\d+\)|\[local\])? :(?P<user>.+?)??@(?P<database>.+?)?? :\[(?P<pid>\d+)\]:
    (?P<level>[A-Z]{3,9}\d?):\ \ (?:\w{3}\d\w:\ )? (?P<message>.*)
  # pgBadger: %t [%p]: user=%u,db=%d,app=%a,client=%h. With an @, it may be Debian's in disguise.
  - >-
    (?x) ^(?:\[\d+(?:-1)?\]\ )? (?:\d{4}-\S+\ \S+\ [\w+-]+)? \ ?(?:\[(?P<pid>\d+)\]:?\ )? (?:\[\d+-1\]\ )?
    \[?user=(?P<user>[^@:]+?)?? ,db=(?P<database>[^@:]+?)??
    (?:,app=[^@]*? (?:[,\ ]client=(?:(?P<address>[\w.:%-]+)(?:\(\d+\))?|\[local\])?)? )?? \]?\ +
    (?P<level>[A-Z]{3,9}\d?):\ \ (?:\w{3}\d\w:\ )? (?P<message>.*)
  # The same, with the database first.
  - >-
    (?x) ^(?:\[\d+(?:-1)?\]\ )? (?:\d{4}-\S+\ \S+\ [\w+-]+)? \ ?(?:\[(?P<pid>\d+)\]:?\ )? (?:\[\d+-1\]\ )?
    db=(?P<database>[^@:]+?)?? ,user=(?P<user>[^@:]+?)??
    (?:,app=[^@]*? (?:[,\ ]client=(?:(?P<address>[\w.:%-]+)(?:\(\d+\))?|\[local\])?)? )?? \ +
    (?P<level>[A-Z]{3,9}\d?):\ \ (?:\w{3}\d\w:\ )? (?P<message>.*)
  # Upstream: %m [%p]. Debian: %m [%p] %q%u@%d. Any other prefix still gives the level.
  - >-
    (?x) ^(?:\[\d+(?:-1)?\]\ )? (?:\d{4}-\S+\ \S+\ [\w+-]+)? \ ?(?:\[(?P<pid>\d+)(?:-\d+)?\]:?\ ?)?
    (?: [^:]*? (?P<user>[^:\s]*[\w\]])@(?P<database>[\w\[][^:\s]*) [^:]*?\ | .*? )??
    \b(?P<level>[A-Z]{3,9}\d?):\ \ (?:\w{3}\d\w:\ )? (?P<message>.*)

# Debian names each cluster's file, as in postgresql-15-main.log.
x-cluster: &cluster 'first(extract(source(), r"postgresql-([\d.]{1,3}-[^/]+?)\.(?:log|json)"), "localhost")'

formats:
  postgresql:
    type: regex
    patterns:
      - '^(?:< ?|\[)?(?P<timestamp>\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)? (?:[A-Za-z]+|[+-]\d+))(?P<message>.*[A-Z][A-Z\d]:  .*)'
    messages: *prefixes
    multiline: {start: '^(?:< ?|\[)?\d{4}-\d\d-\d\d \d\d:\d\d:\d\d'}
    fields: {host: *cluster}
  postgresql-json:
    type: jsonl
    fields: {host: *cluster, level: error_severity, database: dbname, address: remote_host}

sources:
  log:
    # With logging_collector, Debian's own file stays, and is all but empty.
    - {paths: [/var/lib/postgresql/*/*/log/*.json], format: postgresql-json}
    - {paths: [/var/lib/postgresql/*/*/log/*.log], format: postgresql}
    - {paths: [/var/log/postgresql/postgresql-*.json], format: postgresql-json}
    - {paths: [/var/log/postgresql/postgresql-*.log], format: postgresql}
    - {paths: [/var/lib/pgsql/data/log/*.log], format: postgresql}
    - {paths: [/var/lib/pgsql/*/data/log/*.log], format: postgresql}
    - programs: {postgres: *prefixes, postmaster: *prefixes}

# A session can RAISE any message short of FATAL, so the server's own are those without a user.
x-own: &own level == "PANIC" or level == "LOG" and user == null
x-ready: &ready level == "LOG" and user == null and startswith(message, "database system is ready to accept ")

monitors:
  - name: crashed
    key: [host]
    only: *own
    # "Exited with exit code 1" is no sign: a background worker does that at every clean stop.
    when: >-
      level == "PANIC"
      or matches(message, r"^[\w ]+(?:\x22.*\x22)? \(PID \d+\) was terminated by (?:signal|exception) ")
      or startswith(message, ["terminating any other active server processes", "database system was not properly shut down"])
    expect: false
    message: "PostgreSQL ({host}) crashed: {message}. Look at the lines before that, at free disk space, and for an OOM kill."
    labels: {severity: page}
    incident: {until: *ready}

  - name: never-ready
    key: [host]
    only: *own
    when: startswith(message, ["starting PostgreSQL ", "listening on Unix socket "])
    # A standby that takes no queries gets no further than a consistent state.
    expect: >-
      later(startswith(message, ["database system is ready to accept ", "consistent recovery state reached",
      "redirecting log output", "received fast shutdown", "received smart shutdown"]), within="${start_time}")
    message: "PostgreSQL ({host}) does not accept connections ${start_time} after its start. Look for FATAL in its log, or for a recovery that is still running."
    labels: {severity: page}
    incident: {until: *ready}
    inhibited_by: {monitor: crashed, equal: [host]}

  - name: no-connections-left
    key: [host]
    only: >-
      level == "FATAL"
      and matches(message, r"^(?:sorry, too many clients already|remaining connection slots are reserved [\w \x22-]+)$")
    expect: count(true, within="1m") < ${refusals}
    message: "PostgreSQL ({host}) has no connections left, and turns clients away. See in pg_stat_activity who holds them."
    labels: {severity: page}
    incident: {quiet: 10m}

  - name: archiving-fails
    key: [host]
    only: >-
      level in ["LOG", "WARNING", "FATAL"] and user == null
      and startswith(message, ["archive command failed", "archive command was terminated", "archiving write-ahead log file"])
    # It tries again each minute, and logs no success.
    let: {failing_since: 'first(last(failing_since, within="3m"), time())'}
    expect: time() - failing_since < seconds("${archive_time}")
    message: "PostgreSQL ({host}) has failed to archive WAL for ${archive_time}, so backups fall behind and pg_wal grows. Look at archive_command and pg_stat_archiver."
    labels: {severity: page}
    incident: {quiet: 3m}

  - name: deadlocks
    key: [host]
    only: level == "ERROR" and matches(message, r"^deadlock detected( at character \d+)?$")
    expect: count(true, within="10m") < ${deadlocks}
    message: "PostgreSQL ({host}) keeps aborting transactions that deadlock. The DETAIL after each names the queries."
    labels: {severity: ticket}
    incident: {quiet: 1h}

  - name: guessing
    key: [host]
    only: level == "FATAL" and matches(message, "^(?:password|PAM|LDAP|RADIUS|BSD) authentication failed for user ")
    let: {client: 'first(address, "an address that log_line_prefix does not show")'}
    expect: count(client == this(client), within="10m") < ${guesses}
    message: "PostgreSQL ({host}) keeps getting wrong passwords from {client}. Look for a client with an old password, or narrow pg_hba.conf."
    labels: {severity: ticket}
    incident: {by: [host, client], quiet: 1h}
