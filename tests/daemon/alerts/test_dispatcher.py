import base64
import hashlib
import json
import subprocess
import sys
import time
from email.utils import formatdate

import pytest
import report_homes
from alert_homes import batch_now
from alert_homes import stored_alerts as stored
from receivers import HttpReceiver, closed_port, until
from standardwebhooks import Webhook, WebhookVerificationError
from stored_homes import fall, observe, store_days
from stored_samples import DAY_S, MIDNIGHT_S, noisy_points, store_track

from homegait.api.http.certificates import own_identity
from homegait.daemon.alerts import attempt, escalation, webhook
from homegait.daemon.alerts.dispatcher import AlertService
from homegait.daemon.alerts.rules import AlertRules
from homegait.daemon.alerts.self_test import send_test
from homegait.daemon.alerts.sender import Sender
from homegait.daemon.capture.announcer import Announcer
from homegait.daemon.config import Alerts, Camera, Config, Home
from homegait.store import alerts
from homegait.store.database import Store
from homegait.store.spans import Span
from homegait.store.upkeep.erase import erase
from homegait.store.writer import TrackWriter, write_recording
from homegait.tracker.tracks import Fall, LongLie, Output, TrackPiece

SECRET = "whsec_" + base64.b64encode(b"twenty-four bytes of key").decode()
HOME = Home(name="Wohnung <7> Müller", timezone="UTC")
HOUR_S = 3600


@pytest.fixture
def receiver(tmp_path):
    identity = own_identity(tmp_path / "receiver")
    with HttpReceiver(identity.context()) as server:
        server.settings = {
            "webhook_url": f"https://127.0.0.1:{server.server_port}/hook?token=hush",
            "webhook_secret": SECRET,
            "webhook_certificate": str(identity.trust),
        }
        yield server


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(escalation, "FIRST_RETRY_S", 0.05)
    with Store(tmp_path / "home") as opened:
        yield opened


def configured(receiver, **changes):
    return Config(home=HOME, alerts=Alerts(**receiver.settings | changes))


def summary(store):
    return [(each.kind, each.delivery, each.resolved_s is not None) for each in stored(store)]


def received(receiver, secret=SECRET):
    path, headers, body = receiver.posts.get(timeout=30)
    assert path == "/hook?token=hush"
    return Webhook(secret).verify(body, headers) | {"message_id": headers["webhook-id"]}


def test_a_fall_is_stored_then_sent_signed_within_30_seconds(store, receiver):
    with AlertService(store, configured(receiver)):
        fall(store, MIDNIGHT_S + 600)
        _, headers, body = receiver.posts.get(timeout=30)
        assert len(stored(store)) == 1
        until(lambda: summary(store) == [("fall", "delivered", False)])
    document = Webhook(SECRET).verify(body, headers)
    data = document["data"]
    # The released fields.
    assert document.keys() >= {"type", "timestamp"} and data["details"].keys() >= {"recorded", "x_m", "y_m"}
    assert data.keys() >= {"id", "home", "simulated", "kind", "time", "message", "details", "resolved"}
    assert (data["home"], data["time"], data["simulated"]) == (HOME.name, "2026-03-02T00:10:00+00:00", False)
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(body.replace(b"fell", b"rose"), headers)
    assert receiver.posts.empty()


def test_errors_and_redirects_are_retried_under_one_id(store, receiver):
    receiver.answers = [500, 307, 404]
    fall(store, MIDNIGHT_S)
    with AlertService(store, configured(receiver, webhook_secret="plain words")):
        assert len({received(receiver, b"plain words")["message_id"] for _ in range(4)}) == 1
        until(lambda: stored(store)[0].delivery == "delivered")
    assert (stored(store)[0].attempts, stored(store)[0].last_error) == (4, None)


def test_a_fall_goes_before_a_backlog_at_a_silent_receiver(store, receiver, monkeypatch):
    monkeypatch.setattr(attempt, "TIMEOUT_S", 2.0)
    receiver.answers = [None] * 30
    with store.write() as connection:
        for number in range(30):
            alerts.raise_alert(connection, str(number), "camera_down", 1e9, "", now_s=1e9, send=True)
    with AlertService(store, configured(receiver)):
        assert received(receiver)["type"] == "alert.camera_down"
        fall(store, MIDNIGHT_S)
        assert any(received(receiver)["type"] == "alert.fall" for _ in range(5))
        receiver.closing.set()


def announce_fall(store):
    batch = batch_now(falls=True)
    Announcer(store.data_dir, is_simulated=False).announce(batch.output, batch.report)


def test_a_fall_has_its_number_unless_the_store_cannot_give_one(store, receiver, monkeypatch):
    monkeypatch.setattr("homegait.daemon.alerts.outbox.STORE_WAIT_S", 60.0)
    with AlertService(store, configured(receiver)):
        announce_fall(store)
        assert received(receiver)["data"]["id"] == 1
    monkeypatch.setattr("homegait.daemon.alerts.outbox.STORE_WAIT_S", 0.1)
    with Sender(store.data_dir, configured(receiver)):
        announce_fall(store)
        assert received(receiver)["data"]["id"] is None


def test_the_store_is_polled_often_only_while_a_fall_could_need_it(store, receiver):
    with AlertService(store, configured(receiver)) as service:
        assert not service._is_quiet()  # a capture that cannot use the spool stores its falls all the same
        batch = batch_now()
        Announcer(store.data_dir, is_simulated=False).announce(batch.output, batch.report)
        assert service._is_quiet()
        announce_fall(store)
        assert received(receiver)["data"]["id"] == 1 and not service._is_quiet()


def test_a_receiver_that_takes_6_seconds_gets_a_fall_once(store, receiver):
    receiver.answers = [lambda: time.sleep(6) or 200]
    fall(store, MIDNIGHT_S)
    with AlertService(store, configured(receiver)):
        until(lambda: summary(store) == [("fall", "delivered", False)])
    assert receiver.posts.qsize() == 1


def test_an_overloaded_receiver_says_how_long_to_wait(receiver):
    def quiet_s(status, retry_after=None):
        receiver.answers = [(status, {"Retry-After": retry_after} if retry_after else {})]
        return webhook.post(configured(receiver).alerts, "id", b"{}").quiet_s

    assert [quiet_s(500), quiet_s(429), quiet_s(502, "soon"), quiet_s(504), quiet_s(503, "90")] == [0, 15, 15, 15, 90]
    assert quiet_s(429, formatdate(time.time() + 600, usegmt=True)) == pytest.approx(600, abs=30)


def test_after_410_only_a_new_fall_is_tried_and_a_test_releases_what_was_held(store, receiver):
    receiver.answers, config = [410, 410], configured(receiver)
    fall(store, MIDNIGHT_S)
    with AlertService(store, config):
        until(lambda: stored(store) and "410" in (stored(store)[0].last_error or ""))
    with AlertService(store, config):
        with store.write() as connection:
            alerts.raise_alert(connection, "a", "decline", 1e9, "", now_s=1e9, send=True)
        fall(store, MIDNIGHT_S + 600)
        until(lambda: len(stored(store)) == 3 and stored(store)[2].last_error)
        assert [(each.delivery, each.attempts) for each in stored(store)] == [("pending", count) for count in (1, 0, 1)]
        send_test(store.data_dir, config)
        until(lambda: {each.delivery for each in stored(store)} == {"delivered"})
    assert [received(receiver)["type"] for _ in range(3)] == ["alert.fall", "alert.fall", "alert.test"]


def test_https_proxy_is_used_unless_it_is_excepted_or_fails(receiver, monkeypatch):
    def is_delivered():
        return webhook.post(configured(receiver).alerts, "id", b"{}").error is None

    for name in ("https_proxy", "no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with HttpReceiver() as proxy, closed_port() as port:
        monkeypatch.setenv("HTTPS_PROXY", f"127.0.0.1:{proxy.server_port}")
        assert is_delivered() and proxy.posts.get_nowait() == f"127.0.0.1:{receiver.server_port}"
        with monkeypatch.context() as patch:
            patch.setenv("NO_PROXY", "127.0.0.1")
            assert is_delivered() and proxy.posts.empty()
        monkeypatch.setenv("HTTPS_PROXY", f"http://127.0.0.1:{port}")
        assert is_delivered() and receiver.posts.qsize() == 3


def test_what_an_earlier_release_left_pending_keeps_its_id_and_troubles_no_new_contact(store, receiver):
    with store.write() as connection:
        alerts.raise_alert(connection, "fall:1:1:1.0:2.0", "fall", 1e9, "", now_s=1e9, send=True)
        alerts.update_alert(connection, "fall:1:1:1.0:2.0", {"attempts": 7})
    with AlertService(store, configured(receiver, contacts=[{"name": "Anna", "url": "nosuch://"}])):
        until(lambda: stored(store)[0].delivery == "delivered")
    assert (
        received(receiver)["message_id"] == "msg_" + hashlib.sha256(b"fall:1:1:1.0:2.0@1000000000.0").hexdigest()[:32]
    )
    assert [(each["name"], each["attempts"]) for each in stored(store)[0].recipients] == [(None, 8)]


def test_an_alert_outlives_a_kill_in_the_middle_of_sending(store, receiver):
    lines = [f"{name} = {json.dumps(value)}" for name, value in receiver.settings.items()]
    (store.data_dir / "config.toml").write_text("\n".join(["[alerts]", *lines]))
    receiver.answers = [None]
    fall(store, MIDNIGHT_S)
    command = [sys.executable, "-c", "from homegait.daemon.cli import main; main()", "serve", "--port", "0"]
    with subprocess.Popen([*command, "--data-dir", store.data_dir], stdout=subprocess.DEVNULL) as server:
        try:
            until(lambda: not receiver.posts.empty())
        finally:
            server.kill()
    first = received(receiver)
    assert summary(store) == [("fall", "pending", False)]
    with AlertService(store, configured(receiver)):
        assert received(receiver)["message_id"] == first["message_id"]


@pytest.mark.parametrize("fault", ["stranger", "missing", "offline", "secret"])
def test_what_keeps_an_alert_from_going_is_recorded(store, receiver, tmp_path, fault):
    fall(store, MIDNIGHT_S)
    with closed_port() as port:
        changes, cause = {
            "stranger": ({"webhook_certificate": str(own_identity(tmp_path / "other").trust)}, "CERTIFICATE_VERIFY"),
            "missing": ({"webhook_certificate": str(tmp_path / "none.pem")}, "webhook_certificate"),
            "offline": ({"webhook_url": f"https://127.0.0.1:{port}/?token=hush"}, "refused"),
            "secret": ({"webhook_secret": "whsec_a"}, "base64"),
        }[fault]
        with AlertService(store, configured(receiver, **changes)):
            until(lambda: stored(store) and stored(store)[0].last_error)
    (alert,) = stored(store)
    assert alert.delivery == "pending" and cause in alert.last_error and "hush" not in alert.last_error
    assert receiver.posts.empty()


def test_without_a_webhook_nothing_is_queued_even_for_a_later_one(store, receiver):
    fall(store, MIDNIGHT_S)
    with AlertService(store, Config(home=HOME)):
        until(lambda: stored(store))
    AlertRules(store, configured(receiver)).check_falls(time.time())
    assert summary(store) == [("fall", "none", False)]


def test_a_recording_pages_nobody(store, receiver):
    events = Output(events=[Fall(5, 1, 0, 0), LongLie(125, 1, 5)])
    write_recording(store, "old", "a", MIDNIGHT_S, 40 * DAY_S, events, [Span(0, 40 * DAY_S)])
    store_days(store, [0.8] * 30 + [0.6] * 10)
    rules, now_s = AlertRules(store, configured(receiver)), MIDNIGHT_S + 41 * DAY_S
    for check in (rules.check_falls, rules.check_absence, rules.check_decline):
        check(now_s)
    rules.check_camera(now_s)
    assert summary(store) == [(kind, "none", False) for kind in ("fall", "long_lie", "decline")]


def test_falls_are_raised_once_and_go_on_after_an_erase(store, receiver):
    rules = AlertRules(store, configured(receiver))
    TrackWriter(store).write(Output(events=[Fall(5, 1, 0, 0), LongLie(125, 1, 5)]), MIDNIGHT_S)
    for each in (rules, rules, AlertRules(store, configured(receiver))):
        each.check_falls(MIDNIGHT_S + 200)
    assert summary(store) == [("fall", "pending", False), ("long_lie", "pending", False)]
    erase(store.data_dir)
    fall(store, MIDNIGHT_S + 300)
    rules.check_falls(MIDNIGHT_S + 301)
    assert summary(store) == [("fall", "pending", False)]


def test_a_camera_is_down_once_for_each_outage(store):
    rules = AlertRules(store, Config(home=HOME))

    def after(minutes):
        rules.check_camera(MIDNIGHT_S + 60 * minutes)
        return [resolved for _, _, resolved in summary(store)]

    assert after(100) == []  # none is configured, and none has ever run
    observe(store, MIDNIGHT_S + 400 * DAY_S, MIDNIGHT_S + 401 * DAY_S)  # under a clock that ran ahead
    observe(store, MIDNIGHT_S, MIDNIGHT_S + 600)
    observe(store, MIDNIGHT_S + 600, MIDNIGHT_S + 2300, "no camera")
    assert [after(39), after(41), after(300)] == [[], [False], [False]]
    assert "since 00:10 on 2026-03-02 (no camera)" in stored(store)[0].message
    observe(store, MIDNIGHT_S + 60 * 300, MIDNIGHT_S + 60 * 301)
    assert [after(302), after(340)] == [[True], [True, False]]
    assert stored(store)[1].details == {"cause": "capture is not running"}


def test_a_configured_camera_that_never_starts_is_down(store):
    config = Config(home=HOME, camera=Camera(source="orbbec"), alerts=Alerts(camera_down_min=0.01))
    with AlertService(store, config):
        until(lambda: summary(store) == [("camera_down", "none", False)])


def test_only_observed_hours_count_as_no_one_seen(store):
    rules = AlertRules(store, Config(home=HOME))

    def after(hours):
        rules.check_absence(MIDNIGHT_S + HOUR_S * hours)
        return summary(store)

    store_track(store, MIDNIGHT_S, 10)
    observe(store, MIDNIGHT_S, MIDNIGHT_S + 20 * HOUR_S)
    assert after(50) == []
    observe(store, MIDNIGHT_S + 50 * HOUR_S, MIDNIGHT_S + 55 * HOUR_S)
    assert after(55) == after(56) == [("no_one_seen", "none", False)]
    store_track(store, MIDNIGHT_S + 56 * HOUR_S, 10)
    assert after(57) == [("no_one_seen", "none", True)]


def test_a_dead_camera_is_no_empty_room(store):
    store_track(store, MIDNIGHT_S, 10)
    observe(store, MIDNIGHT_S + 10, MIDNIGHT_S + 50 * HOUR_S, "no camera")
    AlertRules(store, Config(home=HOME)).check_absence(MIDNIGHT_S + 50 * HOUR_S)
    assert summary(store) == []


def test_the_service_itself_notices_an_absence_and_a_decline(store):
    store_days(store, [0.8] * 20 + [0.68] * 5, live=True)
    with AlertService(store, Config(home=HOME)):
        until(lambda: {alert.kind for alert in stored(store)} >= {"no_one_seen", "decline"})


def test_a_second_long_lie_of_one_track_is_raised_too(store):
    writer, rules = TrackWriter(store), AlertRules(store, Config(home=HOME))
    for since_s in (0, 3600):
        piece = TrackPiece(1, noisy_points(since_s, 1), False)
        writer.write(Output([piece], [LongLie(since_s + 120, 1, since_s)]), MIDNIGHT_S)
        rules.check_falls(MIDNIGHT_S + since_s + 121)
    assert [alert.details["since"] for alert in stored(store)] == [f"2026-03-02T0{hour}:00:00+00:00" for hour in (0, 1)]


def test_a_decline_is_sent_once_and_resolved_on_recovery(store, receiver):
    def after(speeds_mps, first):
        store_days(store, speeds_mps, first, live=True)
        AlertRules(store, configured(receiver)).check_decline(MIDNIGHT_S + (first + len(speeds_mps)) * DAY_S)
        return summary(store)

    assert after([0.8] * 25, 0) == []
    assert after([0.68] * 5, 25) == [("decline", "pending", False)]
    assert "Walking speed fell suddenly" in stored(store)[0].message
    assert after([0.8] + [0.68] * 6, 25) == [("decline", "pending", False)]  # analysed again, it starts a day later
    assert after([0.8] * 14, 32) == [("decline", "pending", True)]


def test_a_decline_of_long_ago_is_listed_but_not_sent(store, receiver):
    store_days(store, [0.8] * 20 + [0.68] * 5, live=True)
    AlertRules(store, configured(receiver)).check_decline(MIDNIGHT_S + 60 * DAY_S)
    assert summary(store) == [("decline", "none", False)]


def test_pages_and_acknowledgement(store):
    with store.write() as connection:
        raised = [alerts.raise_alert(connection, name, "fall", 1e9, "", now_s=1e9, send=True) for name in "abca"]
        assert raised == [True, True, True, False]
        page, before = alerts.list_alerts(connection, 2)
        assert [each.id for each in page] == [3, 2] and alerts.list_alerts(connection, 2, before)[1] is None
        assert [alerts.acknowledge_alert(connection, 2, by, 1e9).acknowledged_by for by in "xy"] == ["x", "x"]
        assert [each.id for each in alerts.list_alerts(connection, acknowledged=False)[0]] == [3, 1]
        assert alerts.acknowledge_alert(connection, 9, "x", 1e9) is None


def test_a_decline_that_has_already_passed_is_listed_but_not_sent(store, receiver):
    store_days(store, [0.8] * 25 + [0.68] * 5 + [0.8] * 12, live=True)
    AlertRules(store, configured(receiver)).check_decline(MIDNIGHT_S + 41 * DAY_S)
    assert [delivery for _, delivery, _ in summary(store)] == ["none"]


def test_the_second_residents_decline_is_raised_under_their_number(store):
    report_homes.store_days(store, report_homes.noisy((25, 0.9)), second_mps=0.7)
    report_homes.store_days(store, report_homes.noisy((6, 0.9)), start=25, second_mps=0.5)
    AlertRules(store, Config(home=HOME)).check_decline(report_homes.noon_s(31))
    assert {(alert.details["person"], alert.message[:10]) for alert in stored(store)} == {("resident2", "Resident 2")}


def test_captures_own_word_ends_an_outage_while_it_can_store_nothing(store):
    rules = AlertRules(store, Config(home=HOME))
    observe(store, MIDNIGHT_S, MIDNIGHT_S + 600)
    rules.check_camera(MIDNIGHT_S + HOUR_S)
    rules.check_camera(MIDNIGHT_S + 2 * HOUR_S, is_observing=True)
    assert summary(store) == [("camera_down", "none", True)]
