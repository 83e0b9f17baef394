"""Whether a backup is this home's own, and what must survive going back to it."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from .. import schema
from ..database import DATABASE_NAME, Store, restore
from ..errors import StoreError
from ..ledger import forget_alerts
from . import recovery

_HOME_ID = "SELECT json_extract(value, '$.id') FROM notes WHERE name = 'home_id'"
_KEYS = "SELECT digest FROM keys"
# Instants to the microsecond, which two homes never share. Databases without a home's id are known by these.
_HISTORY = (
    "SELECT start_s, cause FROM spans WHERE recording_id IS NULL",
    "SELECT ingested_s FROM recordings",
    "SELECT day, analysed_s FROM days",
    "SELECT saved_s FROM assessments",
)
_MEASURED = ("tracks", "days", "incidents", "assessments")
_CHOICES = "SELECT kind, time_s, by, value FROM choices ORDER BY id"


def _rows(path: Path, query: str) -> list[Any]:
    """No rows from a table that is damaged, or that this schema lacks."""
    with suppress(sqlite3.Error, UnicodeDecodeError), closing(schema.connect(path)) as connection:
        return connection.execute(query).fetchall()
    return []


def _share(one: Path, other: Path, query: str) -> bool:
    return not set(_rows(one, query)).isdisjoint(_rows(other, query))


def _same_home(one: Path, other: Path) -> bool:
    if any(_share(one, other, query) for query in (_HOME_ID, *_HISTORY)):
        return True
    # Boards made from one card's image share their first keys, so keys count only where an id is lacking.
    return not (_rows(one, _HOME_ID) and _rows(other, _HOME_ID)) and _share(one, other, _KEYS)


def _holds_data(path: Path) -> bool:
    return any(_rows(path, f"SELECT 1 FROM {table} LIMIT 1") for table in _MEASURED)


def is_own(data_dir: Path, backup: Path) -> bool:
    """Judged by the database, or by the folder's backups if that is damaged or gone."""
    path = data_dir / DATABASE_NAME
    if _same_home(_present(path), backup):
        return True
    is_empty = not (_holds_data(backup) or _rows(backup, _KEYS) or _rows(backup, _HOME_ID))  # so it shows no origin
    return is_empty and backup.resolve().parent == (data_dir / "backups").resolve()


def _present(path: Path) -> Path:
    return path if _rows(path, "SELECT 1 FROM alembic_version") else recovery.newest_sound_backup(path) or path


def restore_home(
    data_dir: Path, backup: Path | None, *, replace: bool = False, name: Path | None = None
) -> tuple[Path, Path | None]:
    """`restore`, which refuses another home's backup over data unless told to `replace` it.

    The resident's later choices are kept, since an old backup must not undo a pause or a withdrawn consent.
    """
    path = data_dir / DATABASE_NAME
    is_usable = backup is not None and bool(_rows(backup, "SELECT 1 FROM alembic_version"))  # or `restore` says why not
    is_foreign = backup is not None and is_usable and not is_own(data_dir, backup)
    if is_foreign and not replace and _holds_data(_present(path)):
        raise StoreError(
            f"{name or backup} is another home's backup, and {data_dir} holds data; "
            "check --data-dir, or add --replace to set this home's data and keys aside"
        )
    choices = [] if is_foreign else _rows(path, _CHOICES)
    used, aside = restore(data_dir, backup)
    if is_foreign:
        forget_alerts(data_dir)
    known = set(_rows(path, _CHOICES))
    later = [row for row in choices if row not in known]
    # A recovery starts from the newest backup, which must not be the home that has just been replaced.
    needs_backup = is_foreign and bool(recovery.backups_of(path))
    if later or needs_backup:
        with Store(data_dir) as store:
            with store.write() as connection:
                for row in later:
                    connection.exec_driver_sql("INSERT INTO choices (kind, time_s, by, value) VALUES (?, ?, ?, ?)", row)
            if needs_backup:
                store.back_up("restored")
    return used, aside
