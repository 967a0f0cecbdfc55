"""The steps from a config to a `Program`."""

from collections.abc import Sequence

from msgspec.structs import replace

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._compile.aps import lay_out
from hoaxpipe._compile.monitors import Monitor, load_monitors
from hoaxpipe._compile.mutes import mutes_by_monitor
from hoaxpipe._compile.program import Program
from hoaxpipe._compile.redaction import digests_of, redactors
from hoaxpipe._compile.routes import plan_routes
from hoaxpipe._compile.specs import Specs
from hoaxpipe._config.model import Config
from hoaxpipe._engine.specs import Hook
from hoaxpipe._language.lookups import lookups_in_scope
from hoaxpipe._language.terms import CALENDAR
from hoaxpipe._plugin.part import Context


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
    extra_hook: Hook | None = None,
) -> Program:
    """Without `judged`, automata step but give no verdicts. With `traced`, each part of each rule
    is known at each event. `extra_hook` asks for records beyond those that the sinks want."""
    time, context = config.event_time(), context or plain_context(config)
    monitors = list(monitors or load_monitors(config, context.warn))

    def hooks(monitor: Monitor) -> list[Hook]:
        routed = [route.hook for route in routes if monitor.name in route.monitors]
        return [*routed, extra_hook] if extra_hook else routed

    with lookups_in_scope(config.lookups):
        layout, mappers = lay_out(config, monitors, context)
        routes = plan_routes(config.all_sinks(), monitors, context)
        mapped = {ap: layout.masks[ap] for named in mappers for ap in named.mapper.aps}
        maker = Specs(config, layout, mapped)
        specs = [maker.make(each, hooks(each), judged=judged, traced=traced) for each in monitors]
    mutes = mutes_by_monitor(config, monitors)
    specs = [replace(each, mutes=mutes.get(each.name, ())) for each in specs]
    digests = digests_of(config)
    redactor, well_known = redactors(config, monitors, digests)
    if redactor:
        diagnostics.filter_through(redactor.text)
    fields = frozenset(layout.fields).union(*(each.stepped_fields for each in specs))
    if not time and (timed := fields.intersection(CALENDAR)):
        cause = f"{min(timed)} needs the events' times; set `time: {{field: …}}` or --time"
        raise HoaxpipeError(cause, config.where("monitors"))
    stamps = filter(None, map(config.stamp_settings, config.all_sources()))
    program = Program(
        config=config,
        context=replace(context, fields=fields.union(*(each.fields for each in stamps))),
        time=time,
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
