"""Whether a change came within days or over weeks. The two send a doctor looking for different causes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .changes import PRIOR_CORRELATION, Floats, Indices

STEP_DAYS = (1, 2, 4)
RAMP_DAYS = (14, 21, 30, 45, 60, 90, 135, 200, 365)
MOST_STARTS = 120
# Twice the log of the likelihood ratio. Kass and Raftery (1995) call 2 positive evidence; calling a slow decline
# sudden is the worse mistake, so that needs more.
SUDDEN_EVIDENCE, GRADUAL_EVIDENCE = 4.0, 2.0


@dataclass(frozen=True)
class Onset:
    pace: Literal["sudden", "gradual", "unclear"]
    day: int  # on which the better of the two shapes leaves the old level


def _best_fit(days: Indices, values: Floats, lengths: tuple[int, ...], least_seen_days: int) -> tuple[float, int]:
    """The least squared error of a level, a straight change over one of these lengths, and a level; and its start."""
    starts = days[1:][days[1:] <= days[-1] - least_seen_days + 1]
    starts = starts[:: len(starts) // MOST_STARTS + 1]
    deviations = values - values.mean()
    if not len(starts):
        return float(deviations @ deviations), int(days[0])
    shapes = ((days - starts[:, None, None] + 1) / np.array(lengths)[:, None]).clip(0, 1)
    shapes -= shapes.mean(axis=-1, keepdims=True)
    explained = ((shapes @ deviations) ** 2 / (shapes**2).sum(axis=-1)).max(axis=1)
    return float(deviations @ deviations - explained.max()), int(starts[explained.argmax()])


def find_onset(days: Indices, values: Floats) -> Onset:
    """Fits a step and a ramp to daily values that hold one change. `days` are rising day numbers, with gaps."""
    step_error, step_day = _best_fit(days, values, STEP_DAYS, 1)
    ramp_error, ramp_day = _best_fit(days, values, RAMP_DAYS, RAMP_DAYS[0])
    # Neighbouring days are alike, so each says less than an independent one would.
    variance = min(step_error, ramp_error) / max(len(days) - 4, 1) * (1 + PRIOR_CORRELATION) / (1 - PRIOR_CORRELATION)
    evidence = (ramp_error - step_error) / max(variance, 1e-12)
    pace: Literal["sudden", "gradual", "unclear"]
    pace = "sudden" if evidence >= SUDDEN_EVIDENCE else "gradual" if evidence <= -GRADUAL_EVIDENCE else "unclear"
    return Onset(pace, step_day if evidence > 0 else ramp_day)
