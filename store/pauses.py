"""What the resident has chosen: a pause, daily hours without the camera, time away, and consent.

Choices are only ever added, and the last of each kind stands, so the table is also their history.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import zip_longest
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row, insert, select

from ..analysis.mobility.periods import Interval, day_of, union, within
from ..inputs.errors import InputError
from .clock import STEP_S, clock_behind_s, read_clock
from .tables import choices

PAUSED, WITHDRAWN, AWAY = "paused", "consent withdrawn", "away"
PAUSE_CAUSES = (PAUSED, WITHDRAWN)  # of spans in which the camera was off on purpose
DEFAULT_PAUSE_S, LONGEST_PAUSE_S = 2 * 3600.0, 24 * 3600.0  # nobody is warned of a fall meanwhile
LONGEST_AWAY_S = 367 * 86_400.0
MAX_DAILY_PAUSES = 4
MAX_NAME_LENGTH = 200
Kind = Literal["pause", "hours", "away", "consent"]


@dataclass(frozen=True)
class Pause:
    cause: str  # PAUSED, WITHDRAWN or AWAY
    until_s: float | None  # None until consent is given again
    by: str


class Hours(NamedTuple):
    """On the home's clock. They run past midnight if the end comes before the start."""

    start: time
    end: time

    def __str__(self) -> str:
        return f"{self.start:%H:%M} to {self.end:%H:%M}"

    def on(self, day: date, zone: tzinfo) -> Interval:
        end = datetime.combine(day + timedelta(self.end < self.start), self.end, zone)
        return datetime.combine(day, self.start, zone).timestamp(), end.timestamp()


@dataclass(frozen=True)
class Consent:
    given: bool  # False once withdrawn
    day: date
    name: str  # of whoever decided: the resident, or someone who may decide for them
    recorded_by: str


def _add(connection: Connection, kind: Kind, now_s: float, by: str, **value: Any) -> None:
    connection.execute(insert(choices).values(kind=kind, time_s=now_s, by=by, value=value))


def _last(connection: Connection, kind: Kind) -> Row[Any] | None:
    return connection.execute(select(choices).filter_by(kind=kind).order_by(choices.c.id.desc()).limit(1)).first()


def last_choice_id(connection: Connection) -> int | None:
    """Changes with every choice, and is cheap enough to ask for every second."""
    return connection.exec_driver_sql("SELECT max(id) FROM choices").scalar()


def _boot(connection: Connection) -> dict[str, Any]:
    clock = read_clock()
    return {"boot_id": clock.boot_id, "epoch_s": clock.epoch_s + clock_behind_s(connection)}


def start_pause(connection: Connection, now_s: float, until_s: float, by: str) -> None:
    """Switch the camera off until then, in place of any pause that is running."""
    if not 0 < until_s - now_s <= LONGEST_PAUSE_S + STEP_S:
        raise InputError("a pause must end within the next 24 hours; for longer, mark the time as away")
    _add(connection, "pause", now_s, by, paused=True, until_s=until_s, **_boot(connection))


def resume(connection: Connection, now_s: float, zone: tzinfo, by: str) -> None:
    """End a pause now. Daily hours that are running end too, for this once. Withdrawn consent stays withdrawn."""
    until_s = _end_of_hours(daily_hours(connection), now_s, zone) or now_s
    _add(connection, "pause", now_s, by, paused=False, until_s=until_s, **_boot(connection))


def daily_hours(connection: Connection) -> list[Hours]:
    row = _last(connection, "hours")
    return [Hours(*map(time.fromisoformat, pair)) for pair in row.value["hours"]] if row else []


def set_daily_hours(connection: Connection, now_s: float, hours: list[Hours], by: str) -> None:
    """An empty list ends them."""
    if len(hours) > MAX_DAILY_PAUSES:
        raise InputError(f"there can be at most {MAX_DAILY_PAUSES} daily pauses")
    if any(each.start == each.end for each in hours):
        raise InputError("a daily pause must end at another time than it starts")
    if any(end_s - start_s >= 86_400 for start_s, end_s in _around(hours, now_s, UTC)):
        raise InputError("these hours fill the whole day; to stop monitoring altogether, withdraw consent")
    _add(connection, "hours", now_s, by, hours=[[f"{at:%H:%M}" for at in each] for each in sorted(set(hours))])


def _around(hours: list[Hours], now_s: float, zone: tzinfo) -> list[Interval]:
    today = day_of(now_s, zone)
    return union(each.on(today + timedelta(days), zone) for each in hours for days in (-1, 0, 1, 2))


def _end_of_hours(hours: list[Hours], at_s: float, zone: tzinfo) -> float | None:
    return next((end_s for start_s, end_s in _around(hours, at_s, zone) if start_s <= at_s < end_s), None)


def _running(connection: Connection, row: Row[Any] | None, now_s: float) -> float | None:
    """The end of a pause or of a resumption that still holds. Setting the clock neither lengthens nor shortens it."""
    if row is None:
        return None
    boot = _boot(connection)
    step_s = boot["epoch_s"] - row.value["epoch_s"] if boot["boot_id"] == row.value["boot_id"] else 0.0
    until_s: float = row.value["until_s"] + (step_s if abs(step_s) > STEP_S else 0.0)
    return until_s if 0 < until_s - now_s <= LONGEST_PAUSE_S + 3600 else None


def pause_in_force(connection: Connection, now_s: float, zone: tzinfo) -> Pause | None:
    """Why the camera is to be off just now, if it is."""
    if (consent := last_consent(connection)) and not consent.given:
        return Pause(WITHDRAWN, None, consent.name)
    row, hours_row, hours = _last(connection, "pause"), _last(connection, "hours"), daily_hours(connection)
    if row and (until_s := _running(connection, row, now_s)):
        if row.value["paused"]:
            return Pause(PAUSED, _end_of_hours(hours, until_s, zone) or until_s, row.by)
        if hours_row is None or hours_row.id < row.id:
            return None
    until_s = _end_of_hours(hours, now_s, zone)
    return Pause(PAUSED, until_s, hours_row.by) if hours_row and until_s else None


def set_away(connection: Connection, now_s: float, start_s: float, end_s: float, by: str) -> None:
    """In place of any time away that has not yet passed. The camera stays on, so that a fall is still reported."""
    start_s = max(start_s, now_s)
    if end_s <= start_s:
        raise InputError("the time away must end after it starts, and cannot lie in the past")
    if end_s - now_s > LONGEST_AWAY_S:
        raise InputError("the time away must end within a year")
    _add(connection, "away", now_s, by, start_s=start_s, end_s=end_s)


def end_away(connection: Connection, now_s: float, by: str) -> None:
    _add(connection, "away", now_s, by, start_s=now_s, end_s=now_s)


def planned_away(connection: Connection, now_s: float) -> Interval | None:
    """The time away that is running or still to come."""
    row = _last(connection, "away")
    is_open = row and row.value["end_s"] > max(now_s, row.value["start_s"])
    return (row.value["start_s"], row.value["end_s"]) if row and is_open else None


def away_in_force(connection: Connection, now_s: float) -> Pause | None:
    row, away = _last(connection, "away"), planned_away(connection, now_s)
    return Pause(AWAY, away[1], row.by) if row and away and away[0] <= now_s else None


def away_between(connection: Connection, start_s: float, end_s: float) -> list[Interval]:
    rows = connection.execute(select(choices).filter_by(kind="away").order_by(choices.c.id)).all()
    cut = (
        (row.value["start_s"], min(row.value["end_s"], later.time_s if later else end_s))
        for row, later in zip_longest(rows, rows[1:])
    )
    return within(union(cut), (start_s, end_s))


def record_consent(connection: Connection, now_s: float, consent: Consent) -> None:
    """Withdrawing it switches the camera off until it is given again."""
    name = consent.name.strip()
    if not name or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InputError(f"the name of whoever decides must be 1 to {MAX_NAME_LENGTH} printable characters")
    _add(connection, "consent", now_s, consent.recorded_by, given=consent.given, day=str(consent.day), name=name)


def last_consent(connection: Connection) -> Consent | None:
    row = _last(connection, "consent")
    return row and Consent(row.value["given"], date.fromisoformat(row.value["day"]), row.value["name"], row.by)
