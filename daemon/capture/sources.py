"""The names of live sources, as `--source` and `[camera] source` take them."""

import difflib
from pathlib import Path

from ...inputs.errors import InputError
from ...sensors.cameras.sdk import CAMERAS

SIMULATED, REPLAY = "simulated", "replay:"
CHOICES = f"{', '.join(CAMERAS)}, {SIMULATED} or {REPLAY}PATH"


def tidy_source(text: str, folder: Path = Path()) -> str:
    """The source in its one spelling. A relative path starts from `folder`."""
    kind, colon, path = (part.strip() for part in text.partition(":"))
    kind = kind.lower() + colon
    if kind == REPLAY and path:
        return f"{REPLAY}{folder.absolute() / Path(path).expanduser()}"
    if kind in (*CAMERAS, SIMULATED):
        return kind
    near = difflib.get_close_matches(kind, (*CAMERAS, SIMULATED), n=1)
    raise InputError(f"unknown source {text!r}; " + (f"did you mean {near[0]}?" if near else f"choose {CHOICES}"))


def choose_source(option: str | None, configured: str | None) -> str:
    """The option, or else the configuration's. A recording that cannot be opened is refused here and now."""
    source = configured if option is None else tidy_source(option)
    if source is None:
        raise InputError(f"no camera is chosen; give --source, or set source under [camera] in config.toml: {CHOICES}")
    if source.startswith(REPLAY):
        from ...sensors.recordings.recording import open_recording

        open_recording(Path(source.removeprefix(REPLAY))).close()
    return source
