"""What a run's start and its reloads make of a config's `state_dir`."""

from collections.abc import Callable

from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._config.default_state import ADVICE
from hoaxpipe._config.model import Config
from hoaxpipe._state.checkpoints import Checkpointer


def config_after_reload(old: Config, new: Config) -> Config:
    """The new config as a reload runs it. A default state may be gained, and is then kept."""

    def fixed(config: Config) -> object:
        return config.state_dir, config.metrics and config.metrics.listen

    if old.default_state and new.default_state:
        new = replace(new, state_dir=old.state_dir or new.state_dir)
    is_gained = new.default_state and not old.state_dir
    if fixed(old) != fixed(replace(new, state_dir=None) if is_gained else new):
        raise HoaxpipeError("a change to state_dir or metrics takes a restart")
    return new


def open_state(config: Config, pause: Callable[[], bool]) -> Checkpointer:
    checkpointer = Checkpointer(folder := config.state_dir, pause)
    if folder and config.default_state:
        try:
            folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            _ = checkpointer.database  # This takes the folder's lock.
            config.default_state.note_files(folder)
        except OSError as error:
            checkpointer.close()
            cause = f"cannot keep the state in {folder}: {reason(error)}"
            raise HoaxpipeError(f"{cause}. {ADVICE}") from None
        except HoaxpipeError as error:
            checkpointer.close()
            raise HoaxpipeError(f"{error.cause}. {ADVICE}", error.where) from None
    return checkpointer
