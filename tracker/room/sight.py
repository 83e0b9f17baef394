"""What the camera can tell about a place in the room: that it is empty, that something is there, or nothing."""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..kernel import Bytes, Depth, Doubles, Floats, Ints, kernel
from ..tracks import Pose
from ..view import View, to_room

# What one image says of a point. UNREAD is a pixel that usually gives a reading and now gives none.
OUTSIDE, HIDDEN, UNREAD, SURFACE, CLEAR = range(5)
NEAREST_MM = 500.0  # no supported sensor reads closer
SURE_FIELD = 0.96  # every supported sensor sees the ellipse that fills this much of its image
CEILING_STEP_M, CEILING_LIMIT_M = 0.08, 1.9
_REACH_MM, _HEIGHT_M, _LEFT, _TOP, _PER_TANGENT = range(5)


class Sight:
    """One pose's geometry. `field_of_view` has each row's first and last column, and `reads` the pixels that read."""

    def __init__(self, view: View, pose: Pose) -> None:
        rows, columns = view.has_ray.shape
        self._view = view
        self._numbers = np.zeros(5)
        self._pixel_at = self._invert(view)
        self.reads = np.zeros((rows, columns), np.uint8)
        half = columns / 2 * np.sqrt(np.clip(SURE_FIELD**2 - np.linspace(-1, 1, rows) ** 2, 0, None))
        self.field_of_view = np.stack([columns / 2 - half, columns / 2 + half - 1], axis=-1).astype(np.int32)
        self.aim(pose)

    def aim(self, pose: Pose) -> None:
        self.pose, self.height_m = pose, pose.camera_height_m
        self.rays = self._view.room_rays(pose)
        self._rotation = to_room(pose)
        self._numbers[_HEIGHT_M] = self.height_m

    def _invert(self, view: View) -> Ints:
        """For a grid of ray directions, the pixel that looks that way, or -1. A table serves any distortion."""
        rows, columns = np.nonzero(view.has_ray)
        tangents = view.rays[rows, columns, :2]
        low, span = tangents.min(axis=0), np.ptp(tangents, axis=0)
        per_tangent = math.sqrt(len(rows) / span.prod())
        across, down = ((tangents - low) * per_tangent).astype(np.intp).T
        table = np.full((down.max() + 1, across.max() + 1), -1, np.int32)
        table[down, across] = (rows << 16) + columns
        distance, nearest = distance_transform_edt(table < 0, return_indices=True)
        self._numbers[[_LEFT, _TOP, _PER_TANGENT]] = *low, per_tangent
        return np.where(distance < 3, table[tuple(nearest)], -1).astype(np.int32)

    def note_readings(self, room_mm: Floats) -> None:
        """Take in where and how far the empty room reads.

        A lens's blind corners are symmetric. What is dark on one side only is a window, or is out of range.
        """
        np.greater(room_mm, 0, out=self.reads.view(np.bool_))
        farthest_mm = float(room_mm[::4, ::4].max())
        self._numbers[_REACH_MM] = max(self._numbers[_REACH_MM], farthest_mm)
        _widen(self.reads, self.field_of_view)

    def look(self, points_m: Doubles, depth_mm: Depth) -> Bytes:
        """What this image says of each point."""
        verdicts = np.empty(len(points_m), np.uint8)
        lens = self._rotation, self._numbers, self._pixel_at, self.field_of_view, self.reads
        _look(points_m, depth_mm, *lens, verdicts)
        return verdicts

    def readings_toward(self, points_m: Doubles, depth_mm: Depth) -> Doubles:
        """What this image reads in each point's direction: 0 for no reading, and NaN outside the image."""
        seen_m = (points_m - [0, 0, self.height_m]) @ self._rotation
        tangents = seen_m[:, :2] / np.maximum(seen_m[:, 2:], 1e-3)
        across, down = np.floor((tangents - self._numbers[[_LEFT, _TOP]]) * self._numbers[_PER_TANGENT]).astype(int).T
        rows, columns = self._pixel_at.shape
        is_inside = (down >= 0) & (down < rows) & (across >= 0) & (across < columns)
        pixels = np.where(is_inside, self._pixel_at[down % rows, across % columns], -1)
        known = np.maximum(pixels, 0)
        return np.where(pixels < 0, np.nan, depth_mm[known >> 16, known & 0xFFFF])

    def ceiling_m(self, x_m: float, y_m: float, from_m: float, depth_mm: Depth) -> float:
        """The lowest height from `from_m` up at which this place is seen to be empty; infinite if there is none."""
        lens = self._rotation, self._numbers, self._pixel_at, self.field_of_view, self.reads
        return _ceiling_m(x_m, y_m, from_m, depth_mm, *lens)


@kernel
def _widen(reads: Bytes, field_of_view: Ints) -> None:
    rows, columns = reads.shape
    for v in range(rows):
        for u in range(field_of_view[v, 0]):
            if reads[v, u] or reads[v, columns - 1 - u] or reads[rows - 1 - v, u] or reads[rows - 1 - v, -1 - u]:
                field_of_view[v, 0], field_of_view[v, 1] = u, columns - 1 - u
                break


@kernel
def _verdict(
    x: float,
    y: float,
    z: float,
    depth_mm: Depth,
    rotation: Doubles,
    numbers: Doubles,
    pixel_at: Ints,
    field_of_view: Ints,
    reads: Bytes,
) -> int:
    z -= numbers[_HEIGHT_M]
    ahead = x * rotation[0, 2] + y * rotation[1, 2] + z * rotation[2, 2]
    if not NEAREST_MM < 1000 * ahead < numbers[_REACH_MM] + 100:
        return OUTSIDE
    across = ((x * rotation[0, 0] + y * rotation[1, 0] + z * rotation[2, 0]) / ahead - numbers[_LEFT]) * numbers[-1]
    down = ((x * rotation[0, 1] + y * rotation[1, 1] + z * rotation[2, 1]) / ahead - numbers[_TOP]) * numbers[-1]
    if not (0 <= down < pixel_at.shape[0] and 0 <= across < pixel_at.shape[1]):
        return OUTSIDE
    pixel = pixel_at[int(down), int(across)]
    v, u = pixel >> 16, pixel & 0xFFFF
    if pixel < 0 or not field_of_view[v, 0] <= u <= field_of_view[v, 1]:
        return OUTSIDE
    # Edges are ragged and full of holes, so the neighbours have a say.
    tolerance_mm = 50 + 5 * ahead * ahead
    nearer = farther = expected = 0
    for step_down, step_right in ((0, 0), (0, -2), (0, 2), (-2, 0), (2, 0)):
        row, column = min(max(v + step_down, 0), len(reads) - 1), min(max(u + step_right, 0), reads.shape[1] - 1)
        expected += reads[row, column]
        if depth_mm[row, column]:
            beyond_mm = depth_mm[row, column] - 1000 * ahead
            if abs(beyond_mm) < tolerance_mm:
                return SURFACE
            nearer, farther = nearer + (beyond_mm < 0), farther + (beyond_mm > 0)
    if nearer or farther:
        return HIDDEN if nearer > farther else CLEAR
    return UNREAD if expected > 2 else CLEAR  # before a window, a body would give a reading


@kernel
def _look(
    points_m: Doubles,
    depth_mm: Depth,
    rotation: Doubles,
    numbers: Doubles,
    pixel_at: Ints,
    field_of_view: Ints,
    reads: Bytes,
    verdicts: Bytes,
) -> None:
    for p in range(len(points_m)):
        x, y, z = points_m[p, 0], points_m[p, 1], points_m[p, 2]
        verdicts[p] = _verdict(x, y, z, depth_mm, rotation, numbers, pixel_at, field_of_view, reads)


@kernel
def _ceiling_m(
    x: float,
    y: float,
    z: float,
    depth_mm: Depth,
    rotation: Doubles,
    numbers: Doubles,
    pixel_at: Ints,
    field_of_view: Ints,
    reads: Bytes,
) -> float:
    while z < CEILING_LIMIT_M:
        if _verdict(x, y, z, depth_mm, rotation, numbers, pixel_at, field_of_view, reads) == CLEAR:
            return z
        z += CEILING_STEP_M
    return np.inf
