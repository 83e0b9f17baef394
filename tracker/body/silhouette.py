"""One body's points, gathered from the frame's foreground, and where its outline is cut."""

import math

import numpy as np

from ..kernel import Bytes, Depth, Doubles, Floats, Ints, kernel
from ..people.plan_view import AREA, MAX_REGIONS, PlanView, X, Y, Z

BIN_M = 0.01
BINS = 256
# The top is where this much silhouette lies higher, which stray pixels cannot fake, plus what that hides of a skull.
CROWN_M2, CROWN_M = 0.001, 0.008
LOOK_PAST_PX = 7  # over the holes and shadows that line every edge
# Columns of `Silhouette.summary`.
TOP, BOTTOM, SEEN, MEAN_X, MEAN_Y, MEAN_Z, MAJOR, MINOR = range(8)
# Columns of `Silhouette.cut_m`: the length of outline that ends at the image's edge or behind something.
CUT_ABOVE, CUT_HEAD, CUT_TRUNK, CUT_LEGS = range(4)


class Silhouette:
    """Reused for each body in turn."""

    def __init__(self, rows: int, columns: int) -> None:
        self.cloud = np.zeros((4, rows * columns), np.float32)
        self.count = 0
        self.summary = np.zeros(8)
        self.cut_m = np.zeros(4)
        self.pixel = np.zeros(rows * columns, np.int32)
        self._chosen = np.zeros(MAX_REGIONS + 1, np.uint8)
        self._area_by_height = np.zeros(BINS, np.float32)
        self._row_ends = np.zeros((rows, 2), np.int32)
        self._column_ends = np.zeros((columns, 2), np.int32)

    def gather(self, plan: PlanView, regions: list[int], places: Doubles) -> bool:
        """Take the points of these regions; where people share them, those nearest to the first of `places`."""
        for region in regions:
            self._chosen[region] = 1
        self.count = _gather(
            plan.cloud, plan.pixel, plan.region_of, plan.count, self._chosen, places, self.cloud, self.pixel
        )
        if self.count < 8:
            return False
        _summarise(self.cloud, self.count, self._area_by_height, self.summary)
        return True

    def find_cuts(self, depth_mm: Depth, field_of_view: Ints) -> None:
        _find_cuts(
            self.cloud,
            self.pixel,
            self.count,
            self.summary[TOP],
            depth_mm,
            field_of_view,
            self._row_ends,
            self._column_ends,
            self.cut_m,
        )

    def pixels(self) -> tuple[Ints, Ints]:
        """Rows and columns."""
        return self.pixel[: self.count] >> 16, self.pixel[: self.count] & 0xFFFF

    def moving_share(self, depth_mm: Depth, settled_mm: Depth) -> float:
        """The share of the body that was elsewhere a second or two ago."""
        return _moving_share(self.pixel, self.count, depth_mm, settled_mm)


@kernel
def _gather(
    cloud: Floats, pixel: Ints, region_of: Ints, count: int, chosen: Bytes, places: Doubles, out: Floats, pixels: Ints
) -> int:
    kept = np.uint64(0)
    for p in range(count):
        mine = chosen[np.uint64(region_of[p])] != 0
        x, y = cloud[X, p], cloud[Y, p]
        for other in range(1, len(places)):
            own = (x - places[0, 0]) ** 2 + (y - places[0, 1]) ** 2
            mine = mine and own <= (x - places[other, 0]) ** 2 + (y - places[other, 1]) ** 2
        if mine:
            out[X, kept], out[Y, kept], out[Z, kept], out[AREA, kept] = x, y, cloud[Z, p], cloud[AREA, p]
            pixels[kept] = pixel[p]
            kept += np.uint64(1)
    for region in range(len(chosen)):
        chosen[region] = 0
    return int(kept)


@kernel
def _height_past(area_by_height: Floats, area_m2: float, from_top: bool) -> float:
    """The height that leaves `area_m2` of silhouette above it, or below it."""
    total = 0.0
    for k in range(BINS):
        here = area_by_height[BINS - 1 - k if from_top else k]
        if total + here >= area_m2:
            passed = k + (area_m2 - total) / here
            return float(BIN_M * (BINS - passed if from_top else passed))
        total += here
    return 0.0


@kernel
def _summarise(cloud: Floats, count: int, area_by_height: Floats, summary: Doubles) -> None:
    xs, ys, zs, areas = cloud[X], cloud[Y], cloud[Z], cloud[AREA]
    for k in range(BINS):
        area_by_height[k] = 0
    for p in range(count):
        area_by_height[np.uint64(np.int32(zs[p] * np.float32(1 / BIN_M)))] += areas[p]
    total = sx = sy = sz = sxx = sxy = syy = np.float32(0)
    x0, y0 = xs[0], ys[0]
    for p in range(count):
        a, x, y = areas[p], xs[p] - x0, ys[p] - y0
        total += a
        sx += a * x
        sy += a * y
        sz += a * zs[p]
        sxx += a * x * x
        sxy += a * x * y
        syy += a * y * y
    mx, my = sx / total, sy / total
    xx, xy, yy = sxx / total - mx * mx, sxy / total - mx * my, syy / total - my * my
    split = math.hypot((xx - yy) / 2, xy)
    summary[TOP] = _height_past(area_by_height, min(CROWN_M2, float(total / 4)), True) + CROWN_M
    summary[BOTTOM] = _height_past(area_by_height, min(3 * CROWN_M2, float(total / 4)), False)
    summary[SEEN], summary[MEAN_X], summary[MEAN_Y], summary[MEAN_Z] = total, x0 + mx, y0 + my, sz / total
    summary[MAJOR] = math.sqrt(max(float((xx + yy) / 2 + split), 0.0))
    summary[MINOR] = math.sqrt(max(float((xx + yy) / 2 - split), 0.0))


@kernel
def _is_cut(depth_mm: Depth, field_of_view: Ints, pixel: int, down: int, right: int) -> bool:
    """Whether the first thing past this end of the outline is the image's edge, or is nearer than the body."""
    v, u = pixel >> 16, pixel & 0xFFFF
    depth = float(depth_mm[v, u])
    step = 120 + 9e-6 * depth * depth
    for _ in range(LOOK_PAST_PX):
        v, u = v + down, u + right
        if not (0 <= v < len(depth_mm) and field_of_view[v, 0] <= u <= field_of_view[v, 1]):
            return True
        other = depth_mm[v, u]
        if other > 0 and abs(other - depth) > step:
            return bool(other < depth)
    return False


@kernel
def _find_cuts(
    cloud: Floats,
    pixel: Ints,
    count: int,
    top_m: float,
    depth_mm: Depth,
    field_of_view: Ints,
    row_ends: Ints,
    column_ends: Ints,
    cut_m: Doubles,
) -> None:
    for ends in (row_ends, column_ends):
        for line in range(len(ends)):
            ends[line, 0] = -1
    for p in range(count):  # points come row by row, left to right
        v, u = np.uint64(pixel[p] >> 16), np.uint64(pixel[p] & 0xFFFF)
        if row_ends[v, 0] < 0:
            row_ends[v, 0] = p
        if column_ends[u, 0] < 0:
            column_ends[u, 0] = p
        row_ends[v, 1], column_ends[u, 1] = p, p
    for part in range(len(cut_m)):
        cut_m[part] = 0
    for ends, down, right in ((row_ends, 0, 1), (column_ends, 1, 0)):
        for line in range(0, len(ends), 2):
            if ends[line, 0] < 0:
                continue
            for side in range(2):
                p, outward = ends[line, side], 2 * side - 1
                if _is_cut(depth_mm, field_of_view, pixel[p], down * outward, right * outward):
                    length_m, below_top_m = 2 * math.sqrt(cloud[AREA, p]), top_m - cloud[Z, p]
                    cut_m[CUT_HEAD if below_top_m < 0.2 else CUT_TRUNK if below_top_m < 0.7 else CUT_LEGS] += length_m
                    if down and not side and below_top_m < 0.2:
                        cut_m[CUT_ABOVE] += length_m


@kernel
def _moving_share(pixel: Ints, count: int, depth_mm: Depth, settled_mm: Depth) -> float:
    moving, looked = 0, 0
    for p in range(0, count, 3):
        v, u = pixel[p] >> 16, pixel[p] & 0xFFFF
        depth = float(depth_mm[v, u])
        moving += abs(depth - settled_mm[v, u]) > 30 + 9e-6 * depth * depth
        looked += 1
    return moving / looked
