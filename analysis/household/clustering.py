"""Groups sightings into people by a Gaussian mixture over height, speed and stride.

The idea is Stone and Skubic's (the thesis's 2.3.2). Here a sample is a whole track, with a variance that follows from
its number of walks and with features that may be missing. scikit-learn's mixture allows neither.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Features = Sequence[Sequence[float | None]]  # a height, a speed and a stride length for each of a track's walks
Scatter = tuple[float, float, float]  # of each feature in this home, in multiples of WALK_SD and TRACK_SD

# The features. Stride grows with the square root of speed, so their ratio says what speed does not say already.
HEIGHT, SPEED, STRIDE = range(3)
WALK_SD = np.array([0.015, 0.10, 0.10])  # one walk about its track
TRACK_SD = np.array([0.005, 0.03, 0.04])  # one track about its day
DAY_SD = np.array([0.010, 0.07, 0.08])  # one day about the person
ANYONE, ANYONE_SD = np.array([1.68, 0.85, 1.15]), np.array([0.11, 0.30, 0.20])

LEAST_SCATTER: Scatter = (1.0, 1.0, 1.0)
PRIOR_PAIRS = 3

MAX_PEOPLE = 8
PERSON_COST = 5.0  # the log likelihood that one more person must add
HOUR_S = 3600.0
MIN_OVERLAP_S = 3.0  # a broken track can overlap its own continuation for a moment


@dataclass(frozen=True, eq=False)
class Sighting:
    """A track, or all of a person's tracks on one day."""

    mean: Floats
    precision: Floats  # 0 for a feature that was not measured
    hours: frozenset[int]  # the clock hours in which they walked or came in
    spans_s: tuple[tuple[float, float], ...]


def _rows(features: Features) -> Floats:
    rows = np.array(features, np.float64).reshape(-1, 3)
    rows[~(np.isfinite(rows) & (rows > 0))] = np.nan
    rows[:, STRIDE] /= np.sqrt(rows[:, SPEED])
    return rows


def measure_scatter(tracks: Iterable[Features]) -> Scatter:
    """From successive walks of one track, which are surely one person's.

    With too small a scatter, the mixture would take a varied walker's fastest walks for a visitor's.
    """
    apart = (None, None, None)
    steps = np.abs(np.diff(_rows([row for track in tracks for row in (*track, apart)]), axis=0)) / WALK_SD
    sizes = np.minimum(steps * np.sqrt(np.pi) / 2, 8)  # for normal noise, their mean is its standard deviation
    scatter = (np.nansum(sizes, axis=0) + PRIOR_PAIRS) / (np.isfinite(sizes).sum(axis=0) + PRIOR_PAIRS)
    height, speed, stride = np.maximum(scatter, 1).round(1).tolist()  # rounded, so that most nights give the same
    return height, speed, stride


def sight(features: Features, times_s: Sequence[float], span_s: tuple[float, float], scatter: Scatter) -> Sighting:
    """One track."""
    rows = _rows(features)
    counts = np.isfinite(rows).sum(axis=0)
    ordered = np.sort(rows, axis=0)  # NaN goes last
    mean = np.zeros(3)
    for feature, count in enumerate(counts.tolist()):
        if count:
            # Trimmed, so that one walk bent over a tray does not shorten the whole track.
            mean[feature] = ordered[(count + 1) // 4 : count - (count + 1) // 4, feature].mean()
    precision = counts / (WALK_SD**2 + counts * TRACK_SD**2) / np.square(scatter)
    return Sighting(mean, precision, frozenset(int(time_s // HOUR_S) for time_s in times_s), (span_s,))


def pool(sightings: Sequence[Sighting]) -> Sighting:
    """Sightings of one person as one."""
    precision = np.sum([each.precision for each in sightings], axis=0)
    total = np.sum([each.mean * each.precision for each in sightings], axis=0)
    return Sighting(
        total / np.maximum(precision, 1e-9),
        precision,
        frozenset().union(*(each.hours for each in sightings)),
        tuple(span for each in sightings for span in each.spans_s),
    )


def widen(precision: Floats, sd: Floats) -> Floats:
    """The precision left after more noise is added."""
    return precision / (1 + precision * sd**2)


def log_density(mean: Floats, precision: Floats, centre: Floats) -> Floats:
    """Normal, over the measured features on the last axis."""
    scale = np.log(np.where(precision > 0, precision / (2 * np.pi), 1))
    return np.asarray(0.5 * (scale - precision * (mean - centre) ** 2).sum(axis=-1))


def overlaps(first_s: Sequence[tuple[float, float]], second_s: Sequence[tuple[float, float]]) -> NDArray[np.bool_]:
    """Which spans were in view together, and so belong to two people."""
    first, second = np.reshape(first_s, (-1, 1, 2)), np.reshape(second_s, (1, -1, 2))
    shared_s = np.minimum(first[..., 1], second[..., 1]) - np.maximum(first[..., 0], second[..., 0])
    return np.asarray(shared_s >= MIN_OVERLAP_S)


def memberships(sightings: Sequence[Sighting], extra_sd: Floats | None = None) -> Floats:
    """For each sighting, the probability of each person found. People are added while each earns their cost."""
    mean = np.array([each.mean for each in sightings])
    precision = np.array([each.precision for each in sightings])
    if extra_sd is not None:
        precision = widen(precision, extra_sd)
    likelihood, centres, fit, shares = _fit(mean, precision, pool(sightings).mean[None])
    while len(centres) < min(len(mean), MAX_PEOPLE):
        # Start the next person at the sighting that would explain the most of what is still badly explained.
        starts = np.where(precision > 0, mean, centres[shares.argmax(axis=1)])[:: len(mean) // 200 + 1]
        gains = np.maximum(log_density(mean, precision, starts[:, None]) - fit, 0).sum(axis=1)
        trial = _fit(mean, precision, np.vstack([centres, starts[gains.argmax()]]))
        if trial[0] - likelihood < PERSON_COST:
            break
        likelihood, centres, fit, shares = trial
    return shares


def _fit(mean: Floats, precision: Floats, centres: Floats) -> tuple[float, Floats, Floats, Floats]:
    """Expectation maximisation: the log likelihood, the centres, each sighting's best fit and its memberships."""
    weights, last = np.full(len(centres), 1 / len(centres)), -np.inf
    for _ in range(50):
        density = log_density(mean[:, None], precision[:, None], centres)
        joint = density + np.log(weights)
        total = np.logaddexp.reduce(joint, axis=1)
        shares = np.exp(joint - total[:, None])
        if total.sum() - last < 0.02:
            break
        last = total.sum()
        weights = np.maximum(shares.mean(axis=0), 1e-9)
        centres = (shares.T @ (mean * precision) + 1e-6 * ANYONE) / (shares.T @ precision + 1e-6)
    return float(total.sum()), centres, density.max(axis=1), shares


@dataclass(frozen=True, eq=False)
class Crowd:
    """The people of one day."""

    tracks: Sequence[Sighting]
    shares: Floats  # track by person
    members: list[list[int]]  # each person's tracks
    people: list[Sighting]

    def together(self, first: int, second: int) -> int:
        """How many pairs of their tracks were in view at once. For one person twice, any is a sign of two."""
        both = overlaps(self.people[first].spans_s, self.people[second].spans_s)
        return int((np.triu(both, 1) if first == second else both).sum())


def find_people(tracks: Sequence[Sighting]) -> Crowd:
    """Group one day's tracks, each of which has at least one feature."""
    if not tracks:
        return Crowd(tracks, np.zeros((0, 0)), [], [])
    shares = memberships(tracks)
    # Visitors come in visits: a doubtful track more likely belongs to someone who was seen around then.
    starts_s = np.array([track.spans_s[0][0] for track in tracks])
    near = np.exp(-np.abs(starts_s[:, None] - starts_s) / (HOUR_S / 2))
    np.fill_diagonal(near, 0)
    overall = np.maximum(shares.mean(axis=0), 1e-9)
    shares = shares / overall * (near @ shares + overall)
    shares /= shares.sum(axis=1, keepdims=True)
    found, labels = np.unique(shares.argmax(axis=1), return_inverse=True)
    members = [np.flatnonzero(labels == person).tolist() for person in range(len(found))]
    shares = shares[:, found] / shares[:, found].sum(axis=1, keepdims=True)
    return Crowd(tracks, shares, members, [pool([tracks[index] for index in each]) for each in members])
