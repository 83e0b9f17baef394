"""What the tracker learns of a room, and keeps."""

from dataclasses import replace

import numpy as np
import pytest
from household_things import Fan, PendantLamp
from hypothesis import given, settings
from hypothesis import strategies as st
from watching import Frames, watch

from homegait.sensors.simulated import Bed, Box, Camera, Chair, Person, PushedChair, Room, Scene
from homegait.tracker.room.grid import Move, column_of, voxel_centres_m
from homegait.tracker.room.model import RoomModel

CAMERA = Camera(fps=6)
FURNISHED = Room([Bed(-0.9, 4.2), Box(1.0, 2.9, 1.4, 0.3, 0.95)])


@pytest.fixture(scope="module")
def room():
    person = Person((-2.6, 3.3), enters_s=0.7, walking=True).walk_to((0.0, 3.4), (1.2, 3.6)).stand(1)
    person.walk_to((0.0, 3.4), (-3.2, 3.3), stop=False)
    scene = Scene([person], camera=CAMERA, room=FURNISHED, duration_s=person.end_s + 5)
    return watch(scene, live=True).recording.room


def test_it_knows_the_furniture_the_blind_floor_and_the_way_in(room):
    (bed,) = (piece for piece in room.furniture() if piece.kind == "seat" and len(piece.outline_m) > 3)
    assert bed.height_m == pytest.approx(0.52, abs=0.04)
    assert (np.min(bed.outline_m, axis=0) + np.max(bed.outline_m, axis=0)) / 2 == pytest.approx((-0.9, 4.2), abs=0.25)
    assert 1.5 < room.blind_floor_m2() < 7
    assert room.is_walked(1.0, 3.55, 0.15) and not room.is_walked(-0.9, 4.2, 0.15)
    ((x_m, y_m),) = room.ways()
    assert x_m < -1.5 and y_m == pytest.approx(3.3, abs=0.3)


def test_it_holds_nothing_of_the_person(room):
    voxels_m = voxel_centres_m(room.solid)
    assert voxels_m[np.hypot(voxels_m[:, 0] - 1.2, voxels_m[:, 1] - 3.6) < 0.3, 2].max(initial=0) < 0.2


def test_it_is_the_same_after_storing_and_damage_is_refused(room):
    arrays = room.to_arrays()
    assert RoomModel.from_arrays(arrays).furniture() == room.furniture()
    for name, damaged in {"solid": arrays["solid"][1:], "surface_m": arrays["surface_m"] * np.nan}.items():
        with pytest.raises(ValueError, match="room model"):
            RoomModel.from_arrays(arrays | {name: damaged})


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.floats(-0.5, 0.5), st.floats(-0.5, 0.5), st.floats(-0.5, 0.5))
def test_it_is_carried_to_a_new_pose(room, turn_rad, x_m, y_m):
    move = Move(turn_rad, x_m, y_m)
    carried = room.carried(move, 9.0)
    on_bed, walked = move.apply(np.array([[-0.9, 4.2], [-0.5, 3.38]]))
    assert carried.surface_m[column_of(on_bed, carried.columns)] == pytest.approx(0.52, abs=0.04)
    assert carried.is_walked(*walked, 0.15) and not carried.is_walked(*on_bed, 0.15)


def test_a_moved_chair_is_known_where_it_now_stands():
    scene = Scene(things=[PushedChair(Chair(-1.0, 3.0), (1.0, 3.6), start_s=1)], camera=Camera(fps=5), duration_s=23)
    seats = [piece for piece in watch(scene, live=True).recording.room.furniture() if piece.kind == "seat"]
    assert [np.mean(seat.outline_m, axis=0) for seat in seats] == [pytest.approx((1.0, 3.6), abs=0.25)]


@pytest.mark.parametrize("thing", [Fan(0.0, 3.9), PendantLamp(0.0, 3.75)], ids=["fan", "lamp"])
def test_what_moves_by_itself_is_named_and_is_no_part_of_anyone(thing):
    person = Person((-2.6, 3.3), enters_s=9, walking=True).walk_to((0.0, 3.4)).stand(2).fall("forward").stay(3)
    scene = Scene([person], things=[thing], camera=Camera(2.7, 26, fps=8), duration_s=person.end_s)
    findings = watch(scene, live=True)
    (points,), (place,) = findings.recording.tracks, findings.recording.room.restless_places()
    assert points["time_s"][0] >= 9 and len(findings.to_json()["falls"]) == 1
    assert place[:2] == pytest.approx((thing.x_m, thing.y_m), abs=0.3)


def test_a_warming_sensor_leaves_a_sitter_as_they_are():
    person = Person((-2.6, 3.0), enters_s=0.7, walking=True).sit_down(Chair(0.3, 3.8))
    seated_s = person.end_s
    scene = Scene([person.stay(20)], camera=Camera(fps=5), duration_s=person.end_s)

    def warmed(frame):
        gain = np.interp(frame.time_s - seated_s, [2, 17], [0, 6e-6])
        return replace(frame, depth=(frame.depth / (1 + gain * frame.depth)).astype(np.uint16))

    (points,) = watch(Frames(map(warmed, scene)), live=True).recording.tracks
    areas_m2 = points["seen_m2"][points["time_s"] > seated_s + 1]
    assert areas_m2.max() < 1.15 * areas_m2[0] and points["time_s"][-1] > person.end_s - 1
