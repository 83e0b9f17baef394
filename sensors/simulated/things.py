"""What moves and is not a person: pets, a robot vacuum, a door, a curtain, a chair, a coat, and walking aids."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from .body import JOINT
from .gait import ease
from .person import Aid
from .room import Box, Chair, Floats, Place, rotate


@dataclass(frozen=True, eq=False)
class Shapes:
    boxes: Sequence[Box] = ()
    capsules: Floats = field(default_factory=lambda: np.empty((0, 8)))  # rows of end, end, radius and loss


class Thing(Protocol):
    def shapes(self, time_s: float) -> Shapes: ...


def _capsules(rows: Sequence[Sequence[float]], place: Place | Floats, heading_rad: float, size: float = 1.0) -> Floats:
    """Rows of end, end and radius, drawn about the origin and facing along x, scaled and moved into the room."""
    local = size * np.array(rows, float)
    ends = rotate(local[:, :6].reshape(-1, 2, 3), heading_rad) + np.array([*place, 0])
    return np.column_stack([ends.reshape(-1, 6), local[:, 6], np.zeros(len(local))])


def _progress(time_s: float, start_s: float, duration_s: float) -> float:
    return float(ease(np.array((time_s - start_s) / duration_s)))


@dataclass(frozen=True)
class _Roamer:
    """Waits at the first place of its route until `start_s`, follows it, and stays at the last."""

    route: Sequence[Place]
    speed_mps: float = 0.7
    start_s: float = 0.0

    def _where(self, time_s: float) -> tuple[Floats, float, float]:
        """Place, heading, and distance covered."""
        corners = np.array(self.route, float)
        along_m = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
        covered_m = min(max((time_s - self.start_s) * self.speed_mps, 0), along_m[-1])
        near_m = covered_m + np.array([-0.2, 0, 0.2])
        x, y = (np.interp(near_m, along_m, corners[:, axis]) for axis in (0, 1))
        return np.array([x[1], y[1]]), math.atan2(y[2] - y[0], x[2] - x[0]), covered_m


@dataclass(frozen=True)
class Dog(_Roamer):
    height_m: float = 0.55  # of its back

    def shapes(self, time_s: float) -> Shapes:
        place, heading_rad, covered_m = self._where(time_s)
        trot, wag = 0.22 * math.sin(4.5 * covered_m / self.height_m), 0.15 * math.sin(7 * time_s)
        rows: list[Sequence[float]] = [
            (-0.4, 0, 0.8, 0.35, 0, 0.77, 0.21),
            (0.4, 0, 0.85, 0.65, 0, 1.1, 0.13),
            (0.68, 0, 1.14, 0.74, 0, 1.13, 0.15),
            (0.75, 0, 1.1, 0.98, 0, 1.04, 0.07),
            (-0.55, 0, 0.9, -0.95, wag, 1.05, 0.04),
        ]
        for x, y in ((0.4, 0.13), (0.4, -0.13), (-0.45, 0.13), (-0.45, -0.13)):
            rows.append((x, y, 0.7, x + trot * math.copysign(1, x * y), y, 0.06, 0.06))
        return Shapes(capsules=_capsules(rows, place, heading_rad, self.height_m))


@dataclass(frozen=True)
class Cat(Dog):
    height_m: float = 0.26


@dataclass(frozen=True)
class RobotVacuum(_Roamer):
    speed_mps: float = 0.28

    def shapes(self, time_s: float) -> Shapes:
        (x, y), heading_rad, _ = self._where(time_s)
        return Shapes(
            [Box(x, y, 0.32, 0.17, 0.09, 0.01, math.degrees(heading_rad) + turn) for turn in (0, 45, 90, 135)]
        )


@dataclass(frozen=True)
class PushedChair:
    """Slides from where `chair` stands to another place, and stays."""

    chair: Chair
    to: Place
    start_s: float = 2.0
    duration_s: float = 3.0
    turn_deg: float = 0.0

    def shapes(self, time_s: float) -> Shapes:
        share, chair = _progress(time_s, self.start_s, self.duration_s), self.chair
        x_m, y_m = chair.x_m + share * (self.to[0] - chair.x_m), chair.y_m + share * (self.to[1] - chair.y_m)
        return Shapes(replace(chair, x_m=x_m, y_m=y_m, heading_deg=chair.heading_deg + share * self.turn_deg).boxes)


@dataclass(frozen=True)
class Door:
    """Points along `heading_deg` from its hinge, then swings and stays."""

    hinge: Place
    heading_deg: float = 0.0
    swing_deg: float = -80.0
    start_s: float = 2.0
    duration_s: float = 2.5
    width_m: float = 0.85
    height_m: float = 2.0

    def shapes(self, time_s: float) -> Shapes:
        heading_deg = self.heading_deg + self.swing_deg * _progress(time_s, self.start_s, self.duration_s)
        x, y = rotate(np.array([self.width_m / 2, 0]), math.radians(heading_deg)) + self.hinge
        return Shapes([Box(x, y, self.width_m, 0.04, self.height_m, 0.01, heading_deg)])


@dataclass(frozen=True)
class Curtain:
    """Hangs in folds along `heading_deg` about its middle, and from `start_s` billows out to the right of that line."""

    middle: Place
    heading_deg: float = 0.0
    width_m: float = 1.0
    top_m: float = 2.3
    bottom_m: float = 0.25
    billow_m: float = 0.3
    period_s: float = 3.5
    start_s: float = 0.0

    def shapes(self, time_s: float) -> Shapes:
        billow_m = self.billow_m * _progress(time_s, self.start_s, 1.5)
        rows = []
        for fold, x in enumerate(np.arange(-self.width_m / 2, self.width_m / 2, 0.08)):
            out_m = billow_m * math.sin(math.pi * time_s / self.period_s + 1.1 * x) ** 2
            pleat_m = 0.03 * (fold % 2)
            rows.append((x, pleat_m, self.top_m, x, pleat_m - out_m, self.bottom_m, 0.05))
        return Shapes(capsules=_capsules(rows, self.middle, math.radians(self.heading_deg)))


@dataclass(frozen=True)
class DroppedCoat:
    """Appears in the air at `start_s` (or, if it `hangs`, is there before), falls, and lies in a heap."""

    place: Place
    start_s: float = 2.0
    heading_deg: float = 0.0
    from_height_m: float = 1.5
    onto_height_m: float = 0.0
    hangs: bool = False

    def shapes(self, time_s: float) -> Shapes:
        if time_s < self.start_s and not self.hangs:
            return Shapes()
        fallen = min(max(time_s - self.start_s, 0) / 0.7, 1) ** 2
        rest_m = self.onto_height_m + 0.05
        collar_m = self.from_height_m + fallen * (rest_m + 0.03 - self.from_height_m)
        hem_m = max(collar_m - 0.85, rest_m)
        spread_m = 0.35 * (1 - min(collar_m - hem_m, 0.85) / 0.85)
        rows = [
            (spread_m, 0.6 * y, collar_m, -spread_m, y * (1 + spread_m), hem_m, radius_m)
            for y, radius_m in ((-0.22, 0.05), (-0.1, 0.08), (0.0, 0.09), (0.1, 0.07), (0.22, 0.05))
        ]
        return Shapes(capsules=_capsules(rows, self.place, math.radians(self.heading_deg)))


def aid_shapes(aid: Aid, joints: Floats) -> Shapes:
    """A cane, rollator or carried chair in the hands of someone upright."""
    left, right = joints[JOINT["left_wrist"]], joints[JOINT["right_wrist"]]
    across = joints[JOINT["left_hip"]] - joints[JOINT["right_hip"]]
    heading_rad = math.atan2(-across[0], across[1])
    if aid == "cane":  # it swings with the opposite foot
        tip = joints[JOINT["left_heel"]] + rotate(np.array([0.2, -0.42, -0.02]), heading_rad)
        return Shapes(capsules=np.array([[*right, *tip, 0.013, 0.0]]))
    x, y, grip_m = (left + right) / 2
    if aid == "chair":
        chair = Chair(x, y, math.degrees(heading_rad), arms=False)
        chair = Chair(*chair.at(0.27), chair.heading_deg, arms=False)
        lift_m = max(grip_m - 0.8, 0.05)
        return Shapes([box._replace(top_m=box.top_m + lift_m, bottom_m=box.bottom_m + lift_m) for box in chair.boxes])
    rows = [(0.25, -0.17, 0.55, 0.25, 0.17, 0.55, 0.05), (0.42, -0.12, 0.42, 0.42, 0.12, 0.42, 0.1)]  # seat and basket
    for side in (0.26, -0.26):
        rows += [(0.05, side, grip_m - 0.04, 0.55, side, 0.1, 0.016), (0.25, side, 0.55, -0.02, side, 0.1, 0.016)]
        rows += [(ahead, side, 0.06, ahead + 0.04, side, 0.06, 0.055) for ahead in (-0.04, 0.53)]  # wheels
    return Shapes(capsules=_capsules(rows, (x, y), heading_rad))
