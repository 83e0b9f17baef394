"""What a camera's place is good for: a plan of the floor that it sees, and the longest clear, straight walk on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...tracker.tracks import Pose
from ...tracker.view import to_room

Cells = NDArray[np.bool_]  # rows run away from the camera, and columns to its right
Doubles = NDArray[np.float64]
CELL_M = 0.1
FLOOR_M, LOWEST_THING_M, HIGHEST_THING_M = 0.06, 0.15, 1.8
HEAD_M = 1.75
PATH_WIDTH_CELLS = 5
_RAY_STEP = 0.04  # coarser than the pixels of any camera
_RAY_REACH = 2.0
_REMEMBERED = 0.96  # from frame to frame, so that a chair that is carried off leaves the plan


@dataclass(frozen=True)
class ClearPath:
    length_m: float
    cells: Cells


class FloorPlan:
    """Counts over frames, so that someone who walks through is not taken for furniture."""

    def __init__(self, pose: Pose, rays: NDArray[np.float32], range_m: float) -> None:
        self.pose = pose
        rows = round(range_m / CELL_M)
        self.y_m, self.x_m = (np.mgrid[:rows, -rows:rows] + 0.5) * CELL_M
        self._floor, self._things = np.zeros((2, *self.x_m.shape))
        self._frames = 0.0
        self.sees_head = self._in_image(rays, HEAD_M)

    def _in_image(self, rays: NDArray[np.float32], height_m: float) -> Cells:
        bins = round(2 * _RAY_REACH / _RAY_STEP)
        valid = rays[np.isfinite(rays).all(axis=-1)]
        lens = np.histogram2d(valid[:, 0], valid[:, 1], bins, [[-_RAY_REACH, _RAY_REACH]] * 2)[0] > 0
        above_m = np.full_like(self.x_m, height_m - self.pose.camera_height_m)
        seen = np.dstack([self.x_m, self.y_m, above_m]) @ to_room(self.pose)
        index = np.clip((seen[..., :2] / np.maximum(seen[..., 2:], 1e-3) + _RAY_REACH) / _RAY_STEP, 0, bins - 1)
        inside: Cells = ndimage.binary_erosion(lens)[tuple(index.astype(int).transpose(2, 0, 1))]
        return inside

    def _count(self, points_m: Doubles) -> NDArray[np.float64]:
        reach_m = len(self.y_m) * CELL_M
        bounds_m = [[0, reach_m], [-reach_m, reach_m]]
        return np.asarray(np.histogram2d(points_m[:, 1], points_m[:, 0], self.x_m.shape, bounds_m)[0])

    def add(self, points_m: Doubles) -> None:
        """One frame's readings, in room axes."""
        height_m = points_m[:, 2]
        in_the_way = (height_m > LOWEST_THING_M) & (height_m < HIGHEST_THING_M)
        self._floor = _REMEMBERED * self._floor + (self._count(points_m[abs(height_m) < FLOOR_M]) >= 1)
        self._things = _REMEMBERED * self._things + (self._count(points_m[in_the_way]) >= 3)
        self._frames = _REMEMBERED * self._frames + 1

    @property
    def things(self) -> Cells:
        return np.asarray(self._things > 0.6 * self._frames)

    @property
    def floor(self) -> Cells:
        """Far off, the rows of pixels land further apart than the cells."""
        seen = self._floor > 0.2 * self._frames
        open_floor: Cells = (seen | ndimage.binary_closing(seen, np.ones((3, 3)))) & ~self.things
        return open_floor

    def longest_path(self) -> ClearPath:
        """Half a metre wide, with the walker seen from head to foot."""
        clear = ndimage.binary_erosion(self.floor, np.ones((PATH_WIDTH_CELLS,) * 2)) & self.sees_head
        rows, columns = np.nonzero(clear)
        best = np.zeros(0, int)
        length_m = 0.0
        for angle in np.radians(np.arange(0, 180, 5)) if len(rows) else ():
            along = columns * np.cos(angle) + rows * np.sin(angle)
            lane = np.rint(rows * np.cos(angle) - columns * np.sin(angle))
            order = np.lexsort((along, lane))
            breaks = np.flatnonzero((np.diff(lane[order]) != 0) | (np.diff(along[order]) > 1.5)) + 1
            for run in np.split(order, breaks):
                if (run_m := float(along[run[-1]] - along[run[0]] + 1) * CELL_M) > length_m:
                    best, length_m = run, run_m
        cells = np.zeros_like(clear)
        cells[rows[best], columns[best]] = True
        return ClearPath(length_m, cells)
