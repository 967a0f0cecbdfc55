"""What holds for every pack that is shipped."""

import pytest

from hoaxpipe._config.packs.pack import installed_packs

PACKS = {each.name: each for each in installed_packs()}


@pytest.mark.parametrize("name", PACKS)
def test_its_own_cases_pass_and_show_each_monitor(sh, name):
    result = sh.run("test", "--use", name)
    assert (result.status, result.err) == (0, ""), result.out
    cases = (sh / PACKS[name].folder / "hoaxpipe.test.yaml").read_text()
    monitors = [each.plain() for each in PACKS[name].monitors]
    assert 3 <= len(monitors) <= 6
    for each in monitors:
        assert each["message"] and each["incident"] and f"{name}/{each['name']}" in cases
        assert each["labels"]["severity"] in ("page", "ticket")
