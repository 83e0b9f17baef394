"""What the readers of files collect: each body's joints, frame by frame, as the file has them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...inputs.dates import parse_stamp
from ...inputs.errors import InputError
from ...inputs.text import key
from .axes import LENGTH_UNITS_M, Floats, seconds_per_unit
from .joints import JOINT, Layout, layout_of
from .skeleton import Skeleton, from_array

Joint = tuple[float, float, float, bool]  # x, y, z, and whether it is inferred
UNTRACKED: Joint = (math.nan, math.nan, math.nan, False)
TIME_NAMES = (
    *("abstime", "times", "time", "timestamp", "timestamps", "timestampusec", "timestampus", "timestampms"),
    *("timems", "relativetime", "timestampunix", "ticks", "tick", "seconds", "t"),
)
MAX_BODIES = 200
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
        self._layouts: dict[tuple[str, ...], Layout] = {}

    def add(self, body_id: str, stamp: float, joints: dict[str, Joint] | list[Joint]) -> None:
        if isinstance(joints, dict):
            names = tuple(joints)
            if names not in self._layouts:
                self._layouts[names] = layout_of(names)
            frame = np.full((len(JOINT), 4), UNTRACKED)
            for ours, joint in zip(self._layouts[names], joints.values(), strict=True):
                if ours:
                    frame[JOINT[ours]] = joint
        else:
            frame = np.array(joints, dtype=np.float64).reshape(-1, 4)
        first = next((body.frames[0] for body in self._bodies.values()), frame)
        if len(frame) != len(first):
            raise InputError(f"{self._name}: one frame has {len(frame)} joints and another {len(first)}")
        if (np.nan_to_num(frame[:, :3]) != 0).any():  # Kinect lists six bodies, whether it sees them or not
            body = self._bodies.setdefault(body_id, _Body())
            body.stamps.append(stamp)
            body.frames.append(frame)
        if len(self._bodies) > MAX_BODIES:
            raise InputError(f"{self._name} has over {MAX_BODIES} body ids; cut it down to the test")

    def people(self, fps: float | None = None) -> list[Skeleton]:
        """With `fps`, the stamps count frames."""
        bodies = sorted(self._bodies.values(), key=lambda body: body.stamps[0])
        if not bodies:
            raise InputError(f"{self._name} has no frame with a tracked person")
        longest = max(bodies, key=lambda body: len(body.stamps))
        if fps:
            for body in bodies:
                body.stamps = [stamp / fps for stamp in body.stamps]
        people = [self._skeleton(longest, bodies[0].stamps[0], fps)]  # refuses what could not be joined either
        if len(bodies) > 1:
            joined = self._rejoined(bodies, longest)
            kept = [body for body in joined if len(body.stamps) >= min(MIN_FRAMES, len(longest.stamps))]
            people = [self._skeleton(body, bodies[0].stamps[0], fps) for body in kept]
        return people

    def _skeleton(self, body: _Body, origin: float, fps: float | None) -> Skeleton:
        frames = np.array(body.frames)
        layout = tuple(JOINT) if self._layouts else None
        made = from_array(
            frames[..., :3], body.stamps, layout=layout, inferred=frames[..., 3] > 0, origin=origin, name=self._name
        )
        return replace(made, assumed_fps=fps)

    def _rejoined(self, bodies: list[_Body], longest: _Body) -> list[_Body]:
        unit_s = seconds_per_unit(np.array(longest.stamps), self._name)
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
