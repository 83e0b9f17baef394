from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy import select
from stored_samples import noisy_points

from homegait.daemon.capture import ingest as ingesting
from homegait.daemon.config import Config, Home
from homegait.sensors.frame import Frame, Source
from homegait.store import tables
from homegait.store.database import Store
from homegait.tracker.tracker import TrackedRecording
from homegait.tracker.tracks import Fall, LongLie, Pose, State

CONFIG = Config(home=Home(timezone="UTC"))


class Wall(Source):
    def __init__(self, depth_mm):
        self.depth = np.full((16, 16), depth_mm, np.uint16)

    def __iter__(self):
        yield Frame(self.depth, 0.0, np.zeros((16, 16, 2), np.float32))


def one_of_two_people_falls(source, _settings, progress):
    list(progress(source))
    standing, fallen = noisy_points(2, 8, upright=False), noisy_points(2, 8, upright=False)
    fallen["centre_x_m"], fallen["state"] = 3.0, State.ON_FLOOR
    events = [Fall(5, 41, 3.0, 1.0), LongLie(9, 41, 5)]
    return TrackedRecording(Pose(2, 20, 0), [standing, fallen], events, [(2.0, 10.0)], 10.0, (40, 41), np.zeros((0, 3)))


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(ingesting, "track_recording", one_of_two_people_falls)
    with Store(tmp_path) as opened:
        yield opened


def test_falls_go_to_the_right_track_and_blind_time_gets_its_cause(store):
    result = ingesting.ingest(store, CONFIG, Wall(1000), datetime(2026, 3, 2, 23, 59, 55, tzinfo=UTC), "clip")
    assert (result.tracks, [day.day for day in result.days]) == (2, [2, 3])
    with store.read() as connection:
        assert connection.scalars(select(tables.incidents.c.track_id)).all() == [2, 2]
        spans = [(row.end_s - row.start_s, row.cause) for row in connection.execute(select(tables.spans))]
    assert spans == [(8, None), (2, "no view of the floor")]


def test_a_recording_is_known_by_its_frames(store):
    def ingest(depth_mm, hour, name):
        result = ingesting.ingest(store, CONFIG, Wall(depth_mm), datetime(2026, 3, 2, hour, tzinfo=UTC), name)
        return result.is_new, len(result.other_starts_s)

    results = [ingest(1000, 9, "a"), ingest(1000, 9, "copy"), ingest(2000, 10, "a"), ingest(1000, 11, "a")]
    assert results == [(True, 0), (False, 0), (True, 0), (True, 1)]
