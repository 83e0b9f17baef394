"""What capture restarts from: the room as it was known, and the people who were believed to be in it."""

import dataclasses
import logging
from collections.abc import Sequence

from sqlalchemy import Connection, exists, insert, select

from ..tracker.memory import Memory
from ..tracker.people.belief import Belief
from ..tracker.room.model import RoomModel
from ..tracker.tracks import State
from .clock import now_s
from .database import read_note, write_note
from .room_plans import Furniture, RoomPlan
from .tables import room

log = logging.getLogger(__name__)
BELIEFS = "people believed"
BELIEFS_LAST_S = 3600.0  # after a longer time unwatched, anyone may have been helped up and away


def plan_of(model: RoomModel) -> RoomPlan:
    return RoomPlan(
        [Furniture(*piece) for piece in model.furniture()],
        [(mirror[0], mirror[1], mirror[2], mirror[3]) for mirror in model.mirrors],
        model.restless_places(),
        round(model.blind_floor_m2(), 2),
    )


def has_room(connection: Connection) -> bool:
    return bool(connection.scalar(select(exists().select_from(room))))


def save_room(connection: Connection, memory: Memory, time_s: float) -> None:
    connection.execute(insert(room).prefix_with("OR REPLACE").values(id=1, time_s=time_s, data=memory.to_bytes()))


def save_beliefs(connection: Connection, beliefs: Sequence[Belief], time_s: float) -> None:
    """In the axes of the stored room, as they were at `time_s`."""
    write_note(connection, BELIEFS, {"as_of_s": time_s, "people": [dataclasses.asdict(each) for each in beliefs]})


def load_room(connection: Connection) -> tuple[Memory | None, list[Belief]]:
    """The beliefs are as of now. What cannot be read is learned again, and is never a reason not to start."""
    data = connection.scalar(select(room.c.data))
    try:
        memory = None if data is None else Memory.from_bytes(data)
        note = read_note(connection, BELIEFS)
        if memory is None or note is None or (off_s := now_s(connection) - note["as_of_s"]) > BELIEFS_LAST_S:
            return memory, []
        return memory, [
            Belief(**each | {"state": State(each["state"])}).aged(max(off_s, 0.0)) for each in note["people"]
        ]
    except (ValueError, TypeError, KeyError) as error:
        log.warning("learning the room anew: %s", error)
        return None, []
