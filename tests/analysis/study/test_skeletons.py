from dataclasses import replace

import numpy as np
import pytest
import study_real
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from study_motion import exercise

from homegait.analysis.skeleton import JOINT, from_array, read_skeleton
from homegait.analysis.study.cycles import ampd, find_cycles
from homegait.analysis.study.evaluation import Plan
from homegait.analysis.study.pose_features import PoseFeatures, bin_means, histogram
from homegait.analysis.study.repetitions import CHANNELS, bend_deg, cut_repetitions, fourier_resample
from homegait.analysis.study.roster import Entry, measure_entries
from homegait.inputs.errors import InputError

real = pytest.mark.skipif(not study_real.DATA.is_dir(), reason="needs the public data sets in ../shared")
seeded = settings(max_examples=15, derandomize=True, deadline=None)


def features(folder, kind, positions, **settings):
    np.save(folder / "one.npy", positions)
    measured = PoseFeatures((kind,), **settings).measure(Entry("p", "p", None, {kind: [folder / "one.npy"]}))
    return dict(zip(measured.features, measured.samples[0], strict=True))


def moved(positions, angle):
    return positions @ Rotation.from_rotvec([0, 0, angle]).as_matrix() + np.array([1, -2, 0.3])


@seeded
@given(st.integers(12, 60), st.integers(0, 99))
def test_ampd_finds_each_peak_among_noise_and_drift(period, seed):
    at = np.arange(8 * period)
    signal = -np.cos(2 * np.pi * at / period) + at / len(at) + np.random.default_rng(seed).normal(0, 0.1, len(at))
    assert ampd(signal, 200) == pytest.approx((np.arange(8) + 0.5) * period, abs=0.16 * period)


@pytest.mark.parametrize(
    ("kind", "period_s", "count"),
    [
        *(("walk", 1.0, 5), ("walk", 3.0, 5), ("step", 1.4, 5), ("step", 3.0, 5)),
        *(("sit_to_stand", 2.0, 6), ("sit_to_stand", 7.0, 6), ("arm_curl", 1.5, 6)),
    ],
)
def test_each_exercise_is_cut_into_its_cycles(kind, period_s, count):
    cycles = find_cycles(from_array(exercise(kind, 6, period_s)), kind)
    assert len(cycles) == count
    assert np.median([len(cycle) for cycle in cycles]) == pytest.approx(30 * period_s, rel=0.07)


def test_a_stride_starts_with_the_left_foot_ahead_wherever_the_recording_starts():
    for skipped in (0, 40):
        cycles = find_cycles(from_array(moved(exercise("walk")[skipped:], 2.0)), "walk")
        assert len(cycles) >= 3
        for cycle in cycles:
            assert cycle[0, JOINT["ankle_left"], 0] - cycle[0, JOINT["ankle_right"], 0] > 0.4


def test_the_four_families_have_the_papers_sizes_and_the_figures_geometry(tmp_path):
    found = features(tmp_path, "arm_curl", exercise("arm_curl", noise_m=0.0005), bins=4)
    assert len(found) == 4 * (16 + 210 + 190 + 190)
    assert found["arm_curl distance_m shoulder_left shoulder_right 0"] == pytest.approx(0.36, abs=0.002)
    assert found["arm_curl inclination_deg hip_left knee_left 0"] == pytest.approx(180, abs=1)
    assert found["arm_curl azimuth_deg elbow_right wrist_right 1"] == pytest.approx(0, abs=1)
    assert found["arm_curl cosine_dissimilarity spine_base head 0"] == pytest.approx(2, abs=0.001)
    assert found["arm_curl triangle_m2 shoulder_left shoulder_right 0"] == pytest.approx(0.18 * 0.23, abs=0.001)


@pytest.mark.parametrize("aggregation", ["resample", "histogram"])
def test_features_ignore_the_cameras_place_and_which_arm_curls(aggregation, tmp_path):
    right = exercise("arm_curl")
    left = right[:, [JOINT[n.replace("left", "X").replace("right", "left").replace("X", "right")] for n in JOINT]]
    first, second = (
        features(tmp_path, "arm_curl", p, aggregation=aggregation, bins=3) for p in (right, moved(left * [1, -1, 1], 1))
    )
    assert np.allclose(list(first.values()), list(second.values()), atol=1e-6)


def test_standing_about_is_no_exercise(tmp_path):
    with pytest.raises(InputError, match="no whole walk cycle"):
        features(tmp_path, "walk", exercise("arm_curl"))


@seeded
@given(st.integers(1, 80), st.integers(2, 40))
def test_aggregation_keeps_the_mean_and_the_whole(frames, bins):
    values = np.random.default_rng(frames).normal(size=(frames, 3))
    assert bin_means(values, bins).mean(axis=0) == pytest.approx(values.mean(axis=0))
    assert histogram(values, bins, (-1, 1)).sum(axis=0) == pytest.approx(1)


def test_an_angle_is_signed_and_a_segment_out_of_its_plane_gives_none():
    down, ahead = np.array([[0.0, 0, -1]]), np.array([[1.0, 0.02, 0.02]])
    assert bend_deg(down, ahead, "sagittal") == pytest.approx(-bend_deg(ahead, down, "sagittal"))
    assert bend_deg(down, ahead, "sagittal") == pytest.approx(91, abs=0.5)
    assert bend_deg(down, ahead, "frontal") == pytest.approx(0, abs=1)


@seeded
@given(st.floats(1.5, 6), st.floats(0, 6.3))
def test_five_rises_give_five_repetitions_from_any_side(period_s, angle):
    skeleton = from_array(moved(exercise("sit_to_stand", 5, period_s), angle))
    good, faults = cut_repetitions(skeleton, "seated")
    assert (len(good), faults, len(cut_repetitions(skeleton, "standing")[0])) == (5, [], 4)
    for repetition in map(fourier_resample, good):
        assert repetition.shape == (80, 16)
        knee_deg = abs(repetition[:, CHANNELS.index(("knee_right", "sagittal"))])
        assert knee_deg[[0, 40, 79]] == pytest.approx([83, 0, 83], abs=6)


def test_a_leg_that_kicks_while_seated_and_a_lost_joint_are_rejected():
    positions = exercise("sit_to_stand", 5, 2.0)
    kicking = positions - positions[:, [JOINT["spine_base"]]] + positions[0, JOINT["spine_base"]]
    kicking[:, JOINT["knee_right"]] = kicking[0, JOINT["knee_right"]]
    angle = 1.4 * np.sin(np.linspace(0, np.pi, len(kicking))) ** 2
    shank = 0.42 * np.column_stack([np.sin(angle), 0 * angle, -np.cos(angle)])
    kicking[:, JOINT["ankle_right"]] = kicking[:, JOINT["knee_right"]] + shank
    skeleton = from_array(positions)
    assert cut_repetitions(replace(skeleton, positions_m=kicking), "seated") == ([], ["the hips stay level"])
    skeleton.positions_m[90:120, JOINT["head"]] = np.nan
    good, faults = cut_repetitions(skeleton, "seated")
    assert (len(good), faults) == (4, ["untracked joints"])


def test_resampling_does_not_ring_when_the_ends_differ():
    ramp = np.linspace(0, 25, 131)[:, None]
    assert fourier_resample(ramp)[:, 0] == pytest.approx(np.linspace(0, 25, 80))


@real
def test_each_real_correct_repetition_is_cut_once_and_a_mistracked_knee_is_not():
    with np.load(study_real.DATA / "ui-prmd" / "sit_to_stand.npz") as recorded:
        names = [name for name in recorded.files if not name.endswith("_inc")] + ["m05_s03_e04_inc"]
        counts = [len(cut_repetitions(from_array(recorded[name]), "standing")[0]) for name in names]
    assert counts == [1] * 100 + [0]


@real
def test_each_real_elbow_flexion_is_one_cycle():
    paths = (study_real.DATA / "intellirehab").iterdir()
    assert [len(find_cycles(read_skeleton(path), "arm_curl")) for path in paths] == [1, 1, 1]


@pytest.mark.parametrize("ahead_m", [-0.3, -0.2, 0.2, 0.3])
def test_a_limp_keeps_its_strides(ahead_m):
    """One foot hardly passes the other, or only draws level with it."""
    positions = exercise("walk", 6, 1.5, size=0.4)
    positions[:, [JOINT["ankle_left"], JOINT["foot_left"]], 0] += ahead_m
    assert [len(cycle) for cycle in find_cycles(from_array(moved(positions, 1.0)), "walk")] == pytest.approx(
        [46] * 5, abs=2
    )


@pytest.mark.parametrize("resaved", [False, True])
def test_one_recording_under_two_names_stops_a_study(tmp_path, resaved):
    walks = [exercise("walk", seed=seed) for seed in (0, 1, 0)]
    paths = [tmp_path / f"{name}.npy" for name in "abc"]
    for path, walk in zip(paths, [*walks[:2], (1000 * walks[2]).round(2) if resaved else walks[2]], strict=True):
        np.save(path, walk)

    def study(people):
        entries = [Entry(who, path.stem, "x", {"walk": [path]}) for who, path in zip(people, paths, strict=True)]
        return measure_entries(entries, PoseFeatures(), ["x"], Plan())

    assert len(study("aba").cases) == 3
    with pytest.raises(InputError, match="a and c have the same recording"):
        study("abc")
