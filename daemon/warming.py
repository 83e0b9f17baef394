"""Gets the tracker's kernels ready, whatever a power cut or a full disk has done to their cache."""

import errno
import faulthandler
import importlib
import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..store.files import create_private

log = logging.getLogger(__name__)
CRASH_NAME = "crash.txt"
MAX_KERNELS = 200


def clear_kernel_cache(modules: Iterable[str]) -> None:
    """Delete the cache files of these modules' numba functions."""
    for name in modules:
        members = vars(importlib.import_module(f"..{name}", __package__)).values()
        for folder in {member.stats.cache_path for member in members if hasattr(member, "py_func")} - {None}:
            for file in Path(folder).glob("*.nb[ic]"):
                with suppress(OSError):
                    file.unlink()


def _crashed_in_a_kernel(data_dir: Path) -> bool:
    """Damaged machine code can load without complaint and then crash, so each crash leaves its stack in a file."""
    path, stack = data_dir / CRASH_NAME, ""
    with suppress(OSError):
        stack = path.read_text(errors="replace")
    with suppress(OSError):
        create_private(path)
        faulthandler.enable(os.open(path, os.O_WRONLY), all_threads=False)
    if stack:
        log.error("the last capture crashed: %s", " | ".join(line.strip() for line in stack.splitlines()[:6] if line))
    return any(part in stack for part in ("/tracker/", "/numba/", "/llvmlite/"))


def warm_kernels(data_dir: Path | None = None) -> None:
    """With `data_dir`, also watch this process for crashes from now on."""
    from ..tracker.kernel import clear_cache
    from ..tracker.tracker import warm_up

    if data_dir and _crashed_in_a_kernel(data_dir):
        clear_cache()
    for _ in range(MAX_KERNELS):
        try:
            return warm_up()
        except OSError as error:  # a kernel that could not be cached is compiled all the same, so each try gets further
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES):
                raise
    return warm_up()
