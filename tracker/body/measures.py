"""Head, shoulders, trunk and feet from a silhouette's points.

Parts are shells around the head, so they stay the same parts when the person leans. The camera sees only the near
surface, so each part's centroid is pushed along its ray by the part's half thickness.
"""

import math
from typing import Any

import numpy as np

from ..kernel import Doubles, Floats, kernel
from ..people.plan_view import AREA, X, Y, Z
from ..room.grid import CELL_M, UNSEEN
from ..tracks import Flag, Points
from .silhouette import BOTTOM, CUT_HEAD, CUT_LEGS, CUT_TRUNK, MAJOR, MEAN_X, MEAN_Y, MEAN_Z, SEEN, TOP, Silhouette

HEAD_DEPTH_M = 0.062  # two thirds of a skull's radius: the mean over a ball's outline
MIN_HEAD_M2, MAX_HEAD_SPREAD_M = 0.014, 0.1
SHOULDERS_M = (0.17, 0.36)  # from the head's centre
TRUNK_M = (0.36, 0.68)
TRUNK_REACH_M = 0.36  # what is farther from the trunk's axis is an arm, a walking aid or a load
LOAD_SHARE = 0.15  # with more than this of the trunk's shell out there, the trunk is put below the shoulders
# A section of the body is about an ellipse of constant area: the narrower it looks, the deeper it is.
SHOULDERS_SECTION_M2, TRUNK_SECTION_M2 = 0.0095, 0.0125
FOOT_M, SHIN_M = (0.0, 0.15), (0.15, 0.42)
LEG_DEPTH_M, LEG_REACH_M = 0.04, 0.8
UPRIGHT_M = 1.2  # feet are measured when the top of the head is above this and no seat is below
SEAT_M = (0.25, 0.75)
CUT_LIMITS_M = ((CUT_HEAD, 0.05, Flag.HEAD_CUT), (CUT_TRUNK, 0.12, Flag.TRUNK_CUT), (CUT_LEGS, 0.1, Flag.LEGS_CUT))
_CUT_LIMITS = tuple((part, limit_m, int(flag)) for part, limit_m, flag in CUT_LIMITS_M)
_TOP_NOT_HEAD = int(Flag.TOP_NOT_HEAD)
HEAD, SHOULDERS, TRUNK, FIRST, SECOND = range(5)  # rows of the scratch table: x, y, z, width, area


class BodyMeter:
    """Writes one point's measurements."""

    def __init__(self, pixels: int) -> None:
        self._parts = np.zeros((5, 5))
        self._weights = np.zeros(pixels, np.float32)
        self._legs = np.zeros((4, pixels), np.float32)

    def measure(self, body: Silhouette, camera_height_m: float, surface_m: Floats, points: Points, index: int) -> None:
        _measure(
            body.cloud,
            body.count,
            body.summary,
            body.cut_m,
            camera_height_m,
            surface_m,
            self._parts,
            self._weights,
            self._legs,
            points,
            index,
        )


@kernel
def _ramp(value: np.float32) -> np.float32:
    return min(max(value, np.float32(0)), np.float32(1))


@kernel
def _centroid(cloud: Floats, count: int, weights: Floats, near_x: float, near_y: float, part: Doubles) -> None:
    """The weighted mean, the standard deviation across the line of sight, and the area."""
    xs, ys, zs = cloud[X], cloud[Y], cloud[Z]
    distance = max(math.hypot(near_x, near_y), 1e-3)
    x0, y0 = np.float32(near_x), np.float32(near_y)
    side_x, side_y = np.float32(near_y / distance), np.float32(-near_x / distance)
    total = sx = sy = sz = sss = np.float32(0)
    for p in range(count):
        w, x, y = weights[p], xs[p] - x0, ys[p] - y0
        side = x * side_x + y * side_y
        total += w
        sx += w * x
        sy += w * y
        sz += w * zs[p]
        sss += w * side * side
    scale = 1 / total if total > 3e-4 else np.nan
    part[0], part[1], part[2], part[4] = x0 + sx * scale, y0 + sy * scale, sz * scale, total
    part[3] = math.sqrt(abs(sss * scale - ((sx * side_x + sy * side_y) * scale) ** 2))


@kernel
def _push(part: Doubles, depth_m: float, camera_height_m: float) -> None:
    down = part[2] - camera_height_m
    share = depth_m / math.sqrt(part[0] ** 2 + part[1] ** 2 + down**2)
    part[0], part[1], part[2] = part[0] * (1 + share), part[1] * (1 + share), part[2] + down * share


@kernel
def _weigh_slab(cloud: Floats, count: int, low_m: float, soft_m: float, weights: Floats) -> None:
    zs, areas, low, steep = cloud[Z], cloud[AREA], np.float32(low_m), np.float32(1 / soft_m)
    for p in range(count):
        weights[p] = areas[p] * _ramp((zs[p] - low) * steep + np.float32(0.5))


@kernel
def _weigh_shell(
    cloud: Floats, count: int, head: Doubles, shell_m: tuple[float, float], camera_height_m: float, weights: Floats
) -> None:
    xs, ys, zs, areas = cloud[X], cloud[Y], cloud[Z], cloud[AREA]
    # Surface points stand in for the body's axis, about 8 cm behind them; moving the head nearer does the same.
    share = 0.08 / math.sqrt(head[0] ** 2 + head[1] ** 2 + (head[2] - camera_height_m) ** 2)
    hx, hy = np.float32(head[0] * (1 - share)), np.float32(head[1] * (1 - share))
    hz = np.float32(head[2] - share * (head[2] - camera_height_m))
    inner, outer, steep, half = np.float32(shell_m[0]), np.float32(shell_m[1]), np.float32(1 / 0.08), np.float32(0.5)
    for p in range(count):
        x, y, z = xs[p] - hx, ys[p] - hy, zs[p] - hz
        distance = np.sqrt(x * x + y * y + z * z)
        weights[p] = areas[p] * _ramp((distance - inner) * steep + half) * _ramp((outer - distance) * steep + half)


@kernel
def _keep_near(cloud: Floats, count: int, centre_x: float, centre_y: float, reach_m: float, weights: Floats) -> None:
    """Fade the weights out over the outer third of a circle's radius."""
    xs, ys, x0, y0 = cloud[X], cloud[Y], np.float32(centre_x), np.float32(centre_y)
    limit, steep = np.float32(reach_m**2), np.float32(1 / (0.55 * reach_m**2))
    for p in range(count):
        x, y = xs[p] - x0, ys[p] - y0
        weights[p] *= _ramp((limit - x * x - y * y) * steep)


@kernel
def _find_head(cloud: Floats, count: int, summary: Doubles, weights: Floats, head: Doubles) -> None:
    _weigh_slab(cloud, count, summary[TOP] - 0.06, 0.04, weights)
    _centroid(cloud, count, weights, summary[MEAN_X], summary[MEAN_Y], head)
    crown_x, crown_y = head[0], head[1]
    _weigh_slab(cloud, count, summary[TOP] - 0.17, 0.05, weights)
    _keep_near(cloud, count, crown_x, crown_y, 0.27, weights)
    _centroid(cloud, count, weights, crown_x, crown_y, head)
    if math.isnan(head[0]):  # two high parts, such as the head and the knees of someone lying
        _weigh_slab(cloud, count, summary[TOP] - 0.17, 0.05, weights)
        _centroid(cloud, count, weights, summary[MEAN_X], summary[MEAN_Y], head)


@kernel
def _split_legs(
    cloud: Floats, count: int, band_m: tuple[float, float], x0: float, y0: float, legs: Floats, parts: Doubles
) -> None:
    """Two-means over one band of height, started on either side of its long axis."""
    used, xx, xy, yy, mx, my = 0, 0.0, 0.0, 0.0, 0.0, 0.0
    low, high = np.float32(band_m[0]), np.float32(band_m[1])
    for p in range(count):
        if low < cloud[Z, p] <= high:
            x, y = cloud[X, p] - x0, cloud[Y, p] - y0
            if x * x + y * y < LEG_REACH_M**2:
                legs[X, used], legs[Y, used], legs[Z, used] = x, y, cloud[Z, p]
                used, mx, my, xx, xy, yy = used + 1, mx + x, my + y, xx + x * x, xy + x * y, yy + y * y
    parts[FIRST, 0] = parts[FIRST, 1] = parts[FIRST, 2] = np.nan
    parts[SECOND, 0] = parts[SECOND, 1] = parts[SECOND, 2] = np.nan
    if used < 8:
        return
    mx, my = mx / used, my / used
    angle = 0.5 * math.atan2(2 * (xy / used - mx * my), (xx - yy) / used - mx * mx + my * my)
    ax, ay = math.cos(angle), math.sin(angle)
    for _ in range(3):
        for side in (FIRST, SECOND):
            sign = np.float32(1 if side == FIRST else -1)
            nx, ny, offset = sign * np.float32(ax), sign * np.float32(ay), sign * np.float32(mx * ax + my * ay)
            n = sx = sy = sz = np.float32(0)
            for p in range(used):
                w = np.float32(legs[X, p] * nx + legs[Y, p] * ny >= offset)
                n, sx, sy, sz = n + w, sx + w * legs[X, p], sy + w * legs[Y, p], sz + w * legs[Z, p]
            parts[side, 0], parts[side, 1], parts[side, 2] = x0 + sx / n, y0 + sy / n, sz / n
        ax, ay = parts[FIRST, 0] - parts[SECOND, 0], parts[FIRST, 1] - parts[SECOND, 1]
        mx, my = parts[SECOND, 0] + ax / 2 - x0, parts[SECOND, 1] + ay / 2 - y0


@kernel
def _support_m(surface_m: Floats, x: float, y: float) -> float:
    """The median height of a seat or bed around a place; 0 where mostly floor is seen; NaN where neither is."""
    cells = len(surface_m)
    i0, j0 = int(x / CELL_M + cells / 2), int(y / CELL_M + cells / 2)
    if not (3 <= i0 < cells - 3 and 3 <= j0 < cells - 3):
        return np.nan
    seat, floor, low, high = 0, 0, SEAT_M[0], SEAT_M[1]
    for i in range(i0 - 3, i0 + 4):
        for j in range(j0 - 3, j0 + 4):
            if (i - i0) ** 2 + (j - j0) ** 2 <= 10:
                seat += low < surface_m[i, j] < high
                floor += UNSEEN < surface_m[i, j] < 0.12
    if seat < 3 or seat < floor:
        return 0.0 if floor >= 6 else np.nan
    for _ in range(7):
        middle, above = (low + high) / 2, 0
        for i in range(i0 - 3, i0 + 4):
            for j in range(j0 - 3, j0 + 4):
                above += (i - i0) ** 2 + (j - j0) ** 2 <= 10 and middle < surface_m[i, j] < SEAT_M[1]
        low, high = (middle, high) if 2 * above > seat else (low, middle)
    return (low + high) / 2


@kernel
def _measure(
    cloud: Floats,
    count: int,
    summary: Doubles,
    cut_m: Doubles,
    camera_height_m: float,
    surface_m: Floats,
    parts: Doubles,
    weights: Floats,
    legs: Floats,
    points: Any,
    index: int,
) -> None:
    point, head, shoulders, trunk = points[index], parts[HEAD], parts[SHOULDERS], parts[TRUNK]
    _find_head(cloud, count, summary, weights, head)
    _push(head, HEAD_DEPTH_M, camera_height_m)
    _weigh_shell(cloud, count, head, SHOULDERS_M, camera_height_m, weights)
    _centroid(cloud, count, weights, head[0], head[1], shoulders)
    _weigh_shell(cloud, count, head, TRUNK_M, camera_height_m, weights)
    _centroid(cloud, count, weights, head[0], head[1], trunk)
    # 1 for a trunk below its head, 0 for a body that is bent double or lies.
    erect = min(max((head[2] - trunk[2] - 0.25) / 0.15, 0.0), 1.0) if trunk[4] > 0.005 and shoulders[4] > 0.005 else 0.0
    laden = 0.0
    if erect > 0:
        shell_m2 = trunk[4]
        axis_x, axis_y = 1.4 * shoulders[0] - 0.4 * head[0], 1.4 * shoulders[1] - 0.4 * head[1]
        _keep_near(cloud, count, axis_x, axis_y, TRUNK_REACH_M / erect, weights)
        _centroid(cloud, count, weights, axis_x, axis_y, trunk)
        laden = float(erect * _ramp(np.float32((1 - trunk[4] / shell_m2 - LOAD_SHARE) / 0.1)))
    _push(shoulders, min(max(SHOULDERS_SECTION_M2 / shoulders[3], 0.06), 0.15), camera_height_m)
    _push(trunk, min(max(TRUNK_SECTION_M2 / trunk[3], 0.07), 0.17), camera_height_m)
    for axis in range(2):
        trunk[axis] += laden * (1.4 * shoulders[axis] - 0.4 * head[axis] - trunk[axis])

    # An erect body's centre follows its trunk, so that hidden legs and walking aids do not move it.
    centre = parts[FIRST]
    centre[0], centre[1], centre[2] = summary[MEAN_X], summary[MEAN_Y], summary[MEAN_Z]
    _push(centre, 0.08, camera_height_m)
    if erect > 0 and not math.isnan(trunk[0]):
        for axis in range(3):
            centre[axis] += erect * (trunk[axis] - 0.1 * (axis == 2) - centre[axis])

    point.centre_x_m, point.centre_y_m, point.centre_z_m = centre[0], centre[1], centre[2]
    point.head_x_m, point.head_y_m, point.head_z_m = head[0], head[1], head[2]
    point.shoulders_x_m, point.shoulders_y_m, point.shoulders_z_m = shoulders[0], shoulders[1], shoulders[2]
    point.trunk_x_m, point.trunk_y_m, point.trunk_z_m = trunk[0], trunk[1], trunk[2]
    point.top_z_m, point.bottom_z_m, point.seen_m2 = summary[TOP], summary[BOTTOM], summary[SEEN]
    point.length_m = math.sqrt(12) * summary[MAJOR]
    point.support_z_m = _support_m(surface_m, centre[0], centre[1])
    point.flags = 0 if head[4] > MIN_HEAD_M2 and head[3] < MAX_HEAD_SPREAD_M else _TOP_NOT_HEAD
    for part, limit_m, flag in _CUT_LIMITS:
        if cut_m[part] > limit_m:
            point.flags |= flag

    upright = summary[TOP] > UPRIGHT_M and not summary[TOP] - point.support_z_m < 0.98
    x0, y0, first, second = centre[0], centre[1], parts[FIRST], parts[SECOND]
    for band_m in (FOOT_M, SHIN_M):
        _split_legs(cloud, count if upright else 0, band_m, x0, y0, legs, parts)
        _push(first, LEG_DEPTH_M, camera_height_m)
        _push(second, LEG_DEPTH_M, camera_height_m)
        if band_m[0] == FOOT_M[0]:
            point.foot_a_x_m, point.foot_a_y_m, point.foot_a_z_m = first[0], first[1], first[2]
            point.foot_b_x_m, point.foot_b_y_m, point.foot_b_z_m = second[0], second[1], second[2]
        else:
            point.shin_a_x_m, point.shin_a_y_m = first[0], first[1]
            point.shin_b_x_m, point.shin_b_y_m = second[0], second[1]
