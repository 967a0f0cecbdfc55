# From MariaDB 10.11, MySQL 5.7 and MySQL 9.6, whose layout is that of 8. Lines are left out, cut,
# repeated or moved in time to keep the cases short.
cases:
  - name: MariaDB restarts, and a user's name imitates a start
    input: |
      2027-01-02  9:03:09 0 [Note] /usr/sbin/mariadbd: ready for connections.
      Version: '10.11.19-MariaDB-0+deb12u1'  socket: '/run/mysqld/mysqld.sock'  port: 3306  Debian 12
      2027-01-02 13:03:11 9 [Warning] Access denied for user 'a
      2027-01-02 13:03:11 0 [Note] Starting MariaDB 10 as process 1
      '@'localhost'
      2027-01-02 13:03:12 0 [Note] /usr/sbin/mariadbd (initiated by: unknown): Normal shutdown
      2027-01-02 13:03:12 0 [Note] /usr/sbin/mariadbd: Shutdown complete
      2027-01-02 13:03:12 0 [Note] Starting MariaDB 10.11.19-MariaDB-0+deb12u1 source revision 5843d84 server_uid unknown as process 186
      2027-01-02 13:03:12 0 [Note] /usr/sbin/mariadbd: ready for connections.
      2027-01-02 14:00:00 0 [Note] InnoDB: Buffer pool(s) load completed
    expect: []

  - name: in the journal, a user's name does not hide that MariaDB was killed
    input:
      - &entry {__REALTIME_TIMESTAMP: "1798894992897000", _HOSTNAME: web1, SYSLOG_IDENTIFIER: mariadbd, MESSAGE: "2027-01-02 13:03:12 0 [Note] /usr/sbin/mariadbd: ready for connections."}
      - {<<: *entry, MESSAGE: "2027-01-02 13:03:12 9 [Warning] Access denied for user 'a"}
      - {<<: *entry, MESSAGE: "2027-01-02 13:03:12 0 [Note] mariadbd: Shutdown complete"}
      - {<<: *entry, MESSAGE: "'@'localhost'"}
      - {<<: *entry, __REALTIME_TIMESTAMP: "1798894999108000", MESSAGE: "2027-01-02 13:03:19 0 [Note] Starting MariaDB 10.11.19-MariaDB-0+deb12u1 source revision 5843d84 server_uid unknown as process 248"}
      - {<<: *entry, __REALTIME_TIMESTAMP: "1798894999153000", MESSAGE: "2027-01-02 13:03:19 0 [Note] /usr/sbin/mariadbd: ready for connections."}
    expect:
      - {monitor: mysql/crashed, verdict: bad, key: {host: web1}}

  - name: MySQL 5.7 crashes
    input: |
      2027-01-02T13:08:21.016806Z 0 [Note] /usr/sbin/mysqld: ready for connections.
      13:08:21 UTC - mysqld got signal 11 ;
      2027-01-02T13:08:21.305048Z 0 [Note] /usr/sbin/mysqld (mysqld 5.7.20) starting as process 210 ...
      2027-01-02T13:08:21.381082Z 0 [Note] /usr/sbin/mysqld: ready for connections.
      2027-01-02T14:00:00.000000Z 0 [Note] /usr/sbin/mysqld: Shutdown complete
    expect:
      - {monitor: mysql/crashed, verdict: bad}
      - {notice: resolved}

  - name: MySQL 9 crashes, and recovers
    input: |
      2027-01-02T13:07:53Z UTC - mysqld got signal 11 ;
      2027-01-02T13:07:56.271092Z 0 [System] [MY-010116] [Server] /usr/sbin/mysqld (mysqld 9.6.0) starting as process 172
      2027-01-02T13:07:56.976814Z 0 [System] [MY-010229] [Server] Starting XA crash recovery...
      2027-01-02T13:07:57.050763Z 0 [System] [MY-010931] [Server] /usr/sbin/mysqld: ready for connections. Version: '9.6.0'
    expect:
      - {monitor: mysql/crashed, verdict: bad}

  - name: MySQL 9 does not start
    input: |
      2027-01-02T13:07:54.182941Z 0 [System] [MY-010116] [Server] /usr/sbin/mysqld (mysqld 9.6.0) starting as process 279
      2027-01-02T13:07:54.500000Z 0 [System] [MY-011323] [Server] X Plugin ready for connections. Bind-address: '::' port: 33060
      2027-01-02T13:07:54.582037Z 0 [ERROR] [MY-000067] [Server] unknown variable 'bogus=1'.
      2027-01-02T13:07:55.599121Z 0 [System] [MY-010910] [Server] /usr/sbin/mysqld: Shutdown complete (mysqld 9.6.0)
      2027-01-02T13:30:00.182941Z 0 [System] [MY-010116] [Server] /usr/sbin/mysqld (mysqld 9.6.0) starting as process 300
      2027-01-02T13:30:01.050763Z 0 [System] [MY-010931] [Server] /usr/sbin/mysqld: ready for connections. Version: '9.6.0'
    expect:
      - {monitor: mysql/never-ready, verdict: bad}
      - {notice: resolved, line: 6}

  - name: replication stops # Worded as in MariaDB's source.
    input: |
      2027-01-02 13:10:00 7 [ERROR] Error running query, slave SQL thread aborted. Fix the problem, and restart the slave SQL thread with "SLAVE START". We stopped at log 'bin.000001' position 520
      2027-01-02 13:20:00 9 [Note] Slave SQL thread initialized, starting replication in log 'bin.000001' at position 520
    expect:
      - {monitor: mysql/replication-stopped, verdict: bad}
      - {notice: resolved, line: 2}

  - name: guessing, with names that imitate an address
    input:
      - "2027-01-02 13:03:11 5 [Warning] Access denied for user 'monitor'@'localhost' (using password: NO)"
      - &guess "2027-01-02 13:03:11 8 [Warning] Access denied for user 'a'@'192.0.2.9' (using password: YES)'@'localhost' (using password: YES)"
      - *guess
      - *guess
      - *guess
      - *guess
      - *guess
      - *guess
      - *guess
      - "2027-01-02 13:03:11 9 [Warning] Access denied for user 'a'@'192.0.2.9' (using password: YES)"
      - "'@'localhost' (using password: YES)"
      - "2027-01-02 13:03:11 9 [Note] [MY-010926] [Server] Access denied for user 'root'@'localhost' (using password: YES)"
      - "2027-01-02 15:00:00 0 [Note] InnoDB: Buffer pool(s) load completed"
    expect:
      - {monitor: mysql/guessing, verdict: bad, line: 12, key: {host: localhost, address: localhost}}
      - {notice: resolved}
