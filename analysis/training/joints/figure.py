"""Jointed figures of random proportions, posed a part at a time. Angles are in degrees."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ....tracker.kernel import Doubles
from ....tracker.tracks import JOINT, JOINTS
from .geometry import AHEAD, LEFT, SIDES, UP, Draws, Numbers, about, axes_of, length, mix, reach, turned, unit, vectors

ROOT = len(JOINTS)  # one more joint, at the top of the pelvis, from which a mesh's trunk hangs
UNLABELLED = -1
# How often each arm does what.
ARMS_ON_FEET = {"hang": 9, "free": 3.5, "curl": 1, "hold": 2, "crossed": 0.6, "face": 0.6, "hips": 0.8, "thigh": 0.4}
ARMS_BENT = {"dangle": 4, "free": 3, "thigh": 2, "hold": 1.5, "hang": 1, "prop": 1}
ARMS_RISING = {"thigh": 3, "rest": 2.5, "prop": 1.5, "crossed": 2.5, "dangle": 2, "hang": 1, "free": 1.5, "hold": 1}
ARMS_SEATED = {
    **{"thigh": 4, "lap": 2.5, "rest": 3, "prop": 1.5, "crossed": 1.3, "curl": 2.2},
    **{"hold": 1.2, "face": 1.2, "free": 2.2, "hang": 0.6},
}
ARMS_IN_TESTS = {"curl": 5, "thigh": 2, "crossed": 1.5}
ARMS_LYING = {"hang": 3, "free": 4, "face": 2, "lap": 2, "crossed": 0.7, "curl": 1}
ARMS_ON_FLOOR = {"prop": 5, "thigh": 2, "free": 2, "lap": 1, "dangle": 1}


@dataclass
class Figures:
    """Each faces +x, with its hips above the origin."""

    draws: Draws
    stature_m: Doubles
    joints_m: Doubles  # figures x (JOINTS and ROOT) x 3
    posture: np.ndarray  # an index into POSTURES, or UNLABELLED
    seat_m: Doubles  # the height of a seat at hand, or NaN
    seat_behind_m: Doubles  # how far the hips have left it
    bed_m: Doubles  # the height of a bed below, or NaN
    _limbs_m: dict[str, Doubles] = field(default_factory=dict)

    @classmethod
    def blank(cls, draws: Draws) -> "Figures":
        stature_m, none = draws.between(1.44, 1.93), np.full(draws.count, np.nan)
        joints_m, posture = np.zeros((draws.count, ROOT + 1, 3)), np.full(draws.count, UNLABELLED)
        figures = cls(draws, stature_m, joints_m, posture, none, np.zeros(draws.count), none.copy())
        # Shares of stature, about those of Drillis and Contini (1966), and wide enough for any skeleton's convention.
        shares = {"thigh": (0.215, 0.26), "shin": (0.22, 0.255), "upper_arm": (0.14, 0.185), "forearm": (0.135, 0.165)}
        figures._limbs_m = {name: stature_m * draws.between(*share) for name, share in shares.items()}
        return figures

    def __getitem__(self, joint: str) -> Doubles:
        return self.joints_m[:, JOINT[joint]]

    def __setitem__(self, joint: str, places_m: Doubles) -> None:
        self.joints_m[:, JOINT[joint]] = places_m

    @property
    def leg_m(self) -> Doubles:
        return self._limbs_m["thigh"] + self._limbs_m["shin"]

    @property
    def thigh_m(self) -> Doubles:
        return self._limbs_m["thigh"]

    @property
    def ankle_m(self) -> Doubles:
        """Its height, with the foot flat on the floor."""
        return 0.047 * self.stature_m

    @property
    def chest(self) -> Doubles:
        """The upper trunk's axes."""
        return axes_of(self["spine_shoulder"] - self["spine_mid"], self["shoulder_left"] - self["shoulder_right"])

    def _sized(self, x: Numbers, y: Numbers, z: Numbers) -> Doubles:
        return vectors(x, y, z) * self.stature_m[:, None]

    def pose_trunk(self, hips_m: Doubles, pitch: Doubles, looseness: float = 1.0) -> None:
        """`pitch` is the forward lean of the line from the hips to the neck."""
        d = self.draws
        loose = looseness * d.either((3, d.between(0.3, 1)), (1, d.between(1, 2.5)))
        curl, roll, twist = d.chance(0.4) * d.between(-8, 36), d.around(0, 5 * loose), d.around(0, 9 * loose)
        lean = about(0, roll) @ about(1, pitch)
        lower, upper = lean @ about(1, -curl / 2), lean @ about(1, curl / 2) @ about(2, twist)
        half = d.between(0.138, 0.168)
        self["spine_base"] = base = vectors(0, 0, hips_m)
        self["spine_mid"] = base + turned(lower, self._sized(0, 0, half))
        self["spine_shoulder"] = neck = self["spine_mid"] + turned(upper, self._sized(0, 0, half))
        nod = d.around(12 - 0.25 * pitch - 0.3 * curl, 13 * np.sqrt(loose))
        head = upper @ about(0, d.around(0, 6 * loose)) @ about(1, nod)
        self["head"] = neck + turned(head, self._sized(0, 0, d.between(0.1, 0.15)))
        root = self._sized(d.around(-0.006, 0.01), 0, d.between(0.025, 0.06))
        self.joints_m[:, ROOT] = base + turned(lean, root)
        pelvis = about(0, 0.4 * roll + d.around(0, 3)) @ about(2, d.around(0, 5))
        hip, shoulder = d.between(0.038, 0.062), d.between(0.088, 0.128)
        ahead, drop = d.around(0, 0.009), d.between(-0.005, 0.036)
        for side, sign in SIDES:
            self[f"hip_{side}"] = base + turned(pelvis, self._sized(0, sign * hip, 0))
            offset = self._sized(d.around(ahead, 0.005), sign * shoulder, d.around(-drop, 0.005))
            self[f"shoulder_{side}"] = neck + turned(upper, offset)

    def pose_leg(self, side: str, ankle_m: Doubles, splay: Doubles, toes_down: Numbers = 0.0) -> None:
        """`splay` turns the knee and the foot outward. A foot on the floor lies flat, but for `toes_down`."""
        d, sign, hip = self.draws, dict(SIDES)[side], self[f"hip_{side}"]
        way = unit(ankle_m - hip)
        bend = turned(about(2, sign * splay), np.cross(way, LEFT) + 0.3 * AHEAD) + 0.5 * way[:, :1] * UP
        bend[:, 1] += sign * np.sin(np.radians(splay)) * np.abs(way[:, 0])
        knee, ankle = reach(hip, ankle_m, self._limbs_m["thigh"], self._limbs_m["shin"], bend)
        self[f"knee_{side}"], self[f"ankle_{side}"] = knee, ankle
        shin = knee - ankle
        slope = np.degrees(np.arctan2(shin[:, 0], shin[:, 2]))
        in_air = np.clip((ankle[:, 2] - self.ankle_m - 0.02) / 0.1, 0, 1)
        pitch = in_air * d.around(slope + 12, 12) + (1 - in_air) * (np.minimum(slope + 30, 0) + toes_down)
        foot = about(2, sign * d.around(7 + 0.6 * splay, 8)) @ about(1, d.around(pitch, 3))
        self[f"heel_{side}"] = ankle + turned(foot, self._sized(d.around(-0.03, 0.004), 0, -0.029))
        self[f"foot_{side}"] = ankle + turned(foot, self._sized(d.between(0.06, 0.09), 0, -0.029))

    def pose_arms(self, habits: Mapping[str, float], surface_m: Numbers = 0.0) -> None:
        """Hands that prop the body up do so on `surface_m`."""
        d, weights = self.draws, list(habits.values())
        both, alike, swing = d.choice(weights), d.chance(0.55) > 0, d.around(0, 16) * d.chance(0.6)
        for side, sign in SIDES:
            ways = self._hand_places(side, sign, sign * swing, surface_m)
            chosen = np.where(alike, both, d.choice(weights)), np.arange(d.count)
            wrist, bend = (np.stack([ways[name][k] for name in habits])[chosen] for k in (0, 1))
            wrist[:, 2] = np.maximum(wrist[:, 2], 0.04)
            self[f"elbow_{side}"], self[f"wrist_{side}"] = reach(
                self[f"shoulder_{side}"],
                wrist,
                self._limbs_m["upper_arm"],
                self._limbs_m["forearm"],
                bend + d.scatter(0.22),
            )

    def _hand_places(self, side: str, sign: float, swing: Doubles, surface_m: Numbers) -> dict[str, list[Doubles]]:
        """For each habit, where the wrist is and which way the elbow points."""
        d, chest, shoulder, hip = self.draws, self.chest, self[f"shoulder_{side}"], self[f"hip_{side}"]

        def on_chest(x: Numbers, y: Numbers, z: Numbers) -> Doubles:
            return turned(chest, vectors(x, sign * y, z))

        def by_angles(axes: Doubles, raised: Doubles, out: Doubles, inward: Doubles, bent: Doubles) -> list[Doubles]:
            upper = axes @ about(1, -raised) @ about(0, sign * out) @ about(2, -sign * inward)
            elbow = -upper[..., 2] * self._limbs_m["upper_arm"][:, None]
            wrist = elbow - (upper @ about(1, -bent))[..., 2] * self._limbs_m["forearm"][:, None]
            return [shoulder + wrist, 3 * unit(elbow - wrist / 2)]

        back, wide, level = on_chest(-1, 0.6, -0.4), on_chest(-0.2, 1, -0.6), np.eye(3)
        slight = d.either((3, d.between(5, 35)), (1, d.between(30, 80)))
        thigh = mix(hip, self[f"knee_{side}"], d.between(0.3, 0.95))
        above_thigh = unit(np.cross(self[f"knee_{side}"] - hip, LEFT))
        lap = self["spine_base"] + on_chest(d.between(0.14, 0.3), d.between(0, 0.14), d.between(0.06, 0.25))
        crossed = on_chest(d.between(0.1, 0.22), -d.between(0.12, 0.3), -d.between(0.02, 0.28))
        face = on_chest(d.between(-0.12, 0.18), d.between(0.03, 0.16), d.between(-0.17, 0.12))
        held = vectors(d.between(0.2, 0.5), sign * d.between(-0.12, 0.14), d.between(-0.5, -0.05))
        rest_x = d.between(0.05, 0.35) - self.seat_behind_m
        prop_x = shoulder[:, 0] * d.between(0.3, 1.1) + d.around(-0.5 * self.seat_behind_m, 0.13)
        return {
            "hang": by_angles(chest, d.around(swing, 7), d.between(3, 18), d.around(15, 20), slight),
            "dangle": by_angles(level, d.around(12, 20), d.between(0, 18), d.around(15, 20), slight),
            "curl": by_angles(level, d.around(3, 10), d.between(3, 22), d.around(3, 12), d.between(5, 145)),
            "free": by_angles(
                chest, d.between(-35, 170) * d.between(0.4, 1), d.between(-8, 90), d.around(10, 40), d.between(5, 125)
            ),
            "hold": [shoulder + held, back],
            "crossed": [shoulder + crossed, on_chest(d.between(0, 0.9), d.between(0.1, 0.7), -1)],
            "face": [self["head"] + face, on_chest(0.5, d.between(0, 1.2), -0.7)],
            "hips": [hip + on_chest(d.between(-0.17, 0.08), d.between(-0.04, 0.12), d.between(0, 0.18)), back],
            "thigh": [thigh + 0.1 * above_thigh + vectors(0, sign * d.around(0.035, 0.04), 0), back],
            "lap": [lap, wide],
            "rest": [vectors(rest_x, sign * d.between(0.24, 0.44), surface_m + d.between(0.17, 0.34)), back],
            "prop": [vectors(prop_x, sign * d.between(0.2, 0.45), surface_m + d.between(0.03, 0.09)), back],
        }

    def rotate(self, rotation: Doubles) -> None:
        """About the hips."""
        base = self["spine_base"][:, None].copy()
        self.joints_m[:] = base + turned(rotation[:, None], self.joints_m - base)

    def put_on(self, surface_m: Numbers) -> None:
        """Raise or lower each figure until it touches."""
        flesh_m = np.full(ROOT + 1, 0.09)
        for part, radius_m in (("elbow", 0.04), ("wrist", -1), ("knee", 0.055), ("ankle", 0.04), ("heel", 0.025)):
            flesh_m[[JOINT[f"{part}_left"], JOINT[f"{part}_right"]]] = radius_m
        flesh_m[[JOINT["foot_left"], JOINT["foot_right"]]] = 0.025
        self.joints_m[..., 2] += (surface_m - (self.joints_m[..., 2] - flesh_m).min(axis=1))[:, None]

    def let_limbs_drop(self, surface_m: Doubles) -> None:
        """Most hands and feet of someone lying come to rest on the surface, and no joint is inside it."""
        d = self.draws
        for side, _ in SIDES:
            for names, share in (
                (("shoulder", "elbow", "wrist"), 0.5),
                (("hip", "knee", "ankle", "heel", "foot"), 0.9),
            ):
                root, middle, end, *foot = (self[f"{name}_{side}"] for name in names)
                rest_m = surface_m + d.between(0.05, 0.12)
                target = end.copy()
                target[:, 2] = np.where(d.chance(share) > 0, rest_m, np.maximum(end[:, 2], rest_m))
                bend = unit(middle - (root + end) / 2) + (middle[:, 2] < rest_m)[:, None] * 0.6 * UP
                middle[:], moved = reach(root, target, length(middle - root), length(end - middle), bend)
                for joint in foot:
                    joint += moved - end
                end[:] = moved
        self.joints_m[..., 2] = np.maximum(self.joints_m[..., 2], surface_m[:, None] + 0.03)
        self["head"][:, 2] = np.maximum(self["head"][:, 2], surface_m + 0.09)
