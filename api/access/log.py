"""Keeps the access log. Entries are written in batches, so that a reader never waits for the disk or for capture."""

import logging
import re
import threading
import time
from collections import deque

from ...store.access_log import Access, add_accesses, trim_accesses
from ...store.database import Store
from ...store.errors import StoreError

log = logging.getLogger(__name__)
FLUSH_S = 1.0
MAX_WAITING = 10_000  # of each kind, while the database cannot be written
MAX_PATH_LENGTH = 200
TRIM_EVERY = 1000
POLLS_LOGGED_EVERY_S = 3600.0  # or within weeks they would push out the record of who read something


def _safe(path: str) -> str:
    """Without a key that was put there by mistake, and without anything that a terminal would obey."""
    return re.sub(r"[0-9a-fA-F]{32,}", "...", path).encode("unicode_escape").decode()[:MAX_PATH_LENGTH]


class Audit:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._named: deque[Access] = deque(maxlen=MAX_WAITING)
        self._nameless: deque[Access] = deque(maxlen=MAX_WAITING)
        self._flushing = threading.Lock()
        self._since_trim = TRIM_EVERY
        self._is_failing = False
        self._polls_logged: set[tuple[str | None, str, str]] = set()
        self._polls_since_s = time.monotonic()

    def _enqueue(self, access: Access) -> None:
        (self._nameless if access.key_name is None else self._named).append(access)

    def record(self, access: Access, *, is_polled: bool = False) -> None:
        if is_polled:
            if time.monotonic() - self._polls_since_s > POLLS_LOGGED_EVERY_S or len(self._polls_logged) > MAX_WAITING:
                self._polls_logged, self._polls_since_s = set(), time.monotonic()
            if (poll := (access.key_name, access.address, access.path)) in self._polls_logged:
                return
            self._polls_logged.add(poll)
        self._enqueue(access._replace(method=access.method[:10], path=_safe(access.path)))

    def flush(self) -> None:
        with self._flushing:
            batch = [queue.popleft() for queue in (self._named, self._nameless) for _ in range(len(queue))]
            if not batch:
                return
            try:
                self._write(sorted(batch, key=lambda access: access.time_s))
                self._is_failing = False
            except StoreError as error:
                if not self._is_failing:
                    log.warning("the access log waits in memory: %s", error)
                self._is_failing = True
                for access in batch:
                    self._enqueue(access)

    def _write(self, batch: list[Access]) -> None:
        with self._store.write() as connection:
            add_accesses(connection, batch)
            self._since_trim += len(batch)
            if self._since_trim >= TRIM_EVERY:
                trim_accesses(connection)
                self._since_trim = 0

    def keep_flushed(self, stopping: threading.Event) -> None:
        while not stopping.wait(FLUSH_S):
            self.flush()
