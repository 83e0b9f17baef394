"""Reads a data folder that cannot be written, such as a failing card that the system has mounted read-only."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ..database import DATABASE_NAME, Store, open_existing
from ..errors import StoreError
from . import recovery

TRIES = 3


def is_read_only(data_dir: Path) -> bool:
    return os.access(data_dir, os.R_OK | os.X_OK) and not os.access(data_dir, os.W_OK)


def _stamp(path: Path) -> tuple[int, ...] | None:
    with suppress(FileNotFoundError):
        found = path.stat()
        return found.st_ino, found.st_size, found.st_mtime_ns
    return None


def _copy_files(path: Path, copy: Path) -> bool:
    """The log holds the last commits. False if a service with its own, writable view changed either meanwhile."""
    log_path, log_copy = (each.with_name(each.name + "-wal") for each in (path, copy))
    recovery.remove(copy)
    if before := _stamp(path):
        shutil.copyfile(path, copy)
    if log_before := _stamp(log_path):
        shutil.copyfile(log_path, log_copy)
    return (_stamp(path), _stamp(log_path)) == (before, log_before)


@contextmanager
def open_to_read(data_dir: Path, beside: Path) -> Iterator[Store]:
    """The folder's own store or, if the folder is read-only, that of a private copy in the folder `beside`.

    SQLite must write to read a log, and an old schema must be migrated, so nothing is opened in place.
    """
    path = data_dir / DATABASE_NAME
    if not is_read_only(data_dir):
        with open_existing(data_dir) as store:
            yield store
        return
    try:
        scratch = TemporaryDirectory(prefix=".homegait-", dir=beside)
    except OSError as error:
        raise StoreError(f"cannot write in {beside}: {error.strerror}; name a place outside {data_dir}") from None
    with scratch:
        folder = Path(scratch.name)
        try:
            backups = recovery.backups_of(path)
            if not (path.exists() or backups):
                raise StoreError(f"no database in {data_dir}; check --data-dir")
            if not any(_copy_files(path, folder / DATABASE_NAME) for _ in range(TRIES)):
                raise StoreError(f"{path} keeps changing; run this as the user who owns it, or stop the services")
            (folder / "backups").mkdir()
            for backup in backups:  # to rebuild from, should the copy be damaged
                (folder / "backups" / backup.name).symlink_to(backup.absolute())
        except OSError as error:
            raise StoreError(f"cannot copy {path} to {beside}: {error.strerror}") from None
        with Store(folder) as store:
            store.repair()
            yield store
