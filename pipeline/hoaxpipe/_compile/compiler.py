"""The steps from a config to a `Program`."""

from collections.abc import Iterator, Sequence, Set

from msgspec.structs import replace

from hoaxpipe._base import diagnostics
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._compile.aps import lay_out
from hoaxpipe._compile.inhibitions import inhibitions_of, inhibitors_first
from hoaxpipe._compile.monitors import Monitor, load_monitors
from hoaxpipe._compile.mutes import mutes_by_monitor
from hoaxpipe._compile.program import Program
from hoaxpipe._compile.redaction import digests_of, redactors
from hoaxpipe._compile.routes import plan_routes
from hoaxpipe._compile.specs import Specs
from hoaxpipe._config.model import Config, SourceEntry
from hoaxpipe._engine.mapping import NamedMapper
from hoaxpipe._engine.specs import Hook, RuleSpec, Spec
from hoaxpipe._language.terms import CALENDAR
from hoaxpipe._plugin.part import Context
from hoaxpipe._secrets.redaction import Digests


class NoTimeField(HoaxpipeError):
    def __init__(self, timed: str | None, config: Config, source: SourceEntry) -> None:
        self.config, self.source = config, source
        super().__init__(
            f"{f'{timed} goes by the clock, so ' if timed else ''}`time` needs a `field`. Name the "
            "one with the log's own times, by `time: {field: …}` or --time FIELD. To go by when "
            "lines arrive, write `time: arrival` or --time arrival",
            source.where() if config.sources and config.sources[1:] else config.where("time"),
        )


def plain_context(config: Config) -> Context:
    durable = config.state_dir is not None
    return Context(folder=config.node.folder, limits=config.limits, durable=durable)


def compile_config(
    config: Config,
    context: Context | None = None,
    *,
    monitors: Sequence[Monitor] | None = None,
    judged: bool = True,
    traced: bool = False,
    has_sources: bool = True,
    extra_hook: Hook | None = None,
    digests: Digests | None = None,
) -> Program:
    """Without `judged`, automata step but give no verdicts. With `traced`, each part of each rule
    is known at each event. `extra_hook` asks for records beyond those that the sinks want."""
    context = context or plain_context(config)
    monitors = inhibitors_first(monitors or load_monitors(config, context.warn))

    def hooks(monitor: Monitor) -> list[Hook]:
        routed = [route.hook for route in routes if monitor.name in route.monitors]
        return [*(replace(e, after=0) for e in routed), extra_hook] if extra_hook else routed

    with config.in_scope():
        layout, mappers = lay_out(config, monitors, context)
        routes = plan_routes(config.all_sinks(), monitors, context)
        mapped = {ap: layout.masks[ap] for named in mappers for ap in named.mapper.aps}
        maker = Specs(config, layout, mapped)
        specs = [maker.make(each, hooks(each), judged=judged, traced=traced) for each in monitors]
    mutes = mutes_by_monitor(config, monitors, specs)
    specs = [
        replace(
            spec,
            mutes=mutes.get(spec.name, ()),
            inhibitions=list(inhibitions_of(monitor, monitors)),
            may_be_silenced=context.durable,
        )
        for monitor, spec in zip(monitors, specs, strict=True)
    ]
    digests = digests or digests_of(config)
    redactor, well_known = redactors(config, monitors, digests)
    if redactor:
        diagnostics.filter_through(redactor.text)
    fields = frozenset(layout.fields).union(*(each.stepped_fields for each in specs))
    timed = next(_timed(specs, mappers, fields), None)
    config = replace(config, needs_clock=timed is not None)
    if time := config.event_time():
        specs = [replace(e, clock="event") if isinstance(e, RuleSpec) else e for e in specs]
    elif in_calendar := fields.intersection(CALENDAR):
        cause = f"{min(in_calendar)} needs the events' own times, and not `time: arrival`"
        raise HoaxpipeError(cause, config.where("time"))
    relates = _relates_events(specs, mappers)
    if relates and has_sources and not time and (merging := _merging(config)):
        config, time = merging, merging.event_time()
    for source in filter(config.lacks_time_field, config.all_sources()):
        raise NoTimeField(timed, config, source)
    stamps = filter(None, map(config.stamp_settings, config.all_sources()))
    settings = config.time_keys, *(each.time for each in config.all_sources())
    writers = [each.writer for each in settings if each and each.writer]
    program = Program(
        config=config,
        context=replace(context, fields=fields.union(writers, *(each.fields for each in stamps))),
        time=time,
        lateness=_lateness(config, relates_events=relates),
        monitors=monitors,
        specs=specs,
        layout=layout,
        mappers=mappers,
        mapped=mapped,
        dice=maker.dice,
        routes=routes,
        extra_hook=extra_hook,
        monitored_fields=fields,
        redactor=redactor,
        well_known=well_known,
        digests=digests,
    )
    if program.finders:
        return replace(program, specs=[replace(each, hides_secrets=True) for each in specs])
    return program


def _timed(specs: list[Spec], mappers: Sequence[NamedMapper], fields: Set[str]) -> Iterator[str]:
    """The names of all that needs a clock."""
    yield from (each.name for each in specs if each.needs_clock)
    yield from (each.mapper.aps[0] for each in mappers if each.mapper.depends_on == "time")
    yield from (each for each in CALENDAR if each in fields)


def _relates_events(specs: list[Spec], mappers: Sequence[NamedMapper]) -> bool:
    remember = any(each.mapper.depends_on != "event" for each in mappers)
    return remember or any(each.relates_events for each in specs)


def _merging(config: Config) -> Config | None:
    """The config with its logs in order of time, if it has several and their formats give that."""
    if config.time == "arrival" or not config.may_have_several_logs():
        return None
    merging = replace(config, needs_order=True)
    return None if any(map(merging.lacks_time_field, config.all_sources())) else merging


def _lateness(config: Config, *, relates_events: bool) -> int:
    if (given := config.time_keys.lateness) is not None:
        return given
    if not (config.event_time() and relates_events):
        return 0
    return 5 * SECOND if any(each.part_type().listens for each in config.all_sources()) else SECOND
