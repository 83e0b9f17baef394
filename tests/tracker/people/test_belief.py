"""People do not vanish, and belief in them ends."""

from dataclasses import replace

import numpy as np
import pytest
from household_things import DrawnCurtain, without_readings
from watching import Frames, seen, state_at

from homegait.sensors.simulated import Box, Camera, Chair, Dog, Person, Room, Scene, Sofa
from homegait.tracker.people.belief import BELIEVED_S
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracker import Tracker
from homegait.tracker.tracks import LongLie, State

CAMERA = Camera(fps=8)
SCREENED = Room([Box(0.3, 2.95, 2.6, 0.3, 1.0)])  # hides all of someone who lies behind it
SOON = TrackerSettings(long_lie_s=6)


def arriving(at=(-0.3, 3.5)):
    return Person((-2.6, 3.5), enters_s=0.7, walking=True).walk_to(at)


@pytest.fixture(scope="module")
def hidden_fall():
    person = arriving().fall("forward").stay(9)
    return Frames(Scene([person], camera=CAMERA, room=SCREENED, duration_s=person.end_s))


def test_a_fall_out_of_sight_is_a_fall_and_a_long_lie(hidden_fall):
    found = seen(hidden_fall, live=True, settings=SOON)
    (track,) = found["tracks"]
    last = track["states"][-1]
    assert (last["state"], last["inferred"], last["end_s"]) == ("on_floor", True, found["duration_s"])
    assert (len(found["falls"]), len(found["long_lies"])) == (1, 1)


def test_belief_in_someone_never_seen_again_ends_after_one_long_lie(hidden_fall):
    tracker, events = Tracker(SOON), []
    last = hidden_fall.frames[-1]
    later = [
        replace(last, time_s=last.time_s + 300 * step) for step in range(1, 1 + int(BELIEVED_S[State.ON_FLOOR] / 290))
    ]
    for frame in hidden_fall.frames + later:
        tracker.update(frame)
        events += tracker.drain().events
        if frame is later[3]:
            assert [belief.state for belief in tracker.beliefs()] == [State.ON_FLOOR]
    assert sum(isinstance(event, LongLie) for event in events) == 1
    assert tracker.beliefs() == []


def test_someone_who_lies_down_out_of_sight_and_gets_up_is_one_person_and_did_not_fall():
    person = arriving().lie_on_floor(5, "forward").stay(5)
    down_s = person.end_s - 1
    person.get_up(4).walk_to((3.3, 3.6), stop=False)
    found = seen(Scene([person], camera=CAMERA, room=SCREENED, duration_s=person.end_s + 4), live=True)
    (track,) = found["tracks"]
    assert (state_at(track, down_s), found["falls"]) == ("on_floor", [])
    assert track["states"][-1]["state"] != "on_floor" and track["end_s"] < person.end_s


def test_a_dog_that_passes_does_not_carry_off_someone_hidden_on_the_floor():
    person = arriving().fall("forward").stay(10)
    dog = Dog([(3.2, 4.4), (0.6, 4.2), (-3.2, 4.6)], 0.9, start_s=person.end_s - 8, height_m=0.65)
    scene = Scene([person], things=[dog], camera=CAMERA, room=SCREENED, duration_s=person.end_s)
    found = seen(scene, live=True)
    (track,) = found["tracks"]
    assert (track["states"][-1]["state"], track["end_s"]) == ("on_floor", found["duration_s"])


def test_someone_behind_a_pillar_is_still_there():
    person = arriving((0.0, 3.5)).stand(13)
    hidden_s = person.end_s - 1
    scene = Scene([person.walk_to((3.3, 3.5), stop=False)], camera=CAMERA, room=Room([Box(0, 2.9, 0.7, 0.3, 2.3)]))
    (track,) = seen(scene, live=True)["tracks"]
    assert next(span for span in track["states"] if span["end_s"] > hidden_s)["inferred"]


def test_someone_who_goes_through_a_door_has_left():
    person = Person((-2.6, 3.0), enters_s=0.7, walking=True).walk_to((0, 3.2), (0, 4.9), (1.6, 4.9))
    gone_s = person.end_s
    walls = [Box(side * 1.8, 4.3, 2.7, 0.1, 2.6) for side in (-1, 1)]
    found = seen(Scene([person.stand(12)], camera=CAMERA, room=Room(walls)), live=True)
    (track,) = found["tracks"]
    assert track["end_s"] < gone_s and not found["falls"]


def test_a_fall_that_happens_while_the_picture_is_blank_is_found_on_the_floor():
    person = arriving((-0.3, 3.2)).stand(1)
    blank_s = person.end_s - 0.3
    scene = Scene([person.fall("forward").stay(9)], camera=CAMERA, duration_s=person.end_s)
    frames = [replace(f, depth=f.depth * 0) if blank_s < f.time_s < blank_s + 2 else f for f in scene]
    found = seen(Frames(frames), live=True, settings=SOON)
    (track,) = found["tracks"]
    assert (track["states"][-1]["state"], len(found["long_lies"])) == ("on_floor", 1)


def test_a_sitter_is_believed_in_while_their_part_of_the_picture_is_dark_and_not_once_it_shows_an_empty_chair():
    person = arriving((-0.6, 3.0)).sit_down(Chair(0.4, 3.6)).stay(8)
    left_s = person.end_s
    scene = Scene([person.leave()], camera=CAMERA, duration_s=left_s + 9)

    def dazzled(time_s, points):
        return (left_s - 6 < time_s < left_s + 2) & (np.hypot(points[..., 0] - 0.4, points[..., 1] - 3.5) < 0.9)

    (track,) = seen(without_readings(scene, dazzled), live=True)["tracks"]
    assert (track["states"][-1]["state"], track["states"][-1]["inferred"]) == ("seated", True)
    assert left_s - 1 < track["end_s"] < left_s + 3


def test_a_curtain_drawn_beside_someone_on_the_floor_is_no_part_of_them():
    person = arriving((-0.6, 3.3)).fall("forward").stay(15)
    curtain = DrawnCurtain(3.72, person.end_s - 13)
    found = seen(Scene([person], things=[curtain], camera=CAMERA, duration_s=person.end_s), live=True)
    (track,) = found["tracks"]
    assert track["states"][-1]["state"] == "on_floor" and track["states"][-1]["start_s"] < curtain.start_s


def test_a_helper_who_bends_over_someone_on_the_floor_and_goes_does_not_end_their_stay():
    person = arriving((-0.6, 3.3)).fall("forward")
    helper = Person((3.0, 3.8), enters_s=person.end_s + 1, walking=True).walk_to((0.4, 3.7)).bend(3)
    helper.walk_to((3.3, 4.0), stop=False)
    person.stay(helper.end_s + 2 - person.end_s)
    found = seen(Scene([person, helper], camera=CAMERA, duration_s=person.end_s), live=True)
    down, other = found["tracks"]
    assert {span["state"] for span in down["states"] if span["end_s"] > helper.moves[0].start_s} == {"on_floor"}
    assert other["end_s"] < helper.end_s and len(found["falls"]) == 1


def test_a_nap_behind_a_sofas_back_is_lying_and_no_long_lie():
    person = Person((-2.6, 4.2), enters_s=0.7, walking=True).walk_to((-0.5, 4.2)).lie_on(Sofa(0.2, 3.3, 90)).stay(8)
    found = seen(Scene([person], camera=Camera(1.9, fps=8), duration_s=person.end_s), live=True, settings=SOON)
    (track,) = found["tracks"]
    assert (track["states"][-1]["state"], track["end_s"]) == ("lying", found["duration_s"])
    assert found["falls"] == found["long_lies"] == []


def test_a_fall_out_of_the_foot_of_the_image_is_a_fall_once_they_have_not_come_up():
    person = arriving((0.0, 3.0)).walk_to((0.0, 1.6)).fall("forward").stay(8)
    found = seen(Scene([person], camera=Camera(fps=10), duration_s=person.end_s), live=True, settings=SOON)
    assert (len(found["falls"]), len(found["long_lies"])) == (1, 1)


def test_a_scrambled_picture_does_not_carry_off_someone_on_the_floor():
    person, rng = arriving().fall("forward").stay(9), np.random.default_rng(0)

    def scrambled(frame):
        where, wrong_mm = (np.kron(rng.random((30, 40)), np.ones((8, 8))) for _ in range(2))
        return replace(frame, depth=np.where(where < 0.25, 800 + 4000 * wrong_mm, frame.depth).astype(np.uint16))

    scene = Scene([person], camera=CAMERA, duration_s=person.end_s)
    frames = Frames(scrambled(f) if 4 < person.end_s - f.time_s < 6 else f for f in scene)
    found = seen(frames, live=True, settings=SOON)
    (track,) = found["tracks"]
    assert (track["states"][-1]["state"], len(found["falls"]), len(found["long_lies"])) == ("on_floor", 1, 1)


@pytest.mark.parametrize("first", [100, 101, 102])
def test_no_frame_of_a_dropout_is_measured(first):
    """The room is checked only every few frames, and one in between would leave a sitter as a few specks."""
    scene = Scene([Person(Chair(0.4, 3.6)).stay(6)], camera=Camera(fps=30))
    tracker, speckles = Tracker(), np.kron(np.random.default_rng(0).random((30, 40)) < 0.12, np.ones((8, 8), bool))
    frames = [scene.frame_at(number / 30) for number in (0, *range(94, first + 1))]
    for frame in frames[:-1]:
        tracker.update(frame)
    tracker.update(replace(frames[-1], depth=frames[-1].depth * speckles))
    assert tracker._steady_s == frames[-2].time_s
