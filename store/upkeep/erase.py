"""Removes everything that is known about the people of a home."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import BinaryIO

from .. import schema
from ..database import DATABASE_NAME, LOCK_NAME
from ..errors import StoreError
from ..files import create_private, locked, publish, spend_reserve
from ..ledger import forget_alerts

NIGHTLY_LOCK_NAME = "nightly.lock"
# Who may read and who did; and the demo's mark, without which the folder would pass for a real home's.
_KEPT = {"keys": "1", "access_log": "1", "notes": "name = 'simulated' AND json_extract(value, '$.demo')"}
# Erasing must not switch on a camera that the resident has switched off. Their name goes all the same.
_KEPT["choices"] = (
    "id IN (SELECT max(id) FROM choices GROUP BY kind) "
    "AND (kind IN ('pause', 'hours') OR (kind = 'consent' AND NOT json_extract(value, '$.given')))"
)
_NAMELESS = {"choices.by": "'(erased)'", "choices.value": "json_replace(value, '$.name', '(erased)')"}
_BLOCK = bytes(2**20)


def _copies(data_dir: Path) -> Iterator[Path]:
    for folder in (data_dir / "backups", data_dir / "set-aside"):
        # A link may lead to a disk that holds other things too.
        found = folder.glob("*" + "[0-9]" * 6 + "-*.db*") if folder.is_symlink() else folder.rglob("*")
        yield from (path for path in found if path.is_symlink() or path.is_file())
    yield from data_dir.glob(f"{DATABASE_NAME}.new*")


def _opened(path: Path, stack: ExitStack) -> BinaryIO | None:
    """None where overwriting would harm a file that also has another name."""
    if path.is_symlink() or not path.is_file() or path.stat().st_nlink > 1:
        return None
    path.chmod(0o600)
    return stack.enter_context(path.open("r+b"))


def _overwrite(file: BinaryIO | None) -> None:
    if file is not None:
        size = os.fstat(file.fileno()).st_size
        for at in range(0, size, len(_BLOCK)):
            file.write(_BLOCK[: size - at])
        file.flush()
        os.fsync(file.fileno())


def _empty_copy(path: Path, draft: Path) -> None:
    """Rows are copied into a new file, so none of the old one's free pages come along."""
    create_private(draft)
    schema.migrate(draft)
    with closing(schema.connect(draft)) as new:
        for table, condition in _KEPT.items():
            with suppress(sqlite3.Error, UnicodeDecodeError), closing(schema.connect(path)) as old:  # may be damaged
                # The old file's own columns, since it may not have been migrated yet.
                columns = [row[1] for row in old.execute(f"PRAGMA table_info({table})")]
                names, places = ", ".join(columns), ", ".join("?" * len(columns))
                values = ", ".join(_NAMELESS.get(f"{table}.{column}", column) for column in columns)
                rows = old.execute(f"SELECT {values} FROM {table} WHERE {condition}").fetchall()
                new.execute("BEGIN")
                with new:
                    new.executemany(f"INSERT INTO {table} ({names}) VALUES ({places})", rows)


def erase(data_dir: Path) -> int:
    """Replace the database by one with only the keys and the access log. Returns the number of other files removed.

    Running services follow by themselves. The copies go first, so that no recovery can bring the data back.
    """
    path = data_dir / DATABASE_NAME
    draft = path.with_name(f"{DATABASE_NAME}.new")
    journals = [path.with_name(DATABASE_NAME + suffix) for suffix in ("-wal", "-journal", "-shm")]
    try:
        with locked(data_dir / NIGHTLY_LOCK_NAME), locked(data_dir / LOCK_NAME), ExitStack() as stack:
            copies = sorted(_copies(data_dir))
            for copy in copies:
                with ExitStack() as own:
                    _overwrite(_opened(copy, own))
                copy.unlink()
            forget_alerts(data_dir)
            spend_reserve(data_dir)
            _empty_copy(path, draft)
            # The -shm file holds no data, and other processes have it mapped.
            old_files = [_opened(each, stack) for each in (path, *journals[:-1])]
            for journal in journals:
                journal.unlink(missing_ok=True)
            publish(draft, path)
            for file in old_files:
                _overwrite(file)
    except PermissionError as error:
        raise StoreError(f"cannot erase {error.filename}: run this as the user who owns it") from None
    except (OSError, sqlite3.Error) as error:
        raise StoreError(f"{data_dir} is not wholly erased: {error}; put that right and erase again") from None
    return len(copies)


def has_anything(data_dir: Path) -> bool:
    try:
        return (data_dir / DATABASE_NAME).exists() or any(_copies(data_dir))
    except PermissionError:
        raise StoreError(f"cannot use {data_dir}: run this as the user who owns it") from None
