"""Falls from the real recorder, through the service and Apprise, to real servers."""

import io
import logging
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from alert_homes import batch_now, stored_alerts, write_config
from receivers import HttpReceiver, MailServer, closed_port, until
from stored_samples import https_client

from homegait.daemon.alerts import contacts
from homegait.daemon.alerts.dispatcher import AlertService
from homegait.daemon.alerts.sender import Sender
from homegait.daemon.capture.recorder import Recorder
from homegait.daemon.config import Contact, Retention, load_config
from homegait.daemon.services.serving import make_server
from homegait.store.database import Store
from homegait.store.files import locked

MARKUP = "<b>Öz</b> & *{x}* \\n :smile: %s"
KEEP = Retention(min_free_mb=0)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as opened:
        yield opened


@pytest.fixture
def phone():
    with HttpReceiver() as receiver:
        yield receiver


def fall(data_dir, source="orbbec"):
    """Returns the moment of landing."""
    batch = batch_now(falls=True)
    Recorder(data_dir, source, KEEP).put(batch)
    return batch.output.events[0].time_s


def test_a_fall_is_mailed_within_10_seconds_and_the_next_contact_follows_on_time(store, phone):
    with MailServer() as mail:
        write_config(store.data_dir, {"Anna": mail.apprise_url, MARKUP: phone.apprise_url}, "escalate_after_s = 2")
        with AlertService(store, load_config(store.data_dir)):
            landed_s = fall(store.data_dir)
            subject, body = mail.message()
            assert time.monotonic() - landed_s < 10
            assert phone.message()[0] == subject == "Fall - Flat 7"
            assert 1 + 2 <= time.monotonic() - landed_s < 10 + 2
            until(lambda: [len(alert.recipients or ()) for alert in stored_alerts(store)] == [2])
        assert f"within 2 s, {MARKUP} is told next" in body and mail.mails.empty() and phone.posts.empty()


def test_a_contact_that_hangs_delays_no_other_and_not_its_own_next_fall(store, phone):
    with HttpReceiver() as hanging:
        hanging.answers = [None]
        write_config(store.data_dir, {"Anna": hanging.apprise_url, "Ben": phone.apprise_url}, "escalate_after_s = 0")
        with AlertService(store, load_config(store.data_dir)):
            for source, title in (("orbbec", "Fall - Flat 7"), ("simulated", "Simulated: Fall - Flat 7")):
                landed_s = fall(store.data_dir, source)
                assert hanging.message()[0] == phone.message()[0] == title and time.monotonic() - landed_s < 10
            hanging.closing.set()


def test_a_fall_goes_out_while_the_database_is_being_rebuilt_and_is_stored_once(store, phone):
    write_config(store.data_dir, {"Anna": phone.apprise_url})
    config = load_config(store.data_dir)
    with ExitStack() as running:
        with locked(store.data_dir / "homegait.lock"):
            running.enter_context(AlertService(store, config))
            landed_s = fall(store.data_dir)
            assert phone.message() and time.monotonic() - landed_s < 10
        until(lambda: [alert.delivery for alert in stored_alerts(store)] == ["delivered"])
    assert phone.posts.empty()


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_fall_goes_out_from_a_disk_that_takes_nothing(tmp_path, fault):
    on_small_disk = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=8m none "$0" && exec "$@"', tmp_path]
    if sys.platform != "linux" or subprocess.run([*on_small_disk, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to mount")
    scenario = Path(__file__).parents[2] / "support" / "failing_disk.py"
    subprocess.run([*on_small_disk, sys.executable, scenario, tmp_path, fault], check=True, timeout=300)


def test_a_second_service_stands_by_and_takes_over(store, phone):
    write_config(store.data_dir, {"Anna": phone.apprise_url})
    config = load_config(store.data_dir)
    with ExitStack() as later:
        with Sender(store.data_dir, config):
            assert later.enter_context(Sender(store.data_dir, config)).outbox is None
        fall(store.data_dir)
        assert phone.message()
    assert phone.posts.empty()


def test_the_link_acknowledges_only_when_its_button_is_pressed(store, phone):
    write_config(store.data_dir, {MARKUP: phone.apprise_url}, "link_url = 'https://flat7.example/'", home=MARKUP)
    config = load_config(store.data_dir)
    with AlertService(store, config), make_server(store, config, port=0) as server:
        fall(store.data_dir)
        (path,) = re.findall(r"https://flat7\.example(/alert/\w+)", phone.message()[1])
        with https_client(server.url, server.identity.trust) as browser:
            page = browser.get(path).raise_for_status().text
            assert "Someone fell" in page and "<b>" not in page and "&lt;b&gt;Öz" in page
            assert [browser.post(wrong).status_code for wrong in (path[:-1], "/alert/ö")] == [401, 401]
            assert browser.post(path, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
            assert until(lambda: stored_alerts(store))[0].acknowledged_s is None and "<button" in browser.get(path).text
            assert "is dealing with this" in browser.post(path).text
        until(lambda: stored_alerts(store)[0].acknowledged_by == MARKUP)


def test_names_stay_text_in_a_mail_of_either_kind():
    with MailServer() as mail:
        for suffix in ("&format=text", "&format=html"):
            assert not contacts.tell(
                Contact(name="A", url=mail.apprise_url + suffix), MARKUP, MARKUP, is_alarm=True
            ).error
        assert mail.message() == (MARKUP, MARKUP)
        html = mail.mails.get().get_body(("html",)).get_content()
    assert "&lt;b&gt;" in html and "<b>" not in html


def test_a_failure_names_its_cause_and_no_part_of_the_address(phone, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log := io.StringIO())])
    monkeypatch.setattr(contacts, "TIMEOUT_S", 0.3)
    phone.answers = [401, None]
    with closed_port() as port:
        addresses = [phone.apprise_url] * 2 + [f"json://u:hush@127.0.0.1:{port}/hush", "nosuch://hush", "json://"]
        errors = [contacts.tell(Contact(name="A", url=url), "a", "b", is_alarm=True).error for url in addresses]
    assert errors == [
        "the service answered 401",
        "it did not answer in time",
        "it refused the connection",
        "Apprise does not understand its nosuch:// address",
        "Apprise does not understand its json:// address",
    ]
    assert "hush" not in log.getvalue()


def test_a_slow_service_is_given_longer_than_apprises_own_4_seconds(phone):
    phone.answers = [lambda: time.sleep(4.5) or 200]
    assert contacts.tell(Contact(name="A", url=phone.apprise_url), "a", "b", is_alarm=True).error is None


def test_without_contacts_or_a_broker_their_libraries_are_not_loaded(store):
    code = f"""
import pathlib, sys
from homegait.daemon.alerts import dispatcher, reach
with dispatcher.AlertService(dispatcher.Store(pathlib.Path({str(store.data_dir)!r})), dispatcher.Config()):
    assert not {{"apprise", "paho", "requests"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-P", "-c", code], check=True)
