"""Who lives in a home, and which of a day's people they are. docs/reference/trends.md gives the reasons."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import product
from typing import Literal

import numpy as np
from scipy.special import log_expit

from .clustering import (
    ANYONE,
    ANYONE_SD,
    DAY_SD,
    HEIGHT,
    LEAST_SCATTER,
    SPEED,
    STRIDE,
    WALK_SD,
    Crowd,
    Floats,
    Scatter,
    Sighting,
    log_density,
    widen,
)

Role = Literal["resident", "visitor", "unknown"]

MAX_STOOP_M = 0.20
MAX_GROWTH_M = 0.04  # shoes, a hat, or a camera that was moved
MAX_HURRY_MPS = 0.2
SAME_HEIGHT_M = 0.03
CHANGE_PRIOR = 0.03  # that a resident is not their usual self on a given day
HOUR_EVIDENCE = 0.7  # log odds for each hour of the day in which someone is about
PRESENCE_EVIDENCE = 1.5  # log odds that a resident is home
ALL_DAY_HOURS = 6


@dataclass(frozen=True)
class Person:
    """How someone looks and walks on a usual day."""

    height_m: float | None
    speed_mps: float
    stride_length_m: float | None
    days_seen: int
    last_seen: date


@dataclass(frozen=True)
class Resident(Person):
    """Someone who lives here. Their first height and speed are kept, so that they are known again on recovering."""

    number: int  # 1 or 2
    first_height_m: float | None
    first_speed_mps: float


@dataclass(frozen=True)
class Household:
    """All that is learned. It is `alike` when two residents cannot be told apart."""

    status: Literal["learning", "settled", "alike"]
    text: str
    resident_count: int  # as configured, and so are the heights
    given_heights_m: list[float] = field(default_factory=list)
    residents: list[Resident] = field(default_factory=list)
    regular_visitors: list[Person] = field(default_factory=list)
    learned_through: date | None = None
    scatter: Scatter = LEAST_SCATTER


def features(person: Person) -> Floats:
    """In the mixture's terms, with NaN for what is not known."""
    stride = person.stride_length_m and person.stride_length_m / person.speed_mps**0.5
    return np.array([person.height_m, person.speed_mps, stride], np.float64)


def _as_usual(seen: Sighting, person: Person) -> float:
    """The log odds of this being that person on a usual day, against anyone at all."""
    centre = features(person)
    precision = np.where(np.isnan(centre), 0, seen.precision)
    usual = log_density(seen.mean, widen(precision, DAY_SD), np.nan_to_num(centre))
    return float(usual - log_density(seen.mean, widen(precision, ANYONE_SD), ANYONE))


def _within_reach(seen: Sighting, resident: Resident) -> Floats:
    """For each feature, the log probability that it is in reach: stooped or slower, but not much taller or faster."""
    reach = np.zeros(3)
    height_m, speed_mps, _ = seen.mean
    if seen.precision[HEIGHT] and resident.height_m is not None:
        tallest_m = max(resident.height_m, resident.first_height_m or 0)
        reach[HEIGHT] = log_expit((tallest_m + MAX_GROWTH_M - height_m) / 0.006)
        reach[HEIGHT] += log_expit((height_m - resident.height_m + MAX_STOOP_M) / 0.01)
    if seen.precision[SPEED]:
        reach[SPEED] = log_expit((max(resident.speed_mps, resident.first_speed_mps) + MAX_HURRY_MPS - speed_mps) / 0.04)
    return reach


def _as_changed(seen: Sighting, resident: Resident) -> float:
    """The log odds of this being the resident after a change, against anyone at all."""
    precision = seen.precision * [resident.height_m is not None, True, False]
    widths = np.array(
        [MAX_STOOP_M + MAX_GROWTH_M, max(resident.speed_mps, resident.first_speed_mps) + MAX_HURRY_MPS, 1]
    )
    changed = (_within_reach(seen, resident) - np.log(widths))[precision > 0].sum()
    return float(changed - log_density(seen.mean, widen(precision, ANYONE_SD), ANYONE))


def _as_visitor(seen: Sighting, regulars: Sequence[Person]) -> float:
    """The log odds of a visitor looking like this, given that half of all visits are by the regular ones."""
    if not regulars:
        return 0.0
    return float(np.logaddexp(0, max(_as_usual(seen, person) for person in regulars)) - np.log(2))


def _odds(seen: Sighting, resident: Resident, regulars: Sequence[Person]) -> float:
    looks = np.logaddexp(_as_usual(seen, resident), np.log(CHANGE_PRIOR) + _as_changed(seen, resident))
    return float(looks - _as_visitor(seen, regulars) + HOUR_EVIDENCE * min(len(seen.hours), 12) + PRESENCE_EVIDENCE)


def match(crowd: Crowd, residents: Sequence[Resident], regulars: Sequence[Person]) -> list[int | None]:
    """The likeliest person for each resident, or None for one who was not there."""
    odds = [[_odds(person, resident, regulars) for person in crowd.people] for resident in residents]
    choices: list[int | None] = [None, *range(len(crowd.people))]
    pairings = (
        pairing
        for pairing in product(choices, repeat=len(residents))
        if len(pairing) < 2 or pairing[0] is None or pairing[0] != pairing[1]
    )
    return list(
        max(pairings, key=lambda each: sum(row[at] for row, at in zip(odds, each, strict=True) if at is not None))
    )


def roles(crowd: Crowd, residents: Sequence[Resident], regulars: Sequence[Person]) -> list[tuple[Role, int | None]]:
    """Each person's role and resident number.

    A resident who slows, stoops or hurries for part of a day comes out of the mixture as a second person. Such a
    person is a visitor only on evidence: being in view with the resident, or out of the resident's reach.
    """
    matched = match(crowd, residents, regulars)
    found: list[tuple[Role, int | None]] = []
    for index in range(len(crowd.people)):
        if index in matched:
            found.append(("resident", residents[matched.index(index)].number))
            continue
        verdicts = [
            (_second_look(crowd, index, main, resident, regulars), resident.number)
            for resident, main in zip(residents, matched, strict=True)
        ]
        claims = [number for verdict, number in verdicts if verdict == "resident"]
        if len(claims) == 1:
            found.append(("resident", claims[0]))
        elif all(verdict == "visitor" for verdict, _ in verdicts) and residents:
            found.append(("visitor", None))
        else:
            found.append(("unknown", None))
    return found


def _second_look(crowd: Crowd, index: int, main: int | None, resident: Resident, regulars: Sequence[Person]) -> Role:
    person, today = crowd.people[index], None if main is None else crowd.people[main]
    reach, all_day = _within_reach(person, resident), len(person.hours) >= ALL_DAY_HOURS
    # One stray track must not make a visitor of half the resident's day.
    enough_meetings = len(person.spans_s) / 4 if all_day else 1
    if reach[HEIGHT] < np.log(0.5) or (main is not None and crowd.together(index, main) >= enough_meetings):
        return "visitor"
    heights_m = [resident.height_m, today.mean[HEIGHT] if today and today.precision[HEIGHT] else None]
    as_tall = any(each and abs(person.mean[HEIGHT] - each) <= SAME_HEIGHT_M for each in heights_m)
    as_tall |= not person.precision[HEIGHT] or not any(heights_m)
    # A short recording is too little to say what is too fast for someone.
    barely_known = resident.days_seen <= 1 and today is not None and len(today.hours) <= 2
    if as_tall and (all_day or barely_known):
        return "resident"
    if reach[SPEED] < np.log(0.5):
        return "visitor"
    if all_day:
        return "resident"
    faster_than_now = person.mean[SPEED] > resident.speed_mps + MAX_HURRY_MPS
    if faster_than_now or _as_visitor(person, regulars) > max(_as_usual(person, resident), 0):
        return "unknown"
    return "resident" if as_tall else "unknown"


def separation(first: Person, second: Person, scatter: Scatter = LEAST_SCATTER) -> float:
    """How many standard deviations lie between two people, for one walk on any day."""
    sd = np.hypot(WALK_SD * scatter, DAY_SD)
    return float(np.sqrt(np.nansum(((features(first) - features(second)) / sd) ** 2)))


def describe(mean: Floats, days_seen: int, last_seen: date) -> Person:
    """The inverse of `features`."""
    height_m, speed_mps, stride_m = mean[HEIGHT], float(mean[SPEED]), mean[STRIDE] * mean[SPEED] ** 0.5
    return Person(
        None if np.isnan(height_m) else float(height_m),
        speed_mps,
        None if np.isnan(stride_m) else float(stride_m),
        days_seen,
        last_seen,
    )
