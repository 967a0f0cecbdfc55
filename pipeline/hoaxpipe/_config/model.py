"""The config's keys and their types."""

import codecs
import glob
import os
import re
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, cast

from msgspec import Meta, Struct, field
from msgspec.structs import FieldInfo, replace

from hoaxpipe._base.addresses import host_and_port
from hoaxpipe._base.cron import Cron
from hoaxpipe._base.durations import SECOND, Duration
from hoaxpipe._base.errors import HoaxpipeError, located
from hoaxpipe._base.limits import MOST_INSTANCES, Limits, Positive
from hoaxpipe._base.paths import Glob
from hoaxpipe._base.templates import Template
from hoaxpipe._base.text import decode
from hoaxpipe._config.computed import mark_computed
from hoaxpipe._config.convert import (
    Open,
    Section,
    Written,
    convert,
    convert_value,
    keys_of,
    with_environment,
)
from hoaxpipe._config.default_state import DefaultState
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.time_settings import (
    TIMESTAMP,
    SourceTime,
    StampSettings,
    TimeEntry,
    stamp_settings,
    zone_of,
)
from hoaxpipe._config.triggers import BY_DEFAULT, Trigger
from hoaxpipe._language.lookups import Lookup, config_in_scope
from hoaxpipe._language.syntax import Condition, Expect, When, is_plain_name
from hoaxpipe._language.terms import CALENDAR
from hoaxpipe._plugin import defaults
from hoaxpipe._plugin.formats import Format
from hoaxpipe._plugin.part import Context, Options, Part
from hoaxpipe._plugin.registry import Kind, blame, options_of, registry
from hoaxpipe._plugin.sinks import Sink
from hoaxpipe._plugin.sources import Source

READING_KEYS = ("format", "encoding", "multiline", "unpack", "fields", "time")


class PartEntry(Open, frozen=True, kw_only=True):
    """A source, format, mapper or sink. Its options are read only when it is created, so that
    `hoaxpipe test` needs none of the secrets of sinks that it does not run."""

    kind: ClassVar[Kind]
    claimable: ClassVar[set[str]] = {"unpack", "fields", "time", "labels", "evidence", "after"}
    """If a plugin has an option with one of these names, the key is its own and not the core's."""

    def part_type(self) -> type[Part[Any]]:
        with located(self.where("type")):
            return registry().find(self.kind, self.type)

    @classmethod
    def common_keys(cls, node: Node) -> dict[str, FieldInfo]:
        claimed: set[str] = set()
        if not cls.claimable.isdisjoint(node.value) and "type" in node.value:
            with suppress(HoaxpipeError):  # It is reported when the part is created.
                part = registry().find(cls.kind, str(node.value["type"].value))
                claimed = cls.claimable.intersection(keys_of(options_of(part)))
        return {key: field for key, field in keys_of(cls).items() if key not in claimed}

    def options(self) -> Options:
        common = self.common_keys(self.node)
        own = {key: item for key, item in self.node.value.items() if key not in common}
        node = Node(own, self.node.where, self.node.folder)
        if self.kind in ("source", "sink"):
            node = with_environment(node)
        with located(self.where()), blame(self.kind, self.type):
            return convert(
                node, options_of(self.part_type()), f"the {self.type} {self.kind}", common
            )

    def create(self, context: Context, options: Options | None = None) -> Any:
        part_type = self.part_type()
        context = replace(context, folder=self.node.folder or context.folder)  # If it is included.
        with located(self.where()), blame(self.kind, self.type):
            return part_type(self.options() if options is None else options, context)


class FormatEntry(PartEntry, frozen=True, kw_only=True):
    kind = "format"


class Multiline(Struct, frozen=True, kw_only=True):
    start: re.Pattern[str]
    max_bytes: Positive = 1 << 20
    timeout: Duration = Duration(SECOND)


def _check_encoding(section: Written, encoding: str | None) -> None:
    try:
        if encoding is not None:
            codecs.lookup(encoding)
            decode(b"\xff\n", encoding)
    except (LookupError, ValueError):
        raise HoaxpipeError(f"unknown encoding {encoding!r}", section.where("encoding")) from None


def _check_fields(section: Written, fields: dict[str, Condition] | None) -> None:
    for name, expression in (fields or {}).items():
        if timed := set(CALENDAR).intersection(expression.fields):
            cause = f"{min(timed)} is not known yet, since `fields` are set before the time is read"
            raise HoaxpipeError(cause, section.node.value["fields"].value[name].where)


def gives_diagnostics(source_type: str) -> bool:
    with suppress(HoaxpipeError):  # It is reported if the source is used.
        return cast("type[Source[Any]]", registry().find("source", source_type)).gives_diagnostics
    return False


class SourceEntry(PartEntry, frozen=True, kw_only=True):
    kind = "source"
    claimable = PartEntry.claimable | {"name"}
    name: str | None = None
    format: FormatEntry | None = None
    encoding: str | None = None
    multiline: Multiline | None = None
    unpack: dict[str, FormatEntry] | None = None
    fields: dict[str, Condition] | None = None
    time: SourceTime | None = None

    def __post_init__(self) -> None:
        _check_encoding(self, self.encoding)
        _check_fields(self, self.fields)
        for key in filter(self.node.value.__contains__, READING_KEYS):
            if gives_diagnostics(self.type):
                raise HoaxpipeError(f"the {self.type} source takes no `{key}`", self.where(key))

    @property
    def label(self) -> str:
        return self.name or self.node.label or self.type

    def unnamed(self) -> "SourceEntry":
        """What its stored state goes by, so that a new name keeps it."""
        keys = {key: item for key, item in self.node.value.items() if key != "name"}
        return replace(self, node=replace(self.node, value=keys)) if self.name else self

    @property
    def seen_as(self) -> str:
        """What monitors' `sources` come to know its events by."""
        return defaults.SELF_SOURCE if gives_diagnostics(self.type) else self.node.label

    def part_type(self) -> type[Source[Any]]:
        return cast("type[Source[Any]]", super().part_type())


class MapperEntry(PartEntry, frozen=True, kw_only=True):
    kind = "mapper"


class Reach(Struct, frozen=True):
    reach: Annotated[int, Meta(ge=0)]


class RateLimit(Struct, frozen=True, kw_only=True):
    records: Positive
    per: Duration


class SinkEntry(PartEntry, frozen=True, kw_only=True):
    kind = "sink"
    name: str | None = None
    when: Annotated[list[Trigger | Reach], Meta(min_length=1)] | None = None
    monitors: Annotated[list[str], Meta(min_length=1)] | None = None
    labels: dict[str, str] = field(default_factory=dict)
    after: Duration | None = None
    rate_limit: RateLimit | None = None
    evidence: bool = False

    def part_type(self) -> type[Sink[Any]]:
        return cast("type[Sink[Any]]", super().part_type())

    def acts(self) -> bool:
        """Whether it acts on an instance instead of delivering records."""
        return self.part_type().action is not Sink.action

    def triggers(self) -> list[Trigger | Reach]:
        """For a sink that delivers."""
        return self.when or [*BY_DEFAULT]


class DeadlineEntry(Struct, frozen=True, kw_only=True):
    after: Duration
    ap: str = "timeout"
    since: Literal["first", "last"] = "first"


class IncidentEntry(Struct, frozen=True, kw_only=True):
    quiet: Duration | None = None
    until: Condition | None = None
    by: Annotated[list[str], Meta(min_length=1)] | None = None
    remind: Duration | None = None

    def __post_init__(self) -> None:
        if self.quiet is None and self.until is None:
            raise HoaxpipeError("an incident needs `quiet`, `until` or both, or it never closes")


class Scope(Struct, frozen=True, kw_only=True):
    name: str
    only: Condition | None = None


class Inhibitor(Struct, frozen=True, kw_only=True):
    monitor: str
    equal: list[str] = field(default_factory=list)


_NOT_FOR_RULES = {
    "bind": "a rule has no `bind`. Put the field in `key`, or compare it with an earlier event's, "
    'as in `thread == last(thread, where=op == "acquire")`',
    "deadline": 'a rule has no `deadline`. Write `expect: later(…, within="30s")`, or to drop '
    "silent keys, `forget: 1d`",
    "negated": "a rule has no `negated`. Write `expect: not (…)`",
    "deadlock": "`deadlock` is for `hoa`",
    "nondeterminism": "`nondeterminism` is for `hoa`",
}
_ONLY_FOR_RULES = {
    "when": "`when` goes with `expect`. To pass over events in `ltl` or `hoa`, use `only`",
    **{key: f"`{key}` is for rules, which have `expect`" for key in ("let", "at", "for_each")},
    "forget": "`forget` is for rules. To close an instance of `ltl` or `hoa`, use a `deadline`",
}


class MonitorEntry(Written, frozen=True, kw_only=True):
    hoa: Glob | None = None
    ltl: str | None = None
    let: dict[str, When] = field(default_factory=dict)
    at: Cron | None = None
    for_each: str | None = None
    when: When | None = None
    expect: Expect | None = None
    forget: Duration | None = None
    name: str | None = None
    negated: bool = False
    only: Condition | None = None
    deadlock: Literal["reject", "stutter"] = "reject"
    nondeterminism: Literal["all", "first", "random", "prompt"] = "all"
    key: list[str] = field(default_factory=list)
    bind: list[str] = field(default_factory=list)
    broadcast: Condition | None = None
    deadline: DeadlineEntry | None = None
    at_end: str | None = None
    max_instances: Positive = MOST_INSTANCES
    message: Template | None = None
    labels: dict[str, Template] = field(default_factory=dict)
    witness: Annotated[int, Meta(ge=0, le=1000)] | None = None
    incident: IncidentEntry | None = None
    inhibited_by: list[str | Inhibitor] = field(default_factory=list)
    sources: list[str | Scope] | None = None

    @property
    def is_of_pack(self) -> bool:
        """Its fields are known to fit its logs, and it is meant to pick nothing for months."""
        return bool(self.node.label)

    def scopes(self) -> list[Scope] | None:
        """None if it sees all sources."""
        if self.sources is None or "all" in self.sources:
            return None
        return [Scope(name=each) if isinstance(each, str) else each for each in self.sources]

    def inhibitors(self) -> list[Inhibitor]:
        return [Inhibitor(monitor=e) if isinstance(e, str) else e for e in self.inhibited_by]

    def __post_init__(self) -> None:
        if [self.hoa, self.ltl, self.expect].count(None) != 2:
            raise HoaxpipeError("a monitor needs one of `expect`, `ltl` and `hoa`, and only one")
        for key, advice in (_NOT_FOR_RULES if self.expect else _ONLY_FOR_RULES).items():
            if key in self.node.value and self.node.value[key].value is not None:
                raise HoaxpipeError(advice, self.where(key))
        if self.expect and (self.at_end or "true").lower() not in ("true", "false"):
            raise HoaxpipeError("in a rule, `at_end` is true or false", self.where("at_end"))
        if self.ltl is not None and self.deadlock == "stutter":
            cause = "`deadlock: stutter` is for `hoa`: in a formula it would hide the violations"
            raise HoaxpipeError(cause, self.where("deadlock"))
        if self.for_each is not None and not (self.at and self.key):
            cause = "`for_each` goes with `at`, and with the `key` that each row is a value of"
            raise HoaxpipeError(cause, self.where("for_each"))
        for name in self.let:
            if "." in name or not is_plain_name(name):
                raise HoaxpipeError(f"{name!r} cannot be a name under `let`", self.where("let"))
            if name in self.key:
                cause = (
                    f"{name} is worked out for each key, so it cannot be one; put it in `fields`"
                )
                raise HoaxpipeError(cause, self.where("key"))
        if len(self.bind) > 6:  # Each field doubles the tables.
            raise HoaxpipeError("at most 6 fields can be bound", self.where("bind"))
        if len({*self.key, *self.bind}) < len(self.key) + len(self.bind):
            raise HoaxpipeError("a field is named twice in `key` and `bind`", self.where("bind"))


class TableEntry(Written, frozen=True, kw_only=True):
    path: Path
    key: str | None = None
    format: FormatEntry | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        _check_encoding(self, self.encoding)


class MuteEntry(Written, frozen=True, kw_only=True):
    at: Cron | None = None
    length: Duration | None = field(default=None, name="for")
    start: str | None = field(default=None, name="from")
    until: str | None = None
    monitors: Annotated[list[str], Meta(min_length=1)] | None = None
    labels: dict[str, str] = field(default_factory=dict)
    key: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        keys = {"at": self.at, "for": self.length, "from": self.start, "until": self.until}
        given = {key for key, value in keys.items() if value not in (None, "")}
        if given not in ({"at", "for"}, {"from", "until"}, {"from", "for"}, {"until"}):
            raise HoaxpipeError("a mute has either `at` and `for`, or `from` and `until`")


class RedactEntry(Written, frozen=True, kw_only=True):
    fields: list[str] = field(default_factory=list)
    patterns: list[re.Pattern[str]] = field(default_factory=list)
    secret: str | None = None
    well_known: bool = True

    def __post_init__(self) -> None:
        if not (self.fields or self.patterns or self.secret or "well_known" in self.node.value):
            raise HoaxpipeError("`redact` needs `fields`, `patterns` or both")


class MetricsEntry(Written, frozen=True, kw_only=True):
    listen: str

    def __post_init__(self) -> None:
        self.address()

    def address(self) -> tuple[str, int]:
        if not (address := host_and_port(self.listen)):
            raise HoaxpipeError(
                "listen must be HOST:PORT, as in 127.0.0.1:9464", self.where("listen")
            )
        return address


class UseEntry(Written, frozen=True, kw_only=True):
    pack: str
    sources: dict[str, Node] = field(default_factory=dict)
    set: dict[str, Node] = field(default_factory=dict)
    without: list[str] = field(default_factory=list)
    labels: dict[str, Template] = field(default_factory=dict)


class Config(Written, frozen=True, kw_only=True):
    not_keys = (
        *("node", "lookups", "default_state", "is_dry_run", "written_sources"),
        *("needs_clock", "needs_order"),
    )

    lookups: Mapping[str, Lookup] = {}
    """The rows of `tables`, to which its conditions refer."""
    default_state: DefaultState | None = None
    """For a run that may keep state, and whose `state_dir` neither names a place nor is `false`."""
    is_dry_run: bool = False
    written_sources: Node | None = None
    """Its own `sources`, for which FILEs or a dry run may have put others."""
    needs_clock: bool = False
    """The compiler finds that out."""
    needs_order: bool = False
    """And this: whether the events' times are read for nothing but to merge its logs."""
    version: Literal[1] = 1
    include: list[Glob] = field(default_factory=list)
    """Its files are added before the config gets its types."""
    use: list[str | UseEntry] = field(default_factory=list)
    """So are its packs' sources and monitors."""
    tables: dict[str, TableEntry] = field(default_factory=dict)
    format: FormatEntry | None = None
    encoding: str | None = None
    multiline: Multiline | None = None
    unpack: dict[str, FormatEntry] | None = None
    fields: dict[str, Condition] | None = None
    sources: Annotated[list[SourceEntry], Meta(min_length=1)] | None = None
    mappers: list[MapperEntry] = field(default_factory=list)
    monitors: Annotated[list[MonitorEntry], Meta(min_length=1)]
    sinks: list[SinkEntry] | None = None
    mute: list[MuteEntry] = field(default_factory=list)
    redact: RedactEntry | None = None
    time: TimeEntry | Literal["arrival"] | None = None
    state_dir: Path | None = None
    dead_letter: Path | None = None
    metrics: MetricsEntry | None = None
    limits: Limits = field(default_factory=Limits)
    bound: Annotated[int, Meta(ge=0)] | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        _check_encoding(self, self.encoding)
        _check_fields(self, self.fields)
        if self.time == "arrival" and any(each.time for each in self.sources or ()):
            raise HoaxpipeError("with `time: arrival`, no source has a `time`", self.where("time"))
        named: dict[str, SourceEntry] = {}
        for source in self.sources or ():
            if source.name and (first := named.setdefault(source.name, source)) is not source:
                cause = f"the source at {first.where()} is also called {source.name!r}"
                raise HoaxpipeError(cause, source.where("name"))
        added = [self.fields, *(each.fields for each in self.sources or ())]
        fields = {name: value for each in added for name, value in (each or {}).items()}
        for monitor in self.monitors:
            for template in filter(None, (monitor.message, *monitor.labels.values())):
                mark_computed(template, fields | monitor.let)

    def all_sources(self) -> list[SourceEntry]:
        """Those that read logs."""
        logs = [each for each in self.sources or () if not gives_diagnostics(each.type)]
        return logs or [self.implied(SourceEntry, type=defaults.PIPE_SOURCE)]

    def written_sinks(self) -> list[SinkEntry]:
        """As the config has them, since `map` and a dry run put others in their place."""
        written = self.node.entries().get("sinks")
        return (written and convert_value(written, list[SinkEntry] | None, "sinks")) or []

    def has_following_source(self) -> bool:
        return any(each.part_type().follows for each in self.all_sources())

    @property
    def hides_well_known(self) -> bool:
        return not self.redact or self.redact.well_known

    def self_source(self) -> SourceEntry | None:
        """That of the run's diagnostics. Several files may each ask for it."""
        return next((each for each in self.sources or () if gives_diagnostics(each.type)), None)

    def format_of(self, source: SourceEntry) -> FormatEntry:
        imposed, entry = source.part_type().format, source.format or self.format
        if entry and imposed in (None, entry.type):
            return entry
        return self.implied(FormatEntry, type=imposed or defaults.JSON_FORMAT)

    @property
    def time_keys(self) -> TimeEntry:
        return self.time if isinstance(self.time, TimeEntry) else TimeEntry(node=self.node)

    def event_time(self) -> TimeEntry | None:
        """None if events go by their arrival, or nothing needs their times."""
        is_asked = isinstance(self.time, TimeEntry) and self.time.node.value.keys() != {"zone"}
        is_asked = is_asked or any(source.time for source in self.sources or ())
        is_needed = self.needs_clock or self.needs_order
        return self.time_keys if self.time != "arrival" and (is_asked or is_needed) else None

    def may_have_several_logs(self) -> bool:
        """A glob counts, whatever it matches now."""
        first, *others = self.all_sources()
        if others or not first.part_type().reads_files:
            return bool(others)
        paths = [os.path.expandvars(str(each.value)) for each in first.node.get("paths").items()]
        return len(paths) > 1 or any(glob.escape(each) != each for each in paths)

    def stamp_settings(self, source: SourceEntry) -> StampSettings | None:
        if (shared := self.event_time()) is None:
            return None
        format = cast("type[Format[Any]]", self.format_of(source).part_type())
        settings = stamp_settings(shared, source.time, format, is_sent=source.part_type().listens)
        # An event that has no time can still be judged, if no monitor asks for it.
        is_followed = bool(source.part_type().follows)
        return replace(settings, may_be_unreadable=self.needs_order, is_followed=is_followed)

    def lacks_time_field(self, source: SourceEntry) -> bool:
        if not self.event_time() or self.time_keys.field or (source.time and source.time.field):
            return False
        parser = self.format_of(source).create(Context())
        added = self.fields if source.fields is None else source.fields
        return not parser.gives_timestamp and TIMESTAMP not in {
            *(parser.produces or ()),
            *(added or ()),
        }

    def zone(self) -> tzinfo:
        """The zone of schedules and mutes."""
        return zone_of(self.time_keys)

    def in_scope(self) -> AbstractContextManager[None]:
        """For parsing its conditions."""
        return config_in_scope(self.lookups, self.time_keys.zone)

    def all_sinks(self) -> list[SinkEntry]:
        if self.sinks is None:
            return [self.implied(SinkEntry, type=defaults.RECORD_SINK)]
        return self.sinks

    def implied(self, section: type[Section], **keys: object) -> Section:
        """A section that the config stands for without spelling it out."""
        return convert(Node.of(keys, self.node.where), section, "the config")
