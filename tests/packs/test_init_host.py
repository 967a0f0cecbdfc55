"""`init --host`, on a machine that has only the tests' own pack."""

import pytest

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._cli import host_config
from hoaxpipe._cli.host import services
from hoaxpipe._config.packs.pack import read_pack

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
