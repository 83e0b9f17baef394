"""Body tracking as JSON: Azure Kinect's offline processor, what Kinect recorders write, and MediaPipe's landmarks."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ...inputs.documents import parse_json
from ...inputs.errors import InputError
from ...inputs.text import key
from .axes import Floats
from .bodies import FRAME_NAMES, MIN_VISIBILITY, TIME_NAMES, UNTRACKED, Bodies, Joint, joint_of, stamp_of
from .skeleton import Skeleton
from .stamps import RATES_HZ, frame_numbers

_key = lru_cache(maxsize=512)(key)
_STATE = ("trackingstate", "state", "confidence", "confidencelevel")
# MediaPipe's come last, and of them first those in metres.
_JOINT_LISTS = (
    *("jointpositions", "joints", "poseworldlandmarks", "worldlandmarks", "landmarksworld", "keypoints3d"),
    *("poselandmarks", "landmarks", "keypoints"),
)


def _fields(value: Any) -> dict[str, Any]:
    return {_key(name): item for name, item in value.items()}


def _first(fields: dict[str, Any], *names: str) -> Any:
    return next((fields[name] for name in names if name in fields), None)


def _joint(value: Any, state: Any = None) -> Joint:
    if isinstance(value, dict):
        fields = _fields(value)
        state = _first(fields, *_STATE) if state is None else state
        if (
            state is None
            and (visibility := fields.get("visibility")) is not None
            and float(visibility) < MIN_VISIBILITY
        ):
            state = "inferred"
        if (place := _first(fields, "position", "location")) is not None:
            return _joint(place, state)
        value = [fields[f"camera{axis}" if "camerax" in fields else axis] for axis in "xyz"]
    if value is None or None in value[:3]:
        return UNTRACKED
    x, y, z = map(float, value[:3])
    return joint_of(x, y, z, state)


def _joints(body: dict[str, Any], names: list[str] | None) -> dict[str, Joint] | list[Joint]:
    listed = _first(body, *_JOINT_LISTS) or _fields(body["skeleton"])["joints"]
    if isinstance(listed, dict) and "landmark" in listed:  # MediaPipe's own message
        listed = listed["landmark"]
    if isinstance(listed, list) and len(listed) == 1:  # its Pose Landmarker lists the people
        listed = listed[0]
    if isinstance(listed, dict):
        return {name: _joint(value) for name, value in listed.items()}
    states = _first(body, "jointconfidence", "jointconfidences", "confidencelevels") or [None] * len(listed)
    joints = [_joint(value, state) for value, state in zip(listed, states, strict=True)]
    if isinstance(listed[0], dict):
        own = [_first(_fields(value), "jointtype", "name", "type") for value in listed]
        names = own if all(isinstance(name, str) for name in own) else names
    return dict(zip(names, joints, strict=True)) if names else joints


def _is_empty(body: dict[str, Any]) -> bool:
    return any(name in body for name in _JOINT_LISTS) and not _first(body, *_JOINT_LISTS)


def _numbers(frames: list[Any], fps: float | None) -> Floats | None:
    """The frames' own numbers, which skip those in which nobody was found."""
    given = [_first(_fields(frame), *FRAME_NAMES) if isinstance(frame, dict) else None for frame in frames]
    if all(isinstance(number, int) and abs(number) < 2**53 for number in given):
        return frame_numbers(np.array(given, dtype=np.float64), fps is not None)
    return None


def parse_frames(text: str, name: str, fps: float | None) -> list[Skeleton]:
    document = parse_json(text, name, may_be_lines=True)
    top = _fields(document) if isinstance(document, dict) else {"frames": document}
    frames = _first(top, "frames", "bodyframes")
    if not isinstance(frames, list):
        raise InputError(f'{name} has no list of "frames"; it is not body-tracking JSON')
    bodies, timed, numbers = Bodies(name), False, _numbers(frames, fps)
    for number, entry in enumerate(frames):
        where = f"{name}, frame {number + 1}"
        try:
            given = entry if isinstance(entry, dict) else {"joints": entry or []}
            frame = _fields(given)
            stamp = _first(frame, *TIME_NAMES)
            timed = timed if number else stamp is not None
            if not timed:
                stamp = number if numbers is None else numbers[number]
            elif stamp is None or isinstance(stamp, str):
                stamp = stamp_of(stamp or "", where, ".")
            if not math.isfinite(stamp):
                raise InputError(f"{where} has no time stamp")
            listed = _first(frame, "bodies", "skeletons", "people")
            for index, body in enumerate(map(_fields, filter(None, [given] if listed is None else listed))):
                if _first(body, "tracked", "istracked") is not False and not _is_empty(body):
                    body_id = _first(body, "bodyid", "trackingid", "id")
                    bodies.add(str(index if body_id is None else body_id), stamp, _joints(body, top.get("jointnames")))
        except InputError:
            raise
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            raise InputError(
                f'{where}: expected "bodies", each with "joints" or "joint_positions" of x, y, z'
            ) from None
    stated_fps = top.get("fps")
    if not timed and isinstance(stated_fps, int | float) and RATES_HZ[0] <= stated_fps <= RATES_HZ[1]:
        fps = fps or stated_fps
    return bodies.people(fps, counted=not timed)
