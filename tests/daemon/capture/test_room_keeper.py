"""Someone on the floor gets their long lie whatever befalls the camera or capture, and the room is kept."""

import sqlite3
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scripted_camera
from live_services import descendant, note, query, running, wait_for

from homegait.daemon.capture.loop import Monitor
from homegait.daemon.capture.recorder import Recorder
from homegait.daemon.capture.room_keeper import recall
from homegait.daemon.config import Retention
from homegait.sensors.simulated import Box, Camera, Chair, Person, Room, Scene, Sofa
from homegait.store.database import Store
from homegait.store.room import BELIEFS, load_room
from homegait.store.room_plans import plan_at
from homegait.store.upkeep.erase import erase
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracker import Tracker
from homegait.tracker.view import to_room

FPS = scripted_camera.FPS
CAMERA, KNOCKED = Camera(tilt_deg=26, fps=FPS), Camera(tilt_deg=30, roll_deg=3, pan_deg=6, fps=FPS)
ROOM = Room([Sofa(-1.6, 4.7), Chair(1.9, 4.2), Box(2.7, 3.0, 0.5, 1.0, 1.8)])
FALLER = Person((-2.6, 3.0), enters_s=1, walking=True).walk_to((-0.6, 3.0)).fall().stay(2.5)
FELL_S = FALLER.events["falls_s"][0]


@pytest.fixture(scope="module")
def clips():
    fall = list(Scene([FALLER], camera=CAMERA, room=ROOM, duration_s=FALLER.end_s))
    knocked = [Scene([FALLER], camera=KNOCKED, room=ROOM).frame_at(FALLER.end_s + number) for number in range(FPS)]
    blank = [replace(frame, depth=frame.depth * (np.arange(240) < 12)[:, None]) for frame in fall[-FPS:]]
    return SimpleNamespace(fall=fall, lying=fall[-FPS:], knocked=knocked, blank=blank)


def incidents(data_dir):
    return query(data_dir, "SELECT kind, coalesce(since_s, time_s) FROM incidents ORDER BY id")


def test_the_time_on_the_floor_outlasts_a_dropout_a_knock_a_camera_restart_and_a_killed_capture(tmp_path, clips):
    home, env = tmp_path / "home", scripted_camera.environment(tmp_path)
    home.mkdir()

    def capture(long_lie_s):
        settings = f"[camera]\nframe_timeout_s = 120\nopen_timeout_s = 120\n[tracker]\nlong_lie_s = {long_lie_s}\n"
        (home / "config.toml").write_text(settings + "[retention]\nmin_free_mb = 0\n")
        return running("capture", "--source", "orbbec", "--data-dir", home, env=env)

    scripted_camera.show(tmp_path, clips.fall)
    with capture(long_lie_s=10**4) as process:
        ((_, fell_s),) = wait_for(lambda: incidents(home), "the fall")
        scripted_camera.show(tmp_path, clips.blank)
        wait_for(lambda: note(home, "capture").get("detail") == "too few depth readings", "the dropout")
        scripted_camera.show(tmp_path, clips.knocked)
        wait_for(lambda: query(home, "SELECT 1 FROM poses WHERE moved"), "the knock")
        descendant(process, "camera_worker").kill()
        wait_for(
            lambda: (found := note(home, "capture"))["camera_restarts"] and found["state"] == "observing", "frames"
        )
        assert len(note(home, BELIEFS)["people"]) == 1
        process.kill()
    assert [kind for kind, _ in incidents(home)] == ["fall"]
    with capture(long_lie_s=round(time.time() - fell_s)):
        wait_for(lambda: len(incidents(home)) > 1, "the long lie")
    assert incidents(home) == [("fall", fell_s), ("long_lie", pytest.approx(fell_s, abs=2.5))]
    assert query(home, "SELECT total(moved) FROM poses") == [(1,)]


class Run:
    """One capture process's tracker, monitor and recorder, on a clock that runs as fast as it can."""

    def __init__(self, data_dir, now_s, long_lie_s=12.0):
        self.tracker, self.now_s = Tracker(TrackerSettings(long_lie_s=long_lie_s)), now_s
        self.recorder = Recorder(data_dir, "orbbec", Retention(min_free_mb=0))
        self.recorder.knows_pose = recall(data_dir, self.tracker)
        self.monitor = Monitor(self.tracker, "orbbec", SimpleNamespace(fault=None, restarts=0), self.recorder, now_s)

    def play(self, frames, fps=FPS, late_s=0):
        """None is a frame that does not come."""
        for frame in frames:
            self.now_s += 1 / fps
            if frame:
                self.monitor.see(replace(frame, time_s=self.now_s))
            self.monitor.tick(self.now_s + late_s)
        self.monitor.hand_over(self.now_s)
        assert self.recorder.flush(200)
        return self


@pytest.mark.parametrize("mishap", ["dropout", "knock", "camera restart", "camera gone", "blank for good"])
def test_the_long_lie_comes_on_time(tmp_path, clips, mishap):
    then = {
        "dropout": clips.blank * 2 + clips.lying * 14,
        "knock": clips.knocked * 16,
        "camera restart": [None] * 5 * FPS + clips.lying * 11,
        "camera gone": [None] * 16 * FPS,
        "blank for good": clips.blank * 16,
    }
    Run(tmp_path, time.monotonic() - 30).play(clips.fall + then[mishap])
    (_, fell_s), *others = incidents(tmp_path)
    assert others == [("long_lie", pytest.approx(fell_s, abs=1))]
    assert query(tmp_path, "SELECT max(time_s) FROM incidents")[0][0] - fell_s == pytest.approx(12, abs=1.5)


def test_a_camera_that_was_knocked_while_capture_was_dead_loses_nobody_and_no_long_lie_comes_twice(tmp_path, clips):
    Run(tmp_path, time.monotonic() - FALLER.end_s).play(clips.fall)
    for _ in range(2):
        Run(tmp_path, time.monotonic(), long_lie_s=4).play(clips.knocked * 4)
    assert [kind for kind, _ in incidents(tmp_path)] == ["fall", "long_lie"]
    assert query(tmp_path, "SELECT total(moved) FROM poses") == [(1,)]


def test_the_stored_room_has_the_furniture_and_nothing_of_the_person_and_goes_with_erase(tmp_path, clips):
    run = Run(tmp_path, time.monotonic() - 100, long_lie_s=1e3).play(clips.fall)
    run.play(clips.lying * 60, fps=4)
    with Store(tmp_path) as store, store.read() as connection:
        memory, plan = load_room(connection)[0], plan_at(connection, time.time() + 10)
    view = memory.view
    points_m = (view.rays[view.inverse > 0] / view.inverse[view.inverse > 0, None]) @ to_room(view.pose).T
    near = np.linalg.norm(points_m[:, :2] - FALLER.joint("pelvis", FALLER.end_s)[:2], axis=1) < 0.8
    assert view.inverse.size < 2000 and near.any() and (points_m[near, 2] + 2.3 < 0.09).all()
    seats_m = [np.array(piece.outline_m) for piece in plan.furniture if piece.kind == "seat"]
    assert any(
        (seat_m.min(axis=0) < (-1.6, 4.6)).all() and (seat_m.max(axis=0) > (-1.6, 4.6)).all() for seat_m in seats_m
    )

    assert run.tracker.room.walked.any()
    erase(tmp_path)
    run.play(clips.lying)
    assert query(tmp_path, "SELECT (SELECT count(*) FROM room), count(*) FROM room_plans") == [(0, 0)]
    assert run.recorder.room_was_erased
    run.monitor.forget_room(run.now_s)
    assert not run.tracker.room.walked.any() and len(run.tracker.beliefs()) == 1


def test_frames_that_come_late_lose_no_fall(tmp_path, clips):
    Run(tmp_path, time.monotonic() - 30).play(clips.fall, late_s=8)
    assert [kind for kind, _ in incidents(tmp_path)] == ["fall"]
    assert query(tmp_path, "SELECT count(*) FROM tracks") == [(1,)]


def test_a_damaged_room_is_learned_anew(tmp_path, clips):
    Run(tmp_path, time.monotonic()).play(clips.fall[:3])
    with sqlite3.connect(tmp_path / "homegait.db") as connection:
        connection.execute("UPDATE room SET data = substr(data, 1, 900)")
    connection.close()
    assert Run(tmp_path, time.monotonic() + 1).play(clips.fall[:3]).tracker.measuring
    assert recall(tmp_path, Tracker())


def test_too_few_frames_a_second_are_not_observed(tmp_path, clips):
    empty = clips.fall[:5]
    Run(tmp_path, time.monotonic() - 60).play(empty * 4).play(empty * 6, fps=1).play(empty * 4)
    spans = query(tmp_path, "SELECT cause, end_s - start_s FROM spans WHERE end_s - start_s > 1 ORDER BY start_s")
    assert [cause for cause, _ in spans] == [None, "too few frames a second", None] and spans[1][1] > 26
