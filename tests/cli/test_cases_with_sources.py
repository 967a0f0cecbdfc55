"""Sources' names, and test cases with an input for each source."""

import pytest

from support.processes import jsonl

CONFIG = """
time: {field: ts}
sources:
  - {name: app, type: tail, paths: [app.log]}
  - {name: proxy, type: file, paths: [proxy.log], format: logfmt, time: {field: at}}
  - self
monitors:
  - {name: answered, key: [id], when: sent, expect: 'later(got, within="30s")'}
  - {name: down, key: [sink], expect: kind != "sink_failing", incident: {quiet: 1m}}
"""


def test_each_input_is_read_in_its_sources_format_and_merged_by_time(sh):
    sh.write("hoaxpipe.yaml", CONFIG)
    sh.write("proxy.log", "at=2026-03-02T10:00:00Z id=1 sent\nat=2026-03-02T10:05:00Z id=2\n")
    cases = """
cases:
  - name: inline
    inputs:
      app:
        - {ts: 2026-03-02T10:00:10Z, id: 1, got: true}
        - {ts: 2026-03-02T10:02:00Z, id: 2, got: true}
      proxy: |
        at=2026-03-02T10:00:00Z id=1 sent
        at=2026-03-02T10:00:20Z id=2 sent
    expect: [{verdict: bad, cause: deadline, since: {source: proxy, line: 2}}]
  - name: a file beside lines
    files: {proxy: proxy.log}
    inputs: {app: {ts: 2026-03-02T10:00:10Z, id: 1, got: true}}
    expect: []
  - {name: a source's own file, file: proxy.log, expect: [{cause: deadline}]}
  - name: diagnostics
    inputs:
      self:
        - {timestamp: 2026-03-02T10:00:00Z, kind: sink_failing, sink: pager}
        - {timestamp: 2026-03-02T10:05:00Z, kind: started}
    expect: [{verdict: bad, source: self}, {notice: resolved}]
  - {name: no time, inputs: {self: {kind: sink_failing, sink: a}}, expect: [{verdict: bad}]}
"""
    sh.write("hoaxpipe.test.yaml", cases)
    assert "5 passed, 0 failed" in (result := sh.run("test")).out, result.out + result.err


@pytest.mark.parametrize(
    ("config", "error"),
    [
        (CONFIG, "test.yaml:1: no source is called 'prox'; did you mean 'proxy'?"),
        (CONFIG.replace("name: proxy", "name: app"), "hoaxpipe.yaml:4 is also called 'app'"),
        (CONFIG.replace("- self", "- {type: self, format: csv}"), "self source takes no `format`"),
    ],
)
def test_a_wrong_source_is_refused(sh, config, error):
    sh.write("hoaxpipe.yaml", config)
    sh.write("hoaxpipe.test.yaml", "cases: [{name: a, inputs: {prox: x}, expect: []}]")
    assert error in sh.run("test").err


def test_naming_sources_reads_nothing_again(sh):
    sources = [{"type": "file", "paths": sh.write(n, jsonl({"n": n})).name} for n in "ab"]
    named = [each | {"name": each["paths"]} for each in reversed(sources)]
    for each, found in ((sources, ["a", "b"]), (named, [])):
        sh.config(sources=each, monitors=[{"expect": "not n"}], state_dir="state")
        assert sh.run().pick("source") == found
