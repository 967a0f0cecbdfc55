# Written from the kernel's source and from published logs. No fault was provoked in a real kernel.
summary: OOM kills, failing disks and file systems, stalls, and network links that stay down.
processes: ["*"]  # Every machine that has /proc.

parameters:
  link_grace: {default: 2m, means: How long a network link may be down.}
  ignored_links: {default: [], means: "Interfaces to pass over, as in [eth1]."}

sources:
  log:
    - programs:
        # In a syslog file, the seconds since boot may come first.
        kernel:
          - '^(?:\[[ \d.]+\] )?(?P<shortage>Out of memory|Memory cgroup out of memory)(?: \(\w+\))?: Kill(?:ed)? process \d+ \((?P<task>.*)\)(?: total-vm:| score |, UID )'
          - '^(?:\[[ \d.]+\] )?(?:\w+: )?(?P<io_error>I/O|critical [a-z ]+|timeout|protection|device offline) error, dev (?P<device>[^\s,]+), sector \d+(?: op \w+:\((?P<operation>\w+)\))?'
          - '^(?:\[[ \d.]+\] )?EXT[34]-fs \((?P<device>[^\s)]+)\): (?:(?P<unwritable>Remounting filesystem read-only)|(?P<mounted>mounted filesystem))'
          - '^(?:\[[ \d.]+\] )?XFS \((?P<device>[^\s)]+)\): (?:.*(?P<unwritable>Shutting down filesystem|has been shut down due to)|(?P<mounted>Ending (?:clean mount|recovery)))'
          - '^(?:\[[ \d.]+\] )?BTRFS info \(device (?P<device>[^\s):]+)[^)]*\): (?:(?P<unwritable>forced readonly)|(?P<mounted>first mount of|disk space caching is enabled|using free.space.tree))'
          - '^(?:\[[ \d.]+\] )?md/raid\d*:(?P<array>\w+): Disk failure on (?P<member>[^\s,]+)'
          - '^(?:\[[ \d.]+\] )?md: (?P<array>\w+): (?P<rebuilt>recovery done)'
          - '^(?:\[[ \d.]+\] )?INFO: task (?P<task>.*):\d+ (?P<stall>blocked)(?: in I/O wait)? for more than \d+ seconds'
          - '^(?:\[[ \d.]+\] )?(?:(?:NMI )?watchdog: )?BUG: soft lockup - CPU#\d+ (?P<stall>stuck) for \d+s! \[(?P<task>.*):\d+\]'
          # Only a card's driver writes these, after its own name. So veths and bridges have none.
          - '^(?:\[[ \d.]+\] )?[\w-]+ \S{3,} (?P<link>[\w.-]+): (?:\w+: \S+ )?(?:NIC (?:Copper |SerDes )?)?[Ll]ink (?:is )?(?:(?P<link_down>[Dd]own)$|(?P<link_up>[Uu]p)\b)'
          - '^(?:\[[ \d.]+\] )?\w+: (?P<link>[\w.-]+) NIC Link is (?:(?P<link_down>Down)$|(?P<link_up>Up)\b)'
          - '^(?:\[[ \d.]+\] )?(?P<booted>Linux version) \d'
        systemd:
          - '^Stopped target (?P<shutdown>multi-user\.target|timers\.target|Multi-User System|Timers|Timer Units)'

# Any program can call itself "kernel", but the journal then gives its pid.
x-only: &the_kernel not exists(pid)

monitors:
  - name: oom-kill
    key: [host, shortage]  # A container at its limit must not hide that the machine has run out.
    only: *the_kernel
    when: exists(shortage)
    expect: false
    message: "{shortage} on {host}: the kernel killed {task}. `journalctl -k` shows what held the memory."
    labels: {severity: page}
    incident: {quiet: 10m}

  # A ticket, since read-only and raid-degraded page for the harm that it does.
  - name: io-error
    key: [host, device]
    only: *the_kernel
    # Healthy machines have these from empty drives, detached images, and commands that a disk lacks.
    when: io_error and not matches(device, r"^(fd|sr|loop)\d") and operation not in ["DISCARD", "WRITE_ZEROES"]
    expect: false
    message: "{device} on {host} gave an error ({io_error}). Check the disk with `smartctl -a`, and the path to it."
    labels: {severity: ticket}
    incident: {quiet: 1d}

  - name: read-only
    key: [host, device]
    only: *the_kernel
    when: unwritable
    expect: false
    message: "The file system on {device} of {host} takes no more writes. See `journalctl -k` for why, then unmount and check it."
    labels: {severity: page}
    incident: {until: mounted and not exists(pid), quiet: 7d}  # It may come back under another name.

  - name: raid-degraded
    key: [host, array]
    only: *the_kernel
    when: exists(member)
    expect: false
    message: "{array} on {host} has lost {member}. See /proc/mdstat, and replace the disk."
    labels: {severity: page}
    incident: {until: rebuilt and not exists(pid), quiet: 30d}

  - name: stalled
    key: [host]
    only: *the_kernel
    when: stall
    expect: false
    message: "{task} on {host} is {stall} in the kernel. Its stack in `journalctl -k` shows on what."
    labels: {severity: ticket}
    incident: {quiet: 1h}

  - name: link-down
    key: [host]
    only: not exists(pid) or shutdown and pid == 1
    # Links go down at a shutdown, and at boot a port with no cable says that it is down.
    when: >-
      link_down and link not in ${ignored_links}
      and not earlier(booted or shutdown, unless=link_up and link == this(link), within="10m")
    expect: later(link_up and link == this(link) or booted or shutdown, within="${link_grace}")
    message: "{link} on {host} has had no link for ${link_grace}. Check its cable and its switch port."
    labels: {severity: ticket}
    incident: {by: [host, link], until: link_up and not exists(pid), quiet: 30d}
