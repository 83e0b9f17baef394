"""Threads that repeat a step, and that no fault ends."""

import logging
import math
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)
LOG_AGAIN_S = 600.0


class Threads:
    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self._wakers: list[threading.Event] = []
        self._logged_s: dict[str, float] = {}

    def repeat(self, step: Callable[[], float | None], every_s: float, waker: threading.Event | None = None) -> None:
        """The step can ask for a shorter wait, and `waker` ends the wait."""
        waker = waker or threading.Event()

        def run() -> None:
            while not self.stopping.is_set():
                waker.clear()
                wait_s = self.attempt(step)
                if not self.stopping.is_set():
                    waker.wait(every_s if wait_s is None else min(wait_s, every_s))

        self._wakers.append(waker)
        self._threads.append(thread := threading.Thread(target=run, name="alerts", daemon=True))
        thread.start()

    def attempt(self, step: Callable[[], float | None]) -> float | None:
        try:
            return step()
        except Exception as error:
            name = step.__name__.strip("_")
            if time.monotonic() - self._logged_s.get(name, -math.inf) >= LOG_AGAIN_S:
                self._logged_s[name] = time.monotonic()
                log.warning("alerts: %s failed, and will be tried again: %r", name, error)
            return None

    def signal_stop(self) -> None:
        self.stopping.set()
        for waker in self._wakers:
            waker.set()

    def join(self, longest_s: float) -> None:
        deadline_s = time.monotonic() + longest_s
        for thread in self._threads:
            thread.join(max(deadline_s - time.monotonic(), 0.0))
