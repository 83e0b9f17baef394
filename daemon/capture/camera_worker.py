"""The process that holds the camera's SDK, and so the one that hangs, leaks or crashes. `CameraProcess` starts it."""

import os
import signal
import socket
import sys
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path

from ...inputs.errors import InputError
from ...sensors.cameras.camera import open_camera
from ...sensors.cameras.sdk import CameraError, load_sdk
from ...sensors.frame import Frame
from ..services.processes import end_with_parent, forbid_core_dumps
from .causes import CAMERA_STOPPED, NO_CAMERA, NO_SDK
from .frame_ring import RingSender
from .sources import REPLAY, SIMULATED

SIMULATED_FPS = 15  # at most: rendering costs more than tracking


def _replayed(path: Path) -> Iterator[Frame]:
    from ...sensors.recordings.recording import open_recording

    start_s = None
    with open_recording(path) as recording:
        for frame in recording:
            start_s = time.monotonic() if start_s is None else start_s
            time.sleep(max(start_s + frame.time_s - time.monotonic(), 0.0))
            yield Frame(frame.depth, start_s + frame.time_s, frame.rays, frame.depth_unit_m, frame.up)


def _simulated(fps: int) -> Iterator[Frame]:
    from ...sensors.simulated import LivingRoom
    from .kernel_cache import cache_folder, clear_cache

    room = LivingRoom(int.from_bytes(os.urandom(2)), real_time=True, fps=min(fps, SIMULATED_FPS))
    try:
        yield from room
    except Exception:  # its kernels are cached like the tracker's, and can be damaged like them
        clear_cache(cache_folder("sensors.simulated.kernels"))
        raise


def _frames(source: str, fps: int, serial: str | None) -> Generator[Frame, None, None]:
    if source == SIMULATED:
        yield from _simulated(fps)
    elif source.startswith(REPLAY):
        yield from _replayed(Path(source.removeprefix(REPLAY)))
    else:
        with open_camera(source, fps=fps, serial=serial) as camera:
            yield from camera


def _stream(sender: RingSender, source: str, fps: int, serial: str | None) -> None:
    cause = NO_SDK
    frames = _frames(source, fps, serial)
    try:
        if source != SIMULATED and not source.startswith(REPLAY):
            load_sdk(source)
        cause = NO_CAMERA
        for frame in frames:
            sender.send(frame)
            cause = CAMERA_STOPPED
    except (CameraError, InputError) as error:
        sender.tell({"cause": cause, "detail": str(error)})
    else:
        sender.tell({"ended": True})
    finally:
        frames.close()


def main() -> None:
    source, fps, serial, channel, memory, parent_pid = sys.argv[1:]
    end_with_parent(int(parent_pid), signal.SIGKILL)
    forbid_core_dumps()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that the camera is closed
    with suppress(ConnectionError, SystemExit):
        _stream(RingSender(socket.socket(fileno=int(channel)), int(memory)), source, int(fps), serial or None)
    os._exit(0)  # an SDK's destructors can deadlock


if __name__ == "__main__":
    main()
