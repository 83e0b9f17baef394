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
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...sensors.frame import Frame
from .frame_protocol import FrameReceiver, FrameSender

Depth, Rays = NDArray[np.uint16], NDArray[np.float32]
SLOTS = 16  # at 30 fps, twice what gathers while capture sleeps


@dataclass
class Thinning:
    """The tracker reads a quarter of a 640x480 frame, so the rest need not be copied unless someone else wants it."""

    stride_for: Callable[[Rays], int] = lambda _: 1
    is_whole_wanted: bool = False  # takes effect within SLOTS frames
    whole: Frame | None = None  # the last frame as the camera gave it, if all of it came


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

    def _send_depth(self, header: dict[str, Any], depth: Depth) -> None:
        if not self._has_tried:
            self._has_tried = True
            with suppress(OSError):  # a limit on the size of files holds for this memory too
                os.ftruncate(self._memory, SLOTS * depth.nbytes)
                self._slots = _Slots(self._memory, depth.shape, mmap.ACCESS_WRITE)
        if self._slots is None:
            return super()._send_depth(header, depth)
        if not self._free:
            if not (freed := self._channel.recv(SLOTS)):
                raise ConnectionResetError
            self._free, self._stride = len(freed), freed[-1]
        stride = self._stride
        if stride == 2 and depth.dtype == "<u2" and depth.flags.c_contiguous and depth.shape[1] % 2 == 0:
            thinned = depth.view("<u4")[::2]  # cutting each pair to its low half vectorises, and skipping does not
        else:
            thinned = depth[::stride, ::stride]
        self._slots.image(self._next, stride)[...] = thinned
        self.tell(header | {"slot": self._next, "stride": stride})
        self._free, self._next = self._free - 1, (self._next + 1) % SLOTS


class RingReceiver(FrameReceiver):
    """Gives thinned frames. Their pixels hold only until the next `receive`, so whoever keeps them copies them."""

    def __init__(self, channel: socket.socket, memory: int, thinning: Thinning) -> None:
        super().__init__(channel)
        self._memory, self._thinning = memory, thinning
        self._slots: _Slots | None = None
        self._taken, self._stride, self._thinned_rays = SLOTS, 1, self._rays

    def receive(self, timeout_s: float) -> Frame | dict[str, Any] | None:
        if self._taken >= SLOTS // 2:
            self._free_slots()
        message = super().receive(timeout_s)
        if message is None:
            self._free_slots()
        return message

    def _free_slots(self) -> None:
        if self._taken and self._rays.size:
            with suppress(OSError):  # the sender has gone, which the next read shows
                stride = 1 if self._thinning.is_whole_wanted else self._stride
                self._taken -= self._channel.send(bytes([stride]) * self._taken)

    def _take_rays(self, rays: Rays) -> None:
        self._rays, self._stride = rays, self._thinning.stride_for(rays)
        self._thinned_rays = np.ascontiguousarray(rays[:: self._stride, :: self._stride])
        self._free_slots()

    def _depth_of(self, header: dict[str, Any], data: bytearray) -> Depth:
        if "slot" not in header:
            return super()._depth_of(header, data)
        self._slots = self._slots or _Slots(self._memory, self._rays.shape[:2], mmap.ACCESS_READ)
        self._taken += 1
        return self._slots.image(header["slot"], header["stride"])

    def _frame_of(self, header: dict[str, Any], depth: Depth, rays: Rays) -> Frame:
        self._thinning.whole = None
        if header.get("stride", 1) == 1:
            self._thinning.whole = super()._frame_of(header, depth, rays)
            depth = depth[:: self._stride, :: self._stride]
        return super()._frame_of(header, depth, self._thinned_rays)
