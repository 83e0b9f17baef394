"""The working image: a frame thinned to about a centimetre a pixel at 3 m, and where its pixels point."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..sensors.frame import Frame
from .kernel import Depth, Doubles, Floats, kernel
from .tracks import Pose

WORKING_FOCAL_PX = 270.0  # sensor noise is shared by neighbouring pixels, so finer sampling adds cost and little else


def up_vector(pose: Pose) -> Doubles:
    """The floor's normal in camera axes."""
    tilt, roll = math.radians(pose.tilt_deg), math.radians(pose.roll_deg)
    return np.array([-math.cos(tilt) * math.sin(roll), -math.cos(tilt) * math.cos(roll), -math.sin(tilt)])


def pose_of(up: Doubles, height_m: float) -> Pose:
    """The inverse of `up_vector`."""
    tilt, roll = math.atan2(-up[2], math.hypot(up[0], up[1])), math.atan2(-up[0], -up[1])
    return Pose(float(height_m), math.degrees(tilt), math.degrees(roll))


def to_room(pose: Pose) -> Doubles:
    """The rotation from camera axes to room axes."""
    up = up_vector(pose)
    ahead = np.array([0.0, 0.0, 1.0]) - up[2] * up
    ahead /= np.linalg.norm(ahead)
    return np.array([np.cross(ahead, up), ahead, up])


def pixel_rad(rays: Floats) -> float:
    """The angle between neighbouring pixels: one over the focal length."""
    return float(np.nanmedian(np.linalg.norm(np.diff(rays[len(rays) // 2, :, :2], axis=0), axis=1)))


def working_stride(rays: Floats) -> int:
    """The working image has every so many rows and columns. For a frame that is already thinned so, it is 1."""
    return max(1, round(1 / pixel_rad(rays) / WORKING_FOCAL_PX))


class View:
    """One lens. `read` reuses one buffer, so a caller that keeps an image copies it."""

    def __init__(self, frame: Frame, range_m: float) -> None:
        self.lens = frame.rays
        self.range_mm = min(int(1000 * range_m), 60_000)
        self.stride = working_stride(frame.rays)
        rays = frame.rays[:: self.stride, :: self.stride]
        self.rays = np.dstack([rays, np.ones(rays.shape[:2], np.float32)])
        self.has_ray = np.isfinite(rays).all(axis=-1)
        self.depth_mm = np.zeros(rays.shape[:2], np.uint16)
        self._limit_mm = np.where(self.has_ray, self.range_mm, 0).astype(np.uint16)
        self.quarter_turns = 0
        self._thinned_mm = self.depth_mm

    def upright(self, pose: Pose) -> "View":
        """This view, turned by right angles so that heads are above feet. Rays stay in the camera's own axes."""
        turns = -round(pose.roll_deg / 90) % 4
        if turns == self.quarter_turns:
            return self
        turned = copy.copy(self)
        turned.quarter_turns = turns
        by = turns - self.quarter_turns
        turned.rays, turned.has_ray = np.rot90(self.rays, by).copy(), np.rot90(self.has_ray, by).copy()
        turned.depth_mm = np.rot90(self.depth_mm, by).copy()
        return turned

    def turn(self, image: NDArray[Any]) -> NDArray[Any]:
        """An image of the view as the camera gives it, as this one has it."""
        return np.ascontiguousarray(np.rot90(image, self.quarter_turns)) if self.quarter_turns else image

    def read(self, frame: Frame) -> Depth:
        """The frame in millimetres, with 0 beyond the range and outside the lens."""
        raw = np.ascontiguousarray(frame.depth).view()
        raw.flags.writeable = False  # one array type, so one compilation
        _thin(raw, self.stride, np.float32(1000 * frame.depth_unit_m), self._limit_mm, self._thinned_mm)
        if self.depth_mm is not self._thinned_mm:
            self.depth_mm[:] = np.rot90(self._thinned_mm, self.quarter_turns)
        return self.depth_mm

    def camera_points(self, depth_mm: Depth, step: int = 1) -> Doubles:
        """Every `step`th reading as a point in camera axes, in metres."""
        depth_m = depth_mm[::step, ::step] / 1000
        seen = depth_m > 0
        points: Doubles = self.rays[::step, ::step][seen] * depth_m[seen, None]
        return points

    def room_points(self, depth_mm: Depth, pose: Pose) -> Doubles:
        """Every reading as a point in room axes."""
        return np.asarray(self.camera_points(depth_mm) @ to_room(pose).T + np.array([0, 0, pose.camera_height_m]))

    def room_rays(self, pose: Pose) -> Floats:
        """For each pixel, its ray in room axes per millimetre of depth, and its area per square millimetre."""
        x_axis, y_axis = (0, 1) if self.quarter_turns % 2 else (1, 0)
        across, down = np.gradient(self.rays[..., 0], axis=x_axis), np.gradient(self.rays[..., 1], axis=y_axis)
        area = np.abs(across * down) / np.linalg.norm(self.rays, axis=-1)
        return np.asarray(np.nan_to_num(np.dstack([self.rays @ to_room(pose).T * 1e-3, area * 1e-6])), np.float32)


@kernel
def _thin(raw: Depth, stride: int, to_mm: np.float32, limit_mm: Depth, out: Depth) -> None:
    for v in range(out.shape[0]):
        source, row, limit = raw[v * stride], out[v], limit_mm[v]
        # Only loads without gaps vectorise, so every second pixel is read as the low half of a pair.
        if stride == 1 and to_mm == 1:  # as capture gives it
            for u in range(len(row)):
                row[u] = source[u] if source[u] <= limit[u] else np.uint16(0)
            continue
        if stride == 1:
            for u in range(len(row)):
                row[u] = source[u]
        elif stride == 2 and len(source) % 2 == 0:
            pairs = source.view(np.uint32)
            for u in range(len(row)):
                row[u] = np.uint16(pairs[u])
        else:
            for u in range(len(row)):
                row[u] = source[np.uint64(stride * u)]
        if to_mm != 1:
            for u in range(len(row)):
                row[u] = np.int32(min(np.float32(row[u]) * to_mm + np.float32(0.5), np.float32(65535)))
        for u in range(len(row)):
            row[u] = row[u] if row[u] <= limit[u] else np.uint16(0)
