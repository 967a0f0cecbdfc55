"""`init --host`, on a machine that has only the tests' own pack."""

import pytest

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._cli.host import config as host_config
from hoaxpipe._cli.host import services
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.pack import read_pack
from hoaxpipe._config.packs.places import Place

PACK = """
summary: A shop.
notes: [shop/slow needs --timing.]
sources: {log: [{paths: [shop.log], format: access}]}
monitors: [{name: slow, expect: status < 500}]
"""


@pytest.fixture(autouse=True)
def machine(sh, monkeypatch):
    sh.write("shop/pack.yaml", PACK)
    monkeypatch.chdir(sh / ".")
    monkeypatch.setattr(services, "installed_packs", lambda: map(read_pack, ["shop", "hoaxpipe"]))


def test_it_says_what_a_service_must_log(sh, capsys):
    sh.write("shop/shop.log", "")
    host_config.command()
    assert "Note: shop/slow needs --timing." in capsys.readouterr().out
    assert "-L 15" in " ".join(sh.run("packs", "cron").out.split())


def test_it_writes_no_config_that_would_watch_nothing(sh):
    with pytest.raises(HoaxpipeError, match="no log was found"):
        host_config.command()
    assert not (sh / "hoaxpipe.yaml").exists()


@pytest.mark.parametrize(("program", "time"), [("postfix/*", 5), ("other-*", 0)])
def test_the_journal_is_asked_for_the_programs_that_a_glob_names(sh, monkeypatch, program, time):
    script = """#!/bin/sh
    case "$*" in
      *--field=SYSLOG_IDENTIFIER) printf 'cron\\npostfix/smtpd\\n';;
      *"1 --identifier=postfix/smtpd") echo '{"__REALTIME_TIMESTAMP": "5000000"}';;
      *) echo '{"__REALTIME_TIMESTAMP": "9000000"}';;
    esac"""
    sh.write("bin/journalctl", script).chmod(0o755)
    monkeypatch.setenv("PATH", str(sh / "bin"))
    assert services._last_entry(Place(Node({}, ""), {program: Node([], "")})) == time
