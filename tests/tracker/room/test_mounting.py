"""What is a move of the camera and what is not, on small rendered images."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.sensors.frame import Frame
from homegait.sensors.lens import Lens
from homegait.sensors.simulated import Box, Camera, Chair, Faults, Room, Sofa, Table
from homegait.sensors.simulated.camera import Renderer
from homegait.sensors.simulated.room import rotate
from homegait.tracker.room.mounting import COVERED, FEW_READINGS, Mounting
from homegait.tracker.view import View

CAMERA = Camera(2.3, 26, lens=Lens.centred(160, 120, 115.0), faults=Faults(noise_per_m2=0.0014, holes=0.02))
FURNITURE = [Sofa(-1.2, 4.4), Table(1.3, 2.6), Chair(1.4, 4.2, -130), Box(-2.7, 3.0, 0.5, 1.2, 1.9)]
NOBODY = np.zeros((0, 2))


def images(camera=CAMERA, furniture=FURNITURE, shift_m=(0, 0), spoil=lambda depth_mm: depth_mm, seconds=2.4):
    """Of a camera that stands `shift_m` from the origin."""
    x_m, y_m = shift_m
    boxes = [box._replace(x_m=box.x_m - x_m, y_m=box.y_m - y_m) for piece in furniture for box in piece.boxes]
    renderer, rng = Renderer(camera, Room(boxes, -3 - x_m, 3 - x_m, -1, 5.4 - y_m)), np.random.default_rng(0)
    return [
        Frame(spoil(renderer.render([], np.zeros((0, 8)), rng)).astype(np.uint16), 0, renderer.rays)
        for _ in range(round(5 * seconds))
    ]


def watched(frames, known=None):
    """The mounting, each time that it placed the camera, and each frame's cause."""
    view, placed, causes = View(frames[0], 7.0), [], []
    mounting = Mounting(view, known)
    for index, frame in enumerate(frames):
        placed += filter(None, [mounting.update(index / 5, view.read(frame), None)])
        causes.append(mounting.cause)
    return mounting, placed, causes


def assert_carries(move, pan_deg, shift_m):
    true_m = rotate(np.subtract([[0.5, 3.0]], shift_m), -math.radians(pan_deg))
    assert move.apply(np.array([[0.5, 3.0]])) == pytest.approx(true_m, abs=0.06)


@pytest.fixture(scope="module")
def before():
    return images(seconds=1.4)


@pytest.mark.parametrize(
    "change",
    [
        {"furniture": [*FURNITURE, Box(0, 5.0, 6, 0.05, 2.6)]},
        {"furniture": [*FURNITURE, Box(0, 5.1, 6, 0.05, 2.6), *(Box(x_m, 3, 0.4, 6, 2.6) for x_m in (-3, 3))]},
        {"furniture": [*FURNITURE, Box(0.4, 1.5, 1.0, 0.05, 2.2, heading_deg=20)]},
        {"furniture": [Sofa(1.2, 4.0), Table(-1.0, 3.0)]},
        {"furniture": [*FURNITURE, Box(0, 3.0, 3.0, 2.5, 0.08)]},
        {"spoil": lambda depth_mm: depth_mm / (1 + 4.2e-6 * depth_mm)},
        {"spoil": lambda depth_mm: depth_mm / (1 + np.linspace(-8e-6, 8e-6, 160) * depth_mm)},
        {"spoil": lambda depth_mm: depth_mm * 1.012},
        {"spoil": lambda depth_mm: depth_mm * (np.arange(160) > 80)},
    ],
    ids=[
        "curtains",
        "curtains all round",
        "a screen",
        "new furniture",
        "a mattress",
        "drift",
        "slope",
        "scale",
        "half blank",
    ],
)
def test_what_changes_part_of_the_view_is_no_move_and_costs_no_time(before, change):
    changed = images(**change)
    for frames in (before + changed, changed + before + before):
        _, placed, causes = watched(frames)
        assert not any(each.moved for each in placed) and not any(causes)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda depth_mm: depth_mm * (np.arange(160) < 24), FEW_READINGS),
        (lambda depth_mm: np.minimum(depth_mm, 500 + np.arange(120)[::-1, None]), COVERED),
    ],
    ids=["blank", "covered"],
)
def test_a_view_that_is_lost_has_its_cause_and_comes_back_at_once(before, spoil, cause):
    _, placed, causes = watched(before + (lost := images(spoil=spoil)) + before)
    assert causes == [None] * len(before) + [cause] * len(lost) + [None] * len(before)
    assert not any(each.moved for each in placed)


@pytest.mark.parametrize("while_off", [False, True], ids=["running", "off"])
@pytest.mark.parametrize(
    ("aim", "shift_m", "far"),
    [
        ({"tilt_deg": 27.5}, (0, 0), False),
        ({"pan_deg": 5}, (0, 0), False),
        ({}, (0.3, 0), False),
        ({}, (0, 0.3), False),
        ({"pan_deg": -30, "tilt_deg": 20, "height_m": 2.1}, (-0.4, 0.2), True),
        ({"roll_deg": 180}, (0, 0), True),
    ],
    ids=["nudged", "turned", "shifted", "brought forward", "hung elsewhere", "upside down"],
)
def test_a_move_is_found_with_the_way_from_the_old_axes_to_the_new(before, aim, shift_m, far, while_off):
    camera = replace(CAMERA, **aim)
    after = images(camera, shift_m=shift_m)
    _, placed, causes = watched(after, watched(before)[0].known_view(NOBODY)) if while_off else watched(before + after)
    (move,) = (each for each in placed if each.moved)
    assert (move.far, causes[-1]) == (far, None)
    assert (move.pose.camera_height_m, move.pose.tilt_deg) == pytest.approx((camera.height_m, camera.tilt_deg), abs=0.2)
    assert_carries(move.move, camera.pan_deg, shift_m)


@pytest.mark.parametrize(
    "change",
    [
        {"furniture": [*FURNITURE[:2], Box(0, 5.0, 6, 0.05, 2.6)], "spoil": lambda mm: mm / (1 - 4.2e-6 * mm)},
        {"camera": replace(CAMERA, lens=Lens.centred(200, 130, 105.0))},
    ],
    ids=["cold and curtained", "another lens"],
)
def test_a_restart_in_a_changed_room_is_no_move(before, change):
    _, placed, causes = watched(images(**change), watched(before)[0].known_view(NOBODY))
    assert placed and not any(each.moved for each in placed) and not any(causes)


def test_another_room_is_a_far_move_that_carries_nothing_over(before):
    elsewhere = images(replace(CAMERA, height_m=1.9, tilt_deg=33), [Box(-1.5, 3, 0.4, 6, 3), Sofa(1, 2.8)], (1.2, 1.5))
    (placed,) = watched(elsewhere, watched(before)[0].known_view(NOBODY))[1]
    assert (placed.moved, placed.far) == (True, True) and placed.pose.camera_height_m == pytest.approx(1.9, abs=0.01)


def test_a_mount_that_sags_is_noticed_in_the_end():
    frames = [frame for step in range(12) for frame in images(replace(CAMERA, tilt_deg=26 + step / 5), seconds=2)]
    placed = watched(frames + frames[-10:])[1]
    assert placed[-1].pose.tilt_deg == pytest.approx(28.2, abs=0.9)


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 0.002, 0.3, 1.0]), st.sampled_from([1, 500, 7000]), st.booleans())
def test_no_picture_breaks_it_or_is_taken_for_a_move(before, seed, share, spread_mm, comes_first):
    rng = np.random.default_rng(seed)
    noise = [rng.integers(400, 401 + spread_mm, (120, 160)) * (rng.random((120, 160)) < share) for _ in range(6)]
    junk = [replace(before[0], depth=depth_mm.astype(np.uint16)) for depth_mm in noise]
    _, placed, causes = watched(junk + before if comes_first else before + junk + before)
    assert causes[-1] is None and not any(each.moved for each in placed)
