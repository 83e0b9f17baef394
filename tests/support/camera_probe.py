"""Runs a live camera through its real SDK, in a process of its own: SDKs crash, and one of them needs numpy 1.

`probe` starts this file as a script. Its faults stand in for a device that is unplugged or hangs.
"""

import importlib.util
import os
import pickle
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from types import SimpleNamespace

_CHECKOUT = Path(__file__).resolve().parents[2]
_MODULES = {"kinect": "pyk4a", "orbbec": "pyorbbecsdk", "openni2": "openni"}
# Should the Orbbec SDK ever search the network again, there is none for it to search.
OFFLINE = ("unshare", "--map-root-user", "--net")


@cache
def runs(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def python_for(camera):
    """The Python that has this camera's SDK. Skips the test if there is none."""
    import pytest

    if camera == "orbbec" and not runs(*OFFLINE, "true"):
        pytest.skip("needs a network namespace (unshare)")
    if camera == "openni2" and not any(Path("/usr/lib").glob("*/libOpenNI2.so")):
        pytest.skip("needs libopenni2-dev; run .ci/setup/cameras.sh")
    if importlib.util.find_spec(_MODULES[camera]):
        return sys.executable
    if camera == "kinect" and (python := Path(sys.prefix, "k4a/bin/python")).exists():
        return str(python)
    pytest.skip(f"needs {_MODULES[camera]}; run .ci/setup/cameras.sh")


def probe(folder, camera, playback=None, *, fault=None, wrapper=(), **options):
    """Gives `frames`, `error`, `lens`, `fps`, `calls`, `stdout`, and the monotonic `start_s` and `end_s`."""
    python = python_for(camera)
    view, work, result = folder / "view", folder / "work", folder / "result.pickle"
    if not view.exists():
        view.mkdir()
        work.mkdir()
        (view / "homegait").symlink_to(_CHECKOUT)
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"} | {"PYTHONPATH": str(view)}
    done = subprocess.run(
        [*(OFFLINE if camera == "orbbec" else ()), *wrapper, python, "-Xfaulthandler", __file__, str(result)],
        input=pickle.dumps((camera, playback and str(playback), fault, options)),
        env=environment,
        cwd=work,
        capture_output=True,
        timeout=120,
    )
    assert done.returncode == 0, f"exit status {done.returncode}: {done.stderr.decode()}"
    assert not list(work.iterdir()), "the SDK left files behind"
    return SimpleNamespace(**pickle.loads(result.read_bytes()), stdout=done.stdout.decode())


def _plug_in_kinect(sdk, path, fault, calls):
    """Two devices that give the file's frames and then fail. Their settings, captures and errors are the SDK's own."""

    class Device:
        def __init__(self, config, device_id, thread_safe):
            self.config, self.serial, self.opened, self.is_running = config, f"K{device_id}", False, False
            self._file, self._slow = sdk.PyK4APlayback(path, thread_safe), 3

        def open(self):
            self._file.open()
            self.opened, self.calibration_raw = True, self._file.calibration_raw

        def start(self):
            config = self.config
            settings = config.color_resolution.name, config.camera_fps.name, config.synchronized_images_only
            calls.append(("start", self.serial, *settings))
            if fault == "no engine":
                os.write(
                    1, b"[error] dewrapper.c (207): Depth engine create and initialize failed with error code: 204.\n"
                )
                raise sdk.K4AException
            self.is_running = True

        def get_capture(self, timeout):
            time.sleep(1 / 15)
            self._slow -= 1
            if self._slow >= 0:
                raise sdk.K4ATimeoutException
            try:
                return self._file.get_next_capture()
            except EOFError:
                raise sdk.K4ATimeoutException if fault == "hang" else sdk.K4AException from None

        def get_imu_sample(self, timeout):
            try:
                return self._file.get_next_imu_sample()
            except EOFError:
                raise sdk.K4ATimeoutException from None

        def close(self):
            calls.append(("close", self.serial))
            self.opened = self.is_running = False

        stop = close

    sdk.PyK4A, sdk.connected_device_count = Device, lambda: 2
    if fault != "no display":
        from homegait.sensors.cameras import kinect

        kinect.display_problem = lambda: None


def plug_in_orbbec(sdk, path, fault):
    """A device that gives the file's frames. After them the pipeline is silent, as it is after unplugging."""
    devices = SimpleNamespace(
        get_count=lambda: 1,
        get_device_serial_number_by_index=lambda _: "SN1",
        get_device_name_by_index=lambda _: "Orbbec Gemini 335",
        get_device_by_index=lambda _: sdk.PlaybackDevice(path),
    )
    sdk.Context.query_devices = lambda _: devices
    if fault == "loose cable":
        whole = sdk.DepthFrame.get_data
        sdk.DepthFrame.get_data = lambda frame: whole(frame)[:-512]


def _run(camera, path, fault, options):
    from homegait.sensors.cameras import live
    from homegait.sensors.cameras.camera import open_camera
    from homegait.sensors.cameras.sdk import CameraError, load_sdk

    result = {"frames": [], "error": None, "calls": [], "start_s": time.monotonic()}
    if first_frame_s := options.pop("first_frame_s", None):
        live.FIRST_FRAME_S = first_frame_s
    if fault == "vanished":  # counted, and gone when it is opened
        load_sdk(camera).connected_device_count = lambda: 1
    elif fault and camera == "kinect":
        _plug_in_kinect(load_sdk(camera), path, fault, result["calls"])
    elif fault:
        plug_in_orbbec(load_sdk(camera), path, fault)
    try:
        with open_camera(camera, playback=None if fault or not path else Path(path), **options) as source:
            result |= {"lens": source.lens, "fps": source.fps}
            kept = []  # read only at the end, to show that none lies in memory that the SDK has taken back
            try:
                kept.extend(source)
            finally:
                result["frames"] = [
                    SimpleNamespace(depth=f.depth.tolist(), time_s=f.time_s, depth_unit_m=f.depth_unit_m, up=f.up)
                    for f in kept
                ]
    except CameraError as error:
        result["error"] = str(error)
    return result | {"end_s": time.monotonic()}


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(_run(*pickle.load(sys.stdin.buffer))))
