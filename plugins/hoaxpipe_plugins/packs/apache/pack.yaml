summary: Dead workers, 5xx answers, failing upstreams, no worker left and traffic that stops.
processes: [apache2, httpd]
parameters:
  error_share: {default: 0.05, means: The share of 5xx answers in five minutes that is too much.}
  least_errors: {default: 10, means: Fewer 5xx answers than this in five minutes are no alert.}
  upstream_wait: {default: 1m, means: 'For about how long in all, out of ten minutes, an upstream may fail.'}
  silence: {default: 10m, means: How long a busy site may go without a request.}

formats:
  apache-error:
    type: regex
    patterns:
      # Apache 2.2 writes neither the module nor the pid.
      - '^\[(?P<timestamp>\w{3} \w{3} [ \d]\d [\d:.]+ \d{4}|\d{4}-\d\d-\d\d [\d:.]+)\] \[(?:(?P<module>[-\w]*):)?(?P<level>\w+)\] (?:\[pid (?P<pid>\d+)(?::tid \d+)?\] )?(?P<message>.*)'
    fields: {host: '"localhost"'}
    # Apache escapes a client's text, which never comes before the code. Through syslog, a message
    # still has the module and the pid.
    messages: &messages
      - |-
        (?x) ^(?:\[\w*:\w+\]\ \[pid\ [^]]+\]\ )? (?:[\w.]+\(\d+\):\ )?
        (?: (?:AH0005[12]:\ )?child\ pid\ \d+\ exit\ signal\ (?P<death>[^(]+\(\d+\))
          | (?:AH\d+:\ )?(?P<shortage>server\ reached\ Max(?:RequestWorkers|Clients)|scoreboard\ is\ full)
          | \(\d+\)(?P<cause>[^:]+):\ (?:\[(?:client|remote)\ \S+\]\ )?
            (?: AH(?:00957|02454):\ \w+:\ attempt\ to\ connect\ to\ (?:Unix\ domain\ socket\ )?
              | AH01102:\ error\ reading\ status\ line\ from\ remote\ server\ )
            (?P<upstream>[^\s,]+)
        )

sources:
  access:
    - {paths: [/var/log/apache2/*access.log], format: access}
    - {paths: [/var/log/httpd/*access_log], format: access}
  error:
    - {paths: [/var/log/apache2/*error.log], format: apache-error}
    - {paths: [/var/log/httpd/*error_log], format: apache-error}
    - programs: {apache2: *messages, httpd: *messages}

monitors:
  - name: worker-died
    sources: [error]
    key: [host]
    expect: not death
    message: "A worker of Apache on {host} died of {death}, and its requests were lost. Look for a core dump, and at modules such as PHP."
    labels: {severity: ticket}
    incident: {quiet: 30m}

  # Apache says that it has reached MaxRequestWorkers only once, and never that it is over.
  - name: out-of-connections
    sources: [error]
    key: [host]
    expect: not shortage
    message: "Apache on {host} has no worker left for new connections: {shortage}. See in server-status what holds them, or raise MaxRequestWorkers and ServerLimit."
    labels: {severity: ticket}
    incident: {quiet: 30m}

  - name: upstream-failing
    sources: [error]
    key: [host, upstream]
    only: upstream
    # It counts spells with a failure, and not failures, so a restart under load is no alert.
    expect: distinct(round(time() * 6 / seconds("${upstream_wait}")), within="10m") <= 6
    message: "Apache on {host} keeps failing to get an answer from {upstream}: {cause}. See whether that server runs, and read its log."
    labels: {severity: ticket}
    incident: {quiet: 15m}

  - name: error-share
    sources: [access]
    let:
      # Any client can ask for a 501 or a 505, with a request that Apache does not understand.
      failed: status >= 500 and status not in [501, 505]
      errors: count(failed, within="5m")
      answers: count(true, within="5m")
    when: failed and errors >= ${least_errors}
    expect: errors <= answers * ${error_share}
    message: "Apache answered {errors} of {answers} requests in five minutes with a 5xx, the last with {status}. Read its error log, and the application's."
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
    message: "Apache has logged no request for ${silence}, though it was busy until then and at this time yesterday. See whether it runs, can be reached, and can write its log."
    labels: {severity: page}
    incident: {until: exists(timestamp)}
