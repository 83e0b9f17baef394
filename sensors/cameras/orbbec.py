"""Orbbec cameras on USB, through pyorbbecsdk (SDK v2)."""

import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..frame import Vector
from ..gravity import Gravity
from ..lens import Lens
from ..recordings.orbbec_bag import orbbec_gravity, orbbec_lens
from .graphics import prepare_graphics
from .hardware import pairing_problem
from .live import WAIT_MS, LiveCamera, Reading
from .modes import Mode, choose_mode
from .sdk import CameraError, one_line

# By default the SDK searches the network, writes up to 300 MB of logs, and lets its frame pool grow to 2 GB.
_SETTINGS = """<?xml version="1.0" encoding="UTF-8"?>
<Config>
    <ConfigStandardVersion>1.1</ConfigStandardVersion>
    <Log><FileLogLevel>5</FileLogLevel><ConsoleLogLevel>5</ConsoleLogLevel></Log>
    <Memory><MaxFrameBufferSize>128</MaxFrameBufferSize></Memory>
    <Device><EnumerateNetDevice>false</EnumerateNetDevice></Device>
</Config>
"""
_PACKED = ("RLE", "RVL")


def _mode_of(profile: Any) -> Mode:
    return Mode(profile.get_width(), profile.get_height(), profile.get_fps(), profile.get_format().name)


@cache
def _context(sdk: Any) -> Any:
    """The process's one Context. It must be the SDK's first object and outlive all others, or discovery starts."""
    for place in (None, "/dev/shm"):  # the second works when the disk is full
        with suppress(OSError, ElementTree.ParseError), tempfile.TemporaryDirectory(dir=place) as folder:
            path = Path(folder, "OrbbecSDKConfig.xml").absolute()
            path.write_text(_SETTINGS)
            # Read back, because the SDK silently uses its defaults for a file that it cannot parse.
            if ElementTree.parse(path).findtext("Device/EnumerateNetDevice") == "false":
                return sdk.Context(str(path))
    raise CameraError("the orbbec camera stays shut: no temporary file can be written to turn off its network search")


class OrbbecCamera(LiveCamera):
    name = "orbbec"

    def _start(self, fps: int, serial: str | None) -> tuple[Lens, int]:
        sdk = self._sdk
        context = _context(sdk)
        self._device = sdk.PlaybackDevice(str(self._playback)) if self._playback else self._find(context, serial)
        self._pipeline = sdk.Pipeline(self._device)
        offered = self._pipeline.get_stream_profile_list(sdk.OBSensorType.DEPTH_SENSOR)
        profiles = {_mode_of(p): p for p in (offered[i].as_video_stream_profile() for i in range(len(offered)))}
        profile = profiles[choose_mode(profiles, _mode_of(offered.get_default_video_stream_profile()), fps)]
        self._unturn()
        config = sdk.Config()  # without one, colour is turned on too
        config.enable_stream(profile)
        self._cleanup.callback(self._pipeline.stop)
        try:
            self._pipeline.start(config)
        except (sdk.OBError, RuntimeError) as error:
            if "204" in str(error):
                raise RuntimeError(f"its depth engine needs a GPU with OpenGL: {one_line(error)}") from error
            raise
        self._start_accelerometer(profile)
        intrinsic, distortion = profile.get_intrinsic(), profile.get_distortion()
        intrinsics = [getattr(intrinsic, name) for name in ("fx", "fy", "cx", "cy")]
        coefficients = [getattr(distortion, name) for name in ("k1", "k2", "k3", "k4", "k5", "k6", "p1", "p2")]
        lens = orbbec_lens(profile.get_width(), profile.get_height(), intrinsics, coefficients, int(distortion.model))
        return lens, profile.get_fps()

    def _find(self, context: Any, serial: str | None) -> Any:
        devices = context.query_devices()
        serials = [devices.get_device_serial_number_by_index(index) for index in range(devices.get_count())]
        if not serials or (serial and serial not in serials):
            raise self._not_found(serial, serials)
        index = serials.index(serial) if serial else 0
        model = devices.get_device_name_by_index(index)
        if problem := pairing_problem(model) or ("Bolt" in model and prepare_graphics()):
            raise CameraError(problem)  # starting would abort the process
        return devices.get_device_by_index(index)

    def _unturn(self) -> None:
        """Some models mirror their image by default. The lens and the accelerometer describe the plain one."""
        properties = self._sdk.OBPropertyID
        for setter, name in (
            (self._device.set_bool_property, properties.OB_PROP_DEPTH_MIRROR_BOOL),
            (self._device.set_bool_property, properties.OB_PROP_DEPTH_FLIP_BOOL),
            (self._device.set_int_property, properties.OB_PROP_DEPTH_ROTATE_INT),
        ):
            with suppress(self._sdk.OBError, RuntimeError):  # not every model has each
                setter(name, False)

    def _start_accelerometer(self, depth_profile: Any) -> None:
        """Apart from the pipeline, so that depth never waits for it. Many models have none."""
        self._gravity: Gravity | None = None
        with suppress(self._sdk.OBError, RuntimeError):
            pipeline = self._sdk.Pipeline(self._device)
            profile = pipeline.get_stream_profile_list(self._sdk.OBSensorType.ACCEL_SENSOR)[0]
            gravity = orbbec_gravity(profile.get_extrinsic_to(depth_profile).rot)
            config = self._sdk.Config()
            config.enable_stream(profile)
            pipeline.start(config)
            self._cleanup.callback(pipeline.stop)
            self._gravity, self._imu_pipeline = gravity, pipeline

    def _up(self) -> Vector | None:
        if self._gravity is None:
            return None
        samples: list[Vector] = []
        with suppress(self._sdk.OBError, RuntimeError):
            while len(samples) < 100 and (frames := self._imu_pipeline.wait_for_frames(0)) is not None:
                if (frame := frames.get_accel_frame()) is not None:
                    samples.append((frame.get_x(), frame.get_y(), frame.get_z()))
        return self._gravity.update(samples)

    def _read(self) -> Reading | None:
        frames = self._pipeline.wait_for_frames(WAIT_MS)
        if (
            frames is None
            and self._playback
            and self._device.get_playback_status() == self._sdk.OBPlaybackStatus.STOPPED
        ):
            raise EOFError
        if frames is None or (frame := frames.get_depth_frame()) is None:
            return None
        width, height, pixels = frame.get_width(), frame.get_height(), frame.get_data()
        if frame.get_format().name in _PACKED or pixels.nbytes != 2 * width * height:
            self._unusable += 1
            return None
        depth = np.frombuffer(pixels, "<u2").reshape(height, width).copy()
        return Reading(depth, frame.get_timestamp_us() / 1e6, frame.get_depth_scale() / 1000, self._up())
