"""A track's skeletons fitted over time, and given at every point."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf

from ..kernel import Doubles
from ..tracks import JOINT, JOINTS, Points, has_skeleton, joints_of

CONFIDENT_WITHIN_M = 0.1  # the distance at which Shotton et al. (2011) count a joint as found
REACH_S = 1.5  # a point farther than this from any skeleton has none


@dataclass(frozen=True, eq=False)
class Motion:
    """Rows are the points that have a skeleton within reach; `index` says which they are."""

    index: NDArray[np.intp]
    time_s: Doubles
    joints_m: Doubles  # rows x JOINTS x 3
    error_m: Doubles  # rows x JOINTS: the expected distance from the truth

    def joint(self, *names: str) -> Doubles:
        """The mean place of these joints."""
        return np.asarray(self.joints_m[:, [JOINT[name] for name in names]].mean(axis=1))

    @property
    def confidence(self) -> Doubles:
        """The probability that each joint is within CONFIDENT_WITHIN_M of the truth."""
        widths = CONFIDENT_WITHIN_M / (self.error_m * np.sqrt(np.pi / 8))
        return np.asarray(erf(widths / np.sqrt(2)) - np.sqrt(2 / np.pi) * widths * np.exp(-(widths**2) / 2))


def fit_motion(points: Points) -> Motion:
    """Has no rows where the points have no skeletons."""
    known = points[has_skeleton(points)]
    if not len(known):
        return Motion(np.zeros(0, np.intp), np.zeros(0), np.zeros((0, len(JOINTS), 3)), np.zeros((0, len(JOINTS))))
    known_s = known["time_s"]
    after = np.searchsorted(known_s, points["time_s"])
    nearest_s = np.abs(known_s[np.clip([after - 1, after], 0, len(known) - 1)] - points["time_s"]).min(axis=0)
    index = np.flatnonzero(nearest_s <= REACH_S)
    time_s = points["time_s"][index]
    columns = joints_of(known).reshape(len(known), -1).T
    filled = np.stack([np.interp(time_s, known_s, column) for column in columns], axis=-1).reshape(len(index), -1, 4)
    return Motion(index, time_s, filled[..., :3], filled[..., 3])
