"""The shop log over HTTP."""

import http.client
import os
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import yaml

import team
from daemon import scratch
from support.processes import free_port
from timing import agree, row, table

BATCH = 1000
PAST_LATENESS = 6  # A listener holds events for so long after its start, and after the last one.


def _post_all(port, bodies):
    link = http.client.HTTPConnection("127.0.0.1", port)
    for body in bodies:
        for _ in range(100):
            link.request("POST", "/", body)
            (reply := link.getresponse()).read()
            if reply.status == 200:
                break
        assert reply.status == 200


def _cost(running):
    """Its seconds of CPU, once it has ended."""
    _, status, usage = os.wait4(running.process.pid, 0)
    assert status == 0, running.err
    return usage.ru_utime + usage.ru_stime


def _peak(running):
    with open(f"/proc/{running.process.pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024


def _over_http(sh, config, bodies, senders):
    port = free_port()
    sh.config(**config, sources=[{"type": "http", "listen": f"127.0.0.1:{port}"}])
    running = sh.daemon()
    time.sleep(PAST_LATENESS)
    with ThreadPoolExecutor(senders) as pool:
        list(pool.map(partial(_post_all, port), (bodies[n::senders] for n in range(senders))))
    time.sleep(PAST_LATENESS)
    peak = _peak(running)
    running.process.terminate()
    return _cost(running), peak, running.records


def shop_over_http(rounds, _plot):
    table(
        f"The shop log in batches of {BATCH:,}",
        "senders",
        "`state_dir`",
        "CPU against a file",
        "memory",
    )
    lines = (log := team.shop_log(200_000)).read_bytes().splitlines(keepends=True)
    bodies = [b"".join(lines[at : at + BATCH]) for at in range(0, len(lines), BATCH)]
    plain = yaml.safe_load(team.workload("shop/hoaxpipe.yaml").read_text())
    for config in (plain, plain | {"state_dir": "state"}):
        ratios = []
        for _ in range(rounds):
            with scratch("http") as sh:
                sh.config(**config)
                from_file = _cost(running := sh.start(log))
                expected = [each["step"] for each in running.records]
            with scratch("http") as sh:
                seconds, peak, records = _over_http(sh, config, bodies, 1)
            agree("http", expected, [each["step"] for each in records][: len(expected)])
            ratios.append(seconds / from_file)
        ratio = f"{statistics.median(ratios):.2f}×"
        row(1, "yes" if "state_dir" in config else "no", ratio, f"{peak / 1e6:.0f} MB")
    simple = {"monitors": [{"expect": 'host != "nobody"'}], "state_dir": "state"}
    for times in (2, 20):
        with scratch("http") as sh:
            peak = _over_http(sh, simple, bodies * times, 200)[1]
        row(
            f"200, with one rule and {len(lines) * times:,} events",
            "yes",
            "",
            f"{peak / 1e6:.0f} MB",
        )
