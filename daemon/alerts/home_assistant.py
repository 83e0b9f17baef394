"""The home's entities, as Home Assistant's MQTT discovery describes them (home-assistant.io/integrations/mqtt)."""

import hashlib
import importlib.metadata
import re
import unicodedata

from ...analysis.mobility.counting import RESIDENTS
from ...store.spool import Json
from ..config import Config
from .live import Live

ON, OFF, UNKNOWN = "ON", "OFF", "None"  # its default payloads, as are the next two
ONLINE, OFFLINE = "online", "offline"
_POSTURES = ("on_floor", "active", "resting", "seated", "lying")  # of several people, the first that fits is shown
_ROOM_STATES = (*_POSTURES, "present", "empty", "paused", "not_observed")


def device_id(config: Config) -> str:
    """Safe in a topic whatever the home is called. The hash keeps names apart that have the same Latin letters."""
    letters = unicodedata.normalize("NFKD", config.home.name).encode("ascii", "ignore").decode().lower()
    digest = hashlib.sha256(config.home.name.encode()).hexdigest()[:6]
    return config.mqtt.device_id or "_".join([*re.findall("[a-z0-9]+", letters[:40]), digest])


def topic(config: Config, name: str) -> str:
    return f"{config.mqtt.topic_prefix}/{device_id(config)}/{name}"


def speed_entities(config: Config) -> dict[str, str]:
    """The entity's name for each person."""
    return dict(zip(RESIDENTS[: max(len(config.home.residents), 1)], ("speed", "speed_2"), strict=False))


def _entities(config: Config) -> dict[str, tuple[str, Json]]:
    entities: dict[str, tuple[str, Json]] = {
        "presence": ("binary_sensor", {"name": "Presence", "device_class": "occupancy"}),
        "state": ("sensor", {"name": "State", "device_class": "enum", "options": list(_ROOM_STATES)}),
        "fall": ("binary_sensor", {"name": "Fall", "device_class": "safety"}),
        "camera": ("binary_sensor", {"name": "Camera", "device_class": "problem", "entity_category": "diagnostic"}),
        "pause": ("switch", {"name": "Pause", "icon": "mdi:camera-off", "command_topic": topic(config, "pause/set")}),
    }
    speeds = speed_entities(config).values()
    for number, name in enumerate(speeds, 1):
        speed = {"device_class": "speed", "unit_of_measurement": "m/s", "state_class": "measurement"}
        whose = f" (resident {number})" if len(speeds) > 1 else ""
        entities[name] = (
            "sensor",
            {"name": f"Walking speed yesterday{whose}", **speed, "suggested_display_precision": 2},
        )
    return entities


def discovery(config: Config) -> dict[str, Json]:
    """Each entity's description, by its topic."""
    version, identifier = importlib.metadata.version("homegait"), f"homegait_{device_id(config)}"
    device = {"identifiers": [identifier], "name": config.home.name, "model": "homegait", "sw_version": version}
    shared = {"availability_topic": topic(config, "availability"), "qos": 1, "device": device}
    shared["origin"] = {"name": "homegait", "sw_version": version}
    return {
        f"{config.mqtt.discovery_prefix}/{component}/{identifier}_{name}/config": {
            **fields,
            "unique_id": f"{identifier}_{name}",
            "state_topic": topic(config, name),
            **shared,
        }
        for name, (component, fields) in _entities(config).items()
    }


def room_states(live: Live) -> dict[str, str]:
    """A room that is not observed is never said to be empty."""
    camera = OFF if live.state in ("observing", "paused", "starting") else ON
    if not live.is_observing:
        return {"presence": UNKNOWN, "state": "paused" if live.state == "paused" else "not_observed", "camera": camera}
    state = next((each for each in _POSTURES if each in live.people), "present" if live.people else "empty")
    return {"presence": ON if live.people else OFF, "state": state, "camera": camera}
