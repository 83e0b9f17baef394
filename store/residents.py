"""Who lives in the home, as each day's analysis learned it."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, select, update

from ..analysis.household.learning import WINDOW_DAYS, SeenWalk
from ..analysis.household.members import Household
from ..analysis.measures import Walk
from ..analysis.mobility.counting import RESIDENTS
from ..inputs.errors import InputError
from .tables import assessments, days, tallies, walks


@dataclass(frozen=True)
class HouseholdSummary:
    """`text` says in plain words who is measured, and says so when two residents cannot be told apart."""

    status: str  # "learning", "settled" or "alike"
    text: str
    people: list[str]  # who has a model on any day


@cache
def _adapter() -> TypeAdapter[Household]:
    return TypeAdapter(Household)


def _first(connection: Connection, query: Any) -> Household | None:
    stored = connection.scalar(query.where(days.c.household.is_not(None)).limit(1))
    return None if stored is None else _adapter().validate_python(stored)


def _is_learning() -> ColumnElement[bool]:
    status: ColumnElement[str] = days.c.household["status"].as_string()
    return status == "learning"


def household_through(connection: Connection, last: date | None = None) -> Household | None:
    """As learned on the latest analysed day up to `last`."""
    return _first(
        connection, select(days.c.household).where(days.c.day <= (last or date.max)).order_by(days.c.day.desc())
    )


def describe_household(connection: Connection, last: date | None = None) -> HouseholdSummary:
    household = household_through(connection, last)
    second = connection.scalar(select(tallies.c.day).where(tallies.c.person == RESIDENTS[1]).limit(1))
    people = list(RESIDENTS[: 2 if second else 1])
    if household is None:
        return HouseholdSummary("learning", "No walk was seen yet.", people)
    return HouseholdSummary(household.status, household.text, people)


def check_resident(connection: Connection | None, person: str, configured: int) -> None:
    """A second resident must be listed in the configuration, have been told apart, or have a saved test."""
    if person == RESIDENTS[0] or configured > 1:
        return
    has_test = select(assessments.c.id).where(assessments.c.person == person).limit(1)
    if connection is None or not (person in describe_household(connection).people or connection.scalar(has_test)):
        raise InputError("--person: this home has one resident; list both as [[home.residents]] if it has two")


def hindsight_for(connection: Connection, day: date, learned: Household) -> Household | None:
    """For a day on which the residents were not yet known, the household as it then turned out to be."""
    if learned.status != "learning":
        return None
    soon = days.c.day.between(day + timedelta(1), day + timedelta(WINDOW_DAYS))
    query = select(days.c.household).where(soon, ~days.c.provisional, ~_is_learning())
    later = _first(connection, query.order_by(days.c.day))
    if later and (later.resident_count, later.given_heights_m) == (learned.resident_count, learned.given_heights_m):
        return later
    return None


def days_to_sort_again(connection: Connection) -> list[date]:
    """The days for which `hindsight_for` now gives another household than the one they were sorted by."""
    query = select(days.c.day, days.c.household, days.c.hindsight).where(_is_learning(), ~days.c.frozen)
    return [
        day
        for day, learned, used in connection.execute(query.order_by(days.c.day)).all()
        if _dumped(hindsight_for(connection, day, _adapter().validate_python(learned))) != used
    ]


def _dumped(household: Household | None) -> Any:
    return household and _adapter().dump_python(household, mode="json")


def save_household(connection: Connection, day: date, learned: Household, hindsight: Household | None) -> None:
    """Add them to a day that has just been saved."""
    connection.execute(
        update(days).where(days.c.day == day).values(household=_dumped(learned), hindsight=_dumped(hindsight))
    )


def walks_before(connection: Connection, day: date) -> list[SeenWalk]:
    """Everyone's walks on the days before this one that learning looks back on, with only what it needs of them."""
    query = select(*walks.c["day", "track_id", "start_s", "end_s", "distance_m", "speed_mps", "height_m"])
    query = query.add_columns(walks.c.stride_length_m)
    query = query.where(walks.c.day > day - timedelta(WINDOW_DAYS), walks.c.day < day, walks.c.speed_mps > 0)
    return [
        SeenWalk(
            on,
            track_id,
            Walk(start_s, end_s, end_s - start_s, distance_m, speed_mps, height_m=height_m, stride_length_m=stride_m),
        )
        for on, track_id, start_s, end_s, distance_m, speed_mps, height_m, stride_m in connection.execute(query)
    ]
