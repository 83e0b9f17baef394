"""Dark or glossy hair gives no reading. The hole that it leaves in the wall behind has the shape of the head."""

import math

import numpy as np

from ..body.silhouette import TOP, Silhouette
from ..kernel import Bytes, Depth, Floats, Ints, kernel
from ..room.sight import Sight
from .plan_view import AREA, HIGHEST_M, X, Y, Z

MIN_HOLE_M, MAX_HOLE_M = 0.04, 0.3
TRUNK_M, WIDEST_RIM_PX = (0.15, 0.55), 8  # below the top
MIN_WIDTH_M, HALF_HEAD_M, RING_M = 0.06, 0.1, 0.22
RING_READ_SHARE = 0.8


def complete_head(body: Silhouette, depth_mm: Depth, sight: Sight) -> None:
    """Add points for a head-sized hole on top of the body, at the depth of what is just below it."""
    top_m, camera = float(body.summary[TOP]), (sight.reads, sight.rays, sight.height_m)
    body.count, body.summary[TOP] = _complete(body.cloud, body.pixel, body.count, top_m, depth_mm, *camera)


@kernel
def _rim_px(cloud: Floats, pixel: Ints, count: int, top_m: float, depth_mm: Depth) -> int:
    """Every outline has a rim without readings. This is the trunk's, on the side that has no projector's shadow."""
    sums, rows = np.zeros(2), 1e-9
    for p in range(1, count):  # points come row by row
        if pixel[p] >> 16 != pixel[p - 1] >> 16 and TRUNK_M[0] < top_m - cloud[Z, p] < TRUNK_M[1]:
            rows += 1
            for side, end in ((0, pixel[p]), (1, pixel[p - 1])):
                for out in range(1, WIDEST_RIM_PX + 1):
                    u = (end & 0xFFFF) + (2 * side - 1) * out
                    sums[side] += 0 <= u < depth_mm.shape[1] and depth_mm[end >> 16, u] == 0
    return round(float(sums.min()) / rows)


@kernel
def _is_ringed(depth_mm: Depth, v: int, u: int, pixel_m: float) -> bool:
    """Whether the picture reads on both sides of the hole, as it does not in a window or on a dark screen."""
    read, looked, reach = 0, 0, int(RING_M / pixel_m)
    for side in (-1, 1):
        for row in range(max(v - 3, 0), v + 1):
            for out in range(reach, reach + 5):
                if 0 <= u + side * out < depth_mm.shape[1]:
                    looked += 1
                    read += depth_mm[row, u + side * out] > 0
    return read > RING_READ_SHARE * looked


@kernel
def _complete(
    cloud: Floats, pixel: Ints, count: int, top_m: float, depth_mm: Depth, reads: Bytes, rays: Floats, height_m: float
) -> tuple[int, float]:
    highest, holes = np.full(depth_mm.shape[1], -1, np.int32), np.zeros(depth_mm.shape[1], np.int32)
    first = -1
    for p in range(count):
        if cloud[Z, p] > top_m - HALF_HEAD_M and highest[pixel[p] & 0xFFFF] < 0:
            highest[pixel[p] & 0xFFFF], first = pixel[p] >> 16, p if first < 0 else first
    if first < 0:
        return count, top_m
    pixel_m, top_v = math.sqrt(cloud[AREA, first]), pixel[first] >> 16
    for u in range(len(highest)):
        if highest[u] > 1:
            v = highest[u] - 1
            v -= depth_mm[v, u] > 0  # the outline's own last pixel is no point
            while v > 0 and depth_mm[v, u] == 0 and reads[v, u] and (highest[u] - v) * pixel_m < MAX_HOLE_M:
                v -= 1
            holes[u] = (highest[u] - v - 1) * (depth_mm[v, u] > 0)
    if holes.max() * pixel_m < MIN_HOLE_M:
        return count, top_m
    rim_px = _rim_px(cloud, pixel, count, top_m, depth_mm)
    crown_v, width, sum_u = top_v, 0, 0
    for u in range(len(highest)):
        holes[u] -= rim_px + 1
        if highest[u] > 1 and (top_v - highest[u] + holes[u]) * pixel_m > MIN_HOLE_M:
            crown_v, width, sum_u = min(crown_v, highest[u] - holes[u]), width + 1, sum_u + u
        else:
            holes[u] = 0
    if width * pixel_m < MIN_WIDTH_M:
        return count, top_m
    middle = sum_u // width
    if not _is_ringed(depth_mm, (crown_v + top_v) // 2, middle, pixel_m):
        return count, top_m
    tops_m = np.zeros(len(holes))
    for u in range(
        max(middle - int(HALF_HEAD_M / pixel_m), 0), min(middle + int(HALF_HEAD_M / pixel_m) + 1, len(holes))
    ):
        for v in range(highest[u] - holes[u], highest[u]):
            depth = np.float32(depth_mm[highest[u], u])
            z = height_m + depth * rays[v, u, 2]
            if count < cloud.shape[1] and 0 < z < HIGHEST_M:
                cloud[X, count], cloud[Y, count], cloud[Z, count] = depth * rays[v, u, 0], depth * rays[v, u, 1], z
                cloud[AREA, count], pixel[count] = depth * depth * rays[v, u, 3], (v << 16) + u
                tops_m[u] = max(tops_m[u], z)
                count += 1
    for _ in range(2):  # the third highest column, which a stray hole cannot raise
        tops_m[tops_m.argmax()] = 0
    return count, max(top_m, tops_m.max())
