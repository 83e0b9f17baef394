"""The foreground from above: occupancy and height maps, and the regions in them (thesis, 2.4.2)."""

import math

import numpy as np
from scipy.ndimage import uniform_filter

from ..kernel import Bytes, Depth, Doubles, Floats, Ints, kernel
from ..room.grid import CELL_M, COLUMN_M, LAYER_M, Columns, cells_within, voxels_of

LOWEST_M, HIGHEST_M = 0.025, 2.06  # above the tallest head, and below the lowest lawful ceiling fan
OVERHEAD_LIMIT_M = 3.1
STIRRED_M2 = 0.02  # in a column and its neighbours, summed over a second of frames
MIN_CELL_M2 = 0.0003
MIN_REGION_M2 = 0.004
MAX_REGIONS = 32
MAX_CELLS = 8192
REACH_CELLS = 2  # bridges the gap between a trunk and a limb seen past it

# Two summits are two bodies when both are high, large and apart, and a valley lies between them.
SUMMIT_MIN_M = 0.85
SUMMIT_APART_M = 0.33
SUMMIT_VALLEY_M = 0.16
SUMMIT_AREA_M2 = 0.03

X, Y, Z, AREA = range(4)  # rows of a cloud
REGION_X, REGION_Y, REGION_TOP, REGION_AREA = range(4)  # columns of `regions`


class PlanView:
    """Buffers for one frame's foreground. `cloud`, `pixel` and `region_of` have an entry for each of `count` points."""

    def __init__(self, pixels: int, range_m: float) -> None:
        self.cells = cells_within(range_m)
        self.cloud = np.zeros((4, pixels), np.float32)
        self.pixel, self.region_of = np.zeros((2, pixels), np.int32)
        self.count = 0
        self._occupancy_m2, self._height_m = np.zeros((2, self.cells**2), np.float32)
        self._slot = np.full(self.cells**2, -1, np.int32)
        self._work = np.zeros((4, MAX_CELLS), np.int32)
        self._sums = np.zeros((4, MAX_CELLS), np.float32)
        self.regions = np.zeros((MAX_REGIONS, 4), np.float32)
        # Voxels whose points are left out, and those in which points were left out, with their area by column.
        self.ignored, self._stirred = np.zeros((2, self.cells // 2, self.cells // 2), np.uint32)
        self._stirred_m2 = np.zeros(self.ignored.shape, np.float32)

    def stir(self, points_m: Doubles) -> None:
        """Something that is no person moves at these points."""
        voxels = voxels_of(points_m, len(self._stirred))
        self._stirred |= voxels
        self._stirred_m2[voxels > 0] += 2 * STIRRED_M2

    def take_stirred(self) -> Columns:
        """The voxels in which more than noise has stirred since the last call."""
        if not self._stirred.any():
            return self._stirred
        stirred: Columns = self._stirred * (9 * uniform_filter(self._stirred_m2, 3) > STIRRED_M2)
        self._stirred.fill(0)
        self._stirred_m2.fill(0)
        return stirred

    def find_regions(self, depth_mm: Depth, foreground: Bytes, row_counts: Ints, rays: Floats, height_m: float) -> int:
        """Fill the buffers and give the number of regions. A point outside every region has region MAX_REGIONS."""
        left_out = self.ignored, self._stirred, self._stirred_m2
        self.count = _project(depth_mm, foreground, row_counts, rays, height_m, *left_out, self.cloud, self.pixel)
        if not self.count:
            return 0
        return _segment(
            self.cloud,
            self.count,
            self.cells,
            self._occupancy_m2,
            self._height_m,
            self._slot,
            self._work,
            self._sums,
            self.region_of,
            self.regions,
        )


@kernel
def _project(
    depth_mm: Depth,
    foreground: Bytes,
    row_counts: Ints,
    rays: Floats,
    height_m: float,
    ignored: Columns,
    stirred: Columns,
    stirred_m2: Floats,
    cloud: Floats,
    pixel: Ints,
) -> int:
    """Room points of the foreground pixels that lie on a surface with three of their four neighbours.

    That drops noise, ragged edges and flying pixels.
    """
    rows, columns = depth_mm.shape
    count = np.uint64(0)
    one = np.uint64(1)
    half, per_m = np.float32(len(ignored) / 2), np.float32(1 / COLUMN_M)
    blocks = np.zeros((columns + 7) // 8, np.uint64)
    inner = blocks.view(np.uint8)
    for v in range(1, rows - 1):
        if row_counts[v] < 2 or row_counts[v - 1] + row_counts[v + 1] == 0:
            continue
        marks, marks_above, marks_below = foreground[v], foreground[v - 1], foreground[v + 1]
        row, above, below, row_rays = depth_mm[v], depth_mm[v - 1], depth_mm[v + 1], rays[v]
        # Most marks are specks of noise, which this loop drops many at a time.
        for k in range(columns - 2):
            around = np.uint8(marks[k] + marks[k + 2] + marks_above[k + 1] + marks_below[k + 1])
            inner[k + 1] = marks[k + 1] & (around >= 3)
        for block in range(len(blocks)):
            if not blocks[block]:
                continue
            for column in range(8 * block, 8 * block + 8):
                u = np.uint64(column)
                if not inner[u]:
                    continue
                depth = np.float32(row[u])
                step = np.float32(45) + np.float32(9e-6) * depth * depth
                support = (
                    (marks[u - one] & (abs(np.float32(row[u - one]) - depth) < step))
                    + (marks[u + one] & (abs(np.float32(row[u + one]) - depth) < step))
                    + (marks_above[u] & (abs(np.float32(above[u]) - depth) < step))
                    + (marks_below[u] & (abs(np.float32(below[u]) - depth) < step))
                )
                z = np.float32(height_m) + depth * row_rays[u, 2]
                if support >= 3 and LOWEST_M < z < OVERHEAD_LIMIT_M:
                    x, y = depth * row_rays[u, 0], depth * row_rays[u, 1]
                    i, j = np.uint64(np.int32(x * per_m + half)), np.uint64(np.int32(y * per_m + half))
                    if i >= len(ignored) or j >= len(ignored):
                        continue
                    layer = np.uint32(1 << np.int32(z * np.float32(1 / LAYER_M)))
                    if z > HIGHEST_M or ignored[i, j] & layer:
                        stirred[i, j] |= layer
                        stirred_m2[i, j] += depth * depth * row_rays[u, 3]
                        continue
                    cloud[X, count], cloud[Y, count] = x, y
                    cloud[Z, count], cloud[AREA, count] = z, depth * depth * row_rays[u, 3]
                    pixel[count] = (v << 16) + column
                    count += one
    return int(count)


@kernel
def _root(parent: Ints, slot: int) -> int:
    while parent[slot] != slot:
        parent[slot] = parent[parent[slot]]
        slot = parent[slot]
    return slot


@kernel
def _sort_by_height(cell: Ints, count: int, height_m: Floats) -> None:
    """Highest first. Shell sort, since numba's own sort allocates and is slow to compile."""
    for gap in (301, 132, 57, 23, 10, 4, 1):
        for i in range(gap, count):
            moving, j = cell[i], i
            while j >= gap and height_m[cell[j - gap]] < height_m[moving]:
                cell[j] = cell[j - gap]
                j -= gap
            cell[j] = moving


@kernel
def _segment(
    cloud: Floats,
    count: int,
    cells: int,
    occupancy_m2: Floats,
    height_m: Floats,
    slot_of: Ints,
    work: Ints,
    sums: Floats,
    region_of: Ints,
    regions: Floats,
) -> int:
    """Flood the height map from the top. A cell joins its highest neighbour; floods merge unless both are bodies."""
    cell, parent, label = work[0], work[1], work[2]
    area, sum_x, sum_y, weight = sums[0], sums[1], sums[2], sums[3]
    used, half, per_m = 0, np.float32(cells / 2), np.float32(1 / CELL_M)
    for p in range(count):
        i, j = int(cloud[X, p] * per_m + half), int(cloud[Y, p] * per_m + half)
        inside = REACH_CELLS <= i < cells - REACH_CELLS and REACH_CELLS <= j < cells - REACH_CELLS
        c = np.uint64(i * cells + j if inside else 0)
        if inside and height_m[c] == 0:
            if used == MAX_CELLS:
                inside, c = False, np.uint64(0)
            else:
                cell[used] = c
                used += 1
        region_of[p] = c
        if inside:
            occupancy_m2[c] += cloud[AREA, p]
            height_m[c] = max(height_m[c], cloud[Z, p])
    _sort_by_height(cell, used, height_m)

    for s in range(used):
        here = cell[s]
        parent[s], area[s], sum_x[s], sum_y[s], weight[s] = s, 0, 0, 0, 0
        if occupancy_m2[here] < MIN_CELL_M2:
            continue
        highest = s
        for di in range(-REACH_CELLS, REACH_CELLS + 1):
            for dj in range(-REACH_CELLS, REACH_CELLS + 1):
                other = slot_of[here + di * cells + dj]
                if 0 <= other < highest:
                    highest = other
        parent[s] = _root(parent, highest)
        area[parent[s]] += occupancy_m2[here]
        for di in range(-REACH_CELLS, REACH_CELLS + 1):
            for dj in range(-REACH_CELLS, REACH_CELLS + 1):
                other = slot_of[here + di * cells + dj]
                if other < 0:
                    continue
                first, second = _root(parent, s), _root(parent, other)
                high, low = min(first, second), max(first, second)
                if high == low:
                    continue
                apart_m = CELL_M * math.hypot(
                    cell[high] // cells - cell[low] // cells, cell[high] % cells - cell[low] % cells
                )
                two_bodies = (
                    height_m[cell[low]] > max(SUMMIT_MIN_M, height_m[here] + SUMMIT_VALLEY_M)
                    and apart_m > SUMMIT_APART_M
                    and min(area[low], area[high]) > SUMMIT_AREA_M2
                )
                if not two_bodies:
                    parent[low] = high
                    area[high] += area[low]
        slot_of[here] = s

    found = 0
    for s in range(used):
        label[s] = MAX_REGIONS
        summit = _root(parent, s)
        if summit == s and area[s] > MIN_REGION_M2 and found < MAX_REGIONS:
            label[s] = found
            found += 1
        label[s] = label[summit]
        # High cells count most, so that a chair or a dog at someone's side does not move their place.
        share = occupancy_m2[cell[s]] * (height_m[cell[s]] / height_m[cell[summit]]) ** 4
        sum_x[summit] += share * (cell[s] // cells + 0.5 - half) * CELL_M
        sum_y[summit] += share * (cell[s] % cells + 0.5 - half) * CELL_M
        weight[summit] += share
    for s in range(used):
        if parent[s] == s and label[s] < MAX_REGIONS:
            region = regions[label[s]]
            region[REGION_X], region[REGION_Y] = sum_x[s] / weight[s], sum_y[s] / weight[s]
            region[REGION_TOP], region[REGION_AREA] = height_m[cell[s]], area[s]
        slot_of[cell[s]] = label[s]
    slot_of[0] = MAX_REGIONS
    for p in range(count):
        region_of[p] = slot_of[np.uint64(region_of[p])]
    slot_of[0] = -1
    for s in range(used):
        slot_of[cell[s]], occupancy_m2[cell[s]], height_m[cell[s]] = -1, 0, 0
    return found
