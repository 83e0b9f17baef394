"""One home's day for benchmarks/whole_day.py: who does what, and what goes wrong, as frames with known truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from homegait.sensors.frame import Frame
from homegait.sensors.simulated import (
    JOINT,
    Body,
    Box,
    Camera,
    Cat,
    Chair,
    Dog,
    Gait,
    Knock,
    Person,
    Posture,
    PushedChair,
    RobotVacuum,
    Room,
    Sofa,
    Table,
)
from homegait.sensors.simulated.camera import Renderer
from homegait.sensors.simulated.things import Shapes, Thing

HOUR_S, MINUTE_S = 3600.0, 60.0
CAMERA = Camera(2.3, 25, 1.5, fps=5)
ARMCHAIR, SOFA, DINING_CHAIR = Chair(1.5, 3.6, -140), Sofa(-0.9, 4.7), Chair(-1.3, 2.75, 20, arms=False)
SPARE_CHAIR_PLACES = (1.9, 4.7), (0.7, 4.5)
ROOM = Room([ARMCHAIR, SOFA, DINING_CHAIR, Table(-1.2, 1.9), Box(2.7, 4.6, 0.5, 1.2, 1.9), Room().window(0.3, 1.6)])
HALL, KITCHEN, MIDDLE = (-3.5, 3.6), (3.5, 2.4), (0.1, 3.3)
WARM_UP_PER_M, WARM_UP_S = 0.0042, 900.0  # 12 mm at 1.7 m
STILL = (Posture.SEATED, Posture.LYING, Posture.ON_FLOOR, Posture.ABSENT)
FRESH_EVERY_S, POOL = 10.0, 16


@dataclass(frozen=True)
class Prop:
    """A thing that is there from one time to another, and moves during some spans of that."""

    thing: Thing
    start_s: float
    end_s: float
    moving_s: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Heap:
    capsules: np.ndarray

    def shapes(self, time_s: float) -> Shapes:
        return Shapes(capsules=self.capsules)


@dataclass(frozen=True)
class Curtains:
    """From wall to wall, drawn and opened within four seconds."""

    drawn_s: float
    opened_s: float

    def shapes(self, time_s: float) -> Shapes:
        width_m = np.interp(
            time_s, [self.drawn_s, self.drawn_s + 4, self.opened_s - 4, self.opened_s], [0.2, 3, 3, 0.2]
        )
        return Shapes([Box(side * (3 - width_m / 2), 5.22, width_m, 0.06, 2.6, 0.05) for side in (1, -1)])


@dataclass
class Script:
    """A day from midnight, or several."""

    rng: np.random.Generator
    people: list[Person] = field(default_factory=list)
    props: list[Prop] = field(default_factory=list)
    outages: list[tuple[float, float, bool]] = field(default_factory=list)  # and whether capture itself is killed
    dropouts: list[tuple[float, float]] = field(default_factory=list)
    knock: Knock | None = None
    long_lies_s: list[float] = field(default_factory=list)
    notes: list[tuple[float, str]] = field(default_factory=list)

    def minutes(self, least: float, most: float) -> float:
        return float(self.rng.uniform(least, most)) * MINUTE_S

    def enter(self, time_s: float, doing: str, visitor: bool = False) -> Person:
        body, speed_mps = (Body(float(self.rng.uniform(1.6, 1.85))), 1.0) if visitor else (Body(1.62), 0.62)
        door = HALL if visitor or self.rng.random() < 0.5 else KITCHEN
        seed = int(self.rng.integers(10**6))
        self.people.append(Person(door, body=body, gait=Gait(speed_mps), enters_s=time_s, walking=True, seed=seed))
        self.notes.append((time_s, doing))
        return self.people[-1].walk_to(MIDDLE)

    def leave(self, person: Person) -> float:
        return person.walk_to(MIDDLE, HALL if self.rng.random() < 0.5 else KITCHEN, stop=False).end_s

    def rest(self, person: Person, duration_s: float, blanket: bool) -> None:
        """Keep still. A blanket is then left lying at the seat's side for an hour or two."""
        start_s, pose = person.end_s, person.joints(person.end_s)
        person.stay(duration_s)
        if blanket:
            parts = [("hip", "knee"), ("knee", "ankle")]
            parts += [("shoulder", "hip")] * (person.posture(start_s + 1) == Posture.LYING)
            ends = [(f"{side}_{a}", f"{side}_{b}") for side in ("left", "right") for a, b in parts]
            over = np.array([[*pose[JOINT[a]], *pose[JOINT[b]], 0.15, 0] for a, b in ends])
            self.props.append(Prop(Heap(over), start_s + 10, person.end_s - 10))
            seat = person.seats[-1]
            side_m, height_m = (0.33, 0.72) if seat is ARMCHAIR else (0.75, 0.52)
            heap = np.array([[*seat.at(-0.1, side_m), height_m, *seat.at(0.15, side_m), height_m, 0.13, 0]])
            self.props.append(Prop(Heap(heap), person.end_s - 10, person.end_s + self.minutes(40, 120)))

    def sit(self, time_s: float, seat: Chair | Sofa, duration_s: float, blanket: bool = False) -> float:
        person = self.enter(time_s, "sits" + " under a blanket" * blanket).sit_down(seat)
        self.rest(person, duration_s, blanket)
        return self.leave(person.stand_up(2.2))

    def nap(self, time_s: float, duration_s: float, blanket: bool) -> float:
        person = self.enter(time_s, "naps" + " under a blanket" * blanket).lie_on(SOFA, 4.0)
        self.rest(person, duration_s, blanket)
        return self.leave(person.get_up().stay(20).stand_up(2.5))

    def potter(self, time_s: float) -> float:
        person = self.enter(time_s, "potters")
        for _ in range(self.rng.integers(1, 4)):
            person.walk_to((float(self.rng.uniform(-0.3, 0.7)), float(self.rng.uniform(2.5, 3.8))))
            [person.bend, person.squat, lambda: person.stand(15)][self.rng.integers(3)]()
        return self.leave(person)

    def visit(self, time_s: float, duration_s: float, dog: bool) -> None:
        visitor = self.enter(time_s, "a visitor" + " with a dog" * dog, visitor=True).sit_down(SOFA)
        left_s = self.leave(visitor.stay(duration_s).stand_up(1.3))
        if dog:
            self.roam(Dog([HALL, MIDDLE, (0.3, 2.6)], start_s=time_s + 3), time_s, left_s)
            self.roam(Dog([(0.3, 2.6), KITCHEN], start_s=left_s), left_s, left_s + 10)

    def roam(self, animal: Dog | RobotVacuum, start_s: float, end_s: float) -> None:
        length_m = np.linalg.norm(np.diff(animal.route, axis=0), axis=1).sum()
        moving_s = (animal.start_s, animal.start_s + length_m / animal.speed_mps)
        self.props.append(Prop(animal, start_s, end_s, (moving_s,)))

    def cat(self, time_s: float, duration_s: float) -> None:
        bed = (float(self.rng.uniform(0.6, 1.2)), float(self.rng.uniform(2.0, 2.4)))
        self.notes.append((time_s, "the cat sleeps on the floor"))
        self.roam(Cat([HALL, MIDDLE, bed], start_s=time_s), time_s, time_s + duration_s)
        self.roam(Cat([bed, KITCHEN], start_s=time_s + duration_s), time_s + duration_s, time_s + duration_s + 10)

    def fall(self, time_s: float) -> float:
        """The one true alarm, with capture killed before the long lie is due."""
        person = self.enter(time_s, "falls").stand(1).fall("forward")
        self.long_lies_s.append(person.end_s)
        self.outages.append((person.end_s + 40, person.end_s + 60, True))
        return self.leave(person.stay(5 * MINUTE_S).get_up(8.0))

    def add_day(self, midnight_s: float) -> None:
        def at(hour: float) -> float:
            return midnight_s + hour * HOUR_S + self.minutes(0, 5)

        self.potter(at(0.2))
        self.potter(at(3.5))
        self.sit(at(7.3), DINING_CHAIR, self.minutes(15, 25))
        self.potter(at(8))
        self.sit(at(8.3), ARMCHAIR, self.minutes(60, 80))
        self.sit(at(10.2), ARMCHAIR, self.minutes(45, 55))
        self.visit(at(10.35), self.minutes(20, 30), dog=False)
        self.potter(at(11.5))
        self.sit(at(12.3), DINING_CHAIR, self.minutes(20, 30))
        self.nap(at(13.2), self.minutes(60, 80), blanket=True)
        self.potter(at(14.9))
        self.sit(at(15.5), ARMCHAIR, self.minutes(50, 70), blanket=True)
        self.visit(at(15.7), self.minutes(15, 25), dog=True)
        self.fall(at(17.2))
        self.sit(at(18), DINING_CHAIR, self.minutes(20, 30))
        self.sit(at(19), SOFA, self.minutes(40, 50))
        self.nap(at(20.1), self.minutes(20, 35), blanket=False)
        self.sit(at(21), ARMCHAIR, self.minutes(70, 90), blanket=True)
        self.potter(at(22.9))
        for hour in (1.0, 5.0, 13.5, 23.2):
            self.cat(at(hour), self.minutes(20, 40))
        route = [KITCHEN, (-0.3, 2.4), (-0.3, 3.6), (0.8, 3.8), (0.6, 2.2), KITCHEN]
        self.roam(RobotVacuum(route, start_s=(start_s := at(9.9))), start_s, start_s + MINUTE_S)

        pushed_s, back_s = at(11.8), at(18.7)
        for way, start_s, move_s, end_s in ((1, midnight_s, pushed_s, back_s), (-1, back_s, back_s, at(24.1))):
            here, there = SPARE_CHAIR_PLACES[::way]
            chair = PushedChair(Chair(*here, arms=False), there, move_s, 4.0)
            self.props.append(Prop(chair, start_s, min(end_s, midnight_s + 24 * HOUR_S), ((move_s, move_s + 4),)))
            self.notes.append((move_s, "a chair is moved"))
        for drawn_s, opened_s in ((at(-4.3), at(7.1)), (at(19.3), at(31))):
            moving_s = (drawn_s, drawn_s + 4), (opened_s - 4, opened_s)
            self.props.append(Prop(Curtains(drawn_s, opened_s), drawn_s, opened_s, moving_s))
            self.notes += [(drawn_s, "the curtains are drawn"), (opened_s, "the curtains are opened")]
        for hour, is_killed in ((2.5, True), (8.8, False), (10.5, True), (13.9, True), (16.0, False), (21.6, True)):
            self.outages.append((start_s := at(hour), start_s + self.minutes(0.2, 1), is_killed))
        self.dropouts += [(start_s := at(hour), start_s + self.minutes(0.02, 0.1)) for hour in (4, 9, 14.1, 20.3)]
        self.knock = self.knock or Knock(at(12.45), 3.0, -2.0, 4.0)

    def camera_at(self, time_s: float) -> Camera:
        return self.knock.applied(CAMERA, time_s) if self.knock else CAMERA

    def in_view(self, times_s: np.ndarray) -> np.ndarray:
        """How many people have their neck or pelvis in the room and in the image."""
        count = np.zeros(len(times_s), int)
        for person in self.people:
            during = (times_s >= person.enters_s) & (times_s < person.end_s)
            trunk_m = person.joints(times_s[during])[:, [JOINT["neck"], JOINT["pelvis"]]]
            count[during] += (self.camera_at(person.enters_s).sees(trunk_m) & ROOM.contains(trunk_m)).any(axis=1)
        return count

    def _is_changing(self, times_s: np.ndarray) -> np.ndarray:
        spans_s = [(m.start_s, m.end_s) for person in self.people for m in person.moves if m.posture not in STILL]
        for prop in self.props:
            spans_s += [*prop.moving_s, (prop.start_s, prop.start_s), (prop.end_s, prop.end_s)]
        spans_s += [(self.knock.time_s, self.knock.time_s + 1)] if self.knock else []
        changing = np.zeros(len(times_s), bool)
        for start_s, end_s in [*spans_s, *(outage[:2] for outage in self.outages)]:
            changing[slice(*np.searchsorted(times_s, [start_s, end_s + 0.5]))] = True
        return changing

    def _render(self, renderer: Renderer, time_s: float) -> np.ndarray:
        shapes = [prop.thing.shapes(time_s) for prop in self.props if prop.start_s <= time_s < prop.end_s]
        present = [person for person in self.people if person.enters_s <= time_s < person.end_s]
        capsules = [Shapes().capsules, *(person.body.capsules(person.joints(time_s)) for person in present)]
        boxes = [box for shape in shapes for box in shape.boxes]
        depth_mm = renderer.render(boxes, np.vstack(capsules + [shape.capsules for shape in shapes]), self.rng)
        # The camera warms up after each start, and follows the room's temperature through the day.
        started_s = max((end_s for _, end_s, _ in self.outages if end_s <= time_s), default=0.0)
        warmth = 0.7 * (1 - math.exp((started_s - time_s) / WARM_UP_S)) + 0.3 * math.sin(time_s / HOUR_S / 7.64) ** 2
        return (depth_mm / (1 + depth_mm * np.float32(warmth * WARM_UP_PER_M / 1000))).astype(np.uint16)

    def frames(self, start_s: float, end_s: float) -> Iterator[Frame]:
        """While nothing moves a frame is rendered every FRESH_EVERY_S, and the others are drawn from the last POOL."""
        times_s = np.arange(start_s, end_s, 1 / CAMERA.fps)
        for off_s, on_s, _ in self.outages:
            times_s = times_s[(times_s < off_s) | (times_s >= on_s)]
        renderer, pool, fresh_s = Renderer(CAMERA, ROOM), [], -math.inf
        draws = self.rng.integers(POOL, size=len(times_s)).tolist()
        for time_s, is_changing, draw in zip(times_s.tolist(), self._is_changing(times_s), draws, strict=True):
            if is_changing or len(pool) < POOL or time_s - fresh_s >= FRESH_EVERY_S:
                if renderer.camera != (camera := self.camera_at(time_s)):
                    renderer = Renderer(camera, ROOM)
                pool, fresh_s, draw = (
                    [*pool[1 - POOL :] * (not is_changing), self._render(renderer, time_s)],
                    time_s,
                    -1,
                )
            frame = Frame(pool[draw], time_s, renderer.rays)
            if any(off_s <= time_s < on_s for off_s, on_s in self.dropouts):
                frame = replace(frame, depth=frame.depth * (self.rng.random(frame.depth.shape[1]) < 0.1))
            yield frame
