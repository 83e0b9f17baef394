"""Tells the order of unnamed joints from the lengths that it gives the bones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...inputs.errors import InputError
from .axes import Floats
from .joints import ARM, BONES, JOINT, JOINTS, LEG, LIMBS, SIDES, Layout

MEDIAPIPE: Layout = [
    *(None,) * 7,
    *("head", "head", None, None),  # between the ears
    *(f"{part}_{side}" for part in (*ARM, "hand", "thumb", "hip", "knee", "ankle") for side in SIDES),
    *(None, None, "foot_left", "foot_right"),
]
LAYOUTS: dict[str, Layout] = {
    "Kinect v2": JOINTS,
    "Kinect v1": ["spine_base", "spine_mid", "spine_shoulder", "head", *LIMBS],
    "UTD-MHAD": ["head", "spine_shoulder", "spine_mid", "spine_base", *LIMBS],
    "Andersson": [
        *("head", "spine_shoulder"),
        *(f"{part}_{side}" for part in ARM for side in SIDES[::-1]),
        *("spine_mid", "spine_base"),
        *(f"{part}_{side}" for part in LEG for side in SIDES[::-1]),
    ],
    "UI-PRMD": [
        *("spine_base", "spine_mid", "spine_shoulder", None, "neck", "head"),
        *(part and f"{part}_{side}" for side in SIDES for part in (None, "shoulder", "elbow", "wrist")),
        *LIMBS[8:],
    ],
    "Azure Kinect": [
        *("spine_base", None, "spine_mid", "spine_shoulder"),
        *(part and f"{part}_{side}" for side in SIDES for part in (None, *ARM, "hand_tip", "thumb")),
        *LIMBS[8:],
        *("neck", "head", None, None, None, None),  # its "head" is at the skull's base, so the nose stands for ours
    ],
    "MediaPipe": MEDIAPIPE,
}
JOINT_COUNTS = sorted({len(layout) for layout in LAYOUTS.values()})

# The bone that ends at each joint, as a share of the trunk. Wide, since devices put the joints in different places.
_BONE_SHARES = {
    **dict.fromkeys(("spine_mid", "spine_shoulder"), (0.0, 1.05)),
    **dict.fromkeys(("neck", "head", "hand", "hip"), (0.0, 0.6)),
    **dict.fromkeys(("shoulder", "foot"), (0.0, 0.8)),
    **dict.fromkeys(("elbow", "wrist"), (0.2, 1.1)),
    **dict.fromkeys(("knee", "ankle"), (0.35, 1.7)),
}
MIN_FITTING = 0.25  # of the frames: a limb can be guessed wildly for most of a recording


def in_our_order(values: NDArray[Any], layout: Layout) -> Floats:
    """Frames x JOINTS x ..., NaN for joints that the layout lacks. Several sources of one joint are averaged."""
    ours = np.full((len(values), len(JOINTS), *values.shape[2:]), np.nan)
    for name in set(layout):
        if name:
            ours[:, JOINT[name]] = values[:, [index for index, own in enumerate(layout) if own == name]].mean(axis=1)
    return ours


def with_spine(positions: Floats) -> Floats:
    """With the joints of the spine that a device lacks, from those beside them."""
    for name, first, second in (
        ("spine_base", "hip_left", "hip_right"),
        ("spine_shoulder", "shoulder_left", "shoulder_right"),
        ("spine_mid", "spine_base", "spine_shoulder"),
        ("neck", "spine_shoulder", "head"),
    ):
        if np.isnan(positions[:, JOINT[name]]).all():
            positions[:, JOINT[name]] = (positions[:, JOINT[first]] + positions[:, JOINT[second]]) / 2
    return positions


def _total_length(ours: Floats) -> float | None:
    """Of the bones, or None if they are not a person's."""

    def lengths(first: str, second: str) -> Floats:
        found = np.linalg.norm(ours[:, JOINT[first]] - ours[:, JOINT[second]], axis=1)
        return np.asarray(found[np.isfinite(found)])

    if not len(trunks := lengths("spine_base", "spine_shoulder")):
        return np.inf  # refused later, in other words
    trunk, total = float(np.median(trunks)), 0.0
    for first, second in BONES:
        limits = _BONE_SHARES.get(second.removesuffix("_left").removesuffix("_right"))
        if limits and len(found := lengths(first, second)):
            if np.mean((found >= limits[0] * trunk) & (found <= limits[1] * trunk)) < MIN_FITTING:
                return None
            total += float(np.median(found))
    return total


def layout_by_shape(positions: Floats, name: str) -> Layout:
    """Among the devices with this many joints, the one in whose order they make a person."""
    devices = [device for device, layout in LAYOUTS.items() if len(layout) == positions.shape[1]]
    if not devices:
        counts = ", ".join(map(str, JOINT_COUNTS))
        raise InputError(f"{name} has {positions.shape[1]} unnamed joints; a known device has {counts}")
    sample = positions[:: len(positions) // 200 + 1]
    totals = {device: _total_length(with_spine(in_our_order(sample, LAYOUTS[device]))) for device in devices}
    if not (fitting := {device: total for device, total in totals.items() if total is not None}):
        raise InputError(
            f"{name}: the joint order is unknown, since the bones are no person's in that of {' or '.join(devices)};"
            " save a table with columns named like SpineBaseX"
        )
    return LAYOUTS[min(fitting, key=fitting.__getitem__)]
