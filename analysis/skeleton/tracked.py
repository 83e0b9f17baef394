"""The skeleton of a depth track."""

import numpy as np

from ...tracker.body.motion import fit_motion
from ...tracker.tracks import JOINT as TRACKED
from ...tracker.tracks import Flag, Points
from .joints import JOINT, JOINTS, SIDES
from .skeleton import Skeleton

EXERCISE_AGILITY = 5.0  # tests are done as fast as one can, and their readers smooth for themselves
GUESSED_BELOW = 0.5  # a joint's confidence
HIPS_GUESSED_BELOW = 0.85  # with less, the trunk's angle can be 15 degrees off
# Kinect's joints that the tracker lacks: each lies this share of the way from one joint to another.
_BETWEEN = {
    "neck": ("spine_shoulder", "head", 0.35),
    **{f"hand_{side}": (f"elbow_{side}", f"wrist_{side}", 1.3) for side in SIDES},
}


def skeleton_of(points: Points) -> Skeleton | None:
    """In room axes and on the points' clock, while the person was seen. None if the points have no joints."""
    motion = fit_motion(points[(points["flags"] & Flag.INFERRED) == 0], EXERCISE_AGILITY)
    if len(motion.time_s) < 2:
        return None
    positions_m = np.full((len(motion.time_s), len(JOINTS), 3), np.nan)
    guessed, confidence = np.zeros(positions_m.shape[:2], bool), motion.confidence
    for name in JOINT.keys() & TRACKED.keys():
        positions_m[:, JOINT[name]] = motion.joint(name)
        least = HIPS_GUESSED_BELOW if name == "spine_base" else GUESSED_BELOW
        guessed[:, JOINT[name]] = confidence[:, TRACKED[name]] < least
    for name, (start, end, share) in _BETWEEN.items():
        positions_m[:, JOINT[name]] = (1 - share) * motion.joint(start) + share * motion.joint(end)
        guessed[:, JOINT[name]] = guessed[:, JOINT[end]]
    return Skeleton(motion.time_s, positions_m, guessed)
