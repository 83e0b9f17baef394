"""What all live cameras share: waiting for frames, timing them, and turning an SDK's failures into CameraError."""

import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..frame import Frame, Source, Vector
from ..lens import Lens
from .clock import FrameClock
from .hardware import usb_problems
from .sdk import CameraError, one_line

WAIT_MS = 250
FIRST_FRAME_S = 15.0  # a depth engine can take seconds to start
SILENCE_S = 5.0


@dataclass(frozen=True)
class Reading:
    """A frame as an SDK gives it, copied out of the SDK's memory."""

    depth: NDArray[np.uint16]
    stamp_s: float  # the device's clock
    depth_unit_m: float = 0.001
    up: Vector | None = None


class LiveCamera(Source):
    """Streams from the moment it is made. A fault closes it."""

    name: str  # one of CAMERAS

    def __init__(self, sdk: Any, fps: int, serial: str | None, playback: Path | None) -> None:
        self._sdk, self._playback = sdk, playback
        self._cleanup = ExitStack()
        self._closed = False
        self._unusable = 0  # frames since the last good one that were torn or still packed
        with self._faults("did not start"):
            self.lens, self.fps = self._start(fps, serial)
            if not self.lens.is_plausible():
                raise CameraError(f"the {self.name} camera reports no usable lens calibration; update its firmware")
        self._rays, self._clock = self.lens.rays(), FrameClock(self.fps)

    @abstractmethod
    def _start(self, fps: int, serial: str | None) -> tuple[Lens, int]:
        """Open and start the device, register its release with `_cleanup`, and give its lens and rate."""

    @abstractmethod
    def _read(self) -> Reading | None:
        """The next frame, or None after about WAIT_MS. Raises EOFError at the end of a playback."""

    def _usb_advice(self) -> str:
        return "" if self._playback else "".join(f"; {problem}" for problem in usb_problems(self.name)[:1])

    def _not_found(self, serial: str | None, others: list[str]) -> CameraError:
        if others:
            return CameraError(f"no {self.name} camera has the serial number {serial}; found {', '.join(others)}")
        advice = self._usb_advice() or "; it is on USB, so another program may hold it"
        return CameraError(f"no {self.name} camera was found{advice}")

    @contextmanager
    def _faults(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the SDKs' errors share no base class
            self.close()
            if isinstance(error, CameraError):
                raise
            raise CameraError(f"the {self.name} camera {what} ({one_line(error)}){self._usb_advice()}") from error

    def __iter__(self) -> Iterator[Frame]:
        allowed_s = FIRST_FRAME_S
        while not self._closed:
            with self._faults("stopped"):
                try:
                    frame = self._next_frame(allowed_s)
                except EOFError:
                    return
            yield frame
            allowed_s = SILENCE_S

    def _next_frame(self, allowed_s: float) -> Frame:
        deadline_s, self._unusable = time.monotonic() + allowed_s, 0
        while time.monotonic() < deadline_s:
            if (reading := self._read()) is None:
                continue
            if reading.depth.shape != self._rays.shape[:2]:
                height, width = reading.depth.shape
                raise CameraError(f"the {self.name} camera sent a {width}x{height} frame that does not fit its lens")
            if (time_s := self._clock.time_s(reading.stamp_s, time.monotonic())) is not None:
                return Frame(reading.depth, time_s, self._rays, reading.depth_unit_m, reading.up)
        sent = "only torn or packed frames" if self._unusable else "no depth frame"
        raise CameraError(f"the {self.name} camera sent {sent} for {allowed_s:g} s{self._usb_advice()}")

    def close(self) -> None:
        self._closed = True
        with suppress(Exception):  # a camera that is gone cannot be stopped, and that must not hide why it went
            self._cleanup.close()
