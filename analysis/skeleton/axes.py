"""Finds a skeleton's unit of length, its vertical and its floor from the numbers themselves."""

import numpy as np
from numpy.typing import NDArray

from ...inputs.errors import InputError
from .joints import JOINT, SIDES

Floats = NDArray[np.float64]

TRUNK_M = (0.2, 0.95)  # from the spine's base to between the shoulders
LENGTH_UNITS_M = (1.0, 0.01, 0.001)
STRAIGHT_LEG = 0.96
# A body's own line is trusted over the file's nearest axis only when they differ by more than a body leans.
STANDING_LEAN_DEG, SEATED_LEAN_DEG = 6.0, 30.0
MIN_FLOOR_M, MAX_FLOOR_SLOPE = 0.8, 0.35
FLOOR_STEP_M = 0.1
UPRIGHT_TRUNK_DEG, UPRIGHT_THIGH_DEG = 25.0, 40.0  # from the vertical; beyond either, someone is rising or sitting
CENTRED = 0.04  # of the trunk's length: no real pelvis stays this near to the origin
PLANTED_M = 0.02  # a foot that is higher than the other by this counts a third as much
FOOT_M, ANKLE_M = 0.02, 0.08  # above the floor


def _known(rows: Floats) -> Floats:
    return rows[np.isfinite(rows).all(axis=tuple(range(1, rows.ndim)))]


def _pair(positions: Floats, part: str) -> Floats:
    return positions[:, [JOINT[f"{part}_{side}"] for side in SIDES]]


def _trunk(positions: Floats) -> Floats:
    return _known(positions[:, JOINT["spine_shoulder"]] - positions[:, JOINT["spine_base"]])


def metres_per_unit(positions: Floats, name: str) -> float:
    trunk = _trunk(positions)
    if not len(trunk):
        raise InputError(f"{name}: the trunk is never tracked; SpineBase and SpineShoulder, or their like, are needed")
    length = float(np.median(np.linalg.norm(trunk, axis=1)))
    for unit_m in LENGTH_UNITS_M:
        if TRUNK_M[0] <= length * unit_m <= TRUNK_M[1]:
            return unit_m
    raise InputError(f"{name}: a trunk of length {length:.3g} is no person's in metres, centimetres or millimetres")


def _mean_direction(vectors: Floats) -> Floats:
    total = (vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)).sum(axis=0)
    return np.asarray(total / max(float(np.linalg.norm(total)), 1e-9))


def leg_extension(positions_m: Floats) -> Floats:
    """For each frame and leg: from hip to ankle, as a share of thigh plus shank."""
    hips, knees, ankles = (_pair(positions_m, part) for part in ("hip", "knee", "ankle"))
    legs_m = np.linalg.norm(hips - knees, axis=2) + np.linalg.norm(knees - ankles, axis=2)
    return np.asarray(np.linalg.norm(hips - ankles, axis=2) / (legs_m + 1e-9))


def _body_up(positions_m: Floats) -> Floats:
    """From the ankles to the chest while standing, or else along the trunk."""
    straight = (leg_extension(positions_m) > STRAIGHT_LEG).all(axis=1)
    chest = (positions_m[:, JOINT["spine_base"]] + positions_m[:, JOINT["spine_shoulder"]]) / 2
    lines = _known((chest - _pair(positions_m, "ankle").mean(axis=1))[straight])
    if len(lines) >= 3:
        lengths_m = np.linalg.norm(lines, axis=1)
        up, lean_deg = _mean_direction(lines[lengths_m > 0.93 * np.percentile(lengths_m, 90)]), STANDING_LEAN_DEG
    else:
        up, lean_deg = _mean_direction(_trunk(positions_m)), SEATED_LEAN_DEG
    nearest = int(np.argmax(abs(up)))
    return np.eye(3)[nearest] * np.sign(up[nearest]) if abs(up[nearest]) > np.cos(np.radians(lean_deg)) else up


def _turned_up(positions_m: Floats, up: Floats) -> Floats:
    """By the smallest rotation that makes `up` the z axis."""
    if up[2] < -0.5:
        return _turned_up(positions_m * (1, -1, -1), up * (1, -1, -1))
    x, y, z = up
    cross = np.array([[0, 0, -x], [0, 0, -y], [x, y, 0]])
    return np.asarray(positions_m @ (np.eye(3) + cross + cross @ cross / (1 + z)).T)


def _slant_deg(upward: Floats) -> Floats:
    return np.asarray(np.degrees(np.arctan2(np.hypot(upward[..., 0], upward[..., 1]), upward[..., 2])))


def _floor_up(positions_m: Floats) -> Floats:
    """Someone who walks shows the floor's slope along their way, far better than their body's line does.

    The trunk shows it, since feet near the camera are out of view, and trackers then put them anywhere. Each stretch
    of the way counts once, however long the person stayed there.
    """
    base, shoulders = positions_m[:, JOINT["spine_base"]], positions_m[:, JOINT["spine_shoulder"]]
    seated = (_slant_deg(_pair(positions_m, "hip") - _pair(positions_m, "knee")) > UPRIGHT_THIGH_DEG).all(axis=1)
    chest = _known(((base + shoulders) / 2)[~seated & (_slant_deg(shoulders - base) < UPRIGHT_TRUNK_DEG)])
    if len(chest) >= 10:
        places = chest[:, :2] - chest[:, :2].mean(axis=0)
        way = np.linalg.eigh(places.T @ places)[1][:, -1]
        along_m = places @ way
        reach_m = np.ptp(np.percentile(along_m, [2, 98]))
        if reach_m >= MIN_FLOOR_M:
            stretch = np.rint(along_m / max(FLOOR_STEP_M, reach_m / 100))
            profile = np.column_stack([along_m, chest[:, 2]])
            usual = np.array([np.median(profile[stretch == each], axis=0) for each in np.unique(stretch)])
            run_m, rise_m = (values[:, None] - values for values in usual.T)
            apart = run_m > reach_m / 3
            slope = float(np.median(rise_m[apart] / run_m[apart]))
            if abs(slope) <= MAX_FLOOR_SLOPE:
                return np.asarray(np.append(-slope * way, 1.0) / float(np.hypot(slope, 1)))
    return np.array([0.0, 0.0, 1.0])


def centred_axes(positions: Floats) -> list[bool]:
    """Along which axes the pelvis is held at zero. MediaPipe holds it in all three, or in a picture's depth alone."""
    if not len(trunk := _trunk(positions)):
        return [False] * 3
    reach = np.percentile(abs(_known(positions[:, JOINT["spine_base"]])), 95, axis=0)
    return [bool(each < CENTRED * np.median(np.linalg.norm(trunk, axis=1))) for each in reach]


def on_its_feet(positions_m: Floats) -> Floats:
    """Gives an upright skeleton that is centred on its pelvis its way back: the lower foot stays where it is."""
    ankles_m = _pair(positions_m, "ankle")
    known = np.flatnonzero(np.isfinite(ankles_m).all(axis=(1, 2)))
    if len(known) < 2:
        return positions_m
    ankles_m = ankles_m[known]
    lowest_m = ankles_m[..., 2].min(axis=1)
    weights = np.exp((lowest_m[:, None] - ankles_m[..., 2]) / PLANTED_M)
    weights = weights[1:] + weights[:-1]
    slid_m = (np.diff(ankles_m[..., :2], axis=0) * weights[..., None]).sum(axis=1) / weights.sum(axis=1, keepdims=True)
    shifts_m = np.column_stack([np.cumsum([np.zeros(2), *slid_m], axis=0), lowest_m - ANKLE_M])
    every_m = np.column_stack([np.interp(np.arange(len(positions_m)), known, axis) for axis in shifts_m.T])
    return np.asarray(positions_m - every_m[:, None])


def upright(positions_m: Floats) -> Floats:
    """Turned so that z is up, and lowered so that the floor is at 0 where the feet are tracked."""
    positions_m = _turned_up(positions_m, _body_up(positions_m))
    positions_m = _turned_up(positions_m, _floor_up(positions_m))
    for part, height_m in (("foot", FOOT_M), ("ankle", ANKLE_M)):
        if len(lowest_m := _known(_pair(positions_m, part)[..., 2].min(axis=1, keepdims=True))):
            positions_m[..., 2] -= np.median(lowest_m) - height_m
            break
    return positions_m
