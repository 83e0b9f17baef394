import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.sensors.cameras.clock import FrameClock
from homegait.sensors.gravity import Gravity

FPS = 30
TAKEN_S = np.arange(600) / FPS
LATER = TAKEN_S >= 10
ARRIVED_S = 5000 + TAKEN_S + np.random.default_rng(0).uniform(0.03, 0.045, 600)


def timed(stamps_s, arrivals_s=ARRIVED_S, fps=FPS):
    clock = FrameClock(fps)
    return np.array([clock.time_s(*pair) for pair in zip(stamps_s.tolist(), arrivals_s.tolist(), strict=True)], float)


@pytest.mark.parametrize(
    "stamps_s",
    [TAKEN_S + 1, TAKEN_S + 1.8e9, (TAKEN_S + 4290) % (2**32 / 1e6)],
    ids=["from zero", "from 1970", "a counter that wraps"],
)
def test_good_stamps_remove_the_jitter_of_arrival(stamps_s):
    times_s = timed(stamps_s)
    np.testing.assert_allclose(np.diff(times_s), 1 / FPS, rtol=0.0011)
    np.testing.assert_allclose(times_s, ARRIVED_S, atol=0.02)


@pytest.mark.parametrize(
    "stamps_s",
    [
        0 * TAKEN_S,
        np.minimum(TAKEN_S + 1, 11),
        TAKEN_S + 1 + 1.8e9 * LATER,
        TAKEN_S + 100 - 60 * LATER,
        TAKEN_S + 100 - 0.3 * LATER,
        TAKEN_S + 100 + 0.3 * LATER,
        np.where(np.arange(600) % 50 == 49, 7.0, TAKEN_S + 100),
    ],
    ids=["zero", "stuck", "synchronised", "reset", "a step back", "a step ahead", "stray"],
)
def test_bad_stamps_leave_every_interval_true_to_the_jitter(stamps_s):
    times_s = timed(stamps_s)
    assert np.isnan(times_s).sum() <= 2
    assert np.nanmax(abs(times_s - ARRIVED_S)) < 0.02


def test_a_burst_after_a_stall_keeps_its_spacing():
    stalled = (TAKEN_S > 10) & (TAKEN_S < 10.3)
    times_s = timed(TAKEN_S + 1, np.where(stalled, 5010.33, ARRIVED_S))
    np.testing.assert_allclose(np.diff(times_s), 1 / FPS, rtol=0.0011)


def test_a_late_first_frame_keeps_the_spacing_of_those_behind_it_even_over_a_reset():
    arrived_s = np.maximum(ARRIVED_S, 5000.35 + TAKEN_S / 100)
    np.testing.assert_allclose(np.diff(timed(TAKEN_S + 1, arrived_s)), 1 / FPS, rtol=0.0011)
    np.testing.assert_allclose(np.diff(timed(TAKEN_S + 100 - 60 * LATER, arrived_s)), 1 / FPS, atol=0.02)


def test_lost_frames_leave_their_gap():
    kept = np.random.default_rng(2).random(600) > 0.3
    times_s = timed(TAKEN_S[kept] + 1, ARRIVED_S[kept])
    np.testing.assert_allclose(np.diff(times_s), np.diff(TAKEN_S[kept]), rtol=0.0011)


def test_a_burst_without_stamps_is_dropped_rather_than_sped_up():
    stalled = (TAKEN_S > 10) & (TAKEN_S < 10.3)
    assert np.isfinite(timed(0 * TAKEN_S, np.where(stalled, 5010.32, ARRIVED_S))[stalled]).sum() == 1


@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_a_drifting_crystal_is_followed_for_hours(drift):
    taken_s = np.arange(0, 3 * 3600, 0.2)
    arrived_s = taken_s + np.random.default_rng(1).uniform(0.03, 0.045, len(taken_s))
    times_s = timed(1 + taken_s * (1 + drift), arrived_s, fps=5)
    np.testing.assert_allclose(times_s, arrived_s, atol=0.02)
    np.testing.assert_allclose(np.diff(times_s), 0.2, rtol=0.0012)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.floats(-3, 3) | st.floats(), st.floats(0, 3)), max_size=40))
def test_times_rise_and_stay_near_the_host_whatever_the_stamps(steps):
    with np.errstate(all="ignore"):
        stamps_s, arrivals_s = np.cumsum(np.reshape(steps, (-1, 2)), axis=0).T
    times_s = timed(stamps_s, arrivals_s)
    kept = np.isfinite(times_s)
    assert (np.diff(times_s[kept]) > 0).all()
    assert (times_s[kept] <= arrivals_s[kept] + 0.501).all()
    assert (times_s[kept] >= arrivals_s[kept] - 2.5).all()


def test_gravity_follows_a_turn_ignores_a_jolt_and_goes_stale():
    gravity = Gravity(np.eye(3))
    assert gravity.update([]) is None
    assert gravity.update([(0.5, -9.8, 0), (-0.5, -9.8, 0)]) == (0, -1, 0)
    assert gravity.update([(20, 0, 0)]) == (0, -1, 0)
    assert [gravity.update([(0, -7.84, -5.88)]) for _ in range(30)][-1] == pytest.approx((0, -0.8, -0.6), abs=1e-3)
    assert [gravity.update([]) for _ in range(40)][-1] is None
