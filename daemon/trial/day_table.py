"""The mobility model as flat rows, for `pull` and `export`. docs/reference/trial-data.md lists the columns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from ...analysis.mobility.fields import SECTIONS, Mean, Total
from ...analysis.mobility.summary import Json
from ...api.http.spreadsheet import as_text

Row = dict[str, Any]
Days = Mapping[date, Sequence[Row]]
MAX_TEXT_LENGTH = 200


@dataclass(frozen=True)
class Layout:
    """The columns of one table, with their types. The key begins with `home`."""

    name: str
    key: dict[str, type]
    values: dict[str, type]
    sentences: tuple[str, ...] = ()  # text that can be longer than MAX_TEXT_LENGTH

    @cached_property
    def columns(self) -> dict[str, type]:
        return self.key | self.values


def _type_of(field: Total | Mean) -> type:
    return float if isinstance(field, Mean) or field.name.endswith(("_s", "_m")) else int


MEASURES: dict[str, type] = {
    "observed_s": float,
    "observed_pct": float,
    **{f"{section.name}_{each.name}": _type_of(each) for section in SECTIONS for each in section.fields},
    "gait_habitual_speed_low_mps": float,
    "gait_habitual_speed_high_mps": float,
}
DAYS = Layout(
    "days",
    {"home": str, "person": str, "day": date},
    {"timezone": str, "analysis_version": str, "simulated": bool, "pooled": bool} | MEASURES,
)
COLUMNS = DAYS.columns
_NAMES = {section.name: [(f"{section.name}_{each.name}", each.name) for each in section.fields] for section in SECTIONS}


def checked(value: Any, kind: type) -> Any:
    if value is None:
        return None
    if (kind is float or kind is int) and type(value) in (float, int) and -(2**31) < value < 2**31:
        return kind(value)
    if kind is str and isinstance(value, str) and value.isprintable() and len(value) <= MAX_TEXT_LENGTH:
        return value
    if kind is bool and isinstance(value, bool):
        return value
    raise ValueError(f"{value!r:.40} is no {kind.__name__}")


def measures_of(period: Json) -> Row:
    """An hour's or a day's figures. One that an older device does not give is empty."""
    values = {name: period["coverage"][name] for name in ("observed_s", "observed_pct")}
    for section, names in _NAMES.items():
        given = period.get(section, {})
        values |= {column: given.get(name) for column, name in names}
    low_mps, high_mps = period["gait"].get("habitual_speed_ci_mps") or (None, None)
    values |= {"gait_habitual_speed_low_mps": low_mps, "gait_habitual_speed_high_mps": high_mps}
    return {name: checked(value, MEASURES[name]) for name, value in values.items()}


def day_row(home: str, person: str, day: date, period: Json, **about: object) -> Row:
    """`about` gives the remaining COLUMNS. Raises ValueError for a value of the wrong type."""
    given = {name: checked(value, COLUMNS[name]) for name, value in about.items()}
    return {"home": home, "person": person, "day": day, **given, **measures_of(period)}


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, str):
        return '"{}"'.format(as_text(value).replace('"', '""'))  # quoted, whichever separator the reader assumes
    return str(value).lower()


def csv_line(values: Iterable[object]) -> str:
    return ",".join(map(_cell, values)) + "\r\n"
