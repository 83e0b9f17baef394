"""A camera serves one process, so capture shares its frames with `doctor` and `record`, and monitoring goes on."""

import logging
import os
import queue
import socket
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ...sensors.cameras.sdk import CAMERAS
from ...sensors.frame import Frame
from ..config import Camera
from ..services.lifecycle import is_running
from .camera_process import CameraFault, CameraProcess
from .causes import BLANK, HUNG
from .frame_protocol import FrameReceiver, FrameSender

log = logging.getLogger(__name__)
SOCKET_NAME = "capture.sock"
QUEUED_FRAMES = 15
MAX_LISTENERS = 3
STALLED_S = 60.0


@contextmanager
def _address(data_dir: Path) -> Iterator[str]:
    """By way of a descriptor where that works, since a socket's path can be only 107 bytes long."""
    descriptor = os.open(data_dir, os.O_RDONLY)
    try:
        short = Path(f"/proc/self/fd/{descriptor}")
        yield str((short if short.exists() else data_dir) / SOCKET_NAME)
    finally:
        os.close(descriptor)


def _to_keep(frame: Frame) -> Frame:
    """The camera's process will write a later frame where this one's pixels are."""
    return replace(frame, depth=frame.depth.copy())


class FrameServer:
    """Capture's end, for the holder of the capture lock. A slow listener loses frames, and delays nothing."""

    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / SOCKET_NAME
        self._listeners: list[queue.Queue[Frame]] = []
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            self._path.unlink(missing_ok=True)
            with _address(data_dir) as address:
                self._socket.bind(address)
            self._path.chmod(0o600)
            self._socket.listen()
        except OSError as error:
            log.warning("doctor and record will not see the camera while capture runs: %s: %s", self._path, error)
        else:
            threading.Thread(target=self._accept, daemon=True).start()

    @property
    def has_listeners(self) -> bool:
        return bool(self._listeners)

    def offer(self, frame: Frame) -> None:
        for frames in tuple(self._listeners):
            with suppress(queue.Full):
                frames.put_nowait(_to_keep(frame))

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                channel, _ = self._socket.accept()
                if len(self._listeners) < MAX_LISTENERS:
                    threading.Thread(target=self._share, args=[channel], daemon=True).start()
                else:
                    channel.close()

    def _share(self, channel: socket.socket) -> None:
        frames: queue.Queue[Frame] = queue.Queue(QUEUED_FRAMES)
        self._listeners.append(frames)
        log.info("sharing frames with doctor or record (since %s)", time.strftime("%X"), extra={"numbers_matter": True})
        with channel, suppress(OSError):
            channel.settimeout(STALLED_S)
            sender = FrameSender(channel)
            while True:
                try:
                    sender.send(frames.get(timeout=1.0))
                except queue.Empty:
                    sender.tell({})  # to notice a listener that has left
        self._listeners.remove(frames)

    def close(self) -> None:
        self._socket.close()
        with suppress(OSError):
            self._path.unlink()


def _shared_frames(data_dir: Path, settings: Camera) -> Generator[Frame, None, None]:
    """The frames of the running capture. Raises CameraFault when none come."""
    with socket.socket(socket.AF_UNIX) as channel:
        try:
            with _address(data_dir) as address:
                channel.connect(address)
        except OSError as error:
            detail = f"capture holds the camera and is not sharing its frames ({error.strerror}); it may be starting"
            raise CameraFault(HUNG, detail) from None
        receiver, deadline_s = FrameReceiver(channel), time.monotonic() + settings.frame_timeout_s
        while time.monotonic() < deadline_s:
            try:
                message = receiver.receive(0.5)
            except EOFError:
                raise CameraFault(HUNG, "capture has stopped, or has too many listeners") from None
            if isinstance(message, Frame):
                yield message
                deadline_s = time.monotonic() + settings.frame_timeout_s
        raise CameraFault(HUNG, "capture is running but gets no frames; `homegait status` says why")


def _own_frames(source: str, settings: Camera) -> Generator[Frame, None, None]:
    """The frames of a camera opened for the occasion, once. Raises CameraFault."""
    process, has_frames = CameraProcess(source, settings), False
    try:
        while True:
            if frame := process.read(0.5):
                has_frames = True
                yield _to_keep(frame)
    except EOFError:
        if not has_frames:
            raise CameraFault(BLANK, "the recording has no frame with depth in it") from None
    finally:
        process.stop()


def shares_frames(data_dir: Path, asked_for: str | None) -> bool:
    """Whether frames have to come from capture, because it is running and no other kind of source was named."""
    return asked_for in (None, *CAMERAS) and is_running(data_dir, "capture")


def find_frames(
    data_dir: Path, source: str | None, settings: Camera, *, is_shared: bool
) -> Generator[Frame, None, None]:
    return _shared_frames(data_dir, settings) if is_shared or source is None else _own_frames(source, settings)
