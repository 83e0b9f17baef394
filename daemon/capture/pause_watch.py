"""Follows the resident's pauses from a thread, so that a slow disk never holds up a frame."""

import logging
import math
import threading
import time
from datetime import tzinfo
from pathlib import Path

from ...store.clock import now_s
from ...store.database import Store
from ...store.errors import StoreError
from ...store.pauses import daily_hours, last_choice_id, pause_in_force

log = logging.getLogger(__name__)
POLL_S = 1.0
THOROUGH_EVERY_S = 30.0  # where only a new choice could bring a pause; a clock that is set back can revive one too
FIRST_LOOK_S = 10.0  # after this the camera starts all the same: a fall must not wait for a rebuilt database


class PauseWatch:
    """While the database cannot be read, the last pause that was seen holds until its end."""

    def __init__(self, data_dir: Path, zone: tzinfo) -> None:
        self._data_dir, self._zone = data_dir, zone
        self._pause: tuple[str | None, float] = (None, 0.0)  # its cause, and its end on the monotonic clock
        self._settled: tuple[int, int | None, float] | None = None
        self._first_look_by_s = time.monotonic() + FIRST_LOOK_S
        self._has_looked, self._stopping = threading.Event(), threading.Event()
        threading.Thread(target=self._run, name="pauses", daemon=True).start()

    @property
    def cause(self) -> str | None:
        """Why the camera is to be off just now, if it is."""
        self._has_looked.wait(max(self._first_look_by_s - time.monotonic(), 0.0))
        cause, until_s = self._pause
        return cause if time.monotonic() < until_s else None

    def _look(self, store: Store) -> None:
        with store.read() as connection:
            chosen = store.generation, last_choice_id(connection), time.monotonic() // THOROUGH_EVERY_S
            if chosen == self._settled:
                return
            present_s = now_s(connection)
            pause = pause_in_force(connection, present_s, self._zone)
            self._settled = None if pause or daily_hours(connection) else chosen
        left_s = math.inf if pause is None or pause.until_s is None else pause.until_s - present_s
        self._pause = (pause.cause if pause else None, time.monotonic() + left_s)

    def _run(self) -> None:
        store = None
        while not self._stopping.is_set():
            try:
                store = store or Store(self._data_dir)
                self._look(store)
            except StoreError:  # the recorder meets the same fault, and reports it
                pass
            except Exception:
                log.exception("the resident's pauses cannot be read")
            self._has_looked.set()
            self._stopping.wait(POLL_S)

    def close(self) -> None:
        self._stopping.set()
