"""The original Astra and other OpenNI2 cameras. They give only a field of view: no distortion and no accelerometer."""

import ctypes
import math
import os
import sysconfig
import time
from typing import Any

import numpy as np

from ..lens import Lens
from .live import WAIT_MS, LiveCamera, Reading
from .modes import Mode, choose_mode
from .sdk import CameraError

_SIZE = (640, 480)
_SERIAL_NUMBER = 3  # ONI_DEVICE_PROPERTY_SERIAL_NUMBER
_PLAYER_RESTS_S = 0.1


def _mode_of(mode: Any) -> Mode:
    return Mode(mode.resolutionX, mode.resolutionY, mode.fps, "Y16")


class OpenNI2Camera(LiveCamera):
    name = "openni2"

    def _start(self, fps: int, serial: str | None) -> tuple[Lens, int]:
        sdk = self._sdk
        self._initialize()
        device = sdk.Device.open_file(os.fsencode(self._playback)) if self._playback else self._find(serial)
        self._cleanup.callback(device.close)
        self._stream = stream = device.create_stream(sdk.SENSOR_DEPTH)
        self._cleanup.callback(stream.close)
        if device.is_file():
            self._cleanup.callback(self._let_player_rest)
        self._frames_left = math.inf
        if self._playback:
            device.playback.set_repeat_enabled(False)
            self._frames_left = stream.get_number_of_frames()
        else:
            offered = stream.get_sensor_info().videoModes
            if modes := {_mode_of(mode): mode for mode in offered if mode.pixelFormat == sdk.PIXEL_FORMAT_DEPTH_1_MM}:
                stream.set_video_mode(modes[choose_mode(modes, _mode_of(stream.get_video_mode()), fps, [_SIZE])])
        mode = stream.get_video_mode()
        if mode.pixelFormat not in (sdk.PIXEL_FORMAT_DEPTH_1_MM, sdk.PIXEL_FORMAT_DEPTH_100_UM):
            raise CameraError("the openni2 camera offers only raw disparity, not depth")
        self._depth_unit_m = 0.001 if mode.pixelFormat == sdk.PIXEL_FORMAT_DEPTH_1_MM else 0.0001
        self._mirrored = stream.get_mirroring_enabled()  # most are by default, which would swap left and right
        width, height = mode.resolutionX, mode.resolutionY
        fx = width / 2 / math.tan(stream.get_horizontal_fov() / 2)
        fy = height / 2 / math.tan(stream.get_vertical_fov() / 2)
        stream.start()
        return Lens(width, height, fx, fy, (width - 1) / 2, (height - 1) / 2), mode.fps

    def _let_player_rest(self) -> None:
        """At a file's end the driver's thread spins over its streams with no lock, and crashes if one is freed.

        With all of them stopped it sleeps. Closing the device first would end it, but the SDK then reads freed memory.
        """
        self._stream.stop()
        time.sleep(_PLAYER_RESTS_S)

    def _initialize(self) -> None:
        # Named in full, since by default the working folder is searched for the library too.
        folders = [
            os.environ.get("OPENNI2_REDIST"),
            "/usr/local/lib",
            f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}",
        ]
        try:
            self._sdk.initialize([folder for folder in (*folders, "/usr/lib") if folder])
        except self._sdk.InitializationError:
            raise CameraError(
                "the openni2 camera needs libOpenNI2.so; run: apt install libopenni2-dev, or for an Astra set "
                "OPENNI2_REDIST to the folder of Orbbec's own OpenNI2 build"
            ) from None

    def _find(self, serial: str | None) -> Any:
        others = []
        for uri in self._sdk.Device.enumerate_uris():
            device = self._sdk.Device(uri)
            if serial is None:
                return device
            others.append(device.get_property(_SERIAL_NUMBER, ctypes.c_char * 100).value.decode(errors="replace"))
            if others[-1] == serial:
                return device
            device.close()
        raise self._not_found(serial, others)

    def _read(self) -> Reading | None:
        if self._sdk.wait_for_any_stream([self._stream], WAIT_MS / 1000) is None:
            if self._frames_left <= 0:
                raise EOFError
            return None
        frame = self._stream.read_frame()
        try:
            if self._playback:
                self._frames_left = self._stream.get_number_of_frames() - frame.frameIndex
            rows = np.frombuffer(frame.get_buffer_as_uint16(), np.uint16).reshape(frame.height, -1)[:, : frame.width]
            depth = (rows[:, ::-1] if self._mirrored else rows).copy()
            return Reading(depth, frame.timestamp / 1e6, self._depth_unit_m)
        finally:
            frame.close()
