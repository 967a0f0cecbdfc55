summary: Dead workers, 5xx answers, failing upstreams, full connection tables and traffic that stops.
processes: [nginx]
parameters:
  error_share: {default: 0.05, means: The share of 5xx answers in five minutes that is too much.}
  least_errors: {default: 10, means: Fewer 5xx answers than this in five minutes are no alert.}
  upstream_wait: {default: 1m, means: 'For about how long in all, out of ten minutes, an upstream may fail.'}
  silence: {default: 10m, means: How long a busy site may go without a request.}

formats:
  nginx-error:
    type: regex
    patterns:
      - '^(?P<timestamp>\d{4}/\d\d/\d\d \d\d:\d\d:\d\d) \[(?P<level>[a-z]+)\] (?P<pid>\d+)#\d+: (?P<message>.*)'
    # nginx leaves line feeds in a path or a user's name, so what follows one is joined to it.
    multiline: {start: '^\d{4}/\d\d/\d\d \d\d:\d\d:\d\d \['}
    fields: {host: '"localhost"'}
    messages: &messages
      # Through syslog, a message still has the file's header.
      - |-
        (?x) ^(?:(?:\S+\ nginx:\ )?[\d/]+\ [\d:]+\ \[[a-z]+\]\ \d+\#\d+:\ )?
        \*\d+\ (?P<cause>connect\(\)\ (?:to\ \S+\ )?failed\ \([^)]*\) | upstream\ timed\ out\ \([^)]*\)
          | recv\(\)\ failed\ \([^)]*\) | upstream\ prematurely\ closed\ connection)
        \ while\ [A-Za-z ]+\ upstream,\ client:\ [^,]+,\ server:\ [^,]*,
        (?:\ request:\ "[^"\n]*",)? (?:\ subrequest:\ "[^"\n]*",)?
        \ upstream:\ "(?:[a-z]+://)?(?P<upstream>unix:[^:"]+|[^/"]+)[^"\n]*"
        (?:,\ (?:host|referrer):\ "[^"\n]*" | ,\ bytes\ from/to\ [a-z]+:[\d/]+)*$
      # The end of a line about a request, which a client has made to look like another.
      - '\n.*, client: '
      - |-
        (?x) ^(?:(?:\S+\ nginx:\ )?[\d/]+\ [\d:]+\ \[[a-z]+\]\ \d+\#\d+:\ )?
        (?: (?:worker|cache\ manager|cache\ loader)\ process\ \d+\ exited\ (?P<death>on\ signal\ \d+|with\ fatal\ code\ \d+)
            (?:\ \(core\ dumped\)|\ and\ cannot\ be\ respawned)?
          | (?:\*\d+\ )?(?P<shortage>\d+\ worker_connections\ are\ not\ enough)(?:\ while\ connecting\ to\ upstream,.*)?
          | accept4?\(\)\ failed\ \(2[34]:\ (?P<no_files>[A-Za-z ]+)\)
          | (?P<unbound>still\ could\ not\ bind\(\))
        ) (?:\n|$)

sources:
  access:
    - {paths: [/var/log/nginx/*access.log], format: access}
  error:
    - {paths: [/var/log/nginx/*error.log], format: nginx-error}
    - programs: {nginx: *messages}

# In the error file, a client that writes several whole lines cannot be told from nginx. So nothing
# there pages or ends an incident. The access log and syslog keep a client's text on its line.
monitors:
  - name: worker-died
    sources: [error]
    key: [host]
    expect: not death
    message: "A worker of nginx on {host} exited {death}, and its requests were lost. Look for a core dump or an OOM kill, and at third-party modules."
    labels: {severity: ticket}
    incident: {quiet: 30m}

  - name: out-of-connections
    sources: [error]
    key: [host]
    let: {limit: 'first(shortage, no_files)'}
    expect: not limit
    message: "nginx on {host} cannot take more connections: {limit}. See what holds them open, or raise worker_connections and worker_rlimit_nofile."
    labels: {severity: ticket}
    incident: {quiet: 30m}

  # The config's test passes and `systemctl reload` succeeds, so only the log shows this.
  - name: cannot-listen
    sources: [error]
    key: [host]
    expect: not unbound
    message: "nginx on {host} could not listen on an address, so it did not start or kept its old config. The lines before name the address; see who has it with `ss -ltnp`."
    labels: {severity: ticket}
    incident: {quiet: 30m}

  - name: upstream-failing
    sources: [error]
    key: [host, upstream]
    only: upstream
    # It counts spells with a failure, and not failures, so a restart under load is no alert.
    expect: distinct(round(time() * 6 / seconds("${upstream_wait}")), within="10m") <= 6
    message: "nginx on {host} keeps failing to get an answer from {upstream}: {cause}. See whether that server runs, and read its log."
    labels: {severity: ticket}
    incident: {quiet: 15m}

  - name: error-share
    sources: [access]
    let:
      # Any client can ask for a 501 or a 505, with a request that nginx does not understand.
      failed: status >= 500 and status not in [501, 505]
      errors: count(failed, within="5m")
      answers: count(true, within="5m")
    when: failed and errors >= ${least_errors}
    expect: errors <= answers * ${error_share}
    message: "nginx answered {errors} of {answers} requests in five minutes with a 5xx, the last with {status}. Read its error log, and the application's."
    labels: {severity: page}
    incident:
      until: errors <= answers * ${error_share} / 2
      quiet: 30m

  # A silence is a fault only if the site was busy until it began, and yesterday stayed busy for
  # two hours more. So a night or a weekend is none, and the first day is spent learning.
  - name: traffic-stopped
    sources: [access]
    let:
      spell: round(time() / 120)
      # Only the first request in each two minutes is remembered.
      is_first: spell != last(spell, within="2m")
    when: >-
      count(is_first, within="20m") >= 10
      and count(is_first, within="24h", older_than="22h") >= 57
    expect: later(true, within="${silence}")
    message: "nginx has logged no request for ${silence}, though it was busy until then and at this time yesterday. See whether it runs, can be reached, and can write its log."
    labels: {severity: page}
    incident: {until: exists(timestamp)}
