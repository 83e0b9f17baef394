"""Azure Kinect's .mkv recordings, read without the SDK."""

import struct
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ...inputs.errors import InputError
from ..frame import Frame, Source
from ..gravity import Gravity
from ..kinect_file import read_calibration
from ..lens import Lens

_IMU_SAMPLE = struct.Struct("<8x3f20x")
_SEGMENT_ID = bytes.fromhex("18538067")


def _missing_bytes(path: Path) -> int:
    """By the length that a Matroska file states for itself. FFmpeg would play a cut file without complaint."""
    with path.open("rb") as file:
        start = file.read(256)
    at = start.find(_SEGMENT_ID) + len(_SEGMENT_ID)
    if not len(_SEGMENT_ID) <= at < len(start) or not start[at]:
        return 0
    digits = 9 - start[at].bit_length()  # EBML: the leading zeros give the number's length
    unknown = (1 << 7 * digits) - 1  # as left by a recorder that was killed
    length = int.from_bytes(start[at : at + digits]) & unknown
    return 0 if length == unknown else max(at + digits + length - path.stat().st_size, 0)


class KinectRecording(Source):
    """Colour and infrared tracks are never decoded."""

    def __init__(self, path: Path) -> None:
        self._path = path
        if missing := _missing_bytes(path):
            raise InputError(f"{path} is cut short by {missing:,} bytes; copy it again")
        with closing(self._frames()) as frames:
            next(frames)

    def __iter__(self) -> Iterator[Frame]:
        return self._frames()

    def _frames(self) -> Generator[Frame, None, None]:
        import av

        try:
            # An absolute path and a fixed format, so that FFmpeg takes neither name nor content for an address.
            with av.open(str(self._path.absolute()), format="matroska", metadata_errors="replace") as container:
                yield from self._demux(container)
        except av.EOFError:
            raise InputError(f"{self._path} is empty or cut short: it ends before its first frame") from None
        except av.FFmpegError as error:
            raise InputError(
                f"{self._path} is cut short or is not an Azure Kinect recording ({error.strerror})"
            ) from None

    def _demux(self, container: Any) -> Iterator[Frame]:
        # By title, since the infrared track has the same format as depth.
        tracks = {stream.metadata.get("title"): stream for stream in container.streams}
        if (track := tracks.get("DEPTH")) is None or track.type != "video":
            raise InputError(f"{self._path} has no depth track; record with k4arecorder and a depth mode")
        if track.codec_context is None:
            raise InputError(f"{self._path} has a depth track in an unknown format; use the file as it was recorded")
        lens, gravity = self._calibration(container, track.width, track.height)
        rays = lens.rays()
        first = last = None
        samples: list[tuple[float, ...]] = []
        for packet in container.demux([tracks[title] for title in ("DEPTH", "IMU") if title in tracks]):
            if packet.pts is None or not packet.size:
                continue
            if packet.stream.index != track.index:
                samples += _IMU_SAMPLE.iter_unpack(bytes(packet)[: packet.size - packet.size % _IMU_SAMPLE.size])
            elif packet.size != 2 * lens.width * lens.height:
                raise InputError(f"{self._path} has a depth frame that is cut short, 8-bit or compressed")
            elif last is None or packet.pts > last:
                first, last = packet.pts if first is None else first, packet.pts
                depth = np.frombuffer(packet, ">u2").reshape(lens.height, lens.width).astype(np.uint16)
                yield Frame(depth, float((last - first) * track.time_base), rays, up=gravity.update(samples))
                samples = []
        if first is None:
            raise InputError(f"{self._path} is empty: it holds no depth frames")

    def _calibration(self, container: Any, width: int, height: int) -> tuple[Lens, Gravity]:
        for attachment in container.streams.attachments:
            if attachment.name == "calibration.json":
                try:
                    return read_calibration(attachment.data, width, height)
                except ValueError as error:
                    raise InputError(f"{self._path}: {error}") from None
        raise InputError(f"{self._path} has no calibration.json attached, so its lens is unknown")
