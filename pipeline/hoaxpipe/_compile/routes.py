"""Works out which sinks listen to which monitors, and for what."""

from collections.abc import Iterator, Sequence

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.monitor_names import is_called
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._config.model import MuteEntry, Reach, SinkEntry
from hoaxpipe._config.triggers import Trigger
from hoaxpipe._engine.specs import Hook
from hoaxpipe._plugin.part import Context
from hoaxpipe._plugin.registry import blame
from hoaxpipe._plugin.sinks import Record

_VERDICTS: list[Trigger | Reach] = ["good", "bad", "ugly"]
_ALERT_NOTICES = {"repeat", "resolved", "reminder", "muted"}


class Route(Struct, frozen=True):
    entry: SinkEntry
    hook: Hook
    monitors: frozenset[str]

    def wants(self, record: Record) -> bool:
        return record["monitor"] in self.monitors and self._hears(record)

    def admits(self, record: Record) -> bool:
        """For a record that an earlier config made, whose monitor may be gone."""
        if (monitor := record["monitor"]) is None:  # The sink's own `rate_limited` notice.
            return True
        patterns = self.entry.monitors or ["*"]
        return any(is_called(monitor, each) for each in patterns) and self._hears(record)

    def _hears(self, record: Record) -> bool:
        trigger = record.get("verdict") or record["notice"]
        if not self.entry.labels.items() <= record.get("labels", {}).items():
            return False
        return (record["state"] if trigger == "reach" else trigger) in self.hook.triggers


def plan_routes(
    entries: list[SinkEntry], monitors: Sequence[Monitor], context: Context
) -> list[Route]:
    routes: list[Route] = []
    for entry in entries:
        if entry.name and any(route.entry.name == entry.name for route in routes):
            raise HoaxpipeError(f"two sinks are called {entry.name!r}", entry.where("name"))
        hook, selected = _hook(entry, context), selected_by(entry, monitors)
        selected = _without_rules(entry, selected) if _is_for_automata(hook) else selected
        selected = _with_incidents(entry, selected) if hook.after else selected
        _check_states(entry, hook, [monitor for monitor in selected if not monitor.rule])
        routes.append(Route(entry, hook, frozenset(monitor.name for monitor in selected)))
    return routes


def _hook(entry: SinkEntry, context: Context) -> Hook:
    action = None
    if entry.acts():
        with blame("sink", entry.type):
            action = entry.create(context).action()
    when = entry.when or _VERDICTS if action else entry.triggers()
    if action and "evicted" in when:
        raise HoaxpipeError(f"{entry.type} cannot act on an evicted instance", entry.where("when"))
    if action and (entry.labels or _ALERT_NOTICES.intersection(when)):
        cause = f"{entry.type} acts before a record is made, so it cannot go by labels or incidents"
        raise HoaxpipeError(cause, entry.where("labels" if entry.labels else "when"))
    if action and entry.rate_limit:
        raise HoaxpipeError("only sinks that deliver have a rate limit", entry.where("rate_limit"))
    if entry.after and (action or "bad" not in when):
        cause = "`after` delays the alert itself, so the sink must deliver, and hear of `bad`"
        raise HoaxpipeError(cause, entry.where("after"))
    triggers = frozenset(on.reach if isinstance(on, Reach) else on for on in when)
    return Hook(triggers, action, entry.after or 0)


def _with_incidents(entry: SinkEntry, selected: Sequence[Monitor]) -> Sequence[Monitor]:
    found = [each for each in selected if each.entry.incident]
    for each in selected:
        if not each.entry.incident and (not found or each.name in (entry.monitors or ())):
            cause = f"{each.name} has no `incident`, so nothing of it is still open `after` a while"
            raise HoaxpipeError(cause, entry.where("after"))
    return found


def _is_for_automata(hook: Hook) -> bool:
    acts_on_state = hook.action and hook.action.kind != "quit"
    return bool(acts_on_state) or hook.triggers.isdisjoint(("bad", "evicted", *_ALERT_NOTICES))


def _without_rules(entry: SinkEntry, selected: Sequence[Monitor]) -> Sequence[Monitor]:
    if not (others := [monitor for monitor in selected if not monitor.rule]):
        cause = "this sink would do nothing: rules give only `bad` and `evicted`, and have no state"
        raise HoaxpipeError(f"{cause} to reset or halt", entry.where())
    return others


def selected_by(entry: SinkEntry | MuteEntry, monitors: Sequence[Monitor]) -> Sequence[Monitor]:
    if entry.monitors is None:
        return monitors
    selected: dict[str, Monitor] = {}
    for pattern in entry.monitors:
        matching = {m.name: m for m in monitors if is_called(m.name, pattern)}
        if not matching:
            hint = suggestion(pattern, [monitor.name for monitor in monitors])
            raise HoaxpipeError(f"no monitor is called {pattern!r}{hint}", entry.where("monitors"))
        selected |= matching
    return list(selected.values())


def unmatched_labels(
    entry: SinkEntry | MuteEntry, monitors: Sequence[Monitor]
) -> Iterator[HoaxpipeError]:
    """Labels that no monitor can have would keep every alert from the sink or the mute."""
    selected, where = selected_by(entry, monitors), entry.where("labels")
    fitting = selected
    for name, value in entry.labels.items():
        given = [each.entry.labels[name] for each in selected if name in each.entry.labels]
        if not given:
            hint = suggestion(name, {label for each in selected for label in each.entry.labels})
            yield HoaxpipeError(f"no monitor has the label {name!r}{hint}", where)
            return
        if not any(_can_have(each, name, value) for each in selected):
            hint = suggestion(value, {each.fill(str) for each in given})
            yield HoaxpipeError(f"no monitor's {name} is {value!r}{hint}", where)
            return
        fitting = [each for each in fitting if _can_have(each, name, value)]
    if not fitting:
        cause = "no one monitor has all of these labels; to take any of them, give each an entry"
        yield HoaxpipeError(cause, where)


def _can_have(monitor: Monitor, label: str, value: str) -> bool:
    template = monitor.entry.labels.get(label)
    return template is not None and (bool(template.fields) or template.fill(str) == value)


def _check_states(entry: SinkEntry, hook: Hook, selected: Sequence[Monitor]) -> None:
    reached = [trigger for trigger in hook.triggers if isinstance(trigger, int)]
    target = hook.action.state if hook.action and hook.action.kind == "goto" else None
    if not reached and target is None:
        return
    for monitor in selected:
        if monitor.method in ("determinised", "state sets"):
            raise HoaxpipeError(
                f"{monitor.name} follows all its runs, so it is in no single state; give it "
                "`nondeterminism: first`, or narrow this sink with `monitors`",
                entry.where(),
            )
        if target is not None and target >= (monitor.machine.size or 0):
            raise HoaxpipeError(f"{monitor.name} has no state {target}", entry.where("state"))
    for state in reached:
        if all(state >= (monitor.machine.size or 0) for monitor in selected):
            raise HoaxpipeError(f"no monitor has a state {state}", entry.where("when"))
