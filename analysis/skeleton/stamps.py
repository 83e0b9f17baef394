"""Turns a skeleton file's time stamps, in any unit, or its frame numbers into seconds."""

import numpy as np

from ...inputs.errors import InputError
from .axes import Floats

TIME_UNITS_S = (1.0, 1e-3, 1e-6, 1e-7, 1e-9)  # 1e-7 is the tick of Windows
RATES_HZ = (4.5, 250.0)
MAX_REPEATED = 0.25
# Clocks that start again: the seconds of a minute, an hour or a day, the same in milliseconds, and 32 bits.
PERIODS = (60, 3600, 86_400, 60_000, 3_600_000, 86_400_000, 2**32)
MAX_STEPS_AT_WRAP = 150
# Whole numbers that rise by less than this could be frames or milliseconds; by less than the second, only frames.
MAX_COUNTER_STEP, MIN_CLOCK_STEP_MS = 15, 4
MIN_STEADY = 0.9
FASTEST_MPS, FASTEST_OVER_MS = 6.0, 50  # no joint keeps this up in a clinical test


def _usual_step(stamps: Floats) -> float:
    steps = np.diff(stamps)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def unwrapped(stamps: Floats) -> Floats:
    """Carried on where the clock starts again from zero."""
    steps = np.diff(stamps, prepend=stamps[:1])
    back = steps < 0
    for period in PERIODS if back.any() else ():
        across = steps[back] + period
        if stamps.max() <= period and (across < min(MAX_STEPS_AT_WRAP * _usual_step(stamps), period / 10)).all():
            return np.asarray(stamps + period * np.cumsum(back))
    return stamps


def check_rising(stamps: Floats, name: str) -> None:
    steps = np.diff(stamps)
    if not np.isfinite(stamps).all():
        raise InputError(f"{name}: frame {np.argmin(np.isfinite(stamps)) + 1} has no time stamp")
    if (steps < 0).any():
        raise InputError(
            f"{name}: time runs backward at frame {np.argmax(steps < 0) + 2}; keep one recording, in order"
        )
    if np.mean(steps == 0) > MAX_REPEATED:
        raise InputError(f"{name}: most time stamps repeat, as when a spreadsheet rounds them; use the original file")


def counts_frames(stamps: Floats, positions_m: Floats) -> bool:
    """A counter that skips frames looks like a fast camera's milliseconds, but is unsteady or makes people fly."""
    step = _usual_step(stamps)
    if (stamps % 1).any() or step >= MAX_COUNTER_STEP:
        return False
    if step < MIN_CLOCK_STEP_MS:
        return True
    steps = np.diff(stamps)
    if step < 2 * MIN_CLOCK_STEP_MS and np.mean(abs(steps - step * np.rint(steps / step)) <= 1) < MIN_STEADY:
        return True
    later = np.minimum(np.searchsorted(stamps, stamps + FASTEST_OVER_MS), len(stamps) - 1)
    moved_m = np.nan_to_num(np.linalg.norm(positions_m[later] - positions_m, axis=2))
    speeds_mps = moved_m.max(axis=1) / np.maximum(stamps[later] - stamps, FASTEST_OVER_MS) * 1000
    return bool(np.percentile(speeds_mps, 75) > FASTEST_MPS)


def frame_numbers(numbers: Floats, rate_is_given: bool) -> Floats | None:
    """A column that is named as the frames' numbers, unless it holds something else.

    Where only every so many frames were kept, a rate that the user gives is that of those.
    """
    steps, step = np.diff(numbers), _usual_step(numbers)
    if not (0 < step < MAX_COUNTER_STEP and (steps >= 0).all()):
        return None
    return numbers / step if rate_is_given and np.mean(steps[steps > 0] == step) >= MIN_STEADY else numbers


def seconds_per_unit(stamps: Floats, name: str) -> float:
    """The unit that gives the rate nearest to a body tracker's 30 Hz."""
    step = _usual_step(stamps)
    unit_s = min(TIME_UNITS_S, key=lambda unit_s: abs(np.log(30 * step * unit_s)))
    if not RATES_HZ[0] <= 1 / (step * unit_s) <= RATES_HZ[1] * 1.001:
        raise InputError(f"{name}: time stamps {step:g} apart give no frame rate from 5 to 250 Hz in any usual unit")
    return unit_s
