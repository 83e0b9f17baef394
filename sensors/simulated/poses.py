"""Key poses, and smooth motion through them.

Poses are drawn for someone 1.7 m tall whose ankles stand at the origin and who faces along x; `placed` moves them
into the room.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from .body import CONTROLS, CURL, FEET, HANDS, HEADING, NOD, PELVIS, PITCH, ROLL, Body
from .room import Floats, Place, rotate

Motion = Callable[[Floats], Floats]  # seconds from its start -> poses
Keys = list[tuple[float, Floats]]  # (share of the duration, pose)
Direction = Literal["forward", "backward", "left", "right"]
Arms = Literal["thighs", "crossed"]
_Triple = tuple[float, float, float]

TOE_OUT_RAD = 0.1
_HANGING = (0.08, 0.1, -0.96)
_HIP_ABOVE_SEAT_M = 0.085
_SEAT_BEHIND_ANKLES_M = 0.36


def through(keys: Keys, duration_s: float) -> Motion:
    """From rest to rest. The interpolation never overshoots, so what two keys share (a planted foot) stays put."""
    shares = np.array([-1.0, *(share for share, _ in keys), 2.0])
    motion: Motion = PchipInterpolator(shares * duration_s, [keys[0][1], *(pose for _, pose in keys), keys[-1][1]])
    return motion


def evenly(poses: Sequence[Floats]) -> Keys:
    return [(index / (len(poses) - 1), pose) for index, pose in enumerate(poses)]


def placed(pose: Floats, origin: Place | Floats, heading_rad: float) -> Floats:
    moved = pose.copy()
    for start in (PELVIS.start, FEET[0].start, FEET[1].start):
        moved[start : start + 2] = rotate(pose[start : start + 2], heading_rad) + origin
        moved[start + HEADING] += heading_rad
    return moved


def seat_behind_m(body: Body) -> float:
    """How far a sitter's hips are behind the ankles."""
    return _SEAT_BEHIND_ANKLES_M * body.stature_m / 1.7


def _pose(
    body: Body,
    pelvis_m: _Triple,
    pitch: float = 0.0,
    curl: float = 0.0,
    roll: float = 0.0,
    hands: _Triple = _HANGING,
    ankles_m: _Triple | None = None,
    foot_pitch: float = 0.0,
) -> Floats:
    size = body.stature_m / 1.7
    pose = np.zeros(CONTROLS)
    pose[PELVIS] = np.multiply(pelvis_m, size)
    pose[[PITCH, ROLL, CURL, NOD]] = pitch, roll, curl, -0.4 * curl
    for sign, foot, hand in zip((1, -1), FEET, HANDS, strict=True):
        middle = np.multiply(ankles_m, size) if ankles_m else np.array([0, 0, body.ankle_height_m])
        apart = sign * body.hip_half_width_m * np.array([0, math.cos(roll), 0.6 * math.sin(roll)])
        pose[foot] = *(middle + apart), sign * TOE_OUT_RAD, foot_pitch
        pose[hand] = hands
    return pose


def standing(body: Body) -> Floats:
    stoop = math.radians(body.stoop_deg)
    pose = _pose(body, (0, 0, 0), pitch=0.55 * stoop, curl=0.9 * stoop)
    pose[2] = body.hip_height_m
    return pose


def seated(body: Body, seat_height_m: float, arms: Arms) -> Floats:
    hands = (0.2, -0.5, -0.1) if arms == "crossed" else (0.55, -0.05, -0.62)
    pose = _pose(body, (-_SEAT_BEHIND_ANKLES_M, 0, 0), -0.17, 0.2 + 0.7 * math.radians(body.stoop_deg), hands=hands)
    pose[2] = seat_height_m + _HIP_ABOVE_SEAT_M
    return pose


def rising(body: Body, seat_height_m: float, arms: Arms, lean_deg: float) -> Keys:
    """The phases of Schenkman et al. (1990): lean forward, lift off, extend. Reversed, it is sitting down."""
    low, high = seated(body, seat_height_m, arms), standing(body)
    lean = math.radians(lean_deg)
    keys = [(0.0, low)]
    for share, ahead, up, leaning in ((0.33, 0.05, 0.0, 0.8), (0.48, 0.36, 0.12, 1.0), (0.74, 0.76, 0.7, 0.6)):
        pose = low + up * (high - low)
        pose[0] = low[0] + ahead * (high[0] - low[0])
        pose[PITCH] = max(leaning * lean - pose[CURL] / 2, high[PITCH] * up)
        for hand in HANDS:
            pose[hand] = low[hand] if arms == "crossed" else (0.15, 0.08, -0.7 - 0.25 * up)
        keys.append((share, pose))
    return [*keys, (1.0, high)]


def bent(body: Body) -> Floats:
    """Reaching for something on the floor with nearly straight legs."""
    return _pose(body, (-0.17, 0, 0.82), 1.4, 0.5, hands=(0.15, 0, -0.98))


def squatting(body: Body) -> Floats:
    return _pose(body, (-0.2, 0, 0.4), 0.55, 0.3, hands=(0.45, 0, -0.6))


def down_to_floor(body: Body, direction: Direction) -> list[Floats]:
    """Three poses, of which the last lies on the floor with the head in `direction`."""
    if direction == "forward":
        return [
            _pose(body, (0.1, 0, 0.68), 0.6, 0.2, hands=(0.55, 0.1, -0.7)),
            _pose(body, (0.45, 0, 0.45), 1.2, 0.2, 0, (0.35, 0.15, -0.85), (0.04, 0, 0.18), -1.2),
            _pose(body, (0.82, 0, 0.12), 1.53, 0, 0, (0.5, 0.45, -0.1), (0.04, 0, 0.16), -1.9),
        ]
    if direction == "backward":
        return [
            _pose(body, (-0.24, 0, 0.6), 0.3, 0.3, hands=(0.3, 0.25, -0.7)),
            _pose(body, (-0.52, 0, 0.13), -0.25, 0.4, hands=(-0.2, 0.3, -0.8)),
            _pose(body, (-0.68, 0, 0.12), -1.55, 0, 0, (0.85, 0.35, -0.12), (0.1, 0, 0.08), 0.9),
        ]
    side = 1.0 if direction == "left" else -1.0
    return [
        _pose(body, (-0.05, 0.2 * side, 0.68), 0.3, 0.2, -0.25 * side, (0.3, 0.3, -0.75)),
        _pose(body, (-0.05, 0.5 * side, 0.22), 0.3, 0.2, -0.75 * side, (0.4, 0.2, -0.75), (0, 0, 0.11)),
        _pose(body, (0, 0.68 * side, 0.18), 0.15, 0.2, -1.48 * side, (0.7, 0, -0.25), (0, 0, 0.11)),
    ]


def slid_off_seat(body: Body) -> list[Floats]:
    """Feet first off the front of a seat, to lie with the head against it."""
    return [
        _pose(body, (-0.08, 0, 0.46), -0.45, 0.3, 0, (0.3, 0.3, -0.7), (0.45, 0, 0.08), 0.3),
        _pose(body, (0.2, 0, 0.15), -0.7, 0.4, 0, (0.3, 0.3, -0.7), (0.85, 0, 0.08), 0.6),
        _pose(body, (0.5, 0, 0.12), -1.45, 0.35, 0, (0.8, 0.35, -0.3), (1.25, 0, 0.08), 0.9),
    ]


def onto_bed(body: Body, height_m: float, inward_m: float) -> list[Floats]:
    """From sitting on the edge: the legs swing up to the left, and the hips move `inward_m` to the bed's middle."""
    halfway = _pose(body, (0, 0, 0.11), -0.55, 0.3, 0, (0.1, 0.35, -0.7), (0.66, 0, 0.1), 0.4)
    lying = _pose(body, (0, 0, 0.1), -1.52, 0.12, 0, (0.9, 0.12, -0.1), (0.8, 0, 0.07), 0.9)
    for pose in (halfway, lying):
        pose[[2, FEET[0].start + 2, FEET[1].start + 2]] += height_m
    behind_m = seat_behind_m(body)
    return [
        placed(halfway, (-behind_m - inward_m / 2, 0), math.pi / 4),
        placed(lying, (-behind_m - inward_m, 0), math.pi / 2),
    ]
