"""hoaxpipe as a daemon inside a `Server`."""

import json
import os

from support.processes import COMMAND, records_in


class Watching:
    def __init__(self, server, use):
        self._server = server
        config = {"use": use, "sinks": [{"type": "log", "path": "/run/alerts"}]}
        (server / "run/watch.yaml").write_text(json.dumps(config | {"state_dir": "/run/watch"}))
        path = os.environ.get("PYTHONPATH", "")
        server.run(
            f"systemd-run -u watch --service-type=notify -E PYTHONPATH={path} "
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
