import json

import numpy as np
import pytest
from clinical_scenes import CHAIR, kinect_joints, random_trial, rises, stands_in_30_s, total_s, up_and_go, walk_s
from PIL import Image
from watching import Frames, without_joints

from homegait.analysis.clinical.movement import from_tracks
from homegait.analysis.clinical.timed import assess
from homegait.daemon.assessment.tracking import assess_recording
from homegait.inputs.errors import InputError
from homegait.sensors.simulated import Box, Camera, Chair, Person, Room, Scene
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracker import track_recording
from homegait.tracker.tracks import Flag

MORSE = """recent_fall = true
second_diagnosis = false
aid = "none"
iv_line = true
gait = "normal"
overestimates_ability = false
"""


@pytest.fixture
def homegait(tmp_path, monkeypatch, run_homegait):
    """Runs a command in a home in Vienna, and gives its exit status, output and errors."""
    (tmp_path / "home").mkdir()
    settings = (
        '[home]\ntimezone = "Europe/Vienna"\n[clinical]\nsex = "female"\nbirth_year = 1950\nmorse_high_from = 45\n'
    )
    (tmp_path / "home" / "config.toml").write_text(settings)
    (tmp_path / "morse.toml").write_text(MORSE)
    np.savetxt(
        tmp_path / "five.csv", kinect_joints(rises(Person(CHAIR).stay(1), 5).stay(1)).reshape(-1, 75), "%.4f", ","
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOMEGAIT_DATA_DIR", str(tmp_path / "home"))
    return run_homegait


def test_a_skeleton_as_json_text_and_plot(homegait, tmp_path):
    status, out, _ = homegait("assess", "sts5", "five.csv", "--json", "--plot", "five.png", "--date", "2025-06-01")
    result = json.loads(out)
    assert (status, len(result["repetitions"]), result["references"][0]["value"]) == (0, 5, 12.6)
    assert Image.open("five.png").width > 800
    assert not list((tmp_path / "home").glob("*.*db*"))
    assert f"{result['measures']['until_fifth_stand_s']:.1f}"[:-1] in homegait("assess", "STS5", "five.csv")[1]
    slower = json.loads(homegait("assess", "sts5", "five.csv", "--json", "--fps", 15)[1])
    assert slower["total_s"] == pytest.approx(2 * result["total_s"], abs=0.1)
    assert "no score, because 4 rises" in homegait("assess", "sts5", "five.csv", "--from", 3.5)[1]


def test_a_form_is_saved_listed_and_deleted(homegait):
    for _ in range(2):
        _, out, err = homegait(
            "assess", "morse", "morse.toml", "--save", "--date", "2025-03-02", "--assessor", "Zoë", "--json"
        )
    saved = json.loads(out)
    assert (saved["score"], saved["band"], saved["time"]) == (45, "high", "2025-03-02T12:00:00+01:00")
    assert "Saved as assessment 1" in err
    assert json.loads(homegait("assessments", "--json")[1]) == saved
    assert "Zoë  Morse Fall Scale: 45" in homegait("assessments")[1]
    assert [homegait("assessments", "--delete", 1)[0] for _ in range(2)] == [0, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("jump five.csv", "the tests are sts5, tug"),
        ("tug", "give the input"),
        ("tug nothing.csv", "does not exist"),
        ("tug morse.toml", "no known skeleton table"),
        ("sppb morse.toml", "none of the items of the sppb form"),
        ("morse morse.toml --plot a.png", "--plot does not apply"),
        ("tug five.csv --distance 3", "--distance does not apply"),
        ("walk five.csv --distance 5", "3, 4 or 6"),
        ("tug five.csv --plot a.doc", "must end in .png"),
        ("tug five.csv --plot no/a.png", "cannot write"),
        ("tug five.csv --from 5 --to 2", "the later"),
        ("tug five.csv --body 2", "no body 2"),
        ("tug five.csv --fps 0", "frame rate"),
        ("tug five.csv --person visitor", "resident or resident2"),
        ("tug five.csv --date 02/03/2025", "write it as"),
        ("tug five.csv --save --date 2199-01-01", "to today"),
        ("tug 2025-03-02T10:05/10:00", "must end after its start"),
        ("tug 2025-10-26T02:30/02:35", "change of the clocks"),
        ("step2 10:00/10:05 --fps 30", "time stamps of its own"),
    ],
)
def test_mistakes_get_one_line(homegait, arguments, message):
    status, _, err = homegait("assess", *arguments.split())
    assert (status, err.count("\n"), message in err) == (2, 1, True), err


def test_a_recording_and_its_stored_tracks_agree_with_the_truth(homegait, tmp_path):
    person = up_and_go(Person(Chair(-1.6, 3.6, 0)).stay(2)).stay(1)
    recording = Scene([person], camera=Camera(fps=10)).write(tmp_path / "recording")
    result = json.loads(homegait("assess", "tug", recording, "--json", "--plot", "tug.svg")[1])
    assert (result["source"], result["total_s"]) == ("depth", pytest.approx(total_s(person), abs=0.2))
    assert "walk back" in (tmp_path / "tug.svg").read_text()

    assert homegait("ingest", recording, "--start", "2025-03-02T09:00:10+00:00")[0] == 0
    stored = json.loads(homegait("assess", "tug", "2025-03-02T10:00/10:05", "--json", "--save")[1])
    assert (stored["total_s"], stored["time"]) == (
        pytest.approx(result["total_s"], abs=0.03),
        "2025-03-02T10:00:00+01:00",
    )
    assert stored["phases"][0]["start_s"] == pytest.approx(result["phases"][0]["start_s"] + 10, abs=0.03)
    assert "nobody was seen" in homegait("assess", "tug", "2025-03-02T10:00Z/10:05")[1]


def of_scene(test, scene):
    return assess(test, from_tracks(track_recording(scene).tracks)).result


def of_recording(test, scene):
    return assess_recording(Frames(scene), TrackerSettings(), lambda tracks: assess(test, from_tracks(tracks))).result


def test_sts5_from_depth_beside_a_helper_and_across_a_broken_track():
    person = rises(Person(CHAIR, arms="crossed").stay(2), 5, 0.8).stay(1)
    helper = Person((1.5, 2.5)).walk_to((0.3, 4.0)).stand(12)
    tracks = track_recording(Scene([person, helper], camera=Camera(fps=10))).tracks
    result = assess("sts5", from_tracks(tracks)).result
    assert result.total_s == pytest.approx(total_s(person), abs=0.2)

    points = min(tracks, key=lambda points: np.nanmedian(points["head_x_m"]))
    lingering = points[:100].copy()
    lingering["flags"][60:] |= np.uint8(Flag.HEAD_CUT)
    assert assess("sts5", from_tracks([lingering, points[60:]])).result.total_s == result.total_s


def test_a_sitter_before_a_window_is_found(homegait, tmp_path):
    """Nothing is ever seen behind their head and chest, so the tracker learns those as part of the room."""
    person = rises(Person(Chair(0, 3.6, -90), arms="crossed").stay(2), 5, 0.7, 0.6).stay(1)
    room = Room([Box(0, 5.3, 3, 0.02, top_m=2.5, loss=1.0)])
    recording = Scene([person], camera=Camera(1.4, fps=10), room=room).write(tmp_path / "recording")
    result = json.loads(homegait("assess", "sts5", recording, "--json")[1])
    assert result["total_s"] == pytest.approx(total_s(person), abs=0.2)


@pytest.fixture(scope="module")
def five_rises():
    person = rises(Person(CHAIR, arms="crossed").stay(2), 5, 0.8, 0.4).stay(1)
    (points,) = track_recording(Scene([person], camera=Camera(fps=15))).tracks
    return person, without_joints(points)


def test_tracks_without_joints_give_no_sideways_sway_or_curls_and_say_why(five_rises):
    with pytest.raises(InputError, match="stored without joints"):
        assess("arm-curl", from_tracks([five_rises[1]]))
    result = assess("sts5", from_tracks([five_rises[1]])).result
    assert result.measures["stand_com_ml_cm"] is None and "noise" in result.missing["stand_com_ml_cm"]
    assert 25 < result.measures["stand_com_ap_cm"] < 50


def test_stray_pixels_overhead_are_no_rise(five_rises):
    person, points = five_rises[0], five_rises[1].copy()
    for part in ("head", "shoulders", "trunk"):
        points[f"{part}_z_m"][10:12] += 1.2
    assert assess("sts5", from_tracks([points])).result.total_s == pytest.approx(total_s(person), abs=0.2)


def test_a_trunk_that_vanishes_on_the_seat_makes_no_rise_and_no_angles(five_rises):
    person, points = five_rises[0], five_rises[1].copy()
    seated = points["top_z_m"] < points["top_z_m"][0] + 0.03
    points["seen_m2"][seated], points["trunk_z_m"][seated] = 0.03, points["head_z_m"][seated] - 0.1
    result = assess("sts5", from_tracks([points])).result
    assert result.total_s == pytest.approx(total_s(person), abs=0.2) and result.measures["stand_flexion_deg"] is None


def test_a_rise_straight_up_is_timed_from_its_start(five_rises):
    points = five_rises[1].copy()
    cycles = np.clip((points["time_s"] - 1.5) / 2, 0, 5)
    for part, below_m in (("head", 0), ("shoulders", 0.25), ("trunk", 0.5)):
        points[f"{part}_x_m"], points[f"{part}_y_m"] = 0, 3
        points[f"{part}_z_m"] = 1.2 + 0.45 * np.sin(np.pi * cycles) ** 2 - below_m
    first_3_cm_s = 2 * np.arcsin(np.sqrt(0.03 / 0.45)) / np.pi
    assert assess("sts5", from_tracks([points])).result.total_s == pytest.approx(10 - 2 * first_3_cm_s, abs=0.1)


def test_a_lean_that_reads_lower_than_sitting_is_part_of_the_rise():
    trial = random_trial("sts5", 218)
    assert of_recording("sts5", trial.scene).total_s == pytest.approx(total_s(trial.person), abs=0.2)


def test_a_missed_sitting_gives_no_score_rather_than_a_wrong_one():
    person = rises(Person(CHAIR, arms="crossed").stay(2), 6, 0.7, 0.1).stay(1)
    (points,) = track_recording(Scene([person], camera=Camera(fps=15))).tracks
    points = without_joints(points)
    third = abs(points["time_s"] - person.events["stand_up_starts_s"][2]) < 0.7
    floor_m = points["head_z_m"].max() - 0.22
    for part in ("trunk", "shoulders", "head"):
        points[f"{part}_z_m"][third] += np.maximum(floor_m - points["head_z_m"][third], 0)
    result = assess("sts5", from_tracks([points])).result
    assert result.total_s is None and "was not seen to sit" in result.summary


def test_turning_on_the_spot_before_a_walk_is_not_timed():
    trial = random_trial("walk", 105)
    result = assess("walk", from_tracks(track_recording(trial.scene).tracks), distance_m=3).result
    assert result.total_s == pytest.approx(walk_s(trial.person, 3), abs=0.2)


def test_chair30_from_depth():
    trial = random_trial("chair30", 2)
    assert of_scene("chair30", trial.scene).count == stands_in_30_s(trial.person)[0]


def test_a_turn_out_of_view_gives_no_score():
    person = up_and_go(Person(Chair(-0.5, 2.6, 0)).stay(2)).stay(1)
    result = of_scene("tug", Scene([person], camera=Camera(fps=10)))
    assert (result.complete, result.total_s, result.phases[0].name) == (False, None, "rise")
    assert "not in plain view" in result.summary
