# The panics are those of Go 1.26, wrapped as the runtimes do. No kubelet wrote these lines: they
# follow its source and public reports.
cases:
  - name: a panic
    input: |
      2027-01-02T13:00:00.000000000Z stderr F panic: runtime error: invalid memory address or nil pointer dereference
      2027-01-02T13:00:00.000000001Z stderr F [signal SIGSEGV: segmentation violation code=0x1 addr=0x0 pc=0x658ab4]
      2027-01-02T13:00:00.000000002Z stderr F
      2027-01-02T13:00:00.000000003Z stderr F goroutine 1 [running]:
      2027-01-02T13:00:00.000000004Z stderr F main.main()
    expect:
      - {monitor: kubernetes/panic, verdict: bad}

  - name: a fatal error, in Docker's file
    input: |
      {"log": "fatal error: all goroutines are asleep - deadlock!\n", "stream": "stderr", "time": "2027-01-02T13:00:00Z"}
      {"log": "goroutine 1 [sync.Mutex.Lock]:\n", "stream": "stderr", "time": "2027-01-02T13:00:00Z"}
    expect:
      - {monitor: kubernetes/panic, verdict: bad}

  - name: a panic that the server recovered from, and the word alone
    input: |
      2027-01-02T13:00:00.000000000Z stderr F 2027/01/02 13:04:20 http: panic serving 127.0.0.1:46916: x
      2027-01-02T13:00:00.000000001Z stderr F goroutine 24 [running]:
      2027-01-02T13:00:00.000000002Z stderr F panic({0x6dba80?, 0x76ea70?})
      2027-01-02T13:00:00.000000003Z stderr F panic: says a client
    expect: []

  - name: a node starts, and a container needs a few tries
    input: |
      Jan  2 13:00:00 node1 kubelet[900]: E0102 13:00:00.000000     900 kubelet.go:2055] "Skipping pod synchronization" err="[container runtime status check may not have completed yet, PLEG is not healthy: pleg has yet to be successful]"
      Jan  2 13:00:01 node1 kubelet[900]: E0102 13:00:01.000000     900 controller.go:145] "Failed to ensure lease exists, will retry" err="context deadline exceeded" interval="7s"
      Jan  2 13:00:10 node1 kubelet[900]: E0102 13:00:10.000000     900 pod_workers.go:1324] "Error syncing pod, skipping" err="failed to \"StartContainer\" for \"api\" with ImagePullBackOff: \"Back-off pulling image \\\"api:2\\\"\"" pod="shop/api-0" podUID="66342bae"
      Jan  2 13:00:30 node1 kubelet[900]: E0102 13:00:30.000000     900 pod_workers.go:1324] "Error syncing pod, skipping" err="failed to \"StartContainer\" for \"api\" with CrashLoopBackOff: \"back-off 10s restarting failed container=api pod=api-0_shop(66342bae)\"" pod="shop/api-0" podUID="66342bae"
      Jan  2 13:02:00 node1 kubelet[900]: E0102 13:02:00.000000     900 pod_workers.go:1324] "Error syncing pod, skipping" err="failed to \"StartContainer\" for \"api\" with CrashLoopBackOff: \"back-off 1m20s restarting failed container=api pod=api-0_shop(66342bae)\"" pod="shop/api-0" podUID="66342bae"
    expect: []

  - name: a container keeps restarting
    input: |
      Jan  2 13:00:00 node1 kubelet[900]: E0102 13:00:00.000000     900 pod_workers.go:1324] "Error syncing pod, skipping" err="failed to \"StartContainer\" for \"api\" with CrashLoopBackOff: \"back-off 2m40s restarting failed container=api pod=api-0_shop(66342bae)\"" pod="shop/api-0" podUID="66342bae"
      Jan  2 13:30:00 node1 kubelet[900]: E0102 13:30:00.000000     900 kubelet.go:2055] "Skipping pod synchronization" err="[container runtime status check may not have completed yet, PLEG is not healthy: pleg has yet to be successful]"
    expect:
      - {monitor: kubernetes/crash-loop, verdict: bad, key: {host: node1, namespace: shop, pod: api-0}}
      - {monitor: kubernetes/crash-loop, notice: resolved}

  - name: a pod's command cannot name another pod
    input: |
      Jan  2 13:00:00 node1 kubelet[900]: E0102 13:00:00.000000     900 pod_workers.go:1324] "Error syncing pod, skipping" err="failed to \"StartContainer\" for \"api\" with RunContainerError: \"exec: \\\"back-off 5m0s restarting failed container=db pod=db-0_shop(1)\\\": not found\"" pod="shop/api-0" podUID="66342bae"
    expect: []

  - name: an image cannot be pulled
    input: |
      Jan  2 13:00:00 node1 kubelet[900]: E0102 13:00:00.000000     900 pod_workers.go:1324] "Error syncing pod, skipping" err="failed to \"StartContainer\" for \"api\" with ImagePullBackOff: \"Back-off pulling image \\\"api:2\\\"\"" pod="shop/api-0" podUID="66342bae"
      Jan  2 13:04:00 node1 kubelet[900]: E0102 13:04:00.000000     900 pod_workers.go:1324] "Error syncing pod, skipping" err="failed to \"StartContainer\" for \"api\" with ImagePullBackOff: \"Back-off pulling image \\\"api:2\\\"\"" pod="shop/api-0" podUID="66342bae"
      Jan  2 13:08:00 node1 kubelet[900]: E0102 13:08:00.000000     900 pod_workers.go:1324] "Error syncing pod, skipping" err="failed to \"StartContainer\" for \"api\" with ImagePullBackOff: \"Back-off pulling image \\\"api:2\\\"\"" pod="shop/api-0" podUID="66342bae"
      Jan  2 13:11:00 node1 kubelet[900]: E0102 13:11:00.000000     900 pod_workers.go:1324] "Error syncing pod, skipping" err="failed to \"StartContainer\" for \"api\" with ImagePullBackOff: \"Back-off pulling image \\\"api:2\\\"\"" pod="shop/api-0" podUID="66342bae"
    expect:
      - {monitor: kubernetes/pod-not-starting, verdict: bad}

  - name: an eviction, in the journal
    input: |
      {"__REALTIME_TIMESTAMP":"1798895005894150","_HOSTNAME":"web1","SYSLOG_IDENTIFIER":"kubelet","_PID":"900","MESSAGE":"I0102 13:03:25.894150     900 eviction_manager.go:627] \"Eviction manager: pod is evicted successfully\" pod=\"shop/api-0\""}
    expect:
      - {monitor: kubernetes/pod-evicted, verdict: bad}

  - name: the runtime is down
    input: |
      Jan  2 13:00:00 node1 kubelet[900]: E0102 13:00:00.000000     900 kubelet.go:2055] "Skipping pod synchronization" err="container runtime is down"
      Jan  2 13:00:30 node1 kubelet[900]: E0102 13:00:30.000000     900 kubelet.go:2055] "Skipping pod synchronization" err="container runtime is down"
      Jan  2 13:01:05 node1 kubelet[900]: E0102 13:01:05.000000     900 kubelet.go:2055] "Skipping pod synchronization" err="container runtime is down"
    expect:
      - {monitor: kubernetes/runtime-down, verdict: bad}

  - name: the API server is away
    input: |
      Jan  2 13:00:00 node1 kubelet[900]: E0102 13:00:00.000000     900 controller.go:145] "Failed to ensure lease exists, will retry" err="context deadline exceeded" interval="7s"
      Jan  2 13:00:35 node1 kubelet[900]: E0102 13:00:35.000000     900 controller.go:145] "Failed to ensure lease exists, will retry" err="context deadline exceeded" interval="7s"
      Jan  2 13:01:10 node1 kubelet[900]: E0102 13:01:10.000000     900 controller.go:145] "Failed to ensure lease exists, will retry" err="context deadline exceeded" interval="7s"
      Jan  2 13:01:45 node1 kubelet[900]: E0102 13:01:45.000000     900 controller.go:145] "Failed to ensure lease exists, will retry" err="context deadline exceeded" interval="7s"
      Jan  2 13:02:20 node1 kubelet[900]: E0102 13:02:20.000000     900 controller.go:145] "Failed to ensure lease exists, will retry" err="context deadline exceeded" interval="7s"
      Jan  2 13:02:55 node1 kubelet[900]: E0102 13:02:55.000000     900 controller.go:145] "Failed to ensure lease exists, will retry" err="context deadline exceeded" interval="7s"
      Jan  2 13:03:30 node1 kubelet[900]: E0102 13:03:30.000000     900 controller.go:145] "Failed to ensure lease exists, will retry" err="context deadline exceeded" interval="7s"
    expect:
      - {monitor: kubernetes/api-unreachable, verdict: bad}
