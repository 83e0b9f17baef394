"""The judgements behind `status` and `doctor`, the logs, and the supervisor's watchdog."""

import io
import logging
import signal
import socket
import sys
import threading
import time
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from live_services import wait_for
from rich.console import Console
from stored_samples import DAY_S, https_client, store_track

from homegait.api import server as api_server
from homegait.api.http import certificates
from homegait.daemon.capture import kernel_cache
from homegait.daemon.config import Api, Config, load_config
from homegait.daemon.field.checks import check_board
from homegait.daemon.field.status import examine
from homegait.daemon.field.survey import Survey
from homegait.daemon.services import child, journal, serving
from homegait.daemon.services.lifecycle import only_one
from homegait.daemon.services.supervisor import night_of
from homegait.inputs.errors import InputError
from homegait.sensors.simulated import Box, Camera, Person, Room, Scene
from homegait.store.database import Store, write_note
from homegait.store.files import locked
from homegait.tracker.settings import TrackerSettings


def surveyed(people=(), **scene):
    survey = Survey(TrackerSettings())
    survey.look(iter(Scene(people, duration_s=3.5 if people else 1, **scene)))
    return survey, {check.name: check for check in survey.placement_checks()}


def test_someone_walking_through_is_drawn_and_blocks_no_path():
    survey, found = surveyed([Person((-1.5, 3), enters_s=0.5, walking=True).walk_to((2.5, 3))])
    assert [check.level for check in found.values()] == ["ok", "ok"]
    for columns, rows in ((80, 23), (200, 60), (70, 10)):
        lines = survey.drawing(columns, rows).plain.splitlines()
        assert len(lines) <= rows and max(map(len, lines)) <= max(columns, 76)
        assert "@" in "".join(lines[:-2]) and lines[-1] == "People now: walking"


def test_ctrl_c_ends_the_live_view_between_frames_and_keeps_its_findings():
    def interrupted():
        for frame in Scene(duration_s=600):
            yield frame
            signal.raise_signal(signal.SIGINT)

    survey, screen = Survey(TrackerSettings()), io.StringIO()
    survey.show_live(interrupted(), Console(file=screen, force_terminal=True))
    assert survey.seen_s < 500 and survey.placement_checks()[0].level == "ok" and "Ctrl-C ends" in screen.getvalue()


def test_a_bad_place_gets_its_fix():
    clutter = Room([Box(x_m, y_m, 0.7, 0.7, 0.7) for x_m in (-2.2, -1.1, 0, 1.1, 2.2) for y_m in (2, 3.1, 4.2)])
    assert "where the resident walks" in surveyed(room=clutter)[1]["Path"].fix
    assert "tilt the camera up" in surveyed(camera=Camera(tilt_deg=55))[1]["Path"].fix
    assert surveyed(camera=Camera(tilt_deg=-25))[1]["Floor"].level == "fail"


def test_heat_and_low_voltage_fail(tmp_path):
    files = {
        "thermal/thermal_zone0/temp": 86_000,
        "thermal/thermal_zone1/temp": 100_000,
        "hwmon/hwmon1/in0_lcrit_alarm": 1,
    }
    for name, value in files.items():
        (path := tmp_path / "sys/class" / name).parent.mkdir(parents=True)
        path.write_text(f"{value}\n")
    assert [(check.level, check.finding[:4]) for check in check_board(tmp_path)] == [("fail", "86 C"), ("fail", "the ")]


def test_status_judges_by_progress(tmp_path):
    def found():
        return {check.name: f"{check.level}: {check.finding}" for check in examine(tmp_path, Config())[1]}

    with Store(tmp_path) as store, only_one(tmp_path, "capture"):
        store_track(store, time.time() - 3 * DAY_S, 5)
        with store.write() as connection:
            write_note(connection, "capture", {"state": "observing", "reported_s": time.time() - 600})
        (tmp_path / "serve.lock").touch()
        assert found()["Capture"] == "fail: running, but it has stored nothing for 10 min"
        assert found()["Analysis"].startswith("fail") and found()["API"].startswith("fail")
        with locked(tmp_path / "homegait.lock"):
            assert "being rebuilt" in found()["Database"]


def test_a_running_server_renews_its_certificate_under_its_clients(tmp_path, monkeypatch):
    monkeypatch.setattr(api_server, "RENEWAL_CHECK_S", 0.1)
    with Store(tmp_path) as store, serving.make_server(store, Config(api=Api(port=0))) as server:
        before = server.site.certificate_expires
        with https_client(server.url, server.identity.trust) as client:
            assert client.get("/healthz").status_code == 200
            for name in ("RENEW_BEFORE", "LIFETIME"):  # as if the years had passed
                monkeypatch.setattr(certificates, name, getattr(certificates, name) * 3)
            wait_for(lambda: server.site.certificate_expires > before, "the renewal")
            assert client.get("/healthz", headers={"Connection": "close"}).status_code == 200
            assert client.get("/healthz").status_code == 200
        assert examine(tmp_path, Config())[0]["certificate_expires"] > before.isoformat()


def test_a_server_that_listens_but_never_answers_starves_its_watchdog(tmp_path, monkeypatch):
    told, stop = [], threading.Event()
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "unused"))
    monkeypatch.setattr(serving, "ANSWER_S", 0.1)
    monkeypatch.setattr(serving, "notify", told.append)
    monkeypatch.setattr(serving.log, "error", lambda message: (told.append(message), stop.set()))
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        serving.feed_watchdog(type("Server", (), {"url": f"https://127.0.0.1:{deaf.getsockname()[1]}"}), tmp_path, stop)
    assert told == ["the API does not answer a request of its own, or its work has stalled"]


def test_the_supervisor_replaces_a_service_that_stops_feeding_it(monkeypatch, caplog):
    script = "import os, socket, time\ns = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)\n"
    script += "s.sendto(b'READY=1', '\\0' + os.environ['NOTIFY_SOCKET'][1:])\ntime.sleep(300)"
    monkeypatch.setattr(child, "python_running", lambda _: [sys.executable, "-c", script])
    monkeypatch.setattr(child, "WATCHDOG_S", 0.2)
    service = child.Service(["capture"])
    wait_for(lambda: service.tend() or "capture ended (SIGKILL)" in caplog.text, "the watchdog", 0.05)
    assert "stopped making progress" in caplog.text and service.child is None and not service.is_done


def test_a_night_begins_half_an_hour_after_the_homes_midnight():
    instants_s = [datetime(2026, 3, 1, 23, minute, tzinfo=UTC).timestamp() for minute in (29, 31)]
    assert [night_of(time_s, ZoneInfo("Europe/Vienna")) for time_s in instants_s] == [
        date(2026, 3, 1),
        date(2026, 3, 2),
    ]


def test_a_repeated_message_is_held_back_and_then_counted(monkeypatch):
    repeats = journal.Repeats()

    def passed(message, *values):
        record = logging.makeLogRecord({"msg": message, "args": values})
        return record.getMessage() if repeats.filter(record) else None

    assert [passed("grew to %d MB", size) for size in (900, 901, 902)] == ["grew to 900 MB", None, None]
    assert passed("100% other") == "100% other"
    monkeypatch.setattr(journal, "QUIET_S", 0.0)
    assert passed("grew to %d MB", 903) == "grew to 903 MB (and 2 more like it since it was last logged)"


def test_the_kernel_cache_is_mended_from_its_spare_and_dropped_after_a_crash(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_tracker_folders", lambda: {tmp_path})
    monkeypatch.setattr(kernel_cache.faulthandler, "enable", lambda *_, **__: None)
    (kernel := tmp_path / "view.1.nbc").write_bytes(b"machine code")
    kernel_cache.warm_kernels()
    kernel.write_bytes(b"machine c0de")
    kernel_cache.warm_kernels(tmp_path)
    assert kernel.read_bytes() == b"machine code"
    (tmp_path / "spare.zip").write_bytes((tmp_path / "spare.zip").read_bytes().replace(b"code", b"c0de"))
    kernel_cache.warm_kernels(tmp_path)
    assert kernel.read_bytes() == b"machine code"
    (tmp_path / "crash.txt").write_text('Fatal Python error: Segmentation fault\n  File "/homegait/tracker/view.py"')
    kernel_cache.warm_kernels(tmp_path)
    assert not kernel.exists()


def test_a_source_is_read_as_people_type_it(tmp_path):
    def source(text):
        (tmp_path / "config.toml").write_text(f"[camera]\nsource = '{text}'")
        return load_config(tmp_path).camera.source

    assert source(" Orbbec ") == "orbbec" and source("Replay: My Clip") == f"replay:{tmp_path}/My Clip"
    with pytest.raises(InputError, match=r"camera\.source: unknown source 'kinekt'; did you mean kinect"):
        source("kinekt")
