import click

from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.monitors import spelt
from hoaxpipe._config.packs.pack import Pack, installed_packs, read_pack

_SHOWN = ("message", "at", "key", "let", "only", "when", "expect", "incident", "inhibited_by")


@click.command("packs")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the packs, or show the logs, parameters and rules of one."""
    out = click.HelpFormatter()
    if name:
        _describe(read_pack(name), out)
    else:
        out.write_dl([(each.name, each.summary) for each in installed_packs()])
    click.echo(out.getvalue(), nl=False)


def _describe(pack: Pack, out: click.HelpFormatter) -> None:
    out.write_text(f"{pack.name}: {pack.summary}")
    for note in pack.notes:
        out.write_text(f"Note: {note}")
    with out.section("Sources"):
        out.write_dl([(log, "; or ".join(map(_place, e))) for log, e in pack.sources.items()])
    if parameters := pack.parameters.items():
        with out.section("Parameters"):
            out.write_dl([(f"{name}: {spelt(e.default)}", e.means) for name, e in parameters])
    for monitor in (each.plain() for each in pack.monitors):
        severity = monitor.get("labels", {}).get("severity")
        with out.section(f"{pack.name}/{monitor['name']} ({severity})"):
            out.write_dl([(key, _words(monitor[key])) for key in _SHOWN if key in monitor])


def _place(place: Node) -> str:
    keys = place.plain()
    if "programs" in keys:
        where = _words(keys.get("paths", "the journal or syslog"))
        return f"{where}, from {', '.join(keys['programs'])}"
    where = _words(keys.get("paths") or keys.get("type") or "any file")
    return f"{where}, as {keys['format']}" if isinstance(keys.get("format"), str) else where


def _words(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_words(item)}" for key, item in value.items())
    return ", ".join(map(_words, value)) if isinstance(value, list) else str(value)
