"""Packs track points into chunks that describe themselves. docs/storage.md gives the layout."""

import json
import struct
import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..tracker.tracks import Points, blank_points

VERSION = 1
_HEADER = struct.Struct("<BII")  # version, CRC-32 of the body starting from the count, count of points
_LENGTH = struct.Struct("<I")
_ESCAPE = 255
_LARGEST_COUNT = 2.0**52

# Rounding adds step / sqrt(12) of noise: 0.6 mm to a position, which is less than the camera's own.
# The coarser fields only serve to tell postures apart.
TIME_STEP_S = 0.001
_STEP_BY_NAME = {"time_s": TIME_STEP_S, "bottom_z_m": 0.004, "support_z_m": 0.004, "length_m": 0.01}
_STEP_BY_UNIT = {"m": 0.002, "m2": 0.005, "deg": 0.1}
_DEFAULT_STEP = 0.001


class ChunkError(ValueError):
    """A chunk is damaged, or of a later version."""


def _step_of(name: str, kind: str) -> float:
    if kind != "f":
        return 1
    return _STEP_BY_NAME.get(name) or _STEP_BY_UNIT.get(name.rpartition("_")[2], _DEFAULT_STEP)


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


def _pack_field(values: NDArray[np.float64], step: float) -> bytes:
    seen = np.abs(values) < _LARGEST_COUNT * step
    changes = np.rint(values[seen] / step).astype(np.int64)
    changes[1:] = changes[1:] - changes[:-1]
    zigzag = (changes << 1) ^ (changes >> 63)
    large = zigzag[zigzag >= _ESCAPE].astype("<i8").view(np.uint8).reshape(-1, 8).T  # byte planes deflate better
    return (
        _section(np.packbits(seen).tobytes(), zlib.Z_RLE)
        + _section(np.minimum(zigzag, _ESCAPE).astype(np.uint8).tobytes(), zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE)
        + _section(large.tobytes(), zlib.Z_RLE)
    )


def encode(points: Points) -> bytes:
    """Round each field to its step and store its changes. Infinite values become NaN."""
    steps = {name: _step_of(name, points.dtype[name].kind) for name in points.dtype.names or ()}
    body = _section(json.dumps(steps, separators=(",", ":")).encode(), zlib.Z_DEFAULT_STRATEGY)
    body += b"".join(_pack_field(points[name].astype(np.float64), step) for name, step in steps.items())
    return _HEADER.pack(VERSION, zlib.crc32(body, len(points)), len(points)) + body


def decode(chunk: bytes) -> Points:
    """Points of today's POINT type: fields that the chunk lacks are unmeasured, and those that POINT lacks are left."""
    try:
        version, checksum, count = _HEADER.unpack_from(chunk)
        body = chunk[_HEADER.size :]
        if version != VERSION:
            raise ChunkError(f"format {version} is not known to this version of homegait")
        if zlib.crc32(body, count) != checksum:
            raise ChunkError("wrong checksum")
        fields, *parts = _sections(body)
        points = blank_points(count)
        for index, (name, step) in enumerate(json.loads(fields).items()):
            if name in (points.dtype.names or ()):
                mask, small, large = (np.frombuffer(part, np.uint8) for part in parts[3 * index : 3 * index + 3])
                zigzag = small.astype(np.int64)
                zigzag[small == _ESCAPE] = np.frombuffer(large.reshape(8, -1).T.tobytes(), "<i8")
                seen = np.unpackbits(mask, count=count).view(bool)
                points[name][seen] = np.cumsum((zigzag >> 1) ^ -(zigzag & 1)) * step
    except (struct.error, zlib.error, ValueError, IndexError, TypeError) as error:
        raise ChunkError(f"unreadable chunk: {error}") from error
    return points
