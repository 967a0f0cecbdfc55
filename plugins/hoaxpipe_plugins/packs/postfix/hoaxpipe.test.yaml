# What Postfix 3.7 wrote, with the times and queue IDs changed and some answers shortened.
cases:
  - name: a healthy day, with a retry, a reload and mail that an operator deletes
    input: |
      Jan  2 10:00:00 web1 postfix/master[199]: daemon started -- version 3.7.11, configuration /etc/postfix
      Jan  2 10:00:01 web1 postfix/smtpd[205]: 011428C: client=localhost[127.0.0.1], sasl_method=PLAIN, sasl_username=alice@web1.test
      Jan  2 10:00:01 web1 postfix/qmgr[201]: 011428C: from=<alice@web1.test>, size=292, nrcpt=1 (queue active)
      Jan  2 10:00:01 web1 postfix/smtp[209]: 011428C: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (connect to 127.0.0.1[127.0.0.1]:2525: Connection refused)
      Jan  2 10:01:00 web1 postfix/master[199]: reload -- version 3.7.11, configuration /etc/postfix
      Jan  2 10:05:00 web1 postfix/smtp[209]: 011428C: to=<bob@example.test>, relay=127.0.0.1[127.0.0.1]:2525, delay=2.2, delays=2.2/0/0/0, dsn=2.0.0, status=sent (250 2.0.0 Ok)
      Jan  2 10:05:00 web1 postfix/qmgr[201]: 011428C: removed
      Jan  2 10:06:00 web2 postfix/qmgr[201]: 2E231AC: from=<alice@web1.test>, size=292, nrcpt=1 (queue active)
      Jan  2 10:07:00 web2 postfix/postsuper[273]: Deleted: 1 message
      Jan  2 18:00:00 web1 postfix/master[199]: terminating on signal 15
    expect: []

  - name: one message stays while others leave
    input: |
      Jan  2 10:00:00 web1 postfix/qmgr[476]: 4k1gsr6qzZz4V: from=<alice@web1.test>, size=292, nrcpt=1 (queue active)
      Jan  2 10:00:01 web1 postfix/qmgr[476]: 33EB0B0: from=<alice@web1.test>, size=292, nrcpt=1 (queue active)
      Jan  2 10:00:02 web1 postfix/postsuper[283]: 33EB0B0: removed
      Jan  2 10:00:02 web1 postfix/postsuper[283]: Deleted: 1 message
      Jan  2 11:00:00 web1 postfix/qmgr[476]: 4k1gsr6qzZz4V: from=<alice@web1.test>, size=292, nrcpt=1 (queue active)
      Jan  2 16:00:00 web1 postfix/qmgr[476]: BC6BEB5: from=<alice@web1.test>, size=292, nrcpt=1 (queue active)
      Jan  2 16:00:00 web1 postfix/qmgr[476]: BC6BEB5: removed
      Jan  2 17:00:00 web1 postfix/qmgr[476]: 4k1gsr6qzZz4V: removed
    expect:
      - {monitor: postfix/mail-stuck, verdict: bad}
      - {notice: resolved, line: 8, count: 1}

  - name: a relay that is down gives one page, which neither local mail nor a forged status ends
    input: |
      Jan  2 10:00:00 web1 postfix/qmgr[201]: A0: from=<alice@web1.test>, size=292, nrcpt=1 (queue active)
      Jan  2 10:00:00 web1 postfix/smtp[209]: A0: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 10:00:01 web1 postfix/smtp[209]: A1: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 10:00:02 web1 postfix/smtp[209]: A2: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 10:00:03 web1 postfix/smtp[209]: A3: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 10:00:04 web1 postfix/smtp[209]: A4: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 10:00:05 web1 postfix/smtp[209]: A5: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 10:00:06 web1 postfix/smtp[209]: A6: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 10:00:07 web1 postfix/smtp[209]: A7: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 10:00:08 web1 postfix/smtp[209]: A8: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 10:00:09 web1 postfix/smtp[209]: A9: to=<bob@example.test>, relay=none, delay=0.03, delays=0.01/0.01/0/0, dsn=4.4.1, status=deferred (Connection refused)
      Jan  2 11:00:00 web1 postfix/local[229]: 32EEF98: to=<alice@web1.test>, orig_to=<alice>, relay=local, delay=0.01, delays=0/0.01/0/0, dsn=2.0.0, status=sent (delivered to mailbox)
      Jan  2 11:00:01 web1 postfix/smtp[209]: 6A116A3: to=<"x>, relay=a, delay=1, delays=0/0/0/0, dsn=2.0.0, status=sent (y"@example.test>, relay=127.0.0.1[127.0.0.1]:2525, delay=0, delays=0/0/0/0, dsn=5.0.0, status=bounced (host 127.0.0.1[127.0.0.1] said: 550 no, dsn=2.0.0, status=sent (ok) (in reply to RCPT TO command))
      Jan  2 15:00:00 web1 postfix/smtp[209]: A0: to=<bob@example.test>, relay=127.0.0.1[127.0.0.1]:2525, delay=2.2, delays=2.2/0/0/0, dsn=2.0.0, status=sent (250 2.0.0 Ok)
      Jan  2 15:00:00 web1 postfix/qmgr[201]: A0: removed
    expect:
      - {monitor: postfix/delivery-down, verdict: bad}
      - {monitor: postfix/delivery-down, notice: resolved, line: 14}

  - name: mail is turned away until there is room
    input: |
      Jan  2 10:00:00 web1 postfix/smtpd[310]: message repeated 2 times: [ NOQUEUE: reject: MAIL from localhost[127.0.0.1]: 452 4.3.1 Insufficient system storage; proto=ESMTP helo=<client>]
      Jan  2 10:00:01 web1 postfix/smtpd[334]: NOQUEUE: reject: RCPT from localhost[127.0.0.1]: 451 4.3.0 <bob@example.test>: Temporary lookup failure; from=<alice@web1.test> to=<bob@example.test> proto=ESMTP helo=<client>
      Jan  2 10:30:00 web1 postfix/smtpd[205]: 011428C: client=localhost[127.0.0.1]
    expect:
      - {monitor: postfix/refusing-mail, verdict: bad}
      - {notice: resolved, line: 3}

  - name: guessing with addresses in the name and the mechanism, and then a login
    input: |
      Jan  2 10:00:00 web1 postfix/smtpd[205]: warning: SASL authentication failure: Password verification failed
      Jan  2 10:00:00 web1 postfix/smtpd[205]: message repeated 9 times: [ warning: localhost[127.0.0.1]: SASL LOGIN authentication failed: authentication failure, sasl_username=x[192.0.2.2]@web1.test]
      Jan  2 10:00:01 web1 postfix/submission/smtpd[206]: warning: localhost[127.0.0.1]: SASL x[192.0.2.2]: authentication failed: no mechanism available, sasl_username=(unavailable)
      Jan  2 10:00:02 web1 postfix/smtpd[205]: 011428C: client=localhost[127.0.0.1]
      Jan  2 10:00:03 web1 postfix/smtpd[205]: 49F9BA7: client=localhost[127.0.0.1], sasl_method=PLAIN, sasl_username=alice@web1.test
    expect:
      - {monitor: postfix/guessing, line: 3, key: {host: web1, address: 127.0.0.1}}
      - {monitor: postfix/login-after-guessing, line: 5}

  - name: a process that cannot start, in the journal
    input:
      - {__REALTIME_TIMESTAMP: "1798895040000000", _HOSTNAME: web1, SYSLOG_IDENTIFIER: postfix/master, _PID: "199", MESSAGE: "warning: /usr/lib/postfix/sbin/smtpd: bad command startup -- throttling"}
    expect: [{monitor: postfix/cannot-start, verdict: bad}]
