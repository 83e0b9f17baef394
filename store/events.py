"""Reads the stored walks, stand-ups and nights."""

import json
import zlib
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, Table, case, func, select, tuple_

from ..analysis.mobility.fields import OBSERVED
from ..analysis.mobility.periods import HOUR_S, Interval
from .tables import tallies, walks

NIGHT_HOURS, MIN_NIGHT_COVERAGE = 6, 0.9
Place = tuple[date, int]  # an event's day, and its number within the day
Track = list[tuple[float, float]]


class StepCount(NamedTuple):
    steps: int
    counted_share: float  # of the distance walked


def events_before(
    connection: Connection, table: Table, person: str | None, first: date, place: Place, limit: int
) -> Sequence[Row[Any]]:
    """One person's walks or stand-ups, or everyone's, from the place back to the first day."""
    query = select(table).where(table.c.day >= first, tuple_(table.c.day, table.c.number) < place)
    if person is not None:
        query = query.where(table.c.person == person)
    return connection.execute(query.order_by(table.c.day.desc(), table.c.number.desc()).limit(limit)).all()


def latest_paths(connection: Connection, person: str, bounds: Interval, limit: int) -> list[tuple[date, Track]]:
    """The day and path of the last walks, newest first."""
    query = select(walks.c.day, walks.c.measures["path_m"].label("path_m"))
    query = query.where(walks.c.person == person, walks.c.start_s >= bounds[0], walks.c.start_s < bounds[1])
    rows = connection.execute(query.order_by(walks.c.start_s.desc()).limit(limit))
    paths = ((row.day, [(x_m, y_m) for x_m, y_m in row.path_m or () if None not in (x_m, y_m)]) for row in rows)
    return [(day, path) for day, path in paths if len(path) > 1]


def step_counts(connection: Connection, person: str, first: date, last: date) -> dict[date, StepCount]:
    steps = walks.c.measures["steps"].as_integer()
    counted_m = func.total(case((steps.is_not(None), walks.c.distance_m)))
    query = select(walks.c.day, func.total(steps), counted_m, func.total(walks.c.distance_m))
    rows = connection.execute(
        query.where(walks.c.person == person, walks.c.day.between(first, last)).group_by(walks.c.day)
    )
    return {day: StepCount(round(count), part_m / all_m if all_m else 0.0) for day, count, part_m, all_m in rows}


def night_walks(connection: Connection, person: str, first: date, last: date) -> dict[date, float]:
    """The number of walks in each day's first six hours, where they were observed."""
    query = select(tallies.c.day, tallies.c.hours).where(tallies.c.person == person, tallies.c.day.between(first, last))
    nights = {}
    for day, stored in connection.execute(query):
        totals = [hour["totals"] for hour in json.loads(zlib.decompress(stored))[:NIGHT_HOURS]]
        if sum(hour.get(OBSERVED, 0.0) for hour in totals) >= MIN_NIGHT_COVERAGE * NIGHT_HOURS * HOUR_S:
            nights[day] = sum(hour.get("gait.walks", 0.0) for hour in totals)
    return nights
