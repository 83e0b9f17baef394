"""Watches the store for alerts and delivers them, beside the API. See docs/alerts.md."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Self

from ...store import alerts, clock
from ...store.database import Store
from ...store.simulated import is_simulated
from ..config import Config
from .rules import AlertRules
from .webhook import TIMEOUT_S, post_alert

log = logging.getLogger(__name__)
POLL_S = 0.5
SLOW_POLL_S = 10.0
START_GRACE_S = 120.0  # after a power cut, capture gets this long to come up before the camera counts as down
FIRST_RETRY_S = 2.0
LONGEST_RETRY_S, LONGEST_URGENT_RETRY_S = 300.0, 15.0
CLAIM_S = 4 * TIMEOUT_S
LOG_AGAIN_S = 600.0


class AlertService:
    """Runs in threads of its own from `start` to `stop`, or within a `with` block. No fault ends them.

    Falls, the slower checks and delivery each have a thread, so that neither trends nor a silent receiver delay a fall.
    """

    def __init__(self, store: Store, config: Config) -> None:
        self._store, self._config = store, config
        self._rules = AlertRules(store, config)
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []
        self._logged_s: dict[str, float] = {}
        self._started_s = 0.0  # monotonic

    def start(self) -> Self:
        self._stopping.clear()
        self._started_s = time.monotonic()
        rules = self._rules
        slow: list[Callable[[float], None]] = [self._check_camera, rules.check_absence, rules.check_decline]
        loops: list[tuple[float, list[Callable[[float], None]]]] = [(POLL_S, [rules.check_falls])]
        loops.append((min(SLOW_POLL_S, max(self._camera_limit_s() / 4, POLL_S)), slow))
        if self._config.alerts.webhook_url:
            loops.append((POLL_S, [self._deliver]))
        self._threads = [threading.Thread(target=self._repeat, args=loop, name="alerts", daemon=True) for loop in loops]
        for thread in self._threads:
            thread.start()
        return self

    def stop(self) -> None:
        """An attempt that is cut short is made again after the next start."""
        self._stopping.set()
        for thread in self._threads:
            thread.join(TIMEOUT_S)

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _repeat(self, every_s: float, steps: list[Callable[[float], None]]) -> None:
        while not self._stopping.is_set():
            for step in steps:
                try:
                    with self._store.read() as connection:
                        now_s = clock.now_s(connection)
                    step(now_s)
                except Exception as error:
                    self._log(step.__name__, f"{step.__name__.strip('_')} failed, and will be tried again: {error!r}")
            self._stopping.wait(every_s)

    def _log(self, topic: str, message: str) -> None:
        if time.monotonic() - self._logged_s.get(topic, -float("inf")) >= LOG_AGAIN_S:
            self._logged_s[topic] = time.monotonic()
            log.warning("alerts: %s", message)

    def _camera_limit_s(self) -> float:
        return 60 * self._config.alerts.camera_down_min

    def _check_camera(self, now_s: float) -> None:
        running_s = time.monotonic() - self._started_s
        if running_s >= min(START_GRACE_S, self._camera_limit_s()):
            self._rules.check_camera(now_s, now_s - running_s)

    def _deliver(self, _now_s: float) -> None:
        while not self._stopping.is_set():
            with self._store.read() as connection:
                alert = alerts.next_to_send(connection, time.time(), LONGEST_RETRY_S)
                simulated = alert is not None and is_simulated(connection)
            if alert is None:
                return
            with self._store.write() as connection:
                if not alerts.claim_attempt(connection, alert, time.time() + CLAIM_S):
                    return
            error = post_alert(self._config, alert, simulated, time.time())
            longest_s = LONGEST_URGENT_RETRY_S if alert.kind in alerts.URGENT else LONGEST_RETRY_S
            wait_s = min(FIRST_RETRY_S * 2 ** min(alert.attempts, 16), longest_s)
            with self._store.write() as connection:
                if error is None:
                    alerts.record_delivery(connection, alert, time.time())
                else:
                    alerts.record_failure(connection, alert, error, time.time() + wait_s)
                    self._log("webhook", f"alert {alert.id} is not delivered yet: {error}")
