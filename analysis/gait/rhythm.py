"""The rhythm of a walk: how long a step takes, and roughly when each double support falls.

Once a step, the legs spread, the head sinks and the body surges; once a stride, it sways. A limp also makes the head
sink once a stride, so it is the legs and the sway that tell steps from strides.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from ...tracker.tracks import Flag, place
from ..signals import RATE_HZ, Signal, bell, resample, smooth, trend
from .paths import Path

STEP_S = (0.33, 2.2)  # real strides at 0.3 m/s last about 3 s
STEP_M = (0.1, 1.05)
LONGEST_STEP_LINE = (0.55, 0.55)  # metres by speed: nobody takes long steps slowly, so that would be a stride
CANDIDATES = 90
MIN_FRAMES_A_STEP = 2.4
MIN_STEPS = 2.0
MIN_STRENGTH = 0.3
FEW_STEPS, MIN_STRENGTH_OF_FEW = 3.3, 0.45  # any slow wobble of the body fits a wave of so few cycles
LEG_GAP_S = 0.25
LARGEST_SWING = 2.0  # times the median, so that a hole in the head or the tail of a rise cannot outweigh the steps
# Where each signal peaks, in steps after the legs are widest, and how far each is trusted.
PEAK_STEPS = {"spread": 0.0, "sink": -0.02, "surge": 0.05}
TRUST = {"spread": 2.0, "sink": 1.0, "surge": 0.4}


@dataclass(frozen=True)
class Body:
    """A walk's signals on its even samples. Legs are measured along the heading from the body, NaN where unseen."""

    front_foot_m: Signal
    rear_foot_m: Signal
    front_shin_m: Signal
    rear_shin_m: Signal
    rise_m: Signal
    along_m: Signal
    sway_m: Signal


@dataclass(frozen=True)
class Rhythm:
    """`steps` counts steps along the walk's samples, and is whole where the legs are widest."""

    steps: Signal
    step_s: float
    clarity: Signal  # 0 to 1 at each sample: how much of the signals' swing follows the rhythm

    def widest_s(self, time_s: Signal) -> Signal:
        whole = np.arange(np.ceil(self.steps[0]), self.steps[-1])
        return np.asarray(np.interp(whole, self.steps, time_s))


def body_signals(path: Path) -> Body:
    points, time_s = path.points, path.points["time_s"]
    position_m, heading = resample(time_s, path.time_s, path.position_m), resample(time_s, path.time_s, path.heading)
    hidden = np.where(points["flags"] & (Flag.LEGS_CUT | Flag.CROWDED), np.nan, 0)
    legs = []
    for part in ("foot", "shin"):
        a, b = (((place(points, f"{part}_{side}", "xy") - position_m) * heading).sum(axis=1) for side in "ab")
        legs += [resample(path.time_s, time_s, pick(a, b) + hidden, LEG_GAP_S) for pick in (np.maximum, np.minimum)]
    rise_m = resample(path.time_s, time_s, (points["top_z_m"] + points["head_z_m"].astype(float)) / 2)
    return Body(legs[0], legs[1], legs[2], legs[3], rise_m, path.along_m, path.sway_m)


def _swings(body: Body, sigma_s: float) -> dict[str, Signal]:
    """Each signal less its slow part."""
    sigma = sigma_s * RATE_HZ
    spread_m = body.front_shin_m - body.rear_shin_m
    both = np.stack([body.rise_m, np.gradient(body.along_m), body.sway_m], axis=-1)
    rise, surge, sway = (both - trend(both, sigma)[0]).T
    return {"spread": spread_m - smooth(spread_m, sigma), "sink": -rise, "surge": surge, "sway": sway}


def _step_s(path: Path, body: Body) -> tuple[float, float]:
    """The step time that explains most of the signals, and how much it explains."""
    speed_mps = path.distance_m / path.duration_s
    low = max(STEP_S[0], STEP_M[0] / speed_mps, MIN_FRAMES_A_STEP * path.frame_s)
    high = min(STEP_S[1], STEP_M[1] / speed_mps, path.duration_s / MIN_STEPS)
    if high <= low:
        return 0.0, 0.0
    candidates_s = np.geomspace(low, high, CANDIDATES)
    swings = np.array(list(_swings(body, 0.4 * high).values()))
    seen = np.isfinite(swings)
    swings = np.where(seen, swings, 0)
    limits = LARGEST_SWING * np.median(abs(swings[1:]), axis=1, keepdims=True)
    swings[1:] = np.clip(swings[1:], -limits, limits)
    # Cadence drifts, so a long walk is scored in parts.
    parts = np.array_split(np.arange(len(path.time_s)), max(1, round(path.duration_s / (4 + 2 * high))))
    stride_waves = np.exp(1j * np.pi * np.arange(len(parts[0]))[:, None] / (RATE_HZ * candidates_s))
    at_stride, at_step = (
        sum(
            2 * abs(swings[:, part] @ waves[: len(part)]) ** 2 / np.maximum(seen[:, part].sum(axis=1)[:, None], RATE_HZ)
            for part in parts
        )
        / ((swings**2).sum(axis=1)[:, None] + 1e-12)
        for waves in (stride_waves, stride_waves**2)
    )
    # Legs that are seen for only one step would fit any slow wave.
    legs = min(1.0, 2 * seen[0].mean()) * np.clip(seen[0].sum() / RATE_HZ / candidates_s - 1, 0, 1)
    score = 1.5 * legs * at_step[0] + at_step[1] + 0.4 * at_step[2] + at_stride[3] + 0.5 * at_stride[1]
    best = int(np.argmax(score))
    steps = 2 if candidates_s[best] * speed_mps > np.polyval(LONGEST_STEP_LINE, speed_mps) else 1
    return float(candidates_s[best] / steps), float(score[best] / (1.5 * legs[best] + 2.4))


def find_rhythm(path: Path, body: Body) -> Rhythm | None:
    """None when the walk is too short or too irregular to show one."""
    step_s, strength = _step_s(path, body)
    if strength < (MIN_STRENGTH if path.duration_s > FEW_STEPS * step_s else MIN_STRENGTH_OF_FEW):
        return None
    named = _swings(body, 0.5 * step_s)
    swings = np.array([named[name] for name in TRUST])
    seen = np.isfinite(swings)
    swings = np.where(seen, swings, 0)
    lead = np.exp(2j * np.pi * np.array(list(PEAK_STEPS.values())))[:, None]
    trust = np.array(list(TRUST.values()))[:, None]
    steps = np.arange(len(path.time_s)) / (RATE_HZ * step_s)
    for width_steps in (1.2, 0.8):  # the second pass follows the cadence found by the first
        window = bell(width_steps * step_s * RATE_HZ)
        demodulated = swings * np.exp(-2j * np.pi * steps)
        real, imaginary, power, present = correlate1d(
            np.array([demodulated.real, demodulated.imag, swings**2, seen]), window, mode="constant"
        )
        local = np.sqrt(2) * (real + 1j * imaginary) / np.sqrt(power * present + 1e-18)
        weight = trust * (present / present[1]) ** 2
        agreed = (weight * local * abs(local) ** 2 * lead).sum(axis=0)
        steps = np.maximum.accumulate(steps + np.unwrap(np.angle(agreed)) / (2 * np.pi))
    if steps[-1] - steps[0] < MIN_STEPS:
        return None
    clarity = np.cbrt(abs(agreed) / weight.sum(axis=0))
    return Rhythm(steps, path.duration_s / float(steps[-1] - steps[0]), clarity)
