"""The mobility model as flat rows, for `pull` and `export`. docs/trials.md lists the columns."""

import math
from collections.abc import Iterable
from datetime import date
from typing import Any

from ...analysis.mobility.fields import SECTIONS, Mean, Total
from ...analysis.mobility.summary import Json
from ...api.http.spreadsheet import as_text

Row = dict[str, Any]
MAX_TEXT_LENGTH = 200


def _type_of(field: Total | Mean) -> type:
    return float if isinstance(field, Mean) or field.name.endswith(("_s", "_m")) else int


KEY: dict[str, type] = {"home": str, "person": str, "day": date}
MEASURES: dict[str, type] = {
    "observed_s": float,
    "observed_pct": float,
    **{f"{section.name}_{each.name}": _type_of(each) for section in SECTIONS for each in section.fields},
    "gait_habitual_speed_low_mps": float,
    "gait_habitual_speed_high_mps": float,
}
COLUMNS = KEY | {"timezone": str, "analysis_version": str, "simulated": bool, "pooled": bool} | MEASURES


def _checked(value: Any, kind: type) -> Any:
    if value is None:
        return None
    if kind is str and isinstance(value, str) and value.isprintable() and len(value) <= MAX_TEXT_LENGTH:
        return value
    if kind is bool and isinstance(value, bool):
        return value
    if kind in (int, float) and type(value) in (int, float) and abs(value) < 2**31:
        return kind(value)
    raise ValueError(f"{value!r:.40} is no {kind.__name__}")


def measures_of(period: Json) -> Row:
    """An hour's or a day's figures. One that an older device does not give is empty."""
    values = {name: period["coverage"][name] for name in ("observed_s", "observed_pct")}
    for section in SECTIONS:
        given = period.get(section.name, {})
        values |= {f"{section.name}_{each.name}": given.get(each.name) for each in section.fields}
    low_mps, high_mps = period["gait"].get("habitual_speed_ci_mps") or (None, None)
    values |= {"gait_habitual_speed_low_mps": low_mps, "gait_habitual_speed_high_mps": high_mps}
    return {name: _checked(value, MEASURES[name]) for name, value in values.items()}


def day_row(home: str, person: str, day: date, period: Json, **about: object) -> Row:
    """`about` gives the remaining COLUMNS. Raises ValueError for a value of the wrong type."""
    checked = {name: _checked(value, COLUMNS[name]) for name, value in about.items()}
    return {"home": home, "person": person, "day": day, **checked, **measures_of(period)}


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, str):
        return '"{}"'.format(as_text(value).replace('"', '""'))  # quoted, whichever separator the reader assumes
    return str(value).lower()


def csv_line(values: Iterable[object]) -> str:
    return ",".join(map(_cell, values)) + "\r\n"
