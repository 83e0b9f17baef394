"""The database of one data folder, shared by capture, nightly analysis and the API.

Every transaction holds a shared lock and first checks that the file is still the one that it has open. Migration,
recovery and restore hold the lock alone, so they can replace the file under running services.

SQLite 3.7.0 to 3.51.2 can lose pages when one connection commits while another begins a checkpoint (the WAL-reset bug,
sqlite.org/wal.html). Its own write lock does not prevent that, since a commit's checkpoint runs after that lock is
given up. So whatever writes or checkpoints also holds a lock of ours, until the call has returned. The only other
checkpoint is that of the last connection to close, which SQLite makes with the whole file locked.
"""

import errno
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import Connection, QueuePool, create_engine, insert, select
from sqlalchemy.exc import DBAPIError, IntegrityError

from ..inputs.errors import notices
from . import schema, tables
from .errors import DamagedError, DiskFullError, StoreError
from .files import LOCK_POLL_S, is_locked, locked, private_folder, spend_reserve
from .upkeep import recovery

DATABASE_NAME = "homegait.db"
LOCK_NAME = "homegait.lock"
WRITE_LOCK_NAME = "write.lock"
CHECK_LOCK_NAME = "check.lock"
MIGRATION_BACKUPS_KEPT = 2


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn the faults of SQLite and of the disk into StoreErrors."""
    try:
        yield
    except IntegrityError:
        raise  # the caller's mistake, not the store's
    except (DBAPIError, sqlite3.Error, OSError, UnicodeDecodeError) as error:
        cause = (error.orig or error) if isinstance(error, DBAPIError) else error
        says_full = recovery.error_code(cause) == sqlite3.SQLITE_FULL or getattr(cause, "errno", None) == errno.ENOSPC
        is_full = spend_reserve(path.parent)
        if says_full or (is_full and recovery.error_code(cause) in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)):
            raise DiskFullError(f"the disk that holds {path.parent} is full") from error
        if recovery.suggests_damage(cause) or isinstance(cause, UnicodeDecodeError):
            raise DamagedError(f"{path} is damaged: {cause}") from error
        if isinstance(cause, PermissionError):
            raise StoreError(f"cannot use {cause.filename}: run this as the user who owns it") from error
        raise StoreError(f"cannot use {path}: {cause}") from error


def _identity(path: Path) -> int | None:
    return path.stat().st_ino if path.exists() else None


def is_being_repaired(data_dir: Path) -> bool:
    """Whether some process is checking, rebuilding or migrating the database, which others must wait for."""
    return is_locked(data_dir / CHECK_LOCK_NAME) or is_locked(data_dir / LOCK_NAME, alone=True)


class Store:
    """Opening creates, migrates or recovers the database as needed. Safe to share between threads."""

    def __init__(self, data_dir: Path, *, expect_new: bool = False) -> None:
        self.data_dir, self._expect_new = data_dir, expect_new
        self.path = data_dir / DATABASE_NAME
        self.generation = 0  # rises when the file is replaced, after which remembered row ids mean nothing
        self._lock_path = data_dir / LOCK_NAME
        self._inode: int | None = None
        self._reopening = threading.Lock()
        self._engine = create_engine(
            "sqlite://", creator=lambda: schema.connect(self.path), poolclass=QueuePool, pool_size=4, max_overflow=-1
        )
        try:
            self._open()
        except DiskFullError:  # the reserve has just been given up
            self._open()

    def _open(self) -> None:
        try:
            with _explained(self.path):
                private_folder(self.data_dir)
                self._prepare()
        except DamagedError:
            if self.repair() is None:
                raise

    def _prepare(self) -> None:
        with locked(self._lock_path, shared=True):
            if self.path.exists() and schema.revision_of(self.path) == schema.HEAD:
                return
        with locked(self._lock_path):
            recovery.finish_swap(self.path)
            if not self.path.exists() and not recovery.backups_of(self.path):
                recovery.create(self.path)
                if not (
                    self._expect_new or any(self.data_dir.glob("*.toml"))
                ):  # a folder that was configured is no slip
                    notices.warning("a new home was made in %s; check --data-dir if one was expected", self.data_dir)
            revision = schema.revision_of(self.path) if self.path.exists() else None
            if revision is None:
                raise DamagedError(f"{self.path} is missing or empty")
            if revision != schema.HEAD:
                recovery.back_up(self.path, "before-migration", MIGRATION_BACKUPS_KEPT)
                schema.migrate(self.path)

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        try:
            with _explained(self.path), locked(self._lock_path, shared=True):
                self._follow_replacement()
                yield
        except DamagedError as error:
            if self.repair() is None:
                raise StoreError(f"{error}, but is sound now; try again") from error
            raise DamagedError(f"{error}. It was set aside and rebuilt; try again") from error

    def _follow_replacement(self) -> None:
        with self._reopening:
            if not self.path.exists():
                raise DamagedError(f"{self.path} is missing")
            inode = self.path.stat().st_ino
            if inode != self._inode:
                self._engine.dispose()
                schema.revision_of(self.path)
                self._inode = inode
                self.generation += 1

    def _writers_turn(self) -> AbstractContextManager[None]:
        return locked(self.data_dir / WRITE_LOCK_NAME, timeout_s=schema.BUSY_TIMEOUT_S)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent view. Keep it short, since the WAL cannot be reset while it lasts, and do not nest it."""
        with self._in_use(), self._engine.begin() as connection:
            driver: Any = connection.connection.driver_connection
            changes = driver.total_changes
            connection.exec_driver_sql("BEGIN")
            yield connection
            if driver.total_changes != changes:  # its commit could meet another's checkpoint
                raise RuntimeError("rows were changed within `read`; use `write`")

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction, on the disk when the block ends."""
        with self._in_use(), self._writers_turn(), self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def repair(self) -> str | None:
        """Check the whole file, and rebuild it if it is damaged. Returns the damage found."""
        with _explained(self.path), locked(self.data_dir / CHECK_LOCK_NAME, shared=True):
            with locked(self._lock_path, shared=True):
                checked = _identity(self.path)
                if (damage := recovery.find_damage(self.path)) is None:
                    self._engine.dispose()  # in case the fault was in a connection's cache
                    return None
            with locked(self._lock_path):
                self._engine.dispose()
                recovery.finish_swap(self.path)
                if _identity(self.path) != checked and recovery.find_damage(self.path) is None:
                    return "repaired by another process"
                account = recovery.rebuild(self.path, damage)
        with self.write() as connection:
            write_note(connection, "recovery", account)
        return damage

    def back_up(self, label: str = "manual", keep: int | None = None) -> Path:
        """A checked copy in DIR/backups, taken while the services run."""
        with self._in_use(), locked(self.data_dir / "backup.lock"):
            return recovery.back_up(self.path, label, keep)

    def copy_to(self, target: Path) -> None:
        with self._in_use():
            recovery.copy_checked(self.path, target)

    def shrink(self) -> None:
        """Give free pages back to the disk, and empty the WAL unless a reader is in the way."""
        with self._in_use(), closing(schema.connect(self.path)) as connection:
            for _ in range(0, connection.execute("PRAGMA freelist_count").fetchone()[0], 256):
                with self._writers_turn():
                    connection.executescript("PRAGMA incremental_vacuum(256)")
                time.sleep(2 * LOCK_POLL_S)  # in steps, so that capture can write
            connection.execute("PRAGMA busy_timeout = 1000")
            with self._writers_turn():
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def close(self) -> None:
        self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_existing(data_dir: Path) -> Store:
    """For commands that have nothing to do in a new folder, where a mistyped name should not make one."""
    path = data_dir / DATABASE_NAME
    with _explained(path):
        if not path.exists() and not recovery.backups_of(path):
            raise StoreError(f"no database in {data_dir}; check --data-dir, or ingest or capture something first")
    return Store(data_dir)


def restore(data_dir: Path, backup: Path | None = None) -> tuple[Path, Path | None]:
    """Go back to a backup, by default the newest sound one. Returns it, and where the old database went."""
    path = data_dir / DATABASE_NAME
    with _explained(path):
        backup = backup or recovery.newest_sound_backup(path)
        if backup is None:
            raise StoreError(f"no usable backup in {data_dir / 'backups'}; name a backup file")
        if not backup.is_file() or not os.access(backup, os.R_OK):
            raise StoreError(f"cannot read the backup {backup}")
        with locked(private_folder(data_dir) / LOCK_NAME):
            return backup, recovery.restore(path, backup)


def write_note(connection: Connection, name: str, value: dict[str, Any]) -> None:
    connection.execute(
        insert(tables.notes).prefix_with("OR REPLACE").values(name=name, time_s=time.time(), value=value)
    )


def read_note(connection: Connection, name: str) -> dict[str, Any] | None:
    """The note, with the `time_s` at which it was written."""
    row = connection.execute(select(tables.notes).where(tables.notes.c.name == name)).first()
    return None if row is None else {"time_s": row.time_s, **row.value}
