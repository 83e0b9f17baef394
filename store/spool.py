"""A folder in memory through which the processes of one home talk while the disk is full, read-only or slow.

Capture has no network and a network namespace of its own, and a socket cannot be made on a read-only disk, but every
service's sandbox shares /dev/shm. What lies here outlasts a restart of a service, though not of the board.
"""

import hashlib
import json
import os
import select
import shutil
import stat
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .database import LOCK_NAME
from .files import create_private, locked, private_folder

Json = dict[str, Any]
LIVE_NAME = "live.json"  # what capture sees
_MEMORY = Path("/dev/shm")
_BELL = "bell"


def _name_for(data_dir: Path) -> str:
    """The age of the database's lock tells this data folder from an earlier one of the same name."""
    lock, made_ns = data_dir / LOCK_NAME, 0
    with suppress(OSError):
        if not lock.exists():
            private_folder(data_dir)
            with locked(lock, shared=True):
                pass
        made_ns = lock.stat().st_mtime_ns
    return "homegait-" + hashlib.sha256(os.fsencode(data_dir.resolve()) + b"@%d" % made_ns).hexdigest()[:24]


class Spool:
    """Once made, it never touches the data folder. What writes raises OSError; what reads finds nothing instead."""

    def __init__(self, data_dir: Path) -> None:
        parent = os.environ.get("HOMEGAIT_SPOOL_DIR") or (_MEMORY if _MEMORY.is_dir() else tempfile.gettempdir())
        self.folder = Path(parent) / _name_for(data_dir)
        self._owner = os.geteuid(), os.getegid()
        with suppress(OSError):
            self._owner = data_dir.stat().st_uid, data_dir.stat().st_gid

    def _checked(self) -> Path:
        """Anyone may make a folder in /dev/shm, and must not be able to raise or read an alert that way."""
        found = self.folder.lstat()
        if not stat.S_ISDIR(found.st_mode) or found.st_uid not in (self._owner[0], os.geteuid()):
            raise PermissionError(f"{self.folder} belongs to another user")
        return self.folder

    def _made(self) -> Path:
        with suppress(FileExistsError):
            self.folder.mkdir(mode=0o700)
            self._give_away(self.folder)
        return self._checked()

    def _give_away(self, path: Path) -> None:
        if os.geteuid() == 0:
            os.chown(path, *self._owner, follow_symlinks=False)

    def write(self, name: str, value: Json) -> None:
        draft = self._made() / f".{os.getpid()}-{threading.get_ident()}"
        create_private(draft, json.dumps(value).encode())
        draft.replace(self.folder / name)

    def read(self, name: str) -> Json | None:
        with suppress(OSError, ValueError):
            return dict(json.loads((self._checked() / name).read_bytes()))
        return None

    def post(self, message: Json) -> None:
        """Leave a message for the process that sends alerts, and wake it."""
        self.write(f"{time.monotonic_ns():020}-{os.getpid()}.message", message)
        self.ring()

    def ring(self) -> None:
        with suppress(OSError):  # nobody is listening
            bell = os.open(self.folder / _BELL, os.O_WRONLY | os.O_NONBLOCK)
            try:
                os.write(bell, b"!")
            finally:
                os.close(bell)

    def take(self) -> Iterator[Json]:
        """The messages in order. Each is removed when the next is asked for, so a kill loses none."""
        for path in sorted(self.folder.glob("*.message")):
            if (message := self.read(path.name)) is not None:
                yield message
            with suppress(OSError):
                (self._checked() / path.name).unlink()

    def wait(self, longest_s: float) -> None:
        """Until there is a message."""
        try:
            with suppress(FileExistsError):
                os.mkfifo(self._made() / _BELL, 0o600)
                self._give_away(self.folder / _BELL)
            bell = os.open(self.folder / _BELL, os.O_RDWR | os.O_NONBLOCK)
        except OSError:
            time.sleep(longest_s)
            return
        try:
            if not any(self.folder.glob("*.message")):
                poller = select.poll()
                poller.register(bell, select.POLLIN)
                poller.poll(1000 * longest_s)
        finally:
            os.close(bell)  # which empties it

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def clear(self) -> None:
        with suppress(FileNotFoundError):
            for path in self._checked().iterdir():
                if path.name != _BELL:
                    path.unlink(missing_ok=True)
