import numpy as np

from homegait.sensors.simulated import Scene
from homegait.tracker.room.background import Background, first_guess_noise_mm
from homegait.tracker.room.sight import Sight
from homegait.tracker.tracks import Pose
from homegait.tracker.view import View

SCREEN = np.s_[20:70, 120:200]  # on the far wall


def foreground_after_30_s(first_share, later_share, nearer_mm=0):
    """Of a screen that reads in these shares of its pixels, while someone near it keeps it from fading."""
    scene, rng = Scene(), np.random.default_rng(0)
    view = View(frame := scene.frame_at(0), 7.0)
    whole_mm, sight = view.read(frame).copy(), Sight(view, Pose(scene.camera.height_m, scene.camera.aim_deg, 0))

    def reading(share):
        depth_mm = whole_mm.copy()
        depth_mm[SCREEN] *= rng.random(depth_mm[SCREEN].shape) < share
        return depth_mm

    first_mm = reading(first_share).astype(np.float32)
    background = Background(first_mm, first_guess_noise_mm(first_mm), 2, sight, 300)
    background.kept_m.fill(3.0)
    whole_mm[SCREEN] -= nearer_mm * (whole_mm[SCREEN] > 0).astype(np.uint16)
    for _ in range(120):
        background.keep_up(reading(later_share), 0.25, 60.0)
    background.compare(whole_mm)
    return background.foreground[SCREEN].mean()


def test_a_surface_that_seldom_reads_is_filled_in_between_its_known_pixels():
    assert foreground_after_30_s(0.1, 0.1) < 0.1


def test_someone_in_dark_clothes_before_such_a_surface_is_not_filled_in():
    assert foreground_after_30_s(0.1, 0.1, nearer_mm=600) > 0.95


def test_a_wall_does_not_grow_over_someone_in_dark_clothes_who_is_level_with_it_in_a_void():
    assert foreground_after_30_s(0.0, 0.1) > 0.85
