summary: Units that fail, keep restarting, or never finish starting.
processes: [systemd]

parameters:
  grace: {default: 2m, means: How long a unit that failed may take to come back.}
  failures: {default: 5, means: How many times a unit may come up and fail again within `loop_window`.}
  loop_window: {default: 15m, means: A loop is also over when it has not gone on for this long.}
  start_time: {default: 15m, means: How long a daemon may take to start.}
  job_time: {default: 12h, means: How long any other start may take. A one-shot's start is its whole run.}
  ignored: {default: [], means: "Units to pass over, as in [motd-news.service]."}

sources:
  log:
    - programs:
        systemd:
          - '^(?P<unit>\S+): (?:(?P<failed>Failed) with result ''[\w-]+''|(?P<succeeded>Succeeded|Deactivated successfully)|(?P<skipped>Skipped) due to .*)\.$'
          - '^(?P<unit>[^\s:]\S*?):? (?:(?P<restarting>Scheduled restart job)|(?P<gave_up>Start request repeated too quickly))'
          # A job's line names the unit, describes it, or does both. The journal always adds the name.
          - '^(?:(?P<started>Started|Mounted|Listening on|Activated swap|Set up automount)|(?P<finished>Finished)|(?P<stopping>Stopping)) (?:(?P<unit>[\w:@.\\-]+\.(?:service|mount|socket|swap|automount|timer|path|scope))(?: - |\.+$))?'
          - '^(?P<starting>Starting|Mounting) (?:(?P<unit>[\w:@.\\-]+\.(?:service|mount))(?: - .*)?|.*)\.\.\.$'
          - '^Stopped target (?P<shutdown>multi-user\.target|timers\.target|Multi-User System|Timers|Timer Units)?'
          - '^(?P<stopped>Stopped) (?:(?P<unit>[\w:@.\\-]+\.(?:service|mount|socket|swap|automount|timer|path|scope))(?: - |\.$))?'
          - '^(?P<booted>systemd \S+ running in system mode|Reached target (?:sysinit\.target|System Initialization))'
          # Older wordings, back to version 219. These come from published logs, not from a run.
          - '^Unit (?P<unit>\S+) entered (?P<failed>failed) state\.$'
          - '^(?P<unit>\S+?)(?:: Service .*| holdoff time over), (?P<restarting>scheduling restart)\.$'
          - '^(?P<gave_up>start request repeated too quickly) for (?P<unit>\S+)$'

# Users' own managers have other pids. Some syslog files have no pid at all.
# Sessions, and the units made for one command, connection or health check, are not meant to last.
x-only: &system_units >-
  first(pid, 1) == 1 and not (exists(unit) and (unit in ${ignored}
  or matches(unit, r"\.scope$|^run-[rup][0-9a-f]+[.-]|@\d+-\d|^[0-9a-f]{64}\b")))

# A syslog file that only describes units does not show this one's start, so a week ends it too.
x-incident: &until_it_is_back
  by: [host, unit]
  until: first(pid, 1) == 1 and (started or finished or succeeded)
  quiet: 7d

monitors:
  - name: unit-failed
    key: [host]
    only: *system_units
    when: failed and not earlier(shutdown, unless=booted, within="10m")
    # A unit that was told to stop may fail in doing so, and its stop is then reported at once.
    expect: >-
      later((started or finished or restarting or stopped) and unit == this(unit) or shutdown, within="${grace}")
      or later(stopped and not exists(unit), within="1s")
    message: "{unit} on {host} failed and has not come back. See `journalctl -u {unit}`."
    labels: {severity: page}
    incident: *until_it_is_back
    inhibited_by:
      - {monitor: gave-up, equal: [host, unit]}
      - {monitor: restart-loop, equal: [host, unit]}

  - name: restart-loop
    key: [host, unit]
    only: *system_units
    # An exit without a failure is no crash: login prompts and some workers are restarted all day.
    let: {again: 'failed and earlier(started or restarting, unless=failed or stopping, within="${loop_window}")'}
    when: again and not earlier(gave_up, unless=restarting or started, within="1s")
    # A loop that systemd soon ends is for gave-up to report.
    expect: count(again, within="${loop_window}") <= ${failures} or later(gave_up, within="${grace}")
    message: "{unit} on {host} keeps failing and being started again. See `journalctl -u {unit}`."
    labels: {severity: page}
    incident: {quiet: "${loop_window}"}

  - name: gave-up
    key: [host, unit]
    only: *system_units
    when: gave_up
    expect: false
    message: >-
      {unit} on {host} was restarted too often, and systemd has given up on it.
      See `journalctl -u {unit}`, and then `systemctl reset-failed {unit}` and start it.
    labels: {severity: page}
    incident: *until_it_is_back
    inhibited_by: [{monitor: restart-loop, equal: [host, unit]}]

  - name: start-stuck
    key: [host]
    only: *system_units
    let:
      is_over: started or finished or succeeded or skipped or failed or stopped
      # No line gives a unit's type, but a job ends by itself and a daemon has to be stopped.
      is_daemon: earlier(stopping and unit == this(unit), unless=finished and unit == this(unit), within="30d")
    # Version 219 may say that a unit is starting just after it has said that it started.
    when: >-
      starting and exists(unit) and not earlier(shutdown, unless=booted, within="10m")
      and not earlier(started and unit == this(unit), unless=(stopped or stopping) and unit == this(unit), within="1s")
    expect: >-
      is_daemon and later(is_over and unit == this(unit) or shutdown or booted, within="${start_time}")
      or not is_daemon and later(is_over and unit == this(unit) or shutdown or booted, within="${job_time}")
    message: "{unit} on {host} began to start and has not finished. See `systemctl status {unit}` and `systemctl list-jobs`."
    labels: {severity: ticket}
    incident: {by: [host, unit], until: "first(pid, 1) == 1 and is_over", quiet: 7d}
