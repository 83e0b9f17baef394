"""Walks on rendered scenes, against the simulated person's truth."""

import functools
from dataclasses import asdict, fields
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from watching import seen, true_speed_mps, watch, without_joints

from homegait.analysis import track as tracks
from homegait.analysis.gait import support
from homegait.analysis.gait.thesis import fit_cycle
from homegait.analysis.measures import Walk
from homegait.analysis.settings import AnalysisSettings
from homegait.analysis.track import analysis_version, measure_track
from homegait.sensors.simulated import Box, Camera, Chair, Gait, Person, Room, Scene
from homegait.tracker.tracks import POINT, blank_points

QUICK = settings(max_examples=8, derandomize=True, deadline=None, database=None)


@functools.cache
def walked(room=None, fps=30, **gait):
    person = Person((-3.2, 3.2), gait=Gait(**gait), enters_s=1, walking=True).walk_to((3.2, 3.2), stop=False)
    scene = Scene([person], camera=Camera(fps=fps), room=room)
    findings = watch(scene, live=True)
    (walk,) = findings.to_json()["walks"]
    return scene, findings.recording.tracks[0], walk


def errors_s(scene, walk, name):
    true_s = np.array(scene.truth()["people"][0][name])
    return abs(np.array(walk[name])[:, None] - true_s).min(axis=1)


def test_every_measure_of_a_plain_walk():
    scene, _, walk = walked(speed_mps=0.9, cadence_spm=100, double_support_pct=26)
    assert walk["speed_mps"] == pytest.approx(0.9, abs=0.008)
    assert walk["distance_m"] == pytest.approx(0.9 * walk["duration_s"], abs=0.035)
    progress = scene.truth()["people"][0]["progress"]
    steps = np.ptp(np.interp([walk["start_s"], walk["end_s"]], progress["time_s"], progress["steps"]))
    step_s = walk["duration_s"] / steps
    assert [walk["step_time_s"], walk["stride_time_s"] / 2] == pytest.approx([step_s] * 2, abs=0.009)
    assert [walk["step_length_m"], walk["stride_length_m"] / 2] == pytest.approx([0.9 * step_s] * 2, abs=0.01)
    assert walk["cadence_spm"] == pytest.approx(60 / step_s, abs=1.5)
    assert len(walk["heel_strikes_s"]) >= walk["steps"] - 1
    assert errors_s(scene, walk, "heel_strikes_s").mean() < 0.03
    # The model follows captured gait, whose feet roll off differently from the simulated ones.
    assert errors_s(scene, walk, "toe_offs_s").mean() < 0.05
    assert walk["double_support_pct"] == pytest.approx(26, abs=6)
    assert walk["stance_pct"] == pytest.approx(walk["double_support_pct"] + walk["single_support_pct"], abs=0.01)
    assert walk["step_time_asymmetry_pct"] < 8
    assert walk["stride_time_variability_pct"] < 4


def test_stride_time_variability_is_a_percentage_of_the_stride():
    scene, _, walk = walked(speed_mps=0.6, cadence_spm=100, variability=0.06)
    true_s = np.array(scene.truth()["people"][0]["heel_strikes_s"])
    true_s = true_s[(true_s > walk["start_s"]) & (true_s < walk["end_s"])]
    strides_s = true_s[2:] - true_s[:-2]
    assert walk["stride_time_variability_pct"] == pytest.approx(100 * strides_s.std() / strides_s.mean(), rel=0.4)


def test_double_support_is_measured_and_not_assumed():
    low, high = (walked(speed_mps=0.7, cadence_spm=90, double_support_pct=share)[2] for share in (22, 46))
    assert high["double_support_pct"] - low["double_support_pct"] > 0.75 * (46 - 22)


@pytest.mark.parametrize("room", [None, Room((Box(0, 2.3, 5.9, 0.3, 1.0),))], ids=["legs seen", "legs hidden"])
def test_a_limp_does_not_turn_strides_into_steps(room):
    assert walked(room, speed_mps=0.5, cadence_spm=80, limp=1.0)[2]["step_time_s"] == pytest.approx(0.75, abs=0.02)


def test_a_limp_shows_as_asymmetry():
    assert walked(None, speed_mps=0.5, cadence_spm=80, limp=1.0)[2]["step_time_asymmetry_pct"] == pytest.approx(40, 0.4)


def test_what_hidden_legs_keep_from_view_is_null_with_its_reason():
    walk = walked(Room((Box(0, 2.3, 5.9, 0.3, 1.0),)), speed_mps=0.5, cadence_spm=80, limp=1.0)[2]
    assert walk["methods"]["heel_strikes_s"] == "trunk"
    assert walk["missing"]["double_support_pct"] == "the legs were not seen"
    assert {field.name for field in fields(Walk) if walk[field.name] is None} <= set(walk["missing"])
    assert not set(walk["missing"]) & set(walk["methods"])


def test_five_frames_a_second_give_the_rhythm_and_no_events():
    walk = walked(fps=5, speed_mps=0.6, cadence_spm=80)[2]
    assert walk["step_time_s"] == pytest.approx(0.75, abs=0.02)
    assert (walk["heel_strikes_s"], walk["missing"]["heel_strikes_s"]) == ([], "the frame rate is too low")


def test_starting_and_stopping_do_not_drag_the_steady_speed_down():
    scene = Scene([Person((-1.5, 3.2), gait=Gait(1.0), enters_s=1).stand(1).walk_to((1.5, 3.2)).stand(1)])
    (walk,) = seen(scene, live=True)["walks"]
    assert walk["speed_mps"] == pytest.approx(true_speed_mps(scene, walk), abs=0.015)
    assert walk["speed_mps"] < 0.92
    assert walk["steady_speed_mps"] == pytest.approx(1.0, abs=0.02)


def test_a_stop_and_a_sharp_turn_end_a_walk_and_a_short_way_is_none():
    person = Person((-3.2, 2.6), enters_s=1, walking=True).walk_to((0, 2.6)).stand(1.5)
    found = seen(Scene([person.walk_to((1.8, 2.6), (1.8, 4.8)).stand(1.5).walk_to((1.0, 4.8))]), live=True)
    assert len(found["walks"]) == 3
    assert found["turns"][0]["angle_deg"] == pytest.approx(90, abs=15)
    assert 0.3 < found["turns"][0]["duration_s"] < 1.8


@pytest.mark.parametrize("method", ["scale-space", "forest"])
def test_the_thesis_methods_find_steps_and_are_named(method):
    points = walked(speed_mps=0.9, cadence_spm=100, double_support_pct=26)[1]
    (walk,) = measure_track([points], AnalysisSettings(gait_events=method)).walks
    assert walk.methods["step_time_s"] == method
    assert walk.step_time_s == pytest.approx(0.6, abs=0.2)


def test_the_gait_cycle_fit_finds_regular_events_in_noise():
    time_s = np.arange(0, 5, 1 / 15)
    near = [np.exp(-((((time_s - first_s + 0.3) % 0.6 - 0.3) / 0.05) ** 2)) for first_s in (0.2, 0.33)]
    shares = np.stack([np.ones(len(time_s)), *near], axis=-1) + np.random.default_rng(0).random((len(time_s), 3))
    strikes_s, offs_s = fit_cycle(time_s, shares / shares.sum(axis=1, keepdims=True))
    assert strikes_s == pytest.approx(np.arange(0.2, 4.9, 0.6), abs=0.05)
    assert offs_s - strikes_s == pytest.approx(0.13, abs=0.05)


@QUICK
@given(st.floats(0, 2 * np.pi), st.floats(-3, 3), st.integers(0, 2_000_000_000))
def test_measures_do_not_depend_on_where_or_when(angle_rad, shift_m, later_s):
    _, points, walk = walked(speed_mps=0.9, cadence_spm=100, double_support_pct=26)
    moved = points.copy()
    moved["time_s"] += later_s
    for x_name in (name for name in POINT.names if name.endswith("_x_m")):
        y_name = x_name.replace("_x_", "_y_")
        spot = (points[x_name] + 1j * points[y_name]) * np.exp(1j * angle_rad) + shift_m
        moved[x_name], moved[y_name] = spot.real, spot.imag
    (again,) = measure_track([moved]).walks
    for name in ("speed_mps", "step_time_s"):
        assert getattr(again, name) == pytest.approx(walk[name], rel=0.005)
    # The feet's joints are corrected for the direction from which the camera sees them.
    with mock.patch.multiple(support, SHARPENED_AWAY=0, SHARPENED_TOWARD=0):
        before_pct, after_pct = (measure_track([each]).walks[0].double_support_pct for each in (points, moved))
    assert after_pct == pytest.approx(before_pct, abs=0.5)


@functools.cache
def afternoon():
    person = Person((-3.2, 2.8), enters_s=1, walking=True).walk_to((1.5, 2.6)).sit_down(Chair(0.4, 4.2)).stay(3)
    (points,) = watch(Scene([person.stand_up().walk_to((-3.4, 2.6), stop=False)]), live=True).recording.tracks
    repeats = np.tile(points, 5)
    repeats["time_s"] += 30.0 * np.repeat(np.arange(5), len(points))
    return repeats


@QUICK
@given(st.lists(st.integers(0, 1500), max_size=12), st.floats(15, 70))
def test_pieces_and_blocks_change_nothing(cuts, block_s):
    tracked = without_joints(afternoon()), afternoon()
    whole, whole_jointed = (measure_track([points]) for points in tracked)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracks, "BLOCK_S", block_s)
        patch.setattr(tracks, "MARGIN_S", 25.0)
        pieced, pieced_jointed = (measure_track(np.split(points, sorted(cuts))) for points in tracked)
    assert len(whole.stand_ups) == 5
    assert asdict(pieced) | {"height_m": None} == asdict(whole) | {"height_m": None}
    # Bone lengths are fitted to each block, which moves a shoulder by a hair.
    assert pieced_jointed.walks == whole_jointed.walks and len(whole_jointed.stand_ups) == 5
    for kind in ("stand_ups", "sit_downs"):
        first, second = ([(e.start_s, e.end_s) for e in getattr(m, kind)] for m in (pieced_jointed, whole_jointed))
        np.testing.assert_allclose(first, second, atol=0.01)


@QUICK
@given(st.integers(0, 400), st.integers(0, 1000), st.floats(0, 1))
def test_any_points_at_all_can_be_measured(count, seed, unseen_share):
    rng, points = np.random.default_rng(seed), blank_points(count)
    points["time_s"] = rng.uniform(0.02, 0.3, count).cumsum()
    for name in (name for name in POINT.names if POINT[name] == np.float32):
        wander_m = 1.4 + rng.normal(0, 0.06, count).cumsum()
        points[name] = np.where(rng.random(count) < unseen_share**3, np.nan, wander_m)
    found = measure_track([points])
    assert all(found.start_s <= walk.start_s < walk.end_s <= found.end_s for walk in found.walks)
    assert all(np.isfinite(value) for each in found.walks + found.stand_ups for value in numbers(each))


def numbers(measures):
    return [value for value in asdict(measures).values() if isinstance(value, float)]


def test_the_version_follows_the_method_and_the_models(tmp_path):
    usual = analysis_version()
    assert analysis_version(AnalysisSettings(models_dir=str(tmp_path))) == usual
    assert analysis_version(AnalysisSettings(stand_up_duration="curve-sketch")) != usual
    np.savez(tmp_path / "contacts.npz", trunk=np.zeros((4, 2)))
    assert analysis_version(AnalysisSettings(models_dir=str(tmp_path))) != usual


def test_a_gap_in_the_frames_costs_the_walks_beside_it_no_more_than_its_own_time():
    _, points, whole = walked()
    gap_s = whole["start_s"] + 1.6, whole["end_s"] - 1.6
    before, after = measure_track([points[(points["time_s"] <= gap_s[0]) | (points["time_s"] >= gap_s[1])]]).walks
    assert before.end_s > gap_s[0] - 0.07 and after.start_s < gap_s[1] + 0.04
