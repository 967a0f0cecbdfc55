# The lines of cronie, which Red Hat and Arch use, come from its source and not from a run.
summary: Jobs that fail, never end or cannot start, and crontabs that are ignored.
notes:
  - cron/job-failed needs EXTRA_OPTS="-L 15" in Debian's /etc/default/cron. Red Hat's cronie logs no job's failure.
processes: [cron, crond]

parameters:
  job_time: {default: 12h, means: How long a job may run.}

sources:
  log:
    - programs:
        # A job's command is its owner's text, and always follows cron's own word in brackets.
        CRON: &jobs
          - '^pam_unix\(crond?:session\): session (?:(?P<opened>opened)|(?P<closed>closed)) for user (?P<user>[^\s(]+)'
          - '^\((?P<user>[^\s)]+)\) (?:(?P<began>CMD)|(?P<ended>END|CMDEND)) \((?:\[\d+\] )?(?P<command>.*?)\)?$'
          - '^\(CRON\) error \(grandchild #(?P<child>\d+) (?P<failure>failed with exit status \d+|terminated by signal \d+)'
          - '^pam_unix\(crond?:account\): account (?P<user>\S+) has expired \((?P<barred>[^)]+)\)'
          - '^pam_unix\(crond?:account\): expired password for user (?P<user>\S+) \((?P<barred>[^)]+)\)'
          - '^\((?P<user>[^\s)]+)\) FAILED to (?:authorize user with PAM|open PAM security session) \((?P<barred>[^)]+)\)'
          - '^\(CRON\) (?P<booted>INFO \(Running @reboot jobs\)|STARTUP)'
          - '^\((?P<system>\*system\*)?(?P<name>[^\s)]+)?\) (?:ERROR \((?P<defect>[^,]+), this crontab file will be ignored\)|(?P<orphan>ORPHAN) \(no passwd entry\))'
          - '^\([^\s)]+\) (?:(?P<reloaded>RELOAD)|(?P<defect>INSECURE MODE \([^)]+\)|WRONG \w+ OWNER|BAD (?:FILE MODE|LINK COUNT)|NUMBER OF HARD LINKS > 1|NOT REGULAR|CAN''T OPEN(?: SYMLINK)?|bad [a-z -]+)) \((?P<system>/etc/)?(?:[^)]*/)?(?P<name>[^/)]+)\)'
        cron: *jobs
        CROND: *jobs
        crond: *jobs
        /USR/SBIN/CRON: *jobs
        /usr/sbin/cron: *jobs

monitors:
  - name: job-failed
    key: [host]
    let:
      # By the level of logging, the start has the job's pid or that of the process which waits for it.
      owner: first(user, last(user, where=began and pid == this(child), within="${job_time}"), last(user, where=began and pid == this(pid), within="${job_time}"), "a user")
      job: first(command, last(command, where=began and pid == this(child), within="${job_time}"), last(command, where=began and pid == this(pid), within="${job_time}"), "unknown")
      succeeded: ended and not earlier(exists(failure) and pid == this(pid), within="${job_time}")
    when: exists(failure)
    expect: false
    message: "A cron job of {owner} on {host} {failure}: {job}. Look for its output in the owner's mail."
    labels: {severity: ticket}
    incident:
      by: [host, owner, job]
      until: succeeded
      quiet: 8d

  - name: job-never-ended
    key: [host]
    let:
      # Red Hat logs no session for a job. Its cronie may log the end, but under another pid.
      by_command: began and earlier(ended == "CMDEND", within="8d") and not earlier(opened, within="8d")
      ended_late: >-
        closed and earlier(opened and pid == this(pid), unless=closed and pid == this(pid), older_than="${job_time}", within="30d")
        or ended == "CMDEND" and earlier(by_command and user == this(user) and command == this(command),
        unless=ended and user == this(user) and command == this(command), older_than="${job_time}", within="30d")
    # What starts at boot is often meant to stay.
    when: (opened or by_command) and not earlier(booted, within="2s")
    expect: >-
      later(closed and pid == this(pid) or ended and user == this(user) and command == this(command) or booted,
      within="${job_time}")
    message: "A cron job of {user} on {host} has run for ${job_time} and not ended. See `pstree -ap {pid}`."
    labels: {severity: ticket}
    incident: {by: [host, user], until: ended_late, quiet: 2d}  # A job that hangs tends to do so at each run.

  - name: job-not-started
    key: [host, user]
    when: exists(barred)
    expect: false
    message: "cron on {host} does not run the jobs of {user}: {barred}. See `chage -l {user}`."
    labels: {severity: ticket}
    incident: {until: began, quiet: 8d}

  - name: crontab-ignored
    key: [host]
    let:
      crontab: first(name, "crontab")
      place: '"/etc" if system else "/var/spool/cron"'
      reason: '"no such user" if orphan else defect'
    when: exists(reason)
    expect: false
    message: "cron on {host} ignores jobs in the file {crontab} under {place}: {reason}."
    labels: {severity: ticket}
    incident: {by: [host, place, crontab], until: reloaded, quiet: 30d}
