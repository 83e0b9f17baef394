"""What the tracker puts out.

Room axes: the origin is on the floor below the camera, y points the way the camera faces, x to its right, z up.
"""

from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from typing import Any

import numpy as np
from numpy.typing import NDArray


class State(IntEnum):
    """What a person is doing. The numbers are stored."""

    UNKNOWN = 0
    ACTIVE = 1  # on their feet and moving
    RESTING = 2  # on their feet and still
    SEATED = 3
    LYING = 4  # on a bed or sofa
    ON_FLOOR = 5


class Flag(IntFlag):
    """Why a point is less than a clear view. The numbers are stored."""

    HEAD_CUT = 1  # by the image's edge or by something nearer
    TRUNK_CUT = 2
    LEGS_CUT = 4
    CROWDED = 8  # touches another person
    INFERRED = 16  # the person is known to have been here, but this is a copy of another point
    TOP_NOT_HEAD = 32  # the highest part has not the size of a head: raised hands, or a back
    WHEELED = 64  # seated, and travelling with the seat


def _place(name: str, axes: str = "xyz") -> list[tuple[str, str]]:
    return [(f"{name}_{axis}_m", "f4") for axis in axes]


# Joint centres inside the body, named as in analysis/skeleton. Left and right are the person's own. `head` is the
# middle of the skull, `spine_shoulder` the base of the neck, `spine_base` midway between the hips, `foot` its ball.
_PAIRED = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle", "heel", "foot")
JOINTS = (
    *("head", "spine_shoulder", "spine_mid", "spine_base"),
    *(f"{part}_{side}" for part in _PAIRED for side in ("left", "right")),
)
JOINT = {name: index for index, name in enumerate(JOINTS)}
OTHER_SIDE = np.array([index if index < 4 else index ^ 1 for index in range(len(JOINTS))])
# For each joint its place, and the distance by which that is expected to be off.
JOINT_FIELDS = tuple(f"joint_{name}_{value}_m" for name in JOINTS for value in ("x", "y", "z", "error"))

# One frame's measurements of one person: unsmoothed, corrected for seeing only the near surface, NaN where unseen.
# Feet and shins are measured only while upright, and a and b are in no fixed order from frame to frame.
# Only some points have a skeleton: many while the person moves, few while they are still. Such a point has every
# joint, since hidden ones are estimated. tracker/body/motion.py fits them over time, and fills in the other points.
POINT = np.dtype(
    [
        ("time_s", "f8"),
        *_place("centre"),
        *_place("head"),
        ("top_z_m", "f4"),
        *_place("shoulders"),
        *_place("trunk"),
        *_place("foot_a"),
        *_place("foot_b"),
        *_place("shin_a", "xy"),
        *_place("shin_b", "xy"),
        ("bottom_z_m", "f4"),  # the lowest part seen
        ("support_z_m", "f4"),  # the empty room's surface under the trunk: a seat, a bed, or 0 for bare floor
        ("length_m", "f4"),  # the longest extent from above
        ("seen_m2", "f4"),  # the silhouette's area; a whole standing adult shows 0.3 to 0.7
        ("flags", "u1"),
        ("state", "u1"),
        *((name, "f4") for name in JOINT_FIELDS),
    ],
    align=True,
)
Points = NDArray[Any]  # of dtype POINT, in time order
_BLANK = np.array([tuple(np.nan if POINT[name] == np.float32 else 0 for name in POINT.names or ())], POINT)
_BLANK_BYTES = bytearray(_BLANK.tobytes())
_JOINTS_AT = next(field[1] for name, field in (POINT.fields or {}).items() if name == JOINT_FIELDS[0])
_JOINTS_TYPE = np.dtype(("f4", (len(JOINTS), 4)))


def blank_points(count: int) -> Points:
    """Points at time 0 with nothing measured."""
    return np.frombuffer(_BLANK_BYTES * count, POINT)  # np.repeat would copy field by field


def joints_of(points: Points) -> NDArray[np.float32]:
    """A writable view of the joint fields: points x JOINTS x (x, y, z, expected error), in metres."""
    return points.getfield(_JOINTS_TYPE, _JOINTS_AT)


def has_skeleton(points: Points) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(points[JOINT_FIELDS[0]]))


def place(points: Points, part: str, axes: str = "xyz") -> NDArray[np.float64]:
    """One body part's positions, a row for each point."""
    return np.stack([points[f"{part}_{axis}_m"] for axis in axes], axis=-1).astype(np.float64)


@dataclass(frozen=True)
class Pose:
    """The camera above the floor. Tilt is downward from the horizontal."""

    camera_height_m: float
    tilt_deg: float
    roll_deg: float


@dataclass(frozen=True, eq=False)
class TrackPiece:
    """The next points of one person's track. A track's first piece can reach back to before the last drain."""

    track_id: int  # unique within one Tracker
    points: Points  # can be empty when `ended`
    ended: bool
    leads_into: int | None = None  # a whole track, found afterwards, that is the beginning of this other one


@dataclass(frozen=True)
class Fall:
    """A fast descent to the floor, decided within about a second of landing."""

    time_s: float
    track_id: int
    x_m: float
    y_m: float


@dataclass(frozen=True)
class LongLie:
    """Someone has been on the floor since `since_s`, however that began. Reported once for each stay."""

    time_s: float
    track_id: int
    since_s: float


@dataclass(frozen=True)
class FloorFound:
    """Measuring starts or resumes. `moved` says that the camera was knocked or re-aimed."""

    time_s: float
    pose: Pose
    moved: bool
    far: bool = False  # so far that other walks are seen


@dataclass(frozen=True)
class ViewLost:
    """Measuring stops until the next FloorFound: the camera is moving or covered."""

    time_s: float


Event = Fall | LongLie | FloorFound | ViewLost


@dataclass
class Output:
    """All that a Tracker has to hand over since it was last drained."""

    pieces: list[TrackPiece] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
