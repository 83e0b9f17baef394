"""The live code, through the vendors' SDKs in playback."""

import json
import math
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from camera_files import (
    AT_REST_MPS2,
    GEMINI_335,
    KINECT_MODES,
    ORBBEC_INTRINSICS,
    UP,
    depth_frames,
    kinect_calibration,
    write_bag,
    write_mkv,
    write_oni,
)
from camera_probe import OFFLINE, probe, python_for, runs

from homegait.inputs.errors import InputError
from homegait.sensors.cameras import hardware
from homegait.sensors.cameras.camera import open_camera
from homegait.sensors.cameras.modes import Mode, choose_mode, nearest_rate
from homegait.sensors.cameras.sdk import CameraError
from homegait.sensors.kinect_file import read_calibration
from homegait.sensors.recordings.recording import open_recording

SHARED = Path(__file__).parents[4] / "shared/sensors"
SMALL, KINECT_SIZED = depth_frames(10, 64, 48), depth_frames(5, 320, 288)
no_camera_attached = pytest.mark.skipif(bool(hardware.usb_cameras()), reason="a real camera is attached")


def assert_played(result, written):
    """Playback runs in real time, so a loaded machine may lose frames, but never alter or reorder them."""
    numbers = [int(np.flatnonzero((written == frame.depth).all(axis=(1, 2))).item()) for frame in result.frames]
    assert len(numbers) >= 3
    assert numbers == sorted(set(numbers))
    times_s = np.array([frame.time_s for frame in result.frames])
    assert np.median(np.diff(times_s) / np.diff(numbers)) == pytest.approx(1 / 15, rel=0.01)
    assert result.start_s < times_s[0] < times_s[-1] < result.end_s + 0.5


def test_kinect_gives_pixels_times_lens_and_gravity(tmp_path):
    path = write_mkv(tmp_path / "a.mkv", KINECT_SIZED)
    result = probe(tmp_path, "kinect", path)
    assert (result.error, result.fps, result.stdout) == (None, 15, "")
    assert_played(result, KINECT_SIZED)
    assert result.frames[-1].up == pytest.approx(UP, abs=1e-3)
    np.testing.assert_array_equal(result.lens.rays(), next(iter(open_recording(path))).rays)


def test_kinect_without_an_imu_still_gives_depth(tmp_path):
    result = probe(tmp_path, "kinect", write_mkv(tmp_path / "a.mkv", KINECT_SIZED, acceleration=None))
    assert_played(result, KINECT_SIZED)
    assert {frame.up for frame in result.frames} == {None}


@pytest.mark.skipif(not SHARED.exists(), reason="needs ../shared")
def test_kinect_plays_a_real_recording(tmp_path):
    expected = json.loads((SHARED / "k4a-expected.json").read_text())
    (frame,) = probe(tmp_path, "kinect", SHARED / "k4a-recording.mkv").frames
    assert np.sum(frame.depth) == expected["frame"]["sum"]
    up = np.dot(expected["imu"]["accel_to_depth_rotation"], expected["imu"]["acc_sample"])
    assert frame.up == pytest.approx(up / np.linalg.norm(up), abs=1e-5)


_LIBK4A_RAYS = """
import json, sys, pyk4a
raw, rays = sys.stdin.read(), {}
for mode in sys.argv[1:]:
    calibration = pyk4a.Calibration.from_raw(raw, pyk4a.DepthMode[mode], pyk4a.ColorResolution.OFF)
    rays[mode] = []
    for pixel in ((u, v) for u in range(0, 1024, 29) for v in range(0, 1024, 31)):
        try:
            rays[mode].append([*pixel, *calibration.convert_2d_to_3d(pixel, 1, pyk4a.CalibrationType.DEPTH)[:2]])
        except ValueError:
            rays[mode].append([*pixel, None, None])
print(json.dumps(rays))
"""


def test_rays_equal_those_of_libk4a_in_every_mode():
    command = [python_for("kinect"), "-c", _LIBK4A_RAYS, *KINECT_MODES.values()]
    theirs = json.loads(subprocess.run(command, input=kinect_calibration(), capture_output=True, check=True).stdout)
    for (width, height), mode in KINECT_MODES.items():
        rows = np.array([row for row in theirs[mode] if row[0] < width and row[1] < height], float)
        ours = read_calibration(kinect_calibration(), width, height)[0].rays()
        ours = ours[rows[:, 1].astype(int), rows[:, 0].astype(int)]
        both = np.isfinite(ours[:, 0] + rows[:, 2])
        assert both.mean() > 0.7
        np.testing.assert_allclose(ours[both], rows[both, 2:], atol=2e-5)
        assert (np.isnan(ours[:, 0]) != np.isnan(rows[:, 2])).mean() < 0.005  # on the very rim


def test_an_unplugged_kinect_is_reported_and_released(tmp_path):
    path = write_mkv(tmp_path / "a.mkv", KINECT_SIZED)
    result = probe(tmp_path, "kinect", path, fault="unplug", fps=10, serial="K1")
    assert_played(result, KINECT_SIZED)  # after three timeouts, which are no fault
    assert result.error.startswith("the kinect camera stopped (its USB stream broke off)")
    assert result.calls == [("close", "K0"), ("start", "K1", "OFF", "FPS_15", False), ("close", "K1")]


@pytest.mark.parametrize(
    ("fault", "options", "says", "last_call"),
    [
        ("hang", {}, "sent no depth frame for 5 s", ("close", "K0")),
        ("no engine", {}, "cannot reach the GPU (code 204); it needs a running X session", ("close", "K0")),
        ("no display", {}, "needs an X session, and DISPLAY is not set", ("close", "K0")),
        ("unplug", {"serial": "K7"}, "no kinect camera has the serial number K7; found K0, K1", ("close", "K1")),
    ],
)
def test_a_kinect_fault_names_its_cause(tmp_path, fault, options, says, last_call):
    result = probe(tmp_path, "kinect", write_mkv(tmp_path / "a.mkv", KINECT_SIZED[:1]), fault=fault, **options)
    assert says in result.error
    assert result.calls[-1] == last_call


@no_camera_attached
def test_the_cause_of_a_failed_opening_comes_from_the_log_of_libk4a(tmp_path):
    result = probe(tmp_path, "kinect", fault="vanished")
    assert result.error.startswith("the kinect camera did not start (")
    assert "usb" in result.error.partition(")")[0].lower()
    assert result.stdout == ""


def test_orbbec_gives_pixels_times_lens_and_gravity(tmp_path):
    path = write_bag(tmp_path / "a.bag", SMALL, acceleration=AT_REST_MPS2)
    result = probe(tmp_path, "orbbec", path)
    assert (result.error, result.fps, result.stdout) == (None, 15, "")
    assert_played(result, SMALL)
    assert (result.lens.fx, result.lens.fy, result.lens.cx, result.lens.cy) == ORBBEC_INTRINSICS
    assert result.frames[-1].depth_unit_m == 0.001
    assert result.frames[-1].up == pytest.approx(UP, abs=1e-3)
    np.testing.assert_array_equal(result.lens.rays(), next(iter(open_recording(path))).rays)


def test_orbbec_depth_scale_is_the_devices_and_the_file_reader_agrees(tmp_path):
    properties = {176: struct.pack("<f", 0.5), 85: struct.pack("<i", 1), 3004: bytes(4)}
    path = write_bag(tmp_path / "a.bag", SMALL, product=GEMINI_335, properties=properties)
    result = probe(tmp_path, "orbbec", path)
    assert_played(result, SMALL)
    assert {frame.depth_unit_m for frame in (*result.frames, *open_recording(path))} == {0.0005}
    assert {frame.up for frame in result.frames} == {None}


def test_an_orbbec_that_is_set_to_mirror_and_flip_gives_the_plain_image(tmp_path):
    path = write_bag(tmp_path / "a.bag", SMALL, properties=dict.fromkeys((14, 15), struct.pack("<i", 1)))
    assert_played(probe(tmp_path, "orbbec", path), SMALL)


def test_an_orbbec_that_falls_silent_is_reported(tmp_path):
    result = probe(tmp_path, "orbbec", write_bag(tmp_path / "a.bag", SMALL), fault="unplug", serial="SN1")
    assert_played(result, SMALL)
    assert result.error.startswith("the orbbec camera sent no depth frame for 5 s")


def test_torn_orbbec_frames_are_never_passed_on(tmp_path):
    result = probe(tmp_path, "orbbec", write_bag(tmp_path / "a.bag", SMALL), fault="loose cable", first_frame_s=5)
    assert not result.frames
    assert "only torn or packed frames" in result.error


def test_an_orbbec_without_calibration_is_refused(tmp_path):
    result = probe(tmp_path, "orbbec", write_bag(tmp_path / "a.bag", SMALL, intrinsics=(0, 0, 0, 0)))
    assert "no usable lens calibration" in result.error


@no_camera_attached
@pytest.mark.parametrize("plays", [False, True])
def test_orbbec_sends_nothing_to_the_network(tmp_path, plays):
    """In a namespace whose only link leads back into itself. The SDK binds a socket there even with its search off."""
    link = (
        "ip link add name near type veth peer name far && ip addr add 192.0.2.1/24 dev near"
        " && ip link set near up && ip link set far up"
    )
    if not runs(*OFFLINE, "sh", "-c", f"{link} && strace true"):
        pytest.skip("needs ip, strace and a network namespace; run .ci/setup/cameras.sh")
    trace = tmp_path / "trace"
    wrapper = ("sh", "-c", f'{link} && exec strace -f --seccomp-bpf -e trace=network -o "$0" "$@"', trace)
    result = probe(tmp_path, "orbbec", write_bag(tmp_path / "a.bag", SMALL) if plays else None, wrapper=wrapper)
    assert bool(result.frames) == plays
    calls = [line for line in trace.read_text().splitlines() if "sa_family=AF_INET" in line]
    assert any("192.0.2.1" in call for call in calls), "the SDK did not see the link, so the test shows nothing"
    assert [call for call in calls if " bind(" not in call and " getsockname(" not in call] == []


@pytest.mark.parametrize(("mirrored", "pixel_format", "unit_m"), [(False, 100, 0.001), (True, 101, 0.0001)])
def test_openni2_gives_unmirrored_pixels_times_and_lens(tmp_path, mirrored, pixel_format, unit_m):
    stored = SMALL[:, :, ::-1] if mirrored else SMALL
    result = probe(
        tmp_path, "openni2", write_oni(tmp_path / "a.oni", stored, mirrored=mirrored, pixel_format=pixel_format)
    )
    assert result.error is None
    assert_played(result, SMALL)
    assert result.frames[0].depth_unit_m == unit_m
    assert (result.lens.fx, result.lens.fy) == pytest.approx((32 / math.tan(0.5), 24 / math.tan(0.4)))


_CLOSED_OFTEN = """
import os, pathlib, sys, time
from homegait.sensors.cameras.camera import open_camera
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # so that closing interrupts the player's thread
for _ in range(30):
    with open_camera("openni2", playback=pathlib.Path(sys.argv[1])) as source:
        next(iter(source))
        time.sleep(0.005)
"""


def test_openni2_closes_a_file_that_has_played_out_without_crashing(tmp_path):
    command = [python_for("openni2"), "-c", _CLOSED_OFTEN, write_oni(tmp_path / "a.oni", SMALL[:1])]
    assert subprocess.run(command, cwd=tmp_path, timeout=120).returncode == 0


def test_openni2_disparity_is_refused(tmp_path):
    assert (
        "only raw disparity" in probe(tmp_path, "openni2", write_oni(tmp_path / "a.oni", SMALL, pixel_format=102)).error
    )


@no_camera_attached
@pytest.mark.parametrize("camera", ["kinect", "orbbec", "openni2"])
def test_no_camera_and_a_bad_file_each_get_one_line(tmp_path, camera):
    assert probe(tmp_path, camera).error == (
        f"no {camera} camera was found; no depth camera is on USB; check its cable and its power"
    )
    (tmp_path / "junk.oni").write_bytes(b"junk" * 100)
    error = probe(tmp_path, camera, tmp_path / "junk.oni").error
    assert error.startswith(f"the {camera} camera did not start (")
    assert "\n" not in error


@pytest.mark.parametrize(
    ("camera", "module", "line"),
    [
        ("kinect", "pyk4a", "pip install pyk4a==1.5.0"),
        ("orbbec", "pyorbbecsdk", "pip install --no-deps pyorbbecsdk2==2.1.2"),
        ("openni2", "openni.openni2", "pip install openni==2.3.0"),
    ],
)
def test_a_missing_sdk_gets_its_install_line(monkeypatch, camera, module, line):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(CameraError, match="is not installed") as caught:
        open_camera(camera)
    assert str(caught.value).endswith(line)
    assert hardware.sdk_problem(camera) == str(caught.value)
    assert line in (Path(__file__).parents[3] / "docs/reference/cameras.md").read_text()


def test_an_sdk_that_does_not_load_says_why(monkeypatch, tmp_path):
    (tmp_path / "pyk4a.py").write_text("raise ImportError('libk4a.so.1.4: cannot open\\nshared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    assert "does not load (libk4a.so.1.4: cannot open shared object file)" in hardware.sdk_problem("kinect")


def test_an_unknown_camera_lists_the_known_ones():
    with pytest.raises(InputError, match="kinect, orbbec, openni2"):
        open_camera("realsense")


@pytest.mark.parametrize(("wanted", "rate"), [(5, 5), (6, 15), (15, 15), (30, 30), (60, 30)])
def test_the_rate_is_the_lowest_that_suffices(wanted, rate):
    assert nearest_rate((30, 5, 15), wanted) == rate


@pytest.mark.parametrize(
    ("sizes", "formats", "chosen"),
    [
        ([(640, 576), (320, 288), (1024, 1024)], ["Y16"], (320, 288, 15, "Y16")),
        ([(1280, 800), (640, 400)], ["RLE", "Y14", "Y16"], (640, 400, 15, "Y16")),
        ([(800, 600), (1600, 1200)], ["RLE", "Y14"], (800, 600, 15, "RLE")),
    ],
)
def test_orbbec_mode_is_small_and_plain(sizes, formats, chosen):
    offered = [Mode(*size, fps, name) for size in sizes for fps in (30, 15, 5) for name in formats]
    assert choose_mode(offered[::-1], offered[0], 10) == chosen


@pytest.mark.parametrize(
    ("wanted", "chosen"), [(30, (640, 360, 30)), (15, (640, 480, 15)), (10, (848, 480, 10)), (60, (640, 360, 30))]
)
def test_on_a_slow_link_the_rate_comes_before_the_size(wanted, chosen):
    fastest = {(848, 480): 10, (1280, 720): 6, (640, 480): 15, (640, 360): 30, (424, 240): 30}
    offered = [Mode(*size, fps, "Y16") for size, most in fastest.items() for fps in (6, 10, 15, 30) if fps <= most]
    assert choose_mode(offered, offered[1], wanted)[:3] == chosen
