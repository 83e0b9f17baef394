"""The 30-second arm curl and the 2-minute step test of the Senior Fitness Test, which need a skeleton."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import find_peaks

from ..signals import Signal, crossing_s, resample
from ..skeleton import JOINT, Skeleton
from ..skeleton.joints import SIDES
from .movement import Movement, low_passed
from .result import Phase, Result, Subject
from .scoring import counted, out_of_view, scored, unscored, window_s

ARM_CURL_S, STEP_S = 30.0, 120.0
CURL_SWING_DEG = 40.0  # less is no attempt at a curl
CURL_FROM_DEG, CURL_TO_DEG = 60.0, 100.0  # a full curl goes from straighter than the one to more bent than the other
DEPTH_CURL_FROM_DEG = 80.0  # a hanging forearm is hard to tell from the chair, and is then guessed to lie in the lap
# As shares of the thigh's length. The mark is halfway from knee to hip, less the tracker's noise.
STEP_SWING, STEP_MARK = 0.1, 0.45
MAX_GUESSED, MIN_FULL = 0.8, {"arm": 0.6, "knee": 0.75}  # from depth: shares of the time, and of the movements
HEAD_ON_DEG, MIN_FULL_HEAD_ON = 35.0, 0.85  # a knee that comes toward a noisy camera reads low
SEEN_FROM_DEG = {"arm": (-55.0, 165.0), "knee": (-135.0, 150.0)}  # bearings of the camera
SLOWER_S = 0.15  # than the usual curl, for the first
IN_CHAIR_M = 0.2  # from where most curls are made
FLICKER_SHARE = 0.5  # of the usual time that the forearm stays up; no curl is so much quicker than the rest
NEW_ATTEMPT_S = 4.0  # one or two movements before such a pause were practice


@dataclass(frozen=True)
class Lift:
    """One excursion of a signal from its rest."""

    start_s: float
    halfway_s: float
    peak_s: float
    end_s: float
    base: float
    peak: float


def elbow_flexion_deg(skeleton: Skeleton, side: str) -> Signal:
    """0 for a straight arm."""
    shoulder, elbow, wrist = (skeleton.joint(f"{part}_{side}") for part in ("shoulder", "elbow", "wrist"))
    upper, fore = elbow - shoulder, wrist - elbow
    return np.asarray(np.degrees(np.arctan2(np.linalg.norm(np.cross(upper, fore), axis=1), (upper * fore).sum(axis=1))))


def knee_lift(skeleton: Skeleton, side: str) -> Signal:
    """0 with the thigh hanging, 1 with the knee as high as the hip."""
    thigh = skeleton.joint(f"knee_{side}") - skeleton.joint(f"hip_{side}")
    return np.asarray(1 + thigh[:, 2] / np.maximum(np.linalg.norm(thigh, axis=1), 1e-6))


def find_lifts(time_s: Signal, values: Signal, swing: float) -> list[Lift]:
    """A last lift counts even if the recording ends before it comes down."""
    if not np.isfinite(values).any():
        return []
    values = low_passed(resample(time_s, time_s, values))
    # The slight tilt settles which of two equal peaks is the higher.
    peaks = find_peaks(np.append(values + 1e-9 * time_s, values.min()), prominence=swing)[0].tolist()
    lifts = []
    for before, peak, after in zip([0, *peaks], peaks, [*peaks[1:], len(values) - 1], strict=False):
        base, falling = float(values[before:peak].min()), values[peak : after + 1]
        levels = [base + share * (values[peak] - base) for share in (0.1, 0.5)]
        start_s, halfway_s = (
            crossing_s(time_s, values, before + int(np.flatnonzero(values[before:peak] <= level)[-1]), level)
            for level in levels
        )
        end = peak + int(np.argmax(falling <= falling.min() + 0.1 * np.ptp(falling)))
        lifts.append(Lift(start_s, halfway_s, float(time_s[peak]), float(time_s[end]), base, float(values[peak])))
    return lifts


def _start_s(lifts: list[Lift], practice: int) -> float:
    """Of the test itself, after up to this many movements for practice."""
    after = [
        n for n in range(1, min(practice + 1, len(lifts) - 2)) if lifts[n].start_s - lifts[n - 1].end_s > NEW_ATTEMPT_S
    ]
    return lifts[max(after, default=0)].start_s


def _count(
    test: str,
    movement: Movement,
    window: tuple[float, float] | None,
    start_s: float,
    length_s: float,
    signal: Signal,
    count: int,
    what: str,
    fields: dict[str, Any],
) -> Result:
    if window is None:
        seen = f"only {movement.time_s[-1] - start_s:.1f} of the {length_s:g} s were seen, with {what}"
        return unscored(test, movement, seen, **fields)
    if gaps := movement.gaps(np.isfinite(signal), *window):
        return unscored(test, movement, out_of_view(gaps[0], "the limb"), **fields)
    fields["phases"].insert(0, Phase(name="test", start_s=window[0], end_s=window[1]))
    return scored(test, movement, what, total_s=length_s, count=count, **fields)


def camera_bearing_deg(skeleton: Skeleton, side: str, span: slice) -> float:
    """Where the camera is, in room axes: 0 before the person, 90 on this side of them, -90 on the other."""
    left_m, right_m = (np.nanmedian(skeleton.joint(f"shoulder_{s}", f"hip_{s}")[span, :2], axis=0) for s in SIDES)
    to_left, to_camera = left_m - right_m, -(left_m + right_m)
    bearing_deg = np.degrees(np.arctan2(to_camera @ to_left, to_camera @ (to_left[1], -to_left[0])))
    return float(bearing_deg if side == "left" else -bearing_deg)


def _half_seen(movement: Movement, tried: list[Lift], full: list[Lift], limb: str, side: str) -> str | None:
    """Depth guesses at a limb behind the body, and its movements then read as short ones or as none."""
    if movement.source != "depth" or movement.skeleton is None or not tried:
        return None
    span, (least_deg, most_deg) = movement.span(tried[0].start_s, tried[-1].end_s), SEEN_FROM_DEG[limb]
    if not least_deg < (bearing_deg := camera_bearing_deg(movement.skeleton, side, span)) < most_deg:
        return f"the body hid the {side} {limb}; turn that side toward the camera"
    guessed = movement.skeleton.inferred[span, JOINT[f"{'wrist' if limb == 'arm' else limb}_{side}"]]
    least_full = MIN_FULL_HEAD_ON if limb == "knee" and abs(bearing_deg) < HEAD_ON_DEG else MIN_FULL[limb]
    if guessed.mean() > MAX_GUESSED or len(full) < least_full * len(tried):
        return f"the {limb} was not plainly seen, or many of its movements fell short; turn it toward the camera"
    return None


def _listed(lifts: list[Lift], name: str, peak_name: str) -> dict[str, Any]:
    return {
        "repetitions": [{"start_s": x.start_s, "peak_s": x.peak_s, "end_s": x.end_s, peak_name: x.peak} for x in lifts],
        "phases": [Phase(name=name, start_s=lift.start_s, end_s=lift.peak_s) for lift in lifts],
    }


def _is_full_curl(curl: Lift, movement: Movement) -> bool:
    cut_off = curl.peak_s >= movement.time_s[-1] and curl.peak > (CURL_FROM_DEG + CURL_TO_DEG) / 2
    from_deg = DEPTH_CURL_FROM_DEG if movement.source == "depth" else CURL_FROM_DEG
    return curl.base < from_deg and (curl.peak > CURL_TO_DEG or bool(cut_off))


def _in_chair(curls: list[Lift], movement: Movement) -> list[Lift]:
    """Arms swing on the way to the chair, and bend in sitting down."""
    places_m = [movement.com_m[movement.span(curl.halfway_s, curl.end_s)] for curl in curls]
    seat_m = np.median([place_m[0] for place_m in places_m] or [np.zeros(3)], axis=0)
    away_m = [np.linalg.norm(place_m - seat_m, axis=1).max() for place_m in places_m]
    return [curl for curl, by_m in zip(curls, away_m, strict=True) if by_m < IN_CHAIR_M]


def _flickers(curls: list[Lift], flexion_deg: Signal, movement: Movement) -> bool:
    """Whether a guessed forearm has jumped up between the curls, and passes for more of them."""
    spans = [movement.span(curl.halfway_s, curl.end_s) for curl in curls if curl.end_s < movement.time_s[-1]]
    samples_up = [np.count_nonzero(flexion_deg[span] > CURL_TO_DEG) for span in spans]
    return sum(bool(count < FLICKER_SHARE * np.median(samples_up)) for count in samples_up) > 1


def _depth_start_s(curls: list[Lift]) -> float:
    """A waiting arm is guessed, and can seem to set off long before it does. The other curls say how long it takes."""
    start_s = _start_s(curls, 2)
    first = next(curl for curl in curls if curl.start_s == start_s)
    return max(start_s, first.peak_s - float(np.median([curl.peak_s - curl.start_s for curl in curls])) - SLOWER_S)


def arm_curl(movement: Movement, subject: Subject) -> Result:
    """Counts the arm that curls more. A curl that is over halfway up when time ends counts."""
    assert movement.skeleton is not None
    angles_deg = {side: elbow_flexion_deg(movement.skeleton, side) for side in SIDES[::-1]}
    curls = {side: find_lifts(movement.time_s, angles_deg[side], CURL_SWING_DEG) for side in angles_deg}
    is_depth = movement.source == "depth"
    curls = {side: _in_chair(found, movement) if is_depth else found for side, found in curls.items()}
    side = max(curls, key=lambda side: (sum(_is_full_curl(curl, movement) for curl in curls[side]), len(curls[side])))
    if not curls[side]:
        return unscored("arm-curl", movement, "no curl was seen")
    # From depth, sitting down and the joints' noise pass for partial curls, and must not start the time.
    whole = [curl for curl in curls[side] if _is_full_curl(curl, movement)]
    start_s = _depth_start_s(whole or curls[side]) if is_depth else _start_s(curls[side], 2)
    window = window_s(movement, start_s, ARM_CURL_S)
    tried = [curl for curl in curls[side] if start_s < curl.halfway_s <= (window[1] if window else np.inf)]
    full = [curl for curl in tried if _is_full_curl(curl, movement)]
    measures = {"curls_seen": len(full), "partial_curls": len(tried) - len(full), "right_arm": int(side == "right")}
    what = f"{counted(len(full), 'full curl')} of the {side} arm"
    what += f" and {len(tried) - len(full)} partial" if len(tried) > len(full) else ""
    fields = _listed(full, "curl", "peak_flexion_deg") | {"measures": measures}
    if doubt := _half_seen(movement, tried, full, "arm", side):
        return unscored("arm-curl", movement, doubt, **fields)
    if is_depth and _flickers(full, angles_deg[side], movement):
        return unscored("arm-curl", movement, "the arm was not plainly seen; turn it toward the camera", **fields)
    return _count("arm-curl", movement, window, start_s, ARM_CURL_S, angles_deg[side], len(full), what, fields)


def step2(movement: Movement, subject: Subject) -> Result:
    """Counts the times that the right knee reaches the mark."""
    assert movement.skeleton is not None
    heights = {side: knee_lift(movement.skeleton, side) for side in SIDES}
    other = dict(zip(SIDES, SIDES[::-1], strict=True))
    steps = {
        side: [
            lift
            for lift in find_lifts(movement.time_s, heights[side], STEP_SWING)
            if not heights[other[side]][movement.index(lift.peak_s)] > STEP_MARK  # both thighs are raised in sitting
        ]
        for side in SIDES
    }
    both = sorted(steps["left"] + steps["right"], key=lambda lift: lift.start_s)
    if not steps["right"]:
        return unscored("step2", movement, "no lift of the right knee was seen")
    # Walking to the spot lifts the knees too, but not to the mark.
    start_s = _start_s([lift for lift in both if lift.peak >= STEP_MARK] or both, 4)
    window = window_s(movement, start_s, STEP_S)
    end_s = window[1] if window else np.inf
    steps = {side: [lift for lift in steps[side] if start_s < lift.halfway_s <= end_s] for side in SIDES}
    high = [lift for lift in steps["right"] if lift.peak >= STEP_MARK]
    low = len(steps["right"]) - len(high)
    measures = {"right_lifts": len(steps["right"]), "left_lifts": len(steps["left"]), "low_right_lifts": low}
    what = f"{counted(len(high), 'lift')} of the right knee to the mark{f' and {low} below it' if low else ''}"
    fields = _listed(high, "lift", "peak_share") | {"measures": measures}
    if doubt := _half_seen(movement, steps["right"], high, "knee", "right"):
        return unscored("step2", movement, doubt, **fields)
    return _count("step2", movement, window, start_s, STEP_S, heights["right"], len(high), what, fields)
