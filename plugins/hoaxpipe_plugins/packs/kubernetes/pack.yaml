summary: Panics, containers that keep restarting, pods that cannot start or are evicted, and a node in trouble.
processes: [kubelet, kubelite, k3s*]
parameters:
  back_off: {default: 2m, means: 'The pause between restarts that is too long. The kubelet doubles it from 10s to 5m.'}

formats:
  kubernetes-pod:
    type: container
    format:
      type: regex
      patterns: ['(?P<message>.*)']
      messages:
        - '^(?P<panic>(?:panic|fatal error): .*)'
        - '^(?P<stack>goroutine \d+) [^\[]*\[.*\]:$'

sources:
  pods:
    - {paths: [/var/log/pods/*/*/*.log], format: kubernetes-pod}
  kubelet:
    - programs:
        # A pod's author chooses parts of an error's text. So each pattern reads from klog's header
        # on, and takes nothing from after such a part but the line's own end.
        kubelet: &messages
          - |-
            (?x) ^E\d{4}\ [\d:.]+\ +\d+\ pod_workers\.go:\d+\]
            \ (?:"Error\ syncing\ pod,\ skipping"\ err=" | Error\ syncing\ pod\ \S+\ \S+\ skipping:\ )
            \[?failed\ to\ \\?"StartContainer\\?"\ for\ \S+\ with\ CrashLoopBackOff:
            \ \\?"[Bb]ack-off\ (?P<pause>[\d.hms]+)\ restarting\ failed
            \ container=(?P<container>[-\w]+)\ pod=(?P<pod>[-.a-z\d]+)_(?P<namespace>[-a-z\d]+)\(
          - |-
            (?x) ^E\d{4}\ [\d:.]+\ +\d+\ pod_workers\.go:\d+\]\ "Error\ syncing\ pod,\ skipping"
            \ err="\[?(?:failed\ to\ \S+\ for\ \S+\ with\ )?(?P<obstacle>[A-Za-z ]+).*"
            \ pod="(?P<namespace>[-a-z\d]+)/(?P<pod>[-.a-z\d]+)"\ podUID="?[-\w]+"?$
          - |-
            (?x) ^[EI]\d{4}\ [\d:.]+\ +\d+\ \w+\.go:\d+\]
            \ (?: "Eviction\ manager:\ pod\ is\ evicted\ successfully"\ pod="(?P<evicted>[^"]+)"
              | "?[Ss]kipping\ pod\ synchronization(?:"\ err="|\ -\ )\[?
                (?P<stalled>container\ runtime\ is\ down|PLEG\ is\ not\ healthy:\ pleg\ was\ last\ seen\ active\ \S+\ ago)
              | "?[Ff]ailed\ to\ (?P<lease>ensure\ (?:node\ )?lease\ exists|update\ (?:node\ )?lease)
            )
        k3s: *messages
        kubenswrapper: *messages
        microk8s.daemon-kubelite: *messages

# The kubelet repeats a complaint while it holds and logs no recovery, so `quiet` ends each incident.
monitors:
  - name: panic
    sources: [pods]
    key: [source()]
    only: stream == "stderr" and (panic or stack)
    let:
      # Each restart has a file of its own, in the container's folder.
      container: first(extract(source(), "([^/]+/[^/]+)/[0-9]+[.]log[^/]*$"), source())
      cause: last(panic, within="5s")
    # Go ends with the cause and then a stack. A panic that was recovered and logged lacks one of them.
    when: stack
    expect: cause == null
    message: "The container {container} crashed with {cause}. Read the stack with `kubectl logs --previous`."
    labels: {severity: ticket}
    incident: {by: [container], quiet: 30m}

  - name: crash-loop
    sources: [kubelet]
    key: [host, namespace, pod]
    only: pause
    expect: seconds(pause) < seconds("${back_off}")
    message: "The container {container} of {namespace}/{pod} on {host} keeps restarting. Read `kubectl logs --previous -n {namespace} {pod} -c {container}`."
    labels: {severity: page}
    incident: {quiet: 15m}

  - name: pod-not-starting
    sources: [kubelet]
    key: [host, namespace, pod]
    only: obstacle
    when: count(obstacle, within="10m") >= 3
    expect: not earlier(obstacle, older_than="10m", within="15m")
    message: "The pod {namespace}/{pod} on {host} has not started for ten minutes: {obstacle}. Read `kubectl describe pod -n {namespace} {pod}`."
    labels: {severity: ticket}
    incident: {quiet: 15m}
    inhibited_by:
      - {monitor: runtime-down, equal: [host]}
      - {monitor: api-unreachable, equal: [host]}

  - name: pod-evicted
    sources: [kubelet]
    key: [host]
    expect: not evicted
    message: "The kubelet on {host} has evicted {evicted}. See which resource is short with `kubectl describe node`, and look at the pod's storage limit."
    labels: {severity: ticket}
    incident: {quiet: 30m}

  # A start logs this for a few seconds too.
  - name: runtime-down
    sources: [kubelet]
    key: [host]
    when: stalled and earlier(stalled, older_than="30s", within="1m")
    expect: not earlier(stalled, older_than="1m", within="90s")
    message: "The kubelet on {host} has stopped managing pods: {stalled}. Look at containerd or CRI-O, and at the node's load."
    labels: {severity: page}
    incident: {quiet: 5m}

  # A control plane that restarts is away for a minute or two.
  - name: api-unreachable
    sources: [kubelet]
    key: [host]
    when: lease and count(lease, within="3m") >= 6 and earlier(lease, older_than="1m", within="2m")
    expect: not earlier(lease, older_than="3m", within="4m")
    message: "The kubelet on {host} has not renewed its lease for three minutes, so the cluster takes the node for lost. Look at the API server, the network and the kubelet's certificate."
    labels: {severity: page}
    incident: {quiet: 5m}
