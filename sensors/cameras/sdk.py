"""The vendors' SDKs: their names, how each is loaded, and the error that all their failures become."""

import importlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The module to import, and how to get it.
_SDKS = {
    "kinect": ("pyk4a", "install Microsoft's libk4a1.4-dev, then run: pip install pyk4a==1.5.0"),
    "orbbec": ("pyorbbecsdk", "run: pip install --no-deps pyorbbecsdk2==2.1.2"),
    "openni2": ("openni.openni2", "run: pip install openni==2.3.0"),
}
CAMERAS = tuple(_SDKS)


class CameraError(Exception):
    """The camera cannot be opened or has stopped. The message is one line that names the cause."""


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
