"""Private files, atomic replacement, and locks between processes."""

import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import StoreError

LOCK_TIMEOUT_S = 120.0
LOCK_POLL_S = 0.01
RESERVE_NAME = "reserve"
RESERVE_BYTES = 8 * 2**20


def private_folder(path: Path) -> Path:
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    return path


def _give_to_folder_owner(descriptor: int, path: Path) -> None:
    """An engineer's `sudo homegait ...` must not leave files that the service cannot open."""
    folder = path.parent.stat()
    if os.geteuid() == 0 and folder.st_uid != 0:
        os.fchown(descriptor, folder.st_uid, folder.st_gid)


def private_subfolder(path: Path) -> Path:
    if not path.is_dir():
        descriptor = os.open(private_folder(path), os.O_RDONLY | os.O_NOFOLLOW)
        try:
            _give_to_folder_owner(descriptor, path)
        finally:
            os.close(descriptor)
    return path


def create_private(path: Path, content: bytes = b"") -> None:
    """A new file for its owner alone, in place of any old one."""
    path.unlink(missing_ok=True)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        _give_to_folder_owner(file.fileno(), path)
        file.write(content)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def publish(draft: Path, path: Path) -> None:
    """Rename so that a power cut leaves the old file or the whole new one."""
    _flush(draft)
    draft.replace(path)
    _flush(path.parent)


def write_private(path: Path, content: bytes) -> None:
    draft = path.with_name(path.name + ".draft")
    create_private(draft, content)
    publish(draft, path)


def keep_reserve(folder: Path) -> None:
    """Hold a little of the disk back, because even deleting rows needs room for the WAL."""
    path = folder / RESERVE_NAME
    with suppress(OSError):
        if not path.exists() and shutil.disk_usage(folder).free > 2 * RESERVE_BYTES:
            create_private(path)
            with path.open("r+b") as file:
                file.write(os.urandom(RESERVE_BYTES))  # random, in case the file system compresses


def spend_reserve(folder: Path) -> bool:
    """Give the reserve up if the disk is full. Returns whether it was full."""
    with suppress(OSError):
        if shutil.disk_usage(folder).free < RESERVE_BYTES / 8:
            (folder / RESERVE_NAME).unlink(missing_ok=True)
            return True
    return False


@contextmanager
def locked(path: Path, *, shared: bool = False, timeout_s: float = LOCK_TIMEOUT_S) -> Iterator[None]:
    """Hold a lock against other processes and threads. It ends with its process, however that ends."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_EXCL, 0o600)
        _give_to_folder_owner(descriptor, path)
    except FileExistsError:
        descriptor = os.open(path, os.O_RDONLY)
    try:
        deadline_s = time.monotonic() + timeout_s
        while True:
            try:
                fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline_s:
                    raise StoreError(f"another homegait process holds {path}; try again when it has finished") from None
                time.sleep(LOCK_POLL_S)
        yield
    finally:
        os.close(descriptor)


def is_locked(path: Path, *, alone: bool = False) -> bool:
    """Whether anyone holds the lock now; with `alone`, whether someone holds it against all others."""
    if not path.exists():
        return False
    try:
        with locked(path, shared=alone, timeout_s=0.05):  # long enough to outlast another process that only asks
            return False
    except StoreError:
        return True
