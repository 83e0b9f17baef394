"""A recording gives the same walks and stand-ups by every route."""

from dataclasses import asdict, replace
from datetime import UTC, datetime

import numpy as np
import pytest
from sqlalchemy import select
from stored_samples import MIDNIGHT_S, MONDAY, noisy_points, with_noisy_joints
from watching import Frames

from homegait.analysis.findings import Findings
from homegait.analysis.mobility.counting import Observation, shifted, tally_day, tally_hours
from homegait.analysis.settings import AnalysisSettings
from homegait.analysis.track import measure_track
from homegait.daemon.capture.ingest import ingest
from homegait.daemon.config import Config
from homegait.daemon.nightly.run import analyse_days
from homegait.sensors.simulated import Camera, Chair, Gait, Person, Scene
from homegait.store import tables
from homegait.store.database import Store
from homegait.tracker.tracker import track_recording
from homegait.tracker.tracks import Flag, State, blank_points

SETTINGS = AnalysisSettings()


@pytest.fixture(scope="module")
def example():
    """The scene of docs/recordings.md, whose second walk is just long enough and ends in a turn on the spot."""
    resident = Person((-2, 3), gait=Gait(speed_mps=0.7))
    resident.walk_to((0, 3)).sit_down(Chair(1.2, 3.8)).stay(3).stand_up(2.0)
    frames = Frames(Scene([resident], camera=Camera(height_m=2.2), seed=1))
    return frames, track_recording(frames)


def test_the_nightly_analysis_of_an_ingested_recording_equals_analyze(example, tmp_path):
    frames, recording = example
    start_s = MIDNIGHT_S + 36_000.25
    (measures,) = Findings.of(recording, SETTINGS).measures
    with Store(tmp_path) as store:
        ingest(store, Config(), frames, datetime.fromtimestamp(start_s, UTC), "take")
        analyse_days(store, Config(), MONDAY)
        with store.read() as connection:
            walks, rises = (list(connection.scalars(select(t.c.measures))) for t in (tables.walks, tables.stand_ups))
    assert (len(walks), len(rises)) == (2, 1)
    for stored, event in zip(walks + rises, measures.walks + measures.stand_ups, strict=True):
        for name, value in asdict(shifted(event, start_s)).items():
            if name not in ("path_m", "turns"):
                assert stored[name] == pytest.approx(value, abs=0.001), name


def test_live_tracking_and_any_clock_find_the_same_events(example):
    frames, recording = example
    (points,), (measures,) = recording.tracks, Findings.of(recording, SETTINGS).measures
    others = Findings.of(track_recording(frames, live=True), SETTINGS).measures
    for shift_s in np.arange(0, 0.034, 0.005):
        moved = points.copy()
        moved["time_s"] += shift_s
        others.append(measure_track([moved]))
    for other in others:
        assert (len(other.walks), len(other.stand_ups)) == (2, 1)
        assert other.stand_ups[0].duration_s == pytest.approx(measures.stand_ups[0].duration_s, abs=0.05)


def test_joints_are_given_at_every_frame_with_their_confidence(example):
    points = with_noisy_joints(noisy_points(2, 1), rate_hz=10)
    findings = Findings.of(replace(example[1], tracks=[points]), SETTINGS)
    assert "joints" not in findings.to_json()["tracks"][0]
    (track,) = findings.to_json(joints=True)["tracks"]
    assert np.shape(track["joints"]["wrist_left"]) == (30, 3) and len(track["joints"]["time_s"]) == 30
    assert 0.5 < min(track["confidence"]["wrist_left"]) <= 1


def _travelling(state, flags):
    """4 m at 0.5 m/s, between two rests, with a trunk that rocks."""
    points = blank_points(360)
    points["time_s"] = time_s = np.arange(360) / 30
    for part, height_m in (("head", 1.25), ("trunk", 0.8), ("centre", 0.7)):
        points[f"{part}_x_m"] = np.clip(0.5 * (time_s - 2), 0, 4) + 0.01 * np.sin(6 * time_s)
        points[f"{part}_y_m"], points[f"{part}_z_m"] = 3 + 0.01 * np.cos(6 * time_s), height_m
    points["top_z_m"], points["state"], points["flags"] = 1.35, state, flags
    return points


def test_a_wheelchair_makes_wheeled_distance_and_no_walks():
    measures = measure_track([_travelling(State.SEATED, Flag.WHEELED)])
    totals = tally_day(tally_hours([measures], Observation((0, 86_400), [(0, 12)]))).totals
    assert totals["activity.wheeled_m"] == pytest.approx(4, abs=0.1)
    assert not measures.walks and "gait.distance_m" not in totals


@pytest.mark.parametrize(("state", "flags"), [(State.SEATED, Flag.WHEELED), (State.ACTIVE, 0)])
def test_inferred_points_make_no_measures(state, flags):
    seen, believed = (measure_track([_travelling(state, flags | more)]) for more in (0, Flag.INFERRED))
    assert len(seen.walks + seen.wheeled_moves) == 1
    assert (believed.walks, believed.wheeled_moves, believed.height_m) == ([], [], None)
