"""Someone who is there when capture starts, and never gets up."""

from dataclasses import replace

import numpy as np
import pytest
from watching import Frames, seen

from homegait.sensors.simulated import Bed, Camera, Chair, Faults, Person, Room, Scene, Sofa
from homegait.sensors.simulated.things import DroppedCoat
from homegait.tracker.people.already_there import Cutter
from homegait.tracker.people.judging import Judge

CAMERA = Camera(fps=8)
BREATH_MM, BREATH_S = 3.0, 4.0


def still(person, breathes):
    """The last pose, held for 14 s."""
    empty = Scene(camera=CAMERA, room=Room(list(person.seats))).frame_at(0).depth.astype(int)
    start_s = person.end_s
    scene = Scene([person.stay(0.1)], camera=CAMERA)
    poses = [replace(scene.frame_at(start_s + 0.001 * i), time_s=0.0) for i in range(3)]
    body = np.median([pose.depth for pose in poses], axis=0) < empty - 60
    rng, frames = np.random.default_rng(0), []
    for time_s in np.arange(0, 14, 1 / CAMERA.fps):
        moved_mm = breathes * BREATH_MM * np.sin(2 * np.pi * time_s / BREATH_S) * body + rng.normal(0, 8, body.shape)
        depth = np.where(poses[0].depth > 0, poses[0].depth + moved_mm + 0.5, 0).astype(np.uint16)
        frames.append(replace(poses[0], depth=depth, time_s=float(time_s)))
    return Frames(frames)


POSES = {
    "seated": lambda: Person(Chair(0.3, 3.4)).stay(1),
    "on_floor": lambda: Person((0.0, 3.0)).lie_on_floor(2).stay(0.5),
    "lying": lambda: Person((0.0, 2.6)).lie_on(Bed(0.2, 3.5), 1.5).stay(0.5),
}


@pytest.mark.parametrize("state", POSES)
def test_someone_who_only_breathes_is_found_from_the_first_frame(state):
    found = seen(still(POSES[state](), breathes=True), live=True)
    (track,) = found["tracks"]
    assert track["start_s"] < 0.5 and track["states"][-1]["state"] == state
    assert found["falls"] == []


def test_the_shape_of_a_person_that_does_not_breathe_is_not_one():
    assert seen(still(POSES["on_floor"](), breathes=False), live=True)["tracks"] == []


def test_furniture_that_someone_walks_past_stays_furniture():
    room = Room([Chair(-0.9, 3.9), Sofa(1.2, 4.4), Chair(0.3, 2.5, 90, arms=False)])
    person = Person((-3.0, 3.2), enters_s=0.7, walking=True).walk_to((3.2, 3.2), stop=False)
    coat = DroppedCoat((-0.1, 3.8), start_s=99, hangs=True)
    found = seen(Scene([person], room=room, things=[coat], camera=CAMERA, duration_s=14), live=True)
    (track,) = found["tracks"]
    assert track["end_s"] < person.end_s and not found["falls"]


def test_someone_who_comes_into_range_and_leaves_no_empty_place_behind_is_found():
    person = Person((2.2, 5.0), enters_s=0.7, walking=True).walk_to((-1.2, 1.8), stop=False)
    camera = Camera(1.2, 5, fps=10, faults=Faults(range_m=4.6))
    assert len(seen(Scene([person], camera=camera), live=True)["tracks"]) == 1


def test_furniture_that_passed_for_a_person_does_not_capture_someone_who_goes_down_behind_it(monkeypatch):
    monkeypatch.setattr(
        Cutter, "people", lambda cutter, *_: cutter.around(0.0, 3.2, 1.2) & (cutter._points_m[..., 2] > 0.5)
    )
    monkeypatch.setattr(Judge, "likeness", lambda *_: 0.8)
    person = Person((-2.8, 3.88), enters_s=1, walking=True).walk_to((-0.6, 3.88)).lie_on_floor(4, "forward").stay(5)
    (track,) = seen(Scene([person], room=Room([Sofa(0.0, 3.2)]), camera=CAMERA), live=True)["tracks"]
    assert track["states"][-1]["state"] == "on_floor" and track["end_s"] > person.end_s - 1
