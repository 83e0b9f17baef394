"""Keeps a camera running for ever: a new process after each fault, with back-off, and then the power cycle."""

import logging
import math
import subprocess
import threading
import time

from ...sensors.cameras.hardware import usb_warnings
from ...sensors.frame import Frame
from ..config import Camera
from ..services.processes import how_it_ended
from .camera_process import CameraFault, CameraProcess
from .causes import CAMERA_STOPPED, NO_CAMERA, NO_SDK
from .frame_ring import Thinning
from .sources import REPLAY

log = logging.getLogger(__name__)
BACK_OFF_S = (0.5, 1.0, 2.0, 4.0, 8.0, 15.0)  # the last, with the deadline on opening, stays under a minute
HEALTHY_S = 30.0  # of good frames, after which earlier faults are forgotten
FAULTS_BEFORE_POWER_CYCLE = 3
POWER_CYCLE_EVERY_S = 600.0
POWER_CYCLE_TIMEOUT_S = 60.0


def _cycle_power(command: list[str]) -> None:
    log.warning("restarting the camera has not helped, so running %s", command[0])
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=POWER_CYCLE_TIMEOUT_S)
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        log.error("power_cycle_command failed: %s", error)
        return
    if done.returncode:
        said = " ".join(done.stderr.decode(errors="replace").split())[-300:]
        log.error("power_cycle_command failed (%s): %s", how_it_ended(done.returncode), said)


class CameraWatchdog:
    """`fault` is the last one, until frames come again."""

    def __init__(self, source: str, settings: Camera, thinning: Thinning | None = None) -> None:
        self.thinning = thinning or Thinning()
        self.fault: CameraFault | None = None
        self.restarts = 0
        self._source, self._settings = source, settings
        self._process: CameraProcess | None = None
        self._faults_in_a_row = 0
        self._good_since_s = math.inf
        self._retry_s = self._cycled_s = self._time_s = -math.inf

    @property
    def is_hopeless(self) -> bool:
        """Whether trying again cannot help: the SDK is missing, or a recording breaks off."""
        cause = self.fault and self.fault.cause
        return cause == NO_SDK or (cause == CAMERA_STOPPED and self._source.startswith(REPLAY))

    def read(self, timeout_s: float) -> Frame | None:
        """As `CameraProcess.read`, but a fault is dealt with, and times rise strictly."""
        if time.monotonic() < self._retry_s:
            time.sleep(timeout_s)
            return None
        try:
            self._process = self._process or CameraProcess(self._source, self._settings, self.thinning)
            frame = self._process.read(timeout_s)
        except CameraFault as fault:
            self._give_up(fault)
            return None
        except OSError as error:
            self._give_up(CameraFault(NO_CAMERA, f"the camera's process cannot be started: {error}"))
            return None
        if frame is None or not frame.time_s > self._time_s:
            return None
        if self._good_since_s == math.inf:
            width, height = self.thinning.size
            again = " again" if self.fault else ""
            log.info("frames of %dx%d are coming from %s%s", width, height, self._source, again)
            for warning in usb_warnings(self._source):
                log.warning("%s", warning)
            self._good_since_s, self.fault = frame.time_s, None
        elif frame.time_s - self._good_since_s > HEALTHY_S:
            self._faults_in_a_row = 0
        self._time_s = frame.time_s
        return frame

    def _give_up(self, fault: CameraFault) -> None:
        self.close()
        log.warning("not observing (%s): %s", fault.cause, fault)
        now_s = time.monotonic()
        self._retry_s = now_s + BACK_OFF_S[min(self._faults_in_a_row, len(BACK_OFF_S) - 1)]
        self.fault, self._good_since_s = fault.with_traceback(None), math.inf
        self._faults_in_a_row += 1
        self.restarts += 1
        command = self._settings.power_cycle_command
        is_due = self._faults_in_a_row >= FAULTS_BEFORE_POWER_CYCLE and now_s - self._cycled_s >= POWER_CYCLE_EVERY_S
        if command and is_due and fault.cause != NO_SDK:
            self._cycled_s = now_s
            threading.Thread(target=_cycle_power, args=[command], daemon=True).start()

    def switch_off(self) -> None:
        """Stop the stream on purpose. The next `read` starts it again, with no fault held against it."""
        self.close()
        self.fault, self._faults_in_a_row, self._good_since_s, self._retry_s = None, 0, math.inf, -math.inf

    def close(self) -> None:
        if self._process:
            self._process.stop()
            self._process = None
