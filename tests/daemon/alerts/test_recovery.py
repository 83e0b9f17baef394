"""Alerts and keys across repairs, restores, restarts and steps of the clock."""

import shutil

import pytest
from alert_homes import NOON_S, Board
from database_files import root_page, scribble, sql
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test
from stored_samples import DAY_S

from homegait.api.access.keys import add_key, find_key, list_keys, revoke_key
from homegait.daemon.alerts import escalation
from homegait.store import pauses
from homegait.store.database import Store, restore
from homegait.store.upkeep import recovery, retention
from homegait.tracker.tracks import State

HOUR_S = 3600
STOPPED, BACK, NO_ONE = "Monitoring has stopped", "Back to normal", "No one seen"


@pytest.fixture(scope="module")
def new_folder(tmp_path_factory):
    """Copying a database is much quicker than migrating one."""
    Store(template := tmp_path_factory.mktemp("template")).close()
    return lambda: shutil.copytree(template, tmp_path_factory.mktemp("board"), dirs_exist_ok=True)


@pytest.fixture
def board(new_folder):
    with Board(new_folder()) as made:
        made.run(10)
        yield made


def titles(board):
    return [title for _, _, title in board.told()]


def damage(board, part):
    board.store.close()
    scribble(board.store.path, 1 if part == "header" else root_page(board.store.path, part))


def repair(board, part):
    damage(board, part)
    assert board.store.repair()


@pytest.mark.parametrize("part", ["header", "keys"])
@pytest.mark.parametrize("how", ["repair", "restore", "copy by hand"])
def test_a_key_revoked_after_the_last_backup_stays_revoked(board, part, how):
    gone, kept = add_key(board.store, "gone"), add_key(board.store, "kept")
    backup = board.store.back_up()
    revoke_key(board.store, "gone")
    damage(board, part)
    if how == "repair":
        assert board.store.repair()
    elif how == "restore":
        restore(board.data_dir)
    else:
        shutil.copy(backup, board.store.path)
    assert find_key(board.store, gone) is None and find_key(board.store, kept)
    assert [key.state(NOON_S) for key in list_keys(board.store)] == ["revoked", "valid"]


def test_a_key_revoked_by_an_earlier_release_is_known_from_a_later_backup(board):
    key, older = add_key(board.store, "gone"), board.store.back_up()
    sql(board.store.path, "UPDATE keys SET revoked_s = 5.0")
    board.store.back_up()
    damage(board, "header")
    restore(board.data_dir, older)
    assert find_key(board.store, key) is None and sql(board.store.path, "SELECT revoked_s FROM keys") == [(5.0,)]


@pytest.mark.parametrize("has_capture_run", [True, False])
@pytest.mark.parametrize("error_s", [-30 * DAY_S, -NOON_S])
def test_a_slow_clock_after_a_boot_admits_no_expired_key(board, error_s, has_capture_run):
    expired, soon = (add_key(board.store, str(left_s), expires_s=NOON_S + left_s) for left_s in (500, 5000))
    board.restart_capture(has_capture_run)
    board.run(1000)
    board.boot(error_s=error_s, captures=False)
    assert find_key(board.store, expired) is None and find_key(board.store, soon)
    board.run(1)
    board.run(4000)
    assert find_key(board.store, soon) is None


def test_a_key_that_expired_while_capture_was_down_stays_expired_when_it_counts_on(board):
    key = add_key(board.store, "a", expires_s=NOON_S + 500)
    board.restart_capture(False)
    board.run(1000)
    board.boot(error_s=-DAY_S)
    board.run(1)
    assert find_key(board.store, key) is None


def test_a_time_server_overrules_an_earlier_boot_that_was_ahead(board):
    key = add_key(board.store, "a", expires_s=NOON_S + DAY_S)
    board.error_s = 400 * DAY_S
    board.run(1)
    board.boot(captures=False)
    board.ask_time_server()
    assert find_key(board.store, key)


def test_a_fall_from_before_the_ledger_is_not_sent_again_either(board):
    board.fall()
    board.outbox.save = bool
    board.boot()
    board.run(1)
    repair(board, "alerts")
    board.run(1)
    assert titles(board) == ["Fall"] and board.alerts()[0].delivery == "delivered"


def test_a_new_long_lie_is_not_taken_for_one_that_a_repair_has_lost(board):
    board.store.back_up()
    board.see(1, State.ON_FLOOR, event="long_lie")
    repair(board, "incidents")
    board.restart_capture()
    board.see(1, State.ON_FLOOR, event="long_lie")
    assert titles(board) == ["Still on the floor"] * 2 and len(board.alerts()) == 2


@pytest.mark.parametrize("is_long_ago", [False, True])
def test_a_delivered_fall_is_not_sent_again_when_its_alert_is_lost(board, monkeypatch, is_long_ago):
    monkeypatch.setattr(escalation, "KEPT_ENTRIES", 1)
    board.store.back_up()
    board.fall()
    board.fall()
    board.see(2, State.ON_FLOOR)
    board.run(1 + is_long_ago * 0.9 * DAY_S, stores=False)
    board.run(1 + is_long_ago * 0.2 * DAY_S, stores=False)
    board.boot()
    repair(board, "alerts")
    board.run(1)
    assert titles(board) == ["Fall"] * 2 and [alert.delivery for alert in board.alerts()] == ["delivered"] * 2


def test_a_backup_from_while_a_fall_was_pending_does_not_send_it_again(board):
    board.unreachable = {"Anna"}
    board.fall()
    board.store.back_up()
    board.unreachable = set()
    board.run(15)
    restore(board.data_dir)
    board.restart_service()
    board.run(15)
    assert titles(board) == ["Fall"] and board.alerts()[0].delivery == "delivered"


def test_damage_that_is_found_before_a_migration_costs_no_more_than_it_must(board):
    board.fall()
    board.store.close()
    for change in ("ALTER TABLE alerts DROP COLUMN recipients", "DROP TABLE episodes"):
        sql(board.store.path, change)
    sql(board.store.path, "UPDATE alembic_version SET version_num = '0001'")
    recovery.rebuild(board.store.path, "made up")
    assert sql(board.store.path, "SELECT count(*) FROM alerts, incidents") == [(1,)]


def outage(board, *steps_s):
    board.camera = "no camera"
    for seconds in steps_s or (200, 1700):
        board.run(seconds)


def observe(board, seconds=10):
    board.camera = None
    board.run(seconds)


@pytest.mark.parametrize("is_confirmed", [False, True])
def test_an_outage_under_a_clock_that_was_ahead_blocks_no_later_one(board, is_confirmed):
    if is_confirmed:
        board.ask_time_server()
        observe(board)
    board.error_s = 400 * DAY_S
    observe(board)
    outage(board)
    board.error_s = 0
    observe(board)
    outage(board)
    assert titles(board) == [STOPPED, BACK, STOPPED]
    assert all(abs(alert.time_s - NOON_S) < HOUR_S for alert in board.alerts())


@pytest.mark.parametrize("step_s", [HOUR_S, -HOUR_S, 40 * DAY_S])
def test_a_step_neither_ends_nor_repeats_an_outage(board, step_s):
    outage(board)
    board.error_s = step_s
    outage(board, 10, 1900)
    assert titles(board) == [STOPPED] and board.alerts()[0].resolved_s is None


@pytest.mark.parametrize("is_confirmed", [False, True])
def test_a_step_forward_is_no_outage_even_without_word_from_capture(board, is_confirmed):
    if is_confirmed:
        board.ask_time_server()
    observe(board, 200)
    board.error_s = DAY_S
    board.sender.spool.clear()
    board.serve()  # before capture has followed the step
    outage(board, 5)
    assert titles(board) == []


def test_a_camera_whose_frames_cannot_be_stored_is_not_down(board):
    board.run(2 * HOUR_S, stores=False)
    assert titles(board) == []


@pytest.mark.parametrize("error_s", [-600, -30 * DAY_S, -NOON_S])
def test_after_a_boot_with_a_slow_clock_and_no_capture_the_camera_is_down(board, error_s):
    board.boot(off_s=600, error_s=error_s, captures=False)
    board.run(1000)
    assert titles(board) == []
    board.run(810)
    assert titles(board) == [STOPPED]


def test_a_pause_is_no_outage_and_does_not_end_one(board):
    def pause():
        board.camera = pauses.PAUSED
        board.run(2 * HOUR_S)

    pause()
    outage(board, 1700)
    assert titles(board) == []
    outage(board, 200)
    pause()
    outage(board)
    assert titles(board) == [STOPPED]


@pytest.mark.parametrize("step_s", [3 * DAY_S, -3 * DAY_S])
def test_an_absence_is_alerted_once_whatever_the_clock_does(board, step_s):
    board.see(1, State.ACTIVE)
    observe(board, 25 * HOUR_S)
    board.error_s = step_s
    observe(board)
    observe(board)
    assert titles(board) == [NO_ONE]
    board.see(1, State.ACTIVE)
    observe(board, 25 * HOUR_S)
    assert titles(board) == [NO_ONE, BACK, NO_ONE]


def test_an_absence_ends_also_after_a_restore_has_set_the_ids_back(board):
    board.store.back_up()
    for _ in range(2):
        board.see(1, State.ACTIVE)
    observe(board, 25 * HOUR_S)
    restore(board.data_dir)
    observe(board)
    board.see(1, State.ACTIVE)
    assert titles(board) == [NO_ONE, BACK]


def test_a_restored_backup_is_not_at_once_an_outage(board):
    board.store.back_up()
    observe(board, HOUR_S)
    restore(board.data_dir)
    outage(board, 5, 5)
    assert titles(board) == []


def test_capture_may_be_down_during_a_pause(board):
    with board.store.write() as connection:
        pauses.start_pause(connection, NOON_S + 10, NOON_S + HOUR_S, "Anna")
    board.restart_capture(False)
    board.run(HOUR_S - 20)
    assert titles(board) == []
    board.run(20)
    assert titles(board) == [STOPPED]


def test_expired_tracks_are_no_empty_room(board):
    for _ in range(3):
        observe(board, 10 * HOUR_S)
        board.see(1, State.ACTIVE)
    assert retention.make_room(board.store, 10**15, NOON_S + 10 * DAY_S) == 3
    observe(board, 23 * HOUR_S)
    assert titles(board) == []
    observe(board, 2 * HOUR_S)
    assert titles(board) == [NO_ONE]


def test_time_away_is_no_absence(board):
    with board.store.write() as connection:
        pauses.set_away(connection, NOON_S, NOON_S, NOON_S + 3 * DAY_S, "Anna")
    observe(board, 3 * DAY_S + 23 * HOUR_S)
    assert titles(board) == []
    observe(board, 2 * HOUR_S)
    assert titles(board) == [NO_ONE]


class Life(RuleBasedStateMachine):
    """Falls and outages among restarts, power cuts, steps of the clock, damage and restores."""

    def __init__(self, folder):
        super().__init__()
        self.board = Board(folder, no_one_seen_h=1e6)
        self.keys = [add_key(self.board.store, str(number)) for number in range(3)]
        self.revoked, self.incidents, self.outages, self.ended = 0, [], 0, 0
        self.is_down = self.is_alerted = False
        self.board.run(10)
        self.board.store.back_up()

    def teardown(self):
        self.board.close()

    @precondition(lambda self: not self.is_down)
    @rule(kind=st.sampled_from(["fall", "long_lie"]), stores=st.booleans())
    def someone_falls(self, kind, stores):
        self.board.see(1, State.ON_FLOOR, event=kind, stores=stores)
        self.incidents.append({"fall": "Fall", "long_lie": "Still on the floor"}[kind])

    @precondition(lambda self: not self.is_down)
    @rule(how=st.sampled_from(["camera", "capture"]))
    def observing_ends(self, how):
        self.is_down, self.board.camera = True, "no camera"
        self.board.restart_capture(how == "camera")
        self.board.run(40)

    @precondition(lambda self: self.is_down)
    @rule()
    def observing_resumes(self):
        self.board.restart_capture()
        observe(self.board)
        self.ended += self.is_alerted
        self.is_down = self.is_alerted = False

    @rule()
    def most_of_an_hour_passes(self):
        for seconds in (1, 200, 2400):
            self.board.run(seconds)
        if self.is_down and not self.is_alerted:
            self.is_alerted, self.outages = True, self.outages + 1

    @rule(error_s=st.sampled_from([None, 0, 90, HOUR_S, -HOUR_S, 400 * DAY_S, -DAY_S]))
    def the_clock_is_set(self, error_s):
        if error_s is None:
            self.board.ask_time_server()
        else:
            self.board.error_s = error_s
        self.board.serve()
        self.board.run(1)

    @rule(error_s=st.sampled_from([None, 0, -DAY_S, -NOON_S, DAY_S]))
    def something_restarts(self, error_s):
        if error_s is None:
            self.board.restart_service()
        else:
            self.board.boot(60, error_s, captures=self.board.announcer is not None)
        self.board.run(1)

    @rule(part=st.sampled_from(["header", "keys", "alerts", "incidents", "spans", "notes"]), revokes=st.booleans())
    def the_database_is_damaged(self, part, revokes):
        self.revoke(revokes)
        repair(self.board, part)
        self.board.run(1)

    @rule(what=st.sampled_from(["back up", "oldest", "newest"]), revokes=st.booleans())
    def backups_are_made_and_restored(self, what, revokes):
        self.revoke(revokes)
        if what == "back up":
            self.board.store.back_up()
        else:
            restore(self.board.data_dir, recovery.backups_of(self.board.store.path)[-(what == "oldest")])
        self.board.run(1)

    def revoke(self, does):
        if does and self.revoked < len(self.keys):
            revoke_key(self.board.store, str(self.revoked))
            self.revoked += 1

    @invariant()
    def each_occasion_is_alerted_once(self):
        told = titles(self.board)
        if self.is_down and not self.is_alerted and told.count(STOPPED) > self.outages:
            # It is real. That it came early is right too where a restore or a boot has left a long gap in the data.
            self.is_alerted, self.outages = True, self.outages + 1
        assert [title for title in told if title not in (STOPPED, BACK)] == self.incidents
        assert (told.count(STOPPED), told.count(BACK)) == (self.outages, self.ended)

    @invariant()
    def a_revoked_key_never_returns(self):
        assert [find_key(self.board.store, key) is None for key in self.keys] == [n < self.revoked for n in range(3)]


def test_each_occasion_is_alerted_once_and_no_revoked_key_returns(new_folder):
    limits = settings(
        max_examples=10, stateful_step_count=16, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )
    run_state_machine_as_test(seed(0)(lambda: Life(new_folder())), settings=limits)
