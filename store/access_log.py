"""Who asked the API for what."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select

from ..analysis.mobility.periods import local_time
from .tables import access_log

# Counted apart, so that a flood of refused strangers cannot push out the record of who read something.
MAX_NAMED_ENTRIES = 200_000
MAX_NAMELESS_ENTRIES = 10_000


class Access(NamedTuple):
    time_s: float
    key_name: str | None  # None if no valid key was shown
    address: str
    method: str
    path: str
    status: int


def add_accesses(connection: Connection, accesses: Sequence[Access]) -> None:
    connection.execute(insert(access_log), [access._asdict() for access in accesses])


def trim_accesses(connection: Connection) -> None:
    name, newest_first = access_log.c.key_name, access_log.c.id.desc()
    for kind, kept in ((name.is_not(None), MAX_NAMED_ENTRIES), (name.is_(None), MAX_NAMELESS_ENTRIES)):
        edge = select(access_log.c.id).where(kind).order_by(newest_first).offset(kept).limit(1).scalar_subquery()
        connection.execute(delete(access_log).where(kind, access_log.c.id <= edge))


def list_accesses(
    connection: Connection, zone: tzinfo, limit: int, before: int | None = None, key_name: str | None = None
) -> list[dict[str, Any]]:
    """As JSON, the newest first. `before` is an entry's id."""
    query = select(access_log).order_by(access_log.c.id.desc()).limit(limit)
    if before is not None:
        query = query.where(access_log.c.id < before)
    if key_name is not None:
        name = access_log.c.key_name
        query = query.where((name == key_name) | name.endswith(f" (through {key_name})", autoescape=True))
    return [
        {"id": row.id, "time": local_time(row.time_s, zone), "name": row.key_name}
        | {name: getattr(row, name) for name in ("address", "method", "path", "status")}
        for row in connection.execute(query)
    ]
