import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.sensors.frame import Frame
from homegait.sensors.lens import Lens
from homegait.sensors.simulated import Bed, Box, Camera, Room, Scene, Table
from homegait.tracker.room.floor import find_floor
from homegait.tracker.tracks import Pose
from homegait.tracker.view import View, pose_of, to_room, up_vector

QUICK = settings(max_examples=25, derandomize=True, deadline=None, database=None)
SMALL = Lens.centred(160, 120, 115.0)


def floor_of(camera, room=None):
    frame = Scene(camera=camera, room=room).frame_at(0)
    view = View(frame, 7.0)
    floor = find_floor(view.read(frame), view.rays, frame.up)
    return floor and floor.pose


@QUICK
@given(st.floats(0.5, 3.2), st.floats(-15, 70), st.floats(-30, 30))
def test_a_pose_gives_a_rotation_that_levels_the_room(height_m, tilt_deg, roll_deg):
    pose = Pose(height_m, tilt_deg, roll_deg)
    rotation, back = to_room(pose), pose_of(up_vector(pose), height_m)
    assert rotation @ rotation.T == pytest.approx(np.eye(3), abs=1e-9)
    assert np.linalg.det(rotation) == pytest.approx(1)
    assert rotation @ up_vector(pose) == pytest.approx([0, 0, 1], abs=1e-9)
    assert (back.tilt_deg, back.roll_deg) == pytest.approx((tilt_deg, roll_deg), abs=1e-6)


@QUICK
@given(st.floats(0.5, 3.2), st.floats(0, 15), st.floats(-20, 20))
def test_the_floor_is_found_from_any_mounting(height_m, steeper_deg, roll_deg):
    camera = Camera(height_m, Camera(height_m).aim_deg + steeper_deg, roll_deg, lens=SMALL)
    pose = floor_of(camera, Room([Table(1.0, 3.0)]))
    assert pose.camera_height_m == pytest.approx(height_m, abs=0.01)
    assert (pose.tilt_deg, abs(pose.roll_deg)) == pytest.approx((camera.aim_deg, abs(roll_deg)), abs=0.3)


@pytest.mark.parametrize(
    "room",
    [
        Room([Table(0, 2.0, length_m=2.2, width_m=3.0)]),
        Room([Bed(0, 2.3, length_m=3.4, width_m=2.4)]),
        Room(far_m=2.3),
    ],
    ids=["table", "bed", "wall"],
)
def test_a_larger_plane_is_not_the_floor(room):
    assert floor_of(Camera(2.2, 32, lens=SMALL), room).camera_height_m == pytest.approx(2.2, abs=0.02)


def test_walls_alone_are_no_floor():
    assert floor_of(Camera(2.0, 0, lens=SMALL), Room(far_m=2.5)) is None


def test_gravity_rules_out_a_wall_that_could_be_a_floor():
    # Seen steeply from close by, a wall is a plane below a camera that looks up a little.
    room = Room([Box(0, 0.75, 6.0, 0.1, 3.0)])
    assert floor_of(Camera(3.0, 35, lens=SMALL, accelerometer=True), room) is None


@QUICK
@given(st.integers(20, 70), st.sampled_from([250.0, 570.0, 800.0]), st.sampled_from([0.001, 0.0002]))
def test_the_working_image_is_every_nth_pixel_in_millimetres_within_range(width, focal_px, unit_m):
    depth = np.random.default_rng(width).integers(0, 65536, (21, width), np.uint16) >> 2
    frame = Frame(depth, 0.0, Lens.centred(width, 21, focal_px).rays(), depth_unit_m=unit_m)
    view = View(frame, 3.0)
    expected_mm = np.round(depth[:: view.stride, :: view.stride] * unit_m * 1000)
    assert np.array_equal(view.read(frame), np.where(expected_mm <= 3000, expected_mm, 0))
