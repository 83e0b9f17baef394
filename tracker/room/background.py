"""The empty room: for each pixel a depth and its noise, kept up to date a few rows a frame.

Only what is nearer than the background is foreground, so whatever leaves the room leaves no ghost. A pixel without a
reading teaches nothing, and the surface that it had is taken up again when it reads once more.
"""

import numpy as np
from numpy.typing import NDArray

from ..kernel import Bytes, Depth, Doubles, Floats, Ints, kernel
from .grid import CELL_M, UNSEEN, Indices
from .sight import Sight

SWEEP_S = 1.0  # every row is visited this often
YOUNG_SWEEPS, SURVEY_EVERY = 20, 4  # once the room is known, its surfaces change no faster than things fade
VOID_S = 30.0  # a surface that gives no reading for this long may be gone
NOISE_WIDTHS = 3.0  # mean absolute deviations; lower finds more of the feet, and the plan view drops the specks
EDGE_MM = 200.0
NO_LIMIT_MM = 65535
HOLE_REACH_PX, SELDOM_SHARE = 6, 0.4
# A pixel's model. COUNT is 0 where MEAN is a guess at what lies behind someone who was there from the start.
MEAN, NOISE, COUNT, NEW_DEPTH, NEW_AGE, NEW_COUNT, VOID_AGE, LOST_DEPTH = range(8)
SURFACE_TOP_M = 1.1  # higher things are nothing to sit or lie on
DOUBTFUL_M = 0.2  # neither floor nor seat: the floor is seen under a chair whose seat its sitter has always hidden
BEHIND_MM = 60.0  # the guess lies this far beyond twice the noise margin
DRIFT_BIN_MM, DRIFT_BINS, DRIFT_PIXELS = 500.0, 32, 300


def first_guess_noise_mm(depth_mm: Floats) -> Floats:
    """The noise of the worst supported sensor, until the real one is learned."""
    return np.asarray(2 + 2.6e-6 * depth_mm * depth_mm, np.float32)


class Background:
    """`foreground` marks the last compared image.

    Seen from above, `surface_m` is the room's height, UNSEEN where hidden, and nothing under `kept_m` fades.
    """

    def __init__(self, mean_mm: Floats, noise_mm: Floats, samples: int, sight: Sight, cells: int):
        rows, columns = mean_mm.shape
        self._sight = sight
        self._model = np.zeros((rows, columns, 8), np.float32)
        self._model[..., MEAN], self._model[..., NOISE], self._model[..., COUNT] = mean_mm, noise_mm, samples
        self._near_mm = np.zeros((rows, columns), np.uint16)
        self.foreground = np.zeros((rows, columns), np.uint8)
        self.row_counts = np.zeros(rows, np.int32)
        self.surface_m, self._next_surface_m = np.full((2, cells, cells), UNSEEN, np.float32)
        self.kept_m = np.zeros((cells, cells), np.float32)
        self.settled_mm = np.zeros((rows, columns), np.uint16)  # foreground that has not moved for a sweep
        self.sweeps = self.surveys = 0
        self._residuals = np.zeros((2, DRIFT_BINS))  # by depth: their sum in this sweep, and their number
        self._drift_mm = np.zeros(DRIFT_BINS)
        self._next_row = 0
        self._rows_due = 0.0
        self.refresh()

    def image_mm(self, guesses: bool = True) -> Depth:
        mean_mm = self._model[..., MEAN]
        return (mean_mm if guesses else mean_mm * (self._model[..., COUNT] > 0)).astype(np.uint16)

    def compare(self, depth_mm: Depth) -> None:
        """Mark the foreground."""
        _compare(depth_mm, self._near_mm, self.foreground, self.row_counts)

    def take_out(self, pixels: NDArray[np.bool_]) -> None:
        """These pixels show a person and not the room, which is put just behind them until it is seen."""
        model = self._model[pixels]
        model[:, MEAN] += (model[:, MEAN] > 0) * (BEHIND_MM + 60 + 6e-6 * model[:, MEAN] ** 2)
        model[:, COUNT] = 0
        self._model[pixels] = model
        self.refresh()

    def put_back(self, pixels: tuple[Indices, Indices], depths_mm: Floats) -> None:
        """These pixels were taken out with someone who has since moved. They stay guesses until nobody is near."""
        model = self._model[pixels]
        model[:, MEAN] = np.where(model[:, COUNT] == 0, depths_mm, model[:, MEAN])
        self._model[pixels] = model
        rows = int(pixels[0].min()), int(pixels[0].max()) + 1
        _set_limits(self._model, self._sight.rays, self._sight.height_m, *rows, self._near_mm)

    def refresh(self) -> None:
        """Work out anew all that follows from the pixels' depths and the pose."""
        self._is_surveying = True
        self._next_surface_m.fill(UNSEEN)
        self._derive(0, len(self._near_mm))

    def keep_up(self, depth_mm: Depth, elapsed_s: float, fade_s: float) -> None:
        """Visit the rows that are due, several at a time since each visit has its overhead."""
        rows = len(depth_mm)
        self._rows_due += rows * min(elapsed_s / SWEEP_S, 0.25)
        if self._rows_due >= rows / 10:
            stop = min(self._next_row + int(self._rows_due), rows)
            self._rows_due -= stop - self._next_row
            self._visit(depth_mm, self._next_row, stop, SWEEP_S, fade_s, False)

    def learn(self, depth_mm: Depth, elapsed_s: float, fade_s: float) -> None:
        """Visit every row and fill holes at once, as a background made from one image needs."""
        self._visit(depth_mm, 0, len(depth_mm), elapsed_s, fade_s, True)

    def _visit(self, depth_mm: Depth, start: int, stop: int, elapsed_s: float, fade_s: float, young: bool) -> None:
        sight, times_s = self._sight, (float(elapsed_s), float(fade_s))
        drift = self._drift_mm, self._residuals
        _update(
            depth_mm,
            self._model,
            self.settled_mm,
            sight.rays,
            sight.height_m,
            self.kept_m,
            *drift,
            start,
            stop,
            *times_s,
            young,
        )
        self._derive(start, stop)

    def _derive(self, start: int, stop: int) -> None:
        sight = self._sight
        _set_limits(self._model, sight.rays, sight.height_m, start, stop, self._near_mm)
        if self._is_surveying:
            _survey(self._model, sight.rays, sight.height_m, start, stop, self._next_surface_m)
        self._next_row = stop % len(self._near_mm)
        if self._next_row:
            return
        if self._is_surveying:
            self.surveys += 1
            self.surface_m, self._next_surface_m = self._next_surface_m, self.surface_m
            self._next_surface_m.fill(UNSEEN)
            sight.note_readings(self._model[..., MEAN])
        self.sweeps += 1
        self._is_surveying = self.sweeps < YOUNG_SWEEPS or self.sweeps % SURVEY_EVERY == 0
        self._follow_drift()

    def _follow_drift(self) -> None:
        """A warming sensor shifts all readings of one depth alike, so those in view tell of those behind someone."""
        sums_mm, counts = self._residuals
        known = np.flatnonzero(counts > DRIFT_PIXELS)
        if len(known):
            self._drift_mm[:] = np.interp(np.arange(DRIFT_BINS), known, 0.7 * sums_mm[known] / counts[known])
        else:
            self._drift_mm.fill(0)
        self._residuals.fill(0)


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
def _seldom_reads(depth_mm: Depth, v: int, u: int) -> bool:
    """Whether the pixels around are mostly holes, as on a screen or a pane. A body reads whole."""
    read = looked = 0
    for row in range(max(v - HOLE_REACH_PX, 0), min(v + HOLE_REACH_PX + 1, depth_mm.shape[0]), 3):
        for column in range(max(u - HOLE_REACH_PX, 0), min(u + HOLE_REACH_PX + 1, depth_mm.shape[1]), 3):
            read, looked = read + (depth_mm[row, column] > 0), looked + 1
    return read < SELDOM_SHARE * looked


@kernel
def _is_between_same_depth(model: Floats, v: int, u: int, depth_mm: np.float32, margin_mm: np.float32) -> bool:
    """Whether the room is known to be this far on both sides. With one side, it would creep over a body in a void."""
    for down, right in ((0, 1), (1, 0)):
        sides = 0
        for side in (-1, 1):
            for step in range(1, HOLE_REACH_PX + 1):
                row, column = v + side * step * down, u + side * step * right
                if 0 <= row < model.shape[0] and 0 <= column < model.shape[1] and model[row, column, MEAN] > 0:
                    sides += model[row, column, COUNT] > 0 and abs(model[row, column, MEAN] - depth_mm) < margin_mm
                    break
        if sides == 2:
            return True
    return False


@kernel
def _update(
    depth_mm: Depth,
    model: Floats,
    settled_mm: Depth,
    rays: Floats,
    height_m: float,
    kept_m: Floats,
    drift_mm: Doubles,
    residuals: Doubles,
    start: int,
    stop: int,
    elapsed_s: float,
    fade_s: float,
    young: bool,
) -> None:
    cells = len(kept_m)
    for v in range(start, stop):
        row, depths, settled = model[v], depth_mm[v], settled_mm[v]
        for u in range(len(depths)):
            depth, mean = np.float32(depths[u]), row[u, MEAN]
            depth_bin = np.uint64(min(int(mean * np.float32(1 / DRIFT_BIN_MM)), DRIFT_BINS - 1))
            if mean > 0:
                row[u, MEAN] = mean = mean + np.float32(drift_mm[depth_bin])
            if depth == 0:
                row[u, VOID_AGE] += elapsed_s
                row[u, NEW_AGE] += elapsed_s
                if row[u, VOID_AGE] > VOID_S and mean > 0:
                    row[u, LOST_DEPTH], row[u, MEAN] = mean, 0
                continue
            row[u, VOID_AGE] = 0
            if mean == 0 and abs(depth - row[u, LOST_DEPTH]) < _margin_mm(depth, row[u, NOISE]):
                row[u, MEAN] = mean = row[u, LOST_DEPTH]
            if abs(depth - mean) < np.float32(1.5) * _margin_mm(mean, row[u, NOISE]) and row[u, COUNT] > 0:
                residuals[0, depth_bin] += depth - mean
                residuals[1, depth_bin] += 1
                row[u, COUNT] = min(row[u, COUNT] + np.float32(1), np.float32(30))
                rate = np.float32(1) / row[u, COUNT]
                row[u, MEAN] += rate * (depth - mean)
                row[u, NOISE] += rate * (abs(depth - mean) - row[u, NOISE])
                row[u, NEW_DEPTH] = 0
                settled[u] = 0
                continue

            guess_mm = np.float32(2) + np.float32(2.6e-6) * depth * depth
            is_hole = mean == 0 and _seldom_reads(depth_mm, v, u)
            if is_hole and _is_between_same_depth(model, v, u, depth, _margin_mm(depth, guess_mm)):
                row[u, MEAN], row[u, NOISE], row[u, COUNT], settled[u] = depth, guess_mm, 2, 0
                continue
            if abs(depth - row[u, NEW_DEPTH]) < _margin_mm(depth, guess_mm):
                row[u, NEW_DEPTH] += np.float32(0.3) * (depth - row[u, NEW_DEPTH])
                row[u, NEW_AGE] += elapsed_s
                row[u, NEW_COUNT] += 1
                settled[u] = row[u, NEW_DEPTH]
            else:
                row[u, NEW_DEPTH], row[u, NEW_AGE], row[u, NEW_COUNT] = depth, 0, 0
                settled[u] = 0
            is_guess = row[u, COUNT] == 0
            uncovered = mean > 0 and (depth > mean or is_guess) and row[u, NEW_COUNT] >= 1
            faded = (row[u, NEW_AGE] >= fade_s and row[u, NEW_COUNT] >= 2) or (young and mean == 0)
            if (uncovered and is_guess) or (faded and not uncovered):
                i = int(depth * rays[v, u, 0] / CELL_M + cells / 2)
                j = int(depth * rays[v, u, 1] / CELL_M + cells / 2)
                if 0 <= i < cells and 0 <= j < cells and 0 < height_m + depth * rays[v, u, 2] < kept_m[i, j]:
                    continue
            if uncovered or faded:
                row[u, MEAN], row[u, NOISE], row[u, COUNT] = row[u, NEW_DEPTH], guess_mm, 2
                row[u, NEW_DEPTH] = 0


@kernel
def _set_limits(model: Floats, rays: Floats, height_m: float, start: int, stop: int, near_mm: Depth) -> None:
    """Edges flicker between their two sides, so beside an edge or a hole either side is background.

    The floor is there even where it is too dark to read, or mirrors the wall.
    """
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
            if near * rays[v, u, 2] < -np.float32(height_m + 0.1):
                near = np.float32(-height_m) / rays[v, u, 2]
            if near < NO_LIMIT_MM:
                near = max(near - _margin_mm(near, noise), np.float32(0))
            near_mm[v, u] = np.int32(near)


@kernel
def _survey(model: Floats, rays: Floats, height_m: float, start: int, stop: int, surface_m: Floats) -> None:
    """The room's surfaces as seen from above. What seems to lie under the floor is mirrored in it."""
    cells = len(surface_m)
    for v in range(start, stop):
        for u in range(0, model.shape[1], 2):
            depth = model[v, u, MEAN]
            z = height_m + depth * rays[v, u, 2]
            if depth > 0 and z < SURFACE_TOP_M:
                depth = depth if z > 0 else -height_m / rays[v, u, 2]
                i = int(depth * rays[v, u, 0] / CELL_M + cells / 2)
                j = int(depth * rays[v, u, 1] / CELL_M + cells / 2)
                if not (0 < i < cells - 1 and 0 < j < cells - 1):
                    continue
                if model[v, u, COUNT] > 0:
                    surface_m[i, j] = max(surface_m[i, j], z, 0.0)
                elif z > 2 * DOUBTFUL_M:
                    for near in range(9):
                        at = i + near // 3 - 1, j + near % 3 - 1
                        surface_m[at] = max(surface_m[at], DOUBTFUL_M)
