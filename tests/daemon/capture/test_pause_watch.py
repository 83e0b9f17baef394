"""A real capture process, paused and resumed from outside."""

import time
from datetime import UTC
from itertools import pairwise

from live_services import descendant, note, query, running, wait_for

from homegait.store import pauses
from homegait.store.database import Store


def test_a_pause_stops_the_camera_is_stored_as_not_observed_and_ends_by_itself(tmp_path):
    def state():
        return note(tmp_path, "capture").get("state")

    def pause_for(duration_s):
        with store.write() as connection:
            pauses.start_pause(connection, now_s := time.time(), now_s + duration_s, "Ann")

    (tmp_path / "config.toml").write_text("[camera]\nfps = 5\n")
    with Store(tmp_path) as store:
        pause_for(3600)
        with running("capture", "--source", "simulated", "--data-dir", tmp_path) as capture:
            wait_for(lambda: state() == "paused", "the pause")
            assert descendant(capture, "camera_worker") is None and note(tmp_path, "capture")["last_frame_s"] is None
            with store.write() as connection:
                pauses.resume(connection, time.time(), UTC, "Ann")
            wait_for(lambda: query(tmp_path, "SELECT 1 FROM spans WHERE cause IS NULL"), "observed time")
            assert descendant(capture, "camera_worker")
            pause_for(3600)
            wait_for(lambda: state() == "paused", "the second pause")
            assert descendant(capture, "camera_worker") is None
            pause_for(1)
            wait_for(lambda: descendant(capture, "camera_worker"), "the camera to start by itself")
    spans = query(tmp_path, "SELECT cause, start_s, end_s FROM spans ORDER BY start_s")
    assert [cause for cause, *_ in spans if cause in (None, "paused")][:3] == ["paused", None, "paused"]
    assert all(abs(one[2] - later[1]) < 0.1 for one, later in pairwise(spans))
    assert note(tmp_path, "capture")["camera_restarts"] == 0
