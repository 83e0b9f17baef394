"""Sorts a day's tracks and falls by person, for the nightly analysis. docs/reference/trends.md gives the method."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from ...analysis.household.attribution import Assignment, assign_tracks
from ...analysis.household.learning import SeenWalk, learn_household
from ...analysis.household.members import ALL_DAY_HOURS, Household
from ...analysis.measures import TrackMeasures
from ...analysis.mobility.counting import RESIDENT, RESIDENTS, UNASSIGNED, VISITOR, Observation, tally_hours
from ...analysis.mobility.periods import HOUR_S
from ...analysis.mobility.summary import Residents
from ...analysis.mobility.tally import Tally
from ...store import residents as stored
from ...store.database import Store
from ...store.days import Tracks
from ..config import Home


@dataclass(frozen=True)
class SortedDay:
    people: dict[str, dict[int, TrackMeasures]]  # each resident is there, even without a track
    residents: Residents
    learned: Household
    hindsight: Household | None

    def _owner(self, track_id: int | None) -> str:
        """A fall ends a track's walking, so it is often unassigned. Where one model serves the home, it goes there."""
        person = next((person for person, tracks in self.people.items() if track_id in tracks), UNASSIGNED)
        return RESIDENT if person == UNASSIGNED and self.residents != "two" else person

    def tally(self, person: str, observation: Observation, incidents: Iterable[Any]) -> list[Tally]:
        """One resident's hours."""
        owned = [(row.kind, self._owner(row.track_id), row.time_s) for row in incidents]

        def times_s(kind: str, *people: str) -> list[float]:
            return [time_s for its_kind, owner, time_s in owned if its_kind == kind and owner in people]

        others = {name: list(tracks.values()) for name, tracks in self.people.items()}
        own = others.pop(person)
        falls_s, long_lies_s = times_s("fall", person), times_s("long_lie", person)
        return tally_hours(own, observation, falls_s, long_lies_s, others, times_s("fall", VISITOR, UNASSIGNED))


def _person(assignment: Assignment) -> str:
    if assignment.role == "resident":
        return RESIDENTS[(assignment.resident or 1) - 1]
    return VISITOR if assignment.role == "visitor" else UNASSIGNED


def sort_people(store: Store, home: Home, day: date, tracks: Tracks) -> SortedDay:
    """Learning goes on from the day before, never from this day's last result, so doing it again changes nothing."""
    with store.read() as connection:
        previous = stored.household_through(connection, day - timedelta(1))
        earlier = stored.walks_before(connection, day)
    today = [SeenWalk(day, track_id, walk) for track_id, track in tracks.items() for walk in track.walks]
    hours = {seen.walk.start_s // HOUR_S for seen in earlier + today}
    if len(hours) < ALL_DAY_HOURS and (previous is None or previous.status == "learning"):
        previous, earlier = None, []  # a few short recordings do not say which of their people lives here
    count = max(len(home.residents), 1)
    heights_m = [resident.height_m for resident in home.residents if resident.height_m]
    learned = learn_household(earlier + today, previous, count, heights_m if len(heights_m) == count else [])
    with store.read() as connection:
        hindsight = stored.hindsight_for(connection, day, learned)

    household = hindsight or learned
    residents: Residents = "one" if count == 1 else "pooled" if household.status == "alike" else "two"
    people: dict[str, dict[int, TrackMeasures]] = {person: {} for person in RESIDENTS[: 1 + (residents == "two")]}
    for (track_id, track), given in zip(tracks.items(), assign_tracks(household, list(tracks.values())), strict=True):
        people.setdefault(_person(given), {})[track_id] = track
    return SortedDay(people, residents, learned, hindsight)
