"""What body trackers, pose estimators and marker sets call our joints."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ...inputs.text import key
from .joints import JOINTS, SIDES, Layout

# Each joint's sources, the best first. Those in one string are averaged, as a knee's inner and outer markers are.
_CENTRAL = {
    "spine_base": ("spinebase", "hipcenter hipcentre hipcentro pelvis midhip chip hip hips"),
    "spine_mid": ("spinemid", "spinechest", "spine"),
    "spine_shoulder": ("spineshoulder", "shouldercenter shouldercentre"),
    "neck": ("neck",),
    "head": ("head", "leftear rightear lear rear earleft earright", "lfhd rfhd lbhd rbhd", "nose", "tophead headtop"),
}
_SIDED = {
    "shoulder": ("shoulder", "sjc", "sho acromium acromion acr"),
    "elbow": ("elbow", "ejc", "lelbow melbow elb elbowlat elbowmed"),
    "wrist": ("wrist", "wjc", "lwrist mwrist wra wrb wristlat wristmed wristradius wristulna"),
    "hand": ("hand", "index pinky", "fin"),
    "hand_tip": ("handtip",),
    "thumb": ("thumb",),
    "hip": ("hjc", "hip", "troc trochanter gtr", "asis psis asi psi"),
    "knee": ("kjc", "knee mknee kne knm kneelat kneemed lfc mfc lepi mepi"),
    "ankle": ("ajc", "ankle mankle ank med anklelat anklemed lmal mmal", "heel hee calc cal"),
    "foot": ("foot", "footindex", "bigtoe smalltoe", "toe toetip"),
}
# Azure Kinect's "head" is at the skull's base, so the nose stands for ours.
_AZURE = {"neck": ("spine_shoulder", 0), "head": ("neck", 0), "nose": ("head", 0)}


def _sources() -> dict[str, tuple[str, int]]:
    """Our joint and the source's rank, for each name."""
    found = {
        name: (ours, rank)
        for ours, ranks in _CENTRAL.items()
        for rank, same in enumerate(ranks)
        for name in same.split()
    }
    for part, ranks in _SIDED.items():
        for rank, same in enumerate(ranks):
            for name in same.split():
                for side in SIDES:
                    spellings = (side + name, name + side, side[0] + name, name + side[0])
                    found |= dict.fromkeys(spellings, (f"{part}_{side}", rank))
    return found


_SOURCES = _sources()
_AFFIXES = re.compile(r"^(jointtype|k4abtjoint|nuiskeletonposition|poselandmark|pose)|(study|augmenter)$")


@lru_cache(maxsize=1024)
def _bare(name: str) -> str:
    """Vicon puts the subject's name and a colon before a marker's, and OpenCap `_study` after it."""
    return _AFFIXES.sub("", key(name.rpartition(":")[2]))


def is_joint(name: str) -> bool:
    return _bare(name) in _SOURCES


def layout_of(names: Sequence[str]) -> Layout:
    """Our names for a file's, in any spelling. A joint is taken from the best of the sources that the file has."""
    bare = [_bare(name) for name in names]
    sources = _SOURCES | _AZURE if "spinechest" in bare and "nose" in bare else _SOURCES
    found = [sources.get(name) for name in bare]
    best = {ours: min((f[1] for f in found if f and f[0] == ours), default=None) for ours in JOINTS}
    return [source[0] if source and source[1] == best[source[0]] else None for source in found]
