"""Sit-to-stand repetitions as joint angles: Maudsley-Barton and Yap (2024), sections 3.2 and 3.3."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np
from scipy.signal import find_peaks, resample

from ...inputs.errors import InputError
from ..signals import Signal, runs
from ..skeleton.joints import JOINT, SIDES
from ..skeleton.skeleton import Skeleton
from .body_frame import RATE_HZ, body_axes, even_positions_m
from .roster import RECORDING, Entry, Measured

FRAMES = 80
MAX_END_DIFFERENCE_DEG = 30.0
# These stand in for the paper's look at each repetition.
MIN_KNEE_RANGE_DEG = 30.0
MIN_HIP_TRAVEL_M, MAX_END_DIFFERENCE_M = 0.1, 0.25
MIN_DURATION_S, MAX_DURATION_S = 0.7, 15.0
MAX_KNEE_SPEED_DEGPS = 750.0
REST_SHARE = 0.05  # of the knee's range: nearer than this to its end, the person is between repetitions

PLANES = {"sagittal": (0, 2), "frontal": (1, 2), "transverse": (0, 1)}  # of the axes forward, left and up
_SEGMENTS = {
    "spine_mid": ("spine_base", "spine_mid", "spine_shoulder"),
    "spine_shoulder": ("spine_mid", "spine_shoulder", "neck"),
    "neck": ("spine_shoulder", "neck", "head"),
    **{f"knee_{side}": (f"hip_{side}", f"knee_{side}", f"ankle_{side}") for side in SIDES},
}
CHANNELS = (
    *((joint, plane) for joint in ("spine_mid", "spine_shoulder", "neck") for plane in ("sagittal", "frontal")),
    *((f"hip_{side}", plane) for side in SIDES for plane in PLANES),
    *((f"knee_{side}", plane) for side in SIDES for plane in ("sagittal", "frontal")),
)
_KNEES = [CHANNELS.index((f"knee_{side}", "sagittal")) for side in SIDES]


def bend_deg(upper: Signal, lower: Signal, plane: str) -> Signal:
    """The signed angle from one segment's direction to the next one's, seen in a plane; 0 is straight.

    A segment that points out of the plane, like a seated thigh from the front, has no direction in it and would
    give any angle at all. So the angle fades to 0 as a segment comes within 30 degrees of the plane's normal.
    """
    (a, b), (c, d) = upper[:, PLANES[plane]].T, lower[:, PLANES[plane]].T
    upper_share = np.hypot(a, b) / np.maximum(np.linalg.norm(upper, axis=1), 1e-9)
    lower_share = np.hypot(c, d) / np.maximum(np.linalg.norm(lower, axis=1), 1e-9)
    fade = np.minimum(2 * np.minimum(upper_share, lower_share), 1) ** 2
    return np.asarray(np.degrees(np.arctan2(a * d - b * c, a * c + b * d)) * fade)


def joint_angle_deg(positions_m: Signal, joint: str, plane: str) -> Signal:
    """`positions_m` are along the body's axes. A hip's angle is the thigh's against the trunk, or the pelvis."""

    def segment(start: str, end: str) -> Signal:
        return np.asarray(positions_m[:, JOINT[end]] - positions_m[:, JOINT[start]])

    if joint in _SEGMENTS:
        above, _, below = _SEGMENTS[joint]
        return bend_deg(segment(above, joint), segment(joint, below), plane)
    ahead = np.cross(segment("hip_right", "hip_left"), [0, 0, 1])
    upper = ahead if plane == "transverse" else segment("spine_shoulder", "spine_base")
    return bend_deg(upper, segment(joint, joint.replace("hip", "knee")), plane)


def _spans(away_deg: Signal) -> list[tuple[int, int]]:
    """Each excursion of the knee from its starting angle, without the rests before and after."""
    far = find_peaks(away_deg, prominence=MIN_KNEE_RANGE_DEG)[0].tolist()
    # Both of two equal peaks count as prominent, however shallow the dip between them.
    far = far[:1] + [b for a, b in pairwise(far) if away_deg[b] - away_deg[a:b].min() >= MIN_KNEE_RANGE_DEG]
    limits, spans = [0, *far, len(away_deg) - 1], []
    for before, peak, after in zip(limits, far, limits[2:], strict=False):
        sides = away_deg[before : peak + 1][::-1], away_deg[peak : after + 1]
        back, on = (int(np.argmax(side <= side.min() + REST_SHARE * np.ptp(side))) for side in sides)
        spans.append((peak - back, peak + on + 1))
    return spans


def _fault(positions_m: Signal, knee_deg: Signal, angles_deg: Signal) -> str | None:
    above_knee_m = (positions_m[:, JOINT["spine_base"]] - positions_m[:, JOINT["knee_right"]])[:, 2]
    knees_differ = abs(angles_deg[0] - angles_deg[-1])[_KNEES].max() > MAX_END_DIFFERENCE_DEG
    hips_differ = abs(above_knee_m[0] - above_knee_m[-1]) > MAX_END_DIFFERENCE_M
    most_bent_deg = abs(angles_deg[knee_deg.argmax(), _KNEES])
    faults = {
        "untracked joints": np.isnan(angles_deg).any(),
        "ends in another posture": knees_differ or hips_differ,
        "too quick or too slow": not MIN_DURATION_S <= len(knee_deg) / RATE_HZ <= MAX_DURATION_S,
        "the knee jumps": abs(np.diff(knee_deg)).max() * RATE_HZ > MAX_KNEE_SPEED_DEGPS,
        "only one knee bends, as in a stride": most_bent_deg.min() < most_bent_deg.max() / 2,
        "the hips stay level": np.ptp(above_knee_m) < MIN_HIP_TRAVEL_M,
    }
    return next((fault for fault, found in faults.items() if found), None)


def fourier_resample(angles_deg: Signal) -> Signal:
    """The transform joins the two ends, so the line between them is set aside; it would ring otherwise."""
    first, last = angles_deg[0], angles_deg[-1]
    about_line = (angles_deg - np.linspace(first, last, len(angles_deg)))[:-1]
    resampled = np.vstack([resample(about_line, FRAMES - 1), about_line[:1]])
    return np.asarray(resampled + np.linspace(first, last, FRAMES))


def cut_repetitions(skeleton: Skeleton, starts: str) -> tuple[list[Signal], list[str]]:
    """Each good repetition as frames x CHANNELS, and what was wrong with the others."""
    positions_m = even_positions_m(skeleton)
    positions_m = positions_m @ body_axes(positions_m).T
    angles_deg = np.column_stack([joint_angle_deg(positions_m, *channel) for channel in CHANNELS])
    knee_deg = abs(joint_angle_deg(positions_m, "knee_right", "sagittal"))
    good, faults = [], []
    for first, last in runs(np.isfinite(knee_deg)):
        for start, end in _spans(knee_deg[first:last] * (1 if starts == "standing" else -1)):
            span = slice(first + start, first + end)
            if fault := _fault(positions_m[span], knee_deg[span], angles_deg[span]):
                faults.append(fault)
            else:
                good.append(angles_deg[span])
    return good, faults


@dataclass(frozen=True)
class Repetitions:
    starts: str = "seated"  # or "standing": the posture at both ends of a repetition
    min_repetitions: int = 3  # the paper's score rests on their variance
    columns: ClassVar[tuple[str, ...]] = (RECORDING,)

    def measure(self, entry: Entry) -> Measured:
        cut = [cut_repetitions(skeleton, self.starts) for skeleton in entry.skeletons()]
        good = [repetition for repetitions, _ in cut for repetition in repetitions]
        if len(good) < (needed := 1 if entry.reference and entry.label is None else self.min_repetitions):
            faults = Counter(fault for _, faults in cut for fault in faults)
            why = "".join(f"; {count} rejected: {fault}" for fault, count in faults.items())
            raise InputError(f"{len(good)} good repetitions that start and end {self.starts}, of {needed} needed{why}")
        return Measured(
            tuple(f"{joint}_{plane}_deg" for joint, plane in CHANNELS),
            np.array([fourier_resample(repetition) for repetition in good]),
            np.array([len(repetition) / RATE_HZ for repetition in good]),
        )
