"""What happens in real homes, on rendered scenes. Most run live, which is the harder way."""

from dataclasses import replace

import numpy as np
import pytest
from watching import Frames, misplacement_m, seen, state_at, true_speed_mps, watch

from homegait.sensors.lens import Lens
from homegait.sensors.simulated import (
    STRUCTURED_LIGHT,
    Body,
    Box,
    Camera,
    Cat,
    Chair,
    Curtain,
    Dog,
    Door,
    DroppedCoat,
    Faults,
    Gait,
    Knock,
    Person,
    PushedChair,
    RobotVacuum,
    Room,
    Scene,
    Sofa,
)
from homegait.sensors.simulated.camera import WIDE_ANGLE_DISTORTION
from homegait.tracker.tracker import Tracker
from homegait.tracker.tracks import Flag, FloorFound, ViewLost

CHAIR = Chair(0.4, 3.6)
BOTH_WAYS = pytest.mark.parametrize("live", [False, True], ids=["recorded", "live"])


def crossing(y_m=3.2, enters_s=1.0, way=1, **person):
    return Person((-3.2 * way, y_m), enters_s=enters_s, walking=True, **person).walk_to((3.2 * way, y_m), stop=False)


def assert_one_true_walk(scene, found, within_mps=0.015):
    (track,), (walk,) = found["tracks"], found["walks"]
    assert walk["speed_mps"] == pytest.approx(true_speed_mps(scene, walk), abs=within_mps)
    assert track["height_m"] == pytest.approx(scene.truth()["people"][0]["height_m"], abs=0.03)


@BOTH_WAYS
def test_someone_seated_in_the_first_frame_is_one_person_and_leaves_no_ghost(live):
    person = Person(CHAIR).stay(5).stand_up().walk_to((-3.4, 2.6), stop=False)
    found = seen(Scene([person], duration_s=person.end_s + 12), live=live)
    (track,) = found["tracks"]
    assert track["start_s"] == 0
    assert track["end_s"] < person.end_s
    assert state_at(track, 2) == "seated"
    assert all(rise["duration_s"] in (None, pytest.approx(1.6, abs=0.3)) for rise in found["stand_ups"])


@BOTH_WAYS
def test_someone_walking_in_the_first_frame_is_measured(live):
    scene = Scene([Person((-1.2, 3.2), walking=True).walk_to((3.2, 3.2), stop=False)])
    found = seen(scene, live=live)
    assert_one_true_walk(scene, found)
    assert found["tracks"][0]["start_s"] < 0.3


def test_someone_still_for_longer_than_the_look_ahead_is_found_afterwards():
    person = Person(CHAIR).stay(70).stand_up().walk_to((-3.4, 2.6), stop=False)
    (points,) = watch(Scene([person], camera=Camera(fps=5))).recording.tracks
    assert points["time_s"][0] == 0
    assert (np.diff(points["time_s"]) > 0).all()
    assert (points["flags"][points["time_s"] < 40] & Flag.INFERRED).all()


def test_someone_who_only_rises_and_sits_before_a_window_is_seen_whole():
    person = Person(Chair(0.4, 3.6, 180)).stay(2)
    for _ in range(3):
        person.stand_up().stand(0.5).sit_down().stay(1)
    found = seen(Scene([person], camera=Camera(1.2), room=Room([Room().window(0.5, 3.0)])))
    assert len(found["tracks"]) == 1
    assert [rise["duration_s"] for rise in found["stand_ups"]] == pytest.approx([1.6] * 3, abs=0.15)


def test_someone_who_comes_in_by_a_door_was_not_there_before():
    person = Person((0.3, 5.2), enters_s=5.5).stand(0.3).walk_to((0.0, 3.0), (-3.4, 2.6), stop=False)
    (track,) = seen(Scene([person], things=[Door((-0.1, 4.9), start_s=3.5, swing_deg=-100)]), live=True)["tracks"]
    assert track["start_s"] > 5


def test_someone_who_sits_still_for_two_hours_stays_one_person():
    person = Person((-3.2, 3.0), enters_s=1).sit_down(CHAIR)
    seated_s = person.end_s
    frames = list(Scene([person.stay(4).stand_up().walk_to((-3.4, 2.6), stop=False)], duration_s=person.end_s + 4))
    before = [frame for frame in frames if frame.time_s < seated_s + 3]
    still = [replace(before[-1 - i % 30], time_s=before[-1].time_s + (i + 1) * 1.5) for i in range(4800)]
    after = [replace(frame, time_s=frame.time_s + 7200) for frame in frames[len(before) :]]
    found = seen(Frames(before + still + after), live=True)
    (track,) = found["tracks"]
    assert track["end_s"] == pytest.approx(7200 + person.end_s, abs=2)
    assert state_at(track, 7000) == "seated"
    assert [rise["duration_s"] for rise in found["stand_ups"]] == [pytest.approx(1.6, abs=0.2)]


@pytest.mark.parametrize(
    "things",
    [
        [PushedChair(Chair(-1.0, 3.0), (0.8, 3.6), turn_deg=40)],
        [Door((-0.9, 4.3))],
        [Curtain((0.5, 5.0), start_s=1)],
        [DroppedCoat((0.3, 3.0))],
        [Dog([(-3.4, 3.0), (0.5, 2.6), (1.0, 4.0)], height_m=0.7), Cat([(3.4, 3.8), (-1.0, 3.5)])],
        [RobotVacuum([(-1.0, 2.5), (1.5, 3.5)])],
    ],
    ids=lambda things: type(things[0]).__name__,
)
def test_things_that_move_are_never_people(things):
    found = seen(Scene(things=things, duration_s=10, camera=Camera(fps=10)), live=True)
    assert (found["tracks"], found["falls"], found["camera_moves"]) == ([], [], [])


def test_a_moved_chair_and_a_dropped_coat_fade_into_the_background():
    things = [PushedChair(Chair(-1.0, 3.0), (1.0, 3.6)), DroppedCoat((-0.2, 2.6))]
    room_m = watch(Scene(things=things, duration_s=20, camera=Camera(fps=6)), live=True).recording.room_m
    heights_m = {
        name: room_m[np.linalg.norm(room_m[:, :2] - spot, axis=1) < 0.35, 2].max()
        for name, spot in {"was": (-1.0, 3.0), "is": (1.0, 3.6), "coat": (-0.2, 2.6)}.items()
    }
    assert heights_m["was"] < 0.06
    assert heights_m["is"] > 0.8
    assert heights_m["coat"] > 0.1


@pytest.mark.parametrize("aid", ["cane", "rollator", "chair"])
def test_an_aid_or_a_load_does_not_move_the_centre(aid):
    person = crossing(aid=aid, gait=Gait(0.7))
    findings = watch(scene := Scene([person]), live=True)
    (points,) = findings.recording.tracks
    assert np.percentile(misplacement_m(points[points["flags"] & Flag.HEAD_CUT == 0], person), 80) < 0.07
    assert_one_true_walk(scene, findings.to_json())


@pytest.mark.parametrize("apart_m", [0.55, 1.0])
def test_two_people_cross_without_swapping(apart_m):
    people = [crossing(3.0, body=Body(1.66)), crossing(3.0 + apart_m, way=-1, body=Body(1.7), enters_s=1.1)]
    tracks = watch(Scene(people), live=True).recording.tracks
    assert len(tracks) == 2
    for points, person in zip(sorted(tracks, key=lambda points: points["centre_x_m"][0]), people, strict=True):
        assert np.percentile(misplacement_m(points, person), 95) < 0.3
        assert np.ptp(points["centre_x_m"]) > 4


def test_two_people_who_stand_close_do_not_merge():
    people = [
        Person((3.2 * side, 3.2), enters_s=1, body=Body(stature_m))
        .walk_to((0.23 * side, 3.2))
        .stand(3)
        .walk_to((3.2 * side, 3.4), stop=False)
        for side, stature_m in ((-1, 1.6), (1, 1.8))
    ]
    tracks = watch(Scene(people), live=True).recording.tracks
    assert len(tracks) == 2
    for points in tracks:
        assert len(set(np.sign(points["centre_x_m"]))) == 1
        assert np.diff(points["time_s"]).max() < 0.5


def test_someone_hidden_for_a_moment_keeps_their_track():
    scene = Scene([crossing(3.6)], room=Room([Box(0.0, 2.7, 0.8, 0.3, 2.2)]))
    findings = watch(scene, live=True)
    (points,) = findings.recording.tracks
    assert np.diff(points["time_s"]).max() > 0.3
    walks = findings.to_json()["walks"]
    assert walks
    assert all(walk["speed_mps"] == pytest.approx(true_speed_mps(scene, walk), abs=0.025) for walk in walks)


def test_legs_behind_a_sofa_are_marked_and_bias_nothing():
    person = crossing(3.5)
    findings = watch(scene := Scene([person], room=Room([Sofa(0.0, 2.6)])), live=True)
    (points,) = findings.recording.tracks
    behind = points[abs(points["centre_x_m"]) < 0.7]
    assert (behind["flags"] & Flag.LEGS_CUT != 0).mean() > 0.9
    assert misplacement_m(behind, person).max() < 0.08
    assert_one_true_walk(scene, findings.to_json())


def test_a_head_above_the_image_is_marked_and_gives_no_height():
    findings = watch(Scene([crossing(2.6)], camera=Camera(2.0, tilt_deg=42)), live=True)
    assert all(measures.height_m is None and not measures.walks for measures in findings.measures)
    assert all((points["flags"] & Flag.HEAD_CUT != 0).mean() > 0.9 for points in findings.recording.tracks)
    assert all(not found for found in (findings.to_json()["falls"], findings.to_json()["stand_ups"]))


@pytest.mark.parametrize("tilt_deg", [29.5, 30.5])
def test_a_walk_with_the_crown_above_the_image_is_true_and_has_no_height(tilt_deg):
    scene = Scene([crossing()], camera=Camera(2.0, tilt_deg=tilt_deg, lens=Lens.centred(320, 240, 285.0)))
    findings = watch(scene, live=True)
    assert (findings.recording.tracks[0]["flags"] & Flag.HEAD_CUT != 0).all()
    (walk,) = findings.to_json()["walks"]
    assert walk["speed_mps"] == pytest.approx(true_speed_mps(scene, walk), abs=0.015) and walk["height_m"] is None
    true_s = np.array(scene.truth()["people"][0]["heel_strikes_s"])
    assert np.mean([abs(true_s - time_s).min() for time_s in walk["heel_strikes_s"]]) < 0.05


def test_a_head_above_a_chairs_back_is_a_person_from_the_first_frame():
    person = Person(Chair(0.3, 3.4, 100, 0.42, True, 1.0), body=Body(1.6)).stay(6).stand_up()
    (track,) = seen(Scene([person.walk_to((-3.4, 3.6), stop=False)], camera=Camera(2.0)))["tracks"]
    assert track["start_s"] < 0.5


def test_seeing_only_the_near_surface_does_not_slow_a_crossing():
    # Uncorrected, the near surface of a body 3 m away moves about 4 % slower than its centre.
    scene = Scene([crossing(2.8, body=Body(girth=1.3), gait=Gait(1.2))], camera=Camera(fps=30))
    assert_one_true_walk(scene, seen(scene, live=True), within_mps=0.01)


@pytest.mark.parametrize(
    ("knock", "accelerometer"),
    [
        (Knock(2.0), False),
        (Knock(2.0, 1.5, 0), False),
        (Knock(2.0, 0, 0, pan_deg=12), False),
        (Knock(2.0, -6, 8, duration_s=3), True),
    ],
    ids=["knocked", "nudged", "panned", "re-aimed"],
)
def test_a_moved_camera_is_noticed_and_measures_truly_afterwards(knock, accelerometer):
    room = Room([Sofa(-1.6, 4.7), Box(1.8, 5.0, 1.0, 0.4, 1.8)])
    scene = Scene([crossing(enters_s=8)], room=room, knock=knock, camera=Camera(accelerometer=accelerometer))
    findings = watch(scene, live=True)
    found, events = findings.to_json(), findings.recording.events
    assert isinstance(events[1], ViewLost)
    assert 1.9 < events[1].time_s < 2.7
    assert isinstance(events[-1], FloorFound)
    assert events[-1].time_s < 7
    assert found["camera_moves"][-1]["tilt_deg"] == pytest.approx(scene.camera_at(9).aim_deg, abs=0.3)
    assert_one_true_walk(scene, found)


def test_nothing_is_measured_while_the_camera_moves():
    scene = Scene([crossing(gait=Gait(0.6))], knock=Knock(5.0, duration_s=1.0))
    findings = watch(scene, live=True)
    times_s = np.concatenate([points["time_s"] for points in findings.recording.tracks])
    assert not ((times_s > 5.4) & (times_s < 6.0)).any()
    walks = findings.to_json()["walks"]
    assert walks
    assert all(walk["speed_mps"] == pytest.approx(true_speed_mps(scene, walk), abs=0.02) for walk in walks)


def test_a_covered_camera_is_not_observing_and_has_not_moved():
    frames = [
        replace(frame, depth=np.full_like(frame.depth, 450)) if 2 < frame.time_s < 4 else frame
        for frame in Scene(duration_s=7)
    ]
    found = seen(Frames(frames), live=True)
    first, second = found["observed"]
    assert first["end_s"] < 2.6
    assert 4 <= second["start_s"] < 5.5
    assert (found["camera_moves"], found["tracks"]) == ([], [])


POOR_VIEWS = {
    "holes and flying pixels": {"camera": Camera(faults=Faults(holes=0.1, flying=0.45))},
    "noise that grows with distance": {"camera": Camera(faults=Faults(noise_per_m2=0.003))},
    "projector shadows": {"camera": Camera(faults=STRUCTURED_LIGHT)},
    "a window": {"room": Room([Room().window(0.0, 3.0)])},
    "walls beyond range": {"camera": Camera(faults=Faults(range_m=4.6))},
    "distortion": {"camera": Camera(lens=Lens.centred(320, 288, 250.0, WIDE_ANGLE_DISTORTION))},
    "dropped frames": {"camera": Camera(dropped=0.2)},
    "5 fps": {"camera": Camera(fps=5)},
    "1280x800": {"camera": Camera(lens=Lens.centred(1280, 800, 640.0), fps=6)},
}


@pytest.mark.parametrize("view", POOR_VIEWS)
def test_a_walk_is_true_in_a_poor_view(view):
    scene = Scene([crossing()], **POOR_VIEWS[view])
    assert_one_true_walk(scene, seen(scene, live=True))


def test_a_walk_is_true_in_dark_clothes():
    scene = Scene([crossing(body=Body(cloth_loss=0.45))])
    assert_one_true_walk(scene, seen(scene, live=True))


def test_no_walk_spans_a_gap_and_a_long_gap_is_not_observed():
    found = seen(Scene([crossing(gait=Gait(0.5))], gaps_s=[(6.3, 8.5)]), live=True)
    assert [walk["end_s"] < 6.4 or walk["start_s"] > 8.4 for walk in found["walks"]] == [True, True]
    assert len(found["observed"]) == 2


def test_frames_out_of_order_are_refused():
    tracker, frame = Tracker(), Scene().frame_at(1.0)
    tracker.update(frame)
    with pytest.raises(ValueError, match="must rise"):
        tracker.update(frame)
