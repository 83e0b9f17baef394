"""Reads a recording folder: camera.json, depth.npy or 16-bit PNG files, and perhaps timestamps.txt."""

import mmap
import re
from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.typing import NDArray

from ...inputs.errors import InputError
from ..frame import Frame, Source
from ..lens import Lens
from .sidecars import FASTEST_INTERVAL_S, SLOWEST_INTERVAL_S, read_camera, read_timestamps

_RELEASE_BYTES = 2 << 20  # how much of depth.npy is read before its pages are given back
_NUMBER = re.compile(r"([0-9]+(?:\.[0-9]+)?)")


def _check_size(path: Path, width: int, height: int, lens: Lens) -> None:
    if (width, height) != (lens.width, lens.height):
        raise InputError(f"{path} is the wrong size: {width}x{height}, but camera.json says {lens.width}x{lens.height}")


class _MappedDepth:
    """depth.npy, mapped."""

    def __init__(self, path: Path, lens: Lens) -> None:
        self._path, self._shape = path, (lens.height, lens.width)
        self._frame_bytes = 2 * lens.height * lens.width
        size = path.stat().st_size
        if size == 0:
            raise InputError(f"{path} is empty: it holds no frames")
        with path.open("rb") as file:
            try:
                first_version = np.lib.format.read_magic(file) == (1, 0)
                read = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
                shape, fortran_order, self._dtype = read(file)
            except (ValueError, TypeError, SyntaxError, TokenError):
                raise InputError(f"{path} is cut short or is not a NumPy array file; copy or save it again") from None
            self._offset = file.tell()
        if shape and shape[0] <= 0:
            raise InputError(f"{path} is empty: it holds no frames")
        if self._dtype.kind != "u" or self._dtype.itemsize != 2:
            found = f"{8 * self._dtype.itemsize}-bit {self._dtype.name}"
            raise InputError(f"{path} holds {found} values; depth must be 16-bit (uint16)")
        if len(shape) != 3:
            raise InputError(f"{path} has the shape {shape}; it must be frames x height x width")
        _check_size(path, shape[2], shape[1], lens)
        if fortran_order:
            raise InputError(f"{path} is in Fortran order; save numpy.ascontiguousarray(depth) instead")
        self.count: int = shape[0]
        self.stored = (size - self._offset) // self._frame_bytes
        if self.stored < self.count:
            raise InputError(f"{path} is cut short: it holds {self.stored} of its {self.count} frames; copy it again")

    def __iter__(self) -> Iterator[NDArray[np.uint16]]:
        with self._path.open("rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)  # unmapped when its last frame is dropped
        frames = np.ndarray((self.count, *self._shape), self._dtype, mapped, self._offset)
        released = 0
        for index, depth in enumerate(frames):
            start = self._offset + index * self._frame_bytes
            if start - released > _RELEASE_BYTES and hasattr(mapped, "madvise"):
                # Pages once read would stay resident. From 0, since a kept frame or a fault can bring older ones back.
                released = start - start % mmap.PAGESIZE
                mapped.madvise(mmap.MADV_DONTNEED, 0, released)
            yield depth if self._dtype.isnative else depth.astype(np.uint16)


class _PngDepth:
    """16-bit PNG files in natural order."""

    def __init__(self, folder: Path, names: list[str], lens: Lens) -> None:
        self._folder, self._names, self._lens = folder, sorted(names, key=_natural_key), lens
        self.count = self.stored = len(names)
        # Infrared frames are 16-bit too, and a stray copy of a frame would shift every later time.
        series = {_NUMBER.sub("0", name.lower()): name for name in reversed(self._names)}
        if len(series) > 1:
            examples = " and ".join(sorted(series.values())[:2])
            raise InputError(f"{folder} holds more than one series of PNG files ({examples}); keep only the depth")
        for name in (self._names[0], self._names[-1]):  # a broken copy shows in the last file: refuse it early
            self._read(folder / name)

    def _read(self, path: Path) -> NDArray[np.uint16]:
        from PIL import PngImagePlugin

        try:
            with PngImagePlugin.PngImageFile(path) as image:
                if image.mode not in ("I;16", "I;16B", "I"):
                    kind = "an 8-bit" if image.mode in ("1", "L", "LA", "P") else "an 8-bit or colour"
                    raise InputError(f"{path} is {kind} picture; depth must be 16-bit greyscale PNG")
                _check_size(path, image.width, image.height, self._lens)
                return np.asarray(image).astype(np.uint16, copy=False)
        except InputError:
            raise
        except PermissionError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (OSError, SyntaxError, ValueError):
            raise InputError(f"{path} is cut short or is not a PNG file; copy it again") from None

    def __iter__(self) -> Iterator[NDArray[np.uint16]]:
        return (self._read(self._folder / name) for name in self._names)


def _natural_key(name: str) -> tuple[list[str | float], str]:
    """Numbers compare by value, decimals too, since frames are often named by their time."""
    parts = _NUMBER.split(name.lower())
    return [float(part) if index % 2 else part for index, part in enumerate(parts)], name


def _read_rays(path: Path, lens: Lens) -> NDArray[np.float32]:
    try:
        rays = np.load(path, mmap_mode="r")
        if rays.shape == (lens.height, lens.width, 2) and rays.dtype.kind == "f":
            return np.array(rays, np.float32, order="C")
    except (ValueError, EOFError, AttributeError, SyntaxError, TokenError):
        pass
    raise InputError(f"{path} is cut short or is not {lens.height} x {lens.width} x 2 floats; copy it again")


class FolderRecording(Source):
    """The format is in docs/reference/recording-formats.md."""

    def __init__(self, folder: Path) -> None:
        # Dot files are left out because macOS puts a "._" twin beside each file that it copies.
        names = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
        known = {name.lower(): folder / name for name in names}
        pngs = [name for name in names if name.lower().endswith(".png")]
        if "depth.npy" not in known and not pngs:
            raise InputError(f"{folder} is empty of frames: it holds neither depth.npy nor PNG files")
        self._camera = read_camera(known.get("camera.json", folder / "camera.json"))
        lens = self._camera.lens
        self._depth = _MappedDepth(known["depth.npy"], lens) if "depth.npy" in known else _PngDepth(folder, pngs, lens)
        self.frame_count = self._depth.count
        self._times_s = self._read_times(folder, known.get("timestamps.txt"))
        self._rays = _read_rays(known["rays.npy"], lens) if "rays.npy" in known else lens.rays()

    def _read_times(self, folder: Path, path: Path | None) -> NDArray[np.float64]:
        count = self._depth.count
        if path is None:
            if self._camera.fps is None:
                raise InputError(f"{folder} has no frame times: give fps in camera.json, or add timestamps.txt")
            if not FASTEST_INTERVAL_S <= 1 / self._camera.fps <= SLOWEST_INTERVAL_S:
                raise InputError(f"{folder}: fps in camera.json is {self._camera.fps:g}; give frames a second")
            return np.arange(count, dtype=np.float64) / self._camera.fps
        times_s = read_timestamps(path)
        # A writer that was killed can have stored one frame and its time without counting them.
        if not count <= len(times_s) <= min(self._depth.stored, count + 1):
            raise InputError(f"{path} has {len(times_s)} times for {count} frames; one of the two is cut short")
        if count > 2 and (self._camera.fps or 0) >= 2 and not (times_s % 1).any():
            raise InputError(f"{path} holds only whole numbers, which cannot be seconds at {self._camera.fps:g} fps")
        return times_s

    def __iter__(self) -> Iterator[Frame]:
        for depth, time_s in zip(self._depth, self._times_s, strict=False):
            yield Frame(depth, float(time_s), self._rays, self._camera.depth_unit_m, self._camera.up)
