"""What is known of the room, which outlasts every disturbance and restart.

It is voxels of 12 by 12 by 10 cm, learned from the background alone, and so is no picture of anyone. What is out of
sight is remembered until it is seen to be gone.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, center_of_mass, label

from ..kernel import Depth, Doubles, Floats
from .furniture import Piece, find_furniture
from .grid import (
    COLUMN_M,
    UNSEEN,
    Columns,
    Move,
    cells_within,
    column_centres_m,
    column_of,
    layer_bits,
    layers_below,
    voxel_centres_m,
    voxels_of,
    widened,
)
from .mirrors import Mirror
from .sight import CLEAR, HIDDEN, SURFACE, Sight

FLOOR_BELOW_M = 0.12
RESTLESS_S, NAMED_RESTLESS_S = 3.0, 12.0  # of stirring, before a place is ignored, and before it is reported
MAX_RESTLESS_S, RESTLESS_FADES_S = 600.0, 3 * 86400.0
IGNORED_FROM_M = 1.0  # below this, someone could lie in a place that is ignored
WAY_REACH_M = 0.6
SEAT_REACH_M = 0.25
MAX_COLUMNS = 1024
_GRIDS = {
    "solid": (np.uint32, 0),  # voxels that hold a surface
    "surface_m": (np.float32, UNSEEN),  # the height of what could be sat or lain on; 0 for floor
    "walked": (np.bool_, False),  # people cross it upright, so it is floor even where it cannot be seen
    "sat": (np.bool_, False),  # people have sat there and got up again, so it is a seat
    "blind": (np.bool_, False),  # floor within the view on which someone lying would not be seen
    "passages": (np.uint8, 0),  # how often someone has come or gone there
    "restless": (np.uint32, 0),  # voxels in which something moves by itself
    "restless_s": (np.float32, 0),
}


class Restless(NamedTuple):
    """A fan, a swaying lamp or a billowing curtain."""

    x_m: float
    y_m: float
    z_m: float


class RoomModel:
    """In room axes. _GRIDS says what each grid holds."""

    solid: Columns
    surface_m: Floats
    walked: NDArray[np.bool_]
    sat: NDArray[np.bool_]
    blind: NDArray[np.bool_]
    passages: NDArray[np.uint8]
    restless: Columns
    restless_s: Floats

    def __init__(self, range_m: float) -> None:
        self.columns = cells_within(range_m) // 2
        self.mirrors: list[Mirror] = []
        for name, (kind, empty) in _GRIDS.items():
            setattr(self, name, np.full((self.columns, self.columns), empty, kind))

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        mirrors = np.array(self.mirrors, np.float32).reshape(-1, 4)
        return {name: getattr(self, name).copy() for name in _GRIDS} | {"mirrors": mirrors}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "RoomModel":
        """Raises ValueError for anything that `to_arrays` cannot have given."""
        if missing := {*_GRIDS, "mirrors"} - set(arrays):
            raise ValueError(f"the room model lacks {', '.join(sorted(missing))}")
        model, shape, mirrors = cls(0.0), arrays["solid"].shape, arrays["mirrors"]
        if len(shape) != 2 or shape[0] != shape[1] or not 0 < shape[0] <= MAX_COLUMNS:
            raise ValueError(f"the room model has the impossible size {shape}")
        for name, (kind, _) in _GRIDS.items():
            grid = arrays[name]
            if grid.shape != shape or grid.dtype != kind or not np.isfinite(grid).all():
                raise ValueError(f"the room model's {name} is damaged")
            setattr(model, name, grid.copy())
        if mirrors.shape[1:] != (4,) or mirrors.dtype != np.float32 or not np.isfinite(mirrors).all():
            raise ValueError("the room model's mirrors are damaged")
        model.columns, model.mirrors = shape[0], [Mirror(*ends_m) for ends_m in mirrors.tolist()]
        return model

    def carried(self, move: Move, range_m: float) -> "RoomModel":
        """The same room in the axes of a new pose."""
        model = RoomModel(range_m)
        rows, columns = np.indices((model.columns, model.columns))
        before = column_of(move.inverse().apply(column_centres_m(rows, columns, model.columns)), self.columns)
        for name in _GRIDS:
            setattr(model, name, getattr(self, name)[before])
        model.mirrors = [Mirror(*move.apply(np.reshape(m, (2, 2))).ravel().tolist()) for m in self.mirrors]
        return model

    def survey(self, sight: Sight, room_mm: Depth, surface_m: Floats) -> None:
        """Take in the background, and its map of surfaces on the fine grid."""
        depth_mm = room_mm[::3, ::3]
        points_m = sight.rays[::3, ::3, :3][depth_mm > 0] * depth_mm[depth_mm > 0, None] + [0, 0, sight.height_m]
        seen = voxels_of(points_m[points_m[:, 2] > -FLOOR_BELOW_M], self.columns)
        doubtful_m = voxel_centres_m(self.solid & ~seen)
        gone = voxels_of(doubtful_m[sight.look(doubtful_m, room_mm) == CLEAR], self.columns)
        self.solid = (self.solid | seen) & ~gone

        # A column's lowest cell, so that a chair's arms and back do not raise its seat.
        fine_m = np.where(surface_m == UNSEEN, np.float32(np.inf), surface_m)
        lowest_m = np.minimum(fine_m[::2], fine_m[1::2])
        lowest_m = np.minimum(lowest_m[:, ::2], lowest_m[:, 1::2])
        self.surface_m[(gone & layer_bits(self.surface_m.astype(float))) > 0] = UNSEEN
        np.copyto(self.surface_m, lowest_m, where=np.isfinite(lowest_m))
        self.surface_m[self.walked & (self.surface_m == UNSEEN)] = 0
        self.walked &= self.surface_m < FLOOR_BELOW_M
        self._find_blind_floor(sight, room_mm)

    def _find_blind_floor(self, sight: Sight, room_mm: Depth) -> None:
        """Where someone standing would be seen, and someone lying would not."""
        rows, columns = np.nonzero((self.solid >> 1) == 0)
        places_m = column_centres_m(rows, columns, self.columns)
        probes_m = np.column_stack([places_m, np.full(len(rows), 1.3)])
        in_view = sight.look(probes_m, room_mm) == CLEAR
        probes_m = probes_m[in_view] * [1, 1, 0.2]
        self.blind.fill(False)
        self.blind[rows[in_view], columns[in_view]] = np.isin(sight.look(probes_m, room_mm), (HIDDEN, SURFACE))

    def complete(self, surface_m: Floats) -> None:
        """Fill what a fine map of surfaces cannot see with what is remembered."""
        np.copyto(surface_m, self.surface_m.repeat(2, axis=0).repeat(2, axis=1), where=surface_m == UNSEEN)

    def is_new(self, points_m: Doubles) -> NDArray[np.bool_]:
        """Which points lie in space that was empty."""
        return np.asarray((self.solid[column_of(points_m, self.columns)] & layer_bits(points_m[..., 2])) == 0)

    def _around(self, x_m: float, y_m: float, reach_m: float) -> tuple[slice, slice]:
        i, j = (
            slice(
                max(math.floor((at_m - reach_m) / COLUMN_M + self.columns / 2), 0),
                max(math.floor((at_m + reach_m) / COLUMN_M + self.columns / 2) + 1, 0),
            )
            for at_m in (x_m, y_m)
        )
        return i, j

    def note_walker(self, x_m: float, y_m: float) -> None:
        """Where someone walks there is no seat, no lamp and no mirror."""
        here = self._around(x_m, y_m, 0.1)
        self.walked[here], self.sat[here] = True, False
        self.restless[here] &= ~layers_below(2.0)

    def note_seat(self, x_m: float, y_m: float) -> None:
        here = self._around(x_m, y_m, SEAT_REACH_M)
        self.walked[here], self.sat[here] = False, True

    def note_passage(self, x_m: float, y_m: float) -> None:
        here = self.passages[self._around(x_m, y_m, 0.0)]
        here += here < 255

    def is_way(self, x_m: float, y_m: float) -> bool:
        """Whether people come and go here. Once could have been a lost track."""
        return int(self.passages[self._around(x_m, y_m, WAY_REACH_M)].sum()) >= 2

    def is_seat(self, x_m: float, y_m: float) -> bool:
        here = self._around(x_m, y_m, 0.1)
        return bool(self.sat[here].any())

    def is_walked(self, x_m: float, y_m: float, within_m: float) -> bool:
        return bool(self.walked[self._around(x_m, y_m, within_m)].any())

    def note_stirring(self, stirred: Columns, elapsed_s: float) -> None:
        """Things moved by themselves in these voxels. A place that keeps still is forgotten over days."""
        if stirred.any():  # what stirs high up before a wall is the sensor's noise
            walls = binary_dilation((self.solid & layers_below(2.0) & ~layers_below(1.3)) > 0, iterations=2)
            stirred = np.where(walls, stirred & layers_below(2.0), stirred)
        self.restless |= stirred
        change_s = np.where(stirred > 0, elapsed_s, -elapsed_s * MAX_RESTLESS_S / RESTLESS_FADES_S)
        self.restless_s = np.clip(self.restless_s + change_s.astype(np.float32), 0, MAX_RESTLESS_S)
        self.restless[self.restless_s == 0] = 0

    def ignored(self) -> Columns:
        """Voxels whose points are no part of anyone."""
        return widened(self.restless * (self.restless_s >= RESTLESS_S)) & ~layers_below(IGNORED_FROM_M)

    def restless_places(self) -> list[Restless]:
        named = self.restless * (self.restless_s >= NAMED_RESTLESS_S)
        things, count = label(widened(named))
        centres_m = (voxel_centres_m(named * (things == thing)).mean(axis=0) for thing in range(1, count + 1))
        return [Restless(*centre_m.tolist()) for centre_m in centres_m]

    def ways(self) -> list[tuple[float, float]]:
        """Where people come and go."""
        groups, count = label(widened(self.passages.astype(np.uint32)))
        centres = np.reshape(center_of_mass(self.passages.astype(float), groups, range(1, count + 1)), (-1, 2))
        places_m = ((centres + 0.5 - self.columns / 2) * COLUMN_M).tolist()
        return [(x_m, y_m) for x_m, y_m in places_m if self.is_way(x_m, y_m)]

    def blind_floor_m2(self) -> float:
        return float(self.blind.sum()) * COLUMN_M**2

    def furniture(self) -> list[Piece]:
        return find_furniture(self.solid, self.surface_m, self.sat)
