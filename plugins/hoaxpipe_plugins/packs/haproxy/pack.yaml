summary: A backend with no server left, servers that stay down or flap, dead workers and failed reloads.
processes: [haproxy]
parameters:
  backend_wait: {default: 15s, means: How long a backend may have no server.}
  server_wait: {default: 5m, means: How long a server may be down.}
  flaps: {default: 4, means: How many falls in 15 minutes are flapping.}

sources:
  log:
    # Debian's rsyslog writes its lines here, and not to /var/log/syslog.
    - paths: [/var/log/haproxy.log]
      programs: &programs
        # A line about a request begins with the client's address, so none can match. Under systemd,
        # the others come both from stderr, with a level and a pid in front, and through syslog.
        haproxy:
          - |-
            (?x) ^(?:\[[A-Z]+\]\ +(?:\d+/\d+\ )?\(\d+\)\ :\ )?
            (?: (?:Backup\ )?Server\ (?P<backend>[-\w.:]+)/(?P<server>[-\w.:]+)\ (?:\('[^']*'\)\ )?
                (?: is\ (?P<down>DOWN)(?:,\ reason:\ (?P<reason>[^,]+))?
                  | is\ (?P<up>UP)
                  | (?P<retired>was\ DOWN\ and\ now\ enters|is\ going\ DOWN\ for)\ maintenance )
              | New\ worker\ (?:\#\d+\ )?\((?P<new_worker>\d+)\)\ forked
              | Proxy\ \S+\ (?P<stopped>stopped)\ \(
              | (?:Current|Former)\ worker\ (?:\#\d+\ )?\((?P<old_worker>\d+)\)\ exited\ with\ code\ (?P<code>\d+)\ \((?P<death>[^)]+)\)
              | Loading\ (?P<loaded>success)
              | (?P<refused>Loading\ failure|Failed\ to\ load\ worker)
            )
          - '^(?:\[[A-Z]+\] +(?:\d+/\d+ )?\(\d+\) : )?(?:backend|proxy) ''?(?P<backend>[-\w.:]+)''? has (?P<empty>no server) available!'
    - programs: *programs

# A new worker takes every server to be up, and logs only those that then fail a check. So trouble
# that it has not logged again within a minute is over. No line says so, hence the schedules.
monitors:
  - name: no-server-left
    key: [host, backend]
    only: empty or up or new_worker or old_worker or stopped
    broadcast: new_worker or old_worker or stopped
    at: "*/10 * * * * *"
    let:
      failed: exists(empty)
      # The two workers' lines may come in either order, so the pids decide.
      reloaded: &reloaded >-
        new_worker and new_worker != last(pid, where=failed)
        or (old_worker or stopped) and first(old_worker, pid) == last(pid, where=failed)
      was_failing: earlier(failed, unless=up or reloaded)
      unsure: earlier(reloaded and was_failing, unless=up, within="1m")
      began: last(time(), where=failed and not (was_failing or unsure))
    when: was_failing
    expect: time() - began < seconds("${backend_wait}")
    message: "The backend {backend} of HAProxy on {host} has no server left, so its requests fail. See why its servers fail their checks."
    labels: {severity: page}
    incident: {until: up, quiet: 1m}
    forget: 7d

  - name: server-down
    key: [host, backend, server]
    only: server or new_worker or old_worker or stopped
    broadcast: new_worker or old_worker or stopped
    at: "*/10 * * * * *"
    let:
      failed: exists(down)
      reloaded: *reloaded
      was_failing: earlier(failed, unless=up or retired or reloaded)
      unsure: earlier(reloaded and was_failing, unless=up or retired, within="1m")
      began: last(time(), where=failed and not (was_failing or unsure))
      why: first(last(reason), "no reason given")
    when: was_failing
    expect: time() - began < seconds("${server_wait}")
    message: "HAProxy on {host} has had the server {backend}/{server} down for ${server_wait}: {why}. See whether it runs, or put it in maintenance."
    labels: {severity: ticket}
    incident: {until: up or retired, quiet: 1m}
    inhibited_by: [{monitor: no-server-left, equal: [host, backend]}]
    forget: 7d

  - name: server-flapping
    key: [host, backend, server]
    only: down or up
    # A fall is logged up to three times, and again after a reload. Only the first counts.
    let: {fell: 'down and not earlier(down, unless=up, within="15m")'}
    when: fell
    expect: count(fell, within="15m") < ${flaps}
    message: "HAProxy on {host} has seen the server {backend}/{server} go down ${flaps} times in 15 minutes. Look at its load and restarts, and at the check's timeout."
    labels: {severity: ticket}
    incident: {quiet: 30m}
    inhibited_by: [{monitor: no-server-left, equal: [host, backend]}]

  - name: worker-died
    key: [host]
    when: death
    # A code is 128 plus the signal. A stop sends SIGINT, SIGUSR1 or SIGTERM.
    expect: code <= 128 or code in [130, 138, 143]
    message: "A worker of HAProxy on {host} died ({death}), and its connections were lost. Look for a core dump, an OOM kill or the watchdog's report."
    labels: {severity: ticket}
    incident: {quiet: 30m}

  - name: reload-failed
    key: [host]
    expect: not refused
    message: "HAProxy on {host} could not load its config, so it runs on with the old one or did not start. Read the ALERT lines before this one."
    labels: {severity: ticket}
    incident: {until: loaded}
