"""Akbari et al.'s four families of features, and their aggregation over a cycle (sections 2.2.4 and 2.2.5)."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from ...inputs.errors import InputError
from ..signals import Signal
from ..skeleton.joints import JOINT, JOINTS, SIDES
from .cycles import find_cycles
from .roster import Entry, Measured

FAMILIES = ("angles", "distances", "cosines", "areas")
MAX_UNTRACKED_SHARE = 0.25
_ACTIVE = [name for name in JOINTS if not name.startswith(("hand_tip", "thumb"))]
_SPINE = "spine_mid"
_LIMBS = [
    (f"{upper}_{side}", f"{lower}_{side}")
    for upper, lower in (("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"))
    for side in SIDES
]
_ABOUT_SPINE = list(combinations([name for name in _ACTIVE if name != _SPINE], 2))
# Each kind of series: its family, its pairs of joints, and the range of its histogram.
_KINDS = {
    "azimuth_deg": ("angles", _LIMBS, (-90.0, 90.0)),
    "inclination_deg": ("angles", _LIMBS, (0.0, 180.0)),
    "distance_m": ("distances", list(combinations(_ACTIVE, 2)), (0.0, 2.0)),
    "cosine_dissimilarity": ("cosines", _ABOUT_SPINE, (0.0, 2.0)),
    "triangle_m2": ("areas", _ABOUT_SPINE, (0.0, 0.4)),
}


def series(positions_m: Signal, kind: str) -> Signal:
    """Frames x pairs of joints: Eqs. 2 to 6, with x forward, y left and z up."""
    about_spine = positions_m - positions_m[:, [JOINT[_SPINE]]]
    first, second = (about_spine[:, [JOINT[name] for name in names]] for names in zip(*_KINDS[kind][1], strict=True))
    forward, left, up = np.moveaxis(second - first, -1, 0)
    if kind == "azimuth_deg":
        return np.asarray(np.degrees(np.arctan2(left * np.copysign(1, forward), abs(forward))))
    if kind == "inclination_deg":
        return np.asarray(np.degrees(np.arctan2(np.hypot(forward, left), up)))
    if kind == "distance_m":
        return np.asarray(np.linalg.norm(second - first, axis=-1))
    if kind == "triangle_m2":
        return np.asarray(np.linalg.norm(np.cross(first, second), axis=-1) / 2)
    lengths = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return np.asarray(1 - (first * second).sum(axis=-1) / np.maximum(lengths, 1e-12))


def bin_means(values: Signal, bins: int) -> Signal:
    """Bins x series: the mean over equal parts of the cycle, which may be shorter than a frame."""
    edges = np.linspace(0, len(values), bins + 1)[:, None]
    frames = np.arange(len(values))
    overlap = np.clip(np.minimum(edges[1:], frames + 1) - np.maximum(edges[:-1], frames), 0, None)
    return np.asarray(overlap @ values * (bins / len(values)))


def histogram(values: Signal, bins: int, limits: tuple[float, float]) -> Signal:
    """Bins x series: the share of the cycle in each part of the range. The outer bins take what lies beyond."""
    place = np.clip((values - limits[0]) / (limits[1] - limits[0]) * bins, 0, bins - 1) // 1
    shares = (place == np.arange(bins)[:, None, None]).mean(axis=1)
    return np.where(np.isnan(values).any(axis=0), np.nan, shares)


@cache
def _names(exercises: tuple[str, ...], kinds: tuple[str, ...], bins: int) -> tuple[str, ...]:
    return tuple(
        f"{exercise} {kind} {first} {second} {number}"
        for exercise in exercises
        for kind in kinds
        for number in range(bins)
        for first, second in _KINDS[kind][1]
    )


@dataclass(frozen=True)
class PoseFeatures:
    """The paper takes one cycle of each exercise. The mean over all of them has far less of the sensor's noise."""

    exercises: tuple[str, ...] = ("walk",)
    families: tuple[str, ...] = FAMILIES
    aggregation: str = "resample"
    bins: int = 25

    @property
    def columns(self) -> tuple[str, ...]:
        return self.exercises

    def _mean(self, cycles: list[Signal], kind: str) -> Signal:
        limits, each = _KINDS[kind][2], (series(cycle, kind) for cycle in cycles)
        binned = np.array(
            [
                histogram(v, self.bins, limits) if self.aggregation == "histogram" else bin_means(v, self.bins)
                for v in each
            ]
        )
        known = np.isfinite(binned).sum(axis=0)
        return np.asarray(np.nansum(binned, axis=0) / np.where(known, known, np.nan)).ravel()

    def measure(self, entry: Entry) -> Measured:
        kinds = tuple(kind for kind, (family, *_) in _KINDS.items() if family in self.families)
        parts = []
        for exercise in self.exercises:
            cycles = [cycle for skeleton in entry.skeletons(exercise) for cycle in find_cycles(skeleton, exercise)]
            if not cycles:
                raise InputError(f"no whole {exercise} cycle in {entry.files(exercise)[0]}")
            parts.append(np.concatenate([self._mean(cycles, kind) for kind in kinds]))
            if np.isnan(parts[-1]).mean() > MAX_UNTRACKED_SHARE:
                raise InputError(f"too many joints are untracked in {entry.files(exercise)[0]}")
        return Measured(_names(self.exercises, kinds, self.bins), np.concatenate(parts)[None])
