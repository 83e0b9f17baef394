"""Sends what is due, each message from a thread of its own, so that a recipient who hangs delays nobody else.

Nothing here waits for the disk. The ledger goes to the spool with each change, and to its file when that is possible.
"""

import hashlib
import json
import logging
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ...store import clock
from ...store.files import write_private
from ...store.ledger import LEDGER_NAME, WEBHOOK, Ledger, Route, load_ledger, shown_name
from ...store.spool import Spool
from ..config import Alerts, Config
from . import contacts, escalation, webhook, wording
from .attempt import Result
from .escalation import Due

log = logging.getLogger(__name__)
STORE_WAIT_S = 3.0  # for the alert's number, or for word of an acknowledgement, before going on without
STUCK_S = 180.0  # a receiver that answers drop by drop meets no time-out
MAX_URGENT_AT_ONCE = 8  # to one recipient; the other kinds go one by one


def fingerprints(settings: Alerts) -> dict[str, str]:
    """Of each recipient's address, by name."""
    addresses = {contact.name: contact.url.get_secret_value() for contact in settings.contacts}
    if settings.webhook_url:
        addresses[WEBHOOK] = settings.webhook_url
    return {name: hashlib.sha256(address.encode()).hexdigest()[:16] for name, address in addresses.items()}


def has_same_recipients(ledger: Ledger, settings: Alerts) -> bool:
    """Whether the service that keeps this ledger was started with these addresses."""
    return {name: route.fingerprint for name, route in ledger.routes.items()} == fingerprints(settings)


class Outbox:
    """`wake` is called after each change, and `ask_store` when a message waits for what only the store knows."""

    def __init__(
        self, data_dir: Path, config: Config, spool: Spool, wake: Callable[[], None], ask_store: Callable[[], None]
    ) -> None:
        self.behind_s = 0.0  # of the wall clock, as the store last had it
        self._store_read_up_s, self._awaits_store = -math.inf, False
        self._path, self._config, self._spool = data_dir / LEDGER_NAME, config, spool
        self._wake, self._ask_store = wake, ask_store
        self._lock = threading.Condition()
        self._under_way: dict[tuple[str, str], tuple[Due, float]] = {}  # by stay and recipient, with its start
        self._started_up_s = clock.read_clock().up_s
        self._ledger = load_ledger(data_dir, spool, clock.read_clock())
        self._spooled = self._filed = ""
        old_routes, self._ledger.routes = self._ledger.routes, {}
        with self.changing() as ledger:
            for name, fingerprint in fingerprints(config.alerts).items():
                old = old_routes.get(name)
                ledger.routes[name] = old if old and old.fingerprint == fingerprint else Route(fingerprint)
            for contact in config.alerts.contacts:
                if problem := contacts.address_problem(contact):
                    log.error("alerts: %s cannot be told: %s", contact.name, problem)
                    ledger.routes[contact.name].error = problem

    def now_s(self) -> float:
        return clock.read_clock().wall_s + self.behind_s

    @contextmanager
    def reading(self) -> Iterator[Ledger]:
        with self._lock:
            yield self._ledger

    @contextmanager
    def changing(self) -> Iterator[Ledger]:
        with self._lock:
            yield self._ledger
            now = clock.read_clock()
            for entry in self._ledger.entries.values():
                escalation.plan(entry, self._config.alerts, now.up_s)
            escalation.trim(self._ledger, now.up_s)
            if (state := repr(self._ledger)) != self._spooled:
                self._spooled = state
                with suppress(OSError):  # the file is still to come
                    self._spool.write(LEDGER_NAME, self._ledger.to_json(now))
                self._wake()

    def note_store_read(self, up_s: float) -> None:
        """Every acknowledgement from before then is in the ledger now."""
        with self._lock:
            self._store_read_up_s = up_s
            if self._awaits_store:
                self._wake()

    def save(self) -> None:
        """To the disk, for after a power cut. Raises OSError."""
        with self._lock:
            ledger, state = self._ledger, self._spooled
            if state == self._filed:
                return
            is_empty = not (ledger.entries or ledger.settled or ledger.routes)
            content = json.dumps(ledger.to_json(clock.read_clock())).encode()
        if is_empty:
            self._path.unlink(missing_ok=True)
        else:
            write_private(self._path, content)
        self._filed = state

    def send_due(self) -> float:
        """Start what is due. Returns the seconds until the next is, unless something changes first."""
        with self.changing() as ledger:
            up_s, next_up_s, self._awaits_store = clock.read_clock().up_s, math.inf, False
            for key, (due, started_up_s) in list(self._under_way.items()):
                if up_s - started_up_s >= STUCK_S:
                    self._finish(key, due, Result(f"it did not finish answering within {STUCK_S:g} s"), [])
            waiting = escalation.all_due(ledger, self._config.alerts)
            for due in sorted(waiting, key=lambda due: (not due.is_urgent, due.sending.attempts)):
                if (ready_up_s := self._ready_up_s(due, up_s)) > up_s:
                    next_up_s = min(next_up_s, ready_up_s)
                elif self._has_room(due):
                    self._start(due, up_s)
            return min([next_up_s, *(started_s + STUCK_S for _, started_s in self._under_way.values())]) - up_s

    def wait_until_sent(self, longest_s: float) -> bool:
        """Until no attempt is under way."""
        with self._lock:
            return self._lock.wait_for(lambda: not self._under_way, longest_s)

    def _ready_up_s(self, due: Due, up_s: float) -> float:
        if due.up_s > up_s or due.is_follow_up or due.entry.kind == "test":
            return due.up_s
        if due.name == WEBHOOK:
            needs_store, since_up_s = due.entry.alert_id is None, due.entry.began_up_s
        else:
            since_up_s = max(due.up_s, self._started_up_s)
            needs_store = due.up_s > due.entry.began_up_s and self._store_read_up_s < since_up_s
        if not needs_store or up_s >= since_up_s + STORE_WAIT_S:
            return due.up_s
        if self._store_read_up_s < since_up_s:
            self._awaits_store = True
            self._ask_store()
        return since_up_s + STORE_WAIT_S

    @staticmethod
    def _key(due: Due) -> tuple[str, str]:
        """The follow-ups of one stay go one by one, so that its two alerts do not both bring the same news."""
        return (f"news of {due.entry.stay}" if due.is_follow_up and due.entry.stay else due.entry.identity), due.name

    def _has_room(self, due: Due) -> bool:
        alike = sum((each.name, each.is_urgent) == (due.name, due.is_urgent) for each, _ in self._under_way.values())
        return self._key(due) not in self._under_way and alike < (MAX_URGENT_AT_ONCE if due.is_urgent else 1)

    def _start(self, due: Due, up_s: float) -> None:
        config, entry = self._config, due.entry
        topics = escalation.untold_news(self._ledger, entry, due.name)
        if due.name == WEBHOOK:
            send = partial(webhook.post, config.alerts, webhook.message_id(entry), webhook.body_of(config, entry))
        else:
            if due.is_follow_up:
                text = wording.follow_up_text(config, entry, topics)
            else:
                text = wording.alert_text(config, entry, due.name, sorted(entry.news, key=entry.news.__getitem__))
            contact = next(each for each in config.alerts.contacts if each.name == due.name)
            is_alarm = not due.is_follow_up and entry.kind in escalation.ESCALATING
            send = partial(contacts.tell, contact, *text, is_alarm=is_alarm)
        threading.Thread(target=self._attempt, args=(due, send, topics), name="alert", daemon=True).start()
        due.sending.attempts += not due.is_follow_up
        self._under_way[self._key(due)] = due, up_s

    def _attempt(self, due: Due, send: Callable[[], Result], topics: list[str]) -> None:
        with self._lock:  # until the attempt is counted in the spool
            pass
        try:
            result = send()
        except Exception as error:  # its text could hold the address
            result = Result(f"sending failed with {type(error).__name__}")
        with self.changing():
            key = self._key(due)
            if self._under_way.get(key, (None,))[0] is due:
                self._finish(key, due, result, topics)
            elif result.error is None:  # it was given up as stuck, and has arrived after all
                self._record(due, result, topics)

    def _finish(self, key: tuple[str, str], due: Due, result: Result, topics: list[str]) -> None:
        del self._under_way[key]
        self._lock.notify_all()
        self._record(due, result, topics)

    def _record(self, due: Due, result: Result, topics: list[str]) -> None:
        route = self._ledger.routes[due.name]
        if result.error and result.error != route.error:
            log.warning("alerts: %s has not been reached: %s", shown_name(due.name), result.error)
        escalation.record(due, route, result, topics, clock.read_clock().up_s, self.now_s())
