"""The text files of a recording folder: camera.json and timestamps.txt."""

import io
import json
import math
from array import array
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from ...inputs.dates import parse_stamp
from ...inputs.documents import parse_json
from ...inputs.errors import InputError, notices
from ...inputs.numbers import parse_number
from ...inputs.text import read_text, shown
from ..frame import Vector
from ..lens import COEFFICIENTS, MAX_SIDE_PX, Lens, Model

_LENS_KEYS = ("width", "height", "fx", "fy", "cx", "cy")
_CAMERA_LIMIT_BYTES = 1 << 20
_TIMESTAMPS_LIMIT_BYTES = 64 << 20  # a day at 30 fps takes 35 MB
_TITLE_LINES = 3
SLOWEST_INTERVAL_S = 2.0
FASTEST_INTERVAL_S = 0.001


@dataclass(frozen=True)
class CameraFile:
    """What camera.json says."""

    lens: Lens
    depth_unit_m: float
    fps: float | None
    up: Vector | None = None

    def to_json(self) -> str:
        lens = self.lens
        fields: dict[str, Any] = {key: getattr(lens, key) for key in _LENS_KEYS}
        fields |= {"depth_unit_m": self.depth_unit_m, "fps": self.fps}
        if lens.distortion or lens.model != "brown_conrady":
            fields |= {"distortion": dict(zip(COEFFICIENTS, lens.distortion, strict=False)), "model": lens.model}
        if lens.max_radius:
            fields["max_radius"] = lens.max_radius
        if self.up:
            fields["up"] = self.up
        return json.dumps(fields, indent=1, default=float) + "\n"


def read_camera(path: Path) -> CameraFile:
    if not path.is_file():
        raise InputError(
            f"{path.parent} has no camera.json, so its lens is unknown; "
            f"add one with {', '.join(_LENS_KEYS)}, depth_unit_m and fps"
        )
    fields = _read_object(path)
    if missing := [key for key in (*_LENS_KEYS, "depth_unit_m") if fields.get(key) is None]:
        raise InputError(f"{path} lacks {', '.join(missing)}; the lens and the depth scale must both be given")
    width, height, fx, fy, cx, cy = (_number(path, key, fields[key]) for key in _LENS_KEYS)
    if not all(side.is_integer() and 0 < side <= MAX_SIDE_PX for side in (width, height)):
        raise InputError(f"{path}: width and height must be whole numbers from 1 to {MAX_SIDE_PX}")
    model: Any = fields.get("model") or "brown_conrady"
    if model not in get_args(Model):
        if fields.get("distortion"):
            raise InputError(f"{path}: the lens model is {model!r:.40}; use one of {', '.join(get_args(Model))}")
        model = "brown_conrady"  # with no distortion, `model` can only be the camera's make
    max_radius, fps = (_optional_positive(path, key, fields) for key in ("max_radius", "fps"))
    lens = Lens(int(width), int(height), fx, fy, cx, cy, _distortion(path, fields), model, max_radius)
    if not lens.is_plausible():
        raise InputError(
            f"{path}: fx, fy, cx and cy are not a lens for {lens.width}x{lens.height}; give them in pixels"
        )
    depth_unit_m = _number(path, "depth_unit_m", fields["depth_unit_m"])
    if not 1e-5 <= depth_unit_m <= 0.1:
        raise InputError(f"{path}: depth_unit_m is {depth_unit_m:g}; give metres a level, 0.001 for millimetres")
    return CameraFile(lens, depth_unit_m, fps, _up(path, fields.get("up")))


def doubt_lens(recording: Path) -> None:
    """For a recording in which nobody was found. Nothing checks a lens that was typed, and a wrong one hides people."""
    path = (recording if recording.is_dir() else recording.parent) / "camera.json"
    if recording.suffix.lower() not in (".mkv", ".bag") and path.is_file():
        lens = read_camera(path).lens
        notices.warning(
            "if somebody was there, check %s: a wrong focal length (fx, fy) or depth_unit_m gives people the wrong"
            " size. It makes the view %.0f by %.0f degrees; depth cameras see 55 to 120 across",
            path,
            *(
                math.degrees(2 * math.atan(side / 2 / focal))
                for side, focal in ((lens.width, lens.fx), (lens.height, lens.fy))
            ),
        )


def _read_object(path: Path) -> dict[str, Any]:
    fields = parse_json(read_text(path, _CAMERA_LIMIT_BYTES), str(path))
    if not isinstance(fields, dict):
        raise InputError(f"{path} must hold one JSON object, with the lens and the depth scale")
    return {key.strip().lower(): value for key, value in fields.items()}


def _number(path: Path, key: str, value: Any) -> float:
    with suppress(InputError):
        if isinstance(value, int | float | str) and (number := parse_number(str(value), key, ".")) is not None:
            return number
    raise InputError(f"{path}: {key} must be a number, not {shown(value)}")


def _optional_positive(path: Path, key: str, fields: dict[str, Any]) -> float | None:
    if fields.get(key) is None:
        return None
    if (number := _number(path, key, fields[key])) <= 0:
        raise InputError(f"{path}: {key} must be above zero")
    return number


def _distortion(path: Path, fields: dict[str, Any]) -> tuple[float, ...]:
    given = fields.get("distortion") or {key: fields[key] for key in COEFFICIENTS if key in fields}
    if isinstance(given, dict):
        named = {key.lower(): value for key, value in given.items()}
        if named.keys() <= set(COEFFICIENTS):
            return tuple(_number(path, key, named.get(key, 0)) for key in COEFFICIENTS) if named else ()
    elif isinstance(given, list) and len(given) in (4, 5, 8):
        values = [_number(path, "distortion", value) for value in given]
        if fields.get("model") == "kannala_brandt" and len(values) == 4:  # OpenCV's fisheye order, k1 to k4
            values[2:2] = [0.0, 0.0]
        return tuple(values)
    raise InputError(f"{path}: distortion must name {', '.join(COEFFICIENTS)}, or list the first 4, 5 or 8 of them")


def _up(path: Path, given: Any) -> Vector | None:
    if given is None:
        return None
    if isinstance(given, list) and len(given) == 3:
        x, y, z = (_number(path, "up", value) for value in given)
        if length := math.hypot(x, y, z):
            return x / length, y / length, z / length
    raise InputError(f"{path}: up must be three numbers, the direction against gravity in camera axes")


def read_timestamps(path: Path) -> NDArray[np.float64]:
    """Strictly rising seconds, from 0. Titles, comments, empty rows and decimal commas are allowed."""
    times = array("d")
    titles = 0
    for number, line in enumerate(io.StringIO(read_text(path, _TIMESTAMPS_LIMIT_BYTES)), start=1):
        cell = line.partition("#")[0].strip().strip(",;\"' \t")
        if not cell:
            continue
        try:
            time_s = parse_stamp(cell, "", "," if "," in cell else ".")
        except InputError:
            time_s = None
            if not times and titles < _TITLE_LINES and not cell[0].isdigit():
                titles += 1
                continue
        if time_s is None:
            raise InputError(f"{path}, line {number}: {shown(cell)} is not a time; give one number of seconds a line")
        if times and time_s <= times[-1]:
            raise InputError(f"{path}, line {number}: {cell:.40} is not later than the time before it; times must rise")
        times.append(time_s)
    stamps = np.array(times)
    if len(stamps) > 1:
        interval_s = float(np.sort(np.diff(stamps))[(len(stamps) - 2) // 2])
        if not FASTEST_INTERVAL_S <= interval_s <= SLOWEST_INTERVAL_S:
            raise InputError(f"{path}: frames are {interval_s:g} apart, which cannot be seconds; convert the times")
    stamps -= stamps[:1].copy()
    return stamps
