"""Skeletons made comparable: one rate, smoothed, and seen from the body and not from the camera."""

import numpy as np

from ..signals import Signal, smooth
from ..skeleton.joints import JOINT
from ..skeleton.skeleton import Skeleton

RATE_HZ = 30.0
SMOOTHING_S = 0.06  # the Gaussian's standard deviation


def even_positions_m(skeleton: Skeleton) -> Signal:
    """Frames x joints x 3, without the frames whose bones have the wrong lengths; NaN in long gaps."""
    good = ~skeleton.outliers()
    positions_m = (skeleton.take(good) if good.sum() > 1 else skeleton).resampled(RATE_HZ).positions_m
    return np.where(np.isnan(positions_m), np.nan, smooth(positions_m, SMOOTHING_S * RATE_HZ))


def body_axes(positions_m: Signal) -> Signal:
    """The rows are forward, left and up, on average over these frames."""
    left = sum(
        np.nansum(positions_m[:, JOINT[f"{part}_left"], :2] - positions_m[:, JOINT[f"{part}_right"], :2], axis=0)
        for part in ("hip", "shoulder")
    )
    x, y = np.asarray(left) / max(float(np.linalg.norm(left)), 1e-9)
    return np.array([[y, -x, 0], [x, y, 0], [0, 0, 1]])
