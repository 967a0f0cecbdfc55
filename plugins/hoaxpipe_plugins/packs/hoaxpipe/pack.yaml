summary: hoaxpipe itself, where it cannot see its logs or reach its sinks.
parameters:
  rejected_lines: {default: 10, means: This many rejected lines of one log in ten minutes are too many.}
  sink_outage: {default: 5m, means: A sink may fail for this long. Its records wait meanwhile.}
sources:
  diagnostics:
    - {type: self}
monitors:
  - name: input-lost
    key: [source]
    expect: kind != "input_lost"
    message: "lines of {source} are lost, so a fault may go unreported: {cause}"
    labels: {severity: page}
    incident: {quiet: 1h}

  - name: lines-rejected
    key: [source]
    # In a flood, one event stands for those that are left out.
    let: {lines: 'sum(1 + first(left_out, 0), where=kind == "line_rejected", within="10m")'}
    when: kind == "line_rejected"
    expect: lines < ${rejected_lines}
    message: "{lines} lines of {source} were rejected; see the dead letter. The last: {cause}"
    labels: {severity: ticket}
    incident: {quiet: 1h}

  - name: lines-unmatched
    key: [source]
    expect: kind != "lines_unmatched"
    message: "the last {count} lines of {source} match no pattern; has its format changed?"
    labels: {severity: ticket}
    incident: {until: kind == "lines_match"}

  - name: table-stale
    key: [table]
    expect: kind != "table_stale"
    message: "the table {table} keeps its old rows: {cause}"
    labels: {severity: ticket}
    incident: {until: kind == "table_read"}

  - name: reload-failed
    expect: kind != "reload_failed"
    message: "the old config runs on, and a restart would fail: {cause}"
    labels: {severity: ticket}
    incident: {until: 'kind in ["reloaded", "started"]'}

  - name: sink-down
    key: [sink]
    when: kind == "sink_failing"
    expect: later(kind == "sink_works", within="${sink_outage}")
    message: "the sink {sink} is down, and its alerts wait: {cause}"
    labels: {severity: page}
    incident: {until: kind == "sink_works"}
