"""Random rooms, cameras, people and things, for training and for tests."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar, get_args

import numpy as np
from numpy.random import Generator

from ..lens import Lens
from .body import Body
from .camera import STRUCTURED_LIGHT, WIDE_ANGLE_DISTORTION, Camera, Faults
from .gait import Gait
from .person import Aid, Person
from .poses import Direction
from .room import Bed, Box, Chair, Floats, Furniture, Place, Room, Sofa, Table
from .scene import Scene
from .things import Cat, Curtain, Dog, Door, DroppedCoat, PushedChair, RobotVacuum, Thing

_T = TypeVar("_T")
_AIDS: tuple[Aid | None, ...] = ("cane", "rollator", "chair", *[None] * 9)
_ACTIVITIES = ("cross", "wander", "sit", "rise", "bend", "squat", "bed", "floor", "fall", "fall_from_seat")


def random_scene(seed: int) -> Scene:
    """8 to 12 s. An even seed has one person and nothing else that moves; an odd seed has only moving things."""
    rng = np.random.default_rng([seed, 7])
    camera = _camera(rng)
    room = Room((), -rng.uniform(2.2, 3.6), rng.uniform(2.2, 3.6), -0.3, rng.uniform(4.6, 6.4), camera.height_m + 0.3)
    room = replace(room, ceiling_m=max(room.ceiling_m, rng.uniform(2.4, 3.0)))
    duration_s = rng.uniform(8, 12)
    stage = _Stage(rng, camera, room)
    people, things = [], []
    if seed % 2 == 0:
        people = [stage.person(_ACTIVITIES[seed // 2 % len(_ACTIVITIES)])]
        used = people[0].joints(np.arange(0, duration_s, 0.25))[..., :2].reshape(-1, 2)
        used = used[np.isfinite(used[:, 0])]
    else:
        things = [stage.thing(kind) for kind in (seed // 2 % 7, *rng.integers(0, 7, rng.integers(0, 3)))]
        used = np.array(stage.places)
    room = replace(room, furniture=stage.furniture(used))
    return Scene(people, camera=camera, room=room, things=things, duration_s=duration_s, seed=seed)


def _pick(rng: Generator, options: Sequence[_T]) -> _T:
    return options[int(rng.integers(len(options)))]


def _camera(rng: Generator) -> Camera:
    width, height = _pick(rng, [(320, 240), (320, 240), (320, 288), (424, 240), (640, 480)])
    distorted = rng.random() < 0.25
    focal_px = width * rng.uniform(0.75 if distorted else 0.5, 0.9)
    faults = _pick(rng, [Faults(), STRUCTURED_LIGHT, Faults(0.001, 0.003, 0.02, 0.08)])
    if faults.baseline_m:  # small images are binned from larger ones, and keep their finer steps
        faults = replace(faults, baseline_m=faults.baseline_m * rng.uniform(1, 1.5))
    faults = replace(
        faults,
        noise_per_m2=faults.noise_per_m2 * rng.uniform(0.6, 1.5),
        holes=faults.holes * rng.uniform(0.2, 3),
        range_m=rng.uniform(5, 8),
    )
    height_m = rng.uniform(0.6, 3.0)
    return Camera(
        height_m,
        Camera(height_m).aim_deg + rng.uniform(-2, 6),
        rng.uniform(-5, 5),
        lens=Lens.centred(width, height, focal_px, WIDE_ANGLE_DISTORTION if distorted else ()),
        fps=_pick(rng, [10, 15, 15, 15, 30]),
        faults=faults,
        dropped=_pick(rng, [0, 0.01, 0.05]),
    )


class _Stage:
    """Draws what stands and moves before one camera."""

    def __init__(self, rng: Generator, camera: Camera, room: Room) -> None:
        self._rng, self._camera, self._room = rng, camera, room
        self.places: list[Place] = []

    def _place(self, margin_m: float = 0.9) -> Place:
        """Somewhere in view, and off the walls."""
        rng, room = self._rng, self._room
        x = rng.uniform(room.left_m + margin_m, room.right_m - margin_m, 200)
        y = rng.uniform(1.5, min(room.far_m - margin_m, 4.6), 200)
        seen = sum(
            self._camera.sees(np.column_stack([1.2 * x, y, np.full(200, z)])).astype(int) for z in (0.1, 0.9, 1.5)
        )
        best = np.argmax(seen)
        self.places.append((float(x[best]), float(y[best])))
        return self.places[-1]

    def _near(self, place: Place, distance_m: float, heading_deg: float) -> Place:
        angle = math.radians(heading_deg)
        return place[0] + distance_m * math.cos(angle), place[1] + distance_m * math.sin(angle)

    def _chair(self) -> Chair:
        rng = self._rng
        return Chair(
            *self._place(1.2), rng.uniform(-230, 50), rng.uniform(0.38, 0.52), rng.random() < 0.6, rng.uniform(0.8, 1.1)
        )

    def _new_person(self, start: Place | Chair | Bed, aid: Aid | None = None, enters_s: float = 0.0) -> Person:
        rng = self._rng
        body = Body(
            rng.uniform(1.45, 1.92),
            rng.uniform(0.85, 1.35),
            _pick(rng, [0, 0, 8, 25]) * rng.random(),
            rng.random() < 0.2,
            _pick(rng, [0, 0, 0, 0.45]) * rng.random(),
        )
        gait = Gait(rng.uniform(0.35, 0.8 if aid else 1.3), limp=_pick(rng, [0, 0, 1]) * rng.random())
        return Person(
            start, body=body, gait=gait, aid=aid, enters_s=enters_s, walking=True, seed=int(rng.integers(1 << 31))
        )

    def person(self, activity: str) -> Person:
        rng, room = self._rng, self._room
        direction: Direction = _pick(rng, get_args(Direction))
        if activity == "cross":
            sides = [(room.left_m - 0.4, rng.uniform(2, 4)), (room.right_m + 0.4, rng.uniform(2, 4))]
            start, end = sides[:: _pick(rng, [1, -1])]
            return self._new_person(start, _pick(rng, _AIDS), rng.uniform(0, 1)).walk_to(self._place(), end, stop=False)
        if activity == "wander":
            person = self._new_person(self._place(), _pick(rng, _AIDS))
            for _ in range(4):
                person.walk_to(self._place()).stand(rng.uniform(0.2, 1.5))
            return person
        if activity == "rise":
            person = self._new_person(self._chair()).stay(rng.uniform(1, 3))
            if rng.random() < 0.3:
                person.fail_to_rise()
            return person.stand_up(rng.uniform(1, 3.5)).walk_to(person.seats[0].at(1.2), self._place())
        if activity == "fall_from_seat":
            return self._new_person(self._chair()).stay(rng.uniform(2, 4)).fall(direction, rng.uniform(0.9, 1.5))
        if activity == "sit":
            chair = self._chair()
            person = self._new_person(self._near(chair.hips, 2.0, chair.heading_deg + rng.uniform(-80, 80)))
            return person.sit_down(chair, rng.uniform(1.1, 2.2))
        if activity == "bed":
            bed = _pick(rng, [Bed, Sofa])(*self._place(1.3), rng.uniform(-180, 0))
            person = self._new_person(bed if rng.random() < 0.4 else bed.at(1.5, rng.uniform(-1, 1)))
            return person.lie_on(bed, rng.uniform(2, 3))
        spot = self._place(1.5)
        person = self._new_person(self._near(spot, rng.uniform(1, 1.8), rng.uniform(0, 360))).walk_to(spot)
        if activity == "floor":
            return person.lie_on_floor(rng.uniform(3.5, 6), direction)
        if activity == "fall":
            return person.fall(direction, rng.uniform(0.8, 1.4))
        dip = person.bend if activity == "bend" else person.squat
        return dip(rng.uniform(2, 4), rng.uniform(0.2, 2)).walk_to(self._place())

    def thing(self, kind: int) -> Thing:
        rng, room = self._rng, self._room
        start_s, heading_deg = rng.uniform(1, 4), rng.uniform(0, 360)
        place = self._place()
        if kind < 3:
            outside = (_pick(rng, [room.left_m - 0.6, room.right_m + 0.6]), rng.uniform(2, 4))
            route = [outside if kind < 2 and rng.random() < 0.6 else self._place(), place, self._place(), self._place()]
            if kind == 0:
                return Dog(route, rng.uniform(0.4, 1.3), rng.uniform(0, 2), rng.uniform(0.3, 0.75))
            return Cat(route, rng.uniform(0.3, 1.0), rng.uniform(0, 2)) if kind == 1 else RobotVacuum(route)
        if kind == 3:
            return PushedChair(self._chair(), place, start_s, rng.uniform(2, 5), rng.uniform(-60, 60))
        if kind == 4:
            swing_deg = _pick(rng, [1, -1]) * rng.uniform(30, 100)
            return Door(
                place, heading_deg, swing_deg, start_s, rng.uniform(1, 4), rng.uniform(0.5, 0.95), rng.uniform(1.8, 2.1)
            )
        if kind == 5:
            middle = (place[0], room.far_m - 0.12) if rng.random() < 0.6 else place
            billow_m, period_s = rng.uniform(0.15, 0.6), rng.uniform(2, 6)
            return Curtain(
                middle, 0, rng.uniform(0.4, 1.5), 2.3, rng.uniform(0.1, 0.9), billow_m, period_s, start_s - 1
            )
        return DroppedCoat(place, start_s, heading_deg, rng.uniform(1.0, 1.7), hangs=rng.random() < 0.4)

    def furniture(self, used: Floats) -> list[Furniture]:
        """Pieces that keep off the `used` places. Low ones may hide part of what happens there."""
        rng, room = self._rng, self._room
        sight = (np.linspace(0.1, 1, 10)[:, None, None] * used[:: len(used) // 60 + 1]).reshape(-1, 2)
        pieces: list[Furniture] = [room.window(rng.uniform(-1.5, 1.5))] if rng.random() < 0.5 else []
        for _ in range(rng.integers(4, 16)):
            x, y = rng.uniform(room.left_m + 0.3, room.right_m - 0.3), rng.uniform(1.8, room.far_m - 0.3)
            heading_deg = _pick(rng, [0, -90, 180, rng.uniform(0, 360)])
            options: list[Furniture] = [
                Sofa(x, y, heading_deg),
                Chair(x, y, heading_deg, arms=rng.random() < 0.5),
                Table(x, y, heading_deg, rng.uniform(0.4, 0.78)),
                Box(x, y, 0.4, rng.uniform(0.4, 1.4), rng.uniform(0.5, 2.0), 0, heading_deg, _pick(rng, [0, 0, 0.6])),
            ]
            piece = _pick(rng, options)
            hides = max(box.top_m for box in piece.boxes) > 0.45 * self._camera.height_m
            if all(box.distance_m(sight if hides else used).min() > 0.35 for box in piece.boxes):
                pieces.append(piece)
        return pieces
