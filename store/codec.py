"""Packs track points into chunks that describe themselves. docs/reference/storage.md gives the layout."""

import json
import struct
import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..analysis.precision import ERROR_RATIO, JOINT_STEP_M, field_steps, from_joint_steps, to_joint_steps
from ..analysis.precision import TIME_STEP_S as TIME_STEP_S
from ..tracker.tracks import JOINT, JOINTS, POINT, Points, blank_points, has_skeleton, joints_of

PLAIN, WITH_SKELETONS = 1, 2  # the versions
_HEADER = struct.Struct("<BII")  # version, CRC-32 of the body starting from the count, count of points
_LENGTH = struct.Struct("<I")
_ESCAPE = 255
_LARGEST_COUNT = 2.0**52


class ChunkError(ValueError):
    """A chunk is damaged, or of a later version."""


def _section(raw: bytes, *strategies: int) -> bytes:
    """Deflate by whichever strategy does best. Noise has no repeats to find, so plain Huffman codes suit it."""
    packers = (zlib.compressobj(6, wbits=-15, memLevel=9, strategy=strategy) for strategy in strategies)
    packed = min((packer.compress(raw) + packer.flush() for packer in packers), key=len)
    return _LENGTH.pack(len(packed)) + packed


def _sections(body: bytes) -> Iterator[bytes]:
    at = 0
    while at < len(body):
        start = at + _LENGTH.size
        at = start + _LENGTH.unpack_from(body, at)[0]
        yield zlib.decompress(body[start:at], wbits=-15)


def _pack_numbers(numbers: NDArray[np.int64]) -> bytes:
    """Two sections, for signed numbers of which most are small."""
    zigzag = (numbers << 1) ^ (numbers >> 63)
    large = zigzag[zigzag >= _ESCAPE].astype("<i8").view(np.uint8).reshape(-1, 8).T  # byte planes deflate better
    small = np.minimum(zigzag, _ESCAPE).astype(np.uint8)
    return _section(small.tobytes(), zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE) + _section(large.tobytes(), zlib.Z_RLE)


def _unpack_numbers(sections: Iterator[bytes]) -> NDArray[np.int64]:
    small, large = np.frombuffer(next(sections), np.uint8), np.frombuffer(next(sections), np.uint8)
    zigzag = small.astype(np.int64)
    zigzag[small == _ESCAPE] = np.frombuffer(large.reshape(8, -1).T.tobytes(), "<i8")
    return (zigzag >> 1) ^ -(zigzag & 1)


def _pack_mask(mask: NDArray[np.bool_]) -> bytes:
    return _section(np.packbits(mask).tobytes(), zlib.Z_RLE)


def _unpack_mask(sections: Iterator[bytes], count: int) -> NDArray[np.bool_]:
    return np.unpackbits(np.frombuffer(next(sections), np.uint8), count=count).view(bool)


def _pack_json(document: object) -> bytes:
    return _section(json.dumps(document, separators=(",", ":")).encode(), zlib.Z_DEFAULT_STRATEGY)


def _pack_field(values: NDArray[np.float64], step: float) -> bytes:
    seen = np.abs(values) < _LARGEST_COUNT * step
    changes = np.rint(values[seen] / step).astype(np.int64)
    changes[1:] = changes[1:] - changes[:-1]
    return _pack_mask(seen) + _pack_numbers(changes)


def _pack_skeletons(points: Points) -> bytes:
    """The joints of one body move together, so what their changes share is stored once."""
    rows = has_skeleton(points)
    steps = to_joint_steps(joints_of(points)[rows].astype(np.float64))
    whole = (np.abs(steps) < _LARGEST_COUNT).all(axis=(1, 2))
    rows[rows] = whole
    changes = np.diff(steps[whole], axis=0, prepend=0)
    shared = np.sort(changes, axis=1)[:, len(JOINTS) // 2]
    own = (changes - shared[:, None]).transpose(1, 2, 0)
    about = {"joints": JOINTS, "step_m": JOINT_STEP_M, "error_ratio": ERROR_RATIO}
    numbers = (_pack_numbers(part.ravel().astype(np.int64)) for part in (shared.T, own[:, :3], own[:, 3]))
    return _pack_json(about) + _pack_mask(rows) + b"".join(numbers)


def _unpack_skeletons(sections: Iterator[bytes], points: Points) -> None:
    about = json.loads(next(sections))
    rows = np.flatnonzero(_unpack_mask(sections, len(points)))
    shared, places, errors = _unpack_numbers(sections), _unpack_numbers(sections), _unpack_numbers(sections)
    count = len(about["joints"])
    own = np.concatenate([places.reshape(count, 3, len(rows)), errors.reshape(count, 1, len(rows))], axis=1)
    steps = np.cumsum(own + shared.reshape(4, len(rows)), axis=2, dtype=np.float64).transpose(0, 2, 1)
    for name, values in zip(
        about["joints"], from_joint_steps(steps, about["step_m"], about["error_ratio"]), strict=True
    ):
        if name in JOINT:
            joints_of(points)[rows, JOINT[name]] = values


def encode(points: Points) -> bytes:
    """Round each field to its step and store its changes. Infinite values become NaN; so does their whole skeleton."""
    steps, version = field_steps(points), PLAIN
    body = _pack_json(steps)
    body += b"".join(_pack_field(points[name].astype(np.float64), step) for name, step in steps.items())
    if points.dtype == POINT and has_skeleton(points).any():
        body, version = body + _pack_skeletons(points), WITH_SKELETONS
    return _HEADER.pack(version, zlib.crc32(body, len(points)), len(points)) + body


def decode(chunk: bytes) -> Points:
    """Points of today's POINT type: fields that the chunk lacks are unmeasured, and those that POINT lacks are left."""
    try:
        version, checksum, count = _HEADER.unpack_from(chunk)
        body = chunk[_HEADER.size :]
        if version not in (PLAIN, WITH_SKELETONS):
            raise ChunkError(f"format {version} is not known to this version of homegait")
        if zlib.crc32(body, count) != checksum:
            raise ChunkError("wrong checksum")
        sections, points = _sections(body), blank_points(count)
        for name, step in json.loads(next(sections)).items():
            seen, changes = _unpack_mask(sections, count), _unpack_numbers(sections)
            if name in (POINT.names or ()):
                points[name][seen] = np.cumsum(changes) * step
        if version == WITH_SKELETONS:
            _unpack_skeletons(sections, points)
        if next(sections, None) is not None:  # the checksum does not cover the version
            raise ChunkError(f"more sections than format {version} has")
    except (struct.error, zlib.error, ValueError, LookupError, TypeError, StopIteration) as error:
        raise ChunkError(f"unreadable chunk: {error}") from error
    return points
