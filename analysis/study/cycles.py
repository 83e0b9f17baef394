"""Cuts an exercise into its cycles: Akbari et al. (2021), sections 2.2.2 and 2.2.3."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import detrend

from ..signals import Signal, runs, smooth
from ..skeleton.joints import JOINT, JOINTS
from ..skeleton.skeleton import Skeleton
from .body_frame import RATE_HZ, body_axes, even_positions_m

EXERCISES = ("walk", "sit_to_stand", "arm_curl", "step")
MIN_SWING_M = {"walk": 0.12, "sit_to_stand": 0.12, "arm_curl": 0.12, "step": 0.08}
MAX_HALF_PERIOD_S = {"walk": 2.0, "sit_to_stand": 5.0, "arm_curl": 4.0, "step": 3.0}
MIN_END_SWING = 0.65  # of the usual
HEADING_S = 0.3  # smooths away the turning of the pelvis with each step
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


def _left_lead_m(positions_m: Signal, exercise: str) -> Signal:
    """How far the left ankle is ahead of the right one, or for stepping above it."""
    apart_m = _between(positions_m, "ankle_left", "ankle_right")
    if exercise == "step":
        return apart_m[:, 2]
    across_m = [np.nan_to_num(_between(positions_m, f"{part}_left", f"{part}_right")) for part in ("hip", "shoulder")]
    x, y, _ = smooth(across_m[0] + across_m[1], HEADING_S * RATE_HZ).T
    return np.asarray((apart_m[:, 0] * y - apart_m[:, 1] * x) / np.maximum(np.hypot(x, y), 1e-9))


def _metric_m(positions_m: Signal, exercise: str) -> Signal:
    """Table 2, signed so that a cycle starts at a maximum.

    The paper's distance between the ankles has no sign. A limp's short step is lost in it, beside the stance's width.
    """
    if exercise == "arm_curl":
        return _distance_m(positions_m, "head", "wrist_right")
    if exercise == "sit_to_stand":
        return -_distance_m(positions_m, "knee_left", "spine_shoulder")
    return _left_lead_m(positions_m, exercise)


def _without_standing(lead_m: Signal, peaks: list[int]) -> list[int]:
    """Feet side by side, before the first step or after the last, are a peak only half as high as a step's."""
    if len(peaks) < 2:
        return peaks
    lowest_m = lead_m[peaks[0] : peaks[-1]].min()
    least_m = lowest_m + MIN_END_SWING * (np.percentile(lead_m[peaks], 75) - lowest_m)
    return [peak for peak in peaks if lead_m[peak] >= least_m or peaks[0] < peak < peaks[-1]]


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
            if exercise in ("walk", "step"):
                found = _without_standing(metric_m[first:last], found)
            peaks = [first + peak for peak in found]
            bounds += pairwise(peaks)
    if not bounds:
        return []
    usual = sorted(end - start for start, end in bounds)[(len(bounds) - 1) // 2]
    cycles = [positions_m[start : end + 1] for start, end in bounds if usual / 1.5 <= end - start <= usual * 1.5]
    return [cycle @ body_axes(cycle).T for cycle in cycles]
