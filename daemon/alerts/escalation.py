"""Who is to be told what, and when. These functions only read and change the ledger; `outbox` does the sending."""

import random
from collections.abc import Iterator
from typing import NamedTuple

from ...store.alerts import URGENT
from ...store.ledger import WEBHOOK, Entry, Ledger, Route, Sending
from ..config import Alerts
from .attempt import Result

ESCALATING = (*URGENT, "home_silent")  # the other kinds go to all their contacts at once
FIRST_RETRY_S = 2.0
LONGEST_URGENT_RETRY_S, LONGEST_RETRY_S = 15.0, 300.0
URGENT_FAILURES = 40  # ten minutes' worth, after which a fall is tried no more often than the rest
MAX_FAILURES = 300  # a day's worth. An alert that has reached nobody, or is for the webhook, is never given up.
LONGEST_URGENT_QUIET_S, LONGEST_QUIET_S = 300.0, 3600.0  # whatever Retry-After asks for
FRESH_S = 86_400.0  # a contact who is added later is not told of an older alert
KEPT_ENTRIES, KEPT_SETTLED = 50, 10_000


class Due(NamedTuple):
    up_s: float
    entry: Entry
    name: str
    is_follow_up: bool

    @property
    def sending(self) -> Sending:
        return self.entry.sendings[self.name]

    @property
    def is_urgent(self) -> bool:
        return self.entry.kind in (*ESCALATING, "test")


def _recipients(settings: Alerts, kind: str) -> list[str]:
    return [contact.name for contact in settings.contacts_for(kind)] + [WEBHOOK] * bool(settings.webhook_url)


def _awaits(entry: Entry, name: str) -> bool:
    sending = entry.sendings.get(name)
    if sending is None or sending.delivered_s is not None:
        return False
    if entry.kind == "test":
        return not sending.failures
    return name == WEBHOOK or not (entry.is_closed or (sending.failures >= MAX_FAILURES and entry.has_reached_someone))


def plan(entry: Entry, settings: Alerts, up_s: float) -> None:
    """Give each recipient their turn, by the present settings, and mark the entry once nobody awaits it."""
    if entry.is_finished:
        return
    names = _recipients(settings, entry.kind)
    wait_s = settings.escalate_after_s if entry.kind in ESCALATING else 0.0
    for turn, name in enumerate(names):
        if name in entry.sendings and entry.sendings[name].attempts:
            continue
        due_up_s = entry.began_up_s + (0.0 if name == WEBHOOK else turn * wait_s)
        if name in entry.sendings or name == WEBHOOK or up_s - entry.began_up_s < FRESH_S:
            entry.sendings.setdefault(name, Sending(due_up_s)).due_up_s = due_up_s
    if names or not entry.sendings:  # an alert that has lost its recipients waits for new ones
        entry.sendings = {name: each for name, each in entry.sendings.items() if name in names or each.attempts}
        entry.is_finished = not any(_awaits(entry, name) for name in names)


def of_same_stay(ledger: Ledger, entry: Entry) -> list[Entry]:
    return [each for each in ledger.entries.values() if each is entry or (entry.stay and each.stay == entry.stay)]


def untold_news(ledger: Ledger, entry: Entry, name: str) -> list[str]:
    """A contact who was told of both a fall and its long lie gets each follow-up once."""
    if name == WEBHOOK or not entry.news:
        return []
    told = [
        topic for each in of_same_stay(ledger, entry) if name in each.sendings for topic in each.sendings[name].told
    ]
    if name == entry.acknowledged_by:
        told.append("acknowledged")
    return sorted(entry.news.keys() - told, key=entry.news.__getitem__)


def all_due(ledger: Ledger, settings: Alerts) -> Iterator[Due]:
    """Every message that is still to go, now or later."""
    for entry in ledger.entries.values():
        for name in _recipients(settings, entry.kind):
            if (sending := entry.sendings.get(name)) is None:
                continue
            due = Due(sending.due_up_s, entry, name, sending.delivered_s is not None)
            if due.is_follow_up:
                if sending.failures < MAX_FAILURES and untold_news(ledger, entry, name):
                    yield due
            elif not entry.is_finished and _awaits(entry, name):
                route = ledger.routes[name]
                # A new fall is worth one attempt even at a receiver that has asked for silence.
                if due.is_urgent and not (route.is_gone and sending.attempts):
                    yield due
                elif not route.is_gone:
                    yield due._replace(up_s=max(due.up_s, route.quiet_until_up_s))


def record(due: Due, route: Route, result: Result, topics: list[str], up_s: float, now_s: float) -> None:
    sending = due.sending
    route.error, route.is_gone = result.error, result.is_gone
    route.quiet_until_up_s = up_s + min(result.quiet_s, LONGEST_QUIET_S)
    if result.error is None:
        sending.delivered_s = sending.delivered_s or now_s
        sending.failures, sending.error, sending.due_up_s = 0, None, up_s
        sending.told += topics
        return
    is_urgent = due.is_urgent and sending.failures < URGENT_FAILURES
    wait_s = min(
        FIRST_RETRY_S * 2 ** min(sending.failures, 16), LONGEST_URGENT_RETRY_S if is_urgent else LONGEST_RETRY_S
    )
    quiet_s = min(result.quiet_s, LONGEST_URGENT_QUIET_S if is_urgent else LONGEST_QUIET_S)
    sending.due_up_s = up_s + max(wait_s * random.uniform(0.8, 1.0), quiet_s)
    sending.failures += 1
    if sending.delivered_s is None:
        sending.error = result.error


def acknowledge(ledger: Ledger, entry: Entry, by: str | None, time_s: float) -> None:
    """For the fall and its long lie alike. Where several have been called out, they learn who has taken it on."""
    stay = [each for each in of_same_stay(ledger, entry) if each.acknowledged_s is None]
    called = {name for each in stay for name, sending in each.sendings.items() if name and sending.attempts}
    for each in stay:
        each.acknowledged_s, each.acknowledged_by = time_s, by
        if len(called) > 1 and each.kind in ESCALATING:
            each.news["acknowledged"] = time_s


def is_open(entry: Entry, up_s: float) -> bool:
    """Whether anything may still happen to it."""
    if entry.kind == "test" or not entry.is_finished:
        return not entry.is_finished
    return entry.resolved_s is None and (entry.kind not in URGENT or up_s - entry.began_up_s < FRESH_S)


def trim(ledger: Ledger, up_s: float) -> None:
    """Of old alerts only the identity is kept, which is enough never to send one again."""
    done = [
        entry
        for entry in ledger.entries.values()
        if not is_open(entry, up_s) and (entry.alert_id is not None or entry.kind == "test")
    ]
    for entry in done[:-KEPT_ENTRIES]:
        ledger.settled[entry.identity] = ledger.entries.pop(entry.identity).delivery()
    for identity in list(ledger.settled)[:-KEPT_SETTLED]:
        del ledger.settled[identity]
