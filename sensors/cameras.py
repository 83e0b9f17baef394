"""Live depth cameras. Each SDK is imported only when its camera is opened."""

import importlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .frame import Source

# The module to import, and how to get it.
_SDKS = {
    "kinect": ("pyk4a", "install Microsoft's libk4a1.4-dev, then run: pip install pyk4a==1.5.0"),
    "orbbec": ("pyorbbecsdk", "run: pip install --no-deps pyorbbecsdk2==2.1.2"),
    "openni2": ("openni.openni2", "run: pip install openni==2.3.0"),
}
CAMERAS = tuple(_SDKS)
_DEFAULT_FPS = 30


class CameraError(Exception):
    """The camera cannot be opened or has stopped. The message is one line that names the cause."""


def open_camera(
    name: str, *, fps: int | None = None, serial: str | None = None, playback: Path | None = None
) -> "Source":
    """Start one of CAMERAS, for depth only. Frame times are on the clock of `time.monotonic`.

    The rate is the camera's lowest that reaches `fps`. With `playback`, the SDK plays that file in real time in place
    of a device, and the frames end with it. Opening and iterating raise CameraError. An SDK can also hang or crash,
    so call this in a process that can be replaced.
    """
    if name not in _SDKS:
        raise InputError(f"there is no camera called {name!r}; choose from {', '.join(CAMERAS)}")
    if playback is not None and not playback.is_file():
        raise CameraError(f"{playback} does not exist, so it cannot be played")
    sdk, fps = load_sdk(name), fps or _DEFAULT_FPS
    if name == "kinect":
        from .kinect import KinectCamera

        return KinectCamera(sdk, fps, serial, playback)
    if name == "orbbec":
        from .orbbec import OrbbecCamera

        return OrbbecCamera(sdk, fps, serial, playback)
    from .openni2 import OpenNI2Camera

    return OpenNI2Camera(sdk, fps, serial, playback)


def load_sdk(name: str) -> Any:
    """The SDK's module. Importing it starts nothing."""
    module, install = _SDKS[name]
    try:
        with native_output():  # Orbbec's prints a line, and stdout is for results
            return importlib.import_module(module)
    except (ImportError, OSError) as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name in (module, module.partition(".")[0])
        state = "is not installed" if absent else f"does not load ({one_line(error)})"
        raise CameraError(f"the {name} camera needs {module.partition('.')[0]}, which {state}; {install}") from None


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


@contextmanager
def native_output() -> Iterator[list[str]]:
    """Keeps what a C library writes to stdout meanwhile. The list holds the lines once the block has ended."""
    lines: list[str] = []
    with _scratch_file() as file:
        sys.stdout.flush()
        stdout = os.dup(1)
        os.dup2(file.fileno(), 1)
        try:
            yield lines
        finally:
            sys.stdout.flush()
            os.dup2(stdout, 1)
            os.close(stdout)
            file.seek(0)
            lines += file.read(1 << 16).decode(errors="replace").splitlines()


def _scratch_file() -> Any:
    """In memory where possible, so that a full disk does not keep the camera shut."""
    return os.fdopen(os.memfd_create("output"), "w+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile()
