from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.sensors.frame import Frame
from homegait.sensors.lens import Lens
from homegait.sensors.simulated import Bed, Box, Camera, Chair, Person, Room, Scene, Sofa, Table
from homegait.tracker.room.floor import Floor, find_floor
from homegait.tracker.room.floor_watch import FloorWatch
from homegait.tracker.room.mounting import Mounting
from homegait.tracker.tracks import Pose
from homegait.tracker.view import View, pose_of, to_room, up_vector

QUICK = settings(max_examples=25, derandomize=True, deadline=None, database=None)
SMALL = Lens.centred(160, 120, 115.0)


FURNISHED = Room([Sofa(-1.2, 4.6), Table(1.3, 2.6), Chair(1.6, 4.2)])


def floor_of(camera, room=None, spoil=lambda frame: frame):
    frame = spoil(Scene(camera=camera, room=room).frame_at(0))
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


@pytest.mark.parametrize(("tilt_deg", "far_m"), [(0, 2.5), (25, 1.3)])
def test_walls_alone_are_no_floor(tilt_deg, far_m):
    assert floor_of(Camera(2.0, tilt_deg, lens=SMALL), Room(far_m=far_m)) is None


def test_gravity_rules_out_a_wall_that_could_be_a_floor():
    # Seen steeply from close by, a wall is a plane below a camera that looks up a little.
    room = Room([Box(0, 0.75, 6.0, 0.1, 3.0)])
    assert floor_of(Camera(3.0, 35, lens=SMALL, accelerometer=True), room) is None


@settings(QUICK, max_examples=15)
@given(st.floats(-180, 180), st.floats(-25, 25))
def test_the_floor_is_found_at_any_roll_and_the_working_image_is_turned_upright(roll_deg, pan_deg):
    camera = Camera(2.3, 28, roll_deg, pan_deg, lens=SMALL)
    pose = floor_of(camera, FURNISHED)
    assert pose.camera_height_m == pytest.approx(2.3, abs=0.01) and up_vector(pose) @ camera.up > 0.9999
    frame = Scene(camera=camera, room=FURNISHED).frame_at(0)
    given_view = View(frame, 7.0)
    view = given_view.upright(pose)
    rises = view.rays @ camera.up
    assert (rises[0] - rises[-1]).mean() / len(rises) >= 0.99 * abs(rises[:, 0] - rises[:, -1]).mean() / len(rises[0])
    assert np.array_equal(view.read(frame), view.turn(given_view.read(frame)))
    assert view.room_rays(pose)[..., 3].sum() == pytest.approx(given_view.room_rays(pose)[..., 3].sum())


def test_a_table_before_cupboards_is_no_floor_where_none_is_seen():
    kitchen = Room([Table(0, 1.1, length_m=1.2, width_m=1.8), Box(0, 2.6, 6.0, 0.6, 0.9)], far_m=2.9)
    assert floor_of(Camera(1.4, 25, lens=SMALL), kitchen) is None


@pytest.mark.parametrize("wrong_by", [{"tilt_deg": 35}, {"roll_deg": 90}, {"roll_deg": 180}], ids=str)
def test_a_wrong_accelerometer_has_no_veto(wrong_by):
    camera = Camera(2.3, 26, lens=SMALL)
    pose = floor_of(camera, FURNISHED, lambda frame: replace(frame, up=replace(camera, **wrong_by).up))
    assert (pose.camera_height_m, pose.tilt_deg) == pytest.approx((2.3, 26), abs=0.1)


def with_floor(camera, shows, where):
    """Spoils frames: the floor between two distances shows a depth that depends on the rays, in room axes."""

    def spoil(frame):
        rays = np.dstack([frame.rays, np.ones(frame.depth.shape)]) @ camera.axes
        _, y_m, z_m = np.moveaxis(rays * frame.depth[..., None] / 1000, -1, 0)
        floor = (z_m + camera.height_m < 0.03) & (y_m > where[0]) & (y_m < where[1])
        return replace(frame, depth=np.where(floor, shows(rays), frame.depth).astype(np.uint16))

    return spoil


@pytest.mark.parametrize(
    ("shows", "where"), [(lambda rays: 5400 / rays[..., 1], (3.4, 9)), (lambda _: 0, (0, 4.7))], ids=["shiny", "dark"]
)
def test_a_poor_floor_is_found(shows, where):
    camera = Camera(2.3, 28, lens=SMALL)
    assert floor_of(camera, FURNISHED, with_floor(camera, shows, where)).camera_height_m == pytest.approx(2.3, abs=0.02)


@pytest.mark.parametrize("furniture", [[], [Bed(0, 4.5, length_m=4.5, width_m=1.8)]], ids=["bare", "a dais"])
def test_someone_who_walks_shows_where_a_floor_is_that_gives_no_reading(furniture):
    camera = Camera(2.3, 26, lens=SMALL, fps=5)
    walker = Person((-3.2, 2.9), enters_s=1.5, walking=True).walk_to((3.2, 2.9), stop=False)
    frames = list(map(with_floor(camera, lambda _: 0, (0, 9)), Scene([walker], camera=camera, room=Room(furniture))))
    mounting = Mounting(view := View(frames[0], 7.0))
    placed = [(f.time_s, found) for f in frames if (found := mounting.update(f.time_s, view.read(f), None))]
    assert placed[-1][0] > 2 and not any(each.moved for _, each in placed)
    assert placed[-1][1].pose.camera_height_m == pytest.approx(2.3, abs=0.06)
    assert mounting.known_view(np.zeros((0, 2))).is_confirmed


@QUICK
@given(st.integers(20, 70), st.sampled_from([250.0, 570.0, 800.0]), st.sampled_from([0.001, 0.0002]))
def test_the_working_image_is_every_nth_pixel_in_millimetres_within_range(width, focal_px, unit_m):
    depth = np.random.default_rng(width).integers(0, 65536, (21, width), np.uint16) >> 2
    frame = Frame(depth, 0.0, Lens.centred(width, 21, focal_px).rays(), depth_unit_m=unit_m)
    view = View(frame, 3.0)
    expected_mm = np.round(depth[:: view.stride, :: view.stride] * unit_m * 1000)
    assert np.array_equal(view.read(frame), np.where(expected_mm <= 3000, expected_mm, 0))


@pytest.mark.parametrize(("found", "height_m"), [(Pose(2.15, 23.6, 0), 2.02), (Pose(2.65, 19.2, 0), 2.65)])
def test_an_unsure_fit_refines_the_floor_and_only_another_surface_replaces_it(found, height_m, monkeypatch):
    view = View(frame := Scene().frame_at(0), 7.0)
    watch = FloorWatch(view.rays)
    watch.see(0.0, view.read(frame))
    monkeypatch.setattr(watch, "fit", lambda _: Floor(found, False, 0.022))
    better = watch.improve(5.0, Floor(Pose(1.94, 19.2, 0), False, 0.014), None)
    assert better.pose.camera_height_m == pytest.approx(height_m, abs=0.01)
