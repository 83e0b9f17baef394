"""Frames from the camera's process to capture through shared memory, so that only their headers cross the socket.

The memory has no name and no disk behind it. The sender fills its slots in turn, and the receiver frees each with one
byte on the socket, whose value says that every so many rows and columns are wanted. Neither ever holds a lock, so a
sender that hangs or dies holds up nobody.
"""

import fcntl
import math
import mmap
import os
import socket
import struct
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...sensors.frame import Frame
from .frame_protocol import FrameReceiver, FrameSender

Depth = NDArray[np.uint16]
Rays = NDArray[np.float32]
SLOTS = 32  # at 30 fps, twice what gathers while capture sleeps
# A note says that a slot is filled: the mark, the time, the depth's unit, up or three zeros, the slot, and the stride.
_NOTE, _NOTE_MARK = struct.Struct("<8s5d2B"), bytes(8)  # no other message starts with two lengths of zero
_PIXEL, _PAIR = np.dtype("<u2"), np.dtype("<u4")
_NO_UP = (0.0, 0.0, 0.0)


@dataclass
class Thinning:
    """The tracker reads a quarter of a 640x480 frame, so the rest need not be copied unless someone else wants it."""

    stride_for: Callable[[Rays], int] = lambda _: 1
    is_whole_wanted: bool = False  # takes effect within SLOTS frames
    whole: Frame | None = None  # the last frame as the camera gave it, if all of it came
    size: tuple[int, int] = (0, 0)  # the width and height of a whole frame


def new_memory() -> int:
    """A descriptor for both ends. It cannot shrink, which would crash whoever reads it."""
    descriptor = os.memfd_create("frames", os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING)
    fcntl.fcntl(descriptor, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK)
    return descriptor


class _Slots:
    """Each has room for a whole frame. The part that is never written takes no memory."""

    def __init__(self, memory: int, shape: tuple[int, ...], access: int) -> None:
        mapped = mmap.mmap(memory, 2 * SLOTS * math.prod(shape), access=access)
        self._whole = np.frombuffer(mapped, np.uint16).reshape(SLOTS, *shape)
        self._images: dict[tuple[int, int], Depth] = {}

    def image(self, slot: int, stride: int) -> Depth:
        if (slot, stride) not in self._images:
            thinned = self._whole[slot, ::stride, ::stride]
            self._images[slot, stride] = self._whole[slot].ravel()[: thinned.size].reshape(thinned.shape)
        return self._images[slot, stride]


class RingSender(FrameSender):
    """For frames of one size. Blocks while no slot is free."""

    def __init__(self, channel: socket.socket, memory: int) -> None:
        super().__init__(channel)
        self._memory, self._has_tried = memory, False
        self._slots: _Slots | None = None
        self._free = self._next = self._stride = 0

    def _send_depth(self, frame: Frame) -> None:
        depth = frame.depth
        if not self._has_tried:
            self._has_tried = True
            with suppress(OSError):  # a limit on the size of files holds for this memory too
                os.ftruncate(self._memory, SLOTS * depth.nbytes)
                self._slots = _Slots(self._memory, depth.shape, mmap.ACCESS_WRITE)
        if self._slots is None:
            return super()._send_depth(frame)
        if not self._free:
            if not (freed := self._channel.recv(SLOTS)):
                raise ConnectionResetError
            self._free, self._stride = len(freed), freed[-1]
        stride = self._stride
        thinned: NDArray[Any]
        if stride == 2 and depth.dtype == _PIXEL and depth.flags.c_contiguous and depth.shape[1] % 2 == 0:
            thinned = depth.view(_PAIR)[::2]  # cutting each pair to its low half vectorises, and skipping does not
        else:
            thinned = depth[::stride, ::stride]
        self._slots.image(self._next, stride)[...] = thinned
        up = frame.up or _NO_UP
        self._channel.sendall(_NOTE.pack(_NOTE_MARK, frame.time_s, frame.depth_unit_m, *up, self._next, stride))
        self._free, self._next = self._free - 1, (self._next + 1) % SLOTS


class RingReceiver(FrameReceiver):
    """Gives thinned frames. Their pixels hold only until the next `receive`, so whoever keeps them copies them."""

    def __init__(self, channel: socket.socket, memory: int, thinning: Thinning) -> None:
        super().__init__(channel)
        self._memory, self._thinning = memory, thinning
        self._slots: _Slots | None = None
        self._taken, self._stride, self._thinned_rays = SLOTS, 1, self._rays
        self._notes: deque[tuple[Any, ...]] = deque()

    def receive(self, timeout_s: float) -> Frame | dict[str, Any] | None:
        if not self._notes or self._taken >= SLOTS // 2:
            self._free_slots()
        if self._notes:
            return self._noted_frame()
        deadline_s = time.monotonic() + timeout_s
        while self._readable.poll(1000 * max(deadline_s - time.monotonic(), 0.0)):
            if self._read_notes():
                return self._noted_frame()
            if (message := super().receive(0.0)) is not None:
                return self._thinned(message) if isinstance(message, Frame) else message
        return None

    def _read_notes(self) -> bool:
        """All that wait before any other message. A note is too small to be sent in parts."""
        if self._part or self._filled:
            return False
        waiting, length = b"", 0
        with suppress(ConnectionError):
            waiting = self._channel.recv(SLOTS * _NOTE.size, socket.MSG_PEEK)
        while waiting.startswith(_NOTE_MARK, length) and len(waiting) >= length + _NOTE.size:
            length += _NOTE.size
        if length:
            self._notes += _NOTE.iter_unpack(self._channel.recv(length))
        return length > 0

    def _noted_frame(self) -> Frame:
        _, time_s, unit_m, x, y, z, slot, stride = self._notes.popleft()
        self._slots = self._slots or _Slots(self._memory, self._rays.shape[:2], mmap.ACCESS_READ)
        self._taken += 1
        depth, up = self._slots.image(slot, stride), (x, y, z) if x or y or z else None
        if stride == 1:
            return self._thinned(Frame(depth, time_s, self._rays, unit_m, up))
        self._thinning.whole = None
        return Frame(depth, time_s, self._thinned_rays, unit_m, up)

    def _thinned(self, whole: Frame) -> Frame:
        self._thinning.whole, stride = whole, self._stride
        return whole if stride == 1 else replace(whole, depth=whole.depth[::stride, ::stride], rays=self._thinned_rays)

    def _free_slots(self) -> None:
        if self._taken and self._rays.size:
            with suppress(OSError):  # the sender has gone, which the next read shows
                stride = 1 if self._thinning.is_whole_wanted else self._stride
                self._taken -= self._channel.send(bytes([stride]) * self._taken)

    def _take_rays(self, rays: Rays) -> None:
        self._thinning.size = rays.shape[1], rays.shape[0]
        self._rays, self._stride = rays, self._thinning.stride_for(rays)
        self._thinned_rays = np.ascontiguousarray(rays[:: self._stride, :: self._stride])
        self._free_slots()
