"""Everything that one report shows, read in one transaction."""

import math
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

from sqlalchemy import Connection

from ...analysis.mobility.periods import day_bounds, day_of
from ...analysis.mobility.summary import DayModel
from ...analysis.trends.types import Trends
from ...inputs.errors import InputError
from ...store.alerts import Alert, list_alerts
from ...store.assessments import Assessment, list_assessments
from ...store.clock import now_s
from ...store.days import load_day, load_days, modelled_range
from ...store.events import Track, incidents_between, latest_paths
from ...store.residents import HouseholdSummary, describe_household
from ...store.simulated import is_simulated
from ...store.trends import load_trend_days, load_trends
from ..site import Site

DEFAULT_WEEKS, MAX_WEEKS = 12, 261
PLAN_DAYS, PLAN_WALKS = 7, 300


@dataclass(frozen=True)
class Incident:
    kind: str
    time_s: float
    day: date
    since_s: float | None
    place_m: tuple[float, float] | None
    whose: Literal["own", "other_resident", "uncertain"]


@dataclass(frozen=True)
class Facts:
    site: Site
    person: str
    first: date
    last: date
    as_of: date  # today, unless a past day was asked for. Falls, alerts and tests run on to it.
    made_s: float
    simulated: bool
    household: HouseholdSummary
    trends: Trends
    coverage: dict[date, float]  # of each finished day with a model, 0 to 1
    models: list[DayModel]  # from first to last
    day: DayModel | None  # the last, with its hours
    incidents: list[Incident]
    alerts: list[Alert]
    assessments: list[Assessment]
    plan_first: date
    paths: list[tuple[date, Track]]

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def is_pooled(self) -> bool:
        return bool(self.models) and self.models[-1].residents == "pooled"

    @property
    def falls(self) -> list[Incident]:
        """Those that were, or may have been, this person's."""
        return [each for each in self.incidents if each.kind == "fall" and each.whose != "other_resident"]

    @property
    def long_lies(self) -> int:
        return sum(each.kind == "long_lie" and each.whose != "other_resident" for each in self.incidents)

    def total(self, name: str) -> float:
        return sum(model.whole.totals.get(name, 0) for model in self.models)

    def observed_share(self, first: date, last: date) -> float:
        shares = [share for day, share in self.coverage.items() if first <= day <= last]
        return sum(shares) / ((last - first).days + 1)


def _whose(kind: str, count: int, model: DayModel | None) -> Any:
    """From the day's tally, which says how many of that day's were this person's."""
    if model is None or model.residents == "pooled":
        return "uncertain"
    own = model.whole.totals.get("falls.count" if kind == "fall" else "falls.long_lies", 0)
    if own >= count:
        return "own"
    is_settled = model.residents == "two" and not model.provisional
    return "other_resident" if is_settled and not own and not model.whole.totals.get("visitors.falls") else "uncertain"


def _incidents(
    connection: Connection, site: Site, bounds: tuple[float, float], models: list[DayModel]
) -> list[Incident]:
    rows = [(row, day_of(row.time_s, site.zone)) for row in incidents_between(connection, bounds)]
    counts, by_day = Counter((row.kind, day) for row, day in rows), {model.day: model for model in models}
    return [
        Incident(
            row.kind,
            row.time_s,
            day,
            row.since_s,
            None if None in (row.x_m, row.y_m) else (row.x_m, row.y_m),
            _whose(row.kind, counts[row.kind, day], by_day.get(day)),
        )
        for row, day in rows
    ]


def _concerns(alert: Alert, person: str, start_s: float) -> bool:
    """A camera that is still down, or a resident still unseen, matters however long ago it began."""
    is_open = alert.kind in ("camera_down", "no_one_seen") and alert.resolved_s is None
    return alert.details.get("person", person) == person and (is_open or alert.time_s >= start_s)


def gather_facts(site: Site, person: str, last: date | None = None, weeks: int = DEFAULT_WEEKS) -> Facts:
    """Up to `last`, or else the last finished day. The span begins no earlier than the data."""
    with site.store.read() as connection:
        household, today = describe_household(connection, last), site.today(connection)
        if person not in household.people:
            raise InputError("no second resident has been told apart in this home; leave the person out")
        coverage = {each.day: each.coverage for each in load_trend_days(connection, person, last)}
        earliest, latest = modelled_range(connection)
        if last and last > max(today, latest or today):
            raise InputError(f"{last} is still to come")
        is_latest, last = last is None, last or max(coverage, default=latest or today)
        as_of = max(today, last) if is_latest else last
        first = min(max(last - timedelta(7 * weeks - 1), earliest or date.min), last)
        start_s = day_bounds(last - timedelta(7 * weeks - 1), site.zone)[0]
        end_s = math.inf if is_latest else day_bounds(last, site.zone)[1]
        models = load_days(connection, first, as_of, person=person)
        trends = load_trends(connection, person, last, site.min_valid_day_h)
        # Walks from before a camera move lie in other axes.
        after_moves = (mark.last_day + timedelta(1) for mark in trends.marks if mark.kind == "camera_moved")
        plan_first = max([first, last - timedelta(PLAN_DAYS - 1), *after_moves])
        plan_bounds = day_bounds(plan_first, site.zone)[0], day_bounds(last, site.zone)[1]
        return Facts(
            site,
            person,
            first,
            last,
            as_of,
            now_s(connection),
            is_simulated(connection),
            household,
            trends,
            coverage,
            [model for model in models if model.day <= last],
            load_day(connection, last, person),
            _incidents(connection, site, (start_s, end_s), models),
            [each for each in list_alerts(connection, None, end_s=end_s)[0] if _concerns(each, person, start_s)],
            list_assessments(connection, end_s=end_s, person=person),
            plan_first,
            latest_paths(connection, person, plan_bounds, PLAN_WALKS),
        )
