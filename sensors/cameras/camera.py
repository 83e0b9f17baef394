"""Opens a live depth camera by name. Each SDK is imported only when its camera is opened."""

from pathlib import Path

from ...inputs.errors import InputError
from ..frame import Source
from .kinect import KinectCamera
from .openni2 import OpenNI2Camera
from .orbbec import OrbbecCamera
from .sdk import CAMERAS, CameraError, load_sdk

_DEFAULT_FPS = 30


def open_camera(
    name: str, *, fps: int | None = None, serial: str | None = None, playback: Path | None = None
) -> Source:
    """Start one of CAMERAS, for depth only. Frame times are on the clock of `time.monotonic`.

    The rate is the camera's lowest that reaches `fps`. With `playback`, the SDK plays that file in real time in place
    of a device, and the frames end with it. FirstFrame and iterating raise CameraError. An SDK can also hang or crash,
    so call this in a process that can be replaced.
    """
    if name not in CAMERAS:
        raise InputError(f"there is no camera called {name!r}; choose from {', '.join(CAMERAS)}")
    if playback is not None and not playback.is_file():
        raise CameraError(f"{playback} does not exist, so it cannot be played")
    sdk, fps = load_sdk(name), fps or _DEFAULT_FPS
    if name == "kinect":
        return KinectCamera(sdk, fps, serial, playback)
    if name == "orbbec":
        return OrbbecCamera(sdk, fps, serial, playback)
    return OpenNI2Camera(sdk, fps, serial, playback)
