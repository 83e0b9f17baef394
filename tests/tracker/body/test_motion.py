import numpy as np
import pytest

from homegait.sensors.simulated import Person
from homegait.tracker.body.motion import fit_motion
from homegait.tracker.tracks import JOINT, OTHER_SIDE, blank_points, joints_of

PERSON = Person((-2, 3), walking=True).walk_to((3, 3), speed_mps=1.0, stop=False)
TIME_S = np.arange(120) / 30
TRUE_M = PERSON.joints(TIME_S)  # the simulator lists its joints in the tracker's order


def skeletons(noise_m=0.0, error_m=0.03, every=2):
    points = blank_points(len(TIME_S))
    points["time_s"] = TIME_S
    noisy_m = TRUE_M + np.random.default_rng(0).normal(0, noise_m, TRUE_M.shape)
    joints_of(points)[::every, :, :3], joints_of(points)[::every, :, 3] = noisy_m[::every], error_m
    return points


def errors_m(motion):
    return np.linalg.norm(motion.joints_m - TRUE_M[motion.index], axis=-1)


def test_every_point_gets_a_skeleton_with_less_noise_and_no_lag():
    motion = fit_motion(skeletons(0.012, 0.04))
    assert motion.index.tolist() == list(range(len(TIME_S)))
    assert errors_m(motion).mean() < 0.8 * 0.012 * np.sqrt(8 / np.pi)
    assert abs((motion.joints_m - TRUE_M)[..., 0].mean()) < 0.002  # at 1 m/s, as many seconds


def test_a_moment_of_swapped_sides_is_put_right():
    points = skeletons()
    joints_of(points)[40:60] = joints_of(points)[40:60][:, OTHER_SIDE]
    legs = slice(JOINT["knee_left"], None)
    joints_of(points)[90:92, legs] = joints_of(points)[90:92][:, OTHER_SIDE[legs]]
    assert np.allclose(fit_motion(points).joints_m, fit_motion(skeletons()).joints_m)


def test_a_stray_joint_is_overruled_and_distrusted():
    points, head = skeletons(), JOINT["head"]
    joints_of(points)[60, head, 2] -= 0.5
    motion = fit_motion(points)
    assert errors_m(motion)[60, head] < 0.04
    assert motion.confidence[60, head] < 0.5 < 0.95 < motion.confidence[20, head]


def test_a_hidden_wrist_gets_the_length_of_the_forearm_as_it_was_seen():
    points, elbow, wrist = skeletons(), JOINT["elbow_left"], JOINT["wrist_left"]
    joints = joints_of(points)
    joints[60:, wrist, :3], joints[60::2, wrist, 3] = (joints[60:, wrist, :3] + joints[60:, elbow, :3]) / 2, 0.15
    assert errors_m(fit_motion(points))[80:110, [elbow, wrist]].mean() < 0.025


def test_nothing_is_made_up_across_a_long_gap():
    points = skeletons()
    joints_of(points)[21:100] = np.nan
    motion = fit_motion(points)
    assert not ((motion.time_s > 1.5) & (motion.time_s < 2.5)).any()
    assert motion.error_m[40].min() > motion.error_m[20].max()


@pytest.mark.parametrize("count", [0, 1, 2])
def test_the_shortest_tracks(count):
    assert len(fit_motion(blank_points(count)).time_s) == 0
    motion = fit_motion(skeletons(every=1)[:count])
    assert len(motion.time_s) == count and (errors_m(motion) < 0.02).all()


def test_the_fit_turns_and_moves_with_the_room():
    points, turn = skeletons(0.02), np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])
    expected_m = fit_motion(points).joints_m @ turn + (1, -2, 0)
    joints_of(points)[..., :3] = joints_of(points)[..., :3] @ turn + (1, -2, 0)
    points["time_s"] += 1.8e9
    assert np.allclose(fit_motion(points).joints_m, expected_m, atol=1e-4)
