# A first config for the daemon, with the packs that suit any server.
# `hoaxpipe init --host` writes one for the services that this machine runs.
version: 1
use: [sshd, sudo, cron, systemd, kernel, hoaxpipe]
sinks:
  - {type: log, path: /var/log/hoaxpipe/verdicts.jsonl}
dead_letter: /var/log/hoaxpipe/dead.jsonl
