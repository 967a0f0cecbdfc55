from hoaxpipe.plugin import Chunk, Options, Source


class Diagnostics(Source[Options]):
    """The run's own diagnostics, as events."""

    gives_diagnostics = True
    format = "text"
    adds = (
        *("level", "kind", "timestamp", "left_out", "cause", "source", "line", "sink", "table"),
        *("rows", "count", "id", "monitor", "monitors", "fields", "folder", "by", "key", "type"),
    )

    def read(self) -> Chunk | None:
        events = self.context.diagnostics()
        return Chunk("self", "self", messages=events) if events else None
