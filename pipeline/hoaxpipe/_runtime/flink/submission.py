"""`hoaxpipe flink`: the job over files, on an embedded cluster or a real one."""

import os
import re
import sys
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any

from py4j.protocol import Py4JError
from pyflink.common import Configuration, Duration, Encoder, WatermarkStrategy
from pyflink.datastream import StreamExecutionEnvironment
from pyflink.datastream.connectors import file_system as files
from pyflink.java_gateway import get_gateway
from pyflink.util.exceptions import JavaException

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import shorten
from hoaxpipe._runtime.flink.compressed import refuse_misread
from hoaxpipe._runtime.flink.file_systems import files_under, java_path, listing, open_stream, uri
from hoaxpipe._runtime.flink.graph import NUMBERING, monitor_files, monitor_stream
from hoaxpipe._runtime.flink.portable import PortableProgram

_POLL = 1
"""Seconds between two looks at a watched folder."""
_RECOVERY = "execution.state-recovery.path"
_CHECKPOINTS = "execution.checkpointing.dir"
_DEFAULTS = {
    "pipeline.name": "hoaxpipe",
    "pipeline.object-reuse": "true",
    "execution.checkpointing.interval": "10 s",
    "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
    "python.fn-execution.arrow.batch.size": "20000",
    "python.fn-execution.bundle.size": "100000",
}
_EMBEDDED = {
    "python.executable": sys.executable,
    "restart-strategy.type": "none",
    **{f"{part}.bind-host": "127.0.0.1" for part in ("jobmanager", "taskmanager")},
    "rest.bind-address": "127.0.0.1",
}


def submit(
    job: PortableProgram,
    output: str,
    parallelism: int,
    settings: Mapping[str, str],
    *,
    follow: bool,
) -> bool:
    """Runs the job to its end. Returns whether any line was rejected."""
    try:
        environment = _environment(uri(output), settings)
        environment.set_parallelism(parallelism)
        if _names_in(output) and _RECOVERY not in settings:
            raise HoaxpipeError(
                f"{output} is not empty, and two runs' records would mix{_how_to_resume(output)}"
            )
        if job.compile().redactor and not job.digests.is_given:
            job.digests.secret = _kept_secret(environment, job.digests.secret)
        records, rejected = _monitor(environment, job, follow, settings.get(_RECOVERY))
        records.sink_to(_sink(output)).name("records").uid("hoaxpipe-records")
        rejected.sink_to(_sink(f"{output}/rejected")).name("rejected").uid("hoaxpipe-rejected")
        if follow:
            _follow(environment, job.sources[0])
        else:
            for path in job.sources:
                for file in files_under(path) if _status(path).isDir() else [path]:
                    refuse_misread(file)
            environment.execute()
        return bool(_names_in(f"{output}/rejected"))
    except (Py4JError, JavaException) as error:
        causes = re.findall(r"^(?:Caused by|): (.+)", str(error), re.MULTILINE)
        python = re.findall(r"^(?:hoaxpipe[\w.]*|\w+)Error: .+", str(error), re.MULTILINE)
        raise HoaxpipeError(f"Flink: {shorten([str(error), *causes, *python][-1], 500)}") from None


def _setting(environment: Any, key: str) -> Any:
    return environment._j_stream_execution_environment.getConfiguration().toMap().get(key)


def _kept_secret(environment: Any, new: str) -> str:
    """Each shard stores it too, but a later config may add shards, whose digests must agree."""
    location = java_path(path := f"{_setting(environment, _CHECKPOINTS)}/hoaxpipe-digests")
    if location.getFileSystem().exists(location):
        with closing(open_stream(path)) as stream:
            if kept := bytes(stream.readAllBytes()):
                return kept.decode()
    mode = get_gateway().jvm.org.apache.flink.core.fs.FileSystem.WriteMode.OVERWRITE
    with closing(location.getFileSystem().create(location, mode)) as stream:
        stream.write(new.encode())
    return new


def _follow(environment: Any, folder: str) -> None:
    """Flink cannot be told to refuse a file, so this looks at each new one, and cancels the job."""
    checked: set[str] = set()

    def check_new_files() -> None:
        with suppress(Py4JError, JavaException):  # A file may have gone. The next look will tell.
            checked.intersection_update(present := set(files_under(folder)))
            for path in sorted(present - checked):
                refuse_misread(path)
                checked.add(path)

    check_new_files()
    client = environment.execute_async(job_name=None)
    if _setting(environment, "execution.attached") == "false":  # As under `flink run --detached`.
        return
    result = client.get_job_execution_result()
    try:
        while not result.done():
            time.sleep(_POLL)
            check_new_files()
    except HoaxpipeError:
        client.cancel().result()
        raise
    result.result()


def _environment(output: str, settings: Mapping[str, str]) -> Any:
    # On an embedded cluster, PyFlink would run all workers as threads of this one interpreter.
    os.environ.setdefault("_python_worker_execution_mode", "process")
    # What `flink run` or the cluster's config.yaml says takes precedence over these defaults.
    given = get_gateway().jvm.org.apache.flink.streaming.api.environment.StreamExecutionEnvironment
    known = given.getExecutionEnvironment().getConfiguration().toMap()
    target = settings.get("execution.target") or known.get("execution.target") or "local"
    defaults = {_CHECKPOINTS: f"{output}/.checkpoints", **_DEFAULTS}
    chosen = {key: value for key, value in defaults.items() if not known.containsKey(key)}
    configuration = Configuration()
    for key, value in {**chosen, **(_EMBEDDED if target == "local" else {}), **settings}.items():
        configuration.set_string(key, value)
    if settings.get("execution.target", "local") != "local":
        # Outside `flink run`, the usual way would start an embedded cluster whatever the target.
        configuration.set_string("execution.attached", "true")
        environment = StreamExecutionEnvironment(given(configuration._j_configuration))
        # A cluster keeps the Python operators in opt/, off its class path.
        operators = get_gateway().jvm.KeyByKeySelector().getClass()
        environment.add_jars(
            operators.getProtectionDomain().getCodeSource().getLocation().toString()
        )
        return environment
    return StreamExecutionEnvironment.get_execution_environment(configuration)


def _monitor(
    environment: Any, job: PortableProgram, follow: bool, recovery: str | None
) -> tuple[Any, Any]:
    def read(path: str) -> Any:
        # This format is never split, so one reader has a whole file. Latin-1 keeps every byte.
        source = files.FileSource.for_record_stream_format(
            files.StreamFormat.text_line_format("ISO-8859-1"), uri(path)
        )
        if follow:
            source = source.monitor_continuously(Duration.of_seconds(_POLL))
        return environment.from_source(source.build(), WatermarkStrategy.no_watermarks(), path)

    folders = [path for path in job.sources if _status(path).isDir()]
    if not (folders or follow):
        # The first release gave these no UIDs, and a reader's state cannot be renamed. So a job
        # that goes on from one of its savepoints keeps the IDs that Flink derives from the graph.
        with_uids = not recovery or NUMBERING in _uids_in(recovery)
        readers = [read(path).set_parallelism(1) for path in job.sources]
        return monitor_files(readers, job, with_uids=with_uids)
    if len(job.sources) > 1 or not folders:
        raise HoaxpipeError(
            "give either files or one folder; --follow watches a folder for new files"
        )
    if not follow and any(spec.needs_clock for spec in job.compile().specs):
        raise HoaxpipeError(
            "what goes by the clock, such as a `deadline`, a window or `at`, cannot run over a "
            "folder, whose files are read in no order; name the files"
        )
    return monitor_stream(read(folders[0]).uid("hoaxpipe-lines"), job)


def _sink(folder: str) -> Any:
    return (
        files.FileSink.for_row_format(uri(folder), Encoder.simple_string_encoder())
        .with_bucket_assigner(files.BucketAssigner.base_path_bucket_assigner())
        .with_rolling_policy(files.RollingPolicy.on_checkpoint_rolling_policy())
        .with_output_file_config(
            files.OutputFileConfig.builder().with_part_suffix(".jsonl").build()
        )
        .build()
    )


def _status(path: str) -> Any:
    location = java_path(path)
    if not location.getFileSystem().exists(location):
        raise HoaxpipeError(f"no such file: {path}")
    if location.getName().startswith((".", "_")):
        raise HoaxpipeError(f"Flink passes over names that begin with . or _, such as {path}")
    return location.getFileSystem().getFileStatus(location)


def _uids_in(savepoint: str) -> set[str]:
    jvm = get_gateway().jvm
    location = java_path(f"{savepoint.rstrip('/').removesuffix('/_metadata')}/_metadata")
    stream = jvm.java.io.DataInputStream(location.getFileSystem().open(location))
    try:
        loader = jvm.Thread.currentThread().getContextClassLoader()
        checkpoints = jvm.org.apache.flink.runtime.checkpoint.Checkpoints
        metadata = checkpoints.loadCheckpointMetadata(
            stream, loader, location.getParent().toString()
        )
    finally:
        stream.close()
    return {each.getOperatorUid().orElse("") for each in metadata.getOperatorStates().toArray()}


def _how_to_resume(output: str) -> str:
    """Names the latest checkpoint that a cancelled or crashed job left there."""
    finished = [
        (each.getModificationTime(), checkpoint.getPath().toString())
        for job in listing(f"{output}/.checkpoints")
        for checkpoint in listing(job.getPath().toString())
        if checkpoint.isDir() and checkpoint.getPath().getName().startswith("chk-")
        for each in listing(checkpoint.getPath().toString())
        if each.getPath().getName() == "_metadata"
    ]
    if not finished:
        return ""
    return f". If that job has stopped, resume it with -D {_RECOVERY}={max(finished)[1]}"


def _names_in(folder: str) -> list[str]:
    names = (each.getPath().getName() for each in listing(folder))
    return [name for name in names if not name.startswith(".")]
