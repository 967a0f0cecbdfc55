"""How a worker's death is worded."""

import os
import signal

import pytest

from hoaxpipe._runtime.workers.worker import Worker


@pytest.mark.skipif(not hasattr(signal, "SIGRTMIN"), reason="it takes real-time signals")
def test_a_signal_with_no_name_goes_by_its_number():
    worker, number = Worker(None, None), signal.SIGRTMIN + 1
    worker._process = os.posix_spawnp("sleep", ["sleep", "30"], os.environ)
    os.kill(worker._process, number)
    assert worker._exit_cause() == f"was killed by signal {number}"
