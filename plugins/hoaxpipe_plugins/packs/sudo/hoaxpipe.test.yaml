# What sudo 1.9.13 and shadow 4.13 wrote, with the times changed.
cases:
  - name: a healthy day, with a typo and with commands that look like faults
    input: |
      Jan  2 13:00:00 web1 sudo: pam_unix(sudo:auth): authentication failure; logname= uid=1001 euid=0 tty= ruser=alice rhost=  user=alice
      Jan  2 13:00:00 web1 sudo:    alice : 3 incorrect password attempts ; PWD=/tmp ; USER=root ; COMMAND=/usr/bin/id
      Jan  2 13:00:01 web1 sudo:    alice : a password is required ; PWD=/tmp ; USER=root ; COMMAND=/usr/bin/id
      Jan  2 13:00:02 web1 sudo:    carol : PWD=/tmp ; USER=root ; COMMAND=/usr/bin/true 'x#012 bob : user NOT in sudoers ; PWD=/'
      Jan  2 13:00:02 web1 sudo:    carol : (command continued) aaaa 'bob : user NOT in sudoers ;
      Jan  2 13:00:03 web1 sudo:     root : unable to resolve host other2: Temporary failure in name resolution
      Jan  2 13:00:04 web1 usermod[91]: add 'postfix' to group 'sasl'
    expect: []

  - name: refusals, one of them from a folder whose name looks like a success
    input: |
      Jan  2 13:00:00 web1 sudo:      bob : user NOT in sudoers ; PWD=/tmp/x ; USER=root ; COMMAND=y ; USER=root ; COMMAND=/usr/bin/id
      Jan  2 13:00:01 web1 sudo:      bob : command not allowed ; PWD=/tmp ; USER=root ; COMMAND=list
      Jan  2 13:00:02 web1 sudo:    carol : user NOT authorized on host ; PWD=/tmp ; USER=root ; COMMAND=/usr/bin/id
      Jan  2 15:00:00 web2 sudo:    carol : sorry, you are not allowed to set the following environment variables: FOO ; PWD=/tmp ; USER=root ; ENV=FOO=1 ; COMMAND=/usr/bin/true
    expect:
      - {monitor: sudo/refused, key: {host: web1, user: bob}}
      - {monitor: sudo/refused, key: {host: web1, user: carol}}
      - {notice: resolved, count: 2}
      - {notice: resolved, count: 1}
      - {monitor: sudo/refused, key: {host: web2, user: carol}}

  - name: guessing, also by runs that never get to say how often
    input: |
      Jan  2 13:00:00 web1 sudo: message repeated 3 times: [    alice : 3 incorrect password attempts ; PWD=/tmp ; USER=root ; COMMAND=/usr/bin/id]
      Jan  2 13:00:01 web1 sudo:    alice : 1 incorrect password attempt ; PWD=/tmp ; USER=root ; COMMAND=/usr/bin/id
      Jan  2 13:00:02 web1 sudo: message repeated 10 times: [ pam_unix(sudo:auth): authentication failure; logname= uid=1002 euid=0 tty= ruser=bob rhost=  user=bob]
    expect:
      - {monitor: sudo/guessing, line: 2, key: {host: web1, user: alice}}
      - {monitor: sudo/guessing, line: 3, key: {host: web1, user: bob}}

  - name: a new account is reported when it uses sudo, and an old one when it gets the right
    input: |
      Jan  2 13:00:00 web1 useradd[104]: new user: name=averylongname, UID=1004, GID=1004, home=/home/averylongname, shell=/bin/bash, from=none
      Jan  2 13:00:01 web1 usermod[126]: add 'averylongname' to group 'sudo'
      Jan  2 13:00:01 web1 usermod[126]: add 'averylongname' to shadow group 'sudo'
      Jan  2 13:00:02 web1 sudo: averylongname : unknown user PWD=/ ; USER=root ; COMMAND=x ; PWD=/tmp ; USER=PWD=/ ; USER=root ; COMMAND=x ;
      Jan  2 13:00:03 web2 sudo: averylongname : TTY=pts/1 ; PWD=/tmp ; USER=root ; COMMAND=/usr/bin/true
      Jan  2 13:00:04 web1 sudo: averylongname : TTY=pts/1 ; PWD=/tmp ; USER=root ; COMMAND=/usr/bin/true
      Jan  2 13:00:05 web1 usermod[127]: add 'bob' to group 'sudo'
    expect:
      - {monitor: sudo/new-account, line: 6}
      - {monitor: sudo/made-admin, line: 7}

  - name: broken files, in the journal
    input:
      - {__REALTIME_TIMESTAMP: "1798895040000000", _HOSTNAME: web1, SYSLOG_IDENTIFIER: sudo, MESSAGE: "   carol : /etc/sudoers.d/bad:1:17: syntax error"}
      - {__REALTIME_TIMESTAMP: "1798895041000000", _HOSTNAME: web1, SYSLOG_IDENTIFIER: sudo, MESSAGE: "   carol : /etc/sudoers is world writable ; PWD=/tmp ; USER=root ; "}
      # An older wording, which is not from a run.
      - {__REALTIME_TIMESTAMP: "1798895042000000", _HOSTNAME: web2, SYSLOG_IDENTIFIER: sudo, MESSAGE: "   carol : parse error in /etc/sudoers near line 3 ; TTY=pts/0 ; PWD=/ ; USER=root ; "}
    expect:
      - {monitor: sudo/sudoers-broken, message: "sudo on web1 cannot use all of /etc/sudoers.d/bad: syntax error. Run `visudo -c`."}
      - {key: {host: web1, sudoers: /etc/sudoers}}
      - {key: {host: web2, sudoers: /etc/sudoers}}
