"""Double support, from how the feet share out their travel.

Midway between the feet is a point that stands while both are down, and goes a step's length in each swing. The longer
it stands, the more it lags and leads the body's even progress. The size of that wave, at the rate of the steps, needs
no single event to be seen and no foot to be told from the other.
"""

import numpy as np

from ...tracker.body.motion import fit_motion
from ...tracker.tracks import JOINT, Flag
from ..signals import RATE_HZ, resample, trend
from .paths import Path
from .rhythm import Rhythm

FEET = tuple(f"{part}_{side}" for part in ("ankle", "heel", "foot") for side in ("left", "right"))
FOOT_AGILITY = 10.0  # smoothing would flatten the wave
SURE_FEET_M = 0.12  # their expected error
MIN_STEPS_SEEN = 2.0
# The share of a stride by the wave's size, which is 1 for feet that jump. From the markers of the 13 strides of
# Schreiber and Moissenet (2019), as captured and as retimed to 22 and 46 %.
SUPPORT_BY_WAVE = (0.97, -0.09)
# The joints sharpen the wave, and most of all on the way from the camera, where the legs hide the foot that lands.
# From rendered walks.
SHARPENED, SHARPENED_TOWARD, SHARPENED_AWAY = 0.025, 0.037, 0.1
PLAUSIBLE_SHARE = (0.08, 0.75)


def double_support_share(path: Path, rhythm: Rhythm) -> float | None:
    """None for a track without joints, or where the feet were not plainly seen."""
    fitted = fit_motion(path.points, FOOT_AGILITY)
    seen = fitted.error_m[:, [JOINT[name] for name in FEET]].mean(axis=1) < SURE_FEET_M
    seen &= (path.points["flags"][fitted.index] & (Flag.LEGS_CUT | Flag.CROWDED)) == 0
    seen &= (fitted.time_s >= path.time_s[0]) & (fitted.time_s <= path.time_s[-1])
    if seen.sum() * path.frame_s < MIN_STEPS_SEEN * rhythm.step_s:
        return None
    time_s = fitted.time_s[seen]
    position_m, heading = (resample(time_s, path.time_s, values) for values in (path.position_m, path.heading))
    surge_m = path.along_m - trend(path.along_m, 0.7 * rhythm.step_s * RATE_HZ)[0]
    ahead_m = ((fitted.joint(*FEET)[seen, :2] - position_m) * heading).sum(axis=1)
    phase = 2 * np.pi * np.interp(time_s, path.time_s, rhythm.steps)
    waves = np.column_stack([np.ones(len(phase)), *(f(k * phase) for k in (1, 2) for f in (np.sin, np.cos))])
    sizes_m = np.linalg.lstsq(waves, ahead_m + np.interp(time_s, path.time_s, surge_m), rcond=None)[0]
    step_m = rhythm.step_s * path.distance_m / path.duration_s
    away = (heading * position_m).sum(axis=1) / np.linalg.norm(position_m, axis=1)
    share = np.polyval(SUPPORT_BY_WAVE, np.pi * np.hypot(*sizes_m[1:3]) / step_m) + SHARPENED
    share += np.mean(away**2 * np.where(away > 0, SHARPENED_AWAY, SHARPENED_TOWARD))
    return float(share) if PLAUSIBLE_SHARE[0] < share < PLAUSIBLE_SHARE[1] else None
