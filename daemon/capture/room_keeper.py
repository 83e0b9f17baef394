"""Keeps the tracker's room and people in the store, so that a killed capture process loses neither."""

import logging
import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection

from ...store.database import Store
from ...store.errors import StoreError
from ...store.room import load_room, plan_of, save_beliefs, save_room
from ...store.room_plans import save_plan
from ...tracker.memory import Memory
from ...tracker.people.belief import Belief
from ...tracker.tracker import Tracker
from ...tracker.tracks import Event, ViewLost

log = logging.getLogger(__name__)
SAVE_EVERY_S = (15.0, 600.0)  # at first, and doubling to this
RECALL_S = 10.0  # after this capture starts without: a fall must not wait for a rebuilt database


def recall(data_dir: Path, tracker: Tracker, *, with_people: bool = True) -> bool:
    """Give the tracker what the last capture knew. Returns whether there was anything."""
    loaded: list[tuple[Memory | None, list[Belief]]] = []

    def load() -> None:
        with suppress(StoreError), Store(data_dir) as store, store.read() as connection:  # the recorder reports it
            loaded.append(load_room(connection))

    thread = threading.Thread(target=load, name="recall", daemon=True)
    thread.start()
    thread.join(RECALL_S)
    memory, beliefs = loaded[0] if loaded else (None, [])
    if memory:
        tracker.recall(memory, beliefs if with_people else ())
    return memory is not None


@dataclass(frozen=True)
class RoomUpdate:
    """What is to be stored as of `time_s`, on the frames' clock. None leaves what is there."""

    time_s: float
    memory: Memory | None
    beliefs: list[Belief] | None

    def after(self, earlier: "RoomUpdate | None") -> "RoomUpdate":
        if earlier is None:
            return self
        beliefs = earlier.beliefs if self.beliefs is None else self.beliefs
        return RoomUpdate(self.time_s, self.memory or earlier.memory, beliefs)

    def save(self, connection: Connection, offset_s: float) -> None:
        if self.memory:
            save_room(connection, self.memory, self.time_s + offset_s)
            save_plan(connection, plan_of(self.memory.room), self.time_s + offset_s)
        if self.beliefs is not None:
            save_beliefs(connection, self.beliefs, self.time_s + offset_s)


class RoomKeeper:
    """The people go with every batch, and the room seldom, since it is larger and the disk is a memory card."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._due_s, self._every_s = math.inf, SAVE_EVERY_S[0]
        self._had_people = True

    def update(self, now_s: float, events: Sequence[Event], *, is_last: bool = False) -> RoomUpdate | None:
        if self._tracker.pose is None:  # what is stored stays, and ages there
            return None
        if any(not isinstance(event, ViewLost) for event in events):
            self._due_s, self._every_s = now_s, SAVE_EVERY_S[0]
        memory = None
        if is_last or now_s >= self._due_s:
            memory = self._tracker.memory()
            self._due_s, self._every_s = now_s + self._every_s, min(2 * self._every_s, SAVE_EVERY_S[1])
        beliefs, had_people = self._tracker.beliefs(), self._had_people
        self._had_people = bool(beliefs)
        return RoomUpdate(now_s, memory, beliefs if beliefs or had_people else None)

    def forget(self, now_s: float) -> None:
        log.info("the stored room was erased, so it is learned anew")
        self._tracker.forget_room()
        self._due_s = now_s + SAVE_EVERY_S[0]
