# What OpenSSH 9.2 and 10.5 wrote, with the times and some addresses changed. Where a case begins
# with repeats, they bring the count to a known distance from ten.
cases:
  - name: a healthy day, on which an agent offers wrong keys first and a scanner looks in
    input: |
      Jan  2 13:00:00 web1 sshd[88]: Server listening on 127.0.0.1 port 22.
      Jan  2 13:00:01 web1 sshd-session[176]: message repeated 10 times: [ Failed publickey for alice from 127.0.0.1 port 54116 ssh2: ED25519 SHA256:WKgg]
      Jan  2 13:00:01 web1 sshd-session[176]: Accepted publickey for alice from 127.0.0.1 port 54116 ssh2: ED25519 SHA256:Se8K
      Jan  2 13:00:02 web1 sshd-session[178]: Disconnected from user alice 127.0.0.1 port 54116
      Jan  2 13:00:03 web1 sshd[243]: message repeated 10 times: [ Connection closed by 127.0.0.1 port 59114 [preauth]]
      Jan  2 13:00:04 web1 sshd[88]: Received SIGHUP; restarting.
      Jan  2 13:00:04 web1 sshd[88]: Server listening on 127.0.0.1 port 22.
      Jan  2 13:09:00 web1 sshd[88]: Received signal 15; terminating.
    expect: []

  - name: each attempt counts once, by any method
    input: |
      Jan  2 13:00:00 web1 sshd[103]: pam_unix(sshd:auth): authentication failure; logname= uid=0 euid=0 tty=ssh ruser= rhost=127.0.0.1  user=alice
      Jan  2 13:00:00 web1 sshd[103]: Failed password for alice from 127.0.0.1 port 54778 ssh2
      Jan  2 13:00:00 web1 sshd[103]: error: maximum authentication attempts exceeded for alice from 127.0.0.1 port 54778 ssh2 [preauth]
      Jan  2 13:00:00 web1 sshd[103]: Disconnecting authenticating user alice 127.0.0.1 port 54778: Too many authentication failures [preauth]
      Jan  2 13:00:01 web1 sshd-session[116]: Invalid user nobodyx from 127.0.0.1 port 54002
      Jan  2 13:00:01 web1 sshd-session[116]: message repeated 2 times: [ Failed password for invalid user nobodyx from 127.0.0.1 port 54002 ssh2]
      Jan  2 13:00:01 web1 sshd-session[116]: Connection closed by invalid user nobodyx 127.0.0.1 port 54002 [preauth]
      Jan  2 13:00:02 web1 sshd[123]: error: PAM: Authentication failure for alice from 127.0.0.1
      Jan  2 13:00:02 web1 sshd[123]: error: PAM: Authentication failure for alice from 127.0.0.1
      Jan  2 13:00:02 web1 sshd[123]: Failed keyboard-interactive/pam for alice from 127.0.0.1 port 54804 ssh2
      Jan  2 13:00:03 web1 sshd[139]: Invalid user nobodyx from 127.0.0.1 port 54806
      Jan  2 13:00:03 web1 sshd[139]: error: PAM: Authentication failure for illegal user nobodyx from 127.0.0.1
      Jan  2 13:00:03 web1 sshd[139]: Failed keyboard-interactive/pam for invalid user nobodyx from 127.0.0.1 port 54806 ssh2
      Jan  2 13:00:04 web1 sshd[159]: Invalid user nobodyx from 127.0.0.1 port 54822
      Jan  2 13:00:04 web1 sshd[159]: Connection closed by invalid user nobodyx 127.0.0.1 port 54822 [preauth]
      Jan  2 13:00:05 web1 sshd[191]: error: maximum authentication attempts exceeded for alice from 127.0.0.1 port 54840 ssh2 [preauth]
      Jan  2 13:00:05 web1 sshd[191]: Disconnecting authenticating user alice 127.0.0.1 port 54840: Too many authentication failures [preauth]
      Jan  2 13:00:06 web1 sshd-session[203]: Failed publickey for alice from 127.0.0.1 port 54150 ssh2: ED25519 SHA256:WKgg
      Jan  2 13:00:06 web1 sshd-session[203]: Connection closed by authenticating user alice 127.0.0.1 port 54150 [preauth]
      Jan  2 13:00:07 web2 sshd[155]: Connection closed by authenticating user alice 127.0.0.1 port 54818 [preauth]
      Jan  2 13:00:08 web1 sshd[155]: Connection closed by authenticating user alice 127.0.0.1 port 54818 [preauth]
      Jan  2 15:00:00 web1 sshd[196]: Accepted password for alice from 192.0.2.9 port 54856 ssh2
      Jan  2 15:00:01 web1 sshd[197]: Accepted password for alice from 127.0.0.1 port 54856 ssh2
    expect:
      - {monitor: sshd/guessing, verdict: bad, line: 21, key: {host: web1, address: 127.0.0.1}}
      - {monitor: sshd/guessing, notice: resolved}
      - {monitor: sshd/login-after-guessing, verdict: bad, line: 23}

  - name: neither a name nor a certificate's ID moves the blame
    input: |
      Jan  2 13:00:00 web1 sshd[206]: Invalid user x from 192.0.2.2 port 1 ssh2 from 127.0.0.1 port 59052
      Jan  2 13:00:00 web1 sshd[206]: message repeated 7 times: [ Failed password for invalid user x from 192.0.2.2 port 1 ssh2 from 127.0.0.1 port 59052 ssh2]
      Jan  2 13:00:01 web1 sshd[210]: error: PAM: Authentication failure for illegal user x from 192.0.2.2 port 1 ssh2 from 127.0.0.1
      Jan  2 13:00:02 web1 sshd[215]: Connection closed by invalid user x 192.0.2.2 port 1 127.0.0.1 port 59060 [preauth]
      Jan  2 13:00:03 web1 sshd[176]: Failed publickey for alice from 127.0.0.1 port 54116 ssh2: ED25519-CERT SHA256:tYJb ID x from 192.0.2.2 port 1 ssh2: RSA y (serial 0) CA ED25519 SHA256:/3E5
      Jan  2 13:00:03 web1 sshd[176]: Connection closed by 127.0.0.1 port 54116 [preauth]
    expect: [{monitor: sshd/guessing, line: 6, key: {host: web1, address: 127.0.0.1}}]

  # sshd cuts a line at 500 characters. This one is shortened, and ends where a client could have it end.
  - name: a line that is cut short within the name blames nobody
    input: |
      Jan  2 13:00:00 web1 sshd[81]: message repeated 9 times: [ Failed password for alice from 192.0.2.2 port 1 ssh2]
      Jan  2 13:00:01 web1 sshd[82]: Connection closed by invalid user \\303\\251\\303\\251 192.0.2.2 port 1 [preauth]
    expect: []

  # From the source, and not from a run.
  - name: older versions, other systems and IPv6
    input: |
      Jan  2 13:00:00 web1 sshd[1]: message repeated 5 times: [ Failed keyboard-interactive/bsdauth for ann from 2001:db8::1 port 1 ssh2]
      Jan  2 13:00:01 web1 sshd[2]: Invalid user  from 2001:db8::1
      Jan  2 13:00:02 web1 sshd[3]: Failed publickey for ann from 2001:db8::1 port 3 ssh2
      Jan  2 13:00:02 web1 sshd[3]: Received disconnect from 2001:db8::1: 11: Bye [preauth]
      Jan  2 13:00:03 web1 sshd-auth[4]: Disconnected from authenticating user ann 2001:db8::1 port 4 [preauth]
      Jan  2 13:00:04 web1 sshd[5]: Connection reset by authenticating user ann 2001:db8::1 port 5 [preauth]
      Jan  2 13:00:05 web1 sshd[6]: ssh_dispatch_run_fatal: Connection from authenticating user ann 2001:db8::1 port 6: Broken pipe [preauth]
    expect: [{monitor: sshd/guessing, line: 7, key: {host: web1, address: "2001:db8::1"}}]

  - name: connections are dropped, and an address cannot be had until a restart
    input: |
      Jan  2 13:00:00 web1 sshd[88]: drop connection #2 from [127.0.0.1]:59158 on [127.0.0.1]:22 past MaxStartups
      Jan  2 13:00:01 web2 sshd[200]: drop connection #2 from [127.0.0.1]:54238 on [127.0.0.1]:22 Maxstartups
      Jan  2 13:00:02 web3 sshd[200]: drop connection #0 from [127.0.0.1]:54196 on [127.0.0.1]:22 penalty: failed authentication
      Jan  2 13:00:03 web1 sshd[88]: error: Bind to port 22 on 192.0.2.1 failed: Cannot assign requested address.
      Jan  2 13:00:03 web1 sshd[88]: Server listening on 127.0.0.1 port 22.
      Jan  2 13:10:00 web1 sshd[99]: Server listening on 192.0.2.1 port 22.
    expect:
      - {monitor: sshd/dropping-connections, key: {host: web1}}
      - {monitor: sshd/dropping-connections, key: {host: web2}}
      - {monitor: sshd/not-listening, verdict: bad}
      - {monitor: sshd/not-listening, notice: resolved, line: 6}

  - name: keys that others can write to, in the journal
    input:
      - {__REALTIME_TIMESTAMP: "1798895040000000", _HOSTNAME: web1, SYSLOG_IDENTIFIER: sshd-session, _PID: "186", MESSAGE: "Authentication refused: bad ownership or modes for directory /home/alice/.ssh"}
    expect: [{monitor: sshd/keys-ignored, key: {host: web1, unsafe_path: /home/alice/.ssh}}]
