"""`homegait doctor`: the checks that need no frames. Each names its fix."""

import os
import pwd
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sqlalchemy import func, select

from ...sensors.cameras import hardware
from ...sensors.cameras.sdk import CAMERAS
from ...store.clock import clock_behind_s, read_clock
from ...store.database import DATABASE_NAME, Store, is_being_repaired
from ...store.errors import StoreError
from ...store.tables import spans
from ..alerts.reach import check_alerts, check_secrets
from ..config import CONFIG_NAME, Config
from ..services.processes import how_it_ended
from .checks import ROOT, Check, Level, check_board, check_clock, check_disk
from .tunnel import check_tunnel
from .volatile_disk import check_lasting

SDK_TIMEOUT_S = 60.0
_ASK_SDK = f"import sys, {hardware.__name__} as h; sys.exit(h.sdk_problem(sys.argv[1]))"


def problem_check(name: str, problem: str, level: Level = "fail") -> Check:
    """From a message of the form `what is wrong; what to do`."""
    finding, _, fix = problem.rpartition("; ")
    return Check(name, level, finding, fix) if finding else Check(name, level, problem)


def _sdk(source: str) -> Check:
    """In a process of its own, since merely loading one can crash."""
    command = [sys.executable, "-P", "-c", _ASK_SDK, source]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=SDK_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        return Check("SDK", "fail", f"the {source} SDK hangs while loading", "install it again")
    if done.returncode == 0:
        return Check("SDK", "ok", f"the {source} SDK loads")
    if done.returncode == 1 and done.stderr.strip():
        return problem_check("SDK", done.stderr.strip().splitlines()[-1])
    return Check(
        "SDK", "fail", f"loading the {source} SDK crashes ({how_it_ended(done.returncode)})", "install it again"
    )


def service_user(data_dir: Path) -> str | None:
    """Root may open anything, so it asks on behalf of the data folder's owner."""
    with suppress(OSError, KeyError):
        if os.geteuid() == 0 and (owner := data_dir.stat().st_uid):
            return pwd.getpwuid(owner).pw_name
    return None


def check_usb(source: str, user: str | None, root: Path = ROOT) -> Iterator[Check]:
    cameras = [camera for camera in hardware.usb_cameras(root, user) if camera.source == source]
    problems = hardware.usb_problems(source, root, user)
    yield from (problem_check("USB", problem) for problem in problems)
    yield from (problem_check("USB", warning, "warn") for warning in hardware.usb_warnings(source, root))
    for camera in cameras:
        if not problems:
            name = camera.model + (f" (serial {camera.serial})" if camera.serial else "")
            yield Check("USB", "ok", f"{name} at {camera.speed_mbps:g} Mbit/s; {user or 'this user'} may open it")
        if problem := hardware.pairing_problem(camera.model, root):
            yield problem_check("Board", problem)
        else:
            board = hardware.board_name(root) or "this board"
            yield Check("Board", "ok", f"nothing is known against the {camera.model} on {board}")


def check_camera(source: str, data_dir: Path, *, is_capturing: bool) -> Iterator[Check]:
    if source in CAMERAS:
        yield _sdk(source)
        yield from check_usb(source, service_user(data_dir))
    if source == "kinect" and not is_capturing:  # capture has a display of its own, and `status` has its complaint
        problem = hardware.display_problem()
        yield problem_check("Display", problem) if problem else Check("Display", "ok", "an X session is there")


def _behind_s(data_dir: Path) -> float:
    """How far the clock is behind what has been stored."""
    if (data_dir / DATABASE_NAME).exists() and not is_being_repaired(data_dir):
        with suppress(StoreError), Store(data_dir) as store, store.read() as connection:
            last_s = connection.scalar(select(func.max(spans.c.end_s)).where(spans.c.recording_id.is_(None))) or 0.0
            is_before = last_s - time.time() > 60 and read_clock().synchronised is None
            return clock_behind_s(connection) or (last_s - time.time() if is_before else 0.0)
    return 0.0


def check_machine(data_dir: Path, config: Config) -> Iterator[Check]:
    path, database = data_dir / CONFIG_NAME, data_dir / DATABASE_NAME
    yield Check("Settings", "ok", f"{path} is valid" if path.exists() else f"the defaults; there is no {path}")
    folder = next(each for each in (data_dir.absolute(), *data_dir.absolute().parents) if each.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        fix = "run this as the user who owns it; if the disk has turned read-only, replace the card"
        yield Check("Disk", "fail", f"cannot write in {folder}", fix)
    else:
        yield check_disk(folder, database.stat().st_size if database.exists() else 0, config)
    yield from check_lasting(folder)
    yield check_clock(read_clock(), _behind_s(data_dir), config)
    yield from check_board()
    yield from check_tunnel(data_dir)
    yield from check_secrets(data_dir, config)
    yield from check_alerts(data_dir, config, is_setting_up=True)
