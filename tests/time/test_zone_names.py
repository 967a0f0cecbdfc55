"""Words that may or may not name a zone."""

import pytest

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.zones import zone_named


def test_a_zone_counts_only_where_the_line_needs_one(sh):
    lines = [
        "2026-03-02T10:00:00Z UTC web1 sshd[1]: a",
        "1772445600.000000 UTC web1 sshd[1]: a",
        "Mar  2 10:00:00 WEST sudo pam_unix: a",
        "Mar  2 10:00:00 MST Microsoft-Windows-Security-Auditing 4625: a",
        "Mar  2 11:00:00 CET web1 sshd[1]: a",
    ]
    monitor = {"expect": "false", "message": "{host}"}
    sh.config(format="syslog", time={"field": "timestamp", "zone": "UTC"}, monitors=[monitor])
    result = sh.run(sh.write("a.log", "\n".join(lines) + "\n"))
    assert result.pick("message") == ["web1", "web1", "WEST", "MST", "web1"]
    assert set(result.pick("time")) == {"2026-03-02T10:00:00Z"}


@pytest.mark.parametrize("name", ["Europe" + ".c" * 600 + "/x", "c/" * 600 + "x", "__init__/x"])
def test_a_name_that_cannot_be_imported_is_an_unknown_zone(name):
    with pytest.raises(HoaxpipeError, match="unknown time zone"):
        zone_named(name)
