"""Ray casting and sensor faults, in camera axes, where a ray is (x, y, 1) and its parameter is depth."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .room import Floats

Image = NDArray[np.float32]

TILE_PX = 8
_NEAREST_M = 0.05
_EDGE_M = 0.12  # a step in depth between neighbours that counts as an edge


@njit(cache=True, error_model="numpy")
def _covered_tiles(tiles: Image, points: Floats, radius_m: float) -> NDArray[np.intp]:
    """Rows of (top, left) of the tiles that can see balls about `points`, or anything between them."""
    low_x, high_x, low_y, high_y = np.inf, -np.inf, np.inf, -np.inf
    ahead = False
    for point in points:
        ahead |= point[2] + radius_m > _NEAREST_M
        for z in (max(point[2] - radius_m, 1e-3), max(point[2] + radius_m, 1e-3)):
            low_x, high_x = min(low_x, (point[0] - radius_m) / z), max(high_x, (point[0] + radius_m) / z)
            low_y, high_y = min(low_y, (point[1] - radius_m) / z), max(high_y, (point[1] + radius_m) / z)
    found = np.empty((tiles.shape[0] * tiles.shape[1], 2), np.intp)
    count = 0
    for row in range(tiles.shape[0] if ahead else 0):
        for column in range(tiles.shape[1]):
            tile = tiles[row, column]
            if tile[0] <= high_x and tile[1] >= low_x and tile[2] <= high_y and tile[3] >= low_y:
                found[count, 0], found[count, 1] = row * TILE_PX, column * TILE_PX
                count += 1
    return found[:count]


@njit(cache=True, error_model="numpy")
def cast_box(
    depth: Image, loss: Image, rays: Image, tiles: Image, axes: Floats, middle: Floats, half_m: Floats, box_loss: float
) -> None:
    """The slab test. `axes` has the box's axes as rows. From inside, the box shows its walls."""
    corners = np.empty((8, 3))
    eye = np.zeros(3)
    for k in range(3):
        corners[:, k] = middle[k]
        for axis in range(3):
            eye[axis] -= axes[axis, k] * middle[k]
            for corner in range(8):
                corners[corner, k] += (2 * (corner >> axis & 1) - 1) * half_m[axis] * axes[axis, k]
    for top, left in _covered_tiles(tiles, corners, 0.0):
        for v in range(top, min(top + TILE_PX, depth.shape[0])):
            for u in range(left, min(left + TILE_PX, depth.shape[1])):
                if math.isnan(rays[v, u, 0]):
                    continue
                enters, leaves = -np.inf, np.inf
                for axis in range(3):
                    slowness = 1 / (
                        axes[axis, 0] * rays[v, u, 0] + axes[axis, 1] * rays[v, u, 1] + axes[axis, 2] + 1e-12
                    )
                    mid, reach = -eye[axis] * slowness, half_m[axis] * abs(slowness)
                    enters, leaves = max(enters, mid - reach), min(leaves, mid + reach)
                hit = enters if enters > 0 else leaves
                if enters < leaves and 0 < hit < depth[v, u]:
                    depth[v, u], loss[v, u] = hit, box_loss


@njit(cache=True, error_model="numpy")
def _ball_depth(x: float, y: float, ray2: float, cx: float, cy: float, cz: float, radius2: float) -> float:
    nearest = (x * cx + y * cy + cz) / ray2
    inside = nearest * nearest - (cx * cx + cy * cy + cz * cz - radius2) / ray2
    return nearest - math.sqrt(inside) if inside >= 0 else math.inf


@njit(cache=True, error_model="numpy")
def cast_capsules(depth: Image, loss: Image, rays: Image, tiles: Image, ends: Floats, surface: Floats) -> None:
    """`ends` is capsules x 2 x 3, and `surface` has rows of radius and loss."""
    for index in range(len(ends)):
        ax, ay, az = ends[index, 0]
        bx, by, bz = ends[index, 1]
        radius2 = surface[index, 0] ** 2
        length = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2 + (bz - az) ** 2) + 1e-9
        nx, ny, nz = (bx - ax) / length, (by - ay) / length, (bz - az) / length
        start = ax * nx + ay * ny + az * nz
        px, py, pz = ax - start * nx, ay - start * ny, az - start * nz  # the axis's point nearest to the camera
        clear2 = px * px + py * py + pz * pz - radius2
        for top, left in _covered_tiles(tiles, ends[index], surface[index, 0]):
            for v in range(top, min(top + TILE_PX, depth.shape[0])):
                for u in range(left, min(left + TILE_PX, depth.shape[1])):
                    x, y = float(rays[v, u, 0]), float(rays[v, u, 1])
                    ray2, along, toward = x * x + y * y + 1, x * nx + y * ny + nz, x * px + y * py + pz
                    across2 = ray2 - along * along + 1e-12
                    inside = toward * toward - across2 * clear2
                    if not inside >= 0:  # misses the endless cylinder, or has no ray
                        continue
                    hit = (toward - math.sqrt(inside)) / across2
                    if hit * along < start:
                        hit = _ball_depth(x, y, ray2, ax, ay, az, radius2)
                    elif hit * along > start + length:
                        hit = _ball_depth(x, y, ray2, bx, by, bz, radius2)
                    if _NEAREST_M < hit < depth[v, u]:
                        depth[v, u], loss[v, u] = hit, surface[index, 1]


@njit(cache=True, error_model="numpy")
def sense(
    depth: Image,
    loss: Image,
    normal: Image,
    uniform: Image,
    offsets: NDArray[np.int64],
    noise_m: tuple[float, float],
    range_m: tuple[float, float],
    holes: float,
    flying: float,
    disparity_px_m: float,
) -> NDArray[np.uint16]:
    """Millimetres as a sensor reports them. Each row reads the two random tables at its own `offsets`."""
    height, width = depth.shape
    levels = np.zeros((height, width), np.uint16)
    for v in range(height):
        own, shared = offsets[v], offsets[height + (v + offsets[0] % 3) // 3]  # a patch of 3 x 4 pixels errs together
        below = min(v + 1, height - 1)
        lit_up_to = -np.inf
        for u in range(width):
            z, patch = float(depth[v, u]), shared + (u + offsets[0] % 4) // 4
            if disparity_px_m > 0 and z < np.inf:
                projector_px = u + disparity_px_m / z
                shadowed, lit_up_to = projector_px < lit_up_to - 1, max(lit_up_to, projector_px)
                if shadowed:
                    continue
            if uniform[patch] < loss[v, u] + holes * (0.5 + z * z / 18):
                continue
            neighbour = depth[below, min(u + 1, width - 1)]
            if _EDGE_M < abs(neighbour - z) < np.inf and uniform[own + u] < 2 * flying:
                if uniform[own + u] >= flying:
                    continue
                z += (neighbour - z) * uniform[own + u] / flying
            z += (noise_m[0] + noise_m[1] * z * z) * (0.8 * normal[patch] + 0.6 * normal[own + u])
            if range_m[0] <= z <= range_m[1]:
                if disparity_px_m > 0:
                    z = 8 * disparity_px_m / math.floor(8 * disparity_px_m / z + 0.5)  # eighths of a pixel
                levels[v, u] = int(1000 * z + 0.5)
    return levels
