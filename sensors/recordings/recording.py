"""Opens recordings of every kind, and writes recording folders."""

import math
import os
import struct
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np
from numpy.typing import NDArray

from ...inputs.errors import InputError
from ..frame import Frame, Source, Vector
from ..lens import Lens
from .folder import FolderRecording
from .kinect_mkv import KinectRecording
from .orbbec_bag import OrbbecRecording
from .sidecars import CameraFile

_MATROSKA, _ROS_BAG = bytes.fromhex("1a45dfa3"), b"#ROSBAG V"
_HEADER_BYTES = 128  # fixed, so that the frame count can be rewritten in place
_SAME_UP = math.cos(math.radians(2))


def open_recording(path: Path) -> Source:
    """A recording folder, an Azure Kinect .mkv or an Orbbec .bag. Raises InputError, also while iterating."""
    try:
        if path.is_dir():
            return FolderRecording(path)
        if not path.exists():
            raise InputError(f"{path} does not exist; give a recording folder, a .mkv or a .bag file")
        if path.is_file() and (recording := _open_file(path)):
            return recording
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None
    if path.suffix.lower() in (".npy", ".png", ".json", ".txt"):
        raise InputError(f"{path} is only part of a recording; give its folder, {path.parent}")
    raise InputError(f"{path} is not a recording; give a recording folder, an Azure Kinect .mkv or an Orbbec .bag")


def _open_file(path: Path) -> Source | None:
    """By its first bytes, whatever it is called."""
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(_MATROSKA):
        return KinectRecording(path)
    if start.startswith(_ROS_BAG):
        return OrbbecRecording(path)
    if not start:
        raise InputError(f"{path} is empty: it holds no frames")
    if path.suffix.lower() in (".mkv", ".bag"):
        raise InputError(f"{path} is cut short, or is not the {path.suffix} file that its name says; copy it again")
    return None


class RecordingWriter:
    """Streams frames into a new recording folder, which stays readable if the process is killed.

    Without `lens`, the frames' own rays are kept. `fps` is nominal, since every frame's time is written; without it,
    the mean rate is given.
    """

    def __init__(self, folder: Path, *, lens: Lens | None = None, fps: float | None = None) -> None:
        self.frame_count = 0
        self._folder, self._lens, self._fps = folder, lens, fps
        self._camera: CameraFile | None = None
        self._first_s = self._last_s = 0.0
        self._times_bytes, self._moved = 0, False
        self._files = ExitStack()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if any(folder.iterdir()):
                raise InputError(f"{folder} is not empty; name a new folder for the recording")
            self._depth = self._files.enter_context((folder / "depth.npy").open("xb", buffering=0))
            self._times = self._files.enter_context((folder / "timestamps.txt").open("xb", buffering=0))
        except OSError as error:
            self._files.close()
            raise InputError(f"cannot write a recording to {folder}: {error.strerror}") from None

    def write(self, frame: Frame) -> None:
        """Append one frame. A full disk raises OSError, and the frames before it stay readable."""
        camera = self._camera or self._begin(frame)
        if frame.depth.shape != (camera.lens.height, camera.lens.width):
            raise InputError(f"the frame size changed while recording to {self._folder}; start a new recording")
        time_s = round(frame.time_s - self._first_s, 6)
        if self.frame_count and time_s <= self._last_s:
            raise ValueError("frame times must rise")
        if frame.up and not self._moved:
            self._keep_up(camera, frame.up)
        depth = frame.depth
        if frame.depth_unit_m != camera.depth_unit_m:
            levels = np.rint(depth * (frame.depth_unit_m / camera.depth_unit_m))
            depth = np.where(levels <= 0xFFFF, levels, 0).astype(np.uint16)
        line = f"{time_s:.6f}\n".encode()
        _append(self._depth, depth.astype("<u2", copy=False).tobytes(), _HEADER_BYTES + self.frame_count * depth.nbytes)
        _append(self._times, line, self._times_bytes)
        os.pwrite(self._depth.fileno(), _npy_header((self.frame_count + 1, *depth.shape)), 0)
        self.frame_count, self._last_s, self._times_bytes = self.frame_count + 1, time_s, self._times_bytes + len(line)

    def _keep_up(self, camera: CameraFile, up: Vector) -> None:
        """An accelerometer can start later than depth. Once the camera has moved, no one direction holds."""
        x, y, z = (float(part) / math.hypot(*up) for part in up)
        if camera.up is None:
            self._describe(replace(camera, up=(x, y, z)))
        elif np.dot(camera.up, (x, y, z)) < _SAME_UP:
            self._describe(replace(camera, up=None))
            self._moved = True

    def _begin(self, frame: Frame) -> CameraFile:
        self._first_s = frame.time_s
        lens = self._lens or _nearest_pinhole(frame.rays)
        if self._lens is None and not np.allclose(lens.rays(), frame.rays, rtol=0, atol=1e-5):
            np.save(self._folder / "rays.npy", frame.rays)
        return self._describe(CameraFile(lens, frame.depth_unit_m, self._fps))

    def _describe(self, camera: CameraFile) -> CameraFile:
        draft = self._folder / ".camera.json"
        draft.write_text(camera.to_json())
        draft.replace(self._folder / "camera.json")
        self._camera = camera
        return camera

    def close(self) -> None:
        self._files.close()
        if self._camera and self._camera.fps is None and self._last_s:
            with suppress(OSError):  # on a full disk; the recording is whole without it
                self._describe(replace(self._camera, fps=round((self.frame_count - 1) / self._last_s, 3)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _append(file: BinaryIO, content: bytes, at: int) -> None:
    """All of it or none."""
    try:
        written = 0
        while written < len(content):
            written += os.pwrite(file.fileno(), memoryview(content)[written:], at + written)
    except OSError:
        file.truncate(at)
        raise


def _npy_header(shape: tuple[int, ...]) -> bytes:
    magic = np.lib.format.magic(1, 0)
    length = _HEADER_BYTES - len(magic) - 2
    text = repr({"descr": "<u2", "fortran_order": False, "shape": shape}).ljust(length - 1) + "\n"
    return magic + struct.pack("<H", length) + text.encode()


def _nearest_pinhole(rays: NDArray[np.float32]) -> Lens:
    """The undistorted lens that agrees with `rays` in the middle of the image."""
    height, width, _ = rays.shape
    intrinsics = []
    for line in (rays[height // 2, :, 0], rays[:, width // 2, 1]):
        pixels = np.arange(3 * len(line) // 8, 5 * len(line) // 8 + 1)
        intrinsics.append(np.polyfit(line[pixels].astype(float), pixels, 1).round(4).tolist())
    (fx, cx), (fy, cy) = intrinsics
    return Lens(width, height, fx, fy, cx, cy)
