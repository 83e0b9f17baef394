"""Moves of the limbs: an arm curl, a step on the spot, and hands that push off a chair."""

from typing import Literal

import numpy as np

from .body import FEET, HANDS, HEADING, JOINT, Body, Z
from .gait import ease
from .poses import Motion
from .room import Floats, rotate

Side = Literal["left", "right"]
Push = Literal["armrests", "thighs"]

HANGING_DEG = 15.0
_SIDES = (("left", 1.0), ("right", -1.0))
_ARMREST_M = (0.17, 0.31, 0.15)  # the wrist on it, from the seated pelvis: ahead, outward, up
# As shares of a rise: the hands take hold while the trunk leans, and let go once the hips are well off the seat.
_HOLD, _LET_GO = (0.0, 0.25), (0.66, 0.88)


def _there_and_back(times_s: Floats, duration_s: float) -> Floats:
    return np.asarray(np.sin(np.pi * np.clip(times_s / duration_s, 0, 1)) ** 2)


def curled(poses: Floats, side: Side, flexion_deg: float | Floats) -> Floats:
    """With the upper arm hanging, and the elbow bent this far."""
    flexion, hand = np.radians(flexion_deg), HANDS[side == "right"].start
    bent = poses.copy()
    bent[..., hand], bent[..., hand + 2] = np.sin(flexion) / 2, -(1 + np.cos(flexion)) / 2
    bent[..., hand + 1] = 0.15 * np.cos(flexion / 2)  # clear of the thigh
    return bent


def curling(pose: Floats, side: Side, duration_s: float, flexion_deg: float) -> Motion:
    def motion(times_s: Floats) -> Floats:
        angles_deg = HANGING_DEG + (flexion_deg - HANGING_DEG) * _there_and_back(times_s, duration_s)
        return curled(np.tile(pose, (len(times_s), 1)), side, angles_deg)

    return motion


def stepping(body: Body, pose: Floats, side: Side, duration_s: float, share: float) -> Motion:
    """The shank hangs from the raised knee, the weight shifts to the other leg, and the arms swing."""
    foot, sign = FEET[side == "right"].start, dict(_SIDES)[side]

    def motion(times_s: Floats) -> Floats:
        poses, up = np.tile(pose, (len(times_s), 1)), _there_and_back(times_s, duration_s)
        thigh = np.arccos(1 - share) * up
        ankle = np.column_stack([np.sin(thigh), 0 * thigh, 1 - np.cos(thigh)])
        poses[:, foot : foot + 3] += rotate(body.leg_m / 2 * ankle, pose[HEADING])
        poses[:, :2] += rotate(np.column_stack([0 * up, -0.025 * sign * up]), pose[HEADING])
        for (_, other), hand in zip(_SIDES, HANDS, strict=True):
            poses[:, hand.start] -= 0.2 * sign * other * up
        return poses

    return motion


def pushing(body: Body, rise: Motion, duration_s: float, push: Push) -> Motion:
    """The same rise, with the wrists held on the chair's arms or above the knees."""
    seated = rise(np.zeros(1))[0]

    def motion(times_s: Floats) -> Floats:
        poses = np.array(rise(times_s))
        joints, share = body.joints(poses), times_s[:, None] / duration_s
        held = ease((share - _HOLD[0]) / np.ptp(_HOLD)) * ease((_LET_GO[1] - share) / np.ptp(_LET_GO))
        for (side, sign), hand in zip(_SIDES, HANDS, strict=True):
            if push == "armrests":
                wrist_m = seated[: Z + 1] + rotate(np.multiply(_ARMREST_M, (1, sign, 1)), seated[HEADING])
            else:
                wrist_m = 0.3 * joints[:, JOINT[f"{side}_hip"]] + 0.7 * joints[:, JOINT[f"{side}_knee"]] + (0, 0, 0.1)
            reach = rotate(wrist_m - joints[:, JOINT[f"{side}_shoulder"]], -seated[HEADING]) * (1, sign, 1)
            poses[:, hand] += held * (reach / body.arm_m - poses[:, hand])
        return poses

    return motion
