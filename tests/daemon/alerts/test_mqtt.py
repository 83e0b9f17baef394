"""Against Mosquitto. The tables of fields are from Home Assistant's pages on MQTT and on each kind of entity."""

import json
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from alert_homes import batch_now
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from receivers import free_port, mosquitto, until
from stored_samples import store_model

from homegait.api.http.certificates import own_identity
from homegait.daemon.alerts import home_assistant
from homegait.daemon.alerts.dispatcher import AlertService
from homegait.daemon.alerts.reach import check_alerts
from homegait.daemon.capture.announcer import Announcer
from homegait.daemon.config import Config, Home, Mqtt, Resident
from homegait.store.acknowledgements import acknowledge
from homegait.store.database import Store
from homegait.store.pauses import DEFAULT_PAUSE_S, pause_in_force
from homegait.tracker.tracks import State

COMMON = {"name": str, "unique_id": str, "state_topic": str, "availability_topic": str, "qos": int, "icon": str}
COMMON |= {"device": dict, "origin": dict, "device_class": str, "entity_category": str}
FIELDS = {
    "binary_sensor": COMMON,
    "switch": COMMON | {"command_topic": str},
    "sensor": COMMON
    | {"options": list, "state_class": str, "unit_of_measurement": str, "suggested_display_precision": int},
}
REQUIRED = {"binary_sensor": "state_topic", "sensor": "state_topic", "switch": "command_topic"}
DEVICE = {"identifiers": list, "name": str, "model": str, "manufacturer": str, "sw_version": str}
ORIGIN = {"name": str, "sw_version": str, "support_url": str}
CLASSES = {"binary_sensor": {"occupancy", "safety", "problem"}, "sensor": {"enum", "speed"}, "switch": {None}}
needs_broker = pytest.mark.skipif(not shutil.which("/usr/sbin/mosquitto"), reason="needs .ci/setup/mosquitto.sh")


def fits(values, fields):
    return all(type(value) is fields.get(name) for name, value in values.items())


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.sampled_from(["Flat 7", "a/+/#", "$SYS", "{{ 7 * 7 }}", "住宅"]) | st.text("aZ9 /+#$.é-", min_size=1))
def test_discovery_agrees_with_home_assistant_whatever_the_home_is_called(name):
    home = Home(name=name, timezone="UTC", residents=[Resident(name="A"), Resident(name="B")])
    messages = home_assistant.discovery(Config(home=home, mqtt=Mqtt(host="localhost")))
    assert len(messages) == len({fields["unique_id"] for fields in messages.values()}) == 7
    for topic, fields in messages.items():
        component, object_id = re.fullmatch(r"homeassistant/(\w+)/([a-zA-Z0-9_-]+)/config", topic).groups()
        assert fits(fields, FIELDS[component]) and fits(fields["device"], DEVICE) and fits(fields["origin"], ORIGIN)
        assert fields[REQUIRED[component]] and fields["unique_id"] == object_id and fields["origin"]["name"]
        assert fields["device"]["identifiers"] and fields["device"]["name"] == name
        assert fields.get("device_class") in CLASSES[component] and fields.get("entity_category") in (
            None,
            "diagnostic",
        )
        assert all(re.fullmatch(r"[a-z0-9_/]+", value) for key, value in fields.items() if key.endswith("_topic"))
        if fields.get("device_class") == "enum":
            assert fields["options"] and not fields.keys() & {"state_class", "unit_of_measurement"}
        if fields.get("device_class") == "speed":
            assert (fields["unit_of_measurement"], fields["state_class"]) == ("m/s", "measurement")


def test_homes_whose_names_have_no_latin_letters_are_told_apart():
    assert len({home_assistant.device_id(Config(home=Home(name=name))) for name in ("住宅", "дом")}) == 2


@contextmanager
def listener(port):
    """Stands where Home Assistant would. Gives the last payload of each topic, and the client."""
    seen, client = {}, Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe("#", 1)
    client.on_message = lambda _, __, message: seen.update({message.topic: message.payload.decode()})
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield seen, client
    finally:
        client.disconnect()
        client.loop_stop()


def shows(seen, **states):
    return until(lambda: {name: seen.get(f"homegait/flat/{name}") for name in states} == states)


def configured(port, **more):
    return Config(home=Home(timezone="UTC"), mqtt=Mqtt(host="127.0.0.1", port=port, device_id="flat", **more))


@needs_broker
def test_the_entities_follow_the_room_and_the_switch_pauses(tmp_path):
    port, today = free_port(), datetime.now(UTC).date()
    with Store(tmp_path / "home") as store, mosquitto(tmp_path, port), listener(port) as (seen, client):
        capture = Announcer(store.data_dir, is_simulated=False)

        def capture_sees(**scene):
            batch = batch_now(**scene)
            capture.announce(batch.output, batch.report)

        def pause():
            with store.read() as connection:
                return pause_in_force(connection, time.time(), UTC)

        for day in (today - timedelta(1), today):  # both, in case midnight passes
            store_model(store, day, 0.8, hours=range(10, 12))
        client.publish("homegait/flat/pause/set", "ON", qos=1, retain=True).wait_for_publish()
        with AlertService(store, configured(port)):
            shows(seen, availability="online", presence="None", state="not_observed", camera="ON", fall="OFF")
            shows(seen, pause="OFF", speed="0.800")
            described = [json.loads(payload) for topic, payload in seen.items() if topic.endswith("/config")]
            assert len(described) == 6 and all(fields["state_topic"] in seen for fields in described)
            capture_sees(falls=True, people=[State.ON_FLOOR, State.ACTIVE])
            shows(seen, presence="ON", state="on_floor", camera="OFF", fall="ON")
            assert pause() is None  # the kept command did nothing

            def acknowledged():
                with store.write() as connection:
                    return acknowledge(connection, 1, "Anna", time.time())

            until(acknowledged)
            client.publish("homegait/flat/pause/set", "ON")
            capture_sees(state="paused")
            shows(seen, pause="ON", state="paused", presence="None", camera="OFF", fall="OFF")
            assert pause().until_s == pytest.approx(time.time() + DEFAULT_PAUSE_S, abs=120)
            client.publish("homegait/flat/pause/set", "OFF")
            shows(seen, pause="OFF")
            seen.clear()
            client.publish("homeassistant/status", "online")
            until(lambda: "homeassistant/switch/homegait_flat_pause/config" in seen)
        shows(seen, availability="offline")


@needs_broker
def test_a_broker_that_comes_late_or_restarts_gets_everything_and_the_will(tmp_path):
    port = free_port()

    def finding():
        return next(check.finding for check in check_alerts(store.data_dir, configured(port)) if check.name == "MQTT")

    with Store(tmp_path / "home") as store, AlertService(store, configured(port)) as service:
        until(lambda: "cannot be reached" in finding())
        for is_last in (False, True):
            with mosquitto(tmp_path, port), listener(port) as (seen, _):
                shows(seen, availability="online", fall="OFF")
                assert finding() == "connected"
                if is_last:  # the broker drops a client whose name is taken, as it would one that has died
                    service._threads.signal_stop()
                    twin = Client(CallbackAPIVersion.VERSION2, "homegait_flat")
                    twin.connect("127.0.0.1", port)
                    shows(seen, availability="offline")
                    twin.disconnect()


@needs_broker
@pytest.mark.parametrize(
    ("password", "trusted", "finding"),
    [("hush", "broker", "connected"), ("wrong", "broker", "refuses"), ("hush", "other", "not trusted")],
)
def test_the_brokers_certificate_and_our_password_are_checked(tmp_path, password, trusted, finding):
    port, identity, passwords = free_port(), own_identity(tmp_path / "broker"), tmp_path / "passwords"
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "home", "hush"], check=True)
    secure = f"certfile {identity.certificate}", f"keyfile {identity.private_key}", f"password_file {passwords}"
    trust = str(own_identity(tmp_path / trusted).trust)
    config = configured(port, username="home", password=password, certificate=trust)
    with Store(tmp_path / "home") as store, mosquitto(tmp_path, port, *secure), AlertService(store, config):
        until(lambda: finding in list(check_alerts(store.data_dir, config))[-1].finding)
