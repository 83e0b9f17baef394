"""How tall a person stands."""

import numpy as np
from scipy.ndimage import median_filter

from ..tracker.tracks import Flag, Points, State

MIN_STATURE_M = 1.25
MIN_POINTS = 4
SLOUCH_M = 0.1  # walking and standing at ease stay within this of full height


def stature_m(points: Points) -> float | None:
    """The top of the head at its highest in ordinary standing and walking; None if never seen whole and upright."""
    whole = (points["flags"] & (Flag.HEAD_CUT | Flag.CROWDED | Flag.INFERRED)) == 0
    top_m = points["top_z_m"][whole & (points["state"] <= State.RESTING) & (points["top_z_m"] > MIN_STATURE_M)]
    if len(top_m) < MIN_POINTS:
        return None
    top_m = median_filter(top_m, 3)
    # A raised hand is higher than the head, and rare.
    usual_m = np.percentile(top_m, 80, method="nearest")
    return float(np.percentile(top_m[abs(top_m - usual_m) < SLOUCH_M], 92))
