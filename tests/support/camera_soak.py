"""Runs a live source through its device calls as fast as they go, and measures what its process loses or gains.

The SDKs and their bindings are real. The Kinect's device is kinect_device.c; the others find a device that plays a
short file. `soak` starts this file as a script, and frames are timed as if they came at the camera's rate.
"""

import ctypes
import gc
import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

FPS, LAP = 30, 100  # the first pixel counts the frames of a lap, from 1
ORBBEC_PLAYS = 4000


def _stand_in_for_kinect(folder, python, frames):
    from camera_files import AT_REST_MPS2, kinect_calibration

    library = next(Path(python).parents[1].glob("lib/*/site-packages/*.libs/libk4a-*"), "-lk4a")
    link = [library, f"-Wl,-rpath,{Path(library).parent}"]
    source = Path(__file__).with_name("kinect_device.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", folder / "device.so", source, *link], check=True)
    return {
        "LD_PRELOAD": str(folder / "device.so"),
        "CALIBRATION": kinect_calibration(),
        "ACCELERATION": " ".join(map(str, AT_REST_MPS2)),
        "FRAMES": str(frames + 1),
    }


def soak(folder, camera, frames):
    """Gives `frames`, `wrong`, `up`, `error`, `cpu_s`, and the `growth` of each resource after the first fifth."""
    import camera_files
    from camera_probe import OFFLINE, python_for

    python, depth = python_for(camera), camera_files.depth_frames(LAP, 64, 48)
    depth[:, 0, 0] = depth[:, -1, -1] = range(1, LAP + 1)
    (folder / "homegait").symlink_to(Path(__file__).resolve().parents[2])
    environment, path = os.environ | {"PYTHONPATH": str(folder)}, ""
    if camera == "kinect":
        environment |= _stand_in_for_kinect(folder, python, frames)
    elif camera == "orbbec":
        laps = depth[[number % LAP for number in range(ORBBEC_PLAYS)]]
        path = camera_files.write_bag(folder / "laps.bag", laps, acceleration=camera_files.AT_REST_MPS2)
    else:
        path = camera_files.write_oni(folder / "lap.oni", depth)
    command = [*(OFFLINE if camera == "orbbec" else ()), python, __file__, camera, path, str(frames)]
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stderr[-3000:]
    return SimpleNamespace(**json.loads((folder / "result.json").read_text()))


class _MallocInfo(ctypes.Structure):
    _fields_ = [(f"field{number}", ctypes.c_size_t) for number in range(10)]


def _resources():
    gc.collect()
    mallinfo2 = ctypes.CDLL(None).mallinfo2
    mallinfo2.restype = _MallocInfo
    heap = mallinfo2()
    return {
        "heap_bytes": heap.field4 + heap.field7,  # mapped, and in use
        "python_blocks": sys.getallocatedblocks(),
        "references": sum(map(sys.getrefcount, (None, True, False))),
        "descriptors": len(list(Path("/proc/self/fd").iterdir())),
        "threads": len(list(Path("/proc/self/task").iterdir())),
    }


def _plug_in_orbbec(sdk, path):
    from camera_probe import plug_in_orbbec

    plug_in_orbbec(sdk, path, None)
    pipeline, wait, devices, last, turns = sdk.Pipeline, sdk.Pipeline.wait_for_frames, [], {}, itertools.count()

    def going_on(self, timeout_ms):
        """The SDK plays too slowly for a day, so after the file's end its last frames are handed out again."""
        if (frames := wait(self, timeout_ms if devices else 0)) is not None:
            last[self] = frames
        elif devices and timeout_ms and devices[0].get_playback_status() == sdk.OBPlaybackStatus.STOPPED:
            devices.clear()
        elif not devices and (timeout_ms or next(turns) % 10 == 0):
            return last[self]
        return frames

    def fast(device):
        made = pipeline(device)
        if devices:  # the second is the accelerometer's, and depth has started by then
            device.set_playback_rate(100.0)
        devices.append(device)
        return made

    pipeline.wait_for_frames, sdk.Pipeline = going_on, fast


def _plug_in_openni2(sdk, path):
    class Device(sdk.Device):
        enumerate_uris = staticmethod(lambda: [os.fsencode(path)])

        def __init__(self, uri):
            super().__init__(uri)
            self.playback.set_repeat_enabled(True)
            self.playback.set_speed(-1)  # each frame when the last has been read

        def get_property(self, number, kind):
            return ctypes.create_string_buffer(b"S1") if number == 3 else super().get_property(number, kind)

    def set_video_mode(stream, mode):  # which a file refuses
        assert (mode.resolutionX, mode.fps) == (64, 15)

    sdk.Device, sdk.VideoStream.set_video_mode = Device, set_video_mode


def _run(camera, path, count):
    from homegait.sensors.cameras import kinect, live
    from homegait.sensors.cameras.camera import open_camera
    from homegait.sensors.cameras.sdk import CameraError, load_sdk

    kinect.display_problem = lambda: None
    if camera != "kinect":
        {"orbbec": _plug_in_orbbec, "openni2": _plug_in_openni2}[camera](load_sdk(camera), path)
    result = {"frames": 0, "wrong": 0, "error": None}
    with open_camera(camera, serial="SN1" if camera == "orbbec" else "S1") as source:
        read, clock = source._read, SimpleNamespace(now_s=0.0)

        def read_in_no_time():
            reading = read()
            clock.now_s += 1 / source.fps if reading else 1e-3
            return reading

        source._read, live.time = read_in_no_time, SimpleNamespace(monotonic=lambda: clock.now_s)
        last_s, began_s = -1.0, time.process_time()
        try:
            for number, frame in enumerate(source, 1):
                depth = frame.depth
                result["wrong"] += not (0 < depth.item(0) == depth.item(-1) <= LAP and frame.time_s > last_s)
                last_s = frame.time_s
                if number == count // 5:
                    before = _resources()
                elif number == count:
                    growth = {name: value - before[name] for name, value in _resources().items()}
                    result |= {"frames": number, "growth": growth, "up": frame.up}
                    if camera != "kinect":  # which is about to be unplugged
                        break
        except CameraError as error:
            result["error"] = str(error)
    return result | {"cpu_s": time.process_time() - began_s}


if __name__ == "__main__":
    Path("result.json").write_text(json.dumps(_run(sys.argv[1], sys.argv[2], int(sys.argv[3]))))
