"""The empty room from a recording's first half minute, so that someone in its first frame is seen from that frame."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_opening, label, maximum_filter, minimum_filter

from ...sensors.frame import Frame
from ..kernel import Depth, Floats
from ..view import View
from .background import first_guess_noise_mm

LOOK_AHEAD_S = 30.0
MAX_SAMPLES = 40
MIN_SAMPLES = 6
VOID_SAMPLES, VOID_REACH_PX = 2, 5
BLOCK_PX, MOTION_BLOCKS = 6, 11
EDGE_REACH_PX = (2, 5, 9)
THIN_PX = 2
PASSING_SHARE = 0.1  # of the images; what reads in no more may be someone who passes, level with a wall
SAME_VIEW_SHARE = 0.55  # of the readings stay put when a person moves, and not when the camera does

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class EmptyRoom:
    """Each pixel's depth (0 for none) and mean absolute deviation, and how many images they rest on."""

    mean_mm: Floats
    noise_mm: Floats
    samples: int
    voids: Mask  # where the depth may be a person's, with nothing behind

    @classmethod
    def from_image(cls, depth_mm: Depth) -> "EmptyRoom":
        mean_mm = depth_mm.astype(np.float32)
        return cls(mean_mm, first_guess_noise_mm(mean_mm), 2, depth_mm == 0)

    def without_voids(self, rays: Floats, camera_height_m: float) -> Floats:
        """The depths to use. A polished floor drops out for seconds at a time, and is still the floor."""
        return np.where(self.voids & (camera_height_m + self.mean_mm * rays[..., 2] > 0.1), 0, self.mean_mm)


def _share_unchanged(first_mm: Depth, second_mm: Depth) -> float:
    """Of the pixels read in both images, the share that shows the same surface."""
    first, second = first_mm[::4, ::4].astype(np.float32), second_mm[::4, ::4].astype(np.float32)
    both = (first > 0) & (second > 0)
    same = abs(first - second) < 30 + 3 * first_guess_noise_mm(first)
    return float((same & both).sum() / max(both.sum(), 1))


def _sample(frames: Iterable[Frame], view: View) -> list[tuple[Depth, Mask]]:
    """Evenly spread images, each with the pixels that have long given no reading. Dark cloth flickers, a void never.

    An image's holes are filled from the frames since the last, or a surface that seldom reads would be missed, and
    someone before it taken for the room. Images after the camera has moved, or while it is blocked, are passed over.
    """
    samples: list[tuple[Depth, Mask]] = []
    every, start_s = 1, None
    were_read = np.zeros(view.depth_mm.shape, np.uint8)  # a bit for each of the last eight frames
    latest_mm = np.zeros_like(view.depth_mm)
    for index, frame in enumerate(frames):
        start_s = frame.time_s if start_s is None else start_s
        if frame.time_s - start_s > LOOK_AHEAD_S:
            break
        depth_mm = view.read(frame)
        were_read += were_read + (is_read := depth_mm > 0)
        np.copyto(latest_mm, depth_mm, where=is_read)
        if index % every == 0:
            samples.append((latest_mm, (were_read == 0) & (index >= 4)))
            latest_mm = np.zeros_like(latest_mm)
            if len(samples) > MAX_SAMPLES:
                for (dropped_mm, _), (kept_mm, _) in zip(samples[1::2], samples[2::2], strict=True):
                    np.copyto(kept_mm, dropped_mm, where=kept_mm == 0)
                samples, every = samples[::2], 2 * every
    return [sample for sample in samples if _share_unchanged(samples[0][0], sample[0]) > SAME_VIEW_SHARE]


def _middle(ordered: Floats, first: Floats, count: Floats) -> Floats:
    index = np.minimum(first + count // 2, ordered.shape[-1] - 1).astype(np.intp)
    return np.take_along_axis(ordered, index[..., None], axis=-1)[..., 0]


def _margin_mm(depth_mm: Floats) -> Floats:
    return 40 + 5 * first_guess_noise_mm(depth_mm)


def _room_span_mm(ordered: Floats) -> tuple[Floats, Floats]:
    """The depths between which a pixel shows the room: its farthest surface that is seen more than once.

    What mostly stands before that, and is too thin to be anyone, is a stem or a rim that flickers with what is behind.
    """
    farthest = np.where(ordered[..., -2] > 0, ordered[..., -2], ordered[..., -1])
    read = (ordered > 0).sum(axis=-1)
    usual = _middle(ordered, ordered.shape[-1] - read, read)
    in_front = (read > 0) & (usual < farthest - _margin_mm(farthest))
    thin = in_front & ~binary_opening(in_front, np.ones((THIN_PX + 1, THIN_PX + 1)))
    room_mm = np.where(thin, usual, farthest)
    return np.maximum(room_mm - _margin_mm(room_mm), 1), np.where(thin, usual + _margin_mm(usual), np.inf)


def look_ahead(frames: Iterable[Frame], view: View) -> EmptyRoom | None:
    """None from too few frames."""
    samples = _sample(frames, view)
    if len(samples) < MIN_SAMPLES:
        return None
    readings, dark = (np.stack(images, axis=-1) for images in zip(*samples, strict=True))
    ordered = np.sort(readings.astype(np.float32), axis=-1)
    nearest, farthest = _room_span_mm(ordered)
    before = ordered < nearest[..., None]
    members = ~before & (ordered <= farthest[..., None])
    count = members.sum(axis=-1)
    mean_mm = _middle(ordered, before.sum(axis=-1), count)
    deviations = np.where(members, abs(ordered - mean_mm[..., None]), 0).sum(axis=-1)
    guess_mm = first_guess_noise_mm(mean_mm)
    noise_mm = np.minimum((deviations + guess_mm) / np.maximum(count, 1), 1.2 * guess_mm)

    sure = dark.sum(axis=-1) < VOID_SAMPLES
    holes = _near_motion(readings, nearest) & _on_sure_surface(mean_mm, sure)[..., None]
    voids = _voids(readings, dark, dark & ~holes)
    is_lasting = count > max(PASSING_SHARE * len(samples), VOID_SAMPLES)
    voids &= ~_beside_same_depth(np.where(sure, mean_mm, 0), mean_mm, voids & is_lasting)
    return EmptyRoom(mean_mm, noise_mm.astype(np.float32), len(samples), voids)


def _beside_same_depth(sure_mm: Floats, mean_mm: Floats, where: Mask) -> Mask:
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


def _near_motion(readings: Depth, nearest_mm: Floats) -> Mask:
    """For each image, the surroundings of whatever stands before the room."""
    rows, columns = (size // BLOCK_PX for size in nearest_mm.shape)
    moved = ((readings > 0) & (readings < nearest_mm[..., None]))[: rows * BLOCK_PX, : columns * BLOCK_PX]
    blocks = moved.reshape(rows, BLOCK_PX, columns, BLOCK_PX, -1).sum(axis=(1, 3), dtype=np.uint8) > BLOCK_PX**2 // 2
    blocks = maximum_filter(blocks, (MOTION_BLOCKS, MOTION_BLOCKS, 1))
    row, column = (np.minimum(np.arange(n) // BLOCK_PX, n // BLOCK_PX - 1) for n in nearest_mm.shape)
    return np.asarray(blocks[row][:, column])


def _on_sure_surface(mean_mm: Floats, sure: Mask) -> Mask:
    """Pixels of an unbroken surface that is mostly sure to be the room's."""
    step_mm = maximum_filter(mean_mm, 3) - minimum_filter(np.where(mean_mm > 0, mean_mm, np.inf), 3)
    surfaces = label((mean_mm > 0) & (step_mm < 0.05 * mean_mm))[0].ravel()
    mostly_sure = np.bincount(surfaces, sure.ravel()) > 0.5 * np.bincount(surfaces)
    return np.asarray(mostly_sure[surfaces] & (surfaces > 0)).reshape(sure.shape)


def _voids(readings: Depth, dark: Mask, dark_alone: Mask) -> Mask:
    """Where the farthest reading is only someone before a window, or before a wall beyond the camera's range.

    Such a pixel is at times deep in the dark, unlike one in a thin shadow. `dark_alone` leaves out the holes that a
    sensor makes in a wall round a passing body.
    """
    doubtful = (dark_alone.sum(axis=-1) >= VOID_SAMPLES) & readings.any(axis=-1)
    rows, columns = np.nonzero(doubtful)
    dark_around = sum(
        dark[np.clip(rows + down, 0, len(dark) - 1), np.clip(columns + right, 0, dark.shape[1] - 1)].view(np.uint8)
        for down, right in ((0, -VOID_REACH_PX), (0, VOID_REACH_PX), (-VOID_REACH_PX, 0), (VOID_REACH_PX, 0))
    )
    doubtful[rows, columns] = (dark_alone[doubtful] & (dark_around >= 3)).sum(axis=-1) >= VOID_SAMPLES
    return np.asarray(doubtful)
