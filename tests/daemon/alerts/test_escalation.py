"""Who is told what and when, to the second, on a board whose time is made up."""

import copy
import threading

import pytest
from alert_homes import NOON_S, Board
from database_files import sql
from stored_samples import DAY_S

from homegait.daemon.alerts import contacts, escalation, outbox
from homegait.daemon.alerts.attempt import Result
from homegait.daemon.config import Alerts
from homegait.store import alerts
from homegait.store.acknowledgements import acknowledge
from homegait.store.ledger import post_acknowledgement
from homegait.store.upkeep.erase import erase
from homegait.tracker.tracks import State

DOWN, UP = State.ON_FLOOR, State.ACTIVE


@pytest.fixture
def board(tmp_path):
    with Board(tmp_path, ("Anna", "Ben", "Cem")) as made:
        yield made


@pytest.mark.parametrize("meanwhile", ["nothing", "restart", "power cut", "clock ahead", "clock back"])
def test_each_contact_is_told_in_turn_and_on_time(board, meanwhile):
    board.fall()
    board.run(50)
    if meanwhile == "restart":
        board.restart_service()
    elif meanwhile == "power cut":
        board.boot(off_s=30)
    board.error_s = {"clock ahead": DAY_S, "clock back": -3600}.get(meanwhile, 0)
    board.run(NOON_S + 120 - board.true_s)
    assert board.told() == [(1, "Anna", "Fall")]
    for seconds in (1, 119, 1, 600):
        board.run(seconds)
    assert board.told() == [(1, "Anna", "Fall"), (121, "Ben", "Fall"), (241, "Cem", "Fall")]
    (alert,) = board.alerts()
    assert alert.delivery == "delivered" and [each["name"] for each in alert.recipients] == ["Anna", "Ben", "Cem"]


def test_the_message_says_what_when_where_and_what_to_do(board):
    board.fall()
    assert board.messages[0][3].splitlines() == [
        "Someone fell at 12:00 on 2026-03-02.",
        "Where: Flat 7.",
        "Please phone or go there now. If nobody answers, call the emergency services.",
        "Unless this is acknowledged in the homegait report within 2 min, Ben is told next.",
    ]


@pytest.mark.parametrize("restarts", [False, True])
def test_an_acknowledgement_at_the_last_moment_stops_the_escalation(board, restarts):
    board.fall()
    board.run(119)
    with board.store.write() as connection:
        acknowledge(connection, 1, "nurse", NOON_S + 120)
    board.true_s, board.up_s = board.true_s + 1, board.up_s + 1
    if restarts:
        board.restart_service()
    board.outbox.send_due()  # before the service has looked at the store
    board.run(600)
    assert board.told() == [(1, "Anna", "Fall")]


def test_escalation_does_not_wait_long_for_a_store_that_never_answers(board):
    board.fall()
    for seconds in (120, 3):
        board.true_s, board.up_s = board.true_s + seconds, board.up_s + seconds
        board.outbox.send_due()
        board.outbox.wait_until_sent(60)
    assert board.told() == [(1, "Anna", "Fall"), (124, "Ben", "Fall")]


def test_one_acknowledgement_answers_the_fall_and_its_long_lie_and_tells_the_others(board):
    board.fall()
    board.see(120, DOWN)
    board.see(1, DOWN, event="long_lie")
    with board.outbox.reading() as ledger:
        post_acknowledgement(board.sender.spool, next(iter(ledger.entries.values())), "Ben")
    board.run(1)
    board.run(600)
    assert board.told()[1:] == [
        (121, "Ben", "Fall"),
        (122, "Anna", "Still on the floor"),
        (123, "Anna", "Being dealt with"),
    ]
    assert "Ben acknowledged this at 12:02" in board.messages[-1][3]
    assert [alert.acknowledged_by for alert in board.alerts()] == ["Ben", "Ben"]


def test_those_who_were_told_hear_once_that_someone_came_and_that_they_got_up(board):
    board.fall()
    board.see(5, DOWN, event="long_lie")
    board.see(5, DOWN, UP)
    board.see(5, DOWN, UP)
    board.see(5, UP, UP)
    board.run(100)
    assert [(name, title) for _, name, title in board.told()] == [
        ("Anna", "Fall"),
        ("Anna", "Still on the floor"),
        ("Anna", "Someone is there"),
        ("Anna", "Up again"),
        ("Ben", "Fall"),
    ]
    assert "They got up at 12:00" in board.messages[-1][3] and "emergency" not in board.messages[-1][3]
    board.see(1, DOWN, event="fall")
    assert "got up" not in board.messages[-1][3] and board.told()[-1][1:] == ("Anna", "Fall")


def test_getting_up_is_told_also_after_capture_has_restarted(board):
    board.fall()
    board.see(10, DOWN)
    board.restart_capture()
    board.run(5)
    board.see(5, DOWN)
    board.see(5, UP)
    assert [title for _, _, title in board.told()] == ["Fall", "Up again"]


def test_an_unreachable_contact_is_tried_again_and_holds_nobody_up(board):
    board.unreachable = {"Anna"}
    board.fall()
    assert board.alerts()[0].delivery == "pending" and "Anna: it could not" in board.alerts()[0].last_error
    for _ in range(8):
        board.run(15)
    assert board.told() == [(121, "Ben", "Fall")] and board.alerts()[0].recipients[0]["attempts"] == 9
    board.unreachable = set()
    board.run(15)
    assert board.told()[1:] == [(136, "Anna", "Fall")] and board.alerts()[0].last_error is None


def test_a_fall_that_has_reached_nobody_is_never_given_up(board, monkeypatch):
    monkeypatch.setattr(escalation, "MAX_FAILURES", 2)
    board.unreachable = {"Anna", "Ben", "Cem"}
    board.fall()
    for _ in range(4):
        board.run(300)
    board.unreachable = {"Anna", "Ben"}
    board.run(300)
    board.unreachable = set()
    board.run(300)
    assert board.told() == [(1501, "Cem", "Fall")]


def test_other_kinds_go_at_once_to_all_who_take_them_and_so_does_their_end(tmp_path):
    kinds = {"Anna": ["Fall", "long lie"], "Cem": ["camera_down"]}
    with Board(tmp_path, ("Anna", "Ben", "Cem"), kinds) as board:
        board.run(10)
        board.camera = "no camera"
        board.run(1800)
        board.camera = None
        board.run(10)
    assert sorted(board.told()) == [
        (1810, "Ben", "Monitoring has stopped"),
        (1810, "Cem", "Monitoring has stopped"),
        (1820, "Ben", "Back to normal"),
        (1820, "Cem", "Back to normal"),
    ]


def test_a_silent_home_escalates_until_it_answers(board):
    with board.store.write() as connection:
        alerts.raise_alert(connection, "a", "home_silent", NOON_S, "Silent.", {"home": "No 9"}, now_s=NOON_S, send=True)
    board.run(1)
    board.run(120)
    with board.store.write() as connection:
        alerts.resolve_alert(connection, 1, NOON_S + 130)
    board.run(600)
    assert sorted(name for _, name, _ in board.told()) == ["Anna", "Anna", "Ben", "Ben"]
    assert all("Where: No 9." in body for *_, body in board.messages)


def test_a_fall_that_capture_never_stored_is_stored_once_by_the_service(board):
    board.fall(stores=False)
    board.run(1)
    assert sql(board.store.path, "SELECT kind, time_s, x_m FROM incidents") == [("fall", NOON_S, 1.0)]
    assert [(alert.time_s, alert.delivery) for alert in board.alerts()] == [(NOON_S, "delivered")]


def test_a_contact_who_is_added_later_is_not_told_of_what_went_to_nobody(board):
    full, board.config = board.config, board.config.model_copy(update={"alerts": Alerts()})
    board.restart_service()
    board.fall()
    board.config = full
    board.restart_service()
    board.run(600)
    assert board.told() == [] and board.alerts()[0].delivery == "none"


def test_erasing_ends_the_escalation_and_leaves_no_trace_of_the_fall(board):
    board.fall()
    board.outbox.save()
    erase(board.data_dir)
    files = [*board.data_dir.glob("outbox*"), *board.sender.spool.folder.iterdir()]
    assert not any(b"fell" in path.read_bytes() for path in files)
    board.run(600)
    board.outbox.save()
    assert (
        len(board.told()) == 1 and board.alerts() == [] and "fell" not in (board.data_dir / "outbox.json").read_text()
    )


def test_getting_up_from_one_fall_says_nothing_of_another(board):
    board.fall()
    (board.sender.spool.folder / "live.json").unlink()
    board.restart_capture()
    board.fall()
    board.see(5, UP)
    board.run(120)
    assert sorted("got up" in body for _, name, _, body in board.messages if name == "Ben") == [False, True]


def test_a_retry_is_not_put_off_by_a_reboot_after_long_running(board):
    board.run(3600)
    board.unreachable = {"Anna"}
    board.fall()
    board.unreachable = set()
    board.boot(off_s=30)
    board.run(1)
    assert board.told() == [(3632, "Anna", "Fall")]


def test_an_attempt_that_never_ends_is_made_again(board, monkeypatch):
    released = threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(contacts, "tell", lambda *_, **__: released.wait(60) and Result("too late"))
        patch.setattr(board.outbox, "wait_until_sent", bool)
        board.fall()
    board.run(outbox.STUCK_S)
    board.run(2)
    released.set()
    assert (183, "Anna", "Fall") in board.told()


@pytest.fixture
def hooked(tmp_path):
    with Board(tmp_path, (), webhook_url="https://127.0.0.1:1", webhook_secret="s") as made:
        yield made


def test_a_throttling_webhook_is_left_alone_but_for_a_new_fall_and_gets_what_was_acknowledged(hooked):
    hooked.webhook_answers = [Result("429", quiet_s=90.0)] * 2
    hooked.fall()
    with hooked.store.write() as connection:
        acknowledge(connection, 1, "nurse", NOON_S)
        alerts.raise_alert(connection, "a", "decline", NOON_S, "", now_s=NOON_S, send=True)
    hooked.fall()
    hooked.run(88)
    assert hooked.told() == [] and hooked.webhook_answers == []
    hooked.run(2)
    assert sorted(hooked.told()) == [(92, "webhook", f"alert.{kind}") for kind in ("decline", "fall", "fall")]


def test_a_new_address_releases_what_410_has_held(hooked):
    hooked.webhook_answers = [Result("410", is_gone=True)]
    hooked.fall()
    hooked.run(60)
    moved = Alerts(webhook_url="https://127.0.0.1:2", webhook_secret="s")
    hooked.config = hooked.config.model_copy(update={"alerts": moved})
    hooked.restart_service()
    hooked.run(1)
    assert hooked.told() == [(62, "webhook", "alert.fall")]


def test_a_damaged_ledger_stops_no_alert(board):
    board.outbox.save = lambda: (board.data_dir / "outbox.json").write_text('{"boot_id": 7, "entr')
    board.boot()
    board.fall()
    assert board.told() == [(1, "Anna", "Fall")]


def test_an_old_alert_is_not_forgotten_before_it_is_stored(board, monkeypatch):
    for _ in range(3):
        board.fall()
        board.see(5, UP)
    board.run(600)
    with board.outbox.reading() as held:
        ledger = copy.deepcopy(held)
    unstored, _, newest = ledger.entries.values()
    unstored.alert_id = None
    monkeypatch.setattr(escalation, "KEPT_ENTRIES", 1)
    escalation.trim(ledger, board.up_s + 2 * DAY_S)
    assert list(ledger.entries.values()) == [unstored, newest]
