"""The precision at which points are stored. A recording is measured at the same, so that both give the same result."""

import numpy as np
from numpy.typing import NDArray

from ..tracker.tracks import JOINT_FIELDS, Points, has_skeleton, joints_of

# Rounding adds step / sqrt(12) of noise: 0.6 mm to a position, which is less than the camera's own.
# The coarser fields only serve to tell postures apart.
TIME_STEP_S = 0.001
_STEP_BY_NAME = {"time_s": TIME_STEP_S, "bottom_z_m": 0.004, "support_z_m": 0.004, "length_m": 0.01}
_STEP_BY_UNIT = {"m": 0.002, "m2": 0.005, "deg": 0.1}
_DEFAULT_STEP = 0.001
JOINT_STEP_M = 0.01  # adds 3 mm of noise, where one frame's joints have 10 mm or more
ERROR_RATIO = 1.2  # a joint's expected error is kept as a whole power of this


def field_steps(points: Points) -> dict[str, float]:
    """The step of each field but the joints'."""
    return {
        name: _STEP_BY_NAME.get(name) or _STEP_BY_UNIT.get(name.rpartition("_")[2], _DEFAULT_STEP)
        if points.dtype[name].kind == "f"
        else 1
        for name in points.dtype.names or ()
        if name not in JOINT_FIELDS
    }


def to_joint_steps(joints: NDArray[np.float64]) -> NDArray[np.float64]:
    """Places and errors, on the last axis, as whole numbers."""
    error_m = np.maximum(joints[..., 3:], JOINT_STEP_M)
    steps: NDArray[np.float64] = np.concatenate(
        [joints[..., :3] / JOINT_STEP_M, np.log(error_m) / np.log(ERROR_RATIO)], axis=-1
    )
    return steps.round()


def from_joint_steps(
    steps: NDArray[np.float64], step_m: float = JOINT_STEP_M, error_ratio: float = ERROR_RATIO
) -> NDArray[np.float64]:
    return np.concatenate([steps[..., :3] * step_m, error_ratio ** steps[..., 3:]], axis=-1)


def as_stored(points: Points) -> Points:
    """A copy, as it would come back from the store."""
    stored = points.copy()
    for name, step in field_steps(points).items():
        stored[name] = np.rint(points[name].astype(np.float64) / step) * step
    rows = has_skeleton(points)
    joints_of(stored)[rows] = from_joint_steps(to_joint_steps(joints_of(points)[rows].astype(np.float64)))
    return stored
