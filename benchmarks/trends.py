"""How often changes are flagged in simulated homes, and how often wrongly: python benchmarks/trends.py

docs/reference/trends.md states the noise model. The limits were set on seed 1; the default seed is another.
"""

import argparse
import time
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.signal import lfilter

from homegait.analysis.trends.baseline import compute_trends
from homegait.analysis.trends.types import TrendDay

START = date(2026, 1, 5)
DROP_MPS = np.full(10, 0.10)
DECLINE_MPS = 0.05 * np.minimum(np.arange(1, 85) / 56, 1)


@dataclass(frozen=True)
class Homes:
    """Each home draws its own figures evenly from these ranges."""

    sd_mps: tuple[float, float] = (0.02, 0.06)
    correlation: tuple[float, float] = (0.1, 0.5)
    history_days: tuple[int, int] = (56, 365)  # before a change starts
    heavy_tails: bool = False
    season_mps: float = 0.0


def simulate(rng: np.random.Generator, homes: Homes, loss_mps: np.ndarray) -> tuple[list[TrendDay], np.ndarray]:
    """A home's days, and its true speed on each."""
    count, rho = len(loss_mps), rng.uniform(*homes.correlation)

    def noise() -> np.ndarray:
        shocks = rng.standard_t(4, count + 50) / 2**0.5 if homes.heavy_tails else rng.normal(size=count + 50)
        return lfilter([(1 - rho**2) ** 0.5], [1, -rho], shocks)[50:]

    season = homes.season_mps * np.sin(2 * np.pi * (np.arange(count) / 365 + rng.random()))
    true_mps = rng.uniform(0.4, 0.9) - loss_mps + season
    speed_mps = true_mps + rng.uniform(*homes.sd_mps) * noise()
    stand_up_s = 2.4 + 0.27 * noise()
    active_s = 2400 * np.exp(0.25 * noise())
    lost = rng.random(count) < 0.07
    for first in np.flatnonzero(rng.random(count) < 2 / 365):
        lost[first : first + rng.integers(2, 11)] = True
    days = [
        TrendDay(START + timedelta(day), 1.0, 30, speed_mps[day], 12, stand_up_s[day], active_s[day], "1")
        for day in np.flatnonzero(~lost).tolist()
    ]
    return days, true_mps


def first_flags(rng: np.random.Generator, homes: Homes, loss_mps: np.ndarray, count: int) -> np.ndarray:
    """For each home, the first flag of speed within a change, or infinities.

    Its columns: the day it was raised and the day it names (1 is the change's first), its size, and if called sudden.
    """
    found = np.full((count, 4), np.inf)
    for home in range(count):
        history = int(rng.integers(*homes.history_days, endpoint=True))
        days, _ = simulate(rng, homes, np.concatenate([np.zeros(history), loss_mps]))
        eve = START + timedelta(history - 1)
        for flag in compute_trends(days).flags:
            if flag.measure == "speed_mps" and flag.raised_on > eve:
                dates = (flag.raised_on - eve).days, (flag.since - eve).days
                found[home] = *dates, -flag.change.value, "suddenly" in flag.text
                break
    return found


def wording(rng: np.random.Generator, count: int) -> str:
    """How well the flags describe the change."""
    drops, declines = (first_flags(rng, Homes(), loss_mps, count) for loss_mps in (DROP_MPS, DECLINE_MPS))
    drops, declines = drops[np.isfinite(drops[:, 0])], declines[np.isfinite(declines[:, 0])]
    return (
        f"Drops: {drops[:, 3].mean():.0%} called sudden, {np.mean(np.abs(drops[:, 1] - 1) <= 2):.0%} dated within "
        f"2 days, median size {np.median(drops[:, 2]):.3f} m/s. Declines: {declines[:, 3].mean():.0%} called sudden."
    )


def score(rng: np.random.Generator, homes: Homes, count: int) -> str:
    """A table row from `count` homes of each kind. A stable home runs for two years."""
    losses_mps = DROP_MPS, DECLINE_MPS, np.zeros(84)
    drops, declines, chance = (first_flags(rng, homes, loss_mps, count)[:, 0] for loss_mps in losses_mps)
    false_measures, covered = [], []
    for _ in range(count):
        days, true_mps = simulate(rng, homes, np.zeros(730))
        trends = compute_trends(days)
        false_measures += [flag.measure for flag in trends.flags]
        weeks = trends.measures["speed_mps"].weeks
        for week in weeks:
            if week.value is not None:
                covered.append(week.low <= true_mps[(week.first_day - START).days :][:7].mean() <= week.high)
    return (
        f"{np.isfinite(drops).mean():.1%} | {np.median(drops):.0f} | "
        f"{np.isfinite(declines).mean():.1%} | {np.median(declines):.0f} | {np.isfinite(chance).mean():.0%} | "
        f"{false_measures.count('speed_mps') / count / 2:.2f} | {len(false_measures) / count / 2:.2f} | "
        f"{np.mean(covered):.0%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--homes", type=int, default=500, help="of each kind in the first row; a fifth in the others")
    parser.add_argument("--headline", action="store_true", help="the first row only")
    options = parser.parse_args()
    rows = {"All homes": Homes()}
    if not options.headline:
        for sd_mps in (0.02, 0.04, 0.06):
            for rho in (0.0, 0.3, 0.6):
                rows[f"Noise {sd_mps} m/s, correlation {rho}"] = Homes((sd_mps, sd_mps), (rho, rho))
        rows["Correlation 0.5"] = Homes(correlation=(0.5, 0.5))
        rows["Correlation 0.8"] = Homes(correlation=(0.8, 0.8))
        rows["Only 4 weeks of history"] = Homes(history_days=(28, 28))
        rows["Heavy tails"] = Homes(heavy_tails=True)
        rows["Seasons of ±0.02 m/s"] = Homes(season_mps=0.02)
    print(
        "| Homes | Drop flagged | Median day | Decline flagged | Median day | By chance "
        "| False a year, speed | False a year, all | Weeks covered |\n" + "|---" * 9 + "|"
    )
    for row, (name, homes) in enumerate(rows.items()):
        count = max(options.homes // 5, 1) if row else options.homes
        print(f"| {name} | {score(np.random.default_rng([options.seed, row]), homes, count)} |", flush=True)
    print("\n" + wording(np.random.default_rng([options.seed, len(rows)]), options.homes))
    days, _ = simulate(np.random.default_rng(options.seed), Homes(), np.linspace(0, 0.2, 1826))
    started_s = time.process_time()
    for _ in range(10):
        compute_trends(days)
    print(f"\nFive years take {(time.process_time() - started_s) * 100:.0f} ms of CPU.")


if __name__ == "__main__":
    main()
