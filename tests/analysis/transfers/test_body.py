"""Stand-ups from a scripted person's true joints, with noise. No depth is rendered."""

import numpy as np
import pytest

from homegait.analysis.track import measure_track
from homegait.sensors import simulated
from homegait.sensors.simulated import Bed, Chair, Person, Posture
from homegait.tracker.tracks import JOINT, JOINTS, Flag, State, blank_points, joints_of

CHAIR = Chair(0, 3, 0)  # faces along x
SPINE = {"head": "head", "spine_shoulder": "neck", "spine_mid": "spine", "spine_base": "pelvis"}
UPPER = [JOINT[name] for name in JOINTS if name.startswith(("head", "spine_sh", "shoulder", "elbow", "wrist"))]
STATES = {Posture.SEATED: State.SEATED, Posture.LYING: State.LYING, Posture.ON_FLOOR: State.ON_FLOOR}


def track(person, support_m=0.45, knows_states=True):
    points = blank_points(int(person.end_s * 15))
    points["time_s"] = time_s = np.arange(len(points)) / 15
    names = [SPINE.get(name) or "_".join(name.replace("foot", "toe").split("_")[::-1]) for name in JOINTS]
    joints_m = person.joints(time_s)[:, [simulated.JOINT[name] for name in names]]
    joints_of(points)[..., :3] = joints_m + np.random.default_rng(0).normal(0, 0.006, joints_m.shape)
    joints_of(points)[..., 3] = 0.03
    states = np.array([STATES.get(posture, State.RESTING) for posture in person.postures(time_s)])
    points["top_z_m"], points["state"] = joints_m[:, 0, 2] + 0.09, states if knows_states else State.RESTING
    points["support_z_m"] = np.where(joints_m[:, JOINT["spine_base"], 2] < 0.7, support_m, 0)
    return points


def moved(points, joints, times_s, ahead_m):
    joints_of(points)[:, joints, 0] += np.interp(points["time_s"], times_s, ahead_m)[:, None]
    return points


def rising(push=None, arms="thighs"):
    return Person(CHAIR, arms=arms).stay(10).stand_up(2.0, push=push).stand(3)


def the_rise(points):
    (rise,) = measure_track([points]).stand_ups
    return rise


def test_sitting_up_from_a_recline_is_part_of_the_rise_unless_they_rest_between():
    assert the_rise(moved(track(rising()), UPPER, [9.2, 10.3], [-0.25, 0])).start_s == pytest.approx(9.35, abs=0.15)
    assert the_rise(moved(track(rising()), UPPER, [5, 6], [-0.25, 0])).duration_s == pytest.approx(2.0, abs=0.15)


def test_a_pause_while_leaning_far_back_is_a_rest():
    points = moved(track(rising()), UPPER, [7.4, 7.8, 9.2, 10.3], [-0.5, -0.42, -0.42, 0])
    assert the_rise(points).start_s == pytest.approx(9.3, abs=0.15)


def test_shuffling_forward_before_a_pause_is_neither_timed_nor_a_failed_attempt():
    rise = the_rise(moved(track(rising()), slice(None), [4, 5, 6, 7], [-0.2, -0.1, -0.1, 0]))
    assert (rise.duration_s, rise.failed_attempts) == (pytest.approx(2.0, abs=0.15), 0)


def test_rocking_back_for_momentum_is_part_of_the_rise():
    points = moved(track(rising()), UPPER, [9.3, 10.15, 10.6], [0, -0.12, 0])
    assert the_rise(points).start_s == pytest.approx(9.55, abs=0.15)


def test_a_long_way_round_without_a_stop_is_part_of_the_rise():
    points = moved(track(rising()), UPPER, [7.0, 10.1, 10.6], [0, -0.3, 0])
    joints_of(points)[:, UPPER, 1] += np.interp(points["time_s"], [7.0, 8.5], [-0.2, 0])[:, None]
    assert the_rise(points).start_s == pytest.approx(7.25, abs=0.2)


def test_a_rise_is_not_timed_from_a_rest_in_which_the_shoulders_were_guessed():
    points = track(rising())
    joints_of(points)[points["time_s"] < 10.3, :, 3] = 0.09
    assert the_rise(points).missing["duration_s"] == "the shoulders were hidden or beside another person"


def test_a_rise_straight_into_a_walk_ends_at_full_height():
    rise = the_rise(track(Person(CHAIR).stay(3).stand_up(1.5).walk_to((3, 3))))
    assert (rise.duration_s, rise.walked_at_once) == (pytest.approx(1.5, abs=0.15), True)


def test_a_top_that_comes_into_sight_after_the_rise_does_not_prolong_it():
    points = track(rising())
    points["top_z_m"] -= np.interp(points["time_s"], [12.0, 14.0], [0.2, 0])  # dark hair, read as the head turns
    assert the_rise(points).duration_s == pytest.approx(2.0, abs=0.15)


def test_leaving_a_bed_is_one_stand_up_and_getting_in_one_sit_down():
    person = Person((0, 2)).lie_on(Bed(0, 3.5, -90)).stay(3).get_up(3).stay(2).stand_up(2.0).stand(2)
    measures = measure_track([track(person, support_m=0.52)])
    assert [rise.duration_s for rise in measures.stand_ups] == pytest.approx([2.0], abs=0.15)
    assert len(measures.sit_downs) == 1


@pytest.mark.parametrize(("support_m", "knows_states"), [(np.nan, True), (0.45, False), (np.nan, False), (0, False)])
def test_a_seat_is_known_by_the_balance_where_the_room_or_the_state_fails(support_m, knows_states):
    assert the_rise(track(rising(), support_m, knows_states)).duration_s == pytest.approx(2.0, abs=0.15)


@pytest.mark.parametrize("support_m", [0, 0.35, np.nan])
@pytest.mark.parametrize(
    "act", [Person.bend, lambda person: person.squat(hold_s=8), lambda person: person.lie_on_floor().stay(2).get_up()]
)
def test_lookalikes_beside_any_furniture_are_no_stand_ups(act, support_m):
    measures = measure_track([track(act(Person().stand(2)).stand(2), support_m)])
    assert (measures.stand_ups, measures.sit_downs) == ([], [])


def test_a_rise_that_was_partly_inferred_is_counted_and_not_timed():
    points = track(rising())
    points["flags"][(points["time_s"] > 9.5) & (points["time_s"] < 11.2)] = Flag.INFERRED
    rise = the_rise(points)
    assert (rise.duration_s, rise.missing["duration_s"]) == (None, "the start was not seen")


@pytest.mark.parametrize("arms", ["thighs", "crossed"])
@pytest.mark.parametrize("push", [None, "armrests", "thighs"])
def test_hands_that_push_off_are_told_from_free_ones(push, arms):
    assert the_rise(track(rising(push, arms))).hands_pushed is (push is not None)


def test_hidden_hands_give_no_verdict():
    points = track(rising("armrests"))
    points["joint_wrist_left_error_m"] = points["joint_wrist_right_error_m"] = 0.3
    rise = the_rise(points)
    assert (rise.hands_pushed, rise.missing) == (None, {"hands_pushed": "the hands were not seen"})


def test_a_skeleton_that_is_guessed_from_a_sliver_at_the_pictures_edge_does_not_prove_a_seat():
    points = track(rising(), np.nan, knows_states=False)
    joints_of(points)[points["time_s"] < 11.5, :, 3] = 0.2
    assert measure_track([points]).stand_ups == []


def test_an_estimate_that_drifts_during_the_rest_does_not_start_the_rise():
    points = track(rising())
    joints_of(points)[:, UPPER, 0] += np.interp(points["time_s"], [4, 10], [-0.14, 0])[:, None]
    assert the_rise(points).duration_s == pytest.approx(2.0, abs=0.25)


def test_someone_who_sits_leaning_over_their_feet_on_an_unseen_seat_is_no_squatter():
    points = track(Person(CHAIR).stand_up(1.5).stand(1).sit_down().stay(3).stand_up(1.5).stand(3), support_m=0.0)
    joints_m = joints_of(points)
    joints_m[:, JOINT["spine_mid"], 0] = joints_m[:, JOINT["ankle_left"], 0]
    assert measure_track([points[points["time_s"] > 2]]).stand_ups


def test_a_rise_ends_where_the_body_comes_to_stand_although_it_walks_taller():
    points = track(rising())
    taller_m = np.interp(points["time_s"], [12, 14, 14.4], [0, 0.02, 0.07])
    joints_of(points)[:, UPPER, 2] += taller_m[:, None]
    points["top_z_m"] += taller_m
    joints_of(points)[points["time_s"] > 12.6, :, :2] = joints_of(points)[-1, :, :2]
    assert the_rise(points).duration_s == pytest.approx(2.0, abs=0.2)


def test_a_head_that_passes_low_in_the_picture_and_comes_up_far_away_rose_from_no_seat():
    assert not measure_track([moved(track(rising()), slice(None), [10.4, 11.0], [0, 2.5])]).stand_ups


def test_a_curtain_that_joins_someone_who_has_stood_up_is_no_further_rise():
    points = track(rising())
    joined = points["time_s"] > 14
    joints_of(points)[:, UPPER, 2] += 0.16 * joined[:, None]
    points["top_z_m"] += 0.45 * joined
    rise, plain = the_rise(points), the_rise(track(rising()))
    assert (rise.end_s, rise.height_m) == pytest.approx((plain.end_s, plain.height_m), abs=0.03)
