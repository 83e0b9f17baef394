"""The alert service: it raises alerts from the store, and has them sent. See docs/reference/alerts.md."""

import math
import threading
from contextlib import ExitStack
from typing import Self

from ...store import clock
from ...store.database import Store
from ..config import Config
from .bookkeeping import Bookkeeper
from .live import read_live
from .rules import AlertRules
from .sender import Sender
from .threads import Threads

POLL_S = 2.0  # of the store. Capture's falls are not polled for: the spool wakes their thread.
SLOW_POLL_S = 10.0
RULES_EVERY_S = 30.0  # those for a dead camera, an absence and a decline, which take minutes or days to come true
START_GRACE_S = 120.0  # after a power cut, capture gets this long to come up before the camera counts as down
NOTE_TIME_EVERY_S = 600.0
STOP_S = 1.0


class AlertService:
    """Runs within a `with` block, with a sender of its own unless it is given a running one. A hub watches no room."""

    def __init__(
        self, store: Store, config: Config, sender: Sender | None = None, *, watches_room: bool = True
    ) -> None:
        self._store, self._config, self._watches_room = store, config, watches_room
        self._sender, self._owns_sender = sender or Sender(store.data_dir, config), sender is None
        self._rules = AlertRules(store, config)
        self._threads, self._running = Threads(), ExitStack()
        self._bookkeeper: Bookkeeper | None = None
        self._reconciling = threading.Lock()
        self._started_s = clock.read_clock().up_s
        self._file_since_s = (store.generation, self._started_s)
        self._time_noted: tuple[float, float] = (-math.inf, 0.0)  # when, and the moment of boot that the clock gave

    def __enter__(self) -> Self:
        if self._owns_sender:
            self._running.enter_context(self._sender)
        self._threads.repeat(self._follow_store, SLOW_POLL_S, self._sender.store_wanted)
        self._threads.repeat(self._check_slowly, min(RULES_EVERY_S, max(self._camera_limit_s() / 4, 0.5)))
        if self._config.mqtt.host and self._watches_room:
            from .mqtt import MqttBridge

            bridge = self._running.enter_context(MqttBridge(self._store, self._config, self._sender))
            self._threads.repeat(bridge.publish, POLL_S, self._sender.changed)
            self._threads.repeat(bridge.follow_store, SLOW_POLL_S, bridge.store_wanted)
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.signal_stop()
        self._threads.join(STOP_S)
        self._running.close()

    def _follow_store(self) -> float | None:
        if self._watches_room:
            self._threads.attempt(self._rules.check_falls)
        self._threads.attempt(self._reconcile)
        return None if self._is_quiet() else POLL_S

    def _is_quiet(self) -> bool:
        """No alert is being followed, and a fall would come through the spool, since capture is heard there."""
        if (outbox := self._sender.outbox) is None:
            return False
        with outbox.reading() as ledger:
            is_following = bool(ledger.entries)
        return not is_following and read_live(self._sender.spool).is_observing

    def _reconcile(self) -> None:
        outbox, inbox = self._sender.outbox, self._sender.inbox
        if outbox and inbox:
            with self._reconciling:
                self._bookkeeper = self._bookkeeper or Bookkeeper(self._store, self._config, outbox, inbox)
                self._bookkeeper.reconcile()

    def _check_slowly(self) -> None:
        self._threads.attempt(self._note_time)
        if self._watches_room:
            self._reconcile()  # first, so that an open alert which a recovery has lost is back, and not raised anew
            for check in (self._check_camera, self._rules.check_absence, self._rules.check_decline):
                self._threads.attempt(check)

    def _note_time(self) -> None:
        now, (noted_up_s, epoch_s) = clock.read_clock(), self._time_noted
        if now.up_s - noted_up_s >= NOTE_TIME_EVERY_S or abs(now.epoch_s - epoch_s) > clock.STEP_S:
            with self._store.write() as connection:
                clock.note_time_reached(connection)
            self._time_noted = now.up_s, now.epoch_s

    def _camera_limit_s(self) -> float:
        return 60 * self._config.alerts.camera_down_min

    def _check_camera(self) -> None:
        """A restored file ends in the past, so capture gets its grace again."""
        now_s = clock.read_clock().up_s
        if self._file_since_s[0] != self._store.generation:
            self._file_since_s = self._store.generation, now_s
        is_observing = read_live(self._sender.spool).is_observing
        if is_observing or now_s - self._file_since_s[1] >= min(START_GRACE_S, self._camera_limit_s()):
            self._rules.check_camera(watched_s=now_s - self._started_s, is_observing=is_observing)
