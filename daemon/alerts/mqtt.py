"""Publishes the home's state to an MQTT broker, and takes the pause switch from it. Imported only when it is on."""

import json
import logging
import threading
from contextlib import suppress
from datetime import timedelta
from typing import Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode
from sqlalchemy import Connection, select

from ...analysis.mobility.periods import day_of
from ...inputs.errors import InputError
from ...store import clock, pauses
from ...store.alerts import URGENT
from ...store.database import Store
from ...store.tables import days, tallies
from ..config import Config
from . import escalation, home_assistant
from .home_assistant import OFF, OFFLINE, ON, ONLINE, UNKNOWN
from .live import MQTT_NAME, read_live
from .sender import Sender
from .web import trust_in

log = logging.getLogger(__name__)
PORT, TLS_PORT = 1883, 8883
LONGEST_RECONNECT_S = 30
BY = "MQTT"  # as who paused


class MqttBridge:
    """`publish` needs no disk; `follow_store` does. Each is for a thread of its own."""

    def __init__(self, store: Store, config: Config, sender: Sender) -> None:
        self.store_wanted = threading.Event()
        self._store, self._config, self._sender = store, config, sender
        self._client: Client | None = None
        self._from_store: dict[str, str] = {}
        self._published: dict[str, str] = {}
        self._discovery = {topic: json.dumps(each) for topic, each in home_assistant.discovery(config).items()}
        self._command: str | None = None
        self._was_paused = False
        self._availability, self._switch = (
            home_assistant.topic(config, each) for each in ("availability", "pause/set")
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            with suppress(RuntimeError, ValueError):  # not connected
                self._client.publish(self._availability, OFFLINE, qos=1, retain=True).wait_for_publish(1.0)
            self._client.on_disconnect = None
            self._client.disconnect()
            threading.Thread(target=self._client.loop_stop, daemon=True).start()  # it may be stuck in connecting

    def _note(self, error: str | None) -> None:
        if error:
            log.warning("MQTT: %s", error)
        with suppress(OSError):
            self._sender.spool.write(MQTT_NAME, {"error": error})

    def _connect(self) -> Client:
        settings = self._config.mqtt
        client = Client(CallbackAPIVersion.VERSION2, f"homegait_{home_assistant.device_id(self._config)}")
        if settings.username:
            client.username_pw_set(
                settings.username, settings.password.get_secret_value() if settings.password else None
            )
        if is_secure := settings.tls or settings.certificate is not None:
            client.tls_set_context(trust_in(settings.certificate, "mqtt.certificate"))
        client.will_set(self._availability, OFFLINE, qos=1, retain=True)
        client.reconnect_delay_set(1, LONGEST_RECONNECT_S)
        client.suppress_exceptions = True  # or one in a callback would end its thread
        client.on_connect = lambda client, _data, _flags, reason, _properties: self._on_connect(client, reason)
        client.on_connect_fail = lambda *_: self._note(
            "the broker cannot be reached, or its certificate is not trusted"
        )
        client.on_disconnect = lambda *_: self._on_disconnect()
        client.on_message = lambda _client, _data, message: self._on_message(message)
        client.connect_async(settings.host or "", settings.port or (TLS_PORT if is_secure else PORT))
        client.loop_start()
        return client

    def _on_connect(self, client: Client, reason: ReasonCode) -> None:
        self._note(f"the broker refuses the connection ({reason})" if reason.is_failure else None)
        if not reason.is_failure:
            client.subscribe([(self._switch, 1), (f"{self._config.mqtt.discovery_prefix}/status", 1)])
            self._publish_all_again()

    def _on_disconnect(self) -> None:
        if not (self._sender.spool.read(MQTT_NAME) or {}).get("error"):
            self._note("the broker has closed the connection")

    def _publish_all_again(self) -> None:
        self._published = {}
        self._sender.changed.set()

    def _on_message(self, message: MQTTMessage) -> None:
        text = message.payload[:20].decode(errors="replace").strip()
        if message.topic != self._switch:
            if text == ONLINE:  # Home Assistant has started
                self._publish_all_again()
        elif text.upper() in (ON, OFF) and not message.retain:  # a kept command would pause again at every start
            self._command = text.upper()
            self.store_wanted.set()

    def _has_open_fall(self) -> bool:
        assert self._sender.outbox
        up_s = clock.read_clock().up_s
        with self._sender.outbox.reading() as ledger:
            falls = (each for each in ledger.entries.values() if each.kind in URGENT and escalation.is_open(each, up_s))
            return any(not each.is_closed and "got_up" not in each.news for each in falls)

    def publish(self) -> None:
        """Whatever has changed."""
        if self._sender.outbox is None:  # another process serves this home
            return
        try:
            client = self._client = self._client or self._connect()
        except InputError as error:
            self._note(str(error))
            return
        if not client.is_connected():
            return
        live, published = read_live(self._sender.spool), self._published
        if self._was_paused != (live.state == "paused"):
            self._was_paused = not self._was_paused
            self.store_wanted.set()
        states = home_assistant.room_states(live) | self._from_store | {"fall": ON if self._has_open_fall() else OFF}
        messages = {home_assistant.topic(self._config, name): state for name, state in states.items()}
        for topic, payload in (self._discovery | messages | {self._availability: ONLINE}).items():
            if published.get(topic) != payload:
                client.publish(topic, payload, qos=1, retain=True)
                published[topic] = payload

    def follow_store(self) -> None:
        """A command that cannot be stored is dropped, and the switch springs back: it must not act hours later."""
        zone = self._config.home.zone
        command, self._command = self._command, None
        if command:
            with self._store.write() as connection:
                now_s = clock.now_s(connection)
                if command == OFF:
                    pauses.resume(connection, now_s, zone, BY)
                elif pauses.pause_in_force(connection, now_s, zone) is None:
                    pauses.start_pause(connection, now_s, now_s + pauses.DEFAULT_PAUSE_S, BY)
        with self._store.read() as connection:
            now_s = clock.now_s(connection)
            is_paused = pauses.pause_in_force(connection, now_s, zone) is not None
            self._from_store = {"pause": ON if is_paused else OFF, **self._speeds(connection, now_s)}
        self._sender.changed.set()

    def _speeds(self, connection: Connection, now_s: float) -> dict[str, str]:
        yesterday = day_of(now_s, self._config.home.zone) - timedelta(1)
        query = select(tallies.c.person, tallies.c.habitual_speed_mps).join(days)
        finished = query.where(days.c.day == yesterday, ~days.c.provisional, days.c.residents != "pooled")
        speeds_mps = {person: speed_mps for person, speed_mps in connection.execute(finished) if speed_mps is not None}
        return {
            name: f"{speeds_mps[person]:.3f}" if person in speeds_mps else UNKNOWN
            for person, name in home_assistant.speed_entities(self._config).items()
        }
