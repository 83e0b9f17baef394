"""A track's skeletons fitted over time, and given at every point.

Left and right are made to agree from one skeleton to the next, the limbs get the person's own lengths, and each joint
is smoothed without lag, trusting each skeleton as far as it expects to be right.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernel import Doubles, clear_cache, kernel
from ..tracks import JOINT, JOINTS, OTHER_SIDE, Points, has_skeleton, joints_of

CONFIDENT_WITHIN_M = 0.1  # the distance at which Shotton et al. (2011) count a joint as found
# The chance of that falls with the expected error as a logistic curve in its logarithm; see benchmarks/joints.py.
EVEN_CHANCE_M, STEEPNESS = 0.115, 3.0
LONGEST_GAP_S = 1.6  # nothing is smoothed across a longer one
HELD_S, HELD_DRIFT_MPS = 0.8, 0.1  # the nearest skeleton stands in for this long, and is trusted ever less
LEAST_ERROR_M = 0.01

# What a skeleton's own word on left and right is worth, against a jump of its joints in metres.
SIDES_TRUST_M, LEGS_TRUST_M = 0.002, 0.03
_PAIRED = np.arange(JOINT["shoulder_left"], len(JOINTS))
_LOWER_LEGS = np.arange(JOINT["knee_left"], len(JOINTS))
_BONES = np.array(
    [
        [(JOINT[f"{start}_{side}"], JOINT[f"{end}_{side}"]) for side in ("left", "right")]
        for start, end in (("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"))
    ]
)
BONE_GIVE_M = 0.02  # joint centres are not quite pivots

JITTER_SHARE = 0.3  # of a joint's error changes from one skeleton to the next; the rest stays
# How fast a joint's velocity wanders, in metres a second over one second.
_AGILITY_BY_PART = {"elbow": 0.8, "wrist": 1.3, "knee": 1.0, "ankle": 1.8, "heel": 1.8, "foot": 1.8}
AGILITY_MPS = np.array([_AGILITY_BY_PART.get(name.split("_")[0], 0.35) for name in JOINTS])


@dataclass(frozen=True, eq=False)
class Motion:
    """Rows are the points that have a skeleton within reach; `index` says which they are."""

    index: NDArray[np.intp]
    time_s: Doubles
    joints_m: Doubles  # rows x JOINTS x 3
    error_m: Doubles  # rows x JOINTS: the expected distance from the truth

    def joint(self, *names: str) -> Doubles:
        """The mean place of these joints."""
        return np.asarray(self.joints_m[:, [JOINT[name] for name in names]].mean(axis=1))

    @property
    def confidence(self) -> Doubles:
        """The probability that each joint is within CONFIDENT_WITHIN_M of the truth."""
        return confidence_of(self.error_m)


def confidence_of(error_m: Doubles) -> Doubles:
    return np.asarray(1 / (1 + (error_m / EVEN_CHANCE_M) ** STEEPNESS))


def fit_motion(points: Points, agility: float = 1.0) -> Motion:
    """Has no rows where the points have no skeletons. An `agility` over 1 follows quick movement and more noise."""
    try:
        return _fit(points, agility)
    except Exception:  # a cache damaged by a power cut can raise anything; a fault of our own comes again below
        clear_cache()
        return _fit(points, agility)


def _fit(points: Points, agility: float) -> Motion:
    chosen = np.flatnonzero(has_skeleton(points))
    chosen = chosen[np.isfinite(joints_of(points)[chosen]).all(axis=(1, 2))]
    if not len(chosen):
        return Motion(np.zeros(0, np.intp), np.zeros(0), np.zeros((0, len(JOINTS), 3)), np.zeros((0, len(JOINTS))))
    known_s, known = points["time_s"][chosen], joints_of(points)[chosen].astype(np.float64)
    known[..., 3] = np.maximum(known[..., 3], LEAST_ERROR_M)
    _agree_on_sides(known_s, known, _PAIRED, SIDES_TRUST_M)
    _agree_on_sides(known_s, known, _LOWER_LEGS, LEGS_TRUST_M)
    _fit_bones(known, _BONES, _bone_lengths_m(known))
    velocities_mps = _smooth(known_s, known, agility * AGILITY_MPS)

    time_s = points["time_s"]
    after = np.searchsorted(known_s, time_s)
    before, after = np.maximum(after - 1, 0), np.minimum(after, len(known) - 1)
    nearest = np.where(time_s - known_s[before] <= known_s[after] - time_s, before, after)
    is_held = (known_s[after] - known_s[before] > LONGEST_GAP_S) | (before == after)
    before, after = np.where(is_held, nearest, before), np.where(is_held, nearest, after)
    index = np.flatnonzero(~is_held | (np.abs(time_s - known_s[nearest]) <= HELD_S))
    filled = _fill_in(known_s, known, velocities_mps, time_s[index], before[index], after[index])
    return Motion(index, time_s[index], filled[..., :3], filled[..., 3])


def _bone_lengths_m(known: Doubles) -> Doubles:
    """For each pair of bones, the median length in the better seen half of the skeletons."""
    ends = known[:: 1 + len(known) // 2000, _BONES].transpose(1, 3, 0, 2, 4).reshape(len(_BONES), 2, -1, 4)
    lengths_m, errors_m = np.linalg.norm(ends[:, 0, :, :3] - ends[:, 1, :, :3], axis=-1), ends[..., 3].sum(axis=1)
    best = errors_m.argsort(axis=1)[:, : errors_m.shape[1] // 2]
    return np.asarray(np.median(np.take_along_axis(lengths_m, best, axis=1), axis=1))


@kernel
def _apart_m(first: Doubles, second: Doubles) -> float:
    return math.sqrt((first[0] - second[0]) ** 2 + (first[1] - second[1]) ** 2 + (first[2] - second[2]) ** 2)


@kernel
def _agree_on_sides(time_s: Doubles, known: Doubles, joints: NDArray[np.intp], trust_m: float) -> None:
    """Swap these joints' sides where that spares more jumps than it costs in trust: Viterbi's algorithm."""
    turns = np.zeros((len(known), 2), np.bool_)  # whether the best way to be as found, or swapped, changes here
    as_found_m, swapped_m = 0.0, trust_m
    for k in range(1, len(known)):
        jump_m = 0.0
        if time_s[k] - time_s[k - 1] <= LONGEST_GAP_S:
            for j in joints:
                now = known[k, j]
                jump_m += (_apart_m(now, known[k - 1, OTHER_SIDE[j]]) - _apart_m(now, known[k - 1, j])) / len(joints)
        turns[k, 0], turns[k, 1] = swapped_m + jump_m < as_found_m, as_found_m + jump_m < swapped_m
        as_found_m, swapped_m = min(as_found_m, swapped_m + jump_m), min(swapped_m, as_found_m + jump_m) + trust_m
    is_swapped = swapped_m < as_found_m
    for k in range(len(known) - 1, -1, -1):
        if is_swapped:
            for j in joints[::2]:
                for value in range(4):
                    known[k, j, value], known[k, j + 1, value] = known[k, j + 1, value], known[k, j, value]
        is_swapped ^= turns[k, int(is_swapped)]


@kernel
def _fit_bones(known: Doubles, bones: NDArray[np.intp], lengths_m: Doubles) -> None:
    """Of a bone's two ends, the less certain one moves more."""
    for joints in known:
        for pair in range(len(bones)):
            for side in range(2):
                start, end = joints[bones[pair, side, 0]], joints[bones[pair, side, 1]]
                length_m = max(_apart_m(start, end), 1e-3)
                excess = (length_m - lengths_m[pair]) / length_m / (start[3] ** 2 + end[3] ** 2 + BONE_GIVE_M**2)
                for axis in range(3):
                    move_m = excess * (end[axis] - start[axis])
                    start[axis] += move_m * start[3] ** 2
                    end[axis] -= move_m * end[3] ** 2


@kernel
def _smooth(time_s: Doubles, known: Doubles, agility_mps: Doubles) -> Doubles:
    """Smooth the places and give the velocities. What lies far from the curve counts less in the next round."""
    count = len(known)
    velocities_mps, curve, noise_m2 = np.zeros((count, len(agility_mps), 3)), np.zeros((count, 2, 3)), np.zeros(count)
    spreads = np.zeros((count, 3))
    for j in range(len(agility_mps)):
        seen = known[:, j]
        for attempt in range(3):
            for k in range(count):
                noise_m2[k] = (JITTER_SHARE * seen[k, 3]) ** 2 + (
                    _apart_m(seen[k], curve[k, 0]) ** 2 / 3 if attempt else 0
                )
            _run_smoother(time_s, seen, noise_m2, agility_mps[j] ** 2, curve, spreads)
        for k in range(count):
            seen[k, 3] = math.hypot(seen[k, 3], _apart_m(seen[k], curve[k, 0]) / 2)
            for axis in range(3):
                seen[k, axis], velocities_mps[k, j, axis] = curve[k, 0, axis], curve[k, 1, axis]
    return velocities_mps


@kernel
def _carried(spread: Doubles, dt: float, wander: float) -> tuple[float, float, float]:
    """The variances of place and velocity, with their covariance between, `dt` later."""
    pp, pv, vv = spread[0], spread[1], spread[2]
    return pp + dt * (2 * pv + dt * (vv + wander * dt / 3)), pv + dt * (vv + wander * dt / 2), vv + wander * dt


@kernel
def _run_smoother(
    time_s: Doubles, seen: Doubles, noise_m2: Doubles, wander: float, curve: Doubles, spreads: Doubles
) -> None:
    """Rauch, Tung and Striebel's smoother, for a velocity that wanders at random."""
    for k in range(len(time_s)):
        dt = time_s[k] - time_s[k - 1]
        if k == 0 or dt > LONGEST_GAP_S:
            spreads[k, 0], spreads[k, 1], spreads[k, 2] = noise_m2[k], 0.0, 1.0
            for axis in range(3):
                curve[k, 0, axis], curve[k, 1, axis] = seen[k, axis], 0.0
            continue
        pp, pv, vv = _carried(spreads[k - 1], dt, wander)
        place_gain, speed_gain = pp / (pp + noise_m2[k]), pv / (pp + noise_m2[k])
        spreads[k, 0], spreads[k, 1], spreads[k, 2] = (1 - place_gain) * pp, (1 - place_gain) * pv, vv - speed_gain * pv
        for axis in range(3):
            expected_m = curve[k - 1, 0, axis] + dt * curve[k - 1, 1, axis]
            curve[k, 0, axis] = expected_m + place_gain * (seen[k, axis] - expected_m)
            curve[k, 1, axis] = curve[k - 1, 1, axis] + speed_gain * (seen[k, axis] - expected_m)
    for k in range(len(time_s) - 2, -1, -1):
        dt = time_s[k + 1] - time_s[k]
        if dt > LONGEST_GAP_S:
            continue
        pp, pv, vv = _carried(spreads[k], dt, wander)
        for axis in range(3):
            off_m = curve[k + 1, 0, axis] - curve[k, 0, axis] - dt * curve[k, 1, axis]
            off_mps = curve[k + 1, 1, axis] - curve[k, 1, axis]
            first = (vv * off_m - pv * off_mps) / (pp * vv - pv * pv)
            second = (pp * off_mps - pv * off_m) / (pp * vv - pv * pv) + dt * first
            curve[k, 0, axis] += spreads[k, 0] * first + spreads[k, 1] * second
            curve[k, 1, axis] += spreads[k, 1] * first + spreads[k, 2] * second


@kernel
def _fill_in(
    known_s: Doubles,
    known: Doubles,
    velocities_mps: Doubles,
    time_s: Doubles,
    before: NDArray[np.intp],
    after: NDArray[np.intp],
) -> Doubles:
    """Cubic curves between skeletons, as the smoother's model has it."""
    filled = np.zeros((len(time_s), known.shape[1], 4))
    for row in range(len(time_s)):
        a, b = before[row], after[row]
        span_s = known_s[b] - known_s[a]
        t = (time_s[row] - known_s[a]) / span_s if span_s > 0 else 0.0
        drift_m = 0.0 if span_s > 0 else HELD_DRIFT_MPS * abs(time_s[row] - known_s[a])
        for j in range(known.shape[1]):
            for axis in range(3):
                lead_m = span_s * t * (1 - t) * ((1 - t) * velocities_mps[a, j, axis] - t * velocities_mps[b, j, axis])
                change_m = known[b, j, axis] - known[a, j, axis]
                filled[row, j, axis] = known[a, j, axis] + t * t * (3 - 2 * t) * change_m + lead_m
            filled[row, j, 3] = known[a, j, 3] + t * (known[b, j, 3] - known[a, j, 3]) + drift_m
    return filled
