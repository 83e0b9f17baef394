"""Findings for the field engineer, as `status` and `doctor` print them, and the checks that both make."""

import dataclasses
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ...store.clock import EARLIEST_S, Clock
from ..config import Config

if TYPE_CHECKING:  # the API uses this file too, and prints nothing
    from rich.console import Console

Level = Literal["ok", "warn", "fail", "off"]  # `off` is switched off, or does not apply here
_MARKS = {"ok": ("ok", "green"), "warn": ("warn", "bold yellow"), "fail": ("FAIL", "bold red"), "off": ("-", "dim")}
WARM_C, HOT_C = 75.0, 85.0  # a Raspberry Pi slows down from 80
NEARLY_FULL_BYTES = 50e6
SET_THE_CLOCK = "give it a time server, or: sudo date -s 'YYYY-MM-DD HH:MM:SS'"
ROOT = Path("/")


@dataclass(frozen=True)
class Check:
    name: str
    level: Level
    finding: str
    fix: str | None = None


def has_failed(checks: Iterable[Check]) -> bool:
    return any(check.level == "fail" for check in checks)


def checks_json(checks: list[Check]) -> dict[str, Any]:
    return {"ok": not has_failed(checks), "checks": [dataclasses.asdict(check) for check in checks]}


def print_checks(console: "Console", checks: Iterable[Check]) -> None:
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 1))
    table.add_column(width=4)
    table.add_column(width=12)
    table.add_column(overflow="fold")
    for check in checks:
        table.add_row(Text(*_MARKS[check.level]), Text(check.name, "bold"), Text(check.finding))
        if check.fix:
            table.add_row("", "", Text(f"Fix: {check.fix}", "cyan"))
    for line in console.render_lines(table, pad=False):
        text = Text.assemble(*((segment.text, segment.style or "") for segment in line))
        text.rstrip()
        console.print(text)


def print_verdict(console: "Console", checks: list[Check]) -> None:
    from rich.text import Text

    counts = {"problem": "fail", "warning": "warn"}
    found = {word: sum(check.level == level for check in checks) for word, level in counts.items()}
    words = " and ".join(f"{count} {word}{'s' * (count > 1)}" for word, count in found.items() if count)
    console.print(Text(f"\n{words or 'All is well'}.", "bold"))


def duration(seconds: float) -> str:
    """As a person would say it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172_800 else f"{seconds / 86_400:.0f} days"


def size(count_bytes: float) -> str:
    return f"{count_bytes / 1e9:.1f} GB" if count_bytes >= 1e9 else f"{count_bytes / 1e6:.0f} MB"


def _numbers(root: Path, pattern: str) -> list[int]:
    found = []
    for path in root.glob(pattern):
        with suppress(OSError, ValueError):
            found.append(int(path.read_text()))
    return found


def temperature_c(root: Path = ROOT) -> float | None:
    """Of the hottest zone. A Jetson's power chip always says 100 degrees, and unused zones say -256."""
    readings = _numbers(root, "sys/class/thermal/thermal_zone*/temp")
    return max((reading / 1000 for reading in readings if reading > 0 and reading != 100_000), default=None)


def check_board(root: Path = ROOT) -> list[Check]:
    degrees_c = temperature_c(root)
    if degrees_c is None:
        checks = [Check("Temperature", "off", "this machine has no sensor")]
    elif degrees_c < WARM_C:
        checks = [Check("Temperature", "ok", f"{degrees_c:.0f} C")]
    else:
        level: Level = "warn" if degrees_c < HOT_C else "fail"
        checks = [Check("Temperature", level, f"{degrees_c:.0f} C", "give the board air, a heat sink or a fan")]
    if any(_numbers(root, "sys/class/hwmon/hwmon*/in0_lcrit_alarm")):
        fix = "use the board's own power supply, and a powered hub for the camera"
        checks.append(Check("Power", "fail", "the supply voltage is too low", fix))
    return checks


def check_clock(clock: Clock, behind_s: float, config: Config) -> Check:
    shown = f"{datetime.fromtimestamp(clock.wall_s, config.home.zone):%Y-%m-%d %H:%M} in {config.home.timezone}"
    if behind_s > 0:
        return Check("Clock", "fail", f"{shown}, which is at least {duration(behind_s)} slow", SET_THE_CLOCK)
    if clock.wall_s < EARLIEST_S:
        return Check("Clock", "fail", f"{shown}, which is in the past", SET_THE_CLOCK)
    return Check("Clock", "ok", f"{shown}, {'from a time server' if clock.synchronised else 'not known to be exact'}")


def check_disk(folder: Path, database_bytes: int, config: Config) -> Check:
    free_bytes = shutil.disk_usage(folder).free
    finding = f"{size(free_bytes)} free" + (
        f"; the database holds {size(database_bytes)}" if database_bytes >= 1e6 else ""
    )
    fix = "delete other files, or fit a larger card"
    if free_bytes < NEARLY_FULL_BYTES + database_bytes:
        return Check("Disk", "fail", f"{finding}; too full for a backup", fix)
    if free_bytes < config.retention.min_free_mb * 1e6 + database_bytes:
        return Check("Disk", "warn", f"{finding}; old tracks are being deleted early", fix)
    return Check("Disk", "ok", finding)
