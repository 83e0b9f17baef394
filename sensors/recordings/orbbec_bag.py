"""Orbbec's lens models and its .bag recordings, read without the SDK.

A bag is ROS 1, but the message definitions in it do not match its bytes, so they are unpacked by hand, in the layout
of SDK 2.9.
"""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...inputs.errors import InputError
from ..frame import Frame, Source
from ..gravity import Gravity
from ..lens import Lens, Model

_DEPTH_TOPIC = "/cam/sensor_3/frameType_3"
_PROFILE_TOPIC = "/cam/streamProfileType_3"
_ACCELEROMETER_TOPIC = "/cam/sensor_4/frameType_4"
_MOUNTING_TOPIC = "/cam/streamProfileType_4"
_PROPERTY_TOPIC = "/cam/property"
_PROFILE = "<2x48x2H2x4f8fB"  # width, height, intrinsics, distortion, model
_MOUNTING, _ACCELERATION = "<6x9f", "<200x3d"
_PLAIN_ENCODINGS = ("mono16", "z16", "16UC1")
_RECORD_INSTEAD = "record this camera with `homegait record`"

# OBPropertyID
_PRECISION_LEVEL, _DEVICE_MAKES_DEPTH, _DEPTH_UNIT_MM, _HOST_MAKES_DEPTH = 75, 85, 176, 3004
_PRECISION_LEVELS_MM = (1.0, 0.8, 0.4, 0.1, 0.2, 0.5, 0.05)

# OBCameraDistortionModel. The modified Brown-Conrady (1) differs from the plain one only in terms of the second order.
_NO_DISTORTION = 0
_MODELS: dict[int, Model] = {2: "inverse_brown_conrady", 5: "kannala_brandt"}


def orbbec_lens(
    width: int, height: int, intrinsics: Sequence[float], coefficients: Sequence[float], model: int
) -> Lens:
    """From fx, fy, cx, cy, and from k1 to k6, p1, p2."""
    fx, fy, cx, cy = intrinsics
    k1, k2, k3, k4, k5, k6, p1, p2 = coefficients
    distortion = () if model == _NO_DISTORTION else (k1, k2, p1, p2, k3, k4, k5, k6)
    return Lens(width, height, fx, fy, cx, cy, distortion, _MODELS.get(model, "brown_conrady"))


def orbbec_gravity(to_camera: ArrayLike) -> Gravity:
    """Some models report no mounting for their accelerometer, and its sign is undocumented."""
    return Gravity(to_camera, only_upright=True)


class _Fields:
    """Reads one message's fields in order, after its header."""

    def __init__(self, topic: str, message: bytes) -> None:
        self.topic = topic
        self._message, self._at = memoryview(message), 12
        self.blob()

    def numbers(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(layout, self._message, self._at)
        self._at += struct.calcsize(layout)
        return values

    def blob(self) -> memoryview:
        (length,) = self.numbers("<I")
        self._at += length
        return self._message[self._at - length : self._at]


class OrbbecRecording(Source):
    def __init__(self, path: Path) -> None:
        self._path = path
        with self._reader() as reader:
            self.frame_count = sum(link.msgcount for link in reader.connections if link.topic == _DEPTH_TOPIC)
            if not self.frame_count:
                raise InputError(f"{path} is empty of Orbbec depth frames; record with the depth stream on")
            self._lens = self._read_lens(reader)
            self._depth_unit_m = self._read_depth_unit_m(reader)
            self._image(next(_messages(reader, _DEPTH_TOPIC)))
        self._rays = self._lens.rays()

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        from rosbags.rosbag1 import Reader, ReaderError

        try:
            with Reader(self._path) as reader:
                yield reader
        except (InputError, PermissionError):
            raise
        except (ReaderError, struct.error, ValueError, LookupError, AssertionError, RuntimeError, OSError, MemoryError):
            raise InputError(f"{self._path} is cut short, damaged or not an Orbbec recording; copy it again") from None

    def _read_lens(self, reader: Any) -> Lens:
        for fields in _messages(reader, _PROFILE_TOPIC):
            width, height, *numbers, model = fields.numbers(_PROFILE)
            if (lens := orbbec_lens(width, height, numbers[:4], numbers[4:], model)).is_plausible():
                return lens
        raise InputError(f"{self._path} has no depth stream profile, so its lens is unknown; record it again")

    def _read_depth_unit_m(self, reader: Any) -> float:
        """From the device's properties, as the SDK does; it leaves each image's own field unset."""
        properties = {fields.numbers("<I")[0]: bytes(fields.blob()) for fields in _messages(reader, _PROPERTY_TOPIC)}
        # The SDK records frames before it processes them.
        if any(properties.get(_HOST_MAKES_DEPTH, b"")) and not any(properties.get(_DEVICE_MAKES_DEPTH, b"")):
            raise InputError(f"{self._path} holds raw disparity, not depth; {_RECORD_INSTEAD}")
        unit_mm = 1.0
        if _DEPTH_UNIT_MM in properties:
            (unit_mm,) = struct.unpack_from("<f", properties[_DEPTH_UNIT_MM])
        elif _PRECISION_LEVEL in properties:
            unit_mm = _PRECISION_LEVELS_MM[struct.unpack_from("<I", properties[_PRECISION_LEVEL])[0]]
        if not 0.01 <= unit_mm <= 100:
            raise InputError(f"{self._path} states an impossible depth unit of {unit_mm:g} mm; record it again")
        return unit_mm / 1000

    def _image(self, fields: _Fields) -> tuple[NDArray[np.uint16], int]:
        """The pixels, and the device's stamp in microseconds."""
        height, width = fields.numbers("<2I")
        encoding = bytes(fields.blob()).decode(errors="replace")
        big_endian, row_bytes = fields.numbers("<BI")
        pixels = fields.blob()
        if encoding not in _PLAIN_ENCODINGS:
            kind = "8-bit" if encoding == "mono8" else f"packed ({encoding!r:.20})"
            raise InputError(f"{self._path} holds {kind} frames, not 16-bit depth; choose Y16, or {_RECORD_INSTEAD}")
        if (width, height) != (self._lens.width, self._lens.height):
            raise InputError(f"{self._path} has a frame of the wrong size for its lens: {width}x{height}")
        rows = np.frombuffer(pixels, ">u2" if big_endian else "<u2").reshape(height, max(row_bytes // 2, width))
        (stamp_us,) = fields.numbers("<12xQ")
        return np.array(rows[:, :width], np.uint16), stamp_us

    def __iter__(self) -> Iterator[Frame]:
        first_us = last_us = None
        samples: list[tuple[float, ...]] = []
        with self._reader() as reader:
            mountings = (fields.numbers(_MOUNTING) for fields in _messages(reader, _MOUNTING_TOPIC))
            gravity = orbbec_gravity(next(mountings, (0.0,) * 9))  # with none, no reading looks like gravity
            for fields in _messages(reader, _DEPTH_TOPIC, _ACCELEROMETER_TOPIC):
                if fields.topic == _ACCELEROMETER_TOPIC:
                    samples.append(fields.numbers(_ACCELERATION))
                    continue
                depth, stamp_us = self._image(fields)
                if last_us is None or stamp_us > last_us:
                    first_us, last_us = stamp_us if first_us is None else first_us, stamp_us
                    up, samples = gravity.update(samples), []
                    yield Frame(depth, (stamp_us - first_us) / 1e6, self._rays, self._depth_unit_m, up)


def _messages(reader: Any, *topics: str) -> Iterator[_Fields]:
    if links := [link for link in reader.connections if link.topic in topics]:  # none would mean all
        for link, _, message in reader.messages(links):
            yield _Fields(link.topic, message)
