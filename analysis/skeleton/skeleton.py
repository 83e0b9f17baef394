"""One person's joints over time."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...inputs.errors import InputError
from .axes import Floats, centred_axes, metres_per_unit, on_its_feet, upright
from .joints import BONES, JOINT, JOINTS, Layout
from .orders import JOINT_COUNTS, MEDIAPIPE, in_our_order, layout_by_shape, with_spine
from .stamps import check_rising, counts_frames, seconds_per_unit, unwrapped

Mask = NDArray[np.bool_]

USUAL_FPS = 30.0  # of every Kinect
MAX_DURATION_S = 3600.0
MAX_COORDINATE = 1e7  # beyond it a number marks an untracked joint, whatever the unit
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
    was_centred: bool = False  # on its pelvis, so that its way through the room is worked out from the feet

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


def _frames_joints_axes(given: Floats, name: str) -> Floats:
    """Arrays also come with a visibility after each z, with each frame in one row, or with time last as in MATLAB."""
    if given.ndim == 2 and given.shape[1] in [3 * count for count in JOINT_COUNTS]:
        return given.reshape(len(given), given.shape[1] // 3, 3)
    if given.ndim == 3 and given.shape[1:] in ((len(MEDIAPIPE), 4), (len(MEDIAPIPE), 5)):
        return given[..., :3]
    if given.ndim == 3 and given.shape[0] in JOINT_COUNTS and given.shape[1] == 3:
        return np.moveaxis(given, 2, 0)
    if given.ndim != 3 or given.shape[2] != 3:
        raise InputError(f"{name} has the shape {given.shape}; a skeleton is frames x joints x 3")
    return given


def _without_untracked(given: Floats) -> Floats:
    """Trackers write zeros for a joint that they lack."""
    return np.where(((given == 0).all(axis=2) | ~(abs(given) < MAX_COORDINATE).all(axis=2))[..., None], np.nan, given)


def _placed(given: Floats, layout: Layout, name: str) -> tuple[Floats, bool]:
    """Our joints, upright and in metres, and whether the file has them centred on the pelvis."""
    known = _without_untracked(given)
    if "spine_base" in layout and not given[:, base := layout.index("spine_base")].any():  # centred, and not lacking
        known[np.isfinite(known).any(axis=(1, 2)), base] = 0
    ours = with_spine(in_our_order(known, layout))
    centred = centred_axes(ours)
    is_mediapipe = layout.count("head") == layout.count("hand_left") == 2
    if is_mediapipe and centred[2] and not all(centred):
        raise InputError(
            f"{name} holds MediaPipe's places in the picture, which have no scale; export pose_world_landmarks instead"
        )
    positions_m = upright(ours * metres_per_unit(ours, name))
    return on_its_feet(positions_m) if all(centred) else positions_m, all(centred)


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

    Without `layout`, the number and arrangement of the joints tell the device. `fps` gives the time where there are
    no stamps, or they count frames.
    """
    given = _frames_joints_axes(np.array(positions, dtype=np.float64), name)
    if len(given) < 2:
        raise InputError(f"{name} has fewer than two frames with a person")
    counts = np.arange(len(given), dtype=np.float64) if stamps is None else unwrapped(np.asarray(stamps, np.float64))
    if counts.shape != given.shape[:1]:
        raise InputError(f"{name} must have one time stamp for each frame")
    check_rising(counts, name)
    layout = layout or layout_by_shape(_without_untracked(given), name)
    positions_m, is_centred = _placed(given, layout, name)
    fps = fps or USUAL_FPS if counts_frames(counts, positions_m) else None
    counts = counts - (counts[0] if origin is None else origin)
    time_s = counts / fps if fps else counts * seconds_per_unit(counts, name)
    if time_s[-1] - time_s[0] > MAX_DURATION_S:
        raise InputError(f"{name} spans {np.ptp(time_s):,.0f} s, over the limit of {MAX_DURATION_S:,.0f} s")
    guessed = in_our_order(np.zeros(given.shape[:2]) if inferred is None else inferred, layout) > 0
    return Skeleton(time_s, positions_m, guessed, fps, is_centred).take(np.diff(time_s, prepend=-np.inf) > 0)
