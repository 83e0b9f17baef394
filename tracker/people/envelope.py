"""The space that a resting body takes up.

A body cannot grow. While it is still where it was, whatever joins it is something else: a curtain that is drawn, a dog,
or someone who bends over it. And only what is inside it has to be kept out of the background.
"""

import math

import numpy as np

from ..body.silhouette import SEEN, TOP, Silhouette
from ..kernel import Depth, Doubles, Floats, Ints, kernel
from ..room.grid import CELL_M
from .plan_view import AREA, MAX_REGIONS, PlanView, X, Y, Z

MARGIN_CELLS, MARGIN_M = 2, 0.15
PROBES = 96
FOREIGN_M2 = 0.1  # less than this outside the envelope could be an arm
INSIDE_M2 = 0.02
NO_REGION = [1e3, 1e3, 0.0, 1e-9]  # out of anyone's reach
IN_PLACE_SHARE, MOVED_SHARE = 0.6, 0.22  # ragged edges alone make a tenth seem to have moved
IN_FRONT_MM = 500  # what is this much nearer is something else
INSIDE, OUTSIDE_AREA, WEIGHT, SUM_X, SUM_Y, OUTSIDE_TOP = range(6)  # what is summed for each region


class Envelope:
    """`heights_m` is on the fine grid, and 0 where the body is not."""

    def __init__(
        self, body: Silhouette, place: tuple[float, float], depth_mm: Depth, cells: int, time_s: float
    ) -> None:
        self.place, self.taken_s = place, time_s
        self.top_m, self.area_m2 = float(body.summary[TOP]), float(body.summary[SEEN])
        self.heights_m = np.zeros((cells, cells), np.float32)
        self._probes = np.zeros((PROBES, 3), np.int32)
        _stamp(body.cloud, body.pixel, body.count, depth_mm, self.heights_m, self._probes)

    def shares(self, depth_mm: Depth) -> tuple[float, float]:
        """Of the body, what is where it was and what has moved. The rest is hidden or gives no reading."""
        return _shares(self._probes, depth_mm)

    def is_filled(self, depth_mm: Depth, seen_share: float = IN_PLACE_SHARE) -> bool:
        in_place, moved = self.shares(depth_mm)
        return in_place >= seen_share and moved <= MOVED_SHARE

    def overlap(self, plan: PlanView) -> tuple[int, float, list[float]]:
        """The region that has most inside, that area, and the rest of that region as a region."""
        sums = np.zeros((MAX_REGIONS + 1, 6))
        _divide(plan.cloud, plan.count, plan.region_of, self.heights_m, sums)
        region = int(sums[:MAX_REGIONS, INSIDE].argmax())
        inside_m2, rest_m2, weight, x, y, top_m = sums[region].tolist()
        return region, inside_m2, [x / max(weight, 1e-12), y / max(weight, 1e-12), top_m, rest_m2]

    def join_parts(self, plan: PlanView, regions: list[list[float]]) -> None:
        """Make one region of all that lie inside, as a body's parts do when someone stands before it."""
        sums = np.zeros((MAX_REGIONS + 1, 6))
        _divide(plan.cloud, plan.count, plan.region_of, self.heights_m, sums)
        whole, *parts = np.flatnonzero(sums[:MAX_REGIONS, INSIDE] > 4 * sums[:MAX_REGIONS, OUTSIDE_AREA]).tolist() or [
            0
        ]
        for part in parts:
            plan.region_of[: plan.count][plan.region_of[: plan.count] == part] = whole
            regions[whole] = [
                *self.place,
                max(regions[whole][2], regions[part][2]),
                regions[whole][3] + regions[part][3],
            ]
            regions[part] = NO_REGION

    def cut_out(self, plan: PlanView, region: int, new_region: int) -> None:
        _relabel(plan.cloud, plan.count, plan.region_of, self.heights_m, region, new_region)


def keep_disc(kept_m: Floats, x_m: float, y_m: float, radius_m: float, height_m: float) -> None:
    """Raise a fine grid to this height around a place."""
    _keep_disc(kept_m, x_m / CELL_M + len(kept_m) / 2, y_m / CELL_M + len(kept_m) / 2, radius_m / CELL_M, height_m)


@kernel
def _keep_disc(kept_m: Floats, i0: float, j0: float, radius: float, height_m: float) -> None:
    for i in range(max(int(i0 - radius), 0), min(int(i0 + radius) + 1, len(kept_m))):
        for j in range(max(int(j0 - radius), 0), min(int(j0 + radius) + 1, len(kept_m))):
            if math.hypot(i + 0.5 - i0, j + 0.5 - j0) < radius:
                kept_m[i, j] = max(kept_m[i, j], height_m)


@kernel
def _cell(at_m: float, cells: int) -> int:
    return min(max(int(at_m / CELL_M + cells / 2), MARGIN_CELLS), cells - 1 - MARGIN_CELLS)


@kernel
def _shares(probes: Ints, depth_mm: Depth) -> tuple[float, float]:
    in_place, moved, count = 0, 0, 1e-9
    for p in range(len(probes)):
        then_mm, now_mm = probes[p, 2], np.int32(depth_mm[probes[p, 0], probes[p, 1]])
        count += then_mm > 0
        if then_mm > 0 and now_mm > max(then_mm - IN_FRONT_MM, 0):
            same = abs(now_mm - then_mm) < 40 + 8e-6 * then_mm * then_mm
            in_place, moved = in_place + same, moved + (not same)
    return in_place / count, moved / count


@kernel
def _stamp(cloud: Floats, pixel: Ints, count: int, depth_mm: Depth, heights_m: Floats, probes: Ints) -> None:
    for k in range(len(probes)):
        v, u = pixel[k * count // len(probes)] >> 16, pixel[k * count // len(probes)] & 0xFFFF
        probes[k, 0], probes[k, 1], probes[k, 2] = v, u, depth_mm[v, u]
    for p in range(0, count, 1 + count // 1000):
        i0, j0 = _cell(cloud[X, p], len(heights_m)), _cell(cloud[Y, p], len(heights_m))
        for i in range(i0 - MARGIN_CELLS, i0 + MARGIN_CELLS + 1):
            for j in range(j0 - MARGIN_CELLS, j0 + MARGIN_CELLS + 1):
                heights_m[i, j] = max(heights_m[i, j], cloud[Z, p] + MARGIN_M)


@kernel
def _divide(cloud: Floats, count: int, region_of: Ints, heights_m: Floats, sums: Doubles) -> None:
    for p in range(count):
        x, y, z, row = cloud[X, p], cloud[Y, p], cloud[Z, p], sums[region_of[p]]
        if z < heights_m[_cell(x, len(heights_m)), _cell(y, len(heights_m))]:
            row[INSIDE] += cloud[AREA, p]
        else:
            weight = cloud[AREA, p] * z * z  # high parts count most, as in the plan view
            row[OUTSIDE_AREA] += cloud[AREA, p]
            row[WEIGHT] += weight
            row[SUM_X] += weight * x
            row[SUM_Y] += weight * y
            row[OUTSIDE_TOP] = max(row[OUTSIDE_TOP], z)


@kernel
def _relabel(cloud: Floats, count: int, region_of: Ints, heights_m: Floats, region: int, new_region: int) -> None:
    for p in range(count):
        i, j = _cell(cloud[X, p], len(heights_m)), _cell(cloud[Y, p], len(heights_m))
        if region_of[p] == region and cloud[Z, p] < heights_m[i, j]:
            region_of[p] = new_region
