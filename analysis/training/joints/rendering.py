"""Renders only the pixels of one silhouette, and leaves of them what a sensor and the tracker's background would.

The camera is aimed at the body, at the tracker's working resolution. `axes` has its right, down and forward as rows.
"""

import math

import numpy as np
from numpy.random import Generator

from ....tracker.body.sight import SCENE_CELL_M, SCENE_CELLS
from ....tracker.kernel import Floats, Ints, kernel
from ....tracker.people.plan_view import HIGHEST_M, LOWEST_M

Real = float | np.float32

BOX, CAPSULE = 1, 2
IN_ROOM, IN_SILHOUETTE = 0, 1
# Columns of a camera, after its x, y and z. Noise and disparity steps are in metres for each square metre of depth.
FOCAL, NOISE, DISPARITY_STEP, RAGGED, HOLES, MARGIN, WALL = range(3, 10)
EDGES, LOST, CAMERA_COLUMNS = (10, 11, 12, 13), 14, 18  # left, right, top and bottom; a ball's x, y, z and radius
SIZE_PX = 256
MAX_MESH_POINTS = 20_000
_FAR = np.float32(99)
_TABLE = 1 << 18


class Renderer:
    """After `render`, `cloud` and `scene_m` are in room axes about the camera."""

    def __init__(self, rng: Generator) -> None:
        self._rng, self._noise = rng, rng.standard_normal(_TABLE, np.float32)
        self._uniform = rng.random(_TABLE, np.float32)
        self._depth, self._room, self._sensed = np.full((3, SIZE_PX, SIZE_PX), _FAR, np.float32)
        self._projected = np.zeros((MAX_MESH_POINTS, 3), np.float32)
        self._axes, self._bounds = np.zeros((3, 3), np.float32), np.zeros(4, np.int32)
        self.cloud = np.zeros((4, SIZE_PX * SIZE_PX), np.float32)
        self._scene_m = np.zeros((SCENE_CELLS**2, 3), np.float32)
        self.scene_m = self._scene_m[:0]

    def aim(self, camera: Floats, target_m: Floats) -> None:
        """Begin an image."""
        self._camera = camera
        self._range_m = _aim(camera, target_m, self._axes, self._bounds, self._depth, self._sensed)

    def add_mesh(self, mesh: tuple[Floats, Ints, Floats, Floats], faces: Ints, moves: Floats, arch_m: Floats) -> None:
        """`mesh` is the resting points, their bones, the bones' shares, and their share of the spine's arch."""
        _project(*mesh, moves, arch_m, self._camera, self._axes, self._projected, self._bounds)
        _fill(self._projected, faces, self._depth)

    def render(self, shapes: Floats) -> int:
        """Finish the image, and give the number of points in the silhouette."""
        camera, axes, bounds, start = self._camera, self._axes, self._bounds, int(self._rng.integers(_TABLE))
        _cast_all(shapes, camera, axes, bounds, self._depth, self._room)
        tables = self._noise, self._uniform, start
        count = _sense(self._depth, self._room, camera, axes, bounds, self._range_m, *tables, self._sensed, self.cloud)
        found = _look_around(
            self.cloud, count, shapes, camera, axes, self._depth, self._range_m, *tables, self._scene_m
        )
        self.scene_m = self._scene_m[:found]
        return count


@kernel
def _aim(camera: Floats, target_m: Floats, axes: Floats, bounds: Ints, depth: Floats, sensed: Floats) -> float:
    depth[bounds[0] : bounds[1], bounds[2] : bounds[3]] = _FAR
    sensed[bounds[0] : bounds[1], bounds[2] : bounds[3]] = _FAR
    bounds[0], bounds[1], bounds[2], bounds[3] = SIZE_PX, 0, SIZE_PX, 0
    return _look_at(target_m[0] - camera[0], target_m[1] - camera[1], target_m[2] - camera[2], axes)


@kernel
def _look_at(x: float, y: float, z: float, axes: Floats) -> float:
    level_m, range_m = math.hypot(x, y), math.sqrt(x * x + y * y + z * z)
    axes[0, 0], axes[0, 1], axes[0, 2] = y / level_m, -x / level_m, 0
    axes[1, 0], axes[1, 1], axes[1, 2] = x * z / level_m / range_m, y * z / level_m / range_m, -level_m / range_m
    axes[2, 0], axes[2, 1], axes[2, 2] = x / range_m, y / range_m, z / range_m
    return range_m


@kernel
def _in_camera(x: float, y: float, z: float, axes: Floats) -> tuple[float, float, float]:
    return (
        axes[0, 0] * x + axes[0, 1] * y,
        axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z,
        axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z,
    )


@kernel
def _ray(right: Real, down: Real, axes: Floats) -> tuple[float, float, float]:
    return (
        axes[0, 0] * right + axes[1, 0] * down + axes[2, 0],
        axes[0, 1] * right + axes[1, 1] * down + axes[2, 1],
        axes[1, 2] * down + axes[2, 2],
    )


@kernel
def _widen(bounds: Ints, top: Real, bottom: Real, left: Real, right: Real) -> None:
    bounds[0], bounds[1] = min(bounds[0], max(int(top) - 2, 0)), max(bounds[1], min(int(bottom) + 3, SIZE_PX))
    bounds[2], bounds[3] = min(bounds[2], max(int(left) - 2, 0)), max(bounds[3], min(int(right) + 3, SIZE_PX))


@kernel
def _project(
    points_m: Floats,
    bones: Ints,
    shares: Floats,
    arch: Floats,
    moves: Floats,
    arch_m: Floats,
    camera: Floats,
    axes: Floats,
    out: Floats,
    bounds: Ints,
) -> None:
    top, bottom, left, right = np.float32(1e6), np.float32(-1e6), np.float32(1e6), np.float32(-1e6)
    for p in range(len(points_m)):
        px, py, pz = points_m[p, 0], points_m[p, 1], points_m[p, 2]
        x, y, z = arch[p] * arch_m[0] - camera[0], arch[p] * arch_m[1] - camera[1], arch[p] * arch_m[2] - camera[2]
        for k in range(bones.shape[1]):
            share, b = shares[p, k], np.uint64(bones[p, k])
            if share == 0:
                break
            x += share * (moves[b, 0, 0] * px + moves[b, 0, 1] * py + moves[b, 0, 2] * pz + moves[b, 0, 3])
            y += share * (moves[b, 1, 0] * px + moves[b, 1, 1] * py + moves[b, 1, 2] * pz + moves[b, 1, 3])
            z += share * (moves[b, 2, 0] * px + moves[b, 2, 1] * py + moves[b, 2, 2] * pz + moves[b, 2, 3])
        x, y, z = _in_camera(x, y, z, axes)
        scale = camera[FOCAL] / max(z, np.float32(0.1))
        u, v = np.float32(SIZE_PX / 2) + x * scale, np.float32(SIZE_PX / 2) + y * scale
        out[p, 0], out[p, 1], out[p, 2] = u, v, z
        top, bottom, left, right = min(top, v), max(bottom, v), min(left, u), max(right, u)
    _widen(bounds, top, bottom, left, right)


@kernel
def _fill(projected: Floats, faces: Ints, depth: Floats) -> None:
    for f in range(len(faces)):
        a, b, c = np.uint64(faces[f, 0]), np.uint64(faces[f, 1]), np.uint64(faces[f, 2])
        u0, v0, z0 = projected[a, 0], projected[a, 1], projected[a, 2]
        u1, v1, u2, v2 = projected[b, 0], projected[b, 1], projected[c, 0], projected[c, 1]
        if (u1 - u0) * (v2 - v0) >= (u2 - u0) * (v1 - v0):  # it faces away
            continue
        top, bottom = max(int(min(v0, v1, v2)) + 1, 0), min(int(max(v0, v1, v2)) + 1, SIZE_PX)
        left, right = max(int(min(u0, u1, u2)) + 1, 0), min(int(max(u0, u1, u2)) + 1, SIZE_PX)
        if top >= bottom or left >= right:
            continue
        u1, v1, z1, u2, v2, z2 = u1 - u0, v1 - v0, projected[b, 2] - z0, u2 - u0, v2 - v0, projected[c, 2] - z0
        scale = np.float32(1) / (u1 * v2 - u2 * v1)
        for v in range(top, bottom):
            for u in range(left, right):
                du, dv = np.float32(u) - u0, np.float32(v) - v0
                first, second = (du * v2 - u2 * dv) * scale, (u1 * dv - du * v1) * scale
                inside = (first >= 0) & (second >= 0) & (first + second <= 1)
                was = depth[np.uint64(v), np.uint64(u)]
                depth[np.uint64(v), np.uint64(u)] = min(was, z0 + first * z1 + second * z2) if inside else was


@kernel
def _extent(shape: Floats, camera: Floats, axes: Floats, focal: float, size: int) -> tuple[int, int, int, int]:
    """The rows and columns that can see a shape."""
    top, bottom, left, right = 1e6, -1e6, 1e6, -1e6
    is_box = shape[7] == BOX
    cos, sin, radius_m = math.cos(shape[6]), math.sin(shape[6]), 0.0 if is_box else 1.2 * shape[6]
    for corner in range(8 if is_box else 2):
        if is_box:
            a, b, c = shape[3] * (corner % 2 * 2 - 1), shape[4] * ((corner & 2) - 1), shape[5] * (corner // 4 * 2 - 1)
            x, y, z = shape[0] + cos * a - sin * b, shape[1] + sin * a + cos * b, shape[2] + c
        else:
            x, y, z = shape[3 * corner], shape[3 * corner + 1], shape[3 * corner + 2]
        x, y, z = _in_camera(x - camera[0], y - camera[1], z - camera[2], axes)
        scale = focal / max(z, 0.05)
        top, bottom = min(top, (y - radius_m) * scale), max(bottom, (y + radius_m) * scale)
        left, right = min(left, (x - radius_m) * scale), max(right, (x + radius_m) * scale)
    half = size / 2
    return (
        max(int(top + half), 0),
        min(int(bottom + half) + 1, size),
        max(int(left + half), 0),
        min(int(right + half) + 1, size),
    )


@kernel
def _cast(
    shape: Floats,
    camera: Floats,
    axes: Floats,
    focal: float,
    rows: tuple[int, int],
    columns: tuple[int, int],
    out: Floats,
) -> None:
    """Bring `out` nearer where the shape is. Free of branches along a row, so that it vectorises."""
    ox, oy, oz = camera[0] - shape[0], camera[1] - shape[1], camera[2] - shape[2]
    half, pitch, zero = np.float32(len(out) / 2), np.float32(1 / focal), np.float32(0)
    rx, ry, a, b, c, radius = axes[0, 0], axes[0, 1], shape[3], shape[4], shape[5], shape[6]
    cos, sin = np.cos(shape[6]), np.sin(shape[6])
    for v in range(rows[0], rows[1]):
        bx, by, dz = _ray(zero, (np.float32(v) - half) * pitch, axes)
        row, first = out[v, columns[0] : max(columns[0], columns[1])], np.float32(columns[0]) - half
        if shape[7] == BOX:
            px, py, sz = cos * ox + sin * oy, cos * oy - sin * ox, np.float32(1) / (dz + np.float32(1e-9))
            for u in range(len(row)):
                right = (np.float32(np.int32(u)) + first) * pitch
                dx, dy = bx + rx * right, by + ry * right
                sx, sy = np.float32(1) / (cos * dx + sin * dy), np.float32(1) / (cos * dy - sin * dx)
                near = max(-px * sx - a * abs(sx), -py * sy - b * abs(sy), -oz * sz - c * abs(sz))
                far = min(-px * sx + a * abs(sx), -py * sy + b * abs(sy), -oz * sz + c * abs(sz))
                row[u] = near if (near > zero) & (near < far) & (near < row[u]) else row[u]
        else:
            ax, ay, az = a - shape[0], b - shape[1], c - shape[2]
            aa, ao = ax * ax + ay * ay + az * az + np.float32(1e-6), ax * ox + ay * oy + az * oz
            for u in range(len(row)):
                right = (np.float32(np.int32(u)) + first) * pitch
                dx, dy = bx + rx * right, by + ry * right
                dd, ad, do = dx * dx + dy * dy + dz * dz, ax * dx + ay * dy + az * dz, dx * ox + dy * oy + dz * oz
                # Where the ray meets the endless cylinder tells which ball along the axis it meets.
                qa, qb = aa * dd - ad * ad + np.float32(1e-9), aa * do - ao * ad
                qc = aa * (ox * ox + oy * oy + oz * oz - radius * radius) - ao * ao
                t = (-qb - np.sqrt(max(qb * qb - qa * qc, zero))) / qa
                along = min(max((ao + t * ad) / aa, zero), np.float32(1))
                px, py, pz = ox - along * ax, oy - along * ay, oz - along * az
                middle = -(dx * px + dy * py + dz * pz) / dd
                mx, my, mz = px + middle * dx, py + middle * dy, pz + middle * dz
                inside = radius * radius - mx * mx - my * my - mz * mz
                near = middle - np.sqrt(max(inside, zero) / dd)
                row[u] = near if (inside > zero) & (near > zero) & (near < row[u]) else row[u]


@kernel
def _cast_floor(camera: Floats, axes: Floats, focal: float, bounds: Ints, out: Floats) -> None:
    for v in range(bounds[0], bounds[1]):
        dz = axes[1, 2] * (v - len(out) / 2) / focal + axes[2, 2]
        out[v, bounds[2] : bounds[3]] = min(-camera[2] / dz, _FAR) if dz < 0 else _FAR


@kernel
def _cast_all(shapes: Floats, camera: Floats, axes: Floats, bounds: Ints, depth: Floats, room: Floats) -> None:
    focal = float(camera[FOCAL])
    for shape in shapes:
        if shape[7] and shape[8] == IN_SILHOUETTE:
            top, bottom, left, right = _extent(shape, camera, axes, focal, SIZE_PX)
            _widen(bounds, float(top), float(bottom), float(left), float(right))
            _cast(shape, camera, axes, focal, (top, bottom), (left, right), depth)
    _cast_floor(camera, axes, focal, bounds, room)
    for shape in shapes:
        if shape[7] and shape[8] == IN_ROOM:
            top, bottom, left, right = _extent(shape, camera, axes, focal, SIZE_PX)
            rows, columns = (max(top, bounds[0]), min(bottom, bounds[1])), (max(left, bounds[2]), min(right, bounds[3]))
            _cast(shape, camera, axes, focal, rows, columns, room)


@kernel
def _in_image(camera: Floats, right: float, down: float, range_m: float) -> bool:
    x, y = right * range_m, down * range_m
    return bool(-camera[EDGES[0]] < x < camera[EDGES[1]] and -camera[EDGES[2]] < y < camera[EDGES[3]])


@kernel
def _sense(
    depth: Floats,
    room: Floats,
    camera: Floats,
    axes: Floats,
    bounds: Ints,
    range_m: float,
    noise: Floats,
    uniform: Floats,
    start: int,
    sensed: Floats,
    cloud: Floats,
) -> int:
    """The sensor's faults, then the rules of background.py and plan_view.py for what is foreground."""
    top, bottom, left, right = bounds[0] + 1, bounds[1] - 1, bounds[2] + 1, bounds[3] - 1
    ragged, coarse, pitch = camera[RAGGED], int(camera[RAGGED] > 0), 1 / camera[FOCAL]
    for v in range(top, bottom):
        for u in range(left, right):
            if min(depth[v, u], depth[v, u - 1], depth[v, u + 1], depth[v - 1, u], depth[v + 1, u]) == _FAR:
                continue
            patch = (start + 4 * ((v >> coarse) * SIZE_PX + (u >> coarse))) & (_TABLE - 4)
            du = min(max(int(ragged * noise[patch] + 8.5) - 8, -1), 1)
            dv = min(max(int(ragged * noise[patch + 1] + 8.5) - 8, -1), 1)
            z, behind = depth[v + dv, u + du], min(room[v, u], room[v, u + 1], room[v - 1, u], room[v + 1, u])
            if z >= behind or uniform[patch] < camera[HOLES]:
                continue
            own = noise[(start + v * SIZE_PX + u + 77_777) & (_TABLE - 1)]
            z += (0.002 + camera[NOISE] * z * z) * (0.9 * noise[patch + 2] + 0.4 * own)
            if camera[DISPARITY_STEP] > 0:
                z = 1 / (int(1 / (z * camera[DISPARITY_STEP]) + 0.5) * camera[DISPARITY_STEP])
            margin_m = camera[MARGIN] * max(0.03 + 0.003 * z * z, 2.4 * camera[NOISE] * z * z)
            if 0.4 < z < (behind if behind < room[v, u] - 0.2 else room[v, u]) - margin_m:
                sensed[v, u] = z
    count, needed = 0, 3 + int(not coarse and uniform[start] < 0.5)  # time of flight loses the outline
    for v in range(top, bottom):
        for u in range(left, right):
            z = sensed[v, u]
            if z == _FAR:
                continue
            step, across, down = 0.045 + 0.009 * z * z, (u - SIZE_PX / 2) * pitch, (v - SIZE_PX / 2) * pitch
            support = 0
            for other in (sensed[v, u - 1], sensed[v, u + 1], sensed[v - 1, u], sensed[v + 1, u]):
                support += abs(other - z) < step
            dx, dy, dz = _ray(across, down, axes)
            x, y, height = z * dx, z * dy, camera[2] + z * dz
            lost_m2 = (x + camera[0] - camera[LOST]) ** 2 + (y + camera[1] - camera[LOST + 1]) ** 2
            kept = support >= needed and lost_m2 + (height - camera[LOST + 2]) ** 2 >= camera[LOST + 3] ** 2
            if kept and LOWEST_M < height < HIGHEST_M and _in_image(camera, across, down, range_m):
                cloud[0, count], cloud[1, count], cloud[2, count] = x, y, height
                cloud[3, count] = (z * pitch) ** 2 / math.sqrt(1 + across * across + down * down)
                count += 1
    return count


@kernel
def _look_around(
    cloud: Floats,
    count: int,
    shapes: Floats,
    camera: Floats,
    axes: Floats,
    depth: Floats,
    range_m: float,
    noise: Floats,
    uniform: Floats,
    start: int,
    scene_m: Floats,
) -> int:
    """One reading for each cell of a sight's scene."""
    if not count:
        return 0
    areas, own = cloud[3, :count], np.zeros((3, 3), np.float32)
    total = x = y = z = 0.0
    for p in range(count):
        total, x, y, z = (
            total + areas[p],
            x + areas[p] * cloud[0, p],
            y + areas[p] * cloud[1, p],
            z + areas[p] * cloud[2, p],
        )
    # Half a cell aside, so that the rays pass near the middles of the cells.
    focal = _look_at(x / total, y / total, z / total - camera[2], own) / SCENE_CELL_M
    aside = (0.2 + 0.6 * uniform[(start + 1) & (_TABLE - 1)]) / focal
    _look_at(*_ray(aside, aside, own), own)
    room = np.zeros((SCENE_CELLS, SCENE_CELLS), np.float32)
    _cast_floor(camera, own, focal, np.array([0, SCENE_CELLS, 0, SCENE_CELLS], np.int32), room)
    for shape in shapes:
        if shape[7]:
            top, bottom, left, right = _extent(shape, camera, own, focal, SCENE_CELLS)
            _cast(shape, camera, own, focal, (top, bottom), (left, right), room)
    found = 0
    for v in range(SCENE_CELLS):
        for u in range(SCENE_CELLS):
            dx, dy, dz = _ray((u - SCENE_CELLS / 2) / focal, (v - SCENE_CELLS / 2) / focal, own)
            across, down, ahead = _in_camera(dx, dy, dz, axes)
            across, down = across / ahead, down / ahead
            t = min(room[v, u], (range_m * math.hypot(axes[2, 0], axes[2, 1]) + camera[WALL]) / math.hypot(dx, dy))
            column, row = int(across * camera[FOCAL] + SIZE_PX / 2 + 0.5), int(down * camera[FOCAL] + SIZE_PX / 2 + 0.5)
            if 0 <= column < SIZE_PX and 0 <= row < SIZE_PX:
                t = min(t, depth[row, column] / ahead)
            draw = (start + 31 * (v * SCENE_CELLS + u)) & (_TABLE - 1)
            t += (0.002 + camera[NOISE] * t * t) * noise[draw]
            if t < 7 and uniform[draw] > camera[HOLES] and _in_image(camera, across, down, range_m):
                scene_m[found, 0], scene_m[found, 1], scene_m[found, 2] = t * dx, t * dy, camera[2] + t * dz
                found += 1
    return found
