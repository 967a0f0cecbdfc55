# From Redis 7.0 and Valkey 9.1. Lines are left out, cut or moved in time to keep the cases short.
cases:
  - name: a resync, a promotion and a restart
    input: |
      83:M 02 Jan 2027 13:07:47.645 * Ready to accept connections
      83:S 02 Jan 2027 13:07:50.007 * Connecting to MASTER 127.0.0.1:6380
      83:S 02 Jan 2027 13:07:50.009 * MASTER <-> REPLICA sync: Finished with success
      83:S 02 Jan 2027 13:27:52.021 * Reconnecting to MASTER 127.0.0.1:6380
      83:S 02 Jan 2027 13:27:52.021 * MASTER <-> REPLICA sync: Master accepted a Partial Resynchronization.
      83:S 02 Jan 2027 13:47:53.055 * Reconnecting to MASTER 127.0.0.1:6380
      83:M 02 Jan 2027 13:47:57.073 * MASTER MODE enabled (user request from 'id=17 addr=127.0.0.1:60412')
      83:signal-handler (1798898884) Received SIGTERM scheduling shutdown...
      83:M 02 Jan 2027 14:08:04.131 # Redis is now ready to exit, bye bye...
      170:C 02 Jan 2027 14:08:04.210 # oO0OoO0OoO0Oo Redis is starting oO0OoO0OoO0Oo
      170:M 02 Jan 2027 14:08:04.424 * Ready to accept connections
      170:M 02 Jan 2027 15:08:04.424 * DB saved on disk
    expect: []

  - name: a save fails
    input: |
      98:C 02 Jan 2027 13:07:48.001 # Failed opening the temp RDB file temp-98.rdb (in server root dir /var/lib/redis) for saving: Permission denied
      83:M 02 Jan 2027 13:07:48.049 # Background saving error
      83:M 02 Jan 2027 13:07:48.100 * MASTER MODE enabled (user request from 'id=17 name= * DB saved on disk')
      83:M 02 Jan 2027 13:07:48.369 * DB saved on disk
    expect:
      - {monitor: redis/save-fails, verdict: bad, line: 1}
      - {notice: resolved, line: 4}

  - name: the append-only file cannot be rewritten, and then not written # The last two are from the source.
    input: |
      83:M 02 Jan 2027 13:07:48.960 # Background AOF rewrite terminated with error
      83:M 02 Jan 2027 13:07:49.470 * Background AOF rewrite finished successfully
      83:M 02 Jan 2027 13:08:00.000 # Error writing to the AOF file: No space left on device
      83:M 02 Jan 2027 13:09:00.000 # AOF write error looks solved, Redis can write again.
    expect:
      - {monitor: redis/aof-fails, verdict: bad}
      - {notice: resolved}
      - {monitor: redis/aof-fails, verdict: bad}
      - {notice: resolved}

  - name: a Valkey replica loses its primary, in each of its layouts
    input: |
      92:S 1798895574568 * DB saved on disk
      92:S 02 Jan 2027 13:12:54.577 * Reconnecting to PRIMARY 127.0.0.1:6380
      pid=92 role=replica timestamp="2027-01-02T13:12:55.588+00:00" level=notice message="Connecting to PRIMARY 127.0.0.1:6380"
      {"pid":92,"role":"replica","timestamp":"2027-01-02T13:30:00.559+00:00","level":"notice","message":"PRIMARY <-> REPLICA sync: Finished with success"}
    expect:
      - {monitor: redis/replica-not-synced, verdict: bad}
      - {notice: resolved, line: 4}

  - name: a crash
    input: |
      === REDIS BUG REPORT START: Cut & paste starting from here ===
      83:M 02 Jan 2027 13:08:02.081 # Redis 7.0.15 crashed by signal: 11, si_code: 0
      158:C 02 Jan 2027 13:08:02.423 # oO0OoO0OoO0Oo Redis is starting oO0OoO0OoO0Oo
      158:M 02 Jan 2027 13:08:02.424 * Ready to accept connections
    expect:
      - {monitor: redis/crashed, verdict: bad, line: 2}
      - {notice: resolved, line: 4}

  - name: in the journal, by syslog and by standard output, a server is killed
    input:
      - {__REALTIME_TIMESTAMP: "1798895275067539", _HOSTNAME: web1, SYSLOG_IDENTIFIER: redis, MESSAGE: Ready to accept connections}
      - {__REALTIME_TIMESTAMP: "1798895282423000", _HOSTNAME: web1, SYSLOG_IDENTIFIER: redis-server, MESSAGE: "158:C 02 Jan 2027 13:08:02.423 # oO0OoO0OoO0Oo Redis is starting oO0OoO0OoO0Oo"}
    expect:
      - {monitor: redis/crashed, verdict: bad, key: {host: web1}}

  - name: a damaged dump
    input: |
      170:C 02 Jan 2027 13:08:04.210 # oO0OoO0OoO0Oo Redis is starting oO0OoO0OoO0Oo
      170:M 02 Jan 2027 13:08:04.211 # Short read or OOM loading DB. Unrecoverable error, aborting now.
      189:S 02 Jan 2027 13:30:04.304 * Ready to accept connections tcp
    expect:
      - {monitor: redis/never-ready, verdict: bad}
      - {notice: resolved, line: 3}
