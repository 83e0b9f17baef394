"""Cuts an exercise into its cycles: Akbari et al. (2021), sections 2.2.2 and 2.2.3."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import detrend

from ..signals import Signal, runs
from ..skeleton.joints import JOINT, JOINTS
from ..skeleton.skeleton import Skeleton
from .body_frame import RATE_HZ, body_axes, even_positions_m

EXERCISES = ("walk", "sit_to_stand", "arm_curl", "step")
MIN_SWING_M = {"walk": 0.08, "sit_to_stand": 0.12, "arm_curl": 0.12, "step": 0.04}
MAX_HALF_PERIOD_S = {"walk": 1.0, "sit_to_stand": 5.0, "arm_curl": 4.0, "step": 1.5}
_OTHER_SIDE = [JOINT[n.replace("left", "right") if "left" in n else n.replace("right", "left")] for n in JOINTS]


def ampd(signal: Signal, max_scale: int) -> list[int]:
    """Peaks by automatic multiscale-based peak detection (Scholkmann et al. 2012, doi:10.3390/a5040588).

    The scale at which most samples stand above both neighbours is half the period; a peak is highest within it.
    Unlike the original, this draws no random numbers and also finds peaks near the ends.
    """
    level = detrend(signal)
    scales = range(1, max(1, min(max_scale, (len(level) - 1) // 2)) + 1)
    above = [np.count_nonzero((level[k:-k] > level[: -2 * k]) & (level[k:-k] > level[2 * k :])) for k in scales]
    # Odd multiples of the half period count nearly as many, so the first scale that comes close is taken.
    reach = scales[int(np.argmax(np.array(above) >= 0.9 * max(above)))]
    return np.flatnonzero(signal == maximum_filter1d(signal, 2 * reach + 1, mode="nearest")).tolist()


def _middle(signal: Signal, peak: int, depth: float) -> int:
    """Of the peak's top, on which noise decides the highest sample."""
    start, end = next(run for run in runs(signal >= signal[peak] - depth) if run[0] <= peak < run[1])
    return (start + end) // 2


def significant_peaks(signal: Signal, max_scale: int, min_swing: float) -> list[int]:
    """AMPD's peaks, where a valley of at least `min_swing` parts each from the next."""
    low, high = np.percentile(signal, [5, 95])
    swing = max(min_swing, 0.25 * (high - low))
    peaks: list[int] = []
    for peak in ampd(signal, max_scale):
        if peak in (0, len(signal) - 1) and signal[peak] < high - 0.15 * (high - low):
            continue  # the recording began or ended on a slope
        if not peaks or min(signal[peaks[-1]], signal[peak]) - signal[peaks[-1] : peak].min() >= swing:
            peaks.append(peak)
        elif signal[peak] > signal[peaks[-1]]:
            peaks[-1] = peak
    return [_middle(signal, peak, 0.2 * swing) for peak in peaks]


def _between(positions_m: Signal, first: str, second: str) -> Signal:
    return np.asarray(positions_m[:, JOINT[first]] - positions_m[:, JOINT[second]])


def _distance_m(positions_m: Signal, first: str, second: str) -> Signal:
    return np.asarray(np.linalg.norm(_between(positions_m, first, second), axis=1))


def _right_handed(positions_m: Signal) -> Signal:
    """A curl of the left arm is mirrored, so that each feature means the same for everybody."""
    left_m, right_m = (_distance_m(positions_m, "head", f"wrist_{side}") for side in ("left", "right"))
    swings_m = [np.nanstd(of_side) if np.isfinite(of_side).any() else 0 for of_side in (left_m, right_m)]
    return positions_m[:, _OTHER_SIDE] * [-1, 1, 1] if swings_m[0] > swings_m[1] else positions_m


def _metric_m(positions_m: Signal, exercise: str) -> Signal:
    """Table 2, signed so that a cycle starts at a maximum."""
    if exercise == "arm_curl":
        return _distance_m(positions_m, "head", "wrist_right")
    if exercise == "sit_to_stand":
        return -_distance_m(positions_m, "knee_left", "spine_shoulder")
    return _distance_m(positions_m, "ankle_left", "ankle_right")


def _strides(positions_m: Signal, peaks: list[int], exercise: str) -> list[tuple[int, int]]:
    """Two steps, of which the left foot leads the first; the paper takes either, which mixes the features' sides."""
    strides = []
    for start, middle, end in zip(peaks, peaks[1:], peaks[2:], strict=False):
        lead = body_axes(positions_m[start:end])[0 if exercise == "walk" else 2]
        first, second = _between(positions_m[[start, middle]], "ankle_left", "ankle_right") @ lead
        if first > 0 > second:
            strides.append((start, end))
    return strides


def find_cycles(skeleton: Skeleton, exercise: str) -> list[Signal]:
    """Each cycle's smoothed joints, along the body's own axes. Cycles that hold a pause or a gap are left out."""
    positions_m = even_positions_m(skeleton)
    if exercise == "arm_curl":
        positions_m = _right_handed(positions_m)
    metric_m = _metric_m(positions_m, exercise)
    bounds: list[tuple[int, int]] = []
    for first, last in runs(np.isfinite(metric_m)):
        if last - first > RATE_HZ / 2:
            found = significant_peaks(
                metric_m[first:last], round(MAX_HALF_PERIOD_S[exercise] * RATE_HZ), MIN_SWING_M[exercise]
            )
            peaks = [first + peak for peak in found]
            bounds += _strides(positions_m, peaks, exercise) if exercise in ("walk", "step") else pairwise(peaks)
    if not bounds:
        return []
    usual = sorted(end - start for start, end in bounds)[(len(bounds) - 1) // 2]
    cycles = [positions_m[start : end + 1] for start, end in bounds if usual / 1.5 <= end - start <= usual * 1.5]
    return [cycle @ body_axes(cycle).T for cycle in cycles]
