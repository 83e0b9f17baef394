"""What the joint networks are shown of one silhouette, alike for every camera and for rendered training bodies.

Sight axes: the origin is the silhouette's centroid, y points level away from the camera, x to the right and z up.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernel import Depth, Floats, Ints, kernel

MAX_VOXELS = 320
VOXEL_M = 0.055  # larger where the silhouette would fill more than MAX_VOXELS
MAX_POINTS = 3000  # more would not steady a voxel's mean any further
GRID = 52  # voxels along each axis
_REACH = np.float32(GRID / 2 - 0.01)
SCENE_CELLS, SCENE_CELL_M = 32, 0.075
SCENE_STEP_M, NO_READING = 0.015, -128
SCENE_POINTS = 64 * 64

SIGHT = np.dtype(
    [
        ("voxels", "i2", (4, MAX_VOXELS)),  # the mean x, y and z of the body's points in each, in mm; their area in mm2
        # The whole image around the body, furniture included: how far beyond the centroid each cell's reading lies.
        ("scene", "i1", (SCENE_CELLS, SCENE_CELLS)),
        ("count", "i4"),  # of voxels
        ("centre_m", "f4", (3,)),  # the centroid, in room axes
        ("camera_m", "f4", (3,)),  # in sight axes
    ],
    align=True,
)
Sights = NDArray[Any]  # of dtype SIGHT


class Observer:
    """Holds the scratch buffers."""

    def __init__(self) -> None:
        self._slots = np.full(GRID**3, -1, np.int16)
        self._sums = np.zeros((MAX_VOXELS, 4), np.float32)
        self._used = np.zeros(MAX_VOXELS, np.int32)
        self._scene_m = np.zeros((SCENE_POINTS, 3), np.float32)

    def observe(
        self, cloud: Floats, count: int, scene_m: Floats, camera_height_m: float, sights: Sights, index: int
    ) -> None:
        """Write one sight, from a cloud's rows of x, y, z and area and from points of the scene, in room axes."""
        _observe(cloud, count, scene_m, camera_height_m, self._slots, self._sums, self._used, sights, index)

    def scene_around(self, pixels: Ints, count: int, depth_mm: Depth, rays: Floats, camera_height_m: float) -> Floats:
        """Room points of the image around these pixels, each packed as its row << 16 plus its column."""
        return self._scene_m[: _scene_around(pixels, count, depth_mm, rays, camera_height_m, self._scene_m)]


def sight_axes(centre_m: Floats) -> Floats:
    """The sight's x, y and z as rows, in room axes."""
    x, y = float(centre_m[0]), float(centre_m[1])
    bearing = math.atan2(x, y)
    cos, sin = math.cos(bearing), math.sin(bearing)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], np.float32)


@kernel
def _scene_around(pixels: Ints, count: int, depth_mm: Depth, rays: Floats, height_m: float, out: Floats) -> int:
    rows, columns = depth_mm.shape
    row, column, pixel_m, looked = 0, 0, 0.0, 0
    for p in range(0, count, 1 + count // 64):
        v, u = pixels[p] >> 16, pixels[p] & 0xFFFF
        row, column, looked = row + v, column + u, looked + 1
        pixel_m += depth_mm[v, u] * math.sqrt(rays[v, u, 3])
    row, column, pixel_m = row // looked, column // looked, max(pixel_m / looked, 1e-3)
    step = max(int(0.8 * SCENE_CELL_M / pixel_m), 1)
    reach = step * min(int(0.56 * SCENE_CELLS * SCENE_CELL_M / pixel_m / step), 31)
    found = 0
    for v in range(max(row - reach, 0), min(row + reach + 1, rows), step):
        for u in range(max(column - reach, 0), min(column + reach + 1, columns), step):
            depth = np.float32(depth_mm[v, u])
            if depth > 0:
                out[found, 0], out[found, 1] = depth * rays[v, u, 0], depth * rays[v, u, 1]
                out[found, 2] = height_m + depth * rays[v, u, 2]
                found += 1
    return found


@kernel
def _observe(
    cloud: Floats,
    count: int,
    scene_m: Floats,
    camera_height_m: float,
    slots: NDArray[np.int16],
    sums: Floats,
    used: Ints,
    sights: Any,
    index: int,
) -> None:
    sight, step = sights[index], 1 + count // MAX_POINTS
    total = x0 = y0 = z0 = 0.0
    for p in range(0, count, step):
        area = cloud[3, p]
        total, x0, y0, z0 = total + area, x0 + area * cloud[0, p], y0 + area * cloud[1, p], z0 + area * cloud[2, p]
    x0, y0, z0 = x0 / total, y0 / total, z0 / total
    bearing, distance_m, above_m = math.atan2(x0, y0), math.hypot(x0, y0), camera_height_m - z0
    cos, sin = math.cos(bearing), math.sin(bearing)
    sight.centre_m[0], sight.centre_m[1], sight.centre_m[2] = x0, y0, z0
    sight.camera_m[0], sight.camera_m[1], sight.camera_m[2] = 0.0, -distance_m, above_m

    cells = np.empty((count + step - 1) // step, np.int32)
    xs, ys, zs = np.empty(len(cells), np.float32), np.empty(len(cells), np.float32), np.empty(len(cells), np.float32)
    for p in range(len(cells)):
        at_point = np.uint64(p * step)
        dx, dy = cloud[0, at_point] - x0, cloud[1, at_point] - y0
        xs[p], ys[p], zs[p] = cos * dx - sin * dy, sin * dx + cos * dy, cloud[2, at_point] - z0
    filled, voxel_m, fits = 0, max(VOXEL_M, math.sqrt(2.4 * total * step / MAX_VOXELS)), False
    while not fits:
        filled, fits, per_m, middle = 0, True, np.float32(1 / voxel_m), np.float32(GRID / 2)
        for p in range(len(cells)):  # apart from the sums, so that it is vectorised
            i, j, k = xs[p] * per_m, ys[p] * per_m, zs[p] * per_m
            at = (np.int32(k + middle) * GRID + np.int32(j + middle)) * GRID + np.int32(i + middle)
            cells[p] = at if (abs(i) < _REACH) & (abs(j) < _REACH) & (abs(k) < _REACH) else -1
        for p in range(len(cells)):
            if cells[p] < 0:
                continue
            cell, x, y, z, area = np.uint64(cells[p]), xs[p], ys[p], zs[p], cloud[3, np.uint64(p * step)]
            if slots[cell] < 0:
                if filled == MAX_VOXELS:
                    fits = False
                    break
                slots[cell], used[filled] = filled, cell
                sums[filled, 0] = sums[filled, 1] = sums[filled, 2] = sums[filled, 3] = 0
                filled += 1
            slot = np.uint64(slots[cell])
            sums[slot, 0] += area * x
            sums[slot, 1] += area * y
            sums[slot, 2] += area * z
            sums[slot, 3] += area
        for k in range(filled):
            slots[used[k]] = -1
        voxel_m *= 1.2
    voxels, sight.count = sight.voxels, filled
    for k in range(filled):
        for axis in range(3):
            voxels[axis, k] = round(1000 * sums[k, axis] / max(sums[k, 3], 1e-12))
        voxels[3, k] = min(round(1e6 * step * sums[k, 3]), 32767)

    scene, range_m = sight.scene, max(math.hypot(distance_m, above_m), 1e-3)
    level, dip, half = distance_m / range_m, above_m / range_m, SCENE_CELLS / 2
    for v in range(SCENE_CELLS):
        for u in range(SCENE_CELLS):
            scene[v, u] = NO_READING
    for p in range(len(scene_m)):
        x, y = cos * scene_m[p, 0] - sin * scene_m[p, 1], sin * scene_m[p, 0] + cos * scene_m[p, 1]
        z = scene_m[p, 2] - camera_height_m
        ahead_m = level * y - dip * z
        scale = range_m / SCENE_CELL_M / max(ahead_m, 0.05)
        column, row = half + scale * x, half + scale * (dip * y + level * z)
        if 0 <= column < SCENE_CELLS and 0 <= row < SCENE_CELLS:
            scene[int(row), int(column)] = min(max(round((ahead_m - range_m) / SCENE_STEP_M), -127), 127)
