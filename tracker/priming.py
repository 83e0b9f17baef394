"""The empty room from a recording's first half minute, so that someone in its first frame is seen from that frame."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..sensors.frame import Frame
from .background import first_guess_noise_mm
from .kernel import Depth, Floats
from .view import View

LOOK_AHEAD_S = 30.0
MAX_SAMPLES = 40
MIN_SAMPLES = 6
VOID_SAMPLES, VOID_REACH_PX = 3, 5
EDGE_REACH_PX = (2, 5, 9)
SAME_VIEW_SHARE = 0.55  # of the readings stay put when a person moves, and not when the camera does


@dataclass(frozen=True)
class EmptyRoom:
    """Each pixel's depth (0 for none) and mean absolute deviation, and how many images they rest on."""

    mean_mm: Floats
    noise_mm: Floats
    samples: int
    voids: NDArray[np.bool_]  # where the depth may be a person's, with nothing behind

    @classmethod
    def from_image(cls, depth_mm: Depth) -> "EmptyRoom":
        mean_mm = depth_mm.astype(np.float32)
        return cls(mean_mm, first_guess_noise_mm(mean_mm), 2, depth_mm == 0)

    def without_voids(self, rays: Floats, camera_height_m: float) -> Floats:
        """The depths to use. A polished floor drops out for seconds at a time, and is still the floor."""
        return np.where(self.voids & (camera_height_m + self.mean_mm * rays[..., 2] > 0.1), 0, self.mean_mm)


def share_unchanged(first_mm: Depth, second_mm: Depth) -> float:
    """Of the pixels read in both images, the share that shows the same surface."""
    first, second = first_mm[::4, ::4].astype(np.float32), second_mm[::4, ::4].astype(np.float32)
    both = (first > 0) & (second > 0)
    same = abs(first - second) < 30 + 3 * first_guess_noise_mm(first)
    return float((same & both).sum() / max(both.sum(), 1))


def _sample(frames: Iterable[Frame], view: View) -> list[Depth]:
    """Evenly spread images. They end where the camera moves; a view that is blocked for a moment is passed over."""
    images: list[Depth] = []
    every, start_s = 1, None
    for index, frame in enumerate(frames):
        start_s = frame.time_s if start_s is None else start_s
        if frame.time_s - start_s > LOOK_AHEAD_S:
            break
        if index % every == 0:
            images.append(view.read(frame).copy())
            if len(images) > MAX_SAMPLES:
                images, every = images[::2], 2 * every
    return [image for image in images if share_unchanged(images[0], image) > SAME_VIEW_SHARE]


def _middle(ordered: Floats, first: Floats, count: Floats) -> Floats:
    index = np.minimum(first + count // 2, ordered.shape[-1] - 1).astype(np.intp)
    return np.take_along_axis(ordered, index[..., None], axis=-1)[..., 0]


def look_ahead(frames: Iterable[Frame], view: View) -> EmptyRoom | None:
    """The farthest surface that each pixel shows more than once; None from too few frames."""
    images = _sample(frames, view)
    if len(images) < MIN_SAMPLES:
        return None
    readings = np.stack(images, axis=-1)
    ordered = np.sort(readings.astype(np.float32), axis=-1)
    farthest = np.where(ordered[..., -2] > 0, ordered[..., -2], ordered[..., -1])
    nearest = np.maximum(farthest - 40 - 5 * first_guess_noise_mm(farthest), 1)
    members = ordered >= nearest[..., None]
    count = members.sum(axis=-1)
    mean_mm = _middle(ordered, len(images) - count, count)
    deviations = np.where(members, abs(ordered - mean_mm[..., None]), 0).sum(axis=-1)
    guess_mm = first_guess_noise_mm(mean_mm)
    noise_mm = np.minimum((deviations + guess_mm) / np.maximum(count, 1), 1.2 * guess_mm)

    voids = _voids(readings, nearest)
    voids &= ~_beside_same_depth(np.where((readings == 0).sum(axis=-1) < VOID_SAMPLES, mean_mm, 0), mean_mm, voids)
    return EmptyRoom(mean_mm, noise_mm.astype(np.float32), len(images), voids)


def _beside_same_depth(sure_mm: Floats, mean_mm: Floats, where: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Pixels that continue a surface that is certain. A real sensor drops wide patches along every edge."""
    rows, columns = np.nonzero(where)
    padded, depth_mm = np.pad(sure_mm, EDGE_REACH_PX[-1]), mean_mm[where]
    same = np.zeros(len(rows), bool)
    for reach, down, right in itertools.product(EDGE_REACH_PX, (-1, 0, 1), (-1, 0, 1)):
        other_mm = padded[rows + EDGE_REACH_PX[-1] + reach * down, columns + EDGE_REACH_PX[-1] + reach * right]
        same |= abs(other_mm - depth_mm) < 0.04 * depth_mm
    beside = np.zeros_like(where)
    beside[rows, columns] = same
    return beside


def _voids(readings: Depth, nearest_mm: Floats) -> NDArray[np.bool_]:
    """Where the farthest reading is only someone before a window, or before a wall beyond the camera's range.

    Such a pixel is at times deep in the dark, unlike one in a thin shadow, and reads for stretches, unlike dark cloth.
    """
    dark = readings == 0
    doubtful = (dark.sum(axis=-1) >= VOID_SAMPLES) & ~dark.all(axis=-1)
    rows, columns = np.nonzero(doubtful)
    dark_around = sum(
        dark[np.clip(rows + down, 0, len(dark) - 1), np.clip(columns + right, 0, dark.shape[1] - 1)].view(np.uint8)
        for down, right in ((0, -VOID_REACH_PX), (0, VOID_REACH_PX), (-VOID_REACH_PX, 0), (VOID_REACH_PX, 0))
    )
    deep = (dark[doubtful] & (dark_around >= 3)).sum(axis=-1) >= VOID_SAMPLES
    shown = readings[doubtful] >= nearest_mm[doubtful, None]
    glimpses = (shown[:, 1:] & ~shown[:, :-1]).sum(axis=-1) + shown[:, 0]
    doubtful[rows, columns] = deep & ~((glimpses >= 3) & (shown.sum(axis=-1) < 3 * glimpses))
    return np.asarray(doubtful)
