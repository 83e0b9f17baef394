"""When a person needs a new skeleton: often while any part of them moves, seldom while they are still."""

import math

import numpy as np

from ..kernel import Depth
from ..tracks import Points, joints_of
from .silhouette import MEAN_X, MEAN_Z, Silhouette
from .skeleton import Estimate, SkeletonEstimator

# Each is a little under a whole number of frames at 15 and 30 fps.
MOVING_EVERY_S, STILL_EVERY_S, KEPT_EVERY_S = 0.06, 0.25, 0.5
LINGER_S = 1.2  # a pause between two movements is measured like them
CENTRE_MOVED_M = 0.03
JOINT_MOVED_M, JOINT_MOVED_ERRORS = 0.05, 2.0  # a hidden joint wanders by about its expected error


class Pacer:
    """One target's skeletons. `latest` is the newest, found at `found_s`."""

    def __init__(self) -> None:
        self.latest: Estimate | None = None
        self.found_s = self._kept_s = self._moved_s = -math.inf
        self._at_rest: Estimate | None = None
        self._centre_m = [math.inf] * 3

    def update(
        self, estimator: SkeletonEstimator, time_s: float, body: Silhouette, depth_mm: Depth, point: Points
    ) -> bool:
        """Give the one `point` a skeleton if it needs one. True if `latest` is new."""
        centre_m = body.summary[MEAN_X : MEAN_Z + 1].tolist()
        if math.dist(centre_m, self._centre_m) > CENTRE_MOVED_M:
            self._centre_m, self._moved_s = centre_m, time_s
        if time_s - self.found_s < (MOVING_EVERY_S if time_s - self._moved_s < LINGER_S else STILL_EVERY_S):
            return False
        self.latest, self.found_s = estimator.estimate(body, depth_mm, self.latest), time_s
        if self._at_rest is None or _differ(self.latest, self._at_rest):
            self._at_rest, self._moved_s = self.latest, time_s
        if time_s - self._moved_s < LINGER_S or time_s - self._kept_s >= KEPT_EVERY_S:
            joints_of(point)[0], self._kept_s = self.latest.joints, time_s
        return True


def _differ(first: Estimate, second: Estimate) -> bool:
    squares_m2 = ((first.joints - second.joints)[:, :3] ** 2).sum(axis=1)
    limits_m = JOINT_MOVED_M + JOINT_MOVED_ERRORS * np.maximum(first.joints[:, 3], second.joints[:, 3])
    return bool((squares_m2 > limits_m**2).any())
