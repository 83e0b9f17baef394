"""A room, a camera, people and things, as a source of frames with known truth."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..frame import Frame, Source
from ..recordings.recording import RecordingWriter
from .camera import Camera, Knock, Renderer
from .person import Person
from .room import Floats, Room
from .things import Shapes, Thing, aid_shapes
from .timeline import UPRIGHT
from .truth import person_truth

_BATCH_FRAMES = 64  # posing a body costs nearly the same for one frame as for many


class Scene(Source):
    """Renders as it is iterated, and gives the same frames each time. Script the people first.

    Seats that people use are added to the room. Without `duration_s` the scene ends a second after the last script,
    or after 10 s if there is none. No frames come during `gaps_s`.
    """

    def __init__(
        self,
        people: Sequence[Person] = (),
        *,
        camera: Camera | None = None,
        room: Room | None = None,
        things: Sequence[Thing] = (),
        duration_s: float | None = None,
        gaps_s: Sequence[tuple[float, float]] = (),
        knock: Knock | None = None,
        seed: int = 0,
    ) -> None:
        self.people, self.things, self.camera = list(people), list(things), camera or Camera()
        self.gaps_s, self.knock, self.seed = list(gaps_s), knock, seed
        room = room or Room()
        seats = dict.fromkeys(seat for person in people for seat in person.seats if seat not in room.furniture)
        self.room = replace(room, furniture=(*room.furniture, *seats))
        self.duration_s = duration_s or max((person.end_s + 1 for person in people if person.moves), default=10.0)

        times_s = np.arange(math.ceil(self.duration_s * self.camera.fps - 1e-9), dtype=np.float64) / self.camera.fps
        kept = np.random.default_rng([seed, 0]).random(len(times_s)) >= self.camera.dropped
        for start_s, end_s in self.gaps_s:
            kept &= (times_s <= start_s) | (times_s >= end_s)
        kept[0] = True
        self.times_s: Floats = times_s[kept]
        self.frame_count = len(self.times_s)

    def camera_at(self, time_s: float) -> Camera:
        return self.knock.applied(self.camera, time_s) if self.knock else self.camera

    def __iter__(self) -> Iterator[Frame]:
        return self._frames(self.times_s, np.random.default_rng([self.seed, 1]))

    def frame_at(self, time_s: float) -> Frame:
        """One frame at any time. It casts the whole room, so iterate for many."""
        return next(self._frames(np.array([time_s], float), np.random.default_rng([self.seed, 2, round(time_s * 1e3)])))

    def _frames(self, times_s: Floats, rng: np.random.Generator) -> Iterator[Frame]:
        renderer = None
        for first in range(0, len(times_s), _BATCH_FRAMES):
            batch_s = times_s[first : first + _BATCH_FRAMES]
            bodies = [_shapes_of(person, batch_s) for person in self.people]
            for index, time_s in enumerate(batch_s.tolist()):
                camera = self.camera_at(time_s)
                if renderer is None or renderer.camera != camera:
                    renderer = Renderer(camera, self.room)
                shapes = [Shapes(), *(body[index] for body in bodies), *(thing.shapes(time_s) for thing in self.things)]
                boxes = [box for shape in shapes for box in shape.boxes]
                depth = renderer.render(boxes, np.vstack([shape.capsules for shape in shapes]), rng)
                yield Frame(depth, time_s, renderer.rays, up=camera.up if camera.accelerometer else None)

    def _in_view(self, times_s: Floats, joints: Floats) -> NDArray[np.bool_]:
        seen = self.camera.sees(joints)
        if self.knock:
            after = times_s >= self.knock.time_s
            seen[after] = self.camera_at(math.inf).sees(joints[after])
        return seen & self.room.contains(joints)

    def truth(self) -> dict[str, Any]:
        """What truth.json holds; see docs/reference/simulator.md."""
        camera = self.camera
        return {
            "camera_height_m": camera.height_m,
            "tilt_deg": camera.aim_deg,
            "roll_deg": camera.roll_deg,
            "sensor": "simulated",
            "duration_s": self.duration_s,
            "gap_s": list(self.gaps_s[0]) if self.gaps_s else [0, 0],
            "gaps_s": [list(gap) for gap in self.gaps_s],
            "knocks_s": [self.knock.time_s] if self.knock else [],
            "things": [type(thing).__name__ for thing in self.things],
            "people": [person_truth(person, self.duration_s, self._in_view) for person in self.people],
        }

    def write(self, folder: Path) -> Path:
        """Write a labelled recording into a new folder, and give that folder."""
        with RecordingWriter(folder, lens=self.camera.lens, fps=self.camera.fps) as writer:
            for frame in self:
                writer.write(frame)
        (folder / "truth.json").write_text(json.dumps(self.truth(), default=float))
        return folder


def _shapes_of(person: Person, times_s: Floats) -> list[Shapes]:
    joints = person.joints(times_s)
    bodies = [Shapes() if np.isnan(pose[0, 0]) else Shapes((), person.body.capsules(pose)) for pose in joints]
    upright = [move for move in person.moves if move.posture in UPRIGHT]
    if person.aid is None:
        return bodies
    # While its owner sits or lies, an aid stays where they last held it, or will first.
    held_s = times_s.copy()
    for index, posture in enumerate(person.postures(times_s)):
        if posture not in UPRIGHT:
            before = [move.end_s - 1e-6 for move in upright if move.end_s <= times_s[index]]
            held_s[index] = before[-1] if before else upright[0].start_s if upright else -np.inf
    for index, pose in enumerate(person.joints(held_s)):
        if len(bodies[index].capsules) and not np.isnan(pose[0, 0]):
            aid = aid_shapes(person.aid, pose)
            bodies[index] = Shapes(aid.boxes, np.vstack([bodies[index].capsules, aid.capsules]))
    return bodies
