"""Heel strikes and toe offs, timed between frames, each step by itself.

A heel strikes about when the front foot stops gaining on the body, and a toe leaves about when the rear foot starts to
(Zeni et al. 2008). Those moments, for feet and for shins, go into a small linear model. Where the legs are hidden it
has only the moment at which the head is lowest.
"""

from dataclasses import dataclass

import numpy as np

from ...inputs.errors import InputError
from ..learned import CONTACTS, load_arrays, model_path
from ..settings import AnalysisSettings
from ..signals import RATE_HZ, Mask, Signal, smooth, trend
from .paths import Path
from .rhythm import Body, Rhythm
from .support import double_support_share

OFFSETS_STEPS = np.linspace(-0.38, 0.46, 43)  # around the moment when the legs are widest
LEADS = (0.0, 0.5)  # a moment is when a foot's speed passes the body's, and half of it
SOFTNESS_STEPS = 0.015  # the moment is a mean over the top of the peak, this many step lengths deep
MIN_SEEN = 0.75
MIN_CLARITY = 0.45
# By what is seen: how many of a step's cues its model takes. They are step time, head, four of shins, four of feet.
CUES = {"trunk": 2, "shins": 6, "feet": 10}
FRONT_CUES, REAR_CUES = [2, 6], [4, 8]  # the reach of shin and foot, without a lead

# The model pulls every walk toward the usual one, which is right for noise and wrong for a limp. So two things are also
# read straight from the legs, and count the more the further they are from the model. In steps; from rendered walks.
LIMP_GAIN, LIMP_NOISE = 1.6, 0.04
SUPPORT_LINE, SUPPORT_NOISE = (0.6, 0.125), 0.08  # from the time between the front leg's reach and the rear leg's
# Where the joints give another double support, this share of the difference counts, and beyond their noise all of it.
JOINTS_SHARE, JOINTS_NOISE = 0.4, 0.05
LEAST_APART = 0.15  # less is seen only where one leg hides the other
PLAUSIBLE_REACHES_APART = (0.0, 0.6)  # otherwise a skirt or a rollator's wheels were taken for legs


@dataclass(frozen=True)
class Contacts:
    """One heel strike and the other foot's following toe off for each step."""

    heel_strikes_s: Signal
    toe_offs_s: Signal
    from_legs: Mask  # otherwise the toe off is only the usual one at this pace
    method: str


def _peak_steps(time_s: Signal, values: Signal, at_s: Signal, lead: float) -> Signal:
    """Where the values peak in each row of times, in steps; NaN where too few are seen."""
    window = np.interp(at_s, time_s, values, left=np.nan, right=np.nan) + lead * OFFSETS_STEPS
    seen = np.isfinite(window)
    window = np.where(seen, window, -10.0)
    weights = np.exp((window - window.max(axis=1, keepdims=True)) / SOFTNESS_STEPS)
    return np.where(seen.mean(axis=1) >= MIN_SEEN, weights @ OFFSETS_STEPS / weights.sum(axis=1), np.nan)


def step_cues(path: Path, body: Body, rhythm: Rhythm) -> tuple[Signal, Signal]:
    """When the legs are widest in each clear step, and that step's cues."""
    widest_s = rhythm.widest_s(path.time_s)
    widest_s = widest_s[np.interp(widest_s, path.time_s, rhythm.clarity) > MIN_CLARITY]
    at_s = widest_s[:, None] + OFFSETS_STEPS * rhythm.step_s
    step_samples = rhythm.step_s * RATE_HZ
    step_m = rhythm.step_s * path.distance_m / path.duration_s

    sink = smooth(trend(body.rise_m, 0.6 * step_samples)[0] - body.rise_m, 0.06 * step_samples)
    lowest = _peak_steps(path.time_s, 0.05 * sink / (sink.std() + 1e-6), at_s, 0)
    cues = [np.full(len(widest_s), np.log(rhythm.step_s)), np.nan_to_num(lowest)]
    legs = np.stack([body.front_shin_m, -body.rear_shin_m, body.front_foot_m, -body.rear_foot_m], axis=-1)
    legs = np.where(np.isnan(legs), np.nan, smooth(legs, max(0.5, 0.04 * step_samples))) / step_m
    for reach, sign in zip(legs.T, (1, -1, 1, -1), strict=True):
        cues += [_peak_steps(path.time_s, reach, at_s, sign * lead) for lead in LEADS]
    return widest_s, np.stack(cues, axis=-1)


def with_walk_means(cues: Signal) -> Signal:
    """A model's inputs: 1, the step's cues, and their means over the walk, which are less noisy."""
    return np.hstack([np.ones((len(cues), 1)), cues, np.broadcast_to(cues.mean(axis=0)[1:], cues[:, 1:].shape)])


def _beyond_noise(difference: float, noise: float, sharpness: int) -> float:
    """Next to nothing of a difference well under the noise, and all of one well over it."""
    return difference * difference**sharpness / (difference**sharpness + noise**sharpness)


def _reaches_apart(cues: Signal) -> float:
    return float(np.nanmean(cues[:, REAR_CUES] - cues[:, FRONT_CUES]))


def _departure_steps(cues: Signal, offsets_steps: Signal, side: Signal) -> tuple[float, float]:
    """How much later one foot strikes, and how much longer both are down, than the model says."""
    support = float(np.polyval(SUPPORT_LINE, max(_reaches_apart(cues), LEAST_APART)) - offsets_steps[:, 1].mean())
    late = LIMP_GAIN * np.nanmean(cues[:, FRONT_CUES + REAR_CUES], axis=1) - offsets_steps[:, 0]
    first, second = late[side > 0], late[side < 0]
    limp = float(first.mean() - second.mean()) / 2 if min(len(first), len(second)) >= 2 else 0.0
    return _beyond_noise(limp, LIMP_NOISE, 2), _beyond_noise(support, SUPPORT_NOISE, 4)


def find_contacts(path: Path, body: Body, rhythm: Rhythm, settings: AnalysisSettings) -> Contacts:
    widest_s, cues = step_cues(path, body, rhythm)
    with_legs = np.isfinite(cues[:, : CUES["shins"]]).all(axis=1)
    if (
        with_legs.any()
        and not PLAUSIBLE_REACHES_APART[0] < _reaches_apart(cues[with_legs]) < PLAUSIBLE_REACHES_APART[1]
    ):
        cues[:, CUES["trunk"] :] = np.nan
    file = model_path(settings, CONTACTS)
    offsets_steps, sources = np.zeros((len(cues), 2)), np.zeros(len(cues), int)
    for source, (count, weights) in enumerate(zip(CUES.values(), load_arrays(file, tuple(CUES)), strict=True)):
        if weights.shape != (2 * count, 2):
            raise InputError(f"{file} does not fit this version of homegait; rebuild it with `homegait train`")
        seen = np.isfinite(cues[:, :count]).all(axis=1)
        if seen.any():
            offsets_steps[seen], sources[seen] = with_walk_means(cues[seen, :count]) @ weights, source
    from_legs = sources > 0
    foot = 1 - 2 * (np.round(np.interp(widest_s, path.time_s, rhythm.steps)) % 2)
    if from_legs.any():
        limp, support = _departure_steps(cues[from_legs], offsets_steps[from_legs], foot[from_legs])
        offsets_steps += np.column_stack([limp * foot, np.full(len(foot), support)])

    # A step whose legs were hidden is timed like the same foot's other steps.
    for side in (1, -1):
        if np.count_nonzero(from_legs & (foot == side)) >= 2:
            offsets_steps[~from_legs & (foot == side)] = offsets_steps[from_legs & (foot == side)].mean(axis=0)
    strikes_s = widest_s + offsets_steps[:, 0] * rhythm.step_s
    by_joints = double_support_share(path, rhythm) if from_legs.any() else None
    if by_joints is not None:
        more = by_joints - offsets_steps[from_legs, 1].mean()
        offsets_steps[:, 1] += JOINTS_SHARE * more + (1 - JOINTS_SHARE) * _beyond_noise(more, JOINTS_NOISE, 2)
    offs_s = strikes_s + np.clip(offsets_steps[:, 1], 0.05, 0.8) * rhythm.step_s
    method = list(CUES)[int(np.bincount(sources, minlength=1).argmax())]
    return Contacts(strikes_s, offs_s, from_legs, method)
