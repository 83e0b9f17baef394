"""Starting our own modules as child processes. Light, since the camera's process imports it."""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1


def python_running(module: str) -> list[str]:
    """The command line for one of the daemon's modules, which no file in the working folder can shadow."""
    return [sys.executable, "-P", "-m", f"homegait.daemon.{module}"]


def end_with_parent(parent_pid: int, how: signal.Signals) -> None:
    """Have the kernel send this signal when the parent dies, so that no orphan keeps the camera or the port."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(how), 0, 0, 0)
    if os.getppid() != parent_pid:
        os._exit(1)


def how_it_ended(status: int) -> str:
    if status >= 0:
        return f"exit status {status}"
    return next((each.name for each in signal.Signals if each == -status), f"signal {-status}")
