"""Notices that the camera has been knocked, re-aimed or covered.

People, doors and furniture change one part of the picture. A moved camera shifts the depth right across it: of the
floor if it tips, and of everything else if it pans.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...sensors.frame import Vector
from ..kernel import Depth, Ints, kernel
from ..tracks import Pose
from ..view import View, up_vector
from .floor import angle_between_deg

MOVED_DEG, MOVED_M = 0.8, 0.03
GRAVITY_DEG = 3.0  # well above an accelerometer's noise
STRIPS, STRIP_PIXELS = 8, 48
SHIFT_SHARE = 0.012  # of the depth; what tipping by half a degree does to the floor
SHIFTED_STRIPS = 0.6
MIN_READ_SHARE = 0.25


def differs(first: Pose, second: Pose) -> bool:
    """Whether two fits of the floor are further apart than noise makes them."""
    return angle_between_deg(first, second) > MOVED_DEG or abs(first.camera_height_m - second.camera_height_m) > MOVED_M


def _watched(depth_mm: Depth, where: NDArray[np.bool_]) -> Ints:
    """Strips x pixels x (row, column, depth): equal parts of these pixels, from left to right."""
    columns, rows = np.nonzero(where.T)
    if len(rows) < 4 * STRIPS * STRIP_PIXELS:
        return np.zeros((0, STRIP_PIXELS, 3), np.int32)
    chosen = np.sort(np.random.default_rng(0).choice(len(rows), STRIPS * STRIP_PIXELS, replace=False))
    watched = np.stack([rows[chosen], columns[chosen], depth_mm[rows[chosen], columns[chosen]]], axis=-1)
    return watched.reshape(STRIPS, STRIP_PIXELS, 3).astype(np.int32)


class MotionCheck:
    """Compares a few hundred pixels, and gravity, with how they were when the floor was found."""

    def __init__(self, view: View, pose: Pose, depth_mm: Depth, gravity_up: Vector | None) -> None:
        on_floor = abs(depth_mm / 1000 * (view.rays @ up_vector(pose)) + pose.camera_height_m) < 0.08
        self._floor, self._rest = (_watched(depth_mm, (depth_mm > 0) & part) for part in (on_floor, ~on_floor))
        self._gravity_up = gravity_up

    def holds(self, depth_mm: Depth, gravity_up: Vector | None) -> bool:
        return not (_has_shifted(depth_mm, self._floor) or self.has_panned(depth_mm) or self._tipped(gravity_up))

    def has_panned(self, depth_mm: Depth) -> bool:
        return _has_shifted(depth_mm, self._rest)

    def _tipped(self, gravity_up: Vector | None) -> bool:
        if gravity_up is None or self._gravity_up is None:
            self._gravity_up = self._gravity_up or gravity_up
            return False
        product = sum(now * then for now, then in zip(gravity_up, self._gravity_up, strict=True))
        return product < math.cos(math.radians(GRAVITY_DEG)) * math.hypot(*gravity_up) * math.hypot(*self._gravity_up)


@kernel
def _has_shifted(depth_mm: Depth, watched: Ints) -> bool:
    """Noise goes both ways within a strip, and cancels."""
    shifted, all_read = 0, 0
    for strip in watched:
        balance, read = 0, 0
        for p in range(len(strip)):
            now, then = float(depth_mm[strip[p, 0], strip[p, 1]]), float(strip[p, 2])
            if now > 0:
                read += 1
                balance += int(now > then * (1 + SHIFT_SHARE)) - int(now < then * (1 - SHIFT_SHARE))
        shifted += 2 * abs(balance) > read
        all_read += read
    return shifted > SHIFTED_STRIPS * len(watched) or all_read < MIN_READ_SHARE * len(watched) * STRIP_PIXELS
