"""Learns who lives in a home from their walks. docs/reference/trends.md gives the method and its limits."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import lru_cache
from itertools import compress

import numpy as np

from ...inputs.errors import InputError
from ..measures import Walk
from .clustering import (
    DAY_SD,
    HEIGHT,
    Crowd,
    Floats,
    Scatter,
    Sighting,
    find_people,
    measure_scatter,
    memberships,
    overlaps,
    pool,
    sight,
)
from .members import ALL_DAY_HOURS, Household, Person, Resident, describe, features, match, roles, separation

WINDOW_DAYS = 28  # of walks to learn from
SETTLED_DAYS = 7
REGULAR_DAYS = 3
MIN_SEPARATION = 3.0  # about 0.055 m of height alone
GIVEN_HEIGHT_M = 0.06  # people walk a little shorter than they stand, and shoes add some
FOLLOW_RATE = 0.3  # the weight of a full new day in a resident's figures
_TrackFigures = tuple[tuple[tuple[float | None, ...], ...], tuple[float, ...], tuple[float, float]]  # as `sight` takes


@dataclass(frozen=True)
class SeenWalk:
    """A walk by anyone. Its times must be on one clock for the whole day."""

    day: date
    track_id: int | str  # unique within the day
    walk: Walk


@dataclass(frozen=True, eq=False)
class _Candidate:
    """One person over several days."""

    days: list[tuple[date, Sighting]]

    def hours(self, on: set[date] | None = None) -> int:
        return len({(day, hour) for day, seen in self.days if on is None or day in on for hour in seen.hours})

    def dates(self) -> set[date]:
        return {day for day, _ in self.days}

    def person(self) -> Person:
        return describe(_measured(pool([seen for _, seen in self.days])), len(self.dates()), max(self.dates()))


def learn_household(
    walks: Iterable[SeenWalk],
    previous: Household | None = None,
    resident_count: int = 1,
    heights_m: Sequence[float] = (),
) -> Household:
    """Learn from everyone's walks of the last WINDOW_DAYS, the day to be analysed among them.

    `previous` is the last result: it keeps identities through change and absence. `heights_m`, if given, has each
    resident's height, in the order of their numbers. A change to the count or the heights starts learning afresh.
    """
    if resident_count not in (1, 2):
        raise InputError(f"A home can have 1 or 2 residents, not {resident_count}.")
    if len(heights_m) not in (0, resident_count) or not all(0.9 <= height_m <= 2.3 for height_m in heights_m):
        raise InputError(f"Give {resident_count} resident height(s) from 0.9 to 2.3 m, or none, not {list(heights_m)}.")
    days = _tracks_by_day(walks)
    scatter = measure_scatter(features for tracks in days.values() for features, _, _ in tracks)
    crowds = {day: _crowd(tuple(tracks), scatter) for day, tracks in days.items()}
    known = previous.residents if previous else []
    same_home = previous and (previous.resident_count, previous.given_heights_m) == (resident_count, list(heights_m))
    through = previous.learned_through if previous and same_home else None
    if previous and through and not crowds:
        return previous
    if previous and through and previous.status == "settled":
        residents = _follow(
            known, {day: each for day, each in crowds.items() if day > through}, previous.regular_visitors
        )
    else:
        residents = _follow(_first_residents(crowds, resident_count, heights_m), crowds, [])
        residents = [each for each in residents if each.days_seen]
        if not heights_m:
            residents = _numbered(residents, known, resident_count)
    through = max([*crowds, *([through] if through else [])], default=None)
    household = Household(
        "learning", "", resident_count, list(heights_m), residents, learned_through=through, scatter=scatter
    )
    if resident_count == 2 and _alike(crowds, residents, scatter):
        text = (
            "The two residents cannot be told apart: they are too alike in height and gait, or only one has been "
            "seen. Their figures describe the household, not either person."
        )
        return replace(household, status="alike", text=text, regular_visitors=_regulars(crowds, residents))
    settled = len(residents) == resident_count and all(each.days_seen >= SETTLED_DAYS for each in residents)
    return replace(
        household,
        status="settled" if settled else "learning",
        text=_text(residents, resident_count, settled, bool(crowds and heights_m)),
        regular_visitors=_regulars(crowds, residents),
    )


def _tracks_by_day(walks: Iterable[SeenWalk]) -> dict[date, list[_TrackFigures]]:
    tracks: dict[tuple[date, int | str], list[Walk]] = defaultdict(list)
    for seen in sorted(walks, key=lambda each: (each.day, each.walk.start_s, str(each.track_id))):
        if 0 < seen.walk.speed_mps < np.inf:
            tracks[seen.day, seen.track_id].append(seen.walk)
    days: dict[date, list[_TrackFigures]] = defaultdict(list)
    for (day, _), own in tracks.items():
        rows = tuple((walk.height_m, walk.speed_mps, walk.stride_length_m) for walk in own)
        days[day].append((rows, tuple(walk.start_s for walk in own), (own[0].start_s, own[-1].end_s)))
    return days


@lru_cache(maxsize=2 * WINDOW_DAYS)  # when many days are analysed in turn, each is in the window of many
def _crowd(tracks: tuple[_TrackFigures, ...], scatter: Scatter) -> Crowd:
    return find_people([sight(*figures, scatter) for figures in tracks])


def _measured(seen: Sighting) -> Floats:
    return np.where(seen.precision > 0, seen.mean, np.nan)


def _candidates(days: Sequence[tuple[date, Sighting]]) -> list[_Candidate]:
    """Link the people of different days."""
    if not days:
        return []
    labels = memberships([seen for _, seen in days], DAY_SD).argmax(axis=1)
    return [_Candidate(list(compress(days, labels == label))) for label in np.unique(labels)]


def _first_residents(crowds: dict[date, Crowd], count: int, heights_m: Sequence[float]) -> list[Resident]:
    """Residents are those about in the most hours. A carer may walk more than they do, but in fewer hours."""
    candidates = _candidates([(day, person) for day, crowd in crowds.items() for person in crowd.people])
    chosen: dict[int, _Candidate] = {}
    for number in range(1, count + 1):
        left = [each for each in candidates if each not in chosen.values()]
        shared = None
        if heights_m:
            given_m = heights_m[number - 1]
            left = [each for each in left if _is_about(each.person().height_m, given_m, heights_m)]
        elif chosen:
            # Counting only shared days keeps the first resident, before and after a change, from filling both places.
            shared = chosen[1].dates()
            left = [each for each in left if each.hours(shared) >= 0.4 * chosen[1].hours()]
            left = [each for each in left if _met(each, chosen[1]) or each.hours() > 2 * len(each.dates())]
        if left:
            chosen[number] = max(left, key=lambda each: (each.hours(shared), sum(len(s.spans_s) for _, s in each.days)))
    people = {number: replace(each.person(), days_seen=0) for number, each in chosen.items()}
    return [
        Resident(**asdict(person), number=number, first_height_m=person.height_m, first_speed_mps=person.speed_mps)
        for number, person in people.items()
    ]


def _is_about(height_m: float | None, given_m: float, all_given_m: Sequence[float]) -> bool:
    if height_m is None:
        return len(all_given_m) == 1
    return abs(height_m - given_m) <= min(GIVEN_HEIGHT_M, *(abs(height_m - each) for each in all_given_m))


def _met(first: _Candidate, second: _Candidate) -> bool:
    return any(
        day == other_day and overlaps(seen.spans_s, other.spans_s).any()
        for day, seen in first.days
        for other_day, other in second.days
    )


def _follow(known: Sequence[Resident], crowds: dict[date, Crowd], regulars: Sequence[Person]) -> list[Resident]:
    """Move each resident's figures toward each day on which they were seen."""
    residents = list(known)
    for day, crowd in crowds.items():
        for index, found in enumerate(match(crowd, residents, regulars)):
            if found is not None:
                resident, seen = residents[index], crowd.people[found]
                old, new = features(resident), _measured(seen)
                # Someone seen only briefly may be a visitor in an empty home, and must not take the resident's place.
                rate = FOLLOW_RATE * min(len(seen.hours) / ALL_DAY_HOURS, 1) ** 2
                # A clear change is taken whole: the figures in between could be the other resident's.
                if len(seen.hours) >= ALL_DAY_HOURS and separation(describe(new, 1, day), resident) > MIN_SEPARATION:
                    rate = 1.0
                moved = old + rate * (new - old)
                mean = np.where(np.isnan(old), new, np.where(np.isnan(new), old, moved))
                person = describe(mean, resident.days_seen + 1, day)
                first_height_m = resident.first_height_m or person.height_m
                residents[index] = replace(resident, **asdict(person), first_height_m=first_height_m)
    return residents


def _numbered(residents: Sequence[Resident], known: Sequence[Resident], count: int) -> list[Resident]:
    """Keep the numbers of the last result. Without one, the taller resident is number 1."""
    by_height = sorted(residents, key=lambda each: -np.nan_to_num(features(each)[HEIGHT]))
    pairs = [(separation(new, old), at, old.number) for at, new in enumerate(by_height) for old in known]
    _, index, number = min(pairs) if pairs and count == 2 else (0.0, 0, 1)
    numbered = [replace(each, number=number if at == index else 3 - number) for at, each in enumerate(by_height)]
    return sorted(numbered, key=lambda each: each.number)


def _alike(crowds: dict[date, Crowd], residents: Sequence[Resident], scatter: Scatter) -> bool:
    if len(residents) == 2 and separation(residents[0], residents[1], scatter) < MIN_SEPARATION:
        return True
    if len(residents) == 1 and residents[0].days_seen >= SETTLED_DAYS:
        return True
    # One person in two places at once, day after day, while the other is missing, is both of them.
    latest, doubled = list(crowds.values())[-5:], 0
    for crowd in latest:
        found = [index for index in match(crowd, residents, []) if index is not None]
        doubled += len(found) == 1 and crowd.together(found[0], found[0]) >= 2
    return doubled > len(latest) / 2


def _regulars(crowds: dict[date, Crowd], residents: Sequence[Resident]) -> list[Person]:
    """Those who were often seen to be someone else, on days when a resident was there too."""
    visits = []
    for day, crowd in crowds.items():
        found = [role for role, _ in roles(crowd, residents, [])]
        if "resident" in found:
            visits += [(day, seen) for seen, role in zip(crowd.people, found, strict=True) if role == "visitor"]
    people = [each.person() for each in _candidates(visits)]
    return sorted((each for each in people if each.days_seen >= REGULAR_DAYS), key=lambda each: -each.days_seen)


def _text(residents: Sequence[Resident], count: int, settled: bool, looked_for_height: bool) -> str:
    if not residents:
        return "Nobody of the configured height has walked here yet." if looked_for_height else "No walk was seen yet."
    sentences = []
    for each in residents:
        height = "of unknown height" if each.height_m is None else f"about {each.height_m:.2f} m tall"
        sentences.append(f"{'The resident' if count == 1 else f'Resident {each.number}'} is {height}.")
    if len(residents) < count:
        sentences.append("The other resident has not been told apart yet.")
    if not settled:
        sentences.append(f"This is provisional until {SETTLED_DAYS} days of walks have been seen.")
    return " ".join(sentences)
