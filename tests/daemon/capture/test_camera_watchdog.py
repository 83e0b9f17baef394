import socket
import subprocess
import sys
import time
from contextlib import closing

import failing_camera
import numpy as np
import psutil
import pytest
from live_services import wait_for

from homegait.daemon.capture import camera_watchdog
from homegait.daemon.capture.camera_watchdog import CameraWatchdog
from homegait.daemon.capture.frame_protocol import FrameReceiver, FrameSender
from homegait.daemon.config import Camera
from homegait.sensors.frame import Frame


@pytest.fixture
def does(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", failing_camera.environment(tmp_path)["PYTHONPATH"])
    return (tmp_path / "does").write_text


def read_until(watchdog, condition):
    return wait_for(lambda: condition(watchdog.read(0.05)), "the camera", 0)


@pytest.mark.parametrize(
    ("failure", "cause", "detail"),
    [
        ("unplugged", "no camera", "check its cable"),
        ("has no SDK", "no camera SDK", "pip install --no-deps pyorbbecsdk2"),
        ("hangs on opening", "camera hung", "did not open within 2 s"),
        ("hangs", "camera hung", "no frame for 2 s"),
        ("is pulled out", "camera stopped", "stopped"),
        ("crashes", "camera crashed", "(SIGABRT): depth engine gave up"),
        ("leaks", "camera out of memory", "memory_limit_mb"),
        ("blank", "blank frames", "covered"),
        ("uniform", "blank frames", "covered"),
        ("frozen", "frozen frames", "same frames"),
    ],
)
def test_each_failure_is_named_and_its_process_replaced(does, failure, cause, detail):
    does(failure)
    settings = Camera(open_timeout_s=2 if "opening" in failure else 200, frame_timeout_s=2, memory_limit_mb=120)
    with closing(CameraWatchdog("orbbec", settings)) as watchdog:
        read_until(watchdog, lambda _: watchdog.fault)
        assert watchdog.fault.cause == cause and detail in str(watchdog.fault)
        assert not [child for child in psutil.Process().children() if "camera_worker" in str(child.cmdline())]
        if failure in ("unplugged", "frozen"):
            does("works")
            read_until(watchdog, lambda frame: frame)
            assert watchdog.fault is None and watchdog.restarts == 1


def test_the_power_is_cycled_only_when_restarts_fail_and_not_again_soon(does, tmp_path, monkeypatch):
    monkeypatch.setattr(camera_watchdog, "BACK_OFF_S", (0.0,))
    does("unplugged")
    cycles = tmp_path / "cycles; $HOME"
    settings = Camera(open_timeout_s=200, power_cycle_command=["sh", "-c", 'echo once >> "$0"', str(cycles)])
    with closing(CameraWatchdog("orbbec", settings)) as watchdog:
        read_until(watchdog, lambda _: watchdog.restarts == 2)
        assert not cycles.exists()
        read_until(watchdog, lambda _: watchdog.restarts == 5)
    assert wait_for(lambda: cycles.exists() and cycles.read_text(), "the power cycle") == "once\n"


def test_a_hung_camera_does_not_outlive_a_killed_capture(does):
    does("hangs")
    script = (
        "from homegait.daemon.capture.camera_watchdog import *\n"
        "watchdog = CameraWatchdog('orbbec', Camera(open_timeout_s=200))\n"
        "while not watchdog.read(1): pass\nprint(flush=True)\ninput()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
    wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, "the orphan's end")


def test_frames_cross_whole_even_in_dribs_and_drabs():
    (ours, theirs), (slow_in, slow_out) = socket.socketpair(), socket.socketpair()
    rays = np.random.default_rng(0).random((6, 8, 2), np.float32)
    sent = Frame(np.arange(96, dtype=np.uint16).reshape(6, 16)[:, ::2], time.monotonic(), rays, 1e-4, (0.0, -1.0, 0.5))
    with ours, theirs, slow_in, slow_out:
        FrameSender(theirs).send(sent)
        receiver, data = FrameReceiver(slow_out), ours.recv(10_000)
        for byte in data:
            assert receiver.receive(0) is None
            slow_in.send(bytes([byte]))
        frame = receiver.receive(0)
        slow_in.close()
        with pytest.raises(EOFError):
            receiver.receive(1)
    assert np.array_equal(frame.depth, sent.depth) and np.array_equal(frame.rays, rays)
    assert (frame.time_s, frame.depth_unit_m, frame.up) == (sent.time_s, 1e-4, sent.up)
