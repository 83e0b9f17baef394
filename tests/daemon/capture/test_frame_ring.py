import os
import socket
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from live_services import wait_for

from homegait.daemon.capture import frame_ring
from homegait.daemon.capture.frame_ring import _NOTE, SLOTS, RingReceiver, RingSender, Thinning, new_memory
from homegait.sensors.frame import Frame
from homegait.sensors.lens import Lens
from homegait.tracker.view import View, working_stride


def frames_of(width, focal_px, count=5 * SLOTS):
    rays, random = Lens.centred(width, 9, focal_px).rays(), np.random.default_rng(0)
    return [Frame(random.integers(0, 2**16, (9, width), np.uint16), float(i), rays, 1e-4) for i in range(count)]


@contextmanager
def receiving(frames, thinning):
    (ours, theirs), memory = socket.socketpair(), new_memory()

    def send():
        with theirs, suppress(ConnectionError):
            sender = RingSender(theirs, memory)
            for frame in frames:
                sender.send(frame)

    (thread := threading.Thread(target=send)).start()
    with ours:
        yield RingReceiver(ours, memory, thinning), memory
    thread.join()  # a sender that waits for a slot notices that the receiver has gone
    os.close(memory)


@pytest.mark.parametrize(("width", "focal_px"), [(20, 260), (20, 570), (21, 570), (20, 800)])
@pytest.mark.parametrize("has_memory", [True, False])
def test_the_tracker_sees_what_it_would_of_whole_frames(width, focal_px, has_memory, monkeypatch):
    if not has_memory:
        monkeypatch.setattr(frame_ring.os, "ftruncate", Mock(side_effect=OSError("File too large")))
    frames, thinning, whole = frames_of(width, focal_px), Thinning(working_stride), []
    with receiving(frames, thinning) as (receiver, _):
        for number, sent in enumerate(frames):
            thinning.is_whole_wanted = SLOTS <= number < 3 * SLOTS
            got = receiver.receive(100)
            ours, theirs = View(got, 6.0), View(sent, 6.0)
            assert got.time_s == sent.time_s and np.array_equal(ours.rays, theirs.rays)
            assert np.array_equal(ours.read(got), theirs.read(sent))
            if thinning.whole:
                assert np.array_equal(thinning.whole.depth, sent.depth) and thinning.whole.rays.shape == (9, width, 2)
                whole.append(number)
        with pytest.raises(EOFError):
            receiver.receive(100)
    assert set(range(2 * SLOTS + SLOTS // 2, 3 * SLOTS)) <= set(whole)
    assert (0 in whole) == (focal_px < 400 or not has_memory)


def waiting(channel):
    with suppress(BlockingIOError):
        return channel.recv(1 << 16, socket.MSG_PEEK)
    return b""


def test_a_frame_is_not_overwritten_while_it_is_held_and_its_memory_cannot_be_taken_away():
    frames = frames_of(20, 260)
    with receiving(frames, Thinning()) as (receiver, memory):
        held = receiver.receive(100)
        wait_for(
            lambda: len(receiver._notes) + len(waiting(receiver._channel)) // _NOTE.size == SLOTS - 1,
            "a full ring",
            0.01,
        )
        assert np.array_equal(held.depth, frames[0].depth) and not held.depth.flags.writeable
        assert Path(f"/proc/self/fd/{memory}").readlink().name.startswith("memfd:")
        with pytest.raises(PermissionError):
            os.ftruncate(memory, 0)
