"""Everything that one report shows, read in one transaction."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from sqlalchemy import Connection

from ...analysis.mobility.periods import Interval, day_bounds, day_of
from ...analysis.mobility.summary import DayModel
from ...analysis.trends.types import Trends
from ...inputs.errors import InputError
from ...store.acknowledgements import Acknowledgement, acknowledgements_of, alerts_of
from ...store.alerts import URGENT, Alert, list_alerts
from ...store.assessments import Assessment, list_assessments
from ...store.clock import now_s
from ...store.days import load_day, load_days, modelled_range
from ...store.episodes import DISMISSED, Episode, episodes_between
from ...store.events import Track, latest_paths, night_walks
from ...store.provenance import is_simulated
from ...store.residents import HouseholdSummary, describe_household
from ...store.room_plans import Furniture, plan_at
from ...store.trends import load_trend_days, load_trends
from ..resident.status import Choices, read_choices
from ..site import Site

DEFAULT_WEEKS, MAX_WEEKS = 12, 261
PLAN_DAYS, PLAN_WALKS = 7, 300
MAX_NIGHTS = 364  # their hours are slow to read
Whose = Literal["own", "other_resident", "uncertain"]


@dataclass(frozen=True)
class Fall:
    """An episode on the floor, with what people have said of it."""

    episode: Episode
    day: date
    whose: Whose
    alerts: list[Alert]
    answers: list[Acknowledgement]

    @property
    def time_s(self) -> float:
        return self.episode.time_s

    @property
    def is_unanswered(self) -> bool:
        return any(alert.acknowledged_s is None for alert in self.alerts)

    @property
    def is_open(self) -> bool:
        return self.episode.counts and (self.is_unanswered or self.episode.ending == "on_floor")


@dataclass(frozen=True)
class Notice:
    """An alert that belongs to no episode."""

    alert: Alert
    answers: list[Acknowledgement]

    @property
    def time_s(self) -> float:
        return self.alert.time_s

    @property
    def counts(self) -> bool:
        outcome = next((each.outcome for each in self.answers[::-1] if each.outcome), None)
        return outcome not in DISMISSED

    @property
    def is_open(self) -> bool:
        """A camera that is still down, or a resident still unseen, stays open although someone knows of it."""
        is_unanswered, lasts = self.alert.acknowledged_s is None, self.alert.resolved_s is None
        if self.alert.kind in URGENT:
            return self.counts and is_unanswered
        return self.counts and lasts and (is_unanswered or self.alert.kind != "decline")


@dataclass(frozen=True)
class Facts:
    site: Site
    person: str
    first: date
    last: date
    as_of: date  # today, unless a past day was asked for. Falls, alerts and tests run on to it.
    bounds: Interval  # of the falls and alerts that belong to this report
    made_s: float
    simulated: bool
    household: HouseholdSummary
    choices: Choices
    trends: Trends
    coverage: dict[date, float]  # of each finished day with a model, 0 to 1
    models: list[DayModel]  # from first to last
    night_walks: dict[date, float]  # of each night that was observed
    day: DayModel | None  # the last, with its hours
    episodes: list[Fall]  # these and the notices are those within the bounds, and those that are open
    notices: list[Notice]
    assessments: list[Assessment]
    plan_first: date
    paths: list[tuple[date, Track]]
    furniture: Sequence[Furniture]

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def is_latest(self) -> bool:
        return self.bounds[1] == math.inf

    @property
    def is_pooled(self) -> bool:
        return bool(self.models) and self.models[-1].residents == "pooled"

    def covers(self, time_s: float) -> bool:
        return self.bounds[0] <= time_s < self.bounds[1]

    @property
    def on_floor(self) -> list[Fall]:
        """The span's episodes that were, or may have been, this person's. False alarms and tests are left out."""
        own = (each for each in self.episodes if each.whose != "other_resident" and self.covers(each.time_s))
        return [each for each in own if each.episode.counts]

    @property
    def falls(self) -> list[Fall]:
        return [each for each in self.on_floor if each.episode.fell]

    def total(self, name: str) -> float:
        return sum(model.whole.totals.get(name, 0) for model in self.models)

    def observed_share(self, first: date, last: date) -> float:
        shares = [share for day, share in self.coverage.items() if first <= day <= last]
        return sum(shares) / ((last - first).days + 1)


def _whose(episode: Episode, that_day: list[Episode], model: DayModel | None) -> Whose:
    """From the day's tally, which says how many of that day's were this person's."""
    if model is None or model.residents == "pooled":
        return "uncertain"
    own = model.whole.totals.get("falls.count" if episode.fell else "falls.long_lies", 0)
    if own >= sum(each.fell if episode.fell else each.long_lie for each in that_day if each.counts):
        return "own"
    is_settled = model.residents == "two" and not model.provisional
    return "other_resident" if is_settled and not own and not model.whole.totals.get("visitors.falls") else "uncertain"


def describe_falls(connection: Connection, site: Site, episodes: list[Episode], models: list[DayModel]) -> list[Fall]:
    by_day: defaultdict[date, list[Episode]] = defaultdict(list)
    for each in episodes:
        by_day[day_of(each.time_s, site.zone)].append(each)
    model_of = {model.day: model for model in models}
    return [
        Fall(
            each,
            day,
            _whose(each, that_day, model_of.get(day)),
            alerts_of(connection, each),
            acknowledgements_of(connection, each),
        )
        for day, that_day in by_day.items()
        for each in that_day
    ]


def _notices(connection: Connection, person: str, falls: list[Fall]) -> list[Notice]:
    taken = {alert.id for fall in falls for alert in fall.alerts}
    return [
        Notice(alert, acknowledgements_of(connection, alert))
        for alert in list_alerts(connection, None)[0]
        if alert.id not in taken and alert.details.get("person", person) == person
    ]


def gather_facts(site: Site, person: str, last: date | None = None, weeks: int = DEFAULT_WEEKS) -> Facts:
    """Up to `last`, or else the last finished day. The span begins no earlier than the data."""
    with site.store.read() as connection:
        household, today, made_s = describe_household(connection, last), site.today(connection), now_s(connection)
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
        trends = load_trends(connection, person, last, site.min_valid_day_h, notes_to=as_of)
        falls = describe_falls(connection, site, episodes_between(connection, (0.0, math.inf), made_s), models)
        # Walks from before a camera move lie in other axes.
        after_moves = (mark.last_day + timedelta(1) for mark in trends.marks if mark.kind == "camera_moved")
        plan_first = max([first, last - timedelta(PLAN_DAYS - 1), *after_moves])
        plan_bounds = day_bounds(plan_first, site.zone)[0], day_bounds(last, site.zone)[1]
        return Facts(
            site=site,
            person=person,
            first=first,
            last=last,
            as_of=as_of,
            bounds=(start_s, end_s),
            made_s=made_s,
            simulated=is_simulated(connection),
            household=household,
            choices=read_choices(connection, site.zone),
            trends=trends,
            coverage=coverage,
            models=[model for model in models if model.day <= last],
            night_walks=night_walks(connection, person, max(first, last - timedelta(MAX_NIGHTS - 1)), last),
            day=load_day(connection, last, person),
            episodes=[each for each in falls if each.is_open or start_s <= each.time_s < end_s],
            notices=[
                each for each in _notices(connection, person, falls) if each.is_open or start_s <= each.time_s < end_s
            ],
            assessments=list_assessments(connection, end_s=end_s, person=person),
            plan_first=plan_first,
            paths=latest_paths(connection, person, plan_bounds, PLAN_WALKS),
            furniture=plan_at(connection, plan_bounds[1]).furniture,
        )
