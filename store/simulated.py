"""The mark on a database that holds made-up data. Whatever shows or passes on its figures must say so."""

from sqlalchemy import Connection

from .database import read_note, write_note

NOTE = "simulated"


def mark_simulated(connection: Connection, *, demo: bool = False) -> None:
    """`demo` says that all of it is the demo's, which may replace it."""
    if demo or not is_simulated(connection):
        write_note(connection, NOTE, {"demo": demo})


def is_simulated(connection: Connection) -> bool:
    return read_note(connection, NOTE) is not None


def is_demo(connection: Connection) -> bool:
    return bool((read_note(connection, NOTE) or {}).get("demo"))
