"""Starting our own modules as child processes. Light, since the camera's process imports it."""

import ctypes
import os
import resource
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


def use_one_thread() -> None:
    """Before NumPy is imported, here or in a child. Idle BLAS threads spin, and our matrices are too small for them."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def forbid_core_dumps() -> None:
    """For a process that holds frames, which a dump would put on the disk."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def how_it_ended(status: int) -> str:
    if status >= 0:
        return f"exit status {status}"
    return next((each.name for each in signal.Signals if each == -status), f"signal {-status}")
