"""One life of the camera's process, watched from outside: its deadlines, its memory, and whether its frames live."""

import io
import os
import socket
import subprocess
import time
import zlib
from collections import deque
from contextlib import suppress

import numpy as np
import psutil

from ...sensors.frame import Frame
from ..config import Camera
from ..services.processes import how_it_ended, python_running
from .causes import BLANK, CRASHED, FROZEN, HUNG, LEAKED
from .frame_ring import SLOTS, RingReceiver, Thinning, new_memory
from .last_words import KEPT_BYTES, fatal_line

STOP_S = 1.0
MEMORY_CHECK_S = 2.0
MIN_READING_SHARE = 0.01
SAMPLED_ROWS = 12  # whole ones, which cost far less to read than scattered pixels
VARIED_DEPTHS = 4
RECENT_FRAMES = 32  # a stuck SDK can go round its pool of buffers
_DETAILS = {
    BLANK: "the camera's frames have had no depth in them for {:g} s; is it covered?",
    FROZEN: "the camera has repeated the same frames for {:g} s",
    HUNG: "the camera has sent no frame for {:g} s",
}


class CameraFault(Exception):
    """`cause` is what the stored time says; the message is for the engineer."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class CameraProcess:
    """Starts at once. After a CameraFault or an EOFError, stop it and make another."""

    def __init__(self, source: str, settings: Camera, thinning: Thinning | None = None) -> None:
        self._settings = settings
        self._channel, theirs = socket.socketpair()
        self._memory = io.FileIO(new_memory())
        descriptors = [theirs.fileno(), self._memory.fileno()]
        arguments = [source, settings.fps, settings.serial or "", *descriptors, os.getpid()]
        with theirs:
            self._child = subprocess.Popen(
                [*python_running("capture.camera_worker"), *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,  # a failing SDK can log without end, so only its last words are kept
                stderr=subprocess.STDOUT,
                pass_fds=descriptors,
                env={name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"},
                process_group=0,
            )
        assert self._child.stdout
        self._output = self._child.stdout
        os.set_blocking(self._output.fileno(), False)
        self._receiver = RingReceiver(self._channel, self._memory.fileno(), thinning or Thinning())
        self._last_words = b""
        self._recent: deque[int] = deque(maxlen=RECENT_FRAMES)
        self._trouble: str | None = None  # what the deadline would mean; None until a frame has come
        self._left_s = settings.open_timeout_s
        self._checked_s = self._weighed_s = time.monotonic()

    def read(self, timeout_s: float) -> Frame | None:
        """The next good frame, if one comes in this time. Its pixels hold only until the next call.

        Raises CameraFault, or EOFError when a recording ends.
        """
        for _ in range(SLOTS):  # flawed frames must not hold up the good ones behind them
            if (frame := self._read_one(timeout_s)) or self._trouble not in (BLANK, FROZEN):
                break
            timeout_s = 0.0
        return frame

    def _read_one(self, timeout_s: float) -> Frame | None:
        try:
            message = self._receiver.receive(timeout_s)
        except EOFError:
            raise self._crash() from None
        if isinstance(message, dict):
            raise EOFError if message.get("ended") else CameraFault(message["cause"], message["detail"])
        # Time in which this process itself stood still is not held against the camera.
        now_s = time.monotonic()
        self._left_s -= min(now_s - self._checked_s, timeout_s + 1.0)
        self._checked_s = now_s
        if message is None or now_s - self._weighed_s >= MEMORY_CHECK_S:
            self._drain_output()
            self._check_memory(now_s)
        if message is not None:
            flaw = self._flaw_of(message)
            if flaw is None or self._trouble is None:
                self._left_s = self._settings.frame_timeout_s
            self._trouble = flaw or HUNG
            if flaw is None:
                return message
        if self._left_s > 0:
            return None
        if self._trouble is None:
            raise CameraFault(HUNG, f"the camera did not open within {self._settings.open_timeout_s:g} s")
        raise CameraFault(self._trouble, _DETAILS[self._trouble].format(self._settings.frame_timeout_s))

    def _flaw_of(self, frame: Frame) -> str | None:
        """A real sensor's noise makes every frame different, even of an empty room."""
        sample = frame.depth[:: max(len(frame.depth) // SAMPLED_ROWS, 1)]
        if len(set(sample[len(sample) // 2, ::16].tolist())) <= VARIED_DEPTHS:  # otherwise plainly not blank
            readings = np.count_nonzero(sample)
            if readings < MIN_READING_SHARE * sample.size or readings == np.count_nonzero(sample == sample.max()):
                return BLANK
        checksum = zlib.crc32(sample.tobytes())
        if checksum in self._recent:
            return FROZEN
        self._recent.append(checksum)
        return None

    def _check_memory(self, now_s: float) -> None:
        if now_s - self._weighed_s >= MEMORY_CHECK_S:
            self._weighed_s = now_s
            with suppress(psutil.Error):
                used_mb = psutil.Process(self._child.pid).memory_info().rss / 1e6
                if used_mb > self._settings.memory_limit_mb:
                    raise CameraFault(LEAKED, f"the camera's process grew to {used_mb:.0f} MB, past memory_limit_mb")

    def _drain_output(self) -> None:
        with suppress(BlockingIOError):
            self._last_words = (self._last_words + os.read(self._output.fileno(), KEPT_BYTES))[-KEPT_BYTES:]

    def _crash(self) -> CameraFault:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(STOP_S)
        self._drain_output()
        status = self._child.returncode
        said = fatal_line(self._last_words)
        return CameraFault(CRASHED, f"the camera's process ended ({how_it_ended(status or 0)}){said and ': '}{said}")

    def stop(self) -> None:
        """Closing a camera can deadlock, and a process stuck in a driver cannot even be killed, so this gives up."""
        for end in (self._child.terminate, self._child.kill):
            end()
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(STOP_S)
        self._channel.close()
        self._output.close()
        self._memory.close()
