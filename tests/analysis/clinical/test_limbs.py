"""Arm curls as depth reads them: a hanging forearm is guessed, and so are the arms of someone who walks in."""

from dataclasses import replace

import numpy as np

from homegait.analysis.clinical.limbs import arm_curl
from homegait.analysis.clinical.movement import from_skeleton
from homegait.analysis.clinical.result import NOBODY
from homegait.analysis.skeleton import JOINT, JOINTS, Skeleton

TIME_S = np.arange(0, 45, 1 / 30)
FIRST_S, CURL_S = 10.0, 2.84  # the eleventh curl is halfway up 0.6 s before the end


def bump_deg(start_s, length_s, height_deg):
    return height_deg * np.sin(np.pi * np.clip((TIME_S - start_s) / length_s, 0, 1)) ** 2


def curls_deg(length_s=CURL_S):
    return 40 + sum(bump_deg(FIRST_S + number * CURL_S, length_s, 95) for number in range(12))


def scored(flexion_deg, x_m=0.0):
    """Someone 3 m away who faces along x, with their right side toward the camera."""
    positions_m = np.full((len(TIME_S), len(JOINTS), 3), np.nan)
    for name, z_m in (("spine_base", 0.5), ("spine_mid", 0.75), ("spine_shoulder", 1.0)):
        positions_m[:, JOINT[name]] = 0, 3, z_m
    for side, y_m in (("left", 3.2), ("right", 2.8)):
        for part, z_m in (("hip", 0.5), ("shoulder", 1.0), ("elbow", 0.7), ("wrist", 0.45)):
            positions_m[:, JOINT[f"{part}_{side}"]] = 0, y_m, z_m
    wrist_m, flexion_rad = positions_m[:, JOINT["wrist_right"]], np.radians(flexion_deg)
    wrist_m[:, 0], wrist_m[:, 2] = 0.25 * np.sin(flexion_rad), 0.7 - 0.25 * np.cos(flexion_rad)
    positions_m[..., 0] += np.reshape(x_m, (-1, 1))
    skeleton = Skeleton(TIME_S, positions_m, np.zeros(positions_m.shape[:2], bool))
    return arm_curl(replace(from_skeleton(skeleton), source="depth"), NOBODY)


def test_plain_curls_are_counted():
    assert scored(curls_deg()).count == 11


def test_a_dip_in_the_waiting_arm_does_not_start_the_time():
    assert scored(curls_deg() + 20 * (TIME_S < FIRST_S + 0.3) - bump_deg(7.5, 1.0, 35)).count == 11


def test_arms_that_swing_on_the_way_to_the_chair_are_no_curls():
    swings_deg = sum(bump_deg(start_s, 2.0, 90) for start_s in (1.0, 3.0, 5.0))
    result = scored(curls_deg() + swings_deg, x_m=0.5 * np.minimum(TIME_S - 7.5, 0))
    assert result.count == 11
    assert result.repetitions[0]["start_s"] > FIRST_S


def test_a_forearm_that_is_guessed_to_jump_between_curls_gives_no_score():
    jumps_deg = sum(bump_deg(FIRST_S + number * CURL_S - 0.7, 0.6, 90) for number in (2, 5, 6))
    result = scored(curls_deg(length_s=2.0) + jumps_deg)
    assert result.count is None
    assert "not plainly seen" in result.summary
