"""The built-in plugins. They use only `hoaxpipe.plugin`, as anyone else's would."""

import os

from hoaxpipe.plugin import hookimpl


def _in(package: str, types: dict[str, str]) -> dict[str, str]:
    return {name: f"{__name__}.{package}.{target}" for name, target in types.items()}


@hookimpl
def hoaxpipe_sources() -> dict[str, str]:
    types = {
        "stdin": "stdin:Stdin",
        "file": "files.file:File",
        "tail": "files.tail:Tail",
        "journal": "journal:Journal",
        "syslog": "network.syslog:Syslog",
        "http": "network.http:Http",
        "self": "diagnostics:Diagnostics",
        "tick": "tick:Tick",
    }
    return _in("sources", types)


@hookimpl
def hoaxpipe_formats() -> dict[str, str]:
    types = {
        "jsonl": "jsonl:JsonLines",
        "text": "text:Text",
        "regex": "regex:Regex",
        "logfmt": "logfmt:Logfmt",
        "csv": "csv:Csv",
        "syslog": "syslog:Syslog",
        "access": "access:Access",
        "w3c": "w3c:W3c",
        "auditd": "auditd:Auditd",
        "container": "container:Container",
        "journal": "journal:Journal",
        "hoax-json": "hoax_json:HoaxJson",
        "hoax-txt": "hoax_txt:HoaxTxt",
    }
    return _in("formats", types)


@hookimpl
def hoaxpipe_mappers() -> dict[str, str]:
    types = {
        "match": "match:Match",
        "field": "field:Field",
        "binary": "binary:Binary",
        "count": "count:Count",
        "random": "random:Random",
        "prompt": "prompt:Prompt",
        "trace": "trace:Trace",
    }
    return _in("mappers", types)


@hookimpl
def hoaxpipe_sinks() -> dict[str, str]:
    types = {
        "log": "log:Log",
        "webhook": "webhook:Webhook",
        "apprise": "apprise:Apprise",
        "exec": "exec:Exec",
        "syslog": "syslog:Syslog",
        "reset": "actions:Reset",
        "goto": "actions:Goto",
        "halt": "actions:Halt",
        "quit": "actions:Quit",
    }
    return _in("sinks", types)


@hookimpl
def hoaxpipe_packs() -> dict[str, str]:
    folder = os.path.join(os.path.dirname(__file__), "packs")
    return {name: os.path.join(folder, name) for name in os.listdir(folder)}
