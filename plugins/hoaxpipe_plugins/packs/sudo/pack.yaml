summary: Refusals, guessing, new administrators, and a sudoers file that is broken.
commands: [sudo]

parameters:
  guesses: {default: 10, means: How many wrong passwords from one user within `window` are guessing.}
  window: {default: 10m, means: The span in which they are counted.}
  new_for: {default: 1d, means: How long an account counts as new.}
  admin_groups: {default: [sudo, wheel, admin], means: The groups whose members may use sudo.}
  expected: {default: [], means: "Accounts that are meant to be made with sudo's rights, as in [ansible]."}

sources:
  log:
    - programs:
        # The caller chooses the folder and the command, so only what comes before those is believed.
        sudo:
          - '^ *(?P<user>[^:]+) : (?P<ran>(?:HOST|TTY|CHROOT|PWD)=.*)'
          - '^ *(?P<user>[^:]+) : (?P<refusal>user NOT in sudoers|user NOT authorized on host|command not allowed|(?:sorry, you are|user) not allowed to [a-z ]+)'
          - '^ *(?P<user>[^:]+) : (?P<wrong_passwords>\d+) incorrect password attempts? ;'
          - '^ *[^:]+ : (?P<sudoers>/[^\s:]+)(?::\d+(?::\d+)?:| is) (?P<defect>[^;]*[^; ])'
          - '^ *[^:]+ : (?P<defect>parse error) in (?P<sudoers>/\S+) near line'
          - '^pam_\w+\(sudo(?:-i)?:auth\): (?P<mistyped>authentication failure); .* ruser=(?P<user>\S+) rhost='
        useradd: ['^(?P<created>new user): name=(?P<user>[^,]+), UID=']
        usermod: ['^add ''(?P<user>[^'']+)'' to group ''(?P<group>[^'']+)''$']
        gpasswd: ['^user (?P<user>\S+) added by \S+ to group (?P<group>\S+)$']

monitors:
  - name: refused
    key: [host, user]
    when: refusal
    expect: false
    message: "sudo on {host} refused {user}: {refusal}. The line shows what was asked for."
    labels: {severity: ticket}
    incident: {quiet: 1h}

  - name: guessing
    key: [host, user]
    when: wrong_passwords or mistyped
    # sudo gives the number only as it ends, which a kill prevents. PAM reports each run's first at once.
    expect: sum(wrong_passwords, within="${window}") < ${guesses} and count(mistyped, within="${window}") < ${guesses}
    message: "{user} on {host} keeps giving sudo wrong passwords. Someone else may have the account; see `who` and `ps -u {user}`."
    labels: {severity: page}
    incident: {quiet: 1h}

  - name: new-account
    key: [host, user]
    when: ran and user not in ${expected}
    expect: not earlier(created, within="${new_for}")
    message: "{user} on {host} was created within the last ${new_for}, and has used sudo. Check who made the account."
    labels: {severity: ticket}
    incident: {quiet: "${new_for}"}

  - name: made-admin
    key: [host, user]
    when: group in ${admin_groups} and user not in ${expected}
    expect: earlier(created, within="${new_for}")  # That is for new-account to report.
    message: "{user} on {host} was added to the group {group}, and so may use sudo. Check who did that."
    labels: {severity: ticket}
    incident: {quiet: 1h}

  - name: sudoers-broken
    key: [host, sudoers]
    when: exists(defect)
    expect: false
    message: "sudo on {host} cannot use all of {sudoers}: {defect}. Run `visudo -c`."
    labels: {severity: ticket}
    incident: {quiet: 1d}  # Each use of sudo repeats it, and no line says that it is mended.
