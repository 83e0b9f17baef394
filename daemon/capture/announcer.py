"""Tells the alert service of falls, of how they end and of the room's state, through the spool and not the disk."""

import logging
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...analysis.episodes import FloorStay
from ...store.clock import read_clock
from ...store.spool import LIVE_NAME, Json, Spool
from ...store.writer import incident_identity
from ...tracker.tracks import Fall, LongLie, Output, State

log = logging.getLogger(__name__)
LOST_FOR_S = 3600.0  # so long after someone was last seen on the floor, it is still news that a person comes in


@dataclass
class _Stay:
    name: str
    floor: FloorStay
    told: list[str] = field(default_factory=list)

    @property
    def seen_s(self) -> float:
        return self.floor.last_on_floor_s or self.floor.since_s


class Announcer:
    """If the spool fails, a fall is still alerted once it is stored."""

    def __init__(self, data_dir: Path, *, is_simulated: bool) -> None:
        self.run = secrets.token_hex(16)
        self._spool, self._is_simulated = Spool(data_dir), is_simulated
        self._states: dict[int, State] = {}
        self._stays = [  # of the last capture, which may have ended with someone on the floor
            _Stay(each["name"], FloorStay(each["seen_s"], None, *each["place_m"] or ()), each["told"])
            for each in (self._spool.read(LIVE_NAME) or {}).get("stays", [])
        ]

    def announce(self, output: Output, report: dict[str, Any]) -> None:
        try:
            slept_s = read_clock().slept_s
            for stay in self._stays:
                _follow(stay, output)
            for event in output.events:
                if isinstance(event, Fall | LongLie):
                    self._spool.post(self._incident(event, output, slept_s))
            self._tell_news(report["reported_s"], slept_s)
            self._spool.write(LIVE_NAME, self._live(output, report, slept_s))
        except OSError as error:
            log.warning("alerts have to wait for the disk, since %s cannot be used: %s", self._spool.folder, error)
        except Exception:  # this is on the frames' thread, and the batch has yet to be stored
            log.exception("alerts have to wait for the disk")

    def _incident(self, event: Fall | LongLie, output: Output, slept_s: float) -> Json:
        about: Json = {"type": "incident", "identity": incident_identity(event, self.run)}
        if isinstance(event, Fall):
            about |= {"kind": "fall", "x_m": float(event.x_m), "y_m": float(event.y_m)}
            floor = FloorStay(event.time_s, event.track_id, about["x_m"], about["y_m"])
        else:
            about |= {"kind": "long_lie", "since_up_s": float(event.since_s) + slept_s}
            floor = FloorStay(event.since_s, event.track_id)
        going_on = (each for each in self._stays if each.floor.got_up_s is None)
        stay = next((each for each in going_on if event.track_id in each.floor.track_ids), None)
        if stay is None:
            self._stays.append(stay := _Stay(about["identity"], floor))
            _follow(stay, output)
        return about | {"up_s": float(event.time_s) + slept_s, "stay": stay.name, "simulated": self._is_simulated}

    def _tell_news(self, now_s: float, slept_s: float) -> None:
        for stay in self._stays:
            for topic, time_s in (("company", stay.floor.company_s), ("got_up", stay.floor.got_up_s)):
                if time_s is not None and topic not in stay.told:
                    self._spool.post({"type": "news", "stay": stay.name, "topic": topic, "up_s": time_s + slept_s})
                    stay.told.append(topic)
        self._stays = [each for each in self._stays if "got_up" not in each.told and now_s - each.seen_s < LOST_FOR_S]

    def _live(self, output: Output, report: dict[str, Any], slept_s: float) -> Json:
        for piece in output.pieces:
            if piece.ended:
                self._states.pop(piece.track_id, None)
            elif len(piece.points):
                self._states[piece.track_id] = State(piece.points["state"][-1])
        return {
            "up_s": report["reported_s"] + slept_s,
            "state": report.get("state"),
            "people": [state.name.lower() for state in self._states.values()],
            "stays": [
                {"name": each.name, "seen_s": float(each.seen_s), "place_m": each.floor.place_m, "told": each.told}
                for each in self._stays
            ],
        }


def _follow(stay: _Stay, output: Output) -> None:
    for piece in output.pieces:
        stay.floor.follow(piece.track_id, piece.points)
