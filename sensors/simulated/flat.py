"""One furnished living room: the demo's forty seconds, and life in it without end."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..frame import Frame, Source
from .body import Body
from .camera import Camera
from .gait import Gait
from .person import Person
from .room import Box, Chair, Room, Sofa, Table
from .scene import Scene

_ARMCHAIR = Chair(1.55, 4.15, -135)
_SOFA = Sofa(-0.9, 4.85, -90)
_FURNITURE = (
    _ARMCHAIR,
    _SOFA,
    Table(2.45, 4.8, height_m=0.55, length_m=0.5, width_m=0.5),
    Box(-2.78, 4.6, 0.4, 1.0, 1.85),  # a bookcase
    Box(2.75, 1.6, 0.45, 1.2, 0.8),  # a sideboard
    Room().window(1.0),
)
_ROOM = Room(_FURNITURE)
_CAMERA = Camera(height_m=2.3, tilt_deg=27.0, roll_deg=1.5)
_RESIDENT = Body(stature_m=1.66, girth=1.08, stoop_deg=6.0)
_HALL, _KITCHEN = (-3.5, 2.9), (3.5, 2.9)  # both beyond the walls
_LATEST_S = 0.5  # a paced frame that is later than this is dropped, as a camera would


def demo_scene(seed: int = 0) -> Scene:
    """About 40 s at 320x240 and 15 fps: three walks, and two sit-downs and stand-ups."""
    resident = Person(_HALL, body=_RESIDENT, gait=Gait(0.92), enters_s=1.5, walking=True, seed=seed)
    resident.walk_to((0.2, 2.9), _ARMCHAIR.at(0.36)).sit_down(_ARMCHAIR).stay(3.0).stand_up(1.7).stand(0.4)
    resident.walk_to((0.3, 2.7), (-1.0, 2.7), _SOFA.at(0.44)).sit_down(_SOFA).stay(3.0).stand_up(2.1).stand(0.4)
    resident.walk_to((-0.6, 3.1), _KITCHEN, stop=False)
    return Scene([resident], camera=_CAMERA, room=_ROOM, seed=seed)


class LivingRoom(Source):
    """The resident comes in, walks about, sits, and leaves again, for ever and never twice alike.

    With `real_time`, frames come at the camera's rate and carry the host's monotonic time, as a live camera's do.
    """

    def __init__(self, seed: int = 0, *, real_time: bool = False, fps: float | None = None) -> None:
        self._seed, self._real_time = seed, real_time
        self._camera = replace(_CAMERA, fps=fps or _CAMERA.fps)

    def visit(self, number: int) -> Scene:
        """One of the scenes that are played end to end."""
        rng = np.random.default_rng([self._seed, number])
        seed = int(rng.integers(1 << 31))
        side = 1 if number % 2 else -1
        start, end = (_KITCHEN, _HALL) if number % 2 else (_HALL, _KITCHEN)
        resident = Person(
            start, body=_RESIDENT, gait=Gait(rng.normal(0.9, 0.04)), enters_s=1.5, walking=True, seed=seed
        )
        resident.walk_to((-1.3 * side, rng.uniform(2.6, 3.2))).stand(rng.uniform(0.5, 3))
        if rng.random() < 0.3:
            resident.bend()
        resident.sit_down(_SOFA if number % 2 == 0 else _ARMCHAIR).stay(rng.uniform(4, 20))
        resident.stand_up(rng.uniform(1.4, 2.4)).stand(rng.uniform(0.3, 1.5))
        resident.walk_to((rng.uniform(-0.3, 0.3), 2.9), end, stop=False)
        return Scene([resident], camera=self._camera, room=_ROOM, duration_s=round(resident.end_s) + 3, seed=seed)

    def _frames(self) -> Iterator[Frame]:
        start_s = 0.0
        for scene in map(self.visit, itertools.count()):
            for frame in scene:
                yield replace(frame, time_s=start_s + frame.time_s)
            start_s += scene.duration_s

    def __iter__(self) -> Iterator[Frame]:
        return _paced(self._frames()) if self._real_time else self._frames()


def _paced(frames: Iterator[Frame]) -> Iterator[Frame]:
    start_s = None
    for frame in frames:
        if start_s is None:  # not before, since the first frame can wait for the compiler
            start_s = time.monotonic()
        early_s = start_s + frame.time_s - time.monotonic()
        if early_s > -_LATEST_S:
            time.sleep(max(early_s, 0))
            yield replace(frame, time_s=start_s + frame.time_s)
