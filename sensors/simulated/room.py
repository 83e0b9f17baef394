"""Rooms and furniture.

Room axes are the tracker's: the origin is on the floor below the camera, y points the way the camera faces, x to its
right, z up. A heading is anticlockwise from x, so 90 degrees faces away from the camera and -90 toward it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Place = tuple[float, float]


class Box(NamedTuple):
    """An upright box about (x, y). `length_m` lies along its heading."""

    x_m: float
    y_m: float
    length_m: float
    width_m: float
    top_m: float
    bottom_m: float = 0.0
    heading_deg: float = 0.0
    loss: float = 0.0  # the share of its pixels that give no reading: 1 for glass, about 0.5 for black cloth

    @property
    def boxes(self) -> list["Box"]:
        return [self]

    def distance_m(self, points: Floats) -> Floats:
        """From each (x, y) to the box's outline seen from above; 0 inside."""
        local = rotate(points[..., :2] - (self.x_m, self.y_m), -math.radians(self.heading_deg))
        outside = np.maximum(abs(local) - (self.length_m / 2, self.width_m / 2), 0)
        return np.asarray(np.hypot(outside[..., 0], outside[..., 1]))


class Furniture(Protocol):
    @property
    def boxes(self) -> list[Box]: ...


def rotate(points: Floats, angle_rad: float | Floats) -> Floats:
    """About the vertical. The last axis is (x, y) or (x, y, z)."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    turned = np.array(points, float)
    turned[..., 0] = cos * points[..., 0] - sin * points[..., 1]
    turned[..., 1] = sin * points[..., 0] + cos * points[..., 1]
    return turned


@dataclass(frozen=True)
class _Placed:
    x_m: float
    y_m: float
    heading_deg: float = -90.0

    def at(self, ahead_m: float, left_m: float = 0.0) -> Place:
        """A place in the room, from this piece's middle."""
        cos, sin = math.cos(math.radians(self.heading_deg)), math.sin(math.radians(self.heading_deg))
        return self.x_m + cos * ahead_m - sin * left_m, self.y_m + sin * ahead_m + cos * left_m

    def _box(self, ahead_m: float, left_m: float, length_m: float, width_m: float, *heights_m: float) -> Box:
        top_m, bottom_m = (*heights_m, 0.0)[:2]
        return Box(*self.at(ahead_m, left_m), length_m, width_m, top_m, bottom_m, self.heading_deg)


@dataclass(frozen=True)
class Chair(_Placed):
    """An armchair, or without `arms` a dining chair. A sitter's hips are at (x, y), and they face the heading."""

    seat_height_m: float = 0.45
    arms: bool = True
    back_height_m: float = 0.92

    @property
    def hips(self) -> Place:
        return self.x_m, self.y_m

    @property
    def boxes(self) -> list[Box]:
        seat_m = self.seat_height_m
        if self.arms:
            arms = [self._box(0.0, side * 0.33, 0.5, 0.12, seat_m + 0.2) for side in (1, -1)]
            return [self._box(0.03, 0, 0.46, 0.54, seat_m), self._box(-0.27, 0, 0.14, 0.78, self.back_height_m), *arms]
        legs = [self._box(ahead, left, 0.04, 0.04, seat_m) for ahead in (-0.2, 0.2) for left in (-0.2, 0.2)]
        back = self._box(-0.21, 0, 0.04, 0.44, self.back_height_m, seat_m)
        return [self._box(0.01, 0, 0.46, 0.45, seat_m, seat_m - 0.05), back, *legs]


@dataclass(frozen=True)
class Bed(_Placed):
    """Its middle is at (x, y). Someone who sits on its long side faces the heading."""

    seat_height_m: float = 0.52
    length_m: float = 2.0
    width_m: float = 0.95

    @property
    def hips(self) -> Place:
        return self.at(self.width_m / 2 - 0.22)

    @property
    def boxes(self) -> list[Box]:
        headboard = self._box(0, -self.length_m / 2 - 0.03, self.width_m, 0.06, self.seat_height_m + 0.35)
        return [self._box(0, 0, self.width_m, self.length_m, self.seat_height_m), headboard]


@dataclass(frozen=True)
class Sofa(Bed):
    seat_height_m: float = 0.43
    length_m: float = 1.9
    width_m: float = 0.6

    @property
    def boxes(self) -> list[Box]:
        seat_m, end_m = self.seat_height_m, self.length_m / 2 + 0.08
        arms = [self._box(0, side * end_m, self.width_m, 0.16, seat_m + 0.18) for side in (1, -1)]
        back = self._box(-self.width_m / 2 - 0.1, 0, 0.2, self.length_m + 0.32, seat_m + 0.42)
        return [self._box(0, 0, self.width_m, self.length_m, seat_m), back, *arms]


@dataclass(frozen=True)
class Table(_Placed):
    height_m: float = 0.74
    length_m: float = 0.75
    width_m: float = 1.2

    @property
    def boxes(self) -> list[Box]:
        ahead_m, left_m = self.length_m / 2 - 0.06, self.width_m / 2 - 0.06
        legs = [self._box(a * ahead_m, b * left_m, 0.05, 0.05, self.height_m) for a in (1, -1) for b in (1, -1)]
        return [self._box(0, 0, self.length_m, self.width_m, self.height_m, self.height_m - 0.05), *legs]


Seat = Chair | Bed


@dataclass(frozen=True)
class Room:
    """Four walls round the camera. People and things pass through them, as if by a door, and are then out of sight."""

    furniture: Sequence[Furniture] = ()
    left_m: float = -3.0
    right_m: float = 3.0
    near_m: float = -0.3
    far_m: float = 5.4
    ceiling_m: float = 3.3

    def window(self, x_m: float = 0.0, width_m: float = 1.2) -> Box:
        """A pane in the far wall that gives no readings, to add to the furniture."""
        return Box(x_m, self.far_m, width_m, 0.02, top_m=2.1, bottom_m=0.9, loss=1.0)

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        x, y = points[..., 0], points[..., 1]
        return (x > self.left_m) & (x < self.right_m) & (y > self.near_m) & (y < self.far_m)
