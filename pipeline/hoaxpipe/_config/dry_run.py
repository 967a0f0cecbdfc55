"""The config for a backtest: the same verdicts, with no effect on anything else."""

from msgspec.structs import replace

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._config.model import Config, SinkEntry, SourceEntry
from hoaxpipe._plugin import defaults


def for_dry_run(config: Config) -> Config:
    sinks = config.all_sinks()
    heard = [trigger for each in sinks if not each.acts() for trigger in each.triggers()]
    stdout = replace(config.implied(SinkEntry, type=defaults.RECORD_SINK), when=heard or None)
    return replace(
        config,
        is_dry_run=True,
        sources=config.sources and _sources(config.sources),
        sinks=[*filter(SinkEntry.acts, sinks), stdout],
        state_dir=None,
        dead_letter=None,
        metrics=None,
    )


def _sources(entries: list[SourceEntry]) -> list[SourceEntry]:
    stored = [each for each in entries if not each.part_type().listens]
    if stored != entries and all(each.part_type().gives_diagnostics for each in stored):
        raise HoaxpipeError("a dry run listens nowhere, so name the files that it is to read")
    for each in entries:
        if each not in stored:
            diagnostics.warn(
                "source_left_out",
                f"{each.where()}: a dry run leaves out the {each.type} source",
                type=each.type,
            )
    return [_from_the_start(each) if each.part_type().follows else each for each in stored]


def _from_the_start(entry: SourceEntry) -> SourceEntry:
    source = entry.part_type()
    kind = defaults.FILE_SOURCE if source.reads_files else entry.type
    keys = {key: item for key, item in entry.node.value.items() if key not in source.live_options}
    node = replace(entry.node, value=keys).updated(type=kind)
    return replace(entry, type=kind, node=node)
