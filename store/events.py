"""Reads the stored walks, stand-ups and falls."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, Table, case, func, select, tuple_

from ..analysis.mobility_time import Interval
from .tables import incidents, poses, walks

Place = tuple[date, int]  # an event's day, and its number within the day
Track = list[tuple[float, float]]


class StepCount(NamedTuple):
    steps: int
    counted_share: float  # of the distance walked


def events_after(
    connection: Connection, table: Table, person: str | None, place: Place, last: date, limit: int
) -> Sequence[Row[Any]]:
    """One person's walks or stand-ups, or everyone's, in order of time, through the last day."""
    query = select(table).where(tuple_(table.c.day, table.c.number) > place, table.c.day <= last)
    if person is not None:
        query = query.where(table.c.person == person)
    return connection.execute(query.order_by(table.c.day, table.c.number).limit(limit)).all()


def latest_paths(connection: Connection, person: str, bounds: Interval, limit: int) -> list[tuple[date, Track]]:
    """The day and path of the last walks, newest first. Walks before a camera move lie in other axes and are left out."""
    moves = select(func.max(poses.c.time_s)).where(poses.c.moved, poses.c.time_s < bounds[1])
    start_s = max(bounds[0], connection.scalar(moves) or bounds[0])
    query = select(walks.c.day, walks.c.measures["path_m"].label("path_m"))
    query = query.where(walks.c.person == person, walks.c.start_s >= start_s, walks.c.start_s < bounds[1])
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


def incidents_between(connection: Connection, bounds: Interval) -> Sequence[Row[Any]]:
    """Falls and long times on the floor, whoever had them, in order of time."""
    during = (incidents.c.time_s >= bounds[0]) & (incidents.c.time_s < bounds[1])
    return connection.execute(select(incidents).where(during).order_by(incidents.c.time_s)).all()
