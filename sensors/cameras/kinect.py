"""Azure Kinect, through pyk4a."""

import re
import time
from contextlib import suppress
from typing import Any

import numpy as np

from ..kinect_file import read_calibration
from ..lens import Lens
from .hardware import display_problem, pairing_problem
from .libk4a import Streams
from .live import WAIT_MS, LiveCamera, Reading
from .modes import nearest_rate
from .sdk import CameraError, native_output

_SIZES = {
    "NFOV_2X2BINNED": (320, 288),
    "NFOV_UNBINNED": (640, 576),
    "WFOV_2X2BINNED": (512, 512),
    "WFOV_UNBINNED": (1024, 1024),
}
_MODE = "NFOV_2X2BINNED"  # the only one that reaches across a room: 5.46 m, against 3.86 m unbinned
_RATES = (5, 15, 30)
_MOST_IMU_SAMPLES = 4000  # for one frame; the sensor makes about 1,600 a second
_ENGINE_CODES = {
    "204": "its depth engine cannot reach the GPU (code 204); it needs a running X session and DISPLAY",
    "207": "its depth engine needs OpenGL 4.4 (code 207); install the GPU's driver, or use another computer",
}


def _cause(log: list[str]) -> str:
    """pyk4a's exceptions are empty; the cause is only in libk4a's log."""
    for line in log:
        if (code := re.search(r"error code: (\d+)", line)) and code[1] in _ENGINE_CODES:
            return _ENGINE_CODES[code[1]]
    errors = [line for line in log if "[error]" in line or "[critical]" in line]
    return errors[0].rpartition("): ")[2].strip() if errors else "libk4a gave no cause"


class KinectCamera(LiveCamera):
    name = "kinect"

    def _start(self, fps: int, serial: str | None) -> tuple[Lens, int]:
        self._started: tuple[float, float] | None = None  # a playback's first stamp, and when it was played
        self._imu_works = True
        self._streams: Streams | None = None
        try:
            with native_output() as log:
                mode, rate = self._start_playback() if self._playback else self._start_device(fps, serial)
        except self._sdk.K4AException as error:
            raise RuntimeError(str(error) or _cause(log)) from error
        if mode not in _SIZES:
            raise CameraError(f"{self._playback} has no depth track")
        lens, self._gravity = read_calibration(self._device.calibration_raw, *_SIZES[mode])
        return lens, rate

    def _start_playback(self) -> tuple[str, int]:
        self._device: Any = self._sdk.PyK4APlayback(self._playback, thread_safe=False)
        self._device.open()
        self._cleanup.callback(self._device.close)
        recorded = self._device.configuration
        self._imu_works = recorded["imu_track_enabled"]
        return recorded["depth_mode"].name, int(recorded["camera_fps"].name.removeprefix("FPS_"))

    def _start_device(self, fps: int, serial: str | None) -> tuple[str, int]:
        sdk, rate = self._sdk, nearest_rate(_RATES, fps)
        if problem := pairing_problem("Azure Kinect"):
            raise CameraError(problem)
        config = sdk.Config(
            color_resolution=sdk.ColorResolution.OFF,
            depth_mode=sdk.DepthMode[_MODE],
            camera_fps=sdk.FPS[f"FPS_{rate}"],
            synchronized_images_only=False,  # the default fails to start without colour
        )
        self._device = self._open_device(config, serial)
        self._cleanup.callback(self._release)
        if problem := display_problem():  # before starting, which can hang without a display
            raise CameraError(problem)
        self._device.start()
        self._streams = Streams.of(sdk, self._device)
        return _MODE, rate

    def _open_device(self, config: Any, serial: str | None) -> Any:
        others: list[str] = []
        refusal = None
        for index in range(self._sdk.connected_device_count()):
            device = self._sdk.PyK4A(config, device_id=index, thread_safe=False)  # True holds the GIL while waiting
            try:
                device.open()
            except self._sdk.K4AException as error:  # perhaps in use; the next one may be ours
                refusal = error
                continue
            if serial is None or device.serial == serial:
                return device
            others.append(device.serial)
            device.close()
        raise refusal or self._not_found(serial, others)

    def _release(self) -> None:
        if self._device.is_running:
            self._device.stop()
        elif self._device.opened:  # a failed start leaves it open
            self._device.close()

    def _read(self) -> Reading | None:
        if self._streams is None:
            return self._read_through_binding()
        if (image := self._streams.depth((self.lens.height, self.lens.width), WAIT_MS)) is None:
            return None
        return Reading(*image, up=self._gravity.update(self._streams.accelerations(_MOST_IMU_SAMPLES)))

    def _read_through_binding(self) -> Reading | None:
        try:
            capture = self._device.get_next_capture() if self._playback else self._device.get_capture(WAIT_MS)
        except self._sdk.K4ATimeoutException:
            return None
        except self._sdk.K4AException as error:
            raise RuntimeError("the file is damaged" if self._playback else "its USB stream broke off") from error
        if capture.depth is None:
            return None
        stamp_s = capture.depth_timestamp_usec / 1e6
        if self._playback:
            self._started = self._started or (stamp_s, time.monotonic())
            time.sleep(min(max(stamp_s - self._started[0] - (time.monotonic() - self._started[1]), 0), 1))
        return Reading(np.array(capture.depth, np.uint16), stamp_s, up=self._gravity.update(self._imu(stamp_s)))

    def _imu(self, until_s: float) -> list[tuple[float, ...]]:
        """Every waiting sample, so that none is stale. Depth goes on without them if the IMU fails."""
        samples: list[tuple[float, ...]] = []
        try:
            with suppress(self._sdk.K4ATimeoutException):
                while self._imu_works and len(samples) < _MOST_IMU_SAMPLES:
                    sample = self._device.get_next_imu_sample() if self._playback else self._device.get_imu_sample(0)
                    samples.append(sample["acc_sample"])
                    if self._playback and sample["acc_timestamp"] / 1e6 >= until_s:
                        break
        except (self._sdk.K4AException, EOFError):
            self._imu_works = False
        return samples
