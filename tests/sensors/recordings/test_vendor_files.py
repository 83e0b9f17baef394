"""Azure Kinect .mkv and Orbbec .bag files, read without the SDKs."""

import json
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from camera_files import (
    AT_REST_MPS2,
    KINECT_MODES,
    ORBBEC_DISTORTION,
    ORBBEC_INTRINSICS,
    UP,
    depth_frames,
    kinect_calibration,
    write_bag,
    write_mkv,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.inputs.errors import InputError
from homegait.sensors.kinect_file import read_calibration
from homegait.sensors.lens import Lens
from homegait.sensors.recordings.recording import open_recording

SHARED = Path(__file__).parents[4] / "shared/sensors"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="needs ../shared")
SMALL, KINECT_SIZED = depth_frames(4, 64, 48), depth_frames(3, 320, 288)


def refusal(path):
    with pytest.raises(InputError) as caught:
        list(open_recording(path))
    message = str(caught.value)
    assert "\n" not in message
    assert str(path) in message
    return message.replace(str(path), "")


def assert_rays(rays, samples):
    for u, v, *ray in samples:
        np.testing.assert_allclose(rays[v, u], np.array(ray, float), atol=1e-5)


@needs_shared
def test_the_real_kinect_recording_equals_what_libk4a_gives():
    expected = json.loads((SHARED / "k4a-expected.json").read_text())
    (frame,) = open_recording(SHARED / "k4a-recording.mkv")
    found = frame.depth.sum(), (frame.depth == 0).sum(), frame.depth[288, 320]
    assert found == tuple(expected["frame"][name] for name in ("sum", "zeros", "row288_col320"))
    assert_rays(frame.rays, expected["NFOV_UNBINNED"]["rays_u_v_x_y"])
    up = np.dot(expected["imu"]["accel_to_depth_rotation"], expected["imu"]["acc_sample"])
    assert frame.up == pytest.approx(up / np.linalg.norm(up), abs=1e-5)


@needs_shared
@pytest.mark.parametrize("mode", KINECT_MODES.values())
def test_the_real_kinect_calibration_equals_what_libk4a_gives(mode):
    expected = json.loads((SHARED / "k4a-expected.json").read_text())[mode]
    lens, _ = read_calibration((SHARED / "k4a-calibration.json").read_bytes(), *expected["size"])
    np.testing.assert_allclose([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]], expected["camera_matrix"])
    assert lens.distortion == pytest.approx(expected["distortion_k1_k2_p1_p2_k3_k4_k5_k6"])
    assert_rays(lens.rays(), expected["rays_u_v_x_y"])


@needs_shared
def test_the_sample_bag_holds_what_its_description_says():
    frames = list(open_recording(SHARED / "orbbec-synthetic.bag"))
    assert len(frames) == 15
    for index, frame in enumerate(frames):
        expected = np.full((288, 320), 3000)
        expected[:8], expected[100:200, 10 + 5 * index : 50 + 5 * index] = 0, 1500 + index
        np.testing.assert_array_equal(frame.depth, expected)
        assert frame.time_s == pytest.approx(0.066667 * index)
    assert_rays(
        frames[0].rays, json.loads((SHARED / "k4a-expected.json").read_text())["NFOV_2X2BINNED"]["rays_u_v_x_y"]
    )


@pytest.mark.parametrize("closed", [True, False])
def test_mkv_gives_depth_and_not_infrared_with_its_own_times(tmp_path, closed):
    path = write_mkv(tmp_path / "a.mkv", KINECT_SIZED, stamps=[500_000, 566_667, 900_001], closed=closed)
    recording = open_recording(path)
    for _ in range(2):
        frames = list(recording)
        np.testing.assert_array_equal([frame.depth for frame in frames], KINECT_SIZED)
    assert frames[0].depth.dtype == np.uint16
    assert [frame.time_s for frame in frames] == pytest.approx([0, 0.066667, 0.400001], abs=1e-9)
    assert frames[0].up == pytest.approx(UP, abs=1e-3)
    distortion = (0.55, -0.02, 0.001, -0.002, -0.003, 0.89, 0.086, -0.014)
    np.testing.assert_allclose(
        frames[0].rays, Lens(320, 288, 250.88, 253.44, 164.62, 165.5, distortion).rays(), atol=1e-6
    )


def test_a_killed_kinect_recorder_leaves_its_whole_frames_readable(tmp_path):
    path = write_mkv(tmp_path / "a.mkv", KINECT_SIZED, closed=False)
    path.write_bytes(path.read_bytes()[:-5000])
    np.testing.assert_array_equal([frame.depth for frame in open_recording(path)], KINECT_SIZED[:2])


@pytest.mark.parametrize(
    ("depth", "options", "says"),
    [
        (KINECT_SIZED[:0], {}, "is empty"),
        (KINECT_SIZED.astype(np.uint8), {}, "8-bit"),
        (SMALL, {}, "64x48 is not a depth mode"),
        (KINECT_SIZED, {"calibration": b""}, "lens is unknown"),
        (KINECT_SIZED, {"calibration": b"{"}, "no usable depth lens"),
        (KINECT_SIZED, {"calibration": kinect_calibration([0] * 14)}, "no usable depth lens"),
        (KINECT_SIZED, {"title": "COLOR"}, "no depth track"),
    ],
    ids=["empty", "8-bit", "wrong size", "no lens", "broken lens", "zero lens", "no depth"],
)
def test_a_bad_mkv_gets_one_line(tmp_path, depth, options, says):
    assert says in refusal(write_mkv(tmp_path / "a.mkv", depth, **options))


def test_a_depth_track_in_an_unknown_format_gets_one_line(tmp_path):
    path = write_mkv(tmp_path / "a.mkv", KINECT_SIZED)
    path.write_bytes(path.read_bytes().replace(b"V_MS/VFW/FOURCC", b"V_MS/VFW/UNHEAR"))
    assert "unknown format" in refusal(path)


@pytest.mark.parametrize("compressed", [False, True])
def test_bag_gives_depth_lens_gravity_and_its_own_times(tmp_path, compressed):
    stamps = [7_000_000, 7_066_667, 7_066_667, 7_500_000]
    path = write_bag(tmp_path / "a.bag", SMALL, stamps=stamps, acceleration=AT_REST_MPS2, compressed=compressed)
    recording = open_recording(path)
    for _ in range(2):
        frames = list(recording)
        np.testing.assert_array_equal([frame.depth for frame in frames], SMALL[[0, 1, 3]])
    assert [frame.time_s for frame in frames] == [0, 0.066667, 0.5]
    assert frames[0].up == pytest.approx(UP, abs=1e-3)
    k1, k2, k3, k4, k5, k6, p1, p2 = ORBBEC_DISTORTION
    np.testing.assert_array_equal(
        frames[0].rays, Lens(64, 48, *ORBBEC_INTRINSICS, (k1, k2, p1, p2, k3, k4, k5, k6)).rays()
    )


def test_bag_ignores_coefficients_when_its_lens_has_no_distortion(tmp_path):
    frame = next(iter(open_recording(write_bag(tmp_path / "a.bag", SMALL, model=0))))
    np.testing.assert_array_equal(frame.rays, Lens(64, 48, *ORBBEC_INTRINSICS).rays())


@pytest.mark.parametrize("mounting", [np.eye(3), np.zeros((3, 3))], ids=["identity", "none"])
def test_an_orbbec_accelerometer_without_its_true_mounting_is_not_believed(tmp_path, mounting):
    path = write_bag(tmp_path / "a.bag", SMALL, acceleration=AT_REST_MPS2, mounting=mounting)
    assert {frame.up for frame in open_recording(path)} == {None}


@pytest.mark.parametrize(
    ("properties", "unit_m"), [({}, 0.001), ({176: struct.pack("<f", 0.25)}, 0.00025), ({75: b"\4\0\0\0"}, 0.0002)]
)
def test_bag_depth_unit(tmp_path, properties, unit_m):
    frame = next(iter(open_recording(write_bag(tmp_path / "a.bag", SMALL, properties=properties))))
    assert frame.depth_unit_m == pytest.approx(unit_m)


@pytest.mark.parametrize(
    ("depth", "options", "says"),
    [
        (SMALL[:0], {}, "is empty"),
        (SMALL.astype(np.uint8), {"encoding": "mono8"}, "8-bit"),
        (SMALL, {"encoding": "rle"}, "packed ('rle')"),
        (SMALL, {"size": (80, 60)}, "wrong size"),
        (SMALL, {"intrinsics": None}, "lens is unknown"),
        (SMALL, {"intrinsics": (0, 0, 0, 0)}, "lens is unknown"),
        (SMALL, {"properties": {3004: b"\1\0\0\0", 85: bytes(4)}}, "raw disparity"),
        (SMALL, {"properties": {176: bytes(4)}}, "impossible depth unit"),
    ],
    ids=["empty", "8-bit", "packed", "wrong size", "no lens", "zero lens", "disparity", "no unit"],
)
def test_a_bad_bag_gets_one_line(tmp_path, depth, options, says):
    assert says in refusal(write_bag(tmp_path / "a.bag", depth, **options))


@pytest.fixture(scope="module", params=["mkv", "bag"])
def whole(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / f"whole.{request.param}"
    if request.param == "mkv":
        return write_mkv(path, KINECT_SIZED[:2])
    return write_bag(path, SMALL[:2], acceleration=AT_REST_MPS2)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(share=st.floats(0, 1, exclude_max=True))
def test_a_file_cut_anywhere_says_so(whole, share):
    content, path = whole.read_bytes(), whole.with_stem("cut")
    path.write_bytes(kept := content[: int(share * len(content))])
    assert ("cut short" if kept else "is empty") in refusal(path)


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(changes=st.dictionaries(st.integers(-1500, 6000), st.integers(0, 255), min_size=1, max_size=6))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(whole, changes):
    content, path = bytearray(whole.read_bytes()), whole.with_stem("damaged")
    for at, value in changes.items():
        content[at] = value
    path.write_bytes(content)
    try:
        assert all(frame.depth.shape == frame.rays.shape[:2] for frame in open_recording(path))
    except InputError as error:
        assert "\n" not in str(error)


def test_a_file_is_known_by_its_content_and_its_name_is_never_an_address(whole, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("concat:take 1.DAT").write_bytes(whole.read_bytes())
    assert len(list(open_recording(Path("concat:take 1.DAT")))) == 2


def test_reading_imports_no_sdk(whole):
    code = (
        "import pathlib, sys; sys.modules.update(pyk4a=None, pyorbbecsdk=None, openni=None);"
        "from homegait.sensors.recordings.recording import open_recording;"
        "print(len(list(open_recording(pathlib.Path(sys.argv[1])))))"
    )
    assert subprocess.run([sys.executable, "-c", code, whole], capture_output=True, text=True).stdout == "2\n"
