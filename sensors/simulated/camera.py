"""The simulated depth camera: where it hangs, what it sees, and how it errs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..frame import Vector
from ..lens import Lens
from .room import Box, Floats, Room, rotate

_Image = NDArray[np.float32]
_TABLE_SIZE = 1 << 18

# Barrel distortion about as strong as an Azure Kinect's.
WIDE_ANGLE_DISTORTION = (-0.3, 0.11, 0.0002, -0.0001, -0.012)


@dataclass(frozen=True)
class Faults:
    """The defaults are those of a good time-of-flight camera."""

    noise_m: float = 0.002  # the standard deviation is noise_m + noise_per_m2 * depth squared
    noise_per_m2: float = 0.0007
    holes: float = 0.005  # the share of pixels without a reading at 3 m; more further off
    flying: float = 0.15  # the share of edge pixels that land between the two surfaces; as many again are lost
    nearest_m: float = 0.4
    range_m: float = 7.0
    baseline_m: float = 0.0  # above 0, a projector's shadows and steps in disparity


NO_FAULTS = Faults(0.0, 0.0, 0.0, 0.0, 0.05, 60.0)
STRUCTURED_LIGHT = Faults(0.001, 0.0014, 0.01, 0.03, 0.5, 7.0, 0.075)  # noise after Khoshelham and Elberink (2012)


@dataclass(frozen=True)
class Camera:
    """Hangs above the origin. Tilt is downward; without it the camera aims at hip height 3 m away."""

    height_m: float = 2.3
    tilt_deg: float | None = None
    roll_deg: float = 0.0  # clockwise, seen from behind
    pan_deg: float = 0.0  # to the left
    lens: Lens = field(default_factory=lambda: Lens.centred(320, 240, 230.0))
    fps: float = 15.0
    faults: Faults = field(default_factory=Faults)
    dropped: float = 0.0  # the share of frames lost at random
    accelerometer: bool = False

    @property
    def aim_deg(self) -> float:
        """The tilt, given or not."""
        return math.degrees(math.atan2(self.height_m - 0.85, 3.0)) if self.tilt_deg is None else self.tilt_deg

    @property
    def axes(self) -> Floats:
        """The camera's right, down and forward, as rows in room axes."""
        tilt, roll = math.radians(self.aim_deg), math.radians(self.roll_deg)
        forward, right = np.array([0, math.cos(tilt), -math.sin(tilt)]), np.array([1.0, 0, 0])
        down = np.array([0, -math.sin(tilt), -math.cos(tilt)])
        cos, sin = math.cos(roll), math.sin(roll)
        return rotate(
            np.array([cos * right + sin * down, cos * down - sin * right, forward]), math.radians(self.pan_deg)
        )

    @property
    def up(self) -> Vector:
        x, y, z = self.axes[:, 2].tolist()
        return x, y, z

    def to_camera(self, points_m: Floats) -> Floats:
        """From room axes."""
        return (points_m - (0, 0, self.height_m)) @ self.axes.T

    def sees(self, points_m: Floats) -> NDArray[np.bool_]:
        """Which points are in the image and in range, whatever stands before them."""
        seen = self.to_camera(points_m)
        depth_m = seen[..., 2]
        x, y = (seen[..., axis] / np.maximum(depth_m, 1e-6) for axis in (0, 1))
        angles, radii = _outline(self.lens)
        in_image = np.hypot(x, y) < np.interp(np.arctan2(y, x), angles, radii, period=math.tau)
        return np.asarray(in_image & (depth_m > self.faults.nearest_m) & (depth_m < self.faults.range_m))


@dataclass(frozen=True)
class Knock:
    """The camera swings by these angles, and stays so."""

    time_s: float
    tilt_deg: float = 5.0
    roll_deg: float = 3.0
    pan_deg: float = 0.0
    duration_s: float = 0.3

    def applied(self, camera: Camera, time_s: float) -> Camera:
        if time_s < self.time_s:
            return camera
        share = min((time_s - self.time_s) / self.duration_s, 1.0) if self.duration_s else 1.0
        return replace(
            camera,
            tilt_deg=camera.aim_deg + share * self.tilt_deg,
            roll_deg=camera.roll_deg + share * self.roll_deg,
            pan_deg=camera.pan_deg + share * self.pan_deg,
        )


@lru_cache(maxsize=4)
def rays_of(lens: Lens) -> _Image:
    """One array for all the frames of a lens."""
    return lens.rays()


@lru_cache(maxsize=4)
def _outline(lens: Lens) -> tuple[Floats, Floats]:
    """The outermost rays, as angle about the optical axis and radius."""
    rays = rays_of(lens)
    valid = np.pad(np.isfinite(rays[..., 0]), 1)
    inner = valid[:-2, 1:-1] & valid[2:, 1:-1] & valid[1:-1, :-2] & valid[1:-1, 2:]
    x, y = rays[valid[1:-1, 1:-1] & ~inner].astype(float).T
    return np.arctan2(y, x), np.hypot(x, y)


@lru_cache(maxsize=4)
def _tile_bounds(lens: Lens, tile_px: int) -> _Image:
    """Each tile's least and greatest ray x, then y."""
    padding = ((0, -lens.height % tile_px), (0, -lens.width % tile_px), (0, 0))
    rays = np.pad(rays_of(lens), padding, constant_values=np.nan)
    tiles = rays.reshape(rays.shape[0] // tile_px, tile_px, -1, tile_px, 2)
    return np.stack([pick.reduce(tiles[..., axis], axis=(1, 3)) for axis in (0, 1) for pick in (np.fmin, np.fmax)], -1)


@cache
def _random_tables() -> tuple[_Image, _Image]:
    """Drawn once, since fresh numbers for every pixel would cost more than the rendering."""
    rng = np.random.default_rng(0)
    return rng.standard_normal(_TABLE_SIZE, np.float32), rng.random(_TABLE_SIZE, np.float32)


class Renderer:
    """One camera pose in one room. The room is cast once, and what moves is cast onto a copy of it."""

    def __init__(self, camera: Camera, room: Room) -> None:
        from . import kernels  # numba is slow to import, and a script's truth does not need it

        self.camera, self._kernels, self._axes = camera, kernels, camera.axes
        self.rays, self._tiles = rays_of(camera.lens), _tile_bounds(camera.lens, kernels.TILE_PX)
        self._depth = np.full(self.rays.shape[:2], np.inf, np.float32)
        self._loss = np.zeros_like(self._depth)
        middle = (room.left_m + room.right_m) / 2, (room.near_m + room.far_m) / 2
        walls = Box(*middle, room.right_m - room.left_m, room.far_m - room.near_m, room.ceiling_m)
        self._cast_boxes(self._depth, self._loss, [walls, *(box for piece in room.furniture for box in piece.boxes)])

    def _cast_boxes(self, depth: _Image, loss: _Image, boxes: Sequence[Box]) -> None:
        for box in boxes:
            axes = rotate(np.eye(3), math.radians(box.heading_deg)) @ self._axes.T
            middle = self._axes @ (box.x_m, box.y_m, (box.top_m + box.bottom_m) / 2 - self.camera.height_m)
            half_m = np.array([box.length_m, box.width_m, box.top_m - box.bottom_m]) / 2
            self._kernels.cast_box(depth, loss, self.rays, self._tiles, axes, middle, half_m, float(box.loss))

    def render(self, boxes: Sequence[Box], capsules: Floats, rng: np.random.Generator) -> NDArray[np.uint16]:
        """Depth in millimetres."""
        depth, loss = self._depth.copy(), self._loss.copy()
        self._cast_boxes(depth, loss, boxes)
        if len(capsules):
            ends = (capsules[:, :6].reshape(-1, 2, 3) - (0, 0, self.camera.height_m)) @ self._axes.T
            self._kernels.cast_capsules(depth, loss, self.rays, self._tiles, ends, capsules[:, 6:].copy())
        faults, lens = self.camera.faults, self.camera.lens
        return self._kernels.sense(
            depth,
            loss,
            *_random_tables(),
            rng.integers(0, _TABLE_SIZE - lens.width - 1, 2 * lens.height + 1),
            (float(faults.noise_m), float(faults.noise_per_m2)),
            (float(faults.nearest_m), min(float(faults.range_m), 60.0)),
            float(faults.holes),
            float(faults.flying),
            float(faults.baseline_m * lens.fx),
        )
