"""Gets the tracker's kernels ready, whatever a power cut or a full disk has done to their cache.

Compiling takes minutes on a small board, so a spare copy of the cache, with checksums, mends it without that.
"""

import errno
import faulthandler
import hashlib
import importlib
import io
import logging
import os
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

from ...store.files import create_private, write_private

log = logging.getLogger(__name__)
CRASH_NAME, SPARE_NAME = "crash.txt", "spare.zip"
MAX_KERNELS = 200
_CACHE_FILES = "*.nb[ic]"


def cache_folder(module: str) -> Path | None:
    """Where numba keeps the kernels of this module, and of its neighbours."""
    members = vars(importlib.import_module(f"homegait.{module}")).values()
    folders = [member.stats.cache_path for member in members if hasattr(member, "py_func")]
    return Path(folders[0]) if folders and folders[0] else None


def _tracker_folders() -> set[Path]:
    from ...tracker.kernel import cache_folders

    importlib.import_module("homegait.tracker.tracker")
    return cache_folders()


def clear_cache(folder: Path | None) -> None:
    for file in (*folder.glob(_CACHE_FILES), folder / SPARE_NAME) if folder else ():
        with suppress(OSError):
            file.unlink()


def _edition() -> bytes:
    """Changes with whatever makes numba compile again."""
    import numba

    sources = sorted((Path(__file__).parents[2] / "tracker").rglob("*.py"))
    stamps = [(source.name, source.stat().st_mtime_ns) for source in sources]
    return hashlib.sha256(repr((stamps, numba.__version__, sys.version)).encode()).hexdigest().encode()


def _read_spare(folder: Path) -> dict[str, bytes]:
    with suppress(Exception), zipfile.ZipFile(folder / SPARE_NAME) as spare:  # damage can raise nearly anything
        if spare.comment == _edition():
            return {Path(name).name: spare.read(name) for name in spare.namelist()}
    return {}


def _read_cache(folder: Path) -> dict[str, bytes]:
    files = {}
    for file in folder.glob(_CACHE_FILES):
        with suppress(OSError):
            files[file.name] = file.read_bytes()
    return files


def _mend(folder: Path, spare: dict[str, bytes]) -> None:
    found = _read_cache(folder)
    if wrong := [name for name, content in spare.items() if found.get(name) != content]:
        log.warning("restoring %d files of the kernel cache from its spare copy", len(wrong))
        with suppress(OSError):
            for name in wrong:
                write_private(folder / name, spare[name])


def _keep_spare(folder: Path, spare: dict[str, bytes]) -> None:
    if (found := _read_cache(folder)) != spare:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.comment = _edition()
            for name, data in found.items():
                archive.writestr(zipfile.ZipInfo(name), data)  # undated, since a zip file cannot say 1970
        with suppress(OSError):
            write_private(folder / SPARE_NAME, content.getvalue())


def _crashed_in_a_kernel(data_dir: Path) -> bool:
    """Bad machine code can load without complaint and then crash, so each crash leaves its stack in a file."""
    path, stack = data_dir / CRASH_NAME, ""
    with suppress(OSError):
        stack = path.read_text(errors="replace")
    with suppress(OSError):
        create_private(path)
        faulthandler.enable(os.open(path, os.O_WRONLY), all_threads=False)
    if stack:
        log.error("the last capture crashed: %s", " | ".join(line.strip() for line in stack.splitlines()[:6] if line))
    return any(part in stack for part in ("/tracker/", "/numba/", "/llvmlite/"))


def _compile() -> None:
    from ...tracker.tracker import warm_up

    for _ in range(MAX_KERNELS):
        try:
            return warm_up()
        except OSError as error:  # a kernel that could not be cached is compiled all the same, so each try gets further
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES):
                raise
    return warm_up()


def warm_skeleton_fit() -> None:
    """For an install. Capture never fits skeletons over time, but the report of a fall does, while someone waits."""
    from ...tracker.body.motion import fit_motion
    from ...tracker.tracks import blank_points, joints_of

    points = blank_points(10)
    points["time_s"], joints_of(points)[:] = range(len(points)), 0.1
    fit_motion(points)


def warm_kernels(data_dir: Path | None = None) -> None:
    """With `data_dir`, also watch this process for crashes from now on."""
    folders = _tracker_folders()
    if data_dir and _crashed_in_a_kernel(data_dir):
        for folder in folders:
            clear_cache(folder)
    spares = {folder: _read_spare(folder) for folder in folders}
    for folder, spare in spares.items():
        _mend(folder, spare)
    _compile()
    for folder, spare in spares.items():
        _keep_spare(folder, spare)
