"""Finds lasting falls in a series of daily values. docs/reference/trends.md gives the method.

Series hold valid days only, and windows count valid days. Every decision uses the days up to it and no later ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, stdtrit

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

NOISE_MEMORY_DAYS = 365
FAR_LAGS_DAYS = (4, 5, 6, 7, 8)  # far enough apart to be all but independent, near enough to ignore a slow decline
PRIOR_CORRELATION, PRIOR_DAYS, MAX_CORRELATION = 0.3, 30, 0.8
MIN_NOISE_DAYS = 7
CHUNK_DAYS = 128

# Each comparison: recent days, days skipped before them, most and fewest reference days, sudden, anchored.
# An anchored reference is the earliest days, not the latest, so that no decline is too slow to be seen.
_COMPARISONS = np.array(
    [(recent, 0, 56, 5, True, False) for recent in (3, 4, 5, 6, 7, 8, 9, 10, 12, 14)]
    + [(21, 14, 84, 14, False, False), (28, 28, 112, 14, False, False), (42, 14, 112, 14, False, False)]
    + [(42, 28, 84, 14, False, True)]
)
_RECENT, _SKIPPED, _MOST, _FEWEST, _SUDDEN, _ANCHORED = _COMPARISONS.T[:, :, None]


@dataclass(frozen=True)
class Limits:
    """What a fall must reach: a size, absolute or as a share of the reference, and a normal score."""

    sudden_size: float
    slow_size: float
    relative: bool
    sudden_score: float
    slow_score: float


@dataclass(frozen=True)
class Change:
    """The days of `recent` lie below those of `reference`. It was decided on the last of the recent days."""

    sudden: bool
    reference: slice
    recent: slice
    margin: float  # half the 95 % interval of the difference


@dataclass(frozen=True, eq=False)
class Noise:
    """Day-to-day noise as a first-order autoregression, as it was known on each day."""

    variance: Floats
    correlation: Floats
    pairs: Floats  # of successive days behind the estimate

    def variance_of_mean(self, at: Any, days: Any) -> Floats:
        """The exact variance of the mean of so many successive days."""
        rho = self.correlation[at]
        inflation = (1 + rho) / (1 - rho) - 2 * rho * (1 - rho**days) / (days * (1 - rho) ** 2)
        return np.asarray(self.variance[at] * inflation / days)

    def quantile(self, at: Any, probability: float) -> Floats:
        """Student's quantile. Neighbouring pairs share a day and the correlation is estimated, so two count as one."""
        return np.asarray(stdtrit(np.maximum(self.pairs[at] / 2, 2), probability))

    def margin(self, at: int, *days: int) -> float:
        """Half the 95 % interval of one mean, or of the difference of two."""
        return float(self.quantile(at, 0.975) * np.sqrt(self.variance_of_mean(at, np.array(days)).sum()))


def estimate_noise(values: Floats, stretches: Indices, least_sd: float) -> Noise:
    """Estimate noise from differences between days of one stretch, which a change of level hardly touches."""

    def spread(lags: tuple[int, ...], limit: Floats | float) -> tuple[Floats, Floats]:
        total, count = np.zeros(len(values)), np.zeros(len(values))
        for lag in lags:
            same = stretches[lag:] == stretches[:-lag]
            step = np.zeros(len(values))
            step[lag:] = np.abs(values[lag:] - values[:-lag]) * same
            total += np.minimum(step, limit)
            count[lag:] += same
        count = _trailing_sum(count)
        # For normal noise, the mean absolute difference of two days is 2 / sqrt(pi) standard deviations.
        return _trailing_sum(total) / np.maximum(count, 1) * np.sqrt(np.pi) / 2, count / len(lags)

    # Differences are capped, or one large real drop would blunt the test for a year.
    limit = 6 * np.maximum(spread((1,), np.inf)[0], least_sd)
    (near, pairs), (far, far_pairs) = spread((1,), limit), spread(FAR_LAGS_DAYS, limit)
    near, far = np.maximum(near, least_sd), np.maximum(far, least_sd)
    seen = np.maximum(1 - (near / far) ** 2, -0.5)
    correlation = (far_pairs * seen + PRIOR_DAYS * PRIOR_CORRELATION) / (far_pairs + PRIOR_DAYS)
    correlation = np.clip(correlation, 0, MAX_CORRELATION)
    return Noise(near**2 / (1 - correlation), correlation, pairs)


def _trailing_sum(values: Floats) -> Floats:
    total = np.cumsum(values)
    total[NOISE_MEMORY_DAYS:] -= total[:-NOISE_MEMORY_DAYS].copy()
    return total


def find_falls(
    values: Floats, stretches: Indices, may_decide: NDArray[np.bool_], noise: Noise, limits: Limits
) -> Iterator[Change]:
    """Each fall once, in order. Days of different stretches are never compared."""
    days = np.arange(len(values))
    search = _Search(
        values,
        np.concatenate([[0.0], np.cumsum(values)]),
        may_decide,
        noise,
        limits,
        noise.quantile(days, ndtr(limits.sudden_score)),
        noise.quantile(days, ndtr(limits.slow_score)),
    )
    for stretch in np.unique(stretches):
        origin, stop = (int(index) for index in np.searchsorted(stretches, [stretch, stretch + 1]))
        fresh = day = origin
        while day < stop:
            change = search.first(origin, fresh, days[day : min(day + CHUNK_DAYS, stop)])
            if change is None:
                day += CHUNK_DAYS
                continue
            yield change
            # The new level becomes the reference, so only a further fall is found again.
            origin = change.recent.start
            fresh = day = change.recent.stop


@dataclass(frozen=True, eq=False)
class _Search:
    values: Floats
    sums: Floats
    may_decide: NDArray[np.bool_]
    noise: Noise
    limits: Limits
    sudden_quantile: Floats
    slow_quantile: Floats

    def first(self, origin: int, fresh: int, days: Indices) -> Change | None:
        """The first fall decided on one of `days`, with no reference before `origin` or recent day before `fresh`."""
        start = days + 1 - _RECENT
        until = np.where(_ANCHORED, np.minimum(start - _SKIPPED, origin + _MOST), start - _SKIPPED)
        since = np.maximum(until - _MOST, origin)
        # A sudden drop must not count toward the noise that it is judged by.
        known = np.where(_SUDDEN, start - 1, days).clip(0)
        possible = (start >= fresh) & (until - since >= _FEWEST) & self.may_decide[days]
        possible &= self.noise.pairs[known] >= MIN_NOISE_DAYS
        column, row = np.nonzero(possible.T)
        start, until, since, known = (each[row, column] for each in (start, until, since, known))
        stop, sudden = days[column] + 1, _SUDDEN[row, 0] == 1

        before = (self.sums[until] - self.sums[since]) / (until - since)
        fall = before - (self.sums[stop] - self.sums[start]) / (stop - start)
        variance = self.noise.variance_of_mean(known, until - since) + self.noise.variance_of_mean(known, stop - start)
        score = fall / np.sqrt(variance)
        least = np.where(sudden, self.limits.sudden_size, self.limits.slow_size)
        if self.limits.relative:
            least = least * np.abs(before)
        needed = np.where(sudden, self.sudden_quantile[known], self.slow_quantile[known])
        passed = np.flatnonzero((fall >= least) & (score >= needed))

        # On the first day that passes, the best-fitting window dates the change.
        for at in passed[np.lexsort((-score[passed], stop[passed]))]:
            reference, recent = slice(int(since[at]), int(until[at])), slice(int(start[at]), int(stop[at]))
            # A bad day or two can pull a mean down: the typical day must be lower too, and three days clearly so.
            below = np.median(self.values[reference]) - self.values[recent]
            if np.median(below) >= 0.75 * least[at] and np.count_nonzero(below >= 0.5 * fall[at]) >= 3:
                margin = self.noise.margin(known[at], until[at] - since[at], stop[at] - start[at])
                return Change(bool(sudden[at]), reference, recent, margin)
        return None
