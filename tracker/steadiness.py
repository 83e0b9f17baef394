"""Notices that the camera has been knocked, re-aimed or covered."""

import math

import numpy as np

from ..sensors.frame import Vector
from .floor import angle_between_deg
from .kernel import Depth, Doubles, kernel
from .tracks import Pose
from .view import View, pose_of, up_vector

# A person makes part of the room nearer, and none of it farther.
NEARER_SHARE, FARTHER_SHARE = 0.6, 0.15
MOVED_DEG, MOVED_M = 0.8, 0.03
GRAVITY_DEG = 3.0  # well above an accelerometer's noise
CHECK_EVERY_S = 0.25
CHECKS = 3  # in a row, since feet and a dragged rug can bend one
FLOOR_PIXELS = 300


def differs(first: Pose, second: Pose) -> bool:
    """Whether two fits of the floor are further apart than noise makes them."""
    return angle_between_deg(first, second) > MOVED_DEG or abs(first.camera_height_m - second.camera_height_m) > MOVED_M


class Steadiness:
    """Watches the whole image for a large change, and the floor and gravity for a small one."""

    def __init__(self, view: View, pose: Pose, depth_mm: Depth, gravity_up: Vector | None) -> None:
        above_m = depth_mm / 1000 * (view.rays @ up_vector(pose)) + pose.camera_height_m
        floor = np.flatnonzero((depth_mm > 0) & (abs(above_m) < 0.04))
        self._pixels = floor[np.linspace(0, len(floor) - 1, min(FLOOR_PIXELS, len(floor))).astype(int)]
        self._rays = view.rays.reshape(-1, 3)[self._pixels].astype(np.float64)
        self._depth_mm = depth_mm.ravel()[self._pixels].astype(np.float64)
        self._pose, self._gravity_up = pose, gravity_up
        self._plane = -up_vector(pose) / pose.camera_height_m
        self._sums = np.zeros((3, 4))
        self._checked_s, self._doubts = -math.inf, 0

    def holds(self, time_s: float, depth_mm: Depth, nearer: float, farther: float, gravity_up: Vector | None) -> bool:
        if nearer > NEARER_SHARE or farther > FARTHER_SHARE:
            return False
        if time_s - self._checked_s >= CHECK_EVERY_S:
            self._checked_s = time_s
            self._doubts = self._doubts + 1 if self._tipped(gravity_up) or self._floor_moved(depth_mm) else 0
        return self._doubts < CHECKS

    def _tipped(self, gravity_up: Vector | None) -> bool:
        if gravity_up is None or self._gravity_up is None:
            self._gravity_up = self._gravity_up or gravity_up
            return False
        cosine = np.dot(gravity_up, self._gravity_up) / (math.hypot(*gravity_up) * math.hypot(*self._gravity_up))
        return bool(cosine < math.cos(math.radians(GRAVITY_DEG)))

    def _floor_moved(self, depth_mm: Depth) -> bool:
        used, changed = _compare_floor(depth_mm, self._pixels, self._rays, self._depth_mm, self._sums)
        if used < 0.5 * len(self._pixels) or changed < 0.4 * used:
            return False
        plane = self._plane + np.linalg.lstsq(self._sums[:, :3], self._sums[:, 3], rcond=None)[0]
        height_m = 1 / float(np.linalg.norm(plane))
        return differs(self._pose, pose_of(-plane * height_m, height_m))


@kernel
def _compare_floor(depth_mm: Depth, pixels: Doubles, rays: Doubles, was_mm: Doubles, sums: Doubles) -> tuple[int, int]:
    """Normal equations for the change of the floor's plane in inverse depth; how many pixels served, and had moved."""
    for i in range(3):
        for j in range(4):
            sums[i, j] = 0
    used, changed, columns = 0, 0, depth_mm.shape[1]
    for p in range(len(pixels)):
        depth = depth_mm[pixels[p] // columns, pixels[p] % columns]
        if abs(depth - was_mm[p]) < 0.25 * was_mm[p]:
            used += 1
            changed += abs(depth - was_mm[p]) > 0.012 * was_mm[p]
            for i in range(3):
                sums[i, 3] += rays[p, i] * (1000 / depth - 1000 / was_mm[p])
                for j in range(3):
                    sums[i, j] += rays[p, i] * rays[p, j]
    return used, changed
