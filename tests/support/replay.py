"""Runs configs over logs in one process, under whichever release the path has.

    python replay.py FOLDER…

Each folder has `hoaxpipe.yaml` and `a.log`, and gets `summary`. Its sinks write the records.
"""

import os
import sys
from pathlib import Path

from hoaxpipe._automata.writer import write_hoa
from hoaxpipe._config.loading import Request

try:
    from hoaxpipe._automata.ltl import monitor, syntax, translation
    from hoaxpipe._runtime.run import Run
except ImportError:
    from hoaxpipe._loop.run import Run
    from hoaxpipe._ltl import monitor, syntax, translation


def translate(formulas, _limits):
    """In this process, as a child for each config would take most of the time."""
    return [write_hoa(monitor.monitor_of(syntax.parse(f, 200), 10**5)) for f in formulas]


def determinise(jobs, limits):
    return translate([formula for _, formula in jobs], limits)


if __name__ == "__main__":
    translation.translate, translation.determinise = translate, determinise
    for folder in sys.argv[1:]:
        os.chdir(folder)
        run = Run(Request(config="hoaxpipe.yaml").load)
        run.execute()
        Path("summary").write_text("\n".join(run.statistics.summary(with_verdicts=True)))
