"""Frames between processes, over a socket. A message is two lengths, a JSON header, and an array's bytes."""

import json
import select
import socket
import struct
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...sensors.frame import Frame

_LENGTHS = struct.Struct("<II")
_BUFFER_BYTES = 4 * 2**20


class FrameSender:
    """Blocks while the receiver is behind."""

    def __init__(self, channel: socket.socket) -> None:
        self._channel = channel
        self._rays: NDArray[np.float32] | None = None
        channel.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)

    def tell(self, header: dict[str, Any], array: NDArray[Any] | None = None) -> None:
        text = json.dumps(header, default=float).encode()
        self._channel.sendall(_LENGTHS.pack(len(text), 0 if array is None else array.nbytes) + text)
        if array is not None:
            self._channel.sendall(array.data.cast("B"))

    def send(self, frame: Frame) -> None:
        if frame.rays is not self._rays:
            self._rays = frame.rays
            self.tell({"rays": frame.rays.shape}, np.ascontiguousarray(frame.rays, np.float32))
        self._send_depth(frame)

    def _send_depth(self, frame: Frame) -> None:
        header = {"time_s": frame.time_s, "depth_unit_m": frame.depth_unit_m, "up": frame.up}
        self.tell(header, np.ascontiguousarray(frame.depth, np.uint16))


class FrameReceiver:
    """Never waits longer than it is told to, even for a sender that hangs in the middle of a frame."""

    def __init__(self, channel: socket.socket) -> None:
        self._channel = channel
        self._rays: NDArray[np.float32] = np.zeros((0, 0, 2), np.float32)
        self._parts: list[bytearray] = [bytearray(_LENGTHS.size)]
        self._part, self._filled = 0, 0
        self._readable = select.poll()
        self._readable.register(channel, select.POLLIN)
        channel.setblocking(False)

    def receive(self, timeout_s: float) -> Frame | dict[str, Any] | None:
        """A frame, something that the sender told, or None for now. Raises EOFError once the sender has gone."""
        deadline_s = time.monotonic() + timeout_s
        while self._fill(deadline_s):
            if self._part == 0:
                self._parts += map(bytearray, _LENGTHS.unpack(self._parts[0]))
            self._part, self._filled = self._part + 1, 0
            if self._part == len(self._parts):
                _, text, data = self._parts
                self._parts, self._part = self._parts[:1], 0
                header: dict[str, Any] = json.loads(text)
                if "rays" in header:
                    self._take_rays(np.frombuffer(data, np.float32).reshape(header["rays"]))
                    return None
                if "time_s" not in header:
                    return header
                depth = np.frombuffer(data, np.uint16).reshape(self._rays.shape[:2])
                up = header["up"] and tuple(header["up"])
                return Frame(depth, header["time_s"], self._rays, header["depth_unit_m"], up)
        return None

    def _take_rays(self, rays: NDArray[np.float32]) -> None:
        self._rays = rays

    def _fill(self, deadline_s: float) -> bool:
        part = memoryview(self._parts[self._part])
        while self._filled < len(part):
            try:
                count = self._channel.recv_into(part[self._filled :])
            except BlockingIOError:
                if (left_s := deadline_s - time.monotonic()) > 0 and self._readable.poll(1000 * left_s):
                    continue
                return False
            except ConnectionError:
                count = 0
            if not count:
                raise EOFError
            self._filled += count
        return True
