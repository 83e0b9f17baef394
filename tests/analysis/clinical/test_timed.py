from pathlib import Path

import numpy as np
import pytest
from clinical_scenes import CHAIR, kinect_joints, rises, stands_in_30_s, total_s, up_and_go, walk_s
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from homegait.analysis.clinical import norms
from homegait.analysis.clinical.movement import from_skeleton
from homegait.analysis.clinical.plot import draw
from homegait.analysis.clinical.result import NOBODY, Subject
from homegait.analysis.clinical.stands import find_stands
from homegait.analysis.clinical.timed import TESTS, assess
from homegait.analysis.clinical.wording import describe
from homegait.analysis.skeleton import JOINT, from_array, read_skeleton
from homegait.inputs.errors import InputError
from homegait.sensors.simulated import Chair, Gait, Person

DATA = Path(__file__).parents[4] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="needs the shared data")
TUG_PHASES = ["rise", "walk_out", "turn", "walk_back", "sit"]


def seated(**looks):
    return Person(CHAIR, **looks).stay(1.5)


def movement_of(person, hidden_s=(0, 0), span_s=(0, np.inf), fps=30):
    times_s = np.arange(span_s[0], min(person.end_s + 1, span_s[1]), 1 / fps)
    times_s = times_s[(times_s <= hidden_s[0]) | (times_s >= hidden_s[1])]
    return from_skeleton(from_array(kinect_joints(person, times_s), times_s))


def run(test, person, subject=NOBODY, distance_m=4.0, **view):
    return assess(test, [movement_of(person, **view)], subject, distance_m=distance_m).result


def of_array(test, joints):
    return assess(test, [from_skeleton(from_array(joints))]).result


def assert_unscored(result, seen):
    assert (result.complete, result.total_s, result.count, result.score) == (False, None, None, None)
    assert seen in result.summary


@pytest.mark.parametrize(("duration_s", "pause_s", "fps"), [(0.6, 0, 30), (1.2, 0.4, 10), (3.5, 2, 6)])
def test_sts5_times_each_repetition(duration_s, pause_s, fps):
    person = rises(seated(), 5, duration_s, pause_s)
    result = run("sts5", person, fps=fps)
    upright_s = person.events["stand_up_ends_s"][-1] - person.events["stand_up_starts_s"][0]
    assert result.total_s == pytest.approx(total_s(person), abs=0.1)
    assert (result.measures["until_fifth_stand_s"], result.score) == (
        pytest.approx(upright_s, abs=0.15),
        norms.sppb_chair_points(upright_s),
    )
    assert [each["start_s"] for each in result.repetitions] == pytest.approx(
        person.events["stand_up_starts_s"], abs=0.1
    )
    assert [each["end_s"] for each in result.repetitions] == pytest.approx(person.events["sit_down_ends_s"], abs=0.1)
    points_s = [
        each[name] for each in result.repetitions for name in ("peak_sitting_s", "start_s", "peak_standing_s", "end_s")
    ]
    assert points_s == sorted(points_s)
    assert 5 * (result.measures["stand_time_s"] + result.measures["sit_time_s"]) == pytest.approx(
        result.total_s, abs=0.01
    )


def test_sts5_parameters_match_the_body():
    person = rises(seated(), 5)
    times_s = np.arange(0, person.end_s, 0.01)
    com_m = (2 * person.joint("pelvis", times_s) + person.joint("spine", times_s)) / 3
    trunk = person.joint("neck", times_s) - person.joint("pelvis", times_s)
    result = run("sts5", person)
    assert result.measures["stand_com_ap_cm"] == pytest.approx(100 * np.hypot(*np.ptp(com_m[:, :2], axis=0)), abs=1.5)
    assert result.measures["stand_com_ml_cm"] < 1
    assert result.measures["sit_velocity_mps"] == pytest.approx(
        100 * np.linalg.norm(np.diff(com_m, axis=0), axis=1).max(), rel=0.1
    )
    steepest_deg = np.degrees(np.arccos(trunk[:, 2] / np.linalg.norm(trunk, axis=1))).max()
    assert result.measures["stand_peak_flexion_deg"] == pytest.approx(steepest_deg, abs=2)
    assert {reference.measure for reference in result.references} <= {"total_s", *result.measures}


def test_sts5_may_end_standing():
    person = rises(seated(), 4).stand_up(1).stay(1).walk_to(CHAIR.at(3))
    result = run("sts5", person)
    assert result.total_s == pytest.approx(
        person.events["stand_up_ends_s"][-1] - person.events["stand_up_starts_s"][0], abs=0.1
    )
    assert (result.measures["ends_seated"], result.repetitions[-1]["end_s"]) == (0, None)


def test_sts5_leaves_out_walking_in_practice_and_a_sixth_rise():
    person = rises(rises(Person((1, 2)).sit_down(CHAIR).stay(2), 1).stay(6), 6).stay(5).stand_up().walk_to((1, 2))
    events = person.events
    assert run("sts5", person).total_s == pytest.approx(
        events["sit_down_ends_s"][6] - events["stand_up_starts_s"][1], abs=0.1
    )


def test_a_failed_rise_costs_time_and_does_not_count():
    person = rises(rises(seated(), 2).fail_to_rise(lift=0.55).stay(0.3), 3)
    result = run("sts5", person)
    assert (result.total_s, result.measures["short_rises"]) == (pytest.approx(total_s(person), abs=0.1), 1)


def test_sts5_incomplete():
    four = run("sts5", rises(seated(), 4))
    assert_unscored(four, "4 rises of 5 were seen")
    assert len(four.repetitions) == 4
    assert_unscored(run("sts5", rises(seated(), 4).stay(6).stand_up().walk_to(CHAIR.at(3))), "4 rises of 5")
    assert_unscored(run("sts5", rises(seated(), 6), hidden_s=(4, 6.8)), "not in plain view from 4.0 to 6.8 s")
    assert_unscored(run("sts5", rises(seated(), 5, 2), span_s=(2.85, 99)), "under way")
    assert_unscored(run("sts5", seated().stay(5)), "0 rises")
    bending = Person().stand(1)
    for _ in range(6):
        bending.bend(2)
    assert_unscored(run("sts5", bending), "0 rises")


def test_rises_that_never_reach_standing_do_not_count():
    person = seated()
    for _ in range(5):
        person.fail_to_rise(lift=0.7)
    assert_unscored(run("sts5", person), "0 rises of 5 were seen, and 5 tries that fell short")


def test_chair30_may_hold_a_long_rest():
    assert run("chair30", rises(rises(seated(), 1).stay(22), 1).stay(6)).count == 2


def test_broken_frames_do_not_move_the_time():
    person = rises(seated(), 5).stay(1)
    joints = kinect_joints(person)
    joints[7::23, JOINT["spine_shoulder"], 1] -= 0.7
    joints[11::31] = 0
    result = of_array("sts5", joints)
    assert (result.total_s, result.measures["outlier_frames"] >= 15) == (pytest.approx(total_s(person), abs=0.05), True)


@pytest.mark.parametrize("duration_s", [0.7, 0.93, 1.3, 2.0])
def test_chair30_counts_from_halfway_up(duration_s):
    person = rises(seated(), int(14 / duration_s), duration_s)
    assert run("chair30", person).count == stands_in_30_s(person)[0]


@pytest.mark.parametrize(("rest_s", "count"), [(0, 3), (0.3, 2)])
def test_chair30_both_sides_of_the_last_moment(rest_s, count):
    person = rises(seated(), 1).stay(12)
    rises(person, 1).stay(30.55 + rest_s - person.end_s).stand_up(1).stay(2)
    assert run("chair30", person).count == stands_in_30_s(person)[0] == count


def test_chair30_needs_all_30_seconds():
    person = rises(seated(), 14)
    assert_unscored(run("chair30", person, span_s=(0, 25)), "of the 30 s were seen, with 9 stands")
    assert_unscored(run("chair30", person, hidden_s=(10, 13)), "not in plain view")
    assert_unscored(run("chair30", rises(seated(), 3).stand_up().walk_to(CHAIR.at(2)).stand(30)), "left the chair")
    trimmed = run("chair30", person, Subject(72, "male"), span_s=(1, 31))
    assert (trimmed.count, trimmed.band) == (stands_in_30_s(person)[0], "below average")


@pytest.mark.parametrize(("speed_mps", "loop"), [(1.2, True), (0.8, False), (0.25, False)])
def test_tug_and_its_phases(speed_mps, loop):
    person = up_and_go(seated(gait=Gait(speed_mps)), loop=loop)
    result = run("tug", person)
    assert [phase.name for phase in result.phases] == TUG_PHASES
    assert (result.total_s, result.band) == (pytest.approx(total_s(person), abs=0.1), norms.tug_band(total_s(person)))
    assert result.measures["walk_out_speed_mps"] == pytest.approx(speed_mps, rel=0.2)
    assert result.measures["rise_s"] == pytest.approx(1.4, abs=0.1)
    if not loop:
        turn = result.phases[2]
        assert turn.start_s < person.events["turn_starts_s"][0] < person.events["turn_ends_s"][0] < turn.end_s


def test_tug_incomplete_or_not_standard():
    person = up_and_go(seated())
    turn_s = person.events["turn_starts_s"][0]
    hidden = run("tug", person, hidden_s=(turn_s - 1, turn_s + 3.5))
    assert_unscored(hidden, "not in plain view")
    assert "turn" not in [phase.name for phase in hidden.phases]
    assert run("tug", person, hidden_s=(4.6, 5.6)).total_s == pytest.approx(total_s(person), abs=0.1)
    assert_unscored(run("tug", person, span_s=(0, turn_s + 3)), "not seen to sit down")
    assert_unscored(run("tug", person, span_s=(turn_s, 99)), "the rise was not seen")
    assert_unscored(run("tug", rises(seated(), 2)), "did not walk away")
    assert_unscored(run("tug", seated().stand_up().walk_to((2, 3)).sit_down(Chair(-0.5, 1.2, 30))), "somewhere else")


@pytest.mark.parametrize(("distance_m", "walked_m", "speed_mps"), [(3, 3.6, 0.3), (4, 4.0, 0.9), (4, 5.5, 1.3)])
def test_walk_from_standing(distance_m, walked_m, speed_mps):
    person = Person((0, 0), 0, gait=Gait(speed_mps)).stand(2).walk_to((walked_m, 0))
    result = run("walk", person, distance_m=distance_m)
    assert result.total_s == pytest.approx(walk_s(person, distance_m), abs=0.1)
    assert result.score == norms.sppb_walk_points(walk_s(person, distance_m), distance_m)


def test_six_metres_are_timed_under_way():
    result = run("walk", Person((0, 0), gait=Gait(1.1)).stand(1).walk_to((10, 0)), Subject(75, "female"), distance_m=6)
    assert (result.speed_mps, result.score, result.references[0].value) == (pytest.approx(1.1, abs=0.02), None, 1.27)


def test_walk_takes_the_faster_of_two_and_refuses_a_short_one():
    person = Person((0, 0)).stand(2).walk_to((4.5, 0), speed_mps=0.6).turn(180).stand(3).walk_to((0, 0), speed_mps=1)
    result = run("walk", person)
    assert [each["total_s"] for each in result.repetitions] == pytest.approx([6.75, 4.2], abs=0.2)
    assert result.total_s == result.repetitions[1]["total_s"]
    assert_unscored(run("walk", Person((0, 0)).stand(1).walk_to((2.5, 0), (2.5, 2.5))), "of the 4 m")


def swinging(root, tip, angles_deg, joints=None):
    """Someone standing, with a limb that swings forward by these angles."""
    joints = (
        kinect_joints(Person(heading_deg=-90).stand(200), np.arange(len(angles_deg)) / 30) if joints is None else joints
    )
    limb = joints[:, JOINT[tip]] - joints[:, JOINT[root]]
    joints[:, JOINT[tip]] += Rotation.from_euler("x", angles_deg[:, None], degrees=True).apply(limb) - limb
    return joints


def bumps(heights, period_s):
    wave = np.sin(np.linspace(0, np.pi, round(30 * period_s), endpoint=False)) ** 2
    return np.concatenate([np.zeros(30), *(height * wave for height in heights)])


def test_arm_curl_counts_full_curls_within_30_s():
    heights_deg = [115] * 5 + [55] * 2 + [115] * 12
    finding = assess(
        "arm-curl", [from_skeleton(from_array(swinging("elbow_left", "wrist_left", bumps(heights_deg, 2))))]
    )
    assert (finding.result.count, finding.result.measures["partial_curls"]) == (13, 2)
    assert "left arm" in draw(*finding).get_suptitle()
    assert_unscored(
        of_array("arm-curl", swinging("elbow_left", "wrist_left", bumps([115] * 8, 2))), "with 8 full curls"
    )
    lost = swinging("elbow_left", "wrist_left", bumps(heights_deg, 2))
    lost[300:400, JOINT["wrist_left"]] = 0
    assert_unscored(of_array("arm-curl", lost), "the limb was not in plain view")


def test_step2_counts_the_right_knee_at_the_mark():
    right_deg = bumps([70, 0] * 40 + [40, 0] * 10 + [70, 0] * 60, 0.6)
    joints = swinging("hip_left", "knee_left", np.roll(right_deg, 18), swinging("hip_right", "knee_right", right_deg))
    joints[:, [JOINT["ankle_left"], JOINT["ankle_right"]]] = 0
    finding = assess("step2", [from_skeleton(from_array(joints))])
    assert (finding.result.count, finding.result.measures["low_right_lifts"]) == (90, 10)
    assert "90 lifts" in draw(*finding).get_suptitle()
    assert_unscored(of_array("step2", joints[:1800]), "of the 120 s were seen")
    assert_unscored(run("step2", rises(seated(), 3)), "no lift")


def test_the_person_who_takes_the_test_is_found():
    helper, patient = movement_of(Person((1, 2)).stand(30)), movement_of(rises(seated(), 5))
    assert assess("sts5", [helper, patient]).movement is patient
    assert not assess("sts5", [helper, patient], body=1).result.complete
    with pytest.raises(InputError, match="2 people did the test; choose with --body 1"):
        assess("sts5", [patient, patient])
    assert_unscored(assess("tug", []).result, "nobody was seen")


def figures(result):
    listed = [value for each in (result.measures, *result.repetitions) for value in each.values() if value is not None]
    return [result.total_s, *listed, *(phase.end_s for phase in result.phases)]


TURNED = {"sts5": kinect_joints(rises(seated(), 5).stay(1)), "tug": kinect_joints(up_and_go(seated()).stay(1))}


@settings(derandomize=True, deadline=None, max_examples=16)
@given(st.sampled_from(list(TURNED)), st.floats(-180, 180), st.tuples(*[st.floats(-5, 5)] * 3))
def test_results_do_not_depend_on_heading_or_place(test, heading_deg, shift_m):
    joints = TURNED[test]
    moved = (joints @ Rotation.from_euler("y", heading_deg, degrees=True).as_matrix() + shift_m) * joints.any(2)[
        ..., None
    ]
    assert figures(of_array(test, moved)) == pytest.approx(figures(of_array(test, joints)), abs=0.0011)


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.sampled_from(list(TURNED)),
    st.lists(st.tuples(st.integers(0, 450), st.integers(16, 200)), min_size=1, max_size=3),
)
def test_any_cut_of_a_recording_gives_a_result_in_words(test, cuts):
    movement = from_skeleton(from_array(np.concatenate([TURNED[test][first : first + count] for first, count in cuts])))
    for name in TESTS:
        result = assess(name, [movement] if movement else []).result
        assert describe(result).startswith(result.title)
        assert all(phase.start_s <= phase.end_s for phase in result.phases)


def test_reference_values_on_both_sides_of_each_cut_off():
    bands = ["below the fall-risk cut-offs", "flagged for screening", "flagged for screening", "increased fall risk"]
    assert [norms.tug_band(time_s) for time_s in (11.99, 12, 13.49, 13.5)] == bands
    flags = [[r.flagged for r in norms.tug_references(time_s, NOBODY)] for time_s in (11.99, 12, 13.49, 13.5)]
    assert flags == [[False, False], [True, False], [True, False], [True, True]]
    assert [len(norms.tug_references(9, Subject(age, "male"))) for age in (59, 60, 69, 70, 79, 80, 99, 100)] == [
        2,
        3,
        3,
        4,
        4,
        3,
        3,
        2,
    ]
    means_s = [
        [r.value for r in norms.sts5_references(Subject(age)) if r.sd is None] for age in (59, 60, 69, 70, 79, 80)
    ]
    assert means_s == [[], [11.4], [11.4], [12.6], [12.6], [14.8]]
    assert [[r.value for r in norms.walk_references(Subject(age, "male"))] for age in (59, 60, 69, 70)] == [
        [],
        [1.36],
        [1.36],
        [1.33],
    ]
    assert [len(norms.sppb_references(Subject(age))) for age in (69, 70)] == [0, 1]
    for sex, least in {"male": (14, 12, 12, 11, 10, 8, 7), "female": (12, 11, 10, 10, 9, 8, 4)}.items():
        for age in range(60, 95):
            count = least[(age - 60) // 5]
            assert [norms.chair30_reference(n, Subject(age, sex)).flagged for n in (count - 1, count)] == [True, False]
        assert [norms.chair30_reference(9, Subject(age, sex)) for age in (59, 95)] == [None, None]


@needs_data
def test_real_repetitions():
    with np.load(DATA / "ui-prmd" / "sit_to_stand.npz") as arrays:
        correct = {name: arrays[name] for name in sorted(arrays) if not name.endswith("_inc")}
    found = [find_stands(from_skeleton(from_array(joints))).stands for joints in correct.values()]
    moves = [[(bool(stand.rise), bool(stand.sit)) for stand in stands] for stands in found]
    assert len(moves) == 100
    assert moves.count([(False, True), (True, False)]) >= 97
    for first in range(0, 100, 5):
        five = list(correct.values())[first : first + 5]
        assert of_array("sts5", np.concatenate(five)[five[0][:, 0, 1].argmin() :]).count == 5


@needs_data
def test_real_up_and_go():
    with np.load(DATA / "kinecal" / "skeletons.npz") as arrays:
        results = [of_array("tug", joints) for joints in arrays["up_and_go"]]
    assert_unscored(results.pop(1), "the rise was not seen")  # it begins on the way back
    for result in results:
        assert [phase.name for phase in result.phases] == TUG_PHASES
        assert 0.6 < result.measures["rise_s"] < 2  # seen from behind, a Kinect skeleton is 10 cm taller
    assert "frames seem to be missing" in results[4].missing["band"]


@needs_data
@pytest.mark.parametrize(("name", "side"), [("215_18_0_1_1_stand", "right"), ("217_18_0_1_1_wheelchair", "right")])
def test_real_elbow_flexions(name, side):
    skeleton = read_skeleton(DATA / "intellirehab" / f"{name}.txt")
    assert_unscored(assess("arm-curl", [from_skeleton(skeleton)]).result, f"1 full curl of the {side} arm")
    repeats = round(33 * 30 / len(skeleton))
    result = of_array("arm-curl", np.tile(skeleton.positions_m, (repeats, 1, 1)))
    assert result.count == pytest.approx(30 * 30 / len(skeleton), abs=1)


@pytest.mark.parametrize("tilt_deg", [-15, -6, 5, 20])
def test_tug_with_a_tilted_camera_that_loses_the_feet(tilt_deg):
    person = up_and_go(seated())
    joints = kinect_joints(person, np.arange(0, person.end_s + 1, 1 / 30))
    far = np.linalg.norm(joints[:, 0] - joints[0, 0], axis=1) > 2
    for name in ("ankle_left", "ankle_right", "foot_left", "foot_right"):
        joints[far, JOINT[name]] = joints[far, JOINT[name.replace("foot", "ankle").replace("ankle", "knee")]] + (
            0.4,
            0,
            0,
        )
    tilted = joints @ Rotation.from_euler("z", tilt_deg, degrees=True).as_matrix()
    np.testing.assert_allclose(from_array(tilted).joint("head")[far, 2], joints[far, JOINT["head"], 1] + 0.8, atol=0.08)
    assert of_array("tug", tilted).total_s == pytest.approx(total_s(person), abs=0.1)


@pytest.mark.parametrize(
    ("course_m", "time_s", "band", "says"),
    [
        (3, 10.5, "below the fall-risk cut-offs", "cut-offs."),
        (3, 11.6, "borderline", "cut-off at 12 s"),
        (3, 13.0, "flagged for screening", "borderline: within timing error of the cut-off at 13.5 s"),
        (3, 14.5, "increased fall risk", "risk."),
        (2, 11.6, None, "the course was 2.1 m"),
        (2, 12.4, "flagged for screening", "at the least"),
        (4.5, 11.6, "below the fall-risk cut-offs", "all the same"),
        (4.5, 14.5, None, "the course was 4.6 m"),
    ],
)
def test_tug_gives_the_band_that_is_certain(course_m, time_s, band, says):
    person = up_and_go(seated(), course_m)
    joints = kinect_joints(person, np.arange(0, person.end_s + 1, 1 / 30))
    result = assess("tug", [from_skeleton(from_array(joints, fps=30 * total_s(person) / time_s))]).result
    assert result.band == band and says in result.summary


def test_points_near_a_limit_say_so():
    person = rises(seated(), 5)
    joints, upright_s = (
        kinect_joints(person),
        person.events["stand_up_ends_s"][-1] - person.events["stand_up_starts_s"][0],
    )
    for time_s, is_near in ((11.1, True), (12.4, False)):
        result = assess("sts5", [from_skeleton(from_array(joints, fps=30 * upright_s / time_s))]).result
        assert ("borderline" in result.notes[0]) == is_near


def test_no_reference_is_stretched_past_its_sample():
    def groups(age_years):
        subject = Subject(age_years, "female")
        found = norms.walk_references(subject) + norms.sts5_references(subject)
        return [reference.group for reference in found if reference.source == norms.THESIS_NORMS]

    assert groups(79.5) == ["women of 70 to 79, 6 m under way", "age 70 to 79"]
    assert (groups(80), groups(90), groups(59)) == (["age 80 to 89"], [], [])
