"""When a person needs a new skeleton: often while any part of them moves, seldom while they are still."""

import math

import numpy as np

from ..kernel import Depth, Floats, Ints, kernel
from ..tracks import OTHER_SIDE, Points, joints_of
from .silhouette import Silhouette
from .skeleton import Estimate, SkeletonEstimator

# Each is a little under a whole number of frames at 15 and 30 fps.
MOVING_EVERY_S, STILL_EVERY_S = 0.06, 0.25
KEPT_EVERY_S = 0.49  # of a still person's skeletons, only these go on the track
LINGER_S = 1.2  # a pause between two movements is measured like them
JOINT_MOVED_M, SURE_M = 0.08, 0.06  # a joint that expects more error than the second can wander by itself
MOVED_M2 = 0.01  # of the image of the body
ASIDE_PX = 2  # outlines are ragged by this much
LOOKED_AT = 700  # pixels


class Pacer:
    """One target's skeletons. `latest` is the newest, found at `found_s`."""

    def __init__(self) -> None:
        self.latest: Estimate | None = None
        self.found_s = self._kept_s = self._moved_s = -math.inf
        self._at_rest: Estimate | None = None
        self._at_rest_mm: Depth | None = None

    def hurry(self, time_s: float) -> None:
        """Take the body to be moving, whatever is seen."""
        self._moved_s = time_s

    def update(
        self, estimator: SkeletonEstimator, time_s: float, body: Silhouette, depth_mm: Depth, point: Points
    ) -> bool:
        """Give the one `point` a skeleton if it needs one. True if `latest` is new."""
        if time_s - self.found_s < MOVING_EVERY_S:
            return False
        # The image tells at once that the body moves. A forearm above a lap shows only in the next skeleton.
        if self._at_rest_mm is None:
            self._at_rest_mm, self._moved_s = depth_mm.copy(), time_s
        if _new_area_m2(body.cloud, body.pixel, body.count, depth_mm, self._at_rest_mm) > MOVED_M2:
            self._at_rest_mm, self._moved_s = depth_mm.copy(), time_s
        if time_s - self._moved_s > LINGER_S and time_s - self.found_s < STILL_EVERY_S:
            return False
        self.latest, self.found_s = estimator.estimate(body, depth_mm, self.latest), time_s
        self._at_rest = self._at_rest or self.latest
        if _has_moved(self.latest.joints, self._at_rest.joints):
            self._at_rest, self._moved_s = self.latest, time_s
        if time_s - self._moved_s <= LINGER_S or time_s - self._kept_s >= KEPT_EVERY_S:
            joints_of(point)[0], self._kept_s = self.latest.joints, time_s
        return True


@kernel
def _has_moved(joints: Floats, were: Floats) -> bool:
    """Whether a joint that is sure of its place is neither where it was nor where its twin was."""
    for j in range(len(joints)):
        own_m2 = twin_m2 = 0.0
        for axis in range(3):
            own_m2 += (joints[j, axis] - were[j, axis]) ** 2
            twin_m2 += (joints[j, axis] - were[OTHER_SIDE[j], axis]) ** 2
        if joints[j, 3] < SURE_M and min(own_m2, twin_m2) > (JOINT_MOVED_M + max(were[j, 3] - SURE_M, 0)) ** 2:
            return True
    return False


@kernel
def _new_area_m2(cloud: Floats, pixel: Ints, count: int, depth_mm: Depth, was_mm: Depth) -> float:
    """How much of the body is at a depth that the earlier image shows nowhere near."""
    rows, columns = was_mm.shape
    area_m2, step = 0.0, 1 + count // LOOKED_AT
    for p in range(0, count, step):
        v, u = pixel[p] >> 16, pixel[p] & 0xFFFF
        depth = np.float32(depth_mm[v, u])
        noise_mm, readings, matches = 30 + 9e-6 * depth * depth, 0, 0
        for down, right in ((0, 0), (0, -ASIDE_PX), (0, ASIDE_PX), (-ASIDE_PX, 0), (ASIDE_PX, 0)):
            was = np.float32(was_mm[min(max(v + down, 0), rows - 1), min(max(u + right, 0), columns - 1)])
            readings, matches = readings + int(was > 0), matches + int(abs(was - depth) < noise_mm)
        # A few readings among holes are an outline or dark cloth, and prove nothing.
        area_m2 += step * cloud[3, p] * (matches == 0 and (readings == 0 or readings >= 3))
    return area_m2
