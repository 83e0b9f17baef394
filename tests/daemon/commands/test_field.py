"""What the engineer types, against real processes."""

import json
import os
import signal
import socket
import subprocess

import camera_probe
import failing_camera
import numpy as np
import pytest
from camera_files import write_bag
from live_services import HOMEGAIT, homegait, note, notices, query, running, wait_for
from stored_samples import all_points

from homegait.sensors.lens import Lens
from homegait.sensors.recordings.recording import open_recording
from homegait.sensors.simulated import Camera, Person, Scene
from homegait.store.database import Store

PATIENT = "[camera]\nfps = 10\nopen_timeout_s = 200\nframe_timeout_s = 60\n[retention]\nmin_free_mb = 0\n"


@pytest.fixture
def data_dir(tmp_path, monkeypatch):
    folder = tmp_path / ("a folder whose name is too long for the address of a socket " * 2).strip()
    folder.mkdir()
    (folder / "config.toml").write_text(PATIENT)
    monkeypatch.setenv("HOMEGAIT_DATA_DIR", str(folder))
    return folder


def refusal(*arguments, **options):
    done = homegait(*arguments, **options)
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    return done.stderr.splitlines()[-1]


def checks(command, *arguments):
    done = homegait(command, "--json", *arguments)
    answer = json.loads(done.stdout)
    assert done.returncode == (not answer["ok"])
    return answer | {check["name"]: check for check in answer["checks"]}


def test_status_doctor_and_record_beside_a_running_capture(data_dir, tmp_path):
    with notices() as (env, expect), running("capture", "--source", "Simulated", env=env) as capture:
        expect("READY=1"), expect("WATCHDOG=1"), expect("STATUS=observing")
        wait_for(lambda: note(data_dir, "capture").get("fps"), "a frame rate")
        status = wait_for(lambda: (found := checks("status"))["capture"]["state"] == "observing" and found, "status")
        assert status["simulated"] and status["Capture"]["level"] != "fail" and status["today"]["observed_s"] > 0
        assert status["camera"]["pose"]["camera_height_m"] == pytest.approx(2.3, abs=0.03)
        assert "already running" in refusal("capture", "--source", "simulated")
        seen = homegait("doctor", "--view").stdout
        assert "ok   Path" in seen and "=====" in seen and max(map(len, seen.splitlines())) <= 80
        assert homegait("record", tmp_path / "clip", "--seconds", 1).stdout == f"{tmp_path / 'clip'}\n"
        assert note(data_dir, "capture")["camera_restarts"] == 0
        capture.send_signal(signal.SIGINT)
        assert capture.wait(60) == 0
    assert next(iter(open_recording(tmp_path / "clip"))).depth.shape == (240, 320)
    (data_dir / "config.toml").write_text('[home]\nname = "[bold]Müller"')
    stopped = homegait("status", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert stopped.stdout.startswith("[bold]M?ller")
    assert stopped.returncode == 1 and "FAIL Capture      not running" in stopped.stdout and "Fix: " in stopped.stdout
    assert len(stopped.stdout.splitlines()) <= 23
    assert [file for file in (*data_dir.rglob("*"), tmp_path / "clip") if file.stat().st_mode & 0o077] == [
        data_dir / "config.toml"
    ]


def test_without_a_camera_capture_is_ready_stores_why_and_says_it_once(data_dir, tmp_path):
    (tmp_path / "does").write_text("unplugged")
    with notices() as (env, expect), (tmp_path / "log").open("w") as log:
        env |= failing_camera.environment(tmp_path)
        env["JOURNAL_STREAM"] = "{0.st_dev}:{0.st_ino}".format(os.fstat(log.fileno()))
        with running("capture", "--source", "orbbec", env=env, stderr=log):
            expect("READY=1"), expect("WATCHDOG=1")
            wait_for(lambda: note(data_dir, "capture").get("camera_restarts", 0) >= 2, "restarts")
            assert "check its cable" in checks("status")["Capture"]["finding"]
    causes = {cause for (cause,) in query(data_dir, "SELECT cause FROM spans")}
    assert causes - {"capture starting"} == {"no camera"}  # a quick start is over before its first commit
    lines = [line for line in (tmp_path / "log").read_text().splitlines() if "kernel cache" not in line]
    assert lines == ["<4>not observing (no camera): no orbbec camera was found; check its cable"]
    (tmp_path / "does").write_text("has no SDK")
    by_hand = os.environ | failing_camera.environment(tmp_path)
    assert "pip install" in refusal("capture", "--source", "orbbec", env=by_hand)


def test_a_walk_goes_through_the_real_sdk_into_the_store_without_a_network(data_dir, tmp_path):
    camera_probe.python_for("orbbec")
    lens = Lens.centred(160, 120, 115.0)
    walker = Person((-2.6, 3), enters_s=1, walking=True).walk_to((1.5, 3), speed_mps=0.9, stop=False)
    depth = np.stack([frame.depth for frame in Scene([walker], camera=Camera(lens=lens))])
    write_bag(tmp_path / "walk.bag", depth, intrinsics=(lens.fx, lens.fy, lens.cx, lens.cy), model=0)
    (tmp_path / "does").write_text(str(tmp_path / "walk.bag"))
    env = os.environ | failing_camera.environment(tmp_path)
    subprocess.run([*camera_probe.OFFLINE, *HOMEGAIT, "capture", "--source", "orbbec"], env=env, check=True)
    with Store(data_dir) as store:
        points = max(all_points(store), key=len)
    points = points[abs(points["centre_x_m"]) < 1.2]
    assert np.polyfit(points["time_s"] - points["time_s"][0], points["centre_x_m"], 1)[0] == pytest.approx(
        0.9, abs=0.05
    )


def test_serve_feeds_its_watchdog_and_raises_alerts(data_dir):
    with notices() as (env, expect), running("serve", "--port", 0, env=env, stdout=subprocess.DEVNULL) as server:
        expect("READY=1"), expect("WATCHDOG=1")
        with Store(data_dir) as store, store.write() as connection:
            connection.exec_driver_sql("INSERT INTO incidents (kind, time_s) VALUES ('fall', strftime('%s', 'now'))")
        assert wait_for(lambda: query(data_dir, "SELECT kind FROM alerts"), "the alert") == [("fall",)]
    assert server.returncode == 0


def test_a_service_that_is_switched_off_ends_at_once(data_dir):
    (data_dir / "config.toml").write_text("[services]\ncapture = false\napi = false\nnightly = false\n")
    for command in ("capture", "serve", "run"):
        done = homegait(command)
        assert done.returncode == 0 and "switched off" in done.stderr
    assert not (data_dir / "homegait.db").exists()


def test_mistakes_get_one_line(data_dir, tmp_path):
    assert "no camera is chosen" in refusal("capture")
    assert "did you mean orbbec?" in refusal("run", "--source", "orbec")
    assert "does not exist" in refusal("capture", "--source", "replay:nowhere")
    assert "--seconds" in refusal("record", tmp_path / "new", "--seconds", "nan")
    assert "already there" in refusal("record", data_dir)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in refusal("run", "--source", "simulated", "--port", taken.getsockname()[1])
