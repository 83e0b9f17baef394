"""The state of things just now, as the spool has it."""

from dataclasses import dataclass

from ...store import clock
from ...store.spool import LIVE_NAME, Spool
from ...store.status import SILENT_S

HEARTBEAT_NAME, MQTT_NAME = "heartbeat.json", "mqtt.json"  # each holds the `error` of the last attempt


@dataclass(frozen=True)
class Live:
    state: str = "silent"  # or capture's own: "observing", "starting", "paused", "not observing" or "stopped"
    people: tuple[str, ...] = ()  # each one's state

    @property
    def is_observing(self) -> bool:
        return self.state == "observing"


def read_live(spool: Spool) -> Live:
    told = spool.read(LIVE_NAME)
    if told is None or clock.read_clock().up_s - told["up_s"] > SILENT_S:
        return Live()
    return Live(told["state"], tuple(told["people"]))
