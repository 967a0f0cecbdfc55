# These lines follow the kernel's source and published logs. None is from a provoked fault.
cases:
  - name: containers, empty drives and a discard that the disk lacks are healthy
    input: |
      Mar  2 10:00:00 web1 kernel: docker0: port 1(veth3f2a1bc) entered disabled state
      Mar  2 10:00:00 web1 kernel: veth3f2a1bc (unregistering): left promiscuous mode
      Mar  2 10:00:00 web1 kernel: IPv6: ADDRCONF(NETDEV_UP): veth3f2a1bc: link is not ready
      Mar  2 10:00:01 web1 kernel: ata2: SATA link down (SStatus 0 SControl 300)
      Mar  2 10:00:02 web1 kernel: I/O error, dev fd0, sector 0 op 0x0:(READ) flags 0x0 phys_seg 1 prio class 0
      Mar  2 10:00:03 web1 kernel: critical target error, dev sda, sector 2048 op 0x3:(DISCARD) flags 0x0 phys_seg 1 prio class 0
      Mar  2 10:00:04 web1 kernel: e1000e 0000:00:1f.6 eno1: NIC Link is Down
      Mar  2 10:00:09 web1 kernel: e1000e 0000:00:1f.6 eno1: NIC Link is Up 1000 Mbps Full Duplex, Flow Control: None
      Mar  2 10:15:00 web1 systemd[1]: Reloading.
    expect: []

  - name: a reboot and a port with no cable are healthy
    input: |
      Mar  2 10:00:00 web1 systemd[1]: Stopped target multi-user.target - Multi-User System.
      Mar  2 10:00:02 web1 kernel: e1000e 0000:00:1f.6 eno1: NIC Link is Down
      Mar  2 10:15:00 web1 kernel: [    0.000000] Linux version 6.1.0-18-amd64
      Mar  2 10:15:05 web1 kernel: [    5.120000] r8169 0000:03:00.0 enp3s0: Link is Down
      Mar  2 10:30:00 web1 systemd[1]: Reloading.
    expect: []

  - name: several OOM kills are one page
    input: |
      Mar  2 10:00:00 web1 kernel: [ 9120.551203] java invoked oom-killer: gfp_mask=0x140cca(GFP_HIGHUSER_MOVABLE|__GFP_COMP), order=0, oom_score_adj=0
      Mar  2 10:00:00 web1 kernel: [ 9120.551871] Out of memory: Killed process 812 (postgres) total-vm:4194304kB, anon-rss:2097152kB, file-rss:0kB, shmem-rss:0kB, UID:999 pgtables:4200kB oom_score_adj:0
      Mar  2 10:00:05 web1 kernel: [ 9125.104410] Out of memory: Killed process 812 (java) total-vm:4194304kB, anon-rss:2097152kB, file-rss:0kB, shmem-rss:0kB, UID:999 pgtables:4200kB oom_score_adj:0
      Mar  2 10:15:00 web1 systemd[1]: Reloading.
    expect:
      - {monitor: kernel/oom-kill, verdict: bad, event: {task: postgres}}
      - {monitor: kernel/oom-kill, notice: resolved, count: 2}

  - name: a container's OOM kill in the older wording does not hide the machine's
    input: |
      Mar  2 10:00:00 web1 kernel: Memory cgroup out of memory: Kill process 77 (node) score 1966 or sacrifice child
      Mar  2 10:00:00 web1 kernel: Killed process 77 (node) total-vm:1024kB, anon-rss:512kB, file-rss:0kB
      Mar  2 10:00:01 web1 kernel: Out of memory: Kill process 90 (mysqld) score 563 or sacrifice child
    expect:
      - {monitor: kernel/oom-kill, verdict: bad, line: 1}
      - {monitor: kernel/oom-kill, verdict: bad, line: 3}

  - name: a failing disk is one ticket and one page
    input: |
      Mar  2 10:00:00 web1 kernel: critical medium error, dev sda, sector 81920 op 0x0:(READ) flags 0x0 phys_seg 1 prio class 2
      Mar  2 10:00:01 web1 kernel: blk_update_request: I/O error, dev sda, sector 81928
      Mar  2 10:00:02 web1 kernel: EXT4-fs (sda1): Remounting filesystem read-only
      Mar  2 10:01:00 web2 kernel: EXT4-fs (sda1): mounted filesystem with ordered data mode. Quota mode: none.
      Mar  2 10:15:00 web1 kernel: EXT4-fs (sda1): mounted filesystem with ordered data mode. Quota mode: none.
    expect:
      - {monitor: kernel/io-error, verdict: bad, labels: {severity: ticket}}
      - {monitor: kernel/read-only, verdict: bad, labels: {severity: page}}
      - {monitor: kernel/read-only, notice: resolved, line: 5}

  - name: XFS and Btrfs stop writing
    input: |
      Mar  2 10:00:00 web1 kernel: XFS (dm-0): Log I/O Error Detected.  Shutting down filesystem
      Mar  2 10:00:00 web1 kernel: XFS (vda3): Filesystem has been shut down due to log error (0x2).
      Mar  2 10:00:01 web1 kernel: BTRFS info (device sdb1: state EA): forced readonly
      Mar  2 10:01:00 web1 kernel: XFS (dm-0): Ending recovery (logdev: internal)
      Mar  2 10:01:01 web1 kernel: BTRFS info (device sdb1): first mount of filesystem 8641eeeb-ddf0-47af-8ed0-254327dcc050
    expect:
      - {monitor: kernel/read-only, verdict: bad, key: {device: dm-0}}
      - {monitor: kernel/read-only, verdict: bad, key: {device: vda3}}
      - {monitor: kernel/read-only, verdict: bad, key: {device: sdb1}}
      - {monitor: kernel/read-only, notice: resolved, line: 4}
      - {monitor: kernel/read-only, notice: resolved, line: 5}

  - name: an array loses a disk and is rebuilt
    input: |
      Mar  2 10:00:00 web1 kernel: md/raid1:md0: Disk failure on sdb1, disabling device.
      Mar  2 12:00:00 web1 kernel: md: md0: recovery done.
    expect:
      - {monitor: kernel/raid-degraded, verdict: bad}
      - {monitor: kernel/raid-degraded, notice: resolved, line: 2}

  - name: stalls
    input: |
      Mar  2 10:00:00 web1 kernel: INFO: task jbd2/sda1-8:312 blocked for more than 120 seconds.
      Mar  2 10:00:01 web2 kernel: watchdog: BUG: soft lockup - CPU#1 stuck for 26s! [kworker/1:1:27059]
    expect:
      - {monitor: kernel/stalled, verdict: bad, event: {task: jbd2/sda1-8}}
      - {monitor: kernel/stalled, verdict: bad, event: {task: 'kworker/1:1'}}

  - name: links stay down, and a process's name does not bring one up
    input: |
      Mar  2 10:00:00 web1 kernel: igb 0000:00:14.1 eth1: igb: eth1 NIC Link is Down
      Mar  2 10:00:01 web1 kernel: e1000: eth0 NIC Link is Down
      Mar  2 10:00:02 web1 kernel: mlx5_core 0000:3b:00.0 ens1f0: Link down
      Mar  2 10:00:05 web1 kernel: a: eth0 link up[4242]: segfault at 0 ip 0000000000401106 sp 00007ffd3c1e8f60 error 6
      Mar  2 10:10:00 web1 kernel: igb 0000:00:14.1 eth1: igb: eth1 NIC Link is Up 1000 Mbps Full Duplex, Flow Control: RX
    expect:
      - {monitor: kernel/link-down, verdict: bad, by: {link: eth1}}
      - {monitor: kernel/link-down, verdict: bad, by: {link: eth0}}
      - {monitor: kernel/link-down, verdict: bad, by: {link: ens1f0}}
      - {monitor: kernel/link-down, notice: resolved, line: 5}

  - name: in the journal, no process can speak for the kernel
    input: |
      {"__REALTIME_TIMESTAMP":"1772445600000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"kernel","_PID":"4242","MESSAGE":"Out of memory: Killed process 812 (fake) total-vm:4194304kB, anon-rss:2097152kB, file-rss:0kB, shmem-rss:0kB, UID:999 pgtables:4200kB oom_score_adj:0"}
      {"__REALTIME_TIMESTAMP":"1772445601000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"kernel","MESSAGE":"EXT4-fs (sda1): Remounting filesystem read-only"}
      {"__REALTIME_TIMESTAMP":"1772445602000000","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"kernel","_PID":"4242","MESSAGE":"EXT4-fs (sda1): mounted filesystem"}
    expect:
      - {monitor: kernel/read-only, verdict: bad}
