"""The grids on which the room is seen from above. Each has the origin in its middle, and is indexed by x, then y."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernel import Doubles

CELL_M = 0.06  # of the maps that are made from the present picture
COLUMN_M, LAYER_M, LAYERS = 2 * CELL_M, 0.1, 32  # of the voxels that last
UNSEEN = -1.0

Columns = NDArray[np.uint32]  # a bit for each layer, from the floor up
Indices = NDArray[np.intp]


def cells_within(range_m: float) -> int:
    """Along one side of a fine grid. It has a margin, and is a whole number of columns on each side of the origin."""
    return 4 * math.ceil(range_m / COLUMN_M) + 4


def layers_below(height_m: float) -> np.uint32:
    return np.uint32((1 << round(height_m / LAYER_M)) - 1)


def column_of(places_m: Doubles, columns: int) -> tuple[Indices, Indices]:
    """A place beyond the grid gets a column of its margin."""
    index = np.clip(places_m[..., :2] / COLUMN_M + columns / 2, 0, columns - 1).astype(np.intp)
    return index[..., 0], index[..., 1]


def layer_bits(heights_m: Doubles) -> Columns:
    return np.uint32(1) << np.clip(heights_m / LAYER_M, 0, LAYERS - 1).astype(np.uint32)


def column_centres_m(rows: Indices, columns: Indices, size: int) -> Doubles:
    return (np.stack([rows, columns], axis=-1) + 0.5 - size / 2) * COLUMN_M


def voxel_centres_m(grid: Columns) -> Doubles:
    rows, columns = np.nonzero(grid)
    which, layers = np.nonzero((grid[rows, columns, None] >> np.arange(LAYERS, dtype=np.uint32)) & 1)
    return np.column_stack([column_centres_m(rows[which], columns[which], len(grid)), (layers + 0.5) * LAYER_M])


def voxels_of(points_m: Doubles, columns: int) -> Columns:
    grid = np.zeros((columns, columns), np.uint32)
    np.bitwise_or.at(grid, column_of(points_m, columns), layer_bits(points_m[:, 2]))
    return grid


def widened(grid: Columns) -> Columns:
    """With every voxel's neighbours."""
    wide = grid.copy()
    wide |= grid << np.uint32(1) | grid >> np.uint32(1)
    for axis in (0, 1):
        wide |= np.roll(wide, 1, axis) | np.roll(wide, -1, axis)
    return wide


@dataclass(frozen=True)
class Move:
    """From the room axes of one camera pose to those of the next: a turn about z, then a shift."""

    turn_rad: float = 0.0
    x_m: float = 0.0
    y_m: float = 0.0

    def apply(self, places_m: Doubles) -> Doubles:
        """Rows of x and y."""
        cos, sin = math.cos(self.turn_rad), math.sin(self.turn_rad)
        return np.asarray(places_m @ np.array([[cos, sin], [-sin, cos]]) + [self.x_m, self.y_m])

    def inverse(self) -> "Move":
        x_m, y_m = Move(-self.turn_rad).apply(np.array([self.x_m, self.y_m])).tolist()
        return Move(-self.turn_rad, -x_m, -y_m)
