"""What in a room hinders the tracker, for `doctor`: mirrors, things that move by themselves, and blind floor."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay, QhullError

from ...sensors.frame import Frame
from ...tracker.kernel import Doubles
from ...tracker.room.grid import COLUMN_M, column_centres_m
from ...tracker.room.model import RoomModel
from ...tracker.tracks import Pose
from ...tracker.view import View, to_room
from .checks import Check

JUMP_M, MIN_JUMPS, MIN_RESTLESS_PX = 0.3, 6, 25  # someone who walks past makes a pixel jump twice
RESTLESS_FROM_M = 1.0  # lower down it is legs and pets
SAME_THING_M = 0.8
BENEATH_M, UNREAD_SHARE = 0.15, 0.8
LYING_BODY_M2, USUAL_BLIND_M2 = 1.0, 4.0  # any furnished room hides a few square metres
REACH_M = 5.0  # beyond this some cameras read no floor at all


def _where(x_m: float, y_m: float) -> str:
    aside = f" and {abs(x_m):.1f} m to the {'right' if x_m > 0 else 'left'}" if abs(x_m) >= 0.25 else ""
    return f"{y_m:.1f} m ahead{aside}"


class Hindrances:
    """What a few seconds show, under one pose. The room model adds what takes people or days to learn."""

    def __init__(self, frame: Frame, pose: Pose, range_m: float) -> None:
        self.pose, self._view = pose, View(frame, range_m)
        self._rays = np.nan_to_num(self._view.rays @ to_room(pose).T)
        self._last_m, self._jumps, self._jumped_m, self._unread = np.zeros((4, *self._rays.shape[:2]))
        self._frames = 0

    def see(self, frame: Frame) -> None:
        depth_m = self._view.read(frame) / 1000
        self._unread += (depth_m == 0) | (self.pose.camera_height_m + depth_m * self._rays[..., 2] < -BENEATH_M)
        jumped = (depth_m > 0) & (self._last_m > 0) & (abs(depth_m - self._last_m) > JUMP_M)
        self._jumps += jumped
        self._jumped_m = np.where(jumped, np.minimum(depth_m, self._last_m), self._jumped_m)
        self._last_m, self._frames = np.where(depth_m > 0, depth_m, self._last_m), self._frames + 1

    def _restless_m(self) -> list[Doubles]:
        """Edges flicker too, but only along a line."""
        points_m = self._rays * self._jumped_m[..., None] + [0, 0, self.pose.camera_height_m]
        jumpy = (self._jumps >= max(MIN_JUMPS, 0.08 * self._frames)) & (points_m[..., 2] > RESTLESS_FROM_M)
        solid = ndimage.binary_opening(jumpy, np.ones((5, 5)))
        things, count = ndimage.label(solid)
        return [
            np.median(points_m[things == thing], axis=0)
            for thing in range(1, count + 1)
            if np.count_nonzero(things == thing) > MIN_RESTLESS_PX
        ]

    def _unread_floor_m(self, seen_m: Doubles) -> Doubles:
        """Columns of floor that give no reading or a reflection, within the outline of all that was `seen_m`."""
        unread = (self._unread > UNREAD_SHARE * self._frames) & (self._rays[..., 2] < -0.05)
        if not (self._last_m[[0, 0, -1, -1], [0, -1, 0, -1]] > 0).any():  # the lens may be blind in its corners
            v, u = np.meshgrid(*(np.linspace(-1, 1, size) for size in unread.shape), indexing="ij")
            unread &= abs(u) + abs(v) < 1.25
        rays = self._rays[ndimage.binary_opening(unread, np.ones((5, 5)))]
        depths_m = -self.pose.camera_height_m / rays[:, 2]
        places_m = (rays[:, :2] * depths_m[:, None])[depths_m < REACH_M]
        columns_m: Doubles = (np.unique(np.floor(places_m / COLUMN_M), axis=0) + 0.5) * COLUMN_M
        try:
            return np.asarray(columns_m[Delaunay(np.vstack([seen_m, [0, 0]])).find_simplex(columns_m) >= 0])
        except QhullError:
            return columns_m

    def checks(self, room: RoomModel, seen_m: Doubles) -> list[Check]:
        """`seen_m` are the places of the floor and the things in view."""
        restless_m = [*(np.array(place) for place in room.restless_places()), *self._restless_m()]
        rows, columns = np.nonzero(room.blind)
        hidden_m = column_centres_m(rows, columns, room.columns)
        return [_mirrors(room), _restless(restless_m), _blind_floor(hidden_m, self._unread_floor_m(seen_m))]


def _mirrors(room: RoomModel) -> Check:
    if not room.mirrors:
        return Check("Mirrors", "ok", "none so far; one is found when someone passes it")
    places = "; ".join(_where((each.x0_m + each.x1_m) / 2, (each.y0_m + each.y1_m) / 2) for each in room.mirrors)
    fix = "images in it are ignored; aim away from it if people are counted twice"
    return Check("Mirrors", "warn", f"a mirror {places}", fix)


def _restless(places_m: Iterable[Doubles]) -> Check:
    things: list[Sequence[float]] = []
    for place_m in places_m:
        if all(math.dist(place_m, other_m) > SAME_THING_M for other_m in things):
            things.append(place_m.tolist())
    if not things:
        return Check("Fans", "ok", "nothing moves by itself")
    places = "; ".join(f"{_where(x_m, y_m)}, {z_m:.1f} m high" for x_m, y_m, z_m in things)
    fix = "it is ignored, but hides what is behind it; keep it out of the line to the chair"
    return Check("Fans", "warn", f"a fan or the like moves by itself {places}", fix)


def _blind_floor(hidden_m: Doubles, unread_m: Doubles) -> Check:
    kinds = (
        (hidden_m, "is hidden by furniture", "mount the camera higher, or on another wall"),
        (unread_m, "is too dark or shiny to read", "a matt rug helps, as does a steeper tilt"),
    )
    found = [
        (f"{len(places_m) * COLUMN_M**2:.1f} m2 {what}, about {_where(*np.median(places_m, axis=0))}", fix)
        for places_m, what, fix in kinds
        if len(places_m) * COLUMN_M**2 >= LYING_BODY_M2
    ]
    if not found:
        return Check("Blind floor", "ok", f"less than {LYING_BODY_M2:g} m2 is hidden or gives no reading")
    finding, fix = ("; ".join(texts) for texts in zip(*found, strict=True))
    if (len(hidden_m) + 2 * len(unread_m)) * COLUMN_M**2 < USUAL_BLIND_M2:
        return Check("Blind floor", "ok", finding)
    return Check("Blind floor", "warn", finding, fix)
