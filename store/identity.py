"""A random name for this home's data, so that identifiers from many homes cannot collide where they meet."""

import uuid

from .database import Store, read_note, write_note

NOTE = "home_id"


def home_id(store: Store) -> uuid.UUID:
    """Made at first need. It is in the database, so that it follows a backup to a new board."""
    with store.read() as connection:
        note = read_note(connection, NOTE)
    if note is None:
        with store.write() as connection:
            note = read_note(connection, NOTE) or {"id": str(uuid.uuid4())}
            write_note(connection, NOTE, {"id": note["id"]})
    return uuid.UUID(note["id"])
