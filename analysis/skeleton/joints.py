"""The joints, which are Kinect v2's, and what other devices call them."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ...inputs.text import key

SIDES = ("left", "right")
ARM, LEG = ("shoulder", "elbow", "wrist", "hand"), ("hip", "knee", "ankle", "foot")
Layout = Sequence[str | None]  # our name for each of a device's joints, in its order


def _side(side: str, *parts: str | None) -> list[str | None]:
    return [part and f"{part}_{side}" for part in parts]


_LIMBS = [f"{part}_{side}" for limb in (ARM, LEG) for side in SIDES for part in limb]
_FINGERS = [f"{part}_{side}" for side in SIDES for part in ("hand_tip", "thumb")]
JOINTS = ("spine_base", "spine_mid", "neck", "head", *_LIMBS, "spine_shoulder", *_FINGERS)
JOINT = {name: index for index, name in enumerate(JOINTS)}

_CHAINS = [
    ("spine_base", "spine_mid", "spine_shoulder", "neck", "head"),
    *(("spine_shoulder", *(f"{part}_{side}" for part in (*ARM, "hand_tip"))) for side in SIDES),
    *((f"wrist_{side}", f"thumb_{side}") for side in SIDES),
    *(("spine_base", *(f"{part}_{side}" for part in LEG)) for side in SIDES),
]
BONES = tuple(bone for chain in _CHAINS for bone in pairwise(chain))

LAYOUTS: dict[str, Layout] = {
    "kinect-v2": JOINTS,
    "kinect-v1": ["spine_base", "spine_mid", "spine_shoulder", "head", *_LIMBS],
    "andersson": [
        *("head", "spine_shoulder"),
        *(f"{part}_{side}" for part in ARM for side in SIDES[::-1]),
        *("spine_mid", "spine_base"),
        *(f"{part}_{side}" for part in LEG for side in SIDES[::-1]),
    ],
    "ui-prmd": [
        *("spine_base", "spine_mid", "spine_shoulder", None, "neck", "head"),
        *(name for side in SIDES for name in _side(side, None, "shoulder", "elbow", "wrist")),
        *_LIMBS[8:],
    ],
    "azure-kinect": [
        *("spine_base", None, "spine_mid", "spine_shoulder"),
        *(name for side in SIDES for name in _side(side, None, *ARM, "hand_tip", "thumb")),
        *_LIMBS[8:],
        *("neck", "head", None, None, None, None),  # its "head" is at the skull's base, so the nose stands for ours
    ],
}

_SAME = {
    **{key(name): name for name in JOINTS},
    **{key(f"{side}{name.removesuffix(side)}"): name for name in JOINTS for side in SIDES if name.endswith(side)},
    **dict.fromkeys(("hipcenter", "hipcentre", "hipcentro", "pelvis"), "spine_base"),
    **dict.fromkeys(("spine", "spinechest"), "spine_mid"),
    **dict.fromkeys(("shouldercenter", "shouldercentre"), "spine_shoulder"),
}
_AZURE = {"neck": "spine_shoulder", "head": "neck", "nose": "head"}


def _bare(name: str) -> str:
    return re.sub(r"^(jointtype|k4abtjoint|nuiskeletonposition)", "", key(name))


def is_joint(name: str) -> bool:
    return _bare(name) in _SAME


def layout_of(names: Sequence[str]) -> Layout:
    """Our names for a file's, in any spelling."""
    bare = [_bare(name) for name in names]
    same = _SAME | _AZURE if "spinechest" in bare and "nose" in bare else _SAME
    return [same.get(name) for name in bare]
