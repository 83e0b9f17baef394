import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stored_samples import FLOAT_FIELDS, MIDNIGHT_S, noisy_points, with_noisy_joints

from homegait.analysis.precision import as_stored
from homegait.store import codec
from homegait.store.writer import CHUNK_POINTS
from homegait.tracker.tracks import POINT, blank_points, has_skeleton, joints_of

FIRST_CHUNK = (
    "0161c9df1c020000001f000000ab562ac9cc4d8d2f56b232d0333030d451ca484d4c89af8acf850818d50200030000003b000004000000"
    "fbff1f0009000000bbf0829d9901090000030000006b000003000000fb0f0006000000bbc3ca000600"
)


def test_round_trip_keeps_a_millimetre_and_half_a_millisecond():
    points = np.concatenate([noisy_points(MIDNIGHT_S, 10), noisy_points(MIDNIGHT_S + 10, 10, upright=False)])
    points["flags"] = np.arange(len(points)) % 256
    back = codec.decode(codec.encode(points))
    np.testing.assert_allclose(back["time_s"], points["time_s"], rtol=0, atol=0.000501)
    coarse = {"length_m": 0.005, "seen_m2": 0.0025, "bottom_z_m": 0.002, "support_z_m": 0.002}
    for name in FLOAT_FIELDS:
        np.testing.assert_allclose(back[name], points[name], rtol=0, atol=coarse.get(name, 0.001) + 1e-5)
    assert (back["flags"] == points["flags"]).all() and (back["state"] == points["state"]).all()
    assert codec.encode(back) == codec.encode(points)  # merging chunks loses nothing more


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(width=32), max_size=40))
def test_any_values_survive_or_become_unmeasured(values):
    points = blank_points(len(values))
    points["head_z_m"] = values
    back = codec.decode(codec.encode(points))["head_z_m"]
    usable = np.abs(points["head_z_m"]) < 1e12
    np.testing.assert_allclose(back[usable], points["head_z_m"][usable], rtol=1e-6, atol=0.00101)
    assert np.isnan(back[~np.isfinite(points["head_z_m"])]).all()


def test_chunks_of_an_older_point_type_open():
    old = np.array([(1.0, 7.0, 1.5)], [("time_s", "f8"), ("retired_m", "f4"), ("head_z_m", "f4")])
    (point,) = codec.decode(codec.encode(old))
    assert (point["time_s"], point["head_z_m"]) == (1.0, 1.5) and np.isnan(point["centre_x_m"])


def test_version_one_stays_readable():
    points = codec.decode(bytes.fromhex(FIRST_CHUNK))
    assert points["time_s"].tolist() == [1.0, 1.5]
    np.testing.assert_equal(points["head_z_m"], [1.5, np.nan])


def test_skeletons_come_back_on_their_own_points_and_as_a_recording_is_measured():
    points = with_noisy_joints(noisy_points(MIDNIGHT_S, 10), rate_hz=7)
    back = codec.decode(codec.encode(points))
    assert (has_skeleton(back) == has_skeleton(points)).all() and 60 < has_skeleton(back).sum() < 80
    np.testing.assert_allclose(joints_of(back)[..., :3], joints_of(points)[..., :3], rtol=0, atol=0.00501)
    np.testing.assert_allclose(joints_of(back)[..., 3], joints_of(points)[..., 3], rtol=0.1)
    assert codec.encode(back) == codec.encode(points)
    for name in POINT.names:
        np.testing.assert_array_equal(as_stored(points)[name], back[name])


@pytest.mark.parametrize("count", [1, 5])
def test_a_skeleton_with_an_unusable_joint_is_left_out(count):
    points = with_noisy_joints(noisy_points(0, count / 30), rate_hz=1000)
    points["joint_knee_left_z_m"][0] = np.inf
    assert has_skeleton(codec.decode(codec.encode(points))).tolist() == [False] + [True] * (count - 1)


@pytest.mark.parametrize("joints", [False, True])
def test_every_damaged_byte_and_every_cut_is_noticed(joints):
    points = noisy_points(0, 0.3)
    chunk = codec.encode(with_noisy_joints(points, 5) if joints else points)
    with pytest.raises(codec.ChunkError):
        codec.decode(bytes([3 - chunk[0]]) + chunk[1:])  # the other version
    for at in range(len(chunk)):
        for damaged in (chunk[:at], chunk[:at] + bytes([chunk[at] ^ 2]) + chunk[at + 1 :]):
            with pytest.raises(codec.ChunkError):
                codec.decode(damaged)


def test_twelve_hours_at_the_worst_noise_fit_in_15_mb():
    def bytes_an_hour(upright):
        return len(codec.encode(noisy_points(0, CHUNK_POINTS / 30, upright, 30, 0.004, 0.01))) * 108_000 / CHUNK_POINTS

    assert 3 * bytes_an_hour(True) + 9 * bytes_an_hour(False) < 14.5e6  # the rest is for SQLite's pages


def test_twelve_hours_of_skeletons_add_under_15_mb():
    def bytes_an_hour(upright, rate_hz):
        points = noisy_points(0, CHUNK_POINTS / 30, upright)
        plain = len(codec.encode(points))
        return (len(codec.encode(with_noisy_joints(points, rate_hz))) - plain) * 108_000 / CHUNK_POINTS

    assert 3 * bytes_an_hour(True, 15) + 3 * bytes_an_hour(False, 15) + 6 * bytes_an_hour(False, 2) < 15e6
