summary: MySQL's and MariaDB's crashes, failed starts, stopped replication, and password guessing.
notes:
  - mysql/guessing needs log_error_verbosity=3 on MySQL. MariaDB logs wrong passwords by default.
processes: [mysqld, mariadbd]

parameters:
  start_time: {default: 10m, means: How long a start may take.}
  guesses: {default: 10, means: How many wrong passwords from one address in ten minutes are guessing.}

x-messages: &messages
  # The client chooses the user's name, so its address is the one at the end. MariaDB and MySQL 5
  # keep line breaks in a name, and so that end may be on a line of its own.
  - '(?P<refused>''@'')(?P<address>[^''\s]+)'' \(using password: (?P<guessed>YES)\)$'
  - '(?P<refused>''@'')[^''\s]+''(?: \(using password: NO\))?$'
  # In the journal, the message still has its time, thread and level in front.
  - >-
    (?x) ^(?:\d[\dTZ:.+\ -]+(?:\[[\w-]+\]\ )+)? (?:
    (?P<starting> Starting\ MariaDB\ \d.*\ as\ process | \S+\ \((?:mysqld|server)\ \S+\)\ starting\ as\ process )
    | \S+:\ (?P<ready> ready\ for\ connections )
    | (?P<stopping> Received\ SHUTDOWN\ from | \S+(?:\ \(.*\))?:\ Normal\ shutdown )
    | \S+:\ (?P<stopped> Shutdown\ complete )
    | (?:\S+\ UTC\ -\ )? \S+\ (?P<died> got\ signal\ \d+ )\ ;
    | (?:InnoDB:\ )? (?P<recovering> Starting\ (?:XA\ |table\ )?crash\ recovery | Database\ was\ not\ shutdown\ normally )
    | (?:Master\ '[^']*':\ )? (?:
    Error\ running\ query,\ (?:slave|replica)\ (?P<replica_failed> SQL\ thread\ aborted )
    | (?:Slave|Replica)\ SQL\ thread\ (?:for\ channel\ '[^']*'\ )? (?P<replica_started> initialized ) ) )

formats:
  mysql-error:
    type: regex
    patterns:
      - >-
        (?x) ^(?P<timestamp>\d{4}-\d\d-\d\d(?:T\S+|\ +\d+:\d\d:\d\d))\ (?P<thread>\w+)\ \[(?P<level>\w+)\]\x20
        (?:\[(?P<code>MY-\d+)\]\ \[(?P<subsystem>\w+)\]\ )? (?P<message>.*)
      # The report of a crash, InnoDB's assertions, and mysqld_safe.
      - '^(?P<timestamp>\d{4}-\d\d-\d\d(?:T\S+|\ +\d+:\d\d:\d\d)) (?:UTC - |0x\w+ +)(?P<message>.*)'
      - '^(?P<timestamp>\d{4}-\d\d-\d\dT\S+) (?P<message>mysqld_safe .*)'
    messages: *messages
    multiline: {start: '^(?:\d{4}-\d\d-\d\d[T ]|(?:\d{6} +)?\d+:\d\d:\d\d )'}
    fields: {host: '"localhost"'}

sources:
  error:
    - {paths: [/var/log/mysql/error.log], format: mysql-error}
    - {paths: [/var/log/mysql/mysqld.log], format: mysql-error}
    - {paths: [/var/log/mysqld.log], format: mysql-error}
    - {paths: [/var/log/mariadb/mariadb.log], format: mysql-error}
    - programs: {mariadbd: *messages, mysqld: *messages}

monitors:
  - name: crashed
    key: [host]
    # A server that was killed while idle has nothing to recover, and says nothing of it.
    when: died or recovering or starting and earlier(ready or refused, unless=starting or stopping or stopped)
    # No client is refused before the server is ready. If one is, this line was part of its name.
    expect: later(refused, unless=ready, within="2s")
    forget: 365d
    message: "MySQL ({host}) crashed or was killed. Look at its log before this start, and for an OOM kill."
    labels: {severity: page}
    incident: {quiet: 15m}

  - name: never-ready
    key: [host]
    when: starting
    expect: later(ready or refused or stopping, within="${start_time}")
    message: "MySQL ({host}) does not accept connections ${start_time} after its start. Look for the first ERROR in its log, or for a recovery that is still running."
    labels: {severity: page}
    incident: {until: ready}
    inhibited_by: {monitor: crashed, equal: [host]}

  - name: replication-stopped
    key: [host]
    when: replica_failed
    expect: false
    message: "The MySQL replica ({host}) has stopped at a change that it cannot apply. Look at Last_SQL_Error in SHOW REPLICA STATUS."
    labels: {severity: page}
    # MySQL logs a restart of the thread only with log_error_verbosity=3.
    incident: {until: replica_started, quiet: 1d}

  - name: guessing
    key: [host, address]
    when: guessed
    expect: count(guessed, within="10m") < ${guesses}
    message: "MySQL ({host}) keeps getting wrong passwords from {address}. Look for a client with an old password, or block that address."
    labels: {severity: ticket}
    incident: {quiet: 1h}
