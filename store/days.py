"""Saves and loads the days' mobility models, and finds the days that need one."""

import dataclasses
import json
import math
import zlib
from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, Row, Table, bindparam, delete, func, insert, select, update

from ..analysis.measures import TrackMeasures
from ..analysis.mobility.counting import RESIDENT
from ..analysis.mobility.fields import HABITUAL, OBSERVED
from ..analysis.mobility.periods import Interval, day_of, each_day, hour_bounds
from ..analysis.mobility.summary import DayModel
from ..analysis.mobility.tally import Tally
from .episodes import DISMISSED
from .spans import QUARTER_S
from .tables import days, incidents, pending, spans, stand_ups, tallies, walks

Tracks = Mapping[int, TrackMeasures]  # by the id of the stored track


def _plain(value: Any) -> Any:
    """Strict JSON: no numpy scalars, no NaN, and no digits beyond a tenth of a millimetre or millisecond."""
    if isinstance(value, float):
        return round(float(value), 4) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(vars(value) if dataclasses.is_dataclass(value) else value.tolist())


def _save_events(connection: Connection, table: Table, day: date, people: Mapping[str, Tracks]) -> None:
    rows = []
    for person, tracks in people.items():
        for track_id, track in tracks.items():
            for event in getattr(track, table.name):
                measures = _plain(event)
                columns = {name: value for name, value in measures.items() if name in table.c}
                rows.append({**columns, "day": day, "person": person, "track_id": track_id, "measures": measures})
    if rows:
        rows.sort(key=lambda row: (row["start_s"], row["track_id"]))
        connection.execute(insert(table), [{**row, "number": number} for number, row in enumerate(rows, 1)])


def _trend_columns(whole: Tally) -> dict[str, float | None]:
    speed, stand_up = whole.moments.get(HABITUAL), whole.moments.get("stand_ups.duration_s")
    return {
        "observed_s": whole.totals.get(OBSERVED, 0.0),
        "in_view_s": whole.totals.get("activity.in_view_s", 0.0),
        "active_s": whole.totals.get("activity.active_s", 0.0),
        "steady_walks": speed.n if speed else 0,
        "habitual_speed_mps": speed.mean if speed else None,
        "timed_stand_ups": stand_up.n if stand_up else 0,
        "stand_up_s": stand_up.mean if stand_up else None,
    }


def delete_day(connection: Connection, day: date) -> None:
    connection.execute(delete(days).where(days.c.day == day))


def save_day(
    connection: Connection, models: Mapping[str, DayModel], people: Mapping[str, Tracks], analysed_s: float
) -> None:
    """Replace one day's models, walks and stand-ups. Both mappings are by person; the models share their day."""
    common = next(iter(models.values()))
    delete_day(connection, common.day)
    row = {name: value for name, value in vars(common).items() if name in days.c}
    start_s, end_s = common.bounds
    connection.execute(insert(days).values(**row, start_s=start_s, end_s=end_s, analysed_s=analysed_s, frozen=False))
    for person, model in models.items():
        hours = zlib.compress(json.dumps([hour.to_json() for hour in model.hours]).encode())
        sums = {"whole": model.whole.to_json(), "hours": hours, **_trend_columns(model.whole)}
        connection.execute(insert(tallies).values(day=model.day, person=person, **sums))
    _save_events(connection, walks, common.day, people)
    _save_events(connection, stand_ups, common.day, people)


def _without_dismissed(connection: Connection, model: DayModel, with_hours: bool, person: str) -> DayModel:
    """Stored tallies count every fall, so that an outcome can be given or corrected after the tracks have expired.

    No count is brought below the falls that still stand in its hour, so a real one is never hidden.
    """
    (stored,) = [model] if with_hours else _stored_days(connection, model.day, model.day, True, person)
    stands = select(incidents.c.kind).where(incidents.c.outcome.is_(None) | incidents.c.outcome.not_in(DISMISSED))
    for hour, (start_s, end_s) in zip(stored.hours, hour_bounds(model.bounds), strict=True):
        left = Counter(connection.scalars(stands.where(incidents.c.time_s >= start_s, incidents.c.time_s < end_s)))
        for name, kind in (("falls.count", "fall"), ("visitors.falls", "fall"), ("falls.long_lies", "long_lie")):
            if counted := int(hour.totals.get(name, 0)):
                hour.totals[name] = kept = min(counted, left[kind])
                model.whole.totals[name] -= counted - kept
                left[kind] -= kept
    return model


def load_days(
    connection: Connection, first: date, last: date, *, with_hours: bool = False, person: str = RESIDENT
) -> list[DayModel]:
    """The models from the first day to the last, both included. False alarms and tests are not counted as falls."""
    dismissed_s = connection.scalars(select(incidents.c.time_s).where(incidents.c.outcome.in_(DISMISSED))).all()
    return [
        _without_dismissed(connection, model, with_hours, person)
        if any(model.bounds[0] <= time_s < model.bounds[1] for time_s in dismissed_s)
        else model
        for model in _stored_days(connection, first, last, with_hours, person)
    ]


def _stored_days(connection: Connection, first: date, last: date, with_hours: bool, person: str) -> list[DayModel]:
    columns = [tallies.c.whole, tallies.c.hours] if with_hours else [tallies.c.whole]
    columns += [column for column in days.c if column.name not in ("household", "hindsight")]
    query = select(*columns).join_from(days, tallies)
    query = query.where(days.c.day.between(first, last), tallies.c.person == person)
    return [
        DayModel(
            row.day,
            row.timezone,
            (row.start_s, row.end_s),
            row.analysis_version,
            row.provisional,
            Tally.from_json(row.whole),
            [Tally.from_json(hour) for hour in json.loads(zlib.decompress(row.hours))] if with_hours else [],
            row.problems,
            row.residents,
        )
        for row in connection.execute(query.order_by(days.c.day))
    ]


def load_day(connection: Connection, day: date, person: str = RESIDENT) -> DayModel | None:
    return next(iter(load_days(connection, day, day, with_hours=True, person=person)), None)


def day_row(connection: Connection, day: date) -> Row[Any] | None:
    return connection.execute(select(days).where(days.c.day == day)).first()


def freeze_day(connection: Connection, day: date) -> None:
    connection.execute(update(days).where(days.c.day == day).values(frozen=True))


def modelled_range(connection: Connection) -> tuple[date | None, date | None]:
    """The first and last day with a model."""
    return connection.scalar(select(func.min(days.c.day))), connection.scalar(select(func.max(days.c.day)))


def pending_in(connection: Connection, bounds: Interval) -> dict[int, int]:
    """How often each waiting quarter of this time has been written to."""
    inside = (pending.c.quarter >= bounds[0] / QUARTER_S) & (pending.c.quarter < bounds[1] / QUARTER_S)
    return {row.quarter: row.writes for row in connection.execute(select(pending).where(inside))}


def clear_pending(connection: Connection, seen: Mapping[int, int]) -> None:
    """Tick off what an analysis saw. A quarter that was written to while it ran goes on waiting."""
    if seen:
        unchanged = (pending.c.quarter == bindparam("seen")) & (pending.c.writes == bindparam("times"))
        connection.execute(delete(pending).where(unchanged), [{"seen": q, "times": n} for q, n in seen.items()])


def days_due(connection: Connection, zone: ZoneInfo, *, reanalyze: bool = False) -> list[date]:
    """Days with new data, with no model, or with one that is provisional or cut for another time zone."""
    due = {day_of(quarter * QUARTER_S, zone) for quarter in connection.scalars(select(pending.c.quarter))}
    stale = select(days.c.day, days.c.start_s, days.c.end_s).where(~days.c.frozen)
    for row in connection.execute(
        stale if reanalyze else stale.where(days.c.provisional | (days.c.timezone != zone.key))
    ):
        due |= {row.day, day_of(row.start_s, zone), day_of(row.end_s - 1, zone)}
    modelled = set(connection.scalars(select(days.c.day)))
    for span in connection.execute(select(spans).where(spans.c.cause.is_(None))):
        due |= set(each_day(day_of(span.start_s, zone), day_of(span.end_s - 0.001, zone))) - modelled
    return sorted(due)
