"""Tells a skeleton file's format from its content, and reads it."""

import re
import zipfile
from pathlib import Path

import numpy as np

from ...inputs.errors import InputError
from ...inputs.text import read_text
from .json_files import parse_frames
from .skeleton import Skeleton, from_array
from .text_files import FRAME_FILE, parse_table, read_frame_files

LIMIT_BYTES = 100_000_000  # about three minutes of Azure Kinect's indented JSON for each of two people
TABLE_LIMIT_BYTES = 30_000_000  # a table's cells take twenty times their size in memory
FPS = (5.0, 250.0)
K3DA_FILE, KINECAL_FOLDER = "skeletons_raw.csv", "skel"


def _inside(folder: Path) -> Path | list[Path]:
    """A folder's one skeleton file, or its frames' files."""
    paths = sorted(folder.iterdir())
    for path in paths:
        if path.name.lower() == K3DA_FILE:
            return path
        if path.name.lower() == KINECAL_FOLDER and path.is_dir():
            paths = sorted(path.iterdir())
            break
    return [path for path in paths if FRAME_FILE.fullmatch(path.name)]


def is_skeleton_folder(folder: Path) -> bool:
    try:
        return bool(_inside(folder))
    except OSError:
        return False


def _read_array(path: Path, fps: float | None) -> Skeleton:
    """A .npy file, or a .npz file of one array and perhaps its `time_s`."""
    stamps = None
    try:
        size = path.stat().st_size
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
        if size > LIMIT_BYTES:
            raise InputError(f"{path} is larger than the limit of {LIMIT_BYTES:,} bytes")
        loaded = np.load(path, mmap_mode="r")
        if not isinstance(loaded, np.ndarray):
            with loaded as arrays:
                names = [name for name in arrays.files if name != "time_s"]
                if len(names) != 1:
                    raise InputError(f"{path} holds {len(names)} arrays; save the one skeleton in a file of its own")
                loaded, stamps = arrays[names[0]], arrays.get("time_s")
        positions, stamps = np.array(loaded, float), None if stamps is None else np.array(stamps, float)
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, MemoryError, zipfile.BadZipFile):
        raise InputError(f"{path} is cut short, or is not an array of numbers") from None
    return from_array(positions, stamps, fps=fps, name=str(path))


def read_people(path: Path, fps: float | None = None) -> list[Skeleton]:
    """Everyone in a skeleton file or folder, on one clock. `fps` is for formats without time stamps."""
    if fps is not None and not FPS[0] <= fps <= FPS[1]:
        raise InputError(f"the frame rate must be from {FPS[0]:g} to {FPS[1]:g}, not {fps:g}")
    try:
        found = _inside(path) if path.is_dir() else path
        if not found:
            raise InputError(f"{path} holds no skeleton: no {K3DA_FILE}, and no frames such as skel/1234.txt")
        if isinstance(found, list):
            return read_frame_files(path, found)
        if found.suffix.lower() in (".npy", ".npz"):
            return [_read_array(found, fps)]
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None
    text = read_text(found, LIMIT_BYTES)
    is_json = re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) or found.suffix.lower() in (".json", ".jsonl")
    if not is_json and len(text) > TABLE_LIMIT_BYTES:
        raise InputError(f"{found} is larger than the limit of {TABLE_LIMIT_BYTES:,} bytes for a table")
    return (parse_frames if is_json else parse_table)(text, str(found), fps)


def read_skeleton(path: Path, fps: float | None = None) -> Skeleton:
    """The one person in a skeleton file or folder."""
    return the_one(read_people(path, fps), path)


def the_one(people: list[Skeleton], path: Path) -> Skeleton:
    """Others may pass through, for less than half as long."""
    first, *others = sorted(people, key=len, reverse=True)
    if others and len(others[0]) >= len(first) / 2:
        raise InputError(
            f"{path} has {len(others) + 1} people, and nothing tells which is meant; keep one body's frames"
        )
    return first
