"""Each pack, watching its real service at its usual places."""

import pytest

from support.processes import pick, until
from support.services import services
from support.services.server import Server
from support.services.watching import Watching

SERVICES = services()
pytestmark = pytest.mark.services


@pytest.mark.parametrize(
    ("pack", "monitor"), [(pack, name) for pack, each in SERVICES.items() for name in each.FAULTS]
)
def test_a_healthy_service_is_silent_and_a_fault_gives_one_alert(pack, monitor):
    service = SERVICES[pack]
    with Server() as server:
        service.start(server)
        daemon = Watching(server, [{"pack": pack, "set": service.QUICKLY}])
        service.work(server)
        service.FAULTS[monitor](server)
        until(lambda: daemon.alerts, 90)
        assert daemon.stop() == []
        assert pick(daemon.alerts, "monitor") == [f"{pack}/{monitor}"]
