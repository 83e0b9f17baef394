"""Joints from a depth recording and from its stored tracks, as `assess`, `joints` and the studies take them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from clinical_scenes import kinect_joints, rises, total_s
from watching import Frames

from homegait.analysis.clinical.movement import from_skeleton, from_tracks
from homegait.analysis.clinical.timed import assess
from homegait.analysis.skeleton import Skeleton, from_array
from homegait.analysis.study.cycles import find_cycles
from homegait.analysis.study.repetitions import cut_repetitions
from homegait.daemon.assessment.sources import read_one_skeleton
from homegait.daemon.assessment.tracking import track_exercise
from homegait.sensors.recordings.recording import open_recording
from homegait.sensors.simulated import Camera, Chair, Person, Scene
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracker import track_recording
from homegait.tracker.tracks import has_skeleton

SPAN = "2025-03-02T10:00Z/10:05"


@pytest.fixture(scope="module")
def five_rises(tmp_path_factory):
    chair = Chair(0.2, 3.2, -40, arms=False)
    person = Person((-2.4, 3.0), enters_s=1, walking=True, arms="crossed").sit_down(chair)
    person.events.clear()
    rises(person.stay(1.5), 5, 0.9, 0.3).stay(1)
    return person, Scene([person], camera=Camera(fps=15)).write(tmp_path_factory.mktemp("recordings") / "five")


def test_stored_tracks_and_their_exported_joints_give_all_parameters(five_rises, run_homegait, tmp_path):
    (person, recording), home = five_rises, ("--data-dir", tmp_path / "home")
    assert run_homegait("ingest", recording, "--start", "2025-03-02T10:00:10Z", *home)[0] == 0
    assert run_homegait("joints", SPAN, tmp_path / "five.csv", *home)[0] == 0
    stored, exported = (
        json.loads(run_homegait("assess", "sts5", given, "--json", *home)[1]) for given in (SPAN, tmp_path / "five.csv")
    )
    assert (stored["missing"], exported["missing"], exported["source"]) == ({}, {}, "skeleton")
    assert [stored["total_s"], exported["total_s"]] == pytest.approx([total_s(person)] * 2, abs=0.25)
    trunk_m = np.subtract(*(person.joint(name, np.arange(1.1, person.end_s, 0.02)) for name in ("neck", "pelvis")))
    peak_deg = np.degrees(np.arctan2(np.hypot(*trunk_m.T[:2]), trunk_m[:, 2])).max()
    assert stored["measures"]["stand_peak_flexion_deg"] == pytest.approx(peak_deg, abs=6)

    status, _, err = run_homegait("joints", SPAN, tmp_path / "five.csv", *home)
    assert status == 2 and "already exists" in err
    assert "nobody was seen" in run_homegait("joints", "2025-03-02T11:00Z/11:05", tmp_path / "no.csv", *home)[2]
    assert len(cut_repetitions(read_one_skeleton(tmp_path / "home" / SPAN), "seated")[0]) == 5


def test_a_study_cuts_a_depth_recording_into_its_cycles(five_rises):
    assert len(find_cycles(read_one_skeleton(five_rises[1]), "sit_to_stand")) >= 4


@pytest.mark.parametrize("test", ["arm-curl", "step2"])
def test_the_limbs_of_someone_who_never_leaves_their_spot_are_counted(test, run_homegait, tmp_path):
    person = Person(Chair(0, 3.0, -60, arms=False) if test == "arm-curl" else (0, 3.0), -60).stay(1)
    for _ in range(4):
        person.curl_arm("right") if test == "arm-curl" else person.lift_knee("right", 0.7, 0.7).lift_knee("left", 0.7)
    recording = Scene([person.stay(1)], camera=Camera(fps=15)).write(tmp_path / "take")
    result = json.loads(run_homegait("assess", test, recording, "--json", "--data-dir", tmp_path)[1])
    assert (len(result["repetitions"]), result["complete"]) == (4, False), result["summary"]


@pytest.mark.parametrize("hidden", [False, True])
def test_an_arm_that_depth_only_guesses_at_gets_no_score(hidden):
    person = Person(Chair(0, 3, arms=False)).stay(1)
    for _ in range(16):
        person.curl_arm()
    movement = replace(from_skeleton(from_array(kinect_joints(person))), source="depth")
    movement.skeleton.inferred[:] = hidden
    assert assess("arm-curl", [movement]).result.count == (None if hidden else 15)


@pytest.mark.parametrize(
    ("test", "heading_deg", "is_scored"),
    [("arm-curl", 0, True), ("arm-curl", 180, False), ("step2", 180, True), ("step2", 90, False)],
)
def test_a_limb_that_works_behind_the_body_gets_no_score_however_sure_its_joints_are(test, heading_deg, is_scored):
    """Its movements then read as short ones now and then, which would give a count that is too low."""
    person = Person(Chair(0, 3, heading_deg, arms=False) if test == "arm-curl" else (0, 3), heading_deg).stay(1)
    while person.end_s < (33 if test == "arm-curl" else 123):
        person.curl_arm("right") if test == "arm-curl" else person.lift_knee("right", 0.7, 0.7).lift_knee("left", 0.7)
    joints = kinect_joints(person)
    in_room_m = np.where(
        joints.any(axis=2, keepdims=True), np.add(joints, (0, 0.8, 0))[..., [0, 2, 1]] * (-1, 1, 1), np.nan
    )
    skeleton = Skeleton(np.arange(len(joints)) / 30, in_room_m, np.zeros(joints.shape[:2], bool))
    result = assess(test, [replace(from_skeleton(skeleton), source="depth")]).result
    assert result.complete == is_scored and ("toward the camera" in result.summary) != is_scored


def test_hips_that_are_only_roughly_known_give_times_and_no_angles(five_rises):
    with open_recording(five_rises[1]) as recording:
        (points,) = track_recording(recording).tracks
    points["joint_spine_base_error_m"] = 0.09
    result = assess("sts5", from_tracks([points])).result
    assert result.complete and result.measures.get("stand_peak_flexion_deg") is None


def test_a_recorded_test_gets_skeletons_at_the_full_rate_however_little_moves():
    scene = Scene([Person((-2.4, 3.0), enters_s=1, walking=True).walk_to((0.0, 3.2)).stand(6)], camera=Camera(fps=15))
    (points,) = track_exercise(Frames(scene), TrackerSettings())
    assert has_skeleton(points)[-30:].all()
