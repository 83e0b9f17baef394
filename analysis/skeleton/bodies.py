"""What the readers of files collect: each body's joints, frame by frame, as the file has them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...inputs.dates import parse_stamp
from ...inputs.errors import InputError
from ...inputs.text import key
from .axes import LENGTH_UNITS_M, Floats
from .names import layout_of
from .skeleton import USUAL_FPS, Skeleton, from_array
from .stamps import seconds_per_unit, unwrapped

Joint = tuple[float, float, float, bool]  # x, y, z, and whether it is inferred
UNTRACKED: Joint = (math.nan, math.nan, math.nan, False)
TIME_NAMES = (
    *("abstime", "times", "time", "timestamp", "timestamps", "timestampusec", "timestampus", "timestampms"),
    *("timems", "relativetime", "timestampunix", "ticks", "tick", "seconds", "t"),
    *("timesec", "timeseconds", "timestampsec"),
)
FRAME_NAMES = ("frame", "framenumber", "frameno", "framenum", "frameid", "frameindex", "frameidx", "videoframe")
NOT_FINITE = ("inf", "-inf", "infinity", "-infinity", "\u221e", "-\u221e")  # how trackers write a lost joint
MAX_BODIES, MAX_JOINTS = 200, 600
MIN_VISIBILITY = 0.5  # MediaPipe's own default
MIN_FRAMES = 5  # a body seen for fewer is a flicker of the tracker
# A body that the tracker loses comes back under a new id, no further off than this.
REJOIN_M, REJOIN_MPS = 0.8, 1.0


def joint_of(x: float, y: float, z: float, state: object = None) -> Joint:
    """The states are Kinect's by name or number, and Azure Kinect's levels of confidence, which agree with them."""
    word = key(str(state))
    return UNTRACKED if word in ("nottracked", "0") else (x, y, z, word in ("inferred", "low", "1"))


def stamp_of(text: str, where: str, decimal_mark: str | None) -> float:
    stamp = parse_stamp(text, where, decimal_mark)
    return math.nan if stamp is None else stamp


@dataclass
class _Body:
    stamps: list[float] = field(default_factory=list)
    frames: list[Floats] = field(default_factory=list)  # joints x 4


class Bodies:
    """Joints are named by text, or numbered where the file has only their order."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._bodies: dict[str, _Body] = {}
        self._names: dict[str, None] = {}  # in order

    def add(self, body_id: str, stamp: float, joints: dict[str, Joint] | list[Joint]) -> None:
        if isinstance(joints, dict):
            self._names.update(dict.fromkeys(joints))
            if len(self._names) > MAX_JOINTS:
                raise InputError(f"{self._name} names over {MAX_JOINTS} joints; keep those of the body")
            joints = [joints.get(name, UNTRACKED) for name in self._names]
        frame = np.array(joints, dtype=np.float64).reshape(-1, 4)
        first = next((body.frames[0] for body in self._bodies.values()), frame)
        if len(frame) != len(first) and not self._names:
            raise InputError(f"{self._name}: one frame has {len(frame)} joints and another {len(first)}")
        if (np.nan_to_num(frame[:, :3]) != 0).any():  # Kinect lists six bodies, whether it sees them or not
            body = self._bodies.setdefault(body_id, _Body())
            body.stamps.append(stamp)
            body.frames.append(frame)
        if len(self._bodies) > MAX_BODIES:
            raise InputError(f"{self._name} has over {MAX_BODIES} body ids; cut it down to the test")

    def people(self, fps: float | None = None, *, counted: bool = False) -> list[Skeleton]:
        """`counted` says that the stamps count frames, which is otherwise worked out. `fps` is their rate."""
        bodies = sorted(self._bodies.values(), key=lambda body: body.stamps[0])
        if not bodies:
            raise InputError(f"{self._name} has no frame with a tracked person")
        longest = max(bodies, key=lambda body: len(body.stamps))
        if counted:
            fps = fps or USUAL_FPS
        else:
            person = self._skeleton(longest, bodies[0].stamps[0], fps)  # refuses what could not be joined either
            if len(bodies) == 1:
                return [person]
            fps = person.assumed_fps
        for body in bodies if fps else ():
            body.stamps = [stamp / (fps or 1) for stamp in body.stamps]
        joined = self._rejoined(bodies, longest) if len(longest.stamps) > 1 else [longest]
        kept = [body for body in joined if len(body.stamps) >= min(MIN_FRAMES, len(longest.stamps))]
        return [replace(self._skeleton(body, bodies[0].stamps[0], None), assumed_fps=fps) for body in kept]

    def _skeleton(self, body: _Body, origin: float, fps: float | None) -> Skeleton:
        frames = np.full((len(body.frames), max(len(self._names), *map(len, body.frames)), 4), np.nan)
        for whole, frame in zip(frames, body.frames, strict=True):  # a joint may be named only in later frames
            whole[: len(frame)] = frame
        layout = layout_of(list(self._names)) if self._names else None
        positions, inferred = frames[..., :3], frames[..., 3] > 0
        return from_array(
            positions, body.stamps, layout=layout, inferred=inferred, fps=fps, origin=origin, name=self._name
        )

    def _rejoined(self, bodies: list[_Body], longest: _Body) -> list[_Body]:
        unit_s = seconds_per_unit(unwrapped(np.array(longest.stamps)), self._name)
        size = np.nanmax(np.linalg.norm(longest.frames[0][:, :3] - _middle(longest.frames[0]), axis=1))
        unit_m = min(LENGTH_UNITS_M, key=lambda unit_m: abs(math.log(size * unit_m + 1e-9)))
        people: list[_Body] = []
        for body in bodies:
            excess_m = [
                float(np.linalg.norm(_middle(body.frames[0]) - _middle(person.frames[-1]))) * unit_m
                - REJOIN_MPS * (body.stamps[0] - person.stamps[-1]) * unit_s
                if person.stamps[-1] < body.stamps[0]
                else math.inf
                for person in people
            ]
            if min(excess_m, default=math.inf) > REJOIN_M:
                people.append(_Body())
                excess_m.append(-math.inf)
            person = people[int(np.argmin(excess_m))]
            person.stamps += body.stamps
            person.frames += body.frames
        return people


def _middle(frame: Floats) -> Floats:
    return np.asarray(np.nanmedian(frame[:, :3], axis=0))
