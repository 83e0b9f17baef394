import numpy as np
import pytest
from household_things import without_readings
from watching import watch

from homegait.sensors.simulated import JOINT, Camera, Faults, Person, Scene
from homegait.tracker.tracks import Flag


def walker():
    return Person((-2.6, 3.0), enters_s=0.7, walking=True).walk_to((2.6, 3.0), stop=False)


@pytest.mark.parametrize("reach_m", [0.14, 0.26], ids=["hair", "whole head"])
def test_a_head_that_gives_no_reading_is_no_lower(reach_m):
    scene = Scene([person := walker()], camera=Camera(fps=10))

    def on_head(time_s, points):
        crown = person.joints(np.array([time_s]))[0, JOINT["head"]] + [0, 0, person.body.head_radius_m]
        return (np.linalg.norm(points - crown, axis=-1) < reach_m) & (abs(points[..., 0] - crown[0]) < 0.13)

    (points,) = watch(without_readings(scene, on_head), live=True).recording.tracks
    assert np.median(points["top_z_m"]) == pytest.approx(scene.truth()["people"][0]["height_m"], abs=0.06)


def test_a_head_with_nothing_in_range_behind_it_is_not_cut():
    scene = Scene([walker()], camera=Camera(fps=10, faults=Faults(range_m=4.2)))
    (points,) = watch(scene, live=True).recording.tracks
    assert not (points["flags"][abs(points["centre_x_m"]) < 1.2] & Flag.HEAD_CUT).any()
