"""hoaxpipe as a daemon inside a `Server`."""

import json

from support.processes import records_in
from support.services.server import COMMAND


class Watching:
    def __init__(self, server, use):
        self._server = server
        config = {"use": use, "sinks": [{"type": "log", "path": "/run/alerts"}]}
        (server / "run/watch.yaml").write_text(json.dumps(config | {"state_dir": "/run/watch"}))
        server.run(
            "systemd-run -u watch --service-type=notify "
            f"-p StandardError=file:/run/said {COMMAND} -c /run/watch.yaml"
        )

    @property
    def alerts(self):
        return [each for each in records_in(self._server / "run/alerts") if "verdict" in each]

    def stop(self):
        """Returns the warnings and errors that it has given."""
        self._server.run("systemctl stop watch")
        lines = (self._server / "run/said").read_text().splitlines()
        return [each for each in lines if "warning" in each or "error" in each]
