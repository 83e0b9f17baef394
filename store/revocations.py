"""The digests of revoked keys, in a file beside the database, so that no repair or restore can bring a key back."""

import os
import re
import sqlite3
import time
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

from . import schema
from .files import create_private

REVOCATIONS_NAME = "revoked-keys"
_LINE = re.compile(rb"([0-9a-f]{64}) ([0-9]{1,11})\n")


def read_revocations(data_dir: Path) -> dict[str, float]:
    """When each digest was revoked. A damaged line costs only itself."""
    try:
        content = (data_dir / REVOCATIONS_NAME).read_bytes()
    except FileNotFoundError:
        return {}
    return {digest.decode(): float(time_s) for digest, time_s in _LINE.findall(content)}


def add_revocations(data_dir: Path, revoked_s: dict[str, float]) -> None:
    """On the disk when this returns. The file only grows."""
    known, path = read_revocations(data_dir), data_dir / REVOCATIONS_NAME
    lines = [f"{digest} {max(time_s, 0):.0f}\n" for digest, time_s in revoked_s.items() if digest not in known]
    if not lines:
        return
    if not path.exists():
        create_private(path)
    with path.open("a") as file:
        file.writelines(lines)
        file.flush()
        os.fsync(file.fileno())


def _revoked_in(database: Path) -> dict[str, float]:
    with suppress(sqlite3.Error, UnicodeDecodeError), closing(schema.connect(database)) as connection:
        rows = connection.execute("SELECT digest, revoked_s FROM keys NOT INDEXED WHERE revoked_s IS NOT NULL")
        return {digest: time_s if isinstance(time_s, float) else time.time() for digest, time_s in rows}
    return {}


def keep_revoked(data_dir: Path, draft: Path, databases: Iterable[Path]) -> None:
    """Revoke in the draft every key that the file, or any of these databases, knows to be revoked."""
    revoked_s = read_revocations(data_dir)
    for database in databases:
        revoked_s |= _revoked_in(database)
    add_revocations(data_dir, revoked_s)
    with closing(schema.connect(draft)) as connection:
        connection.executemany(
            "UPDATE keys SET revoked_s = ?2 WHERE digest = ?1 AND revoked_s IS NULL", revoked_s.items()
        )
        connection.execute("DELETE FROM sessions")
