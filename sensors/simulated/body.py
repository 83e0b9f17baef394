"""A jointed adult: proportions, the controls that pose it, and the capsules that a camera sees of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .room import Floats, rotate

_SIDES = (("left", 1.0), ("right", -1.0))
_LIMB_JOINTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle", "heel", "toe")
JOINTS = ("head", "neck", "spine", "pelvis", *(f"{side}_{name}" for name in _LIMB_JOINTS for side, _ in _SIDES))
JOINT = {name: index for index, name in enumerate(JOINTS)}

# A pose is a row of controls, in metres and radians; the last axis of an array of poses.
PELVIS = slice(0, 3)
X, Y, Z, HEADING = 0, 1, 2, 3
PITCH, ROLL = 4, 5  # of the lower trunk: forward, and to the right
CURL, NOD = 6, 7  # further pitch of the upper trunk, then of the head
FEET = (slice(8, 13), slice(13, 18))  # left and right: the ankle's x, y, z, the foot's heading, and its pitch (toes up)
HANDS = (slice(18, 21), slice(21, 24))  # the wrist from its shoulder, in arm lengths: ahead, outward, up
CONTROLS = 24

SOLE_M = 0.035  # the heel and toe joints lie this far above the sole
_LOWEST_JOINT_M = 0.045


@dataclass(frozen=True)
class Body:
    """Segment lengths are shares of stature, near those of Drillis and Contini (1966)."""

    stature_m: float = 1.68
    girth: float = 1.0  # 0.85 is thin, 1.35 obese
    stoop_deg: float = 0.0
    skirt: bool = False
    cloth_loss: float = 0.0  # the share of the clothes' pixels that give no reading; about 0.5 for black cloth

    @property
    def leg_m(self) -> float:
        """From hip to ankle."""
        return 0.485 * self.stature_m

    @property
    def arm_m(self) -> float:
        return 0.32 * self.stature_m

    @property
    def ankle_height_m(self) -> float:
        return 0.045 * self.stature_m

    @property
    def hip_height_m(self) -> float:
        """Standing, with the knees not quite locked."""
        return self.ankle_height_m + 0.994 * self.leg_m

    @property
    def hip_half_width_m(self) -> float:
        return 0.052 * self.stature_m

    @property
    def head_radius_m(self) -> float:
        """From the head joint to the top of the head."""
        return 0.052 * self.stature_m

    def from_ankle(self, part: str, heading: float | Floats, pitch: float | Floats) -> Floats:
        """Where the "heel" or the "toe" (the ball of the foot) is, from the ankle."""
        ahead_m, up_m = (0.088 if part == "toe" else -0.022) * self.stature_m, SOLE_M - self.ankle_height_m
        cos, sin = np.cos(pitch), np.sin(pitch)
        return rotate(np.stack([cos * ahead_m - sin * up_m, 0 * cos, sin * ahead_m + cos * up_m], axis=-1), heading)

    def joints(self, poses: Floats) -> Floats:
        """Poses x JOINTS x 3. Knees and elbows follow from the ankles and wrists."""
        heading, roll, stature_m = poses[:, HEADING], poses[:, ROLL], self.stature_m
        left = rotate(np.stack([0 * roll, np.cos(roll), np.sin(roll)], axis=-1), heading)

        def along_spine(pitch: Floats) -> Floats:
            upright = np.cos(pitch)
            return rotate(np.stack([np.sin(pitch), -np.sin(roll) * upright, np.cos(roll) * upright], axis=-1), heading)

        upper = along_spine(poses[:, PITCH] + poses[:, CURL])
        neck_to_head_m = stature_m - self.head_radius_m - self.hip_height_m - 0.31 * stature_m
        at = {"pelvis": poses[:, PELVIS]}
        at["spine"] = at["pelvis"] + 0.15 * stature_m * along_spine(poses[:, PITCH])
        at["neck"] = at["spine"] + 0.16 * stature_m * upper
        at["head"] = at["neck"] + neck_to_head_m * along_spine(poses[:, PITCH] + poses[:, CURL] + poses[:, NOD])
        for (side, sign), foot_controls, hand_controls in zip(_SIDES, FEET, HANDS, strict=True):
            foot = poses[:, foot_controls]
            hip, ankle = at["pelvis"] + sign * self.hip_half_width_m * left, foot[:, :3]
            knee = _hinge(hip, ankle, self.leg_m, np.cross(ankle - hip, left))
            shoulder = at["neck"] + stature_m * (sign * (0.085 + 0.018 * self.girth) * left - 0.03 * upper)
            reach = rotate(poses[:, hand_controls] * (1, sign, 1), heading)
            wrist = shoulder + self.arm_m * reach / np.maximum(np.linalg.norm(reach, axis=1, keepdims=True), 1)
            wrist[:, 2] = np.maximum(wrist[:, 2], _LOWEST_JOINT_M)
            elbow = _hinge(shoulder, wrist, self.arm_m, np.cross(left, wrist - shoulder) + 0.2 * sign * left)
            for joint in (knee, elbow):
                joint[:, 2] = np.maximum(joint[:, 2], _LOWEST_JOINT_M)
            heel, toe = (ankle + self.from_ankle(part, foot[:, 3], foot[:, 4]) for part in ("heel", "toe"))
            limb = (shoulder, elbow, wrist, hip, knee, ankle, heel, toe)
            at |= {f"{side}_{name}": joint for name, joint in zip(_LIMB_JOINTS, limb, strict=True)}
        return np.stack([at[name] for name in JOINTS], axis=1)

    def capsules(self, joints: Floats) -> Floats:
        """One pose's surface, as rows of end, end, radius and loss."""
        weights, radius_and_loss = self._flesh
        return np.hstack([(weights @ joints).reshape(-1, 6), radius_and_loss])

    @cached_property
    def _flesh(self) -> tuple[Floats, Floats]:
        """Each capsule end as a weighted sum of joints, and each capsule's radius and loss."""
        at = dict(zip(JOINTS, np.eye(len(JOINTS)), strict=True))
        size = self.stature_m / 1.7
        stout, limb = size * self.girth, size * (0.4 + 0.6 * self.girth)
        head, neck, spine, pelvis = (at[name] for name in JOINTS[:4])
        chest = _mix(spine, neck, 0.55)
        bare = [(head, _mix(head, neck, 0.28), self.head_radius_m), (neck, head, 0.052 * limb)]
        clad = [(_mix(pelvis, spine, 0.25), spine, 0.108 * stout**1.3), (spine, chest, 0.108 * stout)]
        for side, _ in _SIDES:
            shoulder, elbow, wrist, hip, knee, ankle, heel, toe = (at[f"{side}_{name}"] for name in _LIMB_JOINTS)
            outward = hip - pelvis
            clad += [
                (pelvis + 0.85 * outward, spine + 0.55 * outward, 0.094 * stout),
                (spine + 0.55 * outward, chest + 0.8 * outward, 0.094 * stout),
                (_mix(neck, spine, 0.1), shoulder, 0.052 * limb),
                (shoulder, elbow, 0.045 * limb),
                (elbow, wrist, 0.036 * limb),
                (hip, _mix(hip, knee, 0.5), 0.08 * limb),
                (hip, knee, 0.06 * limb),
                (knee, _mix(knee, ankle, 0.45), 0.055 * limb),
                (knee, ankle, 0.042 * limb),
            ]
            bare += [(wrist, _mix(elbow, wrist, 1.45), 0.03 * size), (heel, toe, SOLE_M), (ankle, toe, 0.03)]
        if self.skirt:
            hems = [_mix(at[f"{side}_knee"], at[f"{side}_ankle"], 0.4) for side, _ in _SIDES]
            clad += [(pelvis, _mix(hems[0], hems[1], share), 0.105 * limb) for share in np.linspace(-0.1, 1.1, 5)]
        weights = np.array([end for first, second, _ in bare + clad for end in (first, second)])
        surface = [(radius, 0.0) for *_, radius in bare] + [(radius, self.cloth_loss) for *_, radius in clad]
        return weights, np.array(surface)


def _mix(first: Floats, second: Floats, share: float) -> Floats:
    return first + share * (second - first)


def _hinge(root: Floats, tip: Floats, length_m: float, toward: Floats) -> Floats:
    """The joint between two equal bones, bent as nearly `toward` as it can."""
    span = tip - root
    span_m2 = np.maximum((span * span).sum(axis=1, keepdims=True), 1e-9)
    aside = toward - span * (toward * span).sum(axis=1, keepdims=True) / span_m2
    aside /= np.maximum(np.linalg.norm(aside, axis=1, keepdims=True), 1e-9)
    return np.asarray(root + span / 2 + aside * np.sqrt(np.maximum(length_m**2 - span_m2, 0)) / 2)
