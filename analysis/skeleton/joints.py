"""The joints, which are Kinect v2's, and the bones between them."""

from collections.abc import Sequence
from itertools import pairwise

SIDES = ("left", "right")
ARM, LEG = ("shoulder", "elbow", "wrist", "hand"), ("hip", "knee", "ankle", "foot")
Layout = Sequence[str | None]  # our name for each of a device's joints, in its order; several may share one


LIMBS = [f"{part}_{side}" for limb in (ARM, LEG) for side in SIDES for part in limb]
_FINGERS = [f"{part}_{side}" for side in SIDES for part in ("hand_tip", "thumb")]
JOINTS = ("spine_base", "spine_mid", "neck", "head", *LIMBS, "spine_shoulder", *_FINGERS)
JOINT = {name: index for index, name in enumerate(JOINTS)}

_CHAINS = [
    ("spine_base", "spine_mid", "spine_shoulder", "neck", "head"),
    *(("spine_shoulder", *(f"{part}_{side}" for part in (*ARM, "hand_tip"))) for side in SIDES),
    *((f"wrist_{side}", f"thumb_{side}") for side in SIDES),
    *(("spine_base", *(f"{part}_{side}" for part in LEG)) for side in SIDES),
]
BONES = tuple(bone for chain in _CHAINS for bone in pairwise(chain))
