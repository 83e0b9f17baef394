"""Slips in what is typed for `ingest` and the commands around it, and taking a recording back."""

import json
import time

import pytest
from sqlalchemy import func, select
from stored_samples import MONDAY, noisy_points

from homegait.analysis.mobility.fields import OBSERVED
from homegait.analysis.mobility.periods import day_bounds
from homegait.daemon.config import Config
from homegait.daemon.nightly.run import analyse_days
from homegait.sensors.simulated import Camera, Person, Scene
from homegait.store import tables
from homegait.store.database import Store
from homegait.store.days import load_day
from homegait.store.spans import Span
from homegait.store.upkeep.retention import expire_tracks
from homegait.store.writer import write_recording
from homegait.tracker.tracks import Output, TrackPiece

CONFIG = Config.model_validate({"home": {"timezone": "UTC"}})
NOON_S = day_bounds(MONDAY, CONFIG.home.zone)[0] + 12 * 3600


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("HOMEGAIT_DATA_DIR", str(tmp_path))
    (tmp_path / "config.toml").write_text('[home]\ntimezone = "UTC"\n')
    with Store(tmp_path) as store:
        yield store


def add(store, name, after_s, duration_s):
    output = Output([TrackPiece(0, noisy_points(0, duration_s - 0.1), ended=True)], [])
    return write_recording(store, name, name, NOON_S + after_s, duration_s, output, [Span(0, duration_s)])


def observed_s(store):
    with store.read() as connection:
        model = load_day(connection, MONDAY)
    return model and model.whole.totals[OBSERVED]


def test_a_recording_is_taken_back_with_its_share_of_the_day(store, run_homegait):
    add(store, "visit", 0, 10), add(store, "visit", 600, 20), add(store, "other", 1200, 5)
    analyse_days(store, CONFIG)
    assert observed_s(store) == 35
    assert [line.split()[-1] for line in run_homegait("ingest", "--list")[1].splitlines()] == ["visit"] * 2 + ["other"]
    assert "choose with --start 2026-03-02T12:00:00" in run_homegait("ingest", "--undo", "visit")[2]
    assert "no such recording" in run_homegait("ingest", "--undo", "vist")[2]
    assert run_homegait("ingest", "--undo", "gone/visit", "--start", "2 Mar 2026 12:10")[0] == 0
    assert observed_s(store) == 15
    assert run_homegait("ingest", "--undo", "visit")[0] == run_homegait("ingest", "--undo", "other")[0] == 0
    with store.read() as connection:
        for table in (tables.tracks, tables.chunks, tables.spans, tables.days, tables.pending):
            assert connection.scalar(select(func.count()).select_from(table)) == 0
    assert add(store, "visit", 0, 10)


@pytest.mark.parametrize("alone", [True, False])
def test_a_day_that_cannot_be_remade_keeps_its_recording(store, run_homegait, alone):
    add(store, "visit", 0, 10)
    if not alone:
        add(store, "other", 600, 20)
    analyse_days(store, CONFIG)
    assert expire_tracks(store, 2, time.time() + 10 * 86_400)
    status, _, error = run_homegait("ingest", "--undo", "visit")
    assert (status, observed_s(store), "have expired" in error) == ((0, None, False) if alone else (2, 30, True))
    assert add(store, "visit", 0, 10) == alone


def test_a_start_that_is_still_to_come_is_refused(tmp_path, run_homegait):
    status, _, error = run_homegait("ingest", "visit", "--start", "2162-03-02T10:00Z", "--data-dir", tmp_path / "new")
    assert (status, "still to come" in error, (tmp_path / "new").exists()) == (2, True, False)


def test_a_new_home_is_made_and_announced(tmp_path, run_homegait):
    status, key, error = run_homegait("keys", "add", "Ann", "--data-dir", tmp_path / "new")
    assert (status, len(key.split()), f"a new home was made in {tmp_path / 'new'}" in error) == (0, 1, True)
    assert run_homegait("keys", "add", "Bob", "--data-dir", tmp_path / "new")[2] == ""
    status, _, error = run_homegait("nightly", "--day", "2026-03-02", "--data-dir", tmp_path / "mistyped")
    assert (status, error.count("\n"), "a new home was made" in error) == (2, 1, True)


def test_a_second_resident_must_live_there(store, tmp_path, run_homegait):
    (form := tmp_path / "morse.toml").write_text("recent_fall = true")
    commands = [("assess", "morse", form, "--save"), ("report", "-o", "-")]
    for command in commands:
        status, output, error = run_homegait(*command, "--person", "resident2")
        assert (status, output, "one resident" in error) == (2, "", True)
    (tmp_path / "config.toml").write_text('[[home.residents]]\nname = "A"\n[[home.residents]]\nname = "B"\n')
    assert run_homegait(*commands[0], "--person", "resident2")[0] == 0
    assert "one resident" not in run_homegait(*commands[1], "--person", "resident2")[2]


def test_a_wrong_focal_length_is_suggested_when_nobody_is_seen(tmp_path, run_homegait):
    scene = Scene(camera=Camera(fps=10), people=[Person((-1, 3)).walk_to((1, 3))], duration_s=3)
    camera = scene.write(tmp_path / "visit") / "camera.json"
    fields = json.loads(camera.read_text())
    camera.write_text(json.dumps(fields | {"fx": 3 * fields["fx"], "fy": 3 * fields["fy"]}))
    _, output, error = run_homegait("analyze", camera.parent)
    assert "nobody was seen" in output and "focal length" in error
