"""Our own study: the usual level and the day-to-day spread of what the monitor measures, from `homegait pull`."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from ...inputs.errors import InputError
from ...inputs.tables import Row, read_table
from ...inputs.text import folded, key, shown
from ..mobility.counting import RESIDENT, RESIDENTS
from ..mobility.fields import ACTIVITY, GAIT, SIT_DOWNS, STAND_UPS, TURNS, Total
from .cohort import Case, Cohort, Floats, gather
from .roster import name_rows, read_labels, why_unlabelled

LIMIT_BYTES = 100_000_000
MIN_OBSERVED_H = 8.0
MIN_DAYS = 7
MIN_DAYS_MEASURED = 3
# These describe the room or the visitors. Falls and time on the floor may be the very label.
_NOT_MOVEMENT = ("unknown_s", "company_s", "on_floor_s", "seat_height_m")
_IS_TOTAL = {
    f"{section.name}_{field.name}": isinstance(field, Total)
    for section in (ACTIVITY, GAIT, TURNS, STAND_UPS, SIT_DOWNS)
    for field in section.fields
    if field.name not in _NOT_MOVEMENT
}
FEATURES = tuple(
    f"{statistic}_{column}{'_per_h' if is_total else ''}"
    for statistic in ("median", "iqr")
    for column, is_total in _IS_TOTAL.items()
)


@dataclass(frozen=True)
class Days:
    values: dict[tuple[str, str], dict[date, Floats | None]]  # by home and person; None for a day that cannot serve
    simulated: bool
    analysis_versions: list[str]


def _who(row: Row) -> tuple[str, str]:
    home, person = folded(row.text("home").removeprefix("'")), key(row.text("person")) or RESIDENT
    if not home:
        raise InputError(f"{row.where('home')} is empty; name it, or delete the row")
    if person not in RESIDENTS:
        raise InputError(f"{row.where('person')}: {shown(row.text('person'))} is neither {' nor '.join(RESIDENTS)}")
    return home, person


def read_days(path: Path) -> Days:
    table = read_table(path, ["home", "person", "day", "observed_s", "gait_speed_mps"], limit_bytes=LIMIT_BYTES)
    present, is_total = np.array([table.has(column) for column in _IS_TOTAL]), np.array(list(_IS_TOTAL.values()))
    numbers = np.full((len(table), len(present)), np.nan)
    numbers[:, present] = table.numbers([column for column in _IS_TOTAL if table.has(column)])
    values: dict[tuple[str, str], dict[date, Floats | None]] = {}
    for row, measures in zip(table, numbers, strict=True):
        observed_h = (row.number("observed_s") or 0) / 3600
        # A day away from home shows no movement, and a pooled day shows two people's.
        usable = observed_h >= MIN_OBSERVED_H and row.number("activity_in_view_s") != 0 and not row.flag("pooled")
        scaled = np.where(is_total, measures / observed_h, measures) if usable else None
        own, day = values.setdefault(_who(row), {}), row.date("day")
        if day is None:
            raise InputError(f"{row.where('day')} is empty; write the date as YYYY-MM-DD, or delete the row")
        if day in own:
            raise InputError(f"{row.where()}: {shown(row.text('home'))} has {day} twice; keep the later pull's row")
        own[day] = scaled
    versions = sorted({row.text("analysis_version") for row in table} - {""})
    return Days(values, any(row.flag("simulated") for row in table), versions)


def _summary(days: dict[date, Floats | None], last: date | None, span_days: int) -> Floats | str:
    if not days:
        return "not in the table of days"
    last = last or max(days)
    rows = [row for day, row in days.items() if 0 <= (last - day).days < span_days and row is not None]
    if len(rows) < MIN_DAYS:
        return f"{len(rows)} usable days in the {span_days} up to {last}, and {MIN_DAYS} are needed"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about a measure that no day has
        low, median, high = np.nanpercentile(rows, [25, 50, 75], axis=0)
    return np.where(np.isfinite(rows).sum(axis=0) >= MIN_DAYS_MEASURED, [median, high - low], np.nan).reshape(1, -1)


def _cohort(found: dict[str, tuple[str, str | None, Floats | str]], classes: Sequence[str]) -> Cohort:
    cases = [Case(home, name, label, row) for name, (home, label, row) in found.items() if not isinstance(row, str)]
    return gather(cases, FEATURES, {name: row for name, (*_, row) in found.items() if isinstance(row, str)}, classes)


def labelled_homes(path: Path, label: str, only: Sequence[str], days: Days, span_days: int) -> Cohort:
    """Two residents share their room and camera, so a home counts as one person and is never split."""
    table = read_table(path, ["home", label])
    labels, classes = read_labels(table, label, only)
    found = {}
    for row, name, own in zip(table, name_rows(table, ("home", "person", "date")), labels, strict=True):
        last = row.date("date")
        summary = why_unlabelled(own, classes) or _summary(days.values.get(_who(row), {}), last, span_days)
        found[name] = _who(row)[0], own, summary
    return _cohort(found, classes)


def latest_days(days: Days, span_days: int) -> Cohort:
    """Everybody in the table, to be scored on their last days."""
    found: dict[str, tuple[str, str | None, Floats | str]] = {
        f"{home} / {person} / {max(own)}": (home, None, _summary(own, None, span_days))
        for (home, person), own in days.values.items()
    }
    return _cohort(found, ())
