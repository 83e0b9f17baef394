"""Frames from the camera's process to capture through shared memory, so that only their headers cross the socket.

The memory has no name and no disk behind it. The sender fills its slots in turn, and the receiver gives each back with
one byte on the socket. Neither ever holds a lock, so a sender that hangs or dies holds up nobody.
"""

import fcntl
import math
import mmap
import os
import socket
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...sensors.frame import Frame
from .frame_protocol import FrameReceiver, FrameSender

SLOTS = 16  # at 30 fps, twice what gathers while capture sleeps


def new_memory() -> int:
    """A descriptor for both ends. It cannot shrink, which would crash whoever reads it."""
    descriptor = os.memfd_create("frames", os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING)
    fcntl.fcntl(descriptor, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK)
    return descriptor


def _slots(memory: int, shape: tuple[int, ...], access: int) -> list[NDArray[np.uint16]]:
    mapped = mmap.mmap(memory, 2 * SLOTS * math.prod(shape), access=access)
    return list(np.frombuffer(mapped, np.uint16).reshape(SLOTS, *shape))


class RingSender(FrameSender):
    """For frames of one size. Blocks while every slot is taken."""

    def __init__(self, channel: socket.socket, memory: int) -> None:
        super().__init__(channel)
        self._memory = memory
        self._slots: list[NDArray[np.uint16]] | None = None
        self._free, self._next = SLOTS, 0

    def _send_depth(self, header: dict[str, Any], depth: NDArray[np.uint16]) -> None:
        if self._slots is None:
            self._slots = []
            with suppress(OSError):  # a limit on the size of files holds for this memory too
                os.ftruncate(self._memory, SLOTS * depth.nbytes)
                self._slots = _slots(self._memory, depth.shape, mmap.ACCESS_WRITE)
        if not self._slots:
            return super()._send_depth(header, depth)
        self._free = self._free or len(self._channel.recv(SLOTS))
        if not self._free:
            raise ConnectionResetError
        self._slots[self._next][...] = depth
        self.tell(header | {"slot": self._next})
        self._free, self._next = self._free - 1, (self._next + 1) % SLOTS


class RingReceiver(FrameReceiver):
    """A frame's pixels hold only until the next `receive`, so whoever keeps them copies them."""

    def __init__(self, channel: socket.socket, memory: int) -> None:
        super().__init__(channel)
        self._memory = memory
        self._slots: list[NDArray[np.uint16]] = []
        self._taken = 0

    def receive(self, timeout_s: float) -> Frame | dict[str, Any] | None:
        if self._taken >= SLOTS // 2:
            self._give_back()
        message = super().receive(timeout_s)
        if message is None:
            self._give_back()
        return message

    def _give_back(self) -> None:
        with suppress(OSError):  # the sender has gone, which the next read shows
            self._taken -= self._channel.send(bytes(self._taken)) if self._taken else 0

    def _depth_of(self, header: dict[str, Any], data: bytearray) -> NDArray[np.uint16]:
        if "slot" not in header:
            return super()._depth_of(header, data)
        self._slots = self._slots or _slots(self._memory, self._rays.shape[:2], mmap.ACCESS_READ)
        self._taken += 1
        return self._slots[int(header["slot"])]
