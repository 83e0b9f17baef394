"""The empty room: for each pixel a depth and its noise, kept up to date a few rows a frame.

Only what is nearer than the background is foreground, so whatever leaves the room leaves no ghost.
"""

import numpy as np

from ..kernel import Bytes, Depth, Doubles, Floats, Ints, kernel
from ..people.plan_view import CELL_M

SWEEP_S = 1.0  # every row is visited this often
VOID_S = 30.0  # a surface that gives no reading for this long is gone
NOISE_WIDTHS = 3.0  # mean absolute deviations; lower finds more of the feet, and the plan view drops the specks
EDGE_MM = 200.0
NO_LIMIT_MM = 65535
MEAN, NOISE, COUNT, NEW_DEPTH, NEW_AGE, NEW_COUNT, VOID_AGE = range(7)  # a pixel's model
SURFACE_TOP_M = 1.1  # higher things are nothing to sit or lie on
UNSEEN = -1.0


def first_guess_noise_mm(depth_mm: Floats) -> Floats:
    """The noise of the worst supported sensor, until the real one is learned."""
    return np.asarray(2 + 2.6e-6 * depth_mm * depth_mm, np.float32)


class Background:
    """`foreground` marks the last compared image. `surface_m` is the room's height from above, UNSEEN where hidden."""

    def __init__(self, mean_mm: Floats, noise_mm: Floats, samples: int, rays: Floats, height_m: float, cells: int):
        rows, columns = mean_mm.shape
        self._rays, self._height_m = rays, height_m
        self._model = np.zeros((rows, columns, 7), np.float32)
        self._model[..., MEAN], self._model[..., NOISE], self._model[..., COUNT] = mean_mm, noise_mm, samples
        self._near_mm = np.zeros((rows, columns), np.uint16)
        self.foreground = np.zeros((rows, columns), np.uint8)
        self.row_counts = np.zeros(rows, np.int32)
        self.field_of_view = np.tile(np.array([columns, -1], np.int32), (rows, 1))  # a row's first and last column
        self.surface_m, self._next_surface_m = np.full((2, cells, cells), UNSEEN, np.float32)
        self.settled_mm = np.zeros((rows, columns), np.uint16)  # foreground that has not moved for a sweep
        self._next_row = 0
        self._rows_due = 0.0
        self._visit(np.zeros((rows, columns), np.uint16), 0, rows, 0.0, np.zeros((0, 3)), 1.0, False)

    def image_mm(self) -> Depth:
        return self._model[..., MEAN].astype(np.uint16)

    def compare(self, depth_mm: Depth) -> None:
        """Mark the foreground."""
        _compare(depth_mm, self._near_mm, self.foreground, self.row_counts)

    def keep_up(self, depth_mm: Depth, elapsed_s: float, people: Doubles, fade_s: float) -> None:
        """Visit the rows that are due. Nothing fades inside `people`, rows of x, y and radius."""
        rows = len(depth_mm)
        self._rows_due += rows * min(elapsed_s / SWEEP_S, 0.25)
        stop = min(self._next_row + int(self._rows_due), rows)
        self._rows_due -= stop - self._next_row
        self._visit(depth_mm, self._next_row, stop, SWEEP_S, people, fade_s, False)

    def learn(self, depth_mm: Depth, elapsed_s: float, people: Doubles, fade_s: float) -> None:
        """Visit every row and fill holes at once, as a background made from one image needs."""
        self._visit(depth_mm, 0, len(depth_mm), elapsed_s, people, fade_s, True)

    def _visit(
        self, depth_mm: Depth, start: int, stop: int, elapsed_s: float, people: Doubles, fade_s: float, young: bool
    ) -> None:
        _update(
            depth_mm, self._model, self.settled_mm, self._rays, start, stop, elapsed_s, people, float(fade_s), young
        )
        _set_limits(self._model, start, stop, self._near_mm)
        _survey(
            self._model, depth_mm, self._rays, self._height_m, start, stop, self.field_of_view, self._next_surface_m
        )
        self._next_row = stop % len(depth_mm)
        if not self._next_row:
            self.surface_m, self._next_surface_m = self._next_surface_m, self.surface_m
            self._next_surface_m.fill(UNSEEN)


@kernel
def _compare(depth_mm: Depth, near_mm: Depth, foreground: Bytes, row_counts: Ints) -> None:
    for v in range(depth_mm.shape[0]):
        depth, near, marks = depth_mm[v], near_mm[v], foreground[v]
        count = np.uint16(0)  # a narrow sum keeps the vectors wide
        for u in range(len(depth)):
            mark = np.uint16((depth[u] != 0) & (depth[u] < near[u]))
            marks[u] = mark
            count = np.uint16(count + mark)
        row_counts[v] = count


@kernel
def _margin_mm(depth_mm: np.float32, noise_mm: np.float32) -> np.float32:
    # The lower bound covers disparity steps, which a pixel can sit still on for minutes and then cross.
    return max(np.float32(NOISE_WIDTHS) * noise_mm, np.float32(30) + np.float32(3e-6) * depth_mm * depth_mm)


@kernel
def _update(
    depth_mm: Depth,
    model: Floats,
    settled_mm: Depth,
    rays: Floats,
    start: int,
    stop: int,
    elapsed_s: float,
    people: Doubles,
    fade_s: float,
    young: bool,
) -> None:
    if elapsed_s == 0:
        return
    for v in range(start, stop):
        row, depths, settled = model[v], depth_mm[v], settled_mm[v]
        for u in range(len(depths)):
            depth, mean = np.float32(depths[u]), row[u, MEAN]
            if depth == 0:
                row[u, VOID_AGE] += elapsed_s
                row[u, NEW_AGE] += elapsed_s
                if row[u, VOID_AGE] > VOID_S:
                    row[u, MEAN] = 0
                continue
            row[u, VOID_AGE] = 0
            if abs(depth - mean) < np.float32(1.5) * _margin_mm(mean, row[u, NOISE]):
                row[u, COUNT] = min(row[u, COUNT] + np.float32(1), np.float32(30))
                rate = np.float32(1) / row[u, COUNT]
                row[u, MEAN] += rate * (depth - mean)
                row[u, NOISE] += rate * (abs(depth - mean) - row[u, NOISE])
                row[u, NEW_DEPTH] = 0
                settled[u] = 0
                continue

            guess_mm = np.float32(2) + np.float32(2.6e-6) * depth * depth
            if abs(depth - row[u, NEW_DEPTH]) < _margin_mm(depth, guess_mm):
                row[u, NEW_DEPTH] += np.float32(0.3) * (depth - row[u, NEW_DEPTH])
                row[u, NEW_AGE] += elapsed_s
                row[u, NEW_COUNT] += 1
                settled[u] = row[u, NEW_DEPTH]
            else:
                row[u, NEW_DEPTH], row[u, NEW_AGE], row[u, NEW_COUNT] = depth, 0, 0
                settled[u] = 0
            uncovered = mean > 0 and depth > mean and row[u, NEW_COUNT] >= 1
            faded = (row[u, NEW_AGE] >= fade_s and row[u, NEW_COUNT] >= 2) or (young and mean == 0)
            if faded:
                x, y = depth * rays[v, u, 0], depth * rays[v, u, 1]
                for i in range(len(people)):
                    if (x - people[i, 0]) ** 2 + (y - people[i, 1]) ** 2 < people[i, 2] ** 2:
                        faded = False
            if uncovered or faded:
                row[u, MEAN], row[u, NOISE], row[u, COUNT] = row[u, NEW_DEPTH], guess_mm, 2
                row[u, NEW_DEPTH] = 0


@kernel
def _set_limits(model: Floats, start: int, stop: int, near_mm: Depth) -> None:
    """Edges flicker between their two sides, so beside an edge or a hole either side is background."""
    rows, columns = near_mm.shape
    for v in range(start, stop):
        above, row, below = model[max(v - 1, 0)], model[v], model[min(v + 1, rows - 1)]
        for u in range(columns):
            left, right = np.uint64(max(u - 1, 0)), np.uint64(min(u + 1, columns - 1))
            mean = row[u, MEAN]
            nearest = np.float32(NO_LIMIT_MM)
            for other in (above[u, MEAN], below[u, MEAN], row[left, MEAN], row[right, MEAN]):
                nearest = min(nearest, other if other > 0 else np.float32(NO_LIMIT_MM))
            noise = np.float32(0.25) * (row[u, NOISE] + above[u, NOISE] + row[left, NOISE] + row[right, NOISE])
            near = nearest if mean == 0 or nearest < mean - np.float32(EDGE_MM) else mean
            if near < NO_LIMIT_MM:
                near = max(near - _margin_mm(near, noise), np.float32(0))
            near_mm[v, u] = np.int32(near)


@kernel
def _survey(
    model: Floats,
    depth_mm: Depth,
    rays: Floats,
    height_m: float,
    start: int,
    stop: int,
    field_of_view: Ints,
    surface_m: Floats,
) -> None:
    """Note how far the readings reach along each row, and the room's surfaces as seen from above."""
    columns, cells = depth_mm.shape[1], len(surface_m)
    for v in range(start, stop):
        for u in range(field_of_view[v, 0]):
            if model[v, u, MEAN] > 0 or depth_mm[v, u] > 0:
                field_of_view[v, 0] = u
                break
        for u in range(columns - 1, field_of_view[v, 1], -1):
            if model[v, u, MEAN] > 0 or depth_mm[v, u] > 0:
                field_of_view[v, 1] = u
                break
        for u in range(0, columns, 2):
            depth = model[v, u, MEAN]
            z = height_m + depth * rays[v, u, 2]
            if depth > 0 and z < SURFACE_TOP_M:
                i = int(depth * rays[v, u, 0] / CELL_M + cells / 2)
                j = int(depth * rays[v, u, 1] / CELL_M + cells / 2)
                if 0 <= i < cells and 0 <= j < cells:
                    surface_m[i, j] = max(surface_m[i, j], z, 0.0)
