"""How far visitors move a resident's daily speed, in simulated homes: python benchmarks/visitors.py

Each night learns from the walks so far and assigns that day's tracks, from the very first day.
docs/reference/trends.md states the model. The method was set on seed 1; the default seed is another.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from homegait.analysis.household.attribution import Assignment, assign_tracks
from homegait.analysis.household.learning import WINDOW_DAYS, SeenWalk, learn_household
from homegait.analysis.household.members import Household
from homegait.analysis.measures import TrackMeasures, Walk

START = date(2026, 1, 5)
HOUR_S = 3600.0
VISITOR = 0
Day = list[tuple[int, TrackMeasures]]  # each track with its true resident number, or VISITOR


@dataclass(frozen=True)
class Body:
    height_m: float
    speed_mps: float
    stride_ratio: float = 1.1
    scatter: float = 1.0  # multiplies the walk-to-walk noise

    def today(self, rng: np.random.Generator) -> "Body":
        return replace(self, height_m=rng.normal(self.height_m, 0.004), speed_mps=rng.normal(self.speed_mps, 0.04))


def track(rng: np.random.Generator, body: Body, start_s: float, walks: int) -> TrackMeasures:
    """Four minutes in view."""
    own = []
    for at_s in start_s + np.sort(rng.uniform(0, 235, walks)):
        speed_mps = max(rng.normal(body.speed_mps, 0.1 * body.scatter), 0.13)
        height_m = rng.normal(body.height_m, 0.015 * body.scatter) if rng.random() < 0.9 else None
        stride_m = rng.normal(body.stride_ratio, 0.08) * speed_mps**0.5 if rng.random() < 0.5 else None
        own.append(Walk(at_s, at_s + 4, 4, 4 * speed_mps, speed_mps, height_m=height_m, stride_length_m=stride_m))
    heights_m = [walk.height_m for walk in own if walk.height_m]
    if not walks and rng.random() < 0.5:
        heights_m = [rng.normal(body.height_m, 0.015)]
    return TrackMeasures(start_s, start_s + 240, float(np.mean(heights_m)) if heights_m else None, own)


def stay(rng: np.random.Generator, body: Body, walks: int, first_hour: float, hours: float) -> list[TrackMeasures]:
    """One person's tracks, which never overlap: about two walks in each, and some with none."""
    slots = rng.permutation(int(hours * 12))[: max(round(walks / 2), 1)]
    counts = rng.multinomial(walks, np.full(len(slots), 1 / len(slots)))
    return [track(rng, body, first_hour * HOUR_S + 300 * slot, n) for slot, n in zip(slots, counts, strict=True)]


def day_with(rng: np.random.Generator, residents: list[Body], visitors: list[Body], share: float = 0.3) -> Day:
    """Residents walk 20 to 60 times from 7:00 to 22:00. Each visitor stays for two hours."""
    day: Day = []
    for number, body in enumerate(residents, 1):
        day += [(number, each) for each in stay(rng, body.today(rng), int(rng.integers(20, 61)), 7, 15)]
    walks = sum(len(each.walks) for _, each in day) * share / (1 - share) or 15
    for body in visitors:
        visit = stay(rng, body.today(rng), round(walks / len(visitors)), int(rng.integers(8, 19)), 2)
        day += [(VISITOR, each) for each in visit]
    return day


def nights(days: list[Day], resident_count: int = 1, **options) -> Iterator[tuple[Household, list[Assignment]]]:
    """What the nightly analysis would make of each day."""
    household, walks = None, []
    for index, day in enumerate(days):
        today = START + timedelta(index)
        walks += [SeenWalk(today, at, walk) for at, (_, each) in enumerate(day) for walk in each.walks]
        walks = [each for each in walks if (today - each.day).days < WINDOW_DAYS]
        household = learn_household(walks, household, resident_count, **options)
        yield household, assign_tracks(household, [each for _, each in day])


def mean_speed_mps(tracks: list[TrackMeasures]) -> float:
    speeds_mps = [walk.speed_mps for each in tracks for walk in each.walks]
    return float(np.mean(speeds_mps)) if speeds_mps else np.nan


def anyone(rng: np.random.Generator) -> Body:
    return Body(rng.normal(1.70, 0.09), rng.uniform(0.6, 1.3), rng.normal(1.2, 0.1))


def home(rng: np.random.Generator, kind: str, days: int) -> list[Day]:
    resident = Body(rng.normal(1.64, 0.08), rng.uniform(0.4, 0.8), rng.normal(1.05, 0.1))
    carer, sign = anyone(rng), rng.choice([-1, 1])
    partner = Body(resident.height_m + sign * rng.uniform(0.07, 0.2), rng.uniform(0.4, 0.8))

    def like(height_m: float, faster_mps: float) -> list[Body]:
        return [replace(resident, height_m=resident.height_m + height_m, speed_mps=resident.speed_mps + faster_mps)]

    def one_day(changed: bool) -> Day:
        residents, visitors = {
            "Other visitors each day": ([resident], [anyone(rng) for _ in range(rng.integers(1, 3))]),
            "A daily carer": ([resident], [carer]),
            "No visitors": ([resident], []),
            "No visitors; twice the noise": ([replace(resident, scatter=2)], []),
            "Carer; twice the noise": ([replace(resident, scatter=2)], [replace(carer, scatter=2)]),
            "0.03 m taller or shorter, 0.3 m/s faster": ([resident], like(sign * 0.03, 0.3)),
            "Same height, 0.4 m/s faster": ([resident], like(0, 0.4)),
            "Same height, 0.2 m/s faster": ([resident], like(0, 0.2)),
            "Same height, 0.2 m/s slower": ([resident], like(0, -0.2)),
            "Carer; resident slows by 0.25 m/s overnight": (like(0, -0.25 * changed), [carer]),
            "Carer; resident also stoops by 0.08 m": (like(-0.08 * changed, -0.25 * changed), [carer]),
            "Two residents and a carer": ([resident, partner], [carer]),
        }[kind]
        return day_with(rng, residents, visitors)

    return [one_day(index >= days * 2 // 3) for index in range(days)]


KINDS = (
    "Other visitors each day",
    "A daily carer",
    "No visitors",
    "0.03 m taller or shorter, 0.3 m/s faster",
    "Same height, 0.4 m/s faster",
    "Same height, 0.2 m/s faster",
    "Same height, 0.2 m/s slower",
    "Carer; resident slows by 0.25 m/s overnight",
    "Carer; resident also stoops by 0.08 m",
    "Two residents and a carer",
    "No visitors; twice the noise",
    "Carer; twice the noise",
)


def score(rng: np.random.Generator, kind: str, homes: int, days: int) -> dict[str, float]:
    """Errors are against the mean speed of the resident's own walks on that day."""
    errors_mps, unsorted_mps, own_roles, visitor_roles = [], [], [], []
    for _ in range(homes):
        history = home(rng, kind, days)
        count = max(who for who, _ in history[0])
        number = None
        for day, (_, assignments) in zip(history, nights(history, count), strict=True):
            rows = [(who, each, given) for (who, each), given in zip(day, assignments, strict=True)]
            # Numbers are arbitrary, so the first night fixes which one is the scored resident's.
            votes = [given.resident for who, _, given in rows if who == 1 and given.resident]
            number = number or (max(votes, key=votes.count) if votes else None)
            true_mps = mean_speed_mps([each for who, each, _ in rows if who == 1])
            kept = [each for _, each, given in rows if number and given.resident == number]
            errors_mps.append(mean_speed_mps(kept) - true_mps)
            unsorted_mps.append(mean_speed_mps([each for _, each in day]) - true_mps)
            own_roles += [given.role for who, each, given in rows if who == 1 for _ in each.walks]
            visitor_roles += [given.role for who, each, given in rows if who == VISITOR for _ in each.walks]
    sizes_mps = np.abs(errors_mps)
    return {
        "Unsorted, m/s": np.abs(unsorted_mps).mean(),
        "Mean error, m/s": np.nanmean(sizes_mps),
        "Bias, m/s": np.nanmean(errors_mps),
        "Days under 0.01, %": 100 * np.mean(sizes_mps < 0.01),
        "Days with no value, %": 100 * np.isnan(sizes_mps).mean(),
        "Resident as visitor, %": 100 * own_roles.count("visitor") / len(own_roles),
        "Resident as unknown, %": 100 * own_roles.count("unknown") / len(own_roles),
        "Visitor as resident, %": 100 * visitor_roles.count("resident") / max(len(visitor_roles), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--homes", type=int, default=20, help="for each row")
    parser.add_argument("--days", type=int, default=15)
    options = parser.parse_args()
    for row, kind in enumerate(KINDS):
        figures = score(np.random.default_rng([options.seed, row]), kind, options.homes, options.days)
        if not row:
            print(f"| Home | {' | '.join(figures)} |\n" + "|---" * (len(figures) + 1) + "|")
        cells = [f"{value:.{4 if name.endswith('m/s') else 1}f}" for name, value in figures.items()]
        print(f"| {kind} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
