"""The room as the camera should see it, in cells of about 9 cm at 3 m. Every frame is checked against it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernel import Depth, Doubles, Floats, Ints, kernel
from ..tracks import Pose
from ..view import pixel_rad, to_room, up_vector
from .registration import MIN_CELLS, NOISE, NOISE_SHARE, ON_FLOOR_M, Surfaces

CELL_RAD, SAMPLES = 0.03, 4  # a cell is the mean of up to SAMPLES by SAMPLES readings
MIN_READ_SHARE = 0.35  # of a cell's samples, and of the cells
BLOCKED_M = 1.0  # what is nearer than this, and was not there, blocks the view
IN_FRONT_SHARE = 0.15  # so much nearer is something that stands before the room
SHIFTED_SHARE, HIDDEN_SHARE = 0.2, 0.85
MIN_VIEW_SHARE = 0.08  # of the lens, however little was seen before
AVERAGED = 20
LEARN_EVERY_S = (0.5, 1.9)  # while the first images are averaged, and after
UNCOVERED_S, COVERED_S = 2.0, 60.0  # before a change is learned
DRIFT_PER_S = 0.001
KNOWN, READ, BLOCKED, IN_FRONT, SHIFTED = range(5)


class Cells:
    """Makes coarse images, in 1/m, of one lens's working images."""

    def __init__(self, rays: Floats) -> None:
        self._size = max(round(CELL_RAD / pixel_rad(rays)), 2)
        self._step = max(round(self._size / SAMPLES), 1)
        rows, columns = (length // self._size for length in rays.shape[:2])
        blocks = rays[: rows * self._size, : columns * self._size].reshape(rows, self._size, columns, self._size, 3)
        self.rays: Floats = blocks[:, :: self._step, :, :: self._step].mean(axis=(1, 3))
        self._in_lens = np.isfinite(self.rays).all(axis=-1).astype(np.float64)
        self.count = int(self._in_lens.sum())

    def of(self, depth_mm: Depth) -> Doubles:
        inverse: Doubles = self._in_lens.copy()
        _average(depth_mm, self._size, self._step, inverse)
        return inverse


@dataclass(frozen=True, eq=False)
class KnownView:
    """What is stored of the landmarks, by which a later start knows whether the camera is where it was."""

    inverse: Doubles
    rays: Floats
    pose: Pose
    is_confirmed: bool


class Glance(NamedTuple):
    is_blank: bool
    is_blocked: bool
    has_shifted: bool  # enough to be worth a registration
    floor_has_shifted: bool


class Landmarks:
    """They do not follow small changes, so that a mount that sags over weeks is noticed in the end."""

    def __init__(self, cells: Cells, inverse: Doubles, pose: Pose) -> None:
        self._cells, self._inverse = cells, inverse.copy()
        self._drift, self._noise, self._samples, self._other, self._other_s = np.zeros((5, *inverse.shape))
        self._learned_s, self._lessons = -np.inf, 0
        self._counts = np.zeros((2, 5), np.int32)
        self.set_pose(pose)

    @classmethod
    def remembered(cls, cells: Cells, known: KnownView) -> "Landmarks":
        """The lens may be another now."""
        if np.array_equal(cells.rays, known.rays, equal_nan=True):
            return cls(cells, known.inverse, known.pose)
        inverse, in_lens = np.zeros(cells.rays.shape[:2]), np.isfinite(cells.rays).all(axis=-1)
        least, greatest = Surfaces(known.inverse, known.rays).expected(cells.rays[in_lens].astype(np.float64))
        inverse[in_lens] = np.where(least == greatest, least, 0)
        return cls(cells, inverse, known.pose)

    def set_pose(self, pose: Pose) -> None:
        self.pose = pose
        heights_m = self._cells.rays @ up_vector(pose) / np.maximum(self.inverse, 1e-3) + pose.camera_height_m
        self._is_floor = (abs(heights_m) < ON_FLOOR_M).astype(np.int32)

    @property
    def inverse(self) -> Doubles:
        return np.where(self._inverse > 0, self._inverse + self._drift, 0)

    def add_drift(self, constant: float, slope: float) -> None:
        self._drift += constant + slope * np.nan_to_num(self._cells.rays[..., 0])

    def surfaces(self) -> Surfaces:
        return Surfaces(self.inverse, self._cells.rays)

    def without(self, people_m: Doubles, reach_m: float) -> Doubles:
        """The inverse depths, less all that is above the floor within reach of these places."""
        points_m = self._cells.rays @ to_room(self.pose).T / np.maximum(self.inverse, 1e-3)[..., None]
        near = (np.linalg.norm(points_m[..., None, :2] - people_m, axis=-1) < reach_m).any(axis=-1)
        return np.where(near & (self._is_floor == 0), 0, self.inverse)

    def glance(self, inverse: Doubles) -> Glance:
        """The floor and the rest are counted apart: a pan leaves the floor as it was, and a dark rug the rest."""
        _count(inverse, self._inverse, self._drift, self._noise, self._is_floor, self._counts)
        parts = self._counts.tolist()
        large = [part for part in parts if part[KNOWN] >= 3 * MIN_CELLS] or parts
        has_shifted = [
            part[READ] >= MIN_CELLS
            and (
                part[SHIFTED] > max(SHIFTED_SHARE * (part[READ] - part[IN_FRONT]), 0.5 * MIN_CELLS)
                or part[IN_FRONT] > HIDDEN_SHARE * part[READ]
            )
            for part in parts
        ]
        is_blank = all(part[READ] <= MIN_READ_SHARE * part[KNOWN] for part in large)
        is_blank |= int(np.count_nonzero(inverse)) < MIN_VIEW_SHARE * self._cells.count
        is_blocked = all(part[READ] - part[BLOCKED] <= MIN_READ_SHARE * part[KNOWN] for part in large)
        return Glance(is_blank, is_blocked and not is_blank, any(has_shifted), has_shifted[1])

    def learn(self, time_s: float, inverse: Doubles) -> None:
        """Only from a camera that is known to be where it was."""
        if time_s - self._learned_s < LEARN_EVERY_S[self._lessons > AVERAGED]:
            return
        self._lessons += 1
        elapsed_s, self._learned_s = min(time_s - self._learned_s, 2.0), time_s
        limit = NOISE + NOISE_SHARE * inverse
        both, change = (inverse > 0) & (self._inverse > 0), inverse - self._drift - self._inverse
        close = both & (abs(change) < 3 * limit)
        if np.count_nonzero(close) > MIN_CELLS:
            self._drift += float(np.clip(np.median(change[close]), -DRIFT_PER_S * elapsed_s, DRIFT_PER_S * elapsed_s))
        self._samples += close
        young = close & (self._samples <= AVERAGED)
        self._inverse += young * change / (self._samples + 1)
        self._noise += young * (abs(change) - self._noise) / (self._samples + 1)

        differs = np.where(both, abs(change) > limit + 3 * self._noise, (inverse > 0) != (self._inverse > 0))
        self._other_s = np.where(differs & (abs(inverse - self._other) < 2 * limit), self._other_s + elapsed_s, 0)
        self._other = np.where(self._other_s > 0, self._other, inverse)
        is_uncovered = (inverse > 0) & ((self._inverse == 0) | (change < -IN_FRONT_SHARE * inverse))
        if (new := self._other_s >= np.where(is_uncovered, UNCOVERED_S, COVERED_S)).any():
            self._inverse[new] = np.where(inverse > 0, inverse - self._drift, 0)[new]
            self._samples[new] = self._noise[new] = self._other_s[new] = 0
            self.set_pose(self.pose)


def changed_shares(first: Doubles, second: Doubles) -> tuple[float, float]:
    """Of the cells read in both, the shares that differ at all, and that differ as a camera's turn makes them."""
    both = (first > 0) & (second > 0)
    change, count = abs(first - second), max(int(both.sum()), 1)
    differs = both & (change > 1.5 * (NOISE + NOISE_SHARE * first))
    return int(differs.sum()) / count, int((differs & (change < IN_FRONT_SHARE * first)).sum()) / count


@kernel
def _average(depth_mm: Depth, size: int, step: int, inverse: Doubles) -> None:
    """`inverse` comes with 1 for each cell that is wanted. Within so small a cell the mean depth serves."""
    side = (size + step - 1) // step
    for i in range(inverse.shape[0]):
        for j in range(inverse.shape[1]):
            total, count = 0, 0
            for v in range(side):
                row = depth_mm[np.uint64(i * size + v * step)]
                for u in range(side):
                    depth = row[np.uint64(j * size + u * step)]
                    total += depth
                    count += depth != 0
            inverse[i, j] *= 1000 * count / total if count > MIN_READ_SHARE * side * side else 0.0


@kernel
def _count(inverse: Doubles, known: Doubles, drift: Doubles, noise: Doubles, is_floor: Ints, counts: Ints) -> None:
    counts[:] = 0
    for i in range(inverse.shape[0]):
        for j in range(inverse.shape[1]):
            now, part = inverse[i, j], is_floor[i, j]
            if known[i, j] > 0:
                counts[part, KNOWN] += 1
                if now > 0:
                    change = now - drift[i, j] - known[i, j]
                    counts[part, READ] += 1
                    if change > IN_FRONT_SHARE * now:
                        counts[part, IN_FRONT] += 1
                        counts[part, BLOCKED] += now * BLOCKED_M > 1
                    elif abs(change) > NOISE + NOISE_SHARE * now + 3 * noise[i, j]:
                        counts[part, SHIFTED] += 1
