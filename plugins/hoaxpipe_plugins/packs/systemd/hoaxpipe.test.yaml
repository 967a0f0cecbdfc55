# The messages are as systemd 252 wrote them, with other names and times.
cases:
  - name: restarts, a job, a skipped start and a stop that counts as a failure are healthy
    input: |
      Mar  2 10:00:00 web1 systemd[1]: Stopping shop.service - The shop...
      Mar  2 10:00:00 web1 systemd[1]: shop.service: Deactivated successfully.
      Mar  2 10:00:00 web1 systemd[1]: Stopped shop.service - The shop.
      Mar  2 10:00:00 web1 systemd[1]: Started shop.service - The shop.
      Mar  2 10:00:01 web1 systemd[1]: Starting backup.service - Nightly backup...
      Mar  2 10:00:02 web1 systemd[1]: Starting cond.service - Cond...
      Mar  2 10:00:02 web1 systemd[1]: cond.service: Skipped due to 'exec-condition'.
      Mar  2 10:00:03 web1 systemd[1]: Stopping java.service - Java...
      Mar  2 10:00:03 web1 systemd[1]: java.service: Failed with result 'exit-code'.
      Mar  2 10:00:03 web1 systemd[1]: Stopped java.service - Java.
      Mar  2 10:00:04 web1 systemd[1]: shop.service: Failed with result 'signal'.
      Mar  2 10:00:09 web1 systemd[1]: Started shop.service - The shop.
      Mar  2 12:00:00 web1 systemd[1]: Finished backup.service - Nightly backup.
      Mar  2 23:53:20 web1 systemd[1]: Reloading.
    expect: []

  - name: users' managers and units for one command are passed over
    input: |
      Mar  2 10:00:00 web1 systemd[172]: mine.service: Failed with result 'exit-code'.
      Mar  2 10:00:01 web1 systemd[1]: run-rfccf931834eb4f9589174955f7420e3c.service: Failed with result 'exit-code'.
      Mar  2 10:10:00 web1 systemd[1]: Reloading.
    expect: []

  - name: a shutdown is silent, and a failure in the next boot is not
    input: |
      Mar  2 10:00:00 web1 systemd[1]: Starting index.service - Index...
      Mar  2 10:00:01 web1 systemd[1]: Stopped target timers.target - Timer Units.
      Mar  2 10:00:02 web1 systemd[1]: stub.service: Failed with result 'timeout'.
      Mar  2 10:00:03 web1 systemd[1]: Starting systemd-poweroff.service - System Power Off...
      Mar  2 10:01:00 web1 systemd[1]: Reached target sysinit.target - System Initialization.
      Mar  2 10:01:01 web1 systemd[1]: shop.service: Failed with result 'exit-code'.
      Mar  2 23:53:20 web1 systemd[1]: Reloading.
    expect:
      - {monitor: systemd/unit-failed, verdict: bad, by: {unit: shop.service}}

  - name: a timer's job that keeps failing is one incident, until it works on that host
    input: |
      Mar  2 10:00:00 web1 systemd[1]: Starting backup.service - Nightly backup...
      Mar  2 10:00:00 web1 systemd[1]: backup.service: Failed with result 'exit-code'.
      Mar  2 10:00:00 web1 systemd[1]: Failed to start backup.service - Nightly backup.
      Mar  2 11:00:00 web1 systemd[1]: Starting backup.service - Nightly backup...
      Mar  2 11:00:00 web1 systemd[1]: backup.service: Failed with result 'exit-code'.
      Mar  2 11:00:00 web1 systemd[1]: Failed to start backup.service - Nightly backup.
      Mar  2 11:06:40 web2 systemd[1]: Finished backup.service - Nightly backup.
      Mar  2 11:06:41 web1 systemd[172]: Finished backup.service - Nightly backup.
      Mar  2 12:00:00 web1 systemd[1]: Finished backup.service - Nightly backup.
    expect:
      - {monitor: systemd/unit-failed, verdict: bad, by: {host: web1, unit: backup.service}}
      - {monitor: systemd/unit-failed, notice: resolved, line: 9}

  - name: a loop that systemd ends is one page
    input: |
      Mar  2 10:00:00 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:00 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 1.
      Mar  2 10:00:01 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:01 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 2.
      Mar  2 10:00:02 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:02 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 3.
      Mar  2 10:00:03 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:03 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 4.
      Mar  2 10:00:04 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:04 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 5.
      Mar  2 10:00:05 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:05 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 6.
      Mar  2 10:00:06 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:06 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 7.
      Mar  2 10:00:06 web1 systemd[1]: Stopped worker.service - Worker.
      Mar  2 10:00:06 web1 systemd[1]: worker.service: Start request repeated too quickly.
      Mar  2 10:00:06 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:30:00 web1 systemd[1]: Reloading.
      Mar  2 11:00:00 web1 systemd[1]: Started worker.service - Worker.
    expect:
      - {monitor: systemd/gave-up, verdict: bad}
      - {monitor: systemd/gave-up, notice: resolved, line: 19}

  - name: a loop that goes on is one page
    input: |
      Mar  2 10:00:00 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:00 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 1.
      Mar  2 10:00:10 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:10 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 2.
      Mar  2 10:00:20 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:20 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 3.
      Mar  2 10:00:30 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:30 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 4.
      Mar  2 10:00:40 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:40 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 5.
      Mar  2 10:00:50 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:00:50 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 6.
      Mar  2 10:01:00 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:01:00 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 7.
      Mar  2 10:01:10 web1 systemd[1]: worker.service: Failed with result 'exit-code'.
      Mar  2 10:01:10 web1 systemd[1]: worker.service: Scheduled restart job, restart counter is at 8.
      Mar  2 10:01:10 web1 systemd[1]: Started worker.service - Worker.
      Mar  2 10:30:00 web1 systemd[1]: Reloading.
    expect:
      - {monitor: systemd/restart-loop, verdict: bad, key: {unit: worker.service}}
      - {monitor: systemd/restart-loop, notice: resolved}

  - name: a daemon's start hangs
    input: |
      Mar  2 10:00:00 web1 systemd[1]: Stopping index.service - Index...
      Mar  2 10:00:00 web1 systemd[1]: Stopped index.service - Index.
      Mar  2 10:00:00 web1 systemd[1]: Starting index.service - Index...
      Mar  2 10:16:40 web1 systemd[1]: Started index.service - Index.
    expect:
      - {monitor: systemd/start-stuck, verdict: bad}
      - {monitor: systemd/start-stuck, notice: resolved, line: 4}

  - name: a job never ends
    input: |
      Mar  2 10:00:00 web1 systemd[1]: Starting backup.service - Nightly backup...
      Mar  2 22:13:20 web1 systemd[1]: Reloading.
    expect:
      - {monitor: systemd/start-stuck, verdict: bad}

  - name: a start that times out is a failure, and no more
    input: |
      Mar  2 10:00:00 web1 systemd[1]: Starting index.service - Index...
      Mar  2 10:01:30 web1 systemd[1]: index.service: start operation timed out. Terminating.
      Mar  2 10:01:30 web1 systemd[1]: index.service: Failed with result 'timeout'.
      Mar  2 23:53:20 web1 systemd[1]: Reloading.
    expect:
      - {monitor: systemd/unit-failed, verdict: bad}

  # The cases from here on have the wordings of older versions, from published logs.
  - name: the journal names the unit that a line only describes, and knows who wrote it
    input: |
      {"__REALTIME_TIMESTAMP":"1772445600000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"systemd","_PID":"1","UNIT":"shop.service","MESSAGE":"shop.service: Failed with result 'signal'."}
      {"__REALTIME_TIMESTAMP":"1772445601000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"systemd","_PID":"204","MESSAGE":"Started shop.service - The shop."}
      {"__REALTIME_TIMESTAMP":"1772445602000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"systemd","_PID":"205","MESSAGE":"fake.service: Failed with result 'exit-code'."}
      {"__REALTIME_TIMESTAMP":"1772446200000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"systemd","_PID":"1","UNIT":"shop.service","MESSAGE":"Started The shop."}
    expect:
      - {monitor: systemd/unit-failed, verdict: bad, by: {unit: shop.service}}
      - {monitor: systemd/unit-failed, notice: resolved, line: 4}

  - name: a syslog file that only describes units
    input: |
      Mar  2 10:00:00 web1 systemd[1]: Stopping Java...
      Mar  2 10:00:00 web1 systemd[1]: java.service: Failed with result 'exit-code'.
      Mar  2 10:00:00 web1 systemd[1]: Stopped Java.
      Mar  2 10:00:10 web1 systemd[1]: shop.service: Failed with result 'exit-code'.
      Mar  2 10:00:11 web1 systemd[1]: shop.service: Service RestartSec=100ms expired, scheduling restart.
      Mar  2 10:00:20 web1 systemd[1]: backup.service: Failed with result 'exit-code'.
      Mar  2 10:00:20 web1 systemd[1]: Failed to start Nightly backup.
      Mar  2 11:00:00 web1 systemd[1]: backup.service: Succeeded.
    expect:
      - {monitor: systemd/unit-failed, verdict: bad, by: {unit: backup.service}}
      - {monitor: systemd/unit-failed, notice: resolved, line: 8}

  - name: version 219 in a file without pids
    input: |
      Mar  2 10:00:00 web1 systemd: Unit shop.service entered failed state.
      Mar  2 10:00:01 web1 systemd: shop.service holdoff time over, scheduling restart.
      Mar  2 10:00:02 web1 systemd: start request repeated too quickly for worker.service
      Mar  2 10:00:02 web1 systemd: Unit worker.service entered failed state.
      Mar  2 10:00:05 web1 systemd: Unit httpd.service entered failed state.
      Mar  2 10:00:05 web1 systemd: httpd.service failed.
      Mar  2 10:10:00 web1 systemd: Reloading.
    expect:
      - {monitor: systemd/gave-up, verdict: bad}
      - {monitor: systemd/unit-failed, verdict: bad, by: {unit: httpd.service}}

  - name: version 219 says that a unit is starting after it has started
    input: |
      {"__REALTIME_TIMESTAMP":"1772445600000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"systemd","_PID":"1","UNIT":"shop.service","MESSAGE":"Started The shop."}
      {"__REALTIME_TIMESTAMP":"1772445600000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"systemd","_PID":"1","UNIT":"shop.service","MESSAGE":"Starting The shop..."}
      {"__REALTIME_TIMESTAMP":"1772445600000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"systemd","_PID":"1","UNIT":"timers.target","MESSAGE":"Starting Timers."}
      {"__REALTIME_TIMESTAMP":"1772495600000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"systemd","_PID":"1","MESSAGE":"Reloading."}
    expect: []
