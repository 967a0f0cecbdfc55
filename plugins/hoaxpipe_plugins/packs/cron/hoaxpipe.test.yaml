# What Debian's cron 3.0pl1-162 wrote, with the times and some commands changed.
cases:
  - name: a healthy day, with a job that stays from boot, one that looks like a fault, and one that a reboot ends
    input: |
      Jan  2 00:00:00 web1 cron[122]: (CRON) INFO (Running @reboot jobs)
      Jan  2 00:00:00 web1 CRON[123]: pam_unix(cron:session): session opened for user root(uid=0) by (uid=0)
      Jan  2 00:00:00 web1 CRON[130]: (root) CMD (sleep infinity)
      Jan  2 00:01:00 web1 CRON[142]: pam_unix(cron:session): session opened for user root(uid=0) by (uid=0)
      Jan  2 00:01:00 web1 CRON[143]: (root) CMD (echo '(CRON) error (grandchild #1 failed with exit status 1)')
      Jan  2 00:01:00 web1 CRON[142]: (CRON) info (No MTA installed, discarding output)
      Jan  2 00:01:00 web1 CRON[142]: pam_unix(cron:session): session closed for user root
      Jan  2 13:00:00 web1 CRON[150]: pam_unix(cron:session): session opened for user root(uid=0) by (uid=0)
      Jan  2 13:02:00 web1 cron[101]: (CRON) INFO (Running @reboot jobs)
      Jan  3 13:00:00 web1 cron[101]: (root) RELOAD (crontabs/root)
    expect: []

  - name: a job fails until it succeeds, with -L 15 and with -L 7
    input: |
      Jan  2 13:00:00 web1 CRON[106]: (alice) CMD ([111] backup)
      Jan  2 13:00:00 web1 CRON[107]: (root) CMD ([112] true)
      Jan  2 13:00:01 web1 CRON[106]: (CRON) error (grandchild #111 failed with exit status 3)
      Jan  2 13:00:01 web1 CRON[106]: (alice) END ([111] backup)
      Jan  2 13:00:01 web1 CRON[107]: (root) END ([112] true)
      Jan  2 14:00:00 web1 CRON[209]: (alice) CMD (backup)
      Jan  2 14:00:01 web1 CRON[201]: (CRON) error (grandchild #209 terminated by signal 9)
      Jan  2 14:00:01 web1 CRON[201]: (alice) END (backup)
      Jan  2 15:00:00 web1 CRON[310]: (alice) CMD (backup)
      Jan  2 15:00:01 web1 CRON[302]: (alice) END (backup)
    expect:
      - {monitor: cron/job-failed, line: 3, by: {host: web1, owner: alice, job: backup}}
      - {notice: resolved, line: 10, count: 2}

  - name: a job hangs while its owner's others end
    input: |
      Jan  2 00:00:00 web1 CRON[125]: pam_unix(cron:session): session opened for user alice(uid=1001) by (uid=0)
      Jan  2 00:00:01 web2 CRON[125]: pam_unix(cron:session): session closed for user alice
      Jan  2 13:00:00 web1 CRON[126]: pam_unix(cron:session): session opened for user alice(uid=1001) by (uid=0)
      Jan  2 13:00:01 web1 CRON[126]: pam_unix(cron:session): session closed for user alice
      Jan  2 14:00:00 web1 CRON[125]: pam_unix(cron:session): session closed for user alice
    expect:
      - {monitor: cron/job-never-ended, message: "A cron job of alice on web1 has run for 12h and not ended. See `pstree -ap 125`."}
      - {notice: resolved, line: 5}

  - name: crontabs are ignored until they are mended
    input: |
      Jan  2 13:00:00 web1 cron[101]: (*system*mode) INSECURE MODE (group/other writable) (/etc/cron.d/mode)
      Jan  2 13:00:00 web1 cron[101]: Error: bad minute; while reading /etc/cron.d/minute
      Jan  2 13:00:00 web1 cron[101]: (*system*minute) ERROR (Syntax error, this crontab file will be ignored)
      Jan  2 13:00:00 web1 cron[101]: (root) ERROR (Missing newline before EOF, this crontab file will be ignored)
      Jan  2 13:00:00 web1 cron[101]: (gone) ORPHAN (no passwd entry)
      Jan  2 13:01:00 web1 cron[101]: (*system*mode) RELOAD (/etc/cron.d/mode)
      Jan  2 13:01:00 web1 cron[101]: (*system*minute) RELOAD (/etc/cron.d/minute)
      Jan  2 13:01:00 web1 cron[101]: (root) RELOAD (crontabs/root)
      Jan  2 13:01:00 web1 cron[101]: (gone) ORPHAN (no passwd entry)
    expect:
      - {monitor: cron/crontab-ignored, by: {host: web1, place: /etc, crontab: mode}}
      - {message: "cron on web1 ignores jobs in the file minute under /etc: Syntax error."}
      - {by: {host: web1, place: /var/spool/cron, crontab: root}}
      - {message: "cron on web1 ignores jobs in the file gone under /var/spool/cron: no such user."}
      - {notice: resolved, line: 6}
      - {notice: resolved, line: 7}
      - {notice: resolved, line: 8}

  - name: an account that has expired, in the journal
    input:
      - {__REALTIME_TIMESTAMP: "1798895040000000", _HOSTNAME: web1, SYSLOG_IDENTIFIER: CRON, _PID: "103", MESSAGE: "pam_unix(cron:account): account old has expired (account expired)"}
      - {__REALTIME_TIMESTAMP: "1798895100000000", _HOSTNAME: web1, SYSLOG_IDENTIFIER: CRON, _PID: "110", MESSAGE: "(old) CMD (true)"}
    expect:
      - {monitor: cron/job-not-started, verdict: bad}
      - {notice: resolved, line: 2}

  # Not from a run.
  - name: cronie, of which only newer versions log a job's end
    input: |
      Jan  2 00:00:00 old CROND[11]: (root) CMD (backup)
      Jan  2 00:00:00 new CROND[11]: (root) CMD (true)
      Jan  2 00:00:01 new CROND[10]: (root) CMDEND (true)
      Jan  2 00:01:00 new CROND[13]: (root) CMD (true)
      Jan  2 00:01:00 new CROND[15]: (ann) CMD (backup)
      Jan  2 00:01:01 new CROND[12]: (root) CMDEND (true)
      Jan  2 13:00:00 new crond[9]: (root) BAD FILE MODE (/etc/cron.d/backup)
      Jan  2 13:01:00 new crond[9]: (*system*) RELOAD (/etc/cron.d/backup)
      Jan  2 13:02:00 new CROND[14]: (ann) CMDEND (backup)
    expect:
      - {monitor: cron/job-never-ended, by: {host: new, user: ann}}
      - {monitor: cron/crontab-ignored, line: 7}
      - {notice: resolved, line: 8}
      - {notice: resolved, line: 9}
