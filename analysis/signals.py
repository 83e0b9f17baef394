"""Small tools for evenly sampled signals."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d

from ..tracker.tracks import Points

Signal = NDArray[np.float64]
Mask = NDArray[np.bool_]

RATE_HZ = 30.0  # every track is resampled to this, whatever the camera's rate


def samples(duration_s: float) -> int:
    return round(duration_s * RATE_HZ)


def even_times(time_s: Signal) -> Signal:
    """Whole multiples of the sample period, so that a part of a track gets the same samples as the whole."""
    return np.arange(np.ceil(time_s[0] * RATE_HZ - 1e-3), np.floor(time_s[-1] * RATE_HZ + 1e-3) + 1) / RATE_HZ


def resample(at_s: Signal, time_s: Signal, values: Signal, max_gap_s: float = np.inf) -> Signal:
    """Interpolate past NaN, for each column; NaN where the nearest values are more than `max_gap_s` apart."""
    if values.ndim > 1:
        return np.stack([resample(at_s, time_s, column, max_gap_s) for column in values.T], axis=-1)
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(at_s), np.nan)
    time_s = time_s[known]
    out: Signal = np.interp(at_s, time_s, values[known])
    if max_gap_s < np.inf:
        bounds = np.concatenate([[-np.inf], time_s, [np.inf]])
        before, after = np.searchsorted(time_s, at_s + 2e-3), np.searchsorted(time_s, at_s - 2e-3) + 1
        out[bounds[after] - bounds[before] > max_gap_s] = np.nan
    return out


def bell(sigma_samples: float) -> Signal:
    """A Gaussian kernel that sums to 1."""
    reach = int(3 * sigma_samples) + 1
    weights: Signal = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_samples) ** 2)
    return weights / float(weights.sum())


def smooth(values: Signal, sigma_samples: float) -> Signal:
    """Gaussian mean along the first axis, of the values that are there."""
    known, weights = np.isfinite(values), bell(sigma_samples)
    total = correlate1d(np.where(known, values, 0), weights, axis=0, mode="constant")
    share = correlate1d(known.astype(float), weights, axis=0, mode="constant")
    return np.asarray(total / np.where(share > 0.02, share, np.nan))


def trend(values: Signal, sigma_samples: float) -> tuple[Signal, Signal]:
    """Value and slope per sample of a Gaussian-weighted line about each sample. Unlike a mean, it holds at the ends."""
    weights = bell(sigma_samples)
    offsets = np.arange(len(weights)) - len(weights) // 2
    ones = np.ones((len(values),) + (1,) * (values.ndim - 1))
    s0, s1, s2 = (correlate1d(ones, weights * offsets**k, axis=0, mode="constant") for k in range(3))
    t0, t1 = (correlate1d(values, weights * offsets**k, axis=0, mode="constant") for k in range(2))
    slope = (s0 * t1 - s1 * t0) / np.maximum(s0 * s2 - s1 * s1, 1e-12)
    return (t0 - slope * s1) / s0, slope


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The half-open index ranges in which the mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def stretches(points: Points, max_gap_s: float) -> Iterator[Points]:
    """The parts of a track between its gaps."""
    yield from np.split(points, np.flatnonzero(np.diff(points["time_s"]) > max_gap_s) + 1)


def between(points: Points, start_s: float, end_s: float) -> Points:
    """The points from `start_s` to `end_s`, and one more on each side."""
    first, last = np.searchsorted(points["time_s"], [start_s, end_s])
    return points[max(first - 1, 0) : last + 1]


def crossing_s(time_s: Signal, values: Signal, index: int, level: float) -> float:
    """When the signal passes `level` between samples `index` and `index + 1`."""
    if index + 1 >= len(values) or values[index + 1] == values[index]:
        return float(time_s[index])
    share = min(max((level - values[index]) / (values[index + 1] - values[index]), 0), 1)
    return float(time_s[index] + share * (time_s[index + 1] - time_s[index]))
