"""One person's joints over time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...inputs.errors import InputError
from .axes import Floats, metres_per_unit, seconds_per_unit, upright
from .joints import BONES, JOINT, JOINTS, LAYOUTS, Layout

Mask = NDArray[np.bool_]

USUAL_FPS = 30.0  # of every Kinect
MAX_DURATION_S = 3600.0
MAX_COORDINATE = 1e7  # beyond it a number marks an untracked joint, whatever the unit
MAX_REPEATED_STAMPS = 0.25
# A frame is an outlier if the bones of trunk and legs are this far from their usual lengths: on average, or any one.
OUTLIER_MEAN_M, OUTLIER_BONE_M = 0.06, 0.25
_CORE_JOINTS = ("spine", "shoulder", "hip", "knee", "ankle")
_CORE_BONES = [bone for bone in BONES if all(end.startswith(_CORE_JOINTS) for end in bone)]


@dataclass(frozen=True, eq=False)
class Skeleton:
    """In metres, with z up and the floor at 0. A joint that is untracked, or that the device lacks, is NaN."""

    time_s: Floats  # rising, and not always evenly; 0 is the file's first frame
    positions_m: Floats  # frames x JOINTS x 3
    inferred: Mask  # frames x JOINTS: the device guessed the joint's place
    assumed_fps: float | None = None  # where the file has no time stamps

    def __len__(self) -> int:
        return len(self.time_s)

    def joint(self, *names: str) -> Floats:
        """Frames x 3: one joint, or the mean of several."""
        return np.asarray(self.positions_m[:, [JOINT[name] for name in names]].mean(axis=1))

    def has(self, *names: str) -> bool:
        return bool(np.isfinite(self.joint(*names)).any())

    def take(self, frames: slice | Mask) -> "Skeleton":
        return replace(
            self, time_s=self.time_s[frames], positions_m=self.positions_m[frames], inferred=self.inferred[frames]
        )

    def outliers(self) -> Mask:
        """The frames whose bones have the wrong lengths (Leightley and Yap, 2.2.1).

        The paper splits the frames by two-means, which halves even a clean recording. Here a fixed tolerance does.
        """
        lengths_m = np.stack([np.linalg.norm(self.joint(a) - self.joint(b), axis=1) for a, b in _CORE_BONES], axis=1)
        lengths_m = lengths_m[:, np.isfinite(lengths_m).any(axis=0)]
        errors_m = abs(lengths_m - np.nanmedian(lengths_m, axis=0))
        known = np.maximum(np.isfinite(errors_m).sum(axis=1), 1)
        errors_m = np.nan_to_num(errors_m)
        return np.asarray((errors_m.sum(axis=1) / known > OUTLIER_MEAN_M) | (errors_m > OUTLIER_BONE_M).any(axis=1))

    def resampled(self, rate_hz: float = USUAL_FPS, max_gap_s: float = 0.5) -> "Skeleton":
        """Evenly sampled. Joints are interpolated across gaps of up to `max_gap_s`, and NaN in longer ones."""
        at_s = self.time_s[0] + np.arange(int(np.ptp(self.time_s) * rate_hz + 1.01)) / rate_hz
        positions_m = np.full((len(at_s), len(JOINTS), 3), np.nan)
        for index in range(len(JOINTS)):
            known = np.isfinite(self.positions_m[:, index, 0])
            if known.any():
                known_s, values_m = self.time_s[known], self.positions_m[known, index]
                bounds_s = np.concatenate([[-np.inf], known_s, [np.inf]])
                gap_s = (
                    bounds_s[np.searchsorted(known_s, at_s - 2e-3) + 1]
                    - bounds_s[np.searchsorted(known_s, at_s + 2e-3)]
                )
                near = gap_s <= max_gap_s
                positions_m[near, index] = np.stack([np.interp(at_s[near], known_s, axis) for axis in values_m.T], 1)
        nearest = np.rint(np.interp(at_s, self.time_s, np.arange(len(self)))).astype(int)
        return replace(self, time_s=at_s, positions_m=positions_m, inferred=self.inferred[nearest])


def _in_our_order(values: NDArray[Any], layout: Layout, lacking: float | bool) -> NDArray[Any]:
    ours = np.full((len(values), len(JOINTS), *values.shape[2:]), lacking, values.dtype)
    for index, name in enumerate(layout):
        if name:
            ours[:, JOINT[name]] = values[:, index]
    return ours


def _layout_by_shape(positions: Floats, name: str) -> Layout:
    """Among the devices with this many joints, the one in whose order the bones are shortest."""

    def bone_length(layout: Layout) -> float:
        ours = _in_our_order(positions[:: len(positions) // 50 + 1], layout, np.nan)
        return float(np.nansum([np.linalg.norm(ours[:, JOINT[a]] - ours[:, JOINT[b]], axis=1) for a, b in BONES]))

    layouts = [layout for layout in LAYOUTS.values() if len(layout) == positions.shape[1]]
    if not layouts:
        raise InputError(f"{name} has {positions.shape[1]} unnamed joints; a known device has 20, 22, 25 or 32")
    return min(layouts, key=bone_length)


def _add_derived(positions: Floats) -> None:
    """The joints of the spine that a device lacks, from those beside them."""
    for name, first, second in (
        ("spine_base", "hip_left", "hip_right"),
        ("spine_shoulder", "shoulder_left", "shoulder_right"),
        ("spine_mid", "spine_base", "spine_shoulder"),
        ("neck", "spine_shoulder", "head"),
    ):
        if np.isnan(positions[:, JOINT[name]]).all():
            positions[:, JOINT[name]] = (positions[:, JOINT[first]] + positions[:, JOINT[second]]) / 2


def _seconds(stamps: Floats, origin: float | None, name: str) -> Floats:
    steps = np.diff(stamps)
    if not np.isfinite(stamps).all():
        raise InputError(f"{name}: frame {np.argmin(np.isfinite(stamps)) + 1} has no time stamp")
    if (steps < 0).any():
        raise InputError(
            f"{name}: time runs backward at frame {np.argmax(steps < 0) + 2}; keep one recording, in order"
        )
    if np.mean(steps == 0) > MAX_REPEATED_STAMPS:
        raise InputError(f"{name}: most time stamps repeat, as when a spreadsheet rounds them; use the original file")
    return (stamps - (stamps[0] if origin is None else origin)) * seconds_per_unit(stamps, name)


def from_array(
    positions: ArrayLike,
    stamps: ArrayLike | None = None,
    *,
    layout: Layout | None = None,
    inferred: Mask | None = None,
    fps: float | None = None,
    origin: float | None = None,
    name: str = "the skeleton",
) -> Skeleton:
    """From frames x joints x 3, in any unit of length and with any axis up; the stamps too may have any unit.

    Without `layout`, the number and arrangement of the joints tell the device. Without stamps, `fps` gives the time.
    """
    given = np.array(positions, dtype=np.float64)
    if given.ndim != 3 or given.shape[2] != 3:
        raise InputError(f"{name} has the shape {given.shape}; a skeleton is frames x joints x 3")
    if len(given) < 2:
        raise InputError(f"{name} has fewer than two frames with a person")
    if stamps is None:
        fps = fps or USUAL_FPS
        time_s = np.arange(len(given), dtype=np.float64) / fps
    else:
        fps, time_s = None, _seconds(np.asarray(stamps, dtype=np.float64), origin, name)
    if time_s[-1] - time_s[0] > MAX_DURATION_S:
        raise InputError(f"{name} spans {np.ptp(time_s):,.0f} s, over the limit of {MAX_DURATION_S:,.0f} s")

    # Trackers write zeros for a joint that they lack. Data centred on one joint has that joint at zero throughout.
    zero = (given == 0).all(axis=2)
    layout = layout or _layout_by_shape(given, name)
    if "spine_base" in layout and zero[:, layout.index("spine_base")].all():
        zero[:, layout.index("spine_base")] = zero.all(axis=1)
    given[zero | ~(abs(given) < MAX_COORDINATE).all(axis=2)] = np.nan
    ours = _in_our_order(given, layout, np.nan)
    _add_derived(ours)
    guessed = _in_our_order(np.zeros(given.shape[:2], bool) if inferred is None else inferred, layout, False)
    skeleton = Skeleton(time_s, upright(ours * metres_per_unit(ours, name)), guessed, fps)
    return skeleton.take(np.diff(time_s, prepend=-np.inf) > 0)
