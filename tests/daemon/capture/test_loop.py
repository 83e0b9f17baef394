"""The tracker, the monitor and the recorder together, on rendered frames that come as fast as they can."""

import time
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import pytest
from live_services import note, query, wait_for
from stored_samples import noisy_points

from homegait.daemon.capture import recorder as recorder_module
from homegait.daemon.capture.camera_process import CameraFault
from homegait.daemon.capture.loop import Monitor
from homegait.daemon.capture.recorder import Batch, Recorder
from homegait.daemon.config import Retention
from homegait.sensors.simulated import Camera, Knock, Person, Scene
from homegait.store.database import Store
from homegait.store.files import locked
from homegait.store.provenance import mark_simulated
from homegait.store.spans import Span
from homegait.store.spool import Spool
from homegait.store.writer import write_recording
from homegait.tracker.tracker import Tracker
from homegait.tracker.tracks import Fall, Output, TrackPiece

KEEP = Retention(min_free_mb=0)
CAMERA = Camera(fps=10, tilt_deg=26)


def capture(data_dir, scene, source="orbbec", faults=None):
    """`faults` are what the watchdog reports from those seconds until the next frame. Gives when each batch left."""
    recorder, watchdog, handed = Recorder(data_dir, source, KEEP), SimpleNamespace(fault=None, restarts=0), []
    start_s = now_s = time.monotonic() - scene.duration_s

    def put(batch):
        handed.append((now_s - start_s, [replace(e, time_s=e.time_s - start_s) for e in batch.output.events]))
        recorder.put(batch)

    monitor = Monitor(Tracker(), source, watchdog, SimpleNamespace(put=put, trouble=None), start_s - 1)
    for frame in scene:
        while (now_s := now_s + 0.25) < start_s + frame.time_s:
            watchdog.fault = watchdog.fault or (faults or {}).get(int(now_s - start_s))
            monitor.tick(now_s)
        now_s, watchdog.fault = start_s + frame.time_s, None
        monitor.see(replace(frame, time_s=now_s))
        monitor.tick(now_s)
    monitor.finish(now_s)
    assert recorder.flush(200)
    return recorder, handed


def spans(data_dir):
    return query(data_dir, "SELECT cause, round(end_s - start_s) FROM spans ORDER BY start_s")


def test_every_second_is_observed_or_has_its_cause(tmp_path):
    scene = Scene(camera=CAMERA, duration_s=40, gaps_s=[(2, 3), (4, 8), (10, 38)])
    faults = {20: CameraFault("camera hung", "no frame")}
    capture(tmp_path, scene, faults=faults)
    expected = [("capture starting", 1), (None, 4), ("no frames", 4), (None, 2), ("camera hung", 28), (None, 2)]
    assert spans(tmp_path) == expected
    assert note(tmp_path, "capture")["state"] == "stopped"


def test_a_fall_leaves_for_the_disk_at_once_and_a_long_track_every_five_seconds(tmp_path):
    person = Person((-3.5, 3), enters_s=1, walking=True).walk_to((0, 3)).stand(1).fall().stay(7)
    _, handed = capture(tmp_path, Scene([person], camera=CAMERA))
    (delay_s,) = [at_s - event.time_s for at_s, events in handed for event in events if isinstance(event, Fall)]
    assert delay_s < 2 and query(tmp_path, "SELECT kind, track_id FROM incidents") == [("fall", 1)]
    announced = [(message["identity"],) for message in Spool(tmp_path).take()]
    assert announced == query(tmp_path, "SELECT identity FROM incidents")
    assert max(b[0] - a[0] for a, b in pairwise(handed)) < 5.5


def test_a_knock_is_stored_as_moved_also_across_a_restart(tmp_path):
    knocked = replace(CAMERA, tilt_deg=31, roll_deg=3)
    capture(tmp_path, Scene(camera=CAMERA, duration_s=4, knock=Knock(1)))
    for seed, camera in enumerate((knocked, knocked, CAMERA), 1):
        capture(tmp_path, Scene(camera=camera, duration_s=0.5, seed=seed))
    assert query(tmp_path, "SELECT moved FROM poses ORDER BY id") == [(0,), (1,), (0,), (0,), (1,)]
    assert "no view of the floor" in dict(spans(tmp_path))


def test_made_up_and_real_data_are_kept_apart(tmp_path):
    scene = Scene(camera=CAMERA, duration_s=0.5)
    capture(tmp_path / "home", scene)
    assert "real camera" in capture(tmp_path / "home", scene, "simulated")[0].refusal
    assert not note(tmp_path / "home", "simulated")
    assert capture(tmp_path / "trial", scene, "simulated")[0].refusal is None and note(tmp_path / "trial", "simulated")
    with Store(tmp_path / "visits") as store:
        write_recording(store, "visit", "frames", 1.7e9, 1.0, Output([], []), [])
    assert "ingested recordings" in capture(tmp_path / "visits", scene, "simulated")[0].refusal
    assert not note(tmp_path / "visits", "simulated")
    with Store(tmp_path / "demo") as store, store.write() as connection:
        mark_simulated(connection, demo=True)
    assert "demo" in capture(tmp_path / "demo", scene)[0].refusal


def batch(start_s, points=None):
    points = noisy_points(start_s, 5, fps=10) if points is None else points
    output = Output([TrackPiece(1, points, False)], [Fall(start_s, 1, 0, 0)])
    return Batch(output, [Span(start_s, start_s + 5)], {"reported_s": start_s + 5, "last_frame_s": None})


def test_a_blocked_disk_holds_nothing_up_and_what_overflows_is_not_called_observed(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module, "MAX_BATCHES", 70)
    with locked(tmp_path / "homegait.lock"):
        recorder = Recorder(tmp_path, "orbbec", KEEP)
        for number in range(80):
            recorder.put(batch(5.0 * number))
        assert recorder.is_alive() and not recorder.flush(0.1)
    assert recorder.flush(200)
    assert spans(tmp_path) == [(None, 350), ("could not be stored", 50)]
    assert query(tmp_path, "SELECT total(points), (SELECT count(*) FROM incidents) FROM chunks") == [(3500, 80)]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_points_that_cannot_be_written_do_not_block_the_next(tmp_path):
    recorder, broken = Recorder(tmp_path, "orbbec", KEEP), noisy_points(0, 5)
    broken["time_s"] = float("nan")
    recorder.put(batch(0.0, broken))
    wait_for(lambda: spans(tmp_path), "the first batch")
    recorder.put(batch(5.0))
    assert recorder.flush(200) and spans(tmp_path) == [("could not be stored", 5), (None, 5)]
