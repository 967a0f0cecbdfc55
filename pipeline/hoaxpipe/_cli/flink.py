import os
import shutil
import sys
from importlib.util import find_spec
from typing import Any, cast

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.addresses import host_and_port
from hoaxpipe._base.errors import HoaxpipeError, located
from hoaxpipe._cli import options
from hoaxpipe._config.model import Config
from hoaxpipe._runtime.flink.portable import SHARDS, prepare


@click.command("flink")
@options.config
@click.option("--output", metavar="DIR", required=True, help="Where the records go.")
@click.option("--parallelism", type=click.IntRange(1), default=1, help="The number of workers.")
@click.option("--follow", is_flag=True, help="Watch a folder for new files.")
@click.option("--jobmanager", metavar="HOST:PORT", help="Submit to this cluster's REST address.")
@click.option(
    "--shards", type=click.IntRange(1), default=SHARDS, help="The most workers that can step keys."
)
@click.option("-D", "settings", metavar="KEY=VALUE", multiple=True, help="A Flink setting.")
@options.files
def command(
    output: str,
    parallelism: int,
    jobmanager: str | None,
    shards: int,
    settings: tuple[str, ...],
    follow: bool,
    **values: Any,
) -> int:
    """Run the config as an Apache Flink job.

    FILEs are paths or URIs of any file system that Flink has, or one folder.
    """
    config = options.request_from(values).load()
    follow = follow or config.has_following_source()
    job = prepare(config, _paths(config), shards, undecoded=True, follows=follow)
    if not all("=" in setting for setting in settings):
        raise HoaxpipeError("-D takes KEY=VALUE")
    chosen = dict(setting.split("=", 1) for setting in settings)
    if jobmanager:
        if not (address := host_and_port(jobmanager)):
            raise HoaxpipeError("--jobmanager takes HOST:PORT")
        host, port = address
        chosen |= {"execution.target": "remote", "rest.address": host, "rest.port": str(port)}
    if not find_spec("pyflink"):
        raise HoaxpipeError('this needs PyFlink: run pip install ".[flink]" in hoaxpipe\'s folder')
    if not (os.environ.get("JAVA_HOME") or shutil.which("java")):
        raise HoaxpipeError("this needs Java 17 on PATH or in JAVA_HOME")
    # Flink's scripts look for `python` on PATH, and it must be the one that has PyFlink.
    os.environ["PATH"] = os.pathsep.join(
        [os.path.dirname(sys.executable), os.environ.get("PATH", "")]
    )
    from hoaxpipe._runtime.flink.submission import submit

    rejected = submit(job, output, parallelism, chosen, follow=follow)
    diagnostics.say(f"the records are in {output}")
    if rejected:
        diagnostics.say(f"some lines were rejected; they are in {output}/rejected")
    return 3 if rejected else 0


def _paths(config: Config) -> list[str]:
    paths: list[str] = []
    for source in config.all_sources():
        if not source.part_type().reads_files:
            raise HoaxpipeError(
                f"the `{source.type}` source cannot run on Flink; name files or a folder"
            )
        with located(source.where()):
            for pattern in cast(Any, source.options()).paths:
                paths += (
                    [pattern] if "://" in pattern or os.path.isdir(pattern) else pattern.files()
                )
    return list(map(str, paths))
