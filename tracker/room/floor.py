"""Finds the floor by RANSAC: the level plane that has nothing below it (thesis, 2.4.2)."""

import math

import numpy as np

from ...sensors.frame import Vector
from ..kernel import Doubles
from ..tracks import Pose
from ..view import pose_of, up_vector

HEIGHT_RANGE_M = (0.45, 3.3)  # the stated 0.5 to 3.2 m, with room for noise
TILT_RANGE_DEG = (-20.0, 72.0)  # past these a wall could be the floor
MAX_ROLL_DEG = 35.0
MAX_GRAVITY_ERROR_DEG = 6.0
MIN_SHARE = 0.03  # of all readings
MAX_SHARE_BELOW = 0.025  # reflections in a polished floor look as if they lay under it
MIN_SPREAD_M = 0.12  # standard deviation along the plane's narrow direction: a strip fixes no tilt
SAMPLE_POINTS = 2500
TRIALS = 500
REFINED_TRIALS = 12


def _tolerance_m(points: Doubles) -> Doubles:
    return 0.012 + 0.005 * points[:, 2]


def _plausible(ups: Doubles, heights_m: Doubles, gravity_up: Vector | None) -> Doubles:
    ok = (heights_m > HEIGHT_RANGE_M[0]) & (heights_m < HEIGHT_RANGE_M[1])
    if gravity_up is not None:
        agreement = ups @ gravity_up / np.linalg.norm(gravity_up)
        return np.asarray(ok & (agreement > math.cos(math.radians(MAX_GRAVITY_ERROR_DEG))))
    tilt_deg = np.degrees(np.arcsin(np.clip(-ups[:, 2], -1, 1)))
    roll_deg = np.degrees(np.arctan2(-ups[:, 0], -ups[:, 1]))
    ok &= (tilt_deg > TILT_RANGE_DEG[0]) & (tilt_deg < TILT_RANGE_DEG[1]) & (abs(roll_deg) < MAX_ROLL_DEG)
    return np.asarray(ok)


def _refine(points: Doubles, up: Doubles, height_m: float, rounds: int) -> tuple[Doubles, float]:
    """Weighted least squares in inverse depth, where a plane is linear and the noise lies along the ray."""
    rays, tolerance_m = points / points[:, 2:], _tolerance_m(points)
    for _ in range(rounds):
        weight = np.clip(1 - ((points @ up + height_m) / (1.5 * tolerance_m)) ** 2, 0, None) ** 2
        weighted = rays * (weight * (points[:, 2] / tolerance_m) ** 2)[:, None]
        if np.count_nonzero(weight) < 10:
            break
        plane = np.linalg.lstsq(weighted.T @ rays, weighted.T @ (1 / points[:, 2]), rcond=None)[0]
        height_m = 1 / float(np.linalg.norm(plane))
        up = -plane * height_m
    return up, height_m


def _score(points: Doubles, ups: Doubles, heights_m: Doubles) -> tuple[Doubles, Doubles]:
    """For each plane, the shares of points on it and clearly below it."""
    above = (ups @ points.T + heights_m[:, None]) / _tolerance_m(points)
    return (abs(above) < 1).mean(axis=1), (above < -4).mean(axis=1)


def _candidates(points: Doubles, rng: np.random.Generator) -> tuple[Doubles, Doubles]:
    """Planes through three points. Half are drawn from the lowest points, as the floor may be a small patch."""
    triples = [rng.integers(len(points), size=(TRIALS, 3))]
    for tilt in np.radians([0, 15, 30, 45, 60]):
        lowest = np.argsort(-points[:, 1] * np.cos(tilt) - points[:, 2] * np.sin(tilt))[: len(points) // 6]
        triples.append(rng.choice(lowest, (TRIALS // 5, 3)))
    a, b, c = points[np.concatenate(triples).T]
    ups = np.cross(b - a, c - a)
    ups /= np.linalg.norm(ups, axis=1, keepdims=True) + 1e-12
    heights_m = -(ups * a).sum(axis=1)
    return ups * np.sign(heights_m)[:, None], abs(heights_m)


def find_floor(points: Doubles, gravity_up: Vector | None = None) -> Pose | None:
    """The camera's pose from points in camera axes, or None when no floor is in view."""
    if len(points) < 300:
        return None
    rng = np.random.default_rng(0)
    sample = points[rng.permutation(len(points))[:SAMPLE_POINTS]]
    ups, heights_m = _candidates(sample, rng)
    ok = np.flatnonzero(_plausible(ups, heights_m, gravity_up))
    on, below = _score(sample[:600], ups[ok], heights_m[ok])
    best, best_share = None, MIN_SHARE
    for trial in ok[np.argsort(3 * below - on)[:REFINED_TRIALS]]:
        up, height_m = _refine(sample, ups[trial], heights_m[trial], rounds=4)
        plane = up[None], np.array([height_m])
        (share,), (share_below,) = _score(sample, *plane)
        if share > best_share and share_below < MAX_SHARE_BELOW and _plausible(*plane, gravity_up)[0]:
            inliers = sample[abs(sample @ up + height_m) < _tolerance_m(sample)]
            if np.linalg.eigvalsh(np.cov(inliers.T))[1] > MIN_SPREAD_M**2:
                best, best_share = (up, height_m), share
    return None if best is None else pose_of(*_refine(points, *best, rounds=6))


def angle_between_deg(first: Pose, second: Pose) -> float:
    """How far the camera has tipped between two poses."""
    return math.degrees(math.acos(min(1.0, float(up_vector(first) @ up_vector(second)))))
