"""A home's flags and alerts as flat rows, for `pull` and the hub. docs/reference/trial-data.md lists the columns."""

from datetime import UTC, date, datetime
from typing import Any

from ...analysis.mobility.summary import Json
from .day_table import MAX_TEXT_LENGTH, Layout, Row, checked

MAX_SENTENCE_LENGTH = 2000
_WORDS = dict.fromkeys(("measure", "kind", "status"), str)
_FIGURES = dict.fromkeys(("value_before", "value_after", "change", "change_low", "change_high"), float)
FLAGS = Layout(
    "flags",
    {"home": str, "person": str, "flag": str},
    {"simulated": bool, **_WORDS, "since": date, "raised_on": date, **_FIGURES, "text": str},
    sentences=("text",),
)
# A home that is erased or replaced counts its alerts from 1 again, so the number alone is no key.
ALERTS = Layout(
    "alerts",
    {"home": str, "raised": datetime, "alert": int},
    {"simulated": bool, "kind": str, "time": datetime, "resolved": datetime, "acknowledged": datetime}
    | {"acknowledged_by": str, "outcome": str, "message": str},
    sentences=("message",),
)


def plain_text(value: object, max_length: int = MAX_TEXT_LENGTH) -> str:
    """On one line, and without anything that a terminal or a database would not take as it is."""
    text = str(value)[:max_length]
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)


def instant(text: Any) -> datetime | None:
    return None if text is None else datetime.fromisoformat(text).astimezone(UTC)


def flag_row(home: str, person: str, simulated: bool, flag: Json) -> Row:
    change = flag["change"]
    figures = change["before"]["value"], change["after"]["value"], change["value"], change["low"], change["high"]
    return {
        "home": home,
        "person": person,
        "flag": plain_text(flag["id"]),
        "simulated": simulated,
        **{name: plain_text(flag[name]) for name in _WORDS},
        **{name: date.fromisoformat(flag[name]) for name in ("since", "raised_on")},
        **{name: checked(value, float) for name, value in zip(_FIGURES, figures, strict=True)},
        "text": plain_text(flag["text"], MAX_SENTENCE_LENGTH),
    }


def alert_row(home: str, simulated: bool, alert: Json) -> Row:
    """Odd text is tidied and never refused, since it may be about a fall."""
    row = {
        "home": home,
        "alert": checked(alert["id"], int),
        "simulated": simulated,
        "kind": plain_text(alert["kind"]),
        **{name: instant(alert.get(name)) for name in ("raised", "time", "resolved", "acknowledged")},
        **{name: plain_text(alert[name]) if alert.get(name) else None for name in ("acknowledged_by", "outcome")},
        "message": plain_text(alert["message"], MAX_SENTENCE_LENGTH),
    }
    if None in (row["alert"], row["raised"], row["time"]):
        raise ValueError("an alert without its number or time")
    return row
