import io
from datetime import timedelta

import numpy as np
import pytest
from database_files import root_page, scribble
from rich.console import Console
from sqlalchemy import delete, select, update
from stored_samples import DAY_S, MIDNIGHT_S, MONDAY, all_points, noisy_points, store_track, walk

from homegait.analysis.measures import StateSpan, TrackMeasures
from homegait.analysis.mobility.summary import describe_day
from homegait.daemon.config import Config, Home
from homegait.daemon.nightly import run as nightly
from homegait.daemon.terminal.day import print_day
from homegait.inputs.errors import InputError
from homegait.store import tables
from homegait.store.database import Store, restore
from homegait.store.days import load_day
from homegait.store.spans import Span
from homegait.store.upkeep import recovery, retention
from homegait.store.writer import TrackWriter, write_recording
from homegait.tracker.tracks import Fall, Output, State, TrackPiece

CONFIG = Config(home=Home(timezone="UTC"))
NOON_S = MIDNIGHT_S + DAY_S / 2
TUESDAY = MONDAY + timedelta(1)


def a_walk_every_ten_seconds(pieces, _settings):
    """Known measures, so that these tests count bookkeeping errors and not those of the gait analysis."""
    times_s = np.concatenate([piece["time_s"] for piece in pieces])
    start_s, end_s = times_s[0], times_s[-1]
    walks = [walk(float(at_s)) for at_s in np.arange(np.ceil((start_s - 1) / 10) * 10 + 1, end_s - 4, 10)]
    return TrackMeasures(start_s, end_s, 1.7, walks, states=[StateSpan(start_s, end_s, State.ACTIVE)])


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(nightly, "measure_track", a_walk_every_ten_seconds)
    with Store(tmp_path) as opened:
        yield opened


def run(store, days_later=5, config=CONFIG, **options):
    results, failures = nightly.run_nightly(store, config, now_s=MIDNIGHT_S + days_later * DAY_S, **options)
    assert failures == []
    return [((result.day - MONDAY).days, result.outcome) for result in results]


def model(store, day=MONDAY):
    with store.read() as connection:
        found = load_day(connection, day)
    return found and describe_day(found)


def execute(store, statement):
    with store.write() as connection:
        result = connection.execute(statement)
        return result.all() if result.returns_rows else None


def test_missed_days_are_caught_up_and_a_second_run_changes_nothing(store):
    for days in (0, 1, 3, 5):
        store_track(store, NOON_S + days * DAY_S, 60)
    assert run(store) == [(0, "analysed"), (1, "analysed"), (3, "analysed")]
    before = model(store), execute(store, select(tables.walks).order_by("start_s"))
    assert before[0]["gait"]["walks"] == 6 and before[1][0].start_s == pytest.approx(NOON_S + 1, abs=0.01)
    assert run(store) == [] and len(run(store, reanalyze=True)) == 3
    assert (model(store), execute(store, select(tables.walks).order_by("start_s"))) == before
    assert len(recovery.backups_of(store.path, "nightly")) == 2
    execute(store, delete(tables.days).where(tables.days.c.day == TUESDAY))
    assert run(store) == [(1, "analysed")]


def test_today_grows_and_is_final_tomorrow(store):
    store_track(store, NOON_S, 60)
    assert run(store, 0.6, include_today=True) == [(0, "analysed")]
    assert model(store)["provisional"] and "still to come" in model(store)["coverage"]["not_observed_s"]
    store_track(store, NOON_S + 9000, 60)
    run(store, 0.7, include_today=True)
    assert model(store)["gait"]["walks"] == 12
    assert run(store, 1.1) == [(0, "analysed")] and not model(store)["provisional"]


def test_tracks_that_arrive_during_or_after_an_analysis_are_not_missed(store, monkeypatch):
    def meanwhile(*arguments):
        monkeypatch.setattr(nightly, "measure_track", a_walk_every_ten_seconds)
        store_track(store, NOON_S + 100, 60)
        return a_walk_every_ten_seconds(*arguments)

    store_track(store, NOON_S, 60)
    monkeypatch.setattr(nightly, "measure_track", meanwhile)
    assert run(store) == run(store) == [(0, "analysed")]
    assert model(store)["gait"]["walks"] == 12


def test_a_track_over_midnight_counts_once(store):
    store_track(store, MIDNIGHT_S + DAY_S - 1003, 2000)  # one walk starts 2 s before midnight
    run(store)
    days = model(store), model(store, TUESDAY)
    assert [day["gait"]["walks"] for day in days] == [101, 99]
    assert [day["activity"]["active_s"] for day in days] == pytest.approx([1003, 996.8], abs=0.01)


def test_a_walk_still_under_way_at_midnight_is_counted_later(store):
    writer, start_s = TrackWriter(store), MIDNIGHT_S + DAY_S - 3
    writer.write(Output([TrackPiece(1, noisy_points(0, 4), False)]), start_s, [Span(0, 4)])
    run(store, 1.0001)
    writer.write(Output([TrackPiece(1, noisy_points(4, 4), True)], [Fall(6, 1, 0, 0)]), start_s, [Span(4, 8)])
    run(store)
    assert (model(store)["gait"]["walks"], model(store, TUESDAY)["falls"]["count"]) == (1, 1)


def test_a_new_time_zone_moves_the_data_and_counts_it_once(store):
    store_track(store, MIDNIGHT_S + DAY_S - 600, 60)
    run(store)
    run(store, config=Config(home=Home(timezone="Europe/Vienna")))
    assert model(store) is None and model(store, TUESDAY)["hours"][0]["gait"]["walks"] == 6


def test_a_bad_chunk_is_time_not_observed_and_never_spoils_a_good_model(store):
    for start_s in (NOON_S, NOON_S + 100, NOON_S + DAY_S):
        store_track(store, start_s, 60)
    nightly.analyse_days(store, CONFIG, TUESDAY)
    execute(store, update(tables.chunks).where(tables.chunks.c.id > 1).values(data=b"rot"))
    assert run(store, reanalyze=True) == [(0, "analysed"), (1, "kept")]
    assert model(store)["gait"]["walks"] == model(store, TUESDAY)["gait"]["walks"] == 6
    assert model(store)["coverage"]["observed_s"] == pytest.approx(60, abs=0.3)
    assert model(store)["problems"][0].startswith("damaged data from 2026-03-02T12:01:40")


@pytest.mark.parametrize(("error", "outcome"), [(ZeroDivisionError(), "analysed"), (InputError("no model"), "failed")])
def test_one_bad_track_or_day_does_not_stop_the_rest(store, monkeypatch, error, outcome):
    def fails_once(*_):
        monkeypatch.setattr(nightly, "measure_track", a_walk_every_ten_seconds)
        raise error

    for start_s in (NOON_S, NOON_S + 100, NOON_S + DAY_S):
        store_track(store, start_s, 60)
    monkeypatch.setattr(nightly, "measure_track", fails_once)
    assert run(store) == [(0, outcome), (1, "analysed")]
    run(store)
    assert model(store)["gait"]["walks"] == (12 if outcome == "failed" else 6)
    assert ("analysis failed" in model(store)["coverage"]["not_observed_s"]) == (outcome == "analysed")


def test_tracks_expire_after_90_days_and_their_models_outlive_reanalysis(store):
    store_track(store, NOON_S, 60)
    store_track(store, NOON_S + 7200, 60)
    store_track(store, NOON_S + 3 * DAY_S, 60)
    assert retention.expire_tracks(store, 90, MIDNIGHT_S + 200 * DAY_S) == 0  # not before they are analysed
    run(store, 90.55)
    before = model(store)
    assert len(all_points(store)) == 2 and before["gait"]["walks"] == 12
    assert run(store, 91, reanalyze=True) == [(0, "kept"), (3, "analysed")]
    assert nightly.analyse_days(store, CONFIG, MONDAY)[0].outcome == "kept" and model(store) == before


def test_an_old_recording_is_kept_for_90_days_from_its_ingest(store):
    write_recording(store, "old", "a", NOON_S - 900 * DAY_S, 5, Output([TrackPiece(0, noisy_points(0, 5), True)]), [])
    nightly.run_nightly(store, CONFIG)
    assert len(all_points(store)) == 1


def test_a_filling_disk_costs_the_oldest_tracks_and_no_model(store, monkeypatch):
    for days in range(5):
        store_track(store, NOON_S + days * DAY_S, 600)
    nightly.analyse_days(store, CONFIG, now_s=MIDNIGHT_S + 2 * DAY_S)
    store.shrink()
    full_bytes, now_s = store.path.stat().st_size, MIDNIGHT_S + 5 * DAY_S
    monkeypatch.setattr(retention, "BATCH_CHUNKS", 1)
    monkeypatch.setattr(retention, "spare_bytes", lambda _: full_bytes - store.path.stat().st_size)
    assert retention.make_room(store, 10_000, now_s) == 1 and all_points(store)[0]["time_s"][0] > NOON_S + 600
    assert retention.make_room(store, 10**12, now_s) == 2 and len(all_points(store)) == 2
    nightly.analyse_days(store, CONFIG, reanalyze=True, now_s=now_s)
    assert model(store)["gait"]["walks"] == model(store, TUESDAY)["gait"]["walks"] == 60
    never_analysed = model(store, MONDAY + timedelta(2))
    assert "tracks expired" in never_analysed["coverage"]["not_observed_s"]
    assert never_analysed["coverage"]["observed_s"] < 1


def test_the_report_shows_the_figures_and_keeps_names_as_text(store):
    store_track(store, NOON_S, 60)
    run(store)
    console = Console(file=io.StringIO(), width=80)
    with store.read() as connection:
        print_day(load_day(connection, MONDAY), "[/red] Flat", console)
    assert all(part in console.file.getvalue() for part in ("[/red] Flat", "0.800 m/s", "19.20 m", "12:00"))


def test_a_day_is_not_saved_over_a_database_that_was_restored_meanwhile(store, monkeypatch):
    store.back_up()
    store_track(store, NOON_S, 60)

    def restore_meanwhile(pieces, settings):
        measures = a_walk_every_ten_seconds(pieces, settings)
        restore(store.data_dir)
        return measures

    monkeypatch.setattr(nightly, "measure_track", restore_meanwhile)
    assert nightly.analyse_days(store, CONFIG, MONDAY)[0].outcome == "failed" and model(store) is None


def test_a_fall_counts_on_its_own_day_alone(store):
    TrackWriter(store).write(Output(events=[Fall(0, 1, 0, 0)]), NOON_S + DAY_S, [Span(-10, 10)])
    assert nightly.analyse_days(store, CONFIG, MONDAY)[0].outcome == "empty"
    run(store)
    assert model(store, TUESDAY)["falls"]["count"] == 1


def test_each_night_checks_the_whole_file_before_it_analyses(store):
    store_track(store, NOON_S, 60)
    store.shrink()
    store.close()
    scribble(store.path, root_page(store.path, "access_log"))
    run(store)
    assert recovery.find_damage(store.path) is None and model(store)["gait"]["walks"] == 6
