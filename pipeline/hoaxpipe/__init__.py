"""Runtime verification for production logs. See docs/library.md."""

from typing import TYPE_CHECKING

from hoaxpipe._base.errors import HoaxpipeError

if TYPE_CHECKING:
    from hoaxpipe._runtime.library import Pipeline, load

__all__ = ["HoaxpipeError", "Pipeline", "load"]
__version__ = "1.0.0"


def __getattr__(name: str) -> object:
    # Imported on first use, so that `hoaxpipe --help` does not load the engine.
    if name in __all__:
        from hoaxpipe._runtime import library

        return getattr(library, name)
    raise AttributeError(f"module 'hoaxpipe' has no attribute {name!r}")
