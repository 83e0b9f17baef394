import numpy as np
import pytest

from homegait.analysis.gait.paths import Path
from homegait.analysis.gait.rhythm import Body, find_rhythm
from homegait.tracker.tracks import blank_points


def test_a_slow_walkers_stride_is_not_taken_for_a_step_that_nobody_takes_at_that_speed():
    points = blank_points(180)
    time_s = points["time_s"] = np.arange(180) / 30
    along_m, step, stride = 0.58 * time_s, np.cos(2 * np.pi * time_s / 0.85), np.cos(np.pi * time_s / 0.85)
    path = Path(time_s, np.column_stack([along_m, 0 * along_m]), np.tile([1.0, 0.0], (180, 1)), along_m, points)
    front_m = 0.1 + 0.05 * step + 0.06 * stride  # one leg is often hidden
    body = Body(front_m, -front_m, front_m, -front_m, -0.01 * (step + stride), along_m, 0 * along_m)
    assert find_rhythm(path, body).step_s == pytest.approx(0.85, abs=0.05)


def test_a_weak_wave_that_fits_a_short_walk_only_twice_is_no_rhythm():
    points, rng = blank_points(110), np.random.default_rng(0)
    time_s = points["time_s"] = np.arange(110) / 30
    along_m, unseen = 0.42 * time_s, np.full(110, np.nan)
    path = Path(time_s, np.column_stack([along_m, 0 * along_m]), np.tile([1.0, 0.0], (110, 1)), along_m, points)
    rise_m, sway_m = 0.01 * np.cos(2 * np.pi * time_s / 1.5) + rng.normal(0, 0.002, 110), rng.normal(0, 0.002, 110)
    assert find_rhythm(path, Body(unseen, unseen, unseen, unseen, rise_m, along_m, sway_m)) is None


@pytest.mark.parametrize("flaw", ["a hole in the head", "legs seen for one step"])
def test_a_moment_of_a_walk_does_not_outweigh_its_steps(flaw):
    points = blank_points(150)
    time_s = points["time_s"] = np.arange(150) / 30
    step, stride = np.cos(2 * np.pi * time_s / 0.9), np.cos(np.pi * time_s / 0.9)
    along_m, rise_m, front_m = 0.4 * time_s, -0.008 * step, np.full(150, np.nan)
    path = Path(time_s, np.column_stack([along_m, 0 * along_m]), np.tile([1.0, 0.0], (150, 1)), along_m, points)
    if flaw == "a hole in the head":
        rise_m[60:66] -= 0.08
    else:  # the first, which is slow
        front_m[:50] = 0.1 - 0.1 * np.cos(2 * np.pi * time_s[:50] / 1.6)
    body = Body(front_m, -front_m, front_m, -front_m, rise_m, along_m, 0.01 * stride + 0.02 * np.cos(2 * time_s))
    assert find_rhythm(path, body).step_s == pytest.approx(0.9, abs=0.12)
