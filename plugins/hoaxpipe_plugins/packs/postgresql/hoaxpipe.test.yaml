# From PostgreSQL 15. Lines are left out, repeated or moved in time to keep the cases short.
cases:
  - name: a start, a reload and a restart
    input: |
      2027-01-02 13:03:09.324 UTC [89] LOG:  starting PostgreSQL 15.18 (Debian 15.18-0+deb12u1) on x86_64-pc-linux-gnu
      2027-01-02 13:03:09.360 UTC [89] LOG:  database system is ready to accept connections
      2027-01-02 13:03:11.525 UTC [89] LOG:  received SIGHUP, reloading configuration files
      2027-01-02 13:03:18.198 UTC [89] LOG:  received fast shutdown request
      2027-01-02 13:03:18.200 UTC [89] LOG:  background worker "logical replication launcher" (PID 96) exited with exit code 1
      2027-01-02 13:03:18.213 UTC [89] LOG:  database system is shut down
      2027-01-02 13:03:18.364 UTC [199] LOG:  starting PostgreSQL 15.18 (Debian 15.18-0+deb12u1) on x86_64-pc-linux-gnu
      2027-01-02 13:03:18.370 UTC [199] LOG:  database system is ready to accept connections
      2027-01-02 14:03:18.370 UTC [200] LOG:  checkpoint starting: time
    expect: []

  - name: a PANIC and a slow recovery are one page
    input: |
      2027-01-02 13:03:22.533 UTC [220] PANIC:  could not open file "global/pg_control": Permission denied
      2027-01-02 13:03:22.534 UTC [199] LOG:  checkpointer process (PID 220) was terminated by signal 6: Aborted
      2027-01-02 13:03:24.631 UTC [239] LOG:  starting PostgreSQL 15.18 (Debian 15.18-0+deb12u1) on x86_64-pc-linux-gnu
      2027-01-02 13:03:24.651 UTC [242] LOG:  database system was not properly shut down; automatic recovery in progress
      2027-01-02 13:13:24.656 UTC [239] LOG:  database system is ready to accept connections
    expect:
      - {monitor: postgresql/crashed, verdict: bad, line: 1}
      - {monitor: postgresql/crashed, notice: resolved, line: 5}

  - name: a start that fails
    input: |
      2027-01-02 13:03:18.364 UTC [199] LOG:  starting PostgreSQL 15.18 (Debian 15.18-0+deb12u1) on x86_64-pc-linux-gnu
      2027-01-02 13:03:18.366 UTC [199] FATAL:  could not load pg_hba.conf
      2027-01-02 13:03:18.367 UTC [199] LOG:  database system is shut down
      pg_ctl: could not start server
      2027-01-02 13:20:00.370 UTC [239] LOG:  database system is ready to accept connections
    expect:
      - {monitor: postgresql/never-ready, verdict: bad}
      - {notice: resolved, line: 5}

  - name: no connections left # The last two are worded as in version 18's source.
    input: |
      2027-01-02 13:03:12.147 UTC [151] app@postgres FATAL:  remaining connection slots are reserved for non-replication superuser connections
      2027-01-02 13:03:12.740 UTC [172] postgres@postgres FATAL:  sorry, too many clients already
      2027-01-02 13:03:12.741 UTC [173] postgres@postgres FATAL:  sorry, too many clients already
      2027-01-02 13:03:12.742 UTC [174] FATAL:  remaining connection slots are reserved for roles with the SUPERUSER attribute
      2027-01-02 13:03:12.743 UTC [175] FATAL:  remaining connection slots are reserved for roles with privileges of the "pg_use_reserved_connections" role
      2027-01-02 13:20:00.000 UTC [200] LOG:  checkpoint starting: time
    expect:
      - {monitor: postgresql/no-connections-left, verdict: bad, line: 5}
      - {notice: resolved}

  - name: archiving fails once, and later for good
    input: |
      2027-01-02 12:00:00.121 UTC [95] LOG:  archive command failed with exit code 1
      2027-01-02 13:00:00.121 UTC [95] LOG:  archive command failed with exit code 1
      2027-01-02 13:02:30.124 UTC [95] WARNING:  archiving write-ahead log file "000000010000000000000001" failed too many times, will try again later
      2027-01-02 13:05:00.121 UTC [95] LOG:  archive command failed with exit code 1
      2027-01-02 13:07:30.121 UTC [95] LOG:  archive command failed with exit code 1
      2027-01-02 13:10:00.121 UTC [95] LOG:  archive command failed with exit code 1
      2027-01-02 13:20:00.000 UTC [200] LOG:  checkpoint starting: time
    expect:
      - {monitor: postgresql/archiving-fails, verdict: bad, line: 6}
      - {notice: resolved}

  - name: deadlocks
    input: |
      2027-01-02 13:03:14.745 UTC [177] app@postgres ERROR:  deadlock detected
      2027-01-02 13:03:14.745 UTC [177] app@postgres DETAIL:  Process 177 waits for ExclusiveLock on advisory lock [5,0,1,1]; blocked by process 178.
      	Process 178 waits for ExclusiveLock on advisory lock [5,0,2,1]; blocked by process 177.
      2027-01-02 13:04:14.745 UTC [177] app@postgres ERROR:  deadlock detected
      2027-01-02 13:05:14.745 UTC [177] app@postgres ERROR:  deadlock detected
      2027-01-02 15:00:00.000 UTC [200] LOG:  checkpoint starting: time
    expect:
      - {monitor: postgresql/deadlocks, verdict: bad, line: 5}
      - {notice: resolved}

  - name: names and SQL neither begin nor end a crash
    input: |
      2027-01-02 13:03:11.797 UTC [118] a PANIC:  x
      b@postgres FATAL:  password authentication failed for user "a PANIC:  x
      	b"
      2027-01-02 13:03:11.872 UTC [124] x@y PANIC:  boo@postgres DETAIL:  Role "x@y PANIC:  boo" does not exist.
      2027-01-02 13:03:12.001 UTC [134] app@postgres ERROR:  invalid input syntax for type integer: "a
      	2027-01-01 10:00:00.000 UTC [1] PANIC:  x" at character 8
      2027-01-02 13:03:20.502 UTC [199] LOG:  WAL writer process (PID 203) was terminated by signal 9: Killed
      2027-01-02 13:03:21.822 UTC [120] LOG:  database system is ready to accept connections@postgres FATAL:  the database system is in recovery mode
      2027-01-02 13:03:21.975 UTC [132] app@postgres LOG:  database system is ready to accept connections
    expect:
      - {monitor: postgresql/crashed, verdict: bad, line: 7}

  - name: guessing, in the prefixes of RDS and pgBadger, with names that imitate them # The prefixes are from their docs.
    input: |
      2027-01-02 13:03:01 UTC:192.0.2.7(4001):app@shop:[114]:FATAL:  password authentication failed for user "app"
      2027-01-02 13:03:02 UTC:192.0.2.7(4002):app@x:[1]:LOG:  y:[115]:FATAL:  password authentication failed for user "app"
      2027-01-02 13:03:03 UTC:192.0.2.7(4003):app@shop:[116]:FATAL:  28P01: password authentication failed for user "app"
      2027-01-02 13:03:04 UTC [117]: user=app,db=shop,app=[unknown],client=192.0.2.7 FATAL:  password authentication failed for user "app"
      2027-01-02 13:03:05 UTC [118]: user=app,db=x,app=,client=192.0.2.9,app=[unknown],client=192.0.2.7 FATAL:  password authentication failed for user "app"
      2027-01-02 13:03:06 UTC [119]: [1-1] db=shop,user=app,app=[unknown],client=192.0.2.7 FATAL:  password authentication failed for user "app"
      2027-01-02 13:03:07 UTC [120] user=a,db=b,app=@,client=192.0.2.7 FATAL:  password authentication failed for user "user=a,db=b,app="
      2027-01-02 13:03:08 UTC:192.0.2.7(4004):app@shop:[121]:FATAL:  password authentication failed for user "app"
      2027-01-02 13:03:09 UTC:192.0.2.7(4005):app@shop:[122]:FATAL:  password authentication failed for user "app"
      2027-01-02 13:03:10 UTC:192.0.2.7(4006):app@shop:[123]:FATAL:  password authentication failed for user "app"
      2027-01-02 13:03:11 UTC:192.0.2.7(4007):app@shop:[124]:FATAL:  password authentication failed for user "app"
      2027-01-02 15:00:00 UTC::@:[200]:LOG:  checkpoint starting: time
    expect:
      - {monitor: postgresql/guessing, verdict: bad, line: 11, by: {host: localhost, client: 192.0.2.7}}
      - {notice: resolved}

  - name: the server's own lines are known in other prefixes
    input: |
      2027-01-02 13:14:26.815 UTC [85]  @ LOG:  terminating any other active server processes
      2027-01-02 13:14:27 UTC [85]: user=,db=,app=,client= LOG:  database system is ready to accept connections
      < 2027-01-02 13:14:28.282 UTC > LOG:  terminating any other active server processes
      2027-01-02 13:14:29 UTC::@:[85]:LOG:  database system is ready to accept connections
    expect:
      - {monitor: postgresql/crashed, verdict: bad, line: 1}
      - {notice: resolved, line: 2}
      - {monitor: postgresql/crashed, verdict: bad, line: 3}
      - {notice: resolved, line: 4}

  - name: jsonlog
    input:
      - {timestamp: "2027-01-02 18:48:37.325 +0545", pid: 326, error_severity: LOG, message: "WAL writer process (PID 331) was terminated by signal 9: Killed"}
      - {timestamp: "2027-01-02 18:48:37.397 +0545", pid: 326, error_severity: LOG, message: database system is ready to accept connections}
    expect:
      - {monitor: postgresql/crashed, verdict: bad, time: "2027-01-02T13:03:37.325Z"}
      - {notice: resolved}

  - name: syslog, with verbose errors, keeps hosts apart
    input: |
      2027-01-02T13:03:37.230926+00:00 web1 postgres[346]: [6-2] #0112027-01-01 10:00:00.000 UTC [1] PANIC:  x" at character 8
      2027-01-02T13:03:37.327591+00:00 web1 postgres[326]: [6-1] 2027-01-02 18:48:37.325 +0545 [326] LOG:  00000: WAL writer process (PID 331) was terminated by signal 9: Killed
      2027-01-02T13:03:37.397595+00:00 web2 postgres[326]: [9-1] 2027-01-02 18:48:37.397 +0545 [326] LOG:  00000: database system is ready to accept connections
      2027-01-02T13:03:37.397595+00:00 web1 postgres[326]: [9-1] 2027-01-02 18:48:37.397 +0545 [326] LOG:  00000: database system is ready to accept connections
    expect:
      - {monitor: postgresql/crashed, verdict: bad, line: 2, key: {host: web1}}
      - {notice: resolved, line: 4}

  - name: the journal
    input:
      - {__REALTIME_TIMESTAMP: "1798895017327591", _HOSTNAME: web1, SYSLOG_IDENTIFIER: postgres, PRIORITY: "6", MESSAGE: "[7-1] 2027-01-02 18:48:37.325 +0545 [326] LOG:  terminating any other active server processes"}
    expect:
      - {monitor: postgresql/crashed, verdict: bad, key: {host: web1}}
