"""`homegait alerts`, and what `status`, `doctor` and /healthz say of who would be reached."""

import json
import time
from unittest.mock import Mock

import pytest
from alert_homes import stored_alerts, write_config
from receivers import HttpReceiver, closed_port, until
from stored_homes import fall
from stored_samples import https_client

from homegait.daemon.alerts import answering
from homegait.daemon.alerts.dispatcher import AlertService
from homegait.daemon.config import load_config
from homegait.daemon.field.doctor import check_machine
from homegait.daemon.field.status import examine
from homegait.daemon.services.serving import make_server
from homegait.inputs.errors import InputError
from homegait.store.database import Store
from homegait.store.errors import DiskFullError


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as opened:
        yield opened


@pytest.fixture
def alerts(run_homegait, tmp_path):
    return lambda *arguments: run_homegait("alerts", *arguments, "--data-dir", tmp_path)


@pytest.fixture
def phone():
    with HttpReceiver() as receiver:
        yield receiver


def finding(checks, name="Alerts"):
    return next((f"{check.level}: {check.finding}" for check in checks if check.name == name), None)


def status(data_dir):
    return finding(examine(data_dir, load_config(data_dir))[1])


def test_a_test_goes_through_the_service_to_everyone_and_leaves_no_record(store, phone, alerts):
    with closed_port() as port:
        write_config(store.data_dir, {"Anna": phone.apprise_url, "Ben": f"json://127.0.0.1:{port}/hush"})
        with AlertService(store, load_config(store.data_dir)):
            assert status(store.data_dir) == "ok: a fall goes to Anna, then Ben"
            assert alerts("test") == (1, "ok   Anna\nFAIL Ben: it refused the connection\n", "")
            assert status(store.data_dir) == "warn: not everyone can be reached: Ben: it refused the connection"
            write_config(store.data_dir, {"Anna": phone.apprise_url})
            assert "restart it first" in alerts("test")[2] and "fail: the service still uses" in status(store.data_dir)
    title, body = phone.message()
    assert title.startswith("Test, no emergency") and "This is a test" in body and phone.posts.empty()
    assert stored_alerts(store) == []


def test_without_the_service_a_test_is_sent_but_says_that_a_fall_would_not_be(store, phone, alerts):
    assert alerts("test")[0] == 2
    write_config(store.data_dir, {"Anna": phone.apprise_url})
    code, output, errors = alerts("test", "--json")
    assert code == 0 and "would reach nobody" in errors and phone.message()
    assert json.loads(output) == {
        "ok": True,
        "by_service": False,
        "recipients": [{"name": "Anna", "ok": True, "error": None}],
    }
    assert status(store.data_dir).startswith("fail: a fall would reach nobody: the API service")


def test_status_and_healthz_say_when_a_fall_would_reach_nobody(store, phone):
    def health():
        with https_client(server.url, server.identity.trust) as client:
            answer = client.get("/healthz").raise_for_status().json()
        assert answer["status"] == "ok"
        return answer["details"]["fall_would_reach_nobody"]

    with make_server(store, load_config(store.data_dir), port=0) as server:
        assert "no contact" in health() and status(store.data_dir).startswith("warn: a fall would reach nobody")
    write_config(store.data_dir, {"Anna": phone.apprise_url})
    config, phone.answers = load_config(store.data_dir), [500] * 100
    with AlertService(store, config), make_server(store, config, port=0) as server:
        assert health() is None
        fall(store, time.time())
        assert "Anna" not in until(health)
        assert status(store.data_dir) == "fail: a fall would reach nobody: Anna: the service answered 500"
        phone.answers.clear()
        until(lambda: health() is None)


def test_status_fails_while_a_fall_is_stuck_at_the_first_of_two(store, phone):
    write_config(store.data_dir, {"Anna": "nosuch://hush", "Ben": phone.apprise_url})
    with AlertService(store, load_config(store.data_dir)):
        assert status(store.data_dir).startswith("warn: not everyone can be reached: Anna: Apprise does not")
        fall(store, time.time())
        until(lambda: status(store.data_dir).startswith("fail: alerts not delivered: 1"))


def test_without_a_spool_a_fall_still_arrives_and_status_warns(store, phone, monkeypatch):
    monkeypatch.setenv("HOMEGAIT_SPOOL_DIR", str(store.data_dir / "missing"))
    write_config(store.data_dir, {"Anna": phone.apprise_url})
    with AlertService(store, config := load_config(store.data_dir)):
        fall(store, time.time())
        assert phone.message() and "wait for the disk" in finding(examine(store.data_dir, config)[1], "Spool")


def test_doctor_finds_a_bad_address_and_secrets_that_others_can_read(tmp_path):
    write_config(tmp_path, {"Anna": "tgram://hush"})
    for mode, warns in ((0o644, True), (0o640, True), (0o600, False)):
        (tmp_path / "config.toml").chmod(mode)
        checks = list(check_machine(tmp_path, load_config(tmp_path)))
        assert bool(finding(checks, "Secrets")) == warns and "hush" not in repr(checks)
        assert finding(checks).startswith("fail: a fall would reach nobody: Anna: Apprise does not understand")


def test_listing_and_acknowledging(store, phone, alerts, monkeypatch):
    assert alerts("list") == (0, "", "There are no alerts\n")
    write_config(store.data_dir, {"Anna": phone.apprise_url})
    with AlertService(store, load_config(store.data_dir)):
        for age_s in (9000, 0):
            fall(store, time.time() - age_s)
        until(lambda: [alert.delivery for alert in stored_alerts(store)] == ["delivered"] * 2)
        assert alerts("acknowledge", 1, "--outcome", "False alarm", "--note", "the\x1b[2J dog", "--by", "Eve")[0] == 0
        assert [each["id"] for each in json.loads(alerts("list", "--open", "--json")[1])] == [2]
        with monkeypatch.context() as patch:
            patch.setattr(answering, "open_existing", Mock(side_effect=DiskFullError("the disk is full")))
            assert "No further contact" in alerts("acknowledge", 2, "--by", "Ida")[1]
            assert alerts("acknowledge", 3)[0] == 2
        until(lambda: stored_alerts(store)[1].acknowledged_by == "Ida")
    listed = alerts("list")[1]
    assert "Anna was told at" in listed and ": false alarm\n" in listed and "note: the [2J dog" in listed
    for arguments, cause in (
        ([3], "no alert 3"),
        ([1, "--outcome", "x"], "false_alarm"),
        ([1, "--by", "a\nb"], "--by"),
    ):
        code, _, errors = alerts("acknowledge", *arguments)
        assert code == 2 and cause in errors


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[alerts.contacts]]\nurl = 'json://hush'", "name"),
        ("[[alerts.contacts]]\nname = 'A'\nurl = 'hush@example.org'", "Apprise address"),
        ("[[alerts.contacts]]\nname = 'A'\nurl = ['json://hush']", "url"),
        ("[[alerts.contacts]]\nname = 'A'\nurl = 'json://hush'\nkinds = ['fal']", "'fall'"),
        ("[[alerts.contacts]]\nname = 'A'\nurl = 'json://hush'\n" * 2, "two are named"),
        ("[alerts.contacts]\nname = 'A'\nurl = 'json://hush'", "[[alerts.contacts]]"),
        ("[alerts]\ncontacts = ['json://hush']", "[[alerts.contacts]]"),
        ("[alerts]\nheartbeat_url = 'hush.example'", "https://"),
        ("[mqtt]\nusername = 'a'\npassword = 'hush'", "host"),
        ("[mqtt]\nhost = 'mqtt://u:hush@localhost'", "alone"),
        ("[mqtt]\nhost = 'localhost'\ntopic_prefix = 'a/#'", "topic_prefix"),
    ],
)
def test_a_mistake_in_the_settings_is_named_without_its_secret(tmp_path, text, cause):
    (tmp_path / "config.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_config(tmp_path)
    assert cause in str(refusal.value) and "hush" not in str(refusal.value)
