cases:
  - name: a start, a reload and a short outage are no fault
    inputs:
      self:
        - {timestamp: "2026-03-02T10:00:00Z", kind: started}
        - {timestamp: "2026-03-02T10:01:00Z", kind: line_rejected, source: app.log, cause: torn}
        - {timestamp: "2026-03-02T10:02:00Z", kind: sink_failing, sink: pager, cause: refused}
        - {timestamp: "2026-03-02T10:03:00Z", kind: sink_works, sink: pager}
        - {timestamp: "2026-03-02T11:00:00Z", kind: reloaded}
    expect: []

  - name: each fault is reported once, and ends
    inputs:
      self:
        - {timestamp: "2026-03-02T10:00:00Z", kind: input_lost, source: tail, cause: deleted}
        - {timestamp: "2026-03-02T10:00:01Z", kind: line_rejected, source: app.log, left_out: 40}
        - {timestamp: "2026-03-02T10:00:02Z", kind: lines_unmatched, source: db.log, count: 100}
        - {timestamp: "2026-03-02T10:00:03Z", kind: table_stale, table: hosts}
        - {timestamp: "2026-03-02T10:00:04Z", kind: reload_failed}
        - {timestamp: "2026-03-02T10:00:05Z", kind: sink_failing, sink: pager, cause: refused}
        - {timestamp: "2026-03-02T10:10:00Z", kind: lines_match, source: db.log}
        - {timestamp: "2026-03-02T10:10:01Z", kind: table_read, table: hosts}
        - {timestamp: "2026-03-02T10:10:02Z", kind: reloaded}
        - {timestamp: "2026-03-02T10:10:03Z", kind: sink_works, sink: pager}
    expect:
      - {monitor: hoaxpipe/input-lost, verdict: bad}
      - {monitor: hoaxpipe/lines-rejected, values: {lines: 41}}
      - {monitor: hoaxpipe/lines-unmatched, verdict: bad}
      - {monitor: hoaxpipe/table-stale, verdict: bad}
      - {monitor: hoaxpipe/reload-failed, verdict: bad}
      - {monitor: hoaxpipe/sink-down, message: "the sink pager is down, and its alerts wait: refused"}
      - {monitor: hoaxpipe/lines-unmatched, notice: resolved}
      - {monitor: hoaxpipe/table-stale, notice: resolved}
      - {monitor: hoaxpipe/reload-failed, notice: resolved}
      - {monitor: hoaxpipe/sink-down, notice: resolved}
