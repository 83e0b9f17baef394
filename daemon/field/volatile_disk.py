"""Whether a folder is kept only in memory, and so is gone at the next boot."""

import os
import re
import shutil
from pathlib import Path
from typing import NamedTuple

from .checks import Check, Level

MOUNTS = Path("/proc/self/mountinfo")
_OVERLAY_FIX = "turn the read-only mode off (on a Pi: sudo raspi-config nonint disable_overlayfs) and reboot, or "


class _Mount(NamedTuple):
    point: Path
    kind: str
    device: str
    options: str

    @property
    def is_memory(self) -> bool:
        return self.kind in ("tmpfs", "ramfs", "devtmpfs") or self.device.startswith(("/dev/zram", "/dev/ram"))


def _path(escaped: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), escaped))


def _mount_of(path: Path, table: str) -> _Mount | None:
    """proc(5) has the table's format. Of two mounts on one point, the later hides the earlier."""
    mounts = [
        _Mount(_path(ours.split(" ")[4]), *its.split(" ")[:3])
        for ours, _, its in (line.partition(" - ") for line in reversed(table.splitlines()))
    ]
    above = [mount for mount in mounts if path.is_relative_to(mount.point)]
    return max(above, key=lambda mount: len(mount.point.parts), default=None)


def _writes_to_memory(overlay: _Mount, folder: Path, table: str) -> bool:
    upper = re.search(r"upperdir=([^,]+)", overlay.options)
    if upper and (below := _mount_of(_path(upper[1]), table)) and below.is_memory:
        return True
    # A layer that was mounted before the root changed is not in the table, but the overlay has its size.
    return bool(upper) and shutil.disk_usage(folder).total <= os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def check_lasting(folder: Path, level: Level = "fail", mounts: Path = MOUNTS) -> list[Check]:
    """Nothing to say of an existing folder on a real disk."""
    table = mounts.read_text(errors="replace") if mounts.exists() else ""
    mount = _mount_of(folder.resolve(), table)
    if mount and mount.is_memory:
        where, fix = f"in memory ({mount.kind})", ""
    elif mount and mount.kind == "overlay" and _writes_to_memory(mount, folder, table):
        where, fix = "on a RAM overlay", _OVERLAY_FIX
    else:
        return []
    finding = f"{folder} is {where}, so everything that is stored is lost at the next boot"
    return [Check("Storage", level, finding, fix + "keep the data folder on a disk")]
