"""Other people's recordings, each of which stands for a kind of fault."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from homegait.analysis.clinical.movement import from_skeleton
from homegait.analysis.clinical.timed import assess
from homegait.analysis.skeleton import from_array, read_skeleton
from homegait.analysis.study.cycles import find_cycles
from homegait.analysis.study.imu import read_imu
from homegait.analysis.study.strides import measure_foot_walk

CASES = Path(__file__).parents[3] / "shared" / "cases"
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="needs the recordings in ../shared/cases")


def result(test, name):
    return assess(test, [from_skeleton(read_skeleton(CASES / name))]).result


def test_a_limp_has_its_strides():
    cycles = find_cycles(read_skeleton(CASES / "limp.csv"), "walk")
    assert [len(cycle) / 30 for cycle in cycles] == pytest.approx([1.45] * 4, abs=0.2)


def test_101_columns():
    assert read_skeleton(CASES / "kinect-101-columns.csv").time_s[-1] == pytest.approx(4.13, abs=0.01)
    assert result("walk", "kinect-101-columns.csv").measures["seen_m"] == pytest.approx(2.7, abs=0.1)


@pytest.mark.parametrize(("tilt_deg", "mirror", "every"), [(0, 1, 1), (-20, -1, 1), (15, 1, 2)])
def test_a_tilted_up_and_go(tilt_deg, mirror, every):
    joints = np.load(CASES / "tug-tilted.npy")[::every] @ Rotation.from_euler("x", tilt_deg, degrees=True).as_matrix()
    movement = from_skeleton(from_array(joints * (mirror, 1, 1), fps=30 / every))
    assert assess("tug", [movement]).result.total_s == pytest.approx(9.4, abs=0.15)


def test_the_bands_of_up_and_go():
    assert result("tug", "tug-borderline.npy").band == "borderline"
    assert result("tug", "tug-short-course.npy").band == "flagged for screening"


@pytest.mark.parametrize(
    ("name", "count", "time_s", "length_m"),
    [("foot-brisk.txt", 12, 1.0, 1.3), ("foot-lost-packets.txt", 7, 1.02, 1.36)],
)
def test_foot_sensors(name, count, time_s, length_m):
    strides = measure_foot_walk(read_imu(CASES / name)["foot"]).strides
    assert len(strides) == count
    assert np.median([stride.stride_time_s for stride in strides]) == pytest.approx(time_s, abs=0.02)
    assert np.median([stride.stride_length_m for stride in strides]) == pytest.approx(length_m, abs=0.05)


def test_a_skipping_counter_and_another_joint_order():
    assert result("sts5", "skipping-counter.txt").measures["rise_s"] == pytest.approx(1.6, abs=0.1)
    assert result("sts5", "other-joint-order.npy").measures["rises_seen"] == 1
