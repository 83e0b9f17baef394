"""Which home a database belongs to, and whether its data is made up, which whatever passes it on must say."""

import uuid

from sqlalchemy import Connection

from .database import Store, read_note, write_note

HOME_NOTE, SIMULATED_NOTE = "home_id", "simulated"


def mark_simulated(connection: Connection, *, demo: bool = False) -> None:
    """`demo` says that all of it is the demo's, which may replace it."""
    if demo or not is_simulated(connection):
        write_note(connection, SIMULATED_NOTE, {"demo": demo})


def is_simulated(connection: Connection) -> bool:
    return read_note(connection, SIMULATED_NOTE) is not None


def is_demo(connection: Connection) -> bool:
    return bool((read_note(connection, SIMULATED_NOTE) or {}).get("demo"))


def home_id(store: Store) -> uuid.UUID:
    """A random name, so that identifiers from many homes cannot collide where they meet.

    It is made at first need, and is in the database so that it follows a backup to a new board.
    """
    with store.read() as connection:
        note = read_note(connection, HOME_NOTE)
    if note is None:
        with store.write() as connection:
            note = read_note(connection, HOME_NOTE) or {"id": str(uuid.uuid4())}
            write_note(connection, HOME_NOTE, {"id": note["id"]})
    return uuid.UUID(note["id"])
