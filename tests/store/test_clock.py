import dataclasses
from datetime import date

import numpy as np
import pytest
from database_files import root_page, scribble
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sqlalchemy import delete, select
from stored_samples import DAY_S, MIDNIGHT_S, MONDAY, all_points, noisy_points, store_model, store_track

from homegait.store import clock, tables
from homegait.store.clock import Clock, date_live
from homegait.store.database import Store
from homegait.store.days import load_day
from homegait.store.spans import QUARTER_S, Span, spans_between
from homegait.store.upkeep import retention
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import Fall, LongLie, Output, TrackPiece

NOON_S = MIDNIGHT_S + DAY_S / 2


class Board:
    """Knows the true time, and shows capture a clock that is wrong by `error_s`."""

    def __init__(self, store):
        self.store, self.true_s, self.boots = store, NOON_S, 0
        self.boot()

    def boot(self, off_s=0, error_s=0):
        self.true_s += off_s
        self.boots, self.up_s, self.slept_s, self.error_s, self.synchronised = self.boots + 1, 20.0, 0.0, error_s, None
        self.writer = TrackWriter(self.store)

    def clock(self):
        epoch_s = self.true_s + self.error_s - self.up_s
        return Clock(str(self.boots), self.up_s, epoch_s, self.slept_s, self.synchronised)

    def wait(self, seconds):
        self.true_s, self.up_s = self.true_s + seconds, self.up_s + seconds

    def ask_time_server(self):
        self.error_s, self.synchronised = 0, (self.synchronised or 0) + 1

    def watch(self, error_s=None):
        """Five seconds of one long track, with a fall in them."""
        self.error_s = self.error_s if error_s is None else error_s
        start_s = self.up_s - self.slept_s
        self.wait(5)
        output = Output([TrackPiece(1, noisy_points(start_s, 5, fps=10), False)], [Fall(start_s + 1, 1, 0, 0)])
        spans = [Span(start_s, start_s + 5)]
        self.writer.write_dated(
            output, spans, lambda c: date_live(c, self.clock(), start_s, start_s + 5, "not running")
        )

    def spans(self, cause=None):
        with self.store.read() as connection:
            found = [span for span in spans_between(connection, -1e11, 1e11) if span.cause == cause]
        return [(round(span.start_s - NOON_S, 1), round(span.end_s - NOON_S, 1)) for span in found]

    def assert_true_times(self, *intervals):
        expected_s = np.concatenate([np.arange(*interval, 0.1) for interval in intervals])
        times_s = np.sort(np.concatenate(all_points(self.store))["time_s"]) - NOON_S
        np.testing.assert_allclose(times_s, expected_s, atol=0.004)
        assert sum(end_s - start_s for start_s, end_s in self.spans()) == pytest.approx(len(expected_s) / 10)
        assert (self.spans()[0][0], self.spans()[-1][1]) == (intervals[0][0], intervals[-1][1])
        with self.store.read() as connection:
            falls_s = np.array(connection.scalars(select(tables.incidents.c.time_s).order_by("time_s")).all())
        np.testing.assert_allclose(falls_s - NOON_S, expected_s[10::50], atol=0.004)


@pytest.fixture
def board(tmp_path):
    with Store(tmp_path) as store:
        yield Board(store)


@pytest.mark.parametrize("error_s", [-NOON_S + 100, -3 * DAY_S - 1800, -DAY_S, 3600])
def test_after_a_power_cut_the_data_moves_to_its_day_once_the_clock_is_right(board, error_s):
    board.watch()
    board.boot(off_s=3 * DAY_S, error_s=error_s)
    board.watch()
    assert board.spans()[1][0] >= 5  # never on top of what is stored
    board.ask_time_server()
    board.watch()
    board.assert_true_times((0, 5), (3 * DAY_S + 5, 3 * DAY_S + 15))
    assert board.spans("computer off") == [(5, 3 * DAY_S + 5)]
    with board.store.read() as connection:
        assert (NOON_S + 3 * DAY_S) // QUARTER_S in connection.scalars(select(tables.pending.c.quarter)).all()


def test_the_start_of_a_long_lie_moves_with_the_clock(board):
    board.error_s, lie = -3600, Output(events=[LongLie(board.up_s, 1, board.up_s - 15)])
    board.writer.write_dated(lie, [], lambda c: date_live(c, board.clock(), board.up_s, board.up_s, "not running"))
    board.ask_time_server()
    board.watch()
    with board.store.read() as connection:
        row = connection.execute(select(tables.incidents).filter_by(kind="long_lie")).one()
    assert (row.time_s - NOON_S, row.since_s - NOON_S) == pytest.approx((0, -15))


def test_without_a_time_server_the_days_go_on_from_the_last_stored_time(board, monkeypatch):
    board.watch()
    for _ in range(2):
        board.boot(off_s=60, error_s=-NOON_S)
        board.watch()
    assert board.spans() == [(0, 5), (5, 10), (10, 15)]
    monkeypatch.setattr(clock, "read_clock", board.clock)
    with board.store.read() as connection:
        assert board.clock().wall_s + clock.clock_behind_s(connection) == pytest.approx(NOON_S + 15)


@settings(derandomize=True, deadline=None, max_examples=12)
@example([7, -3600], True)
@given(st.lists(st.sampled_from([0, 7, -7, 3600, -3600, 400 * DAY_S, -DAY_S, -NOON_S]), max_size=4), st.booleans())
def test_any_wandering_of_the_clock_is_undone_when_it_returns(tmp_path_factory, errors_s, is_confirmed):
    with Store(tmp_path_factory.mktemp("store")) as store:
        board = Board(store)
        if is_confirmed:
            board.ask_time_server()
        for error_s in (0, *errors_s, 0):
            board.watch(error_s)
        board.assert_true_times((0, 5 * len(errors_s) + 10))


@pytest.mark.parametrize("why", ["confirmed", "long settled"])
def test_a_trusted_past_stays_when_the_clock_is_set_wrong(board, why):
    if why == "confirmed":
        board.ask_time_server()
    board.watch()
    board.wait(0 if why == "confirmed" else 8 * DAY_S)
    board.watch(error_s=30 * DAY_S)
    assert board.spans()[0] == (0, 5) and board.spans()[1][0] > 30 * DAY_S


def test_only_the_model_of_a_day_that_never_was_goes_with_its_data(board):
    store_model(board.store, MONDAY)
    board.ask_time_server()
    board.watch()
    board.watch(error_s=10 * DAY_S)
    store_model(board.store, date(2026, 3, 12))
    board.watch(error_s=0)
    with board.store.read() as connection:
        assert load_day(connection, MONDAY) and not load_day(connection, date(2026, 3, 12))


def test_sleep_is_a_gap_and_no_jump_of_the_clock(board):
    board.watch()
    board.wait(600)
    board.slept_s += 600
    board.watch()
    board.assert_true_times((0, 5), (605, 610))
    assert board.spans("not running") == [(5, 605)]


def test_a_clock_far_ahead_expires_nothing_until_it_has_stood_for_a_month(board, monkeypatch):
    monkeypatch.setattr(retention, "read_clock", board.clock)
    store_track(board.store, NOON_S - 60, 60)
    with board.store.write() as connection:
        connection.execute(delete(tables.pending))

    def nightly():
        board.wait(DAY_S)
        return retention.expire_tracks(board.store, 90, board.clock().wall_s)

    assert nightly() == 0
    board.error_s = 3650 * DAY_S
    assert sum(nightly() for _ in range(15)) == 0
    board.boot(error_s=board.error_s)
    assert sum(nightly() for _ in range(15)) == 0
    assert sum(nightly() for _ in range(2)) == 1


def test_the_machines_clocks_agree_with_each_other():
    first, second = clock.read_clock(), clock.read_clock()
    assert dataclasses.astuple(first)[2:4] == pytest.approx(dataclasses.astuple(second)[2:4], abs=0.02)
    assert first.boot_id == second.boot_id and second.up_s >= first.up_s


def test_a_backup_from_before_the_clock_was_set_does_not_bring_its_date_back(board):
    board.watch(error_s=400 * DAY_S)
    board.store.back_up()
    board.watch(error_s=0)
    board.store.close()
    scribble(board.store.path, root_page(board.store.path, "access_log"))
    with Store(board.store.path.parent) as board.store:
        assert board.store.repair()
        board.assert_true_times((0, 10))
