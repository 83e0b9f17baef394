"""The half of the alert service that needs no database: it sends what comes through the spool."""

import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from ...store.errors import StoreError
from ...store.files import is_locked, locked, private_folder
from ...store.spool import Spool
from ..config import Config
from .heartbeat import Heartbeat
from .inbox import Inbox
from .outbox import Outbox
from .threads import Threads

LISTEN_S = 2.0  # a message ends the wait at once
IDLE_S = 10.0
STOP_S = 1.5  # for attempts under way; one that is cut short is made again after the next start


def is_sending(data_dir: Path) -> bool:
    """The lock is on the folder itself, since no file can be made on a full or read-only disk."""
    try:
        return is_locked(data_dir.resolve())
    except OSError:
        return False


class Sender:
    """Runs within a `with` block. One process sends for a home; in any other, `outbox` is None until that one ends."""

    def __init__(self, data_dir: Path, config: Config) -> None:
        self.spool = Spool(data_dir)
        self.outbox: Outbox | None = None
        self.inbox: Inbox | None = None
        self.store_wanted, self.changed = threading.Event(), threading.Event()  # for the threads of others
        self._send_wanted, self._save_wanted = threading.Event(), threading.Event()
        self._data_dir, self._config = data_dir, config
        self._threads, self._held = Threads(), ExitStack()

    def __enter__(self) -> Self:
        self._threads.attempt(self._take_over)
        self._threads.repeat(self._listen, LISTEN_S)
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.signal_stop()
        self.spool.ring()
        if self.outbox:
            self.outbox.wait_until_sent(STOP_S)
        self._threads.join(STOP_S)
        if self.outbox:
            self._threads.attempt(self.outbox.save)
        self._held.close()

    def _wake(self) -> None:
        for event in (self._send_wanted, self._save_wanted, self.store_wanted, self.changed):
            event.set()

    def _take_over(self) -> None:
        with ExitStack() as held:
            try:
                held.enter_context(locked(private_folder(self._data_dir).resolve(), timeout_s=0.1))
            except StoreError:
                return
            outbox = Outbox(self._data_dir, self._config, self.spool, self._wake, self.store_wanted.set)
            self._held = held.pop_all()
        self.inbox, self.outbox = Inbox(self._config, self.spool, outbox), outbox
        self._threads.repeat(outbox.send_due, IDLE_S, self._send_wanted)
        self._threads.repeat(outbox.save, IDLE_S, self._save_wanted)
        if url := self._config.alerts.heartbeat_url:
            every_s = self._config.alerts.heartbeat_every_s
            self._threads.repeat(Heartbeat(url.get_secret_value(), every_s, self.spool).beat, min(every_s, IDLE_S))

    def _listen(self) -> float | None:
        if self.inbox is None:
            self._take_over()
            return None
        self.inbox.take()
        if not self._threads.stopping.is_set():
            self.spool.wait(LISTEN_S)
        return 0.0
