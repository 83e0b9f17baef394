"""Keeps the store and the outbox in step, whenever the disk allows.

From the store come new alerts, acknowledgements and endings. To it go the falls that were sent without it, and how each
delivery went. After a repair or a restore, the outbox puts back what the store has lost.
"""

import copy
from typing import Any, cast

from sqlalchemy import Connection

from ...store import alerts, clock
from ...store.acknowledgements import acknowledge
from ...store.alerts import Alert
from ...store.database import Store
from ...store.ledger import WEBHOOK, Entry, Ledger, Sending, shown_name
from ...store.provenance import is_simulated
from ...store.writer import add_incident
from ..config import Config
from . import escalation
from .inbox import Inbox
from .outbox import Outbox


def _progress(entry: Entry) -> dict[str, Any]:
    """The columns that say how its delivery has gone."""
    tried = {name: sending for name, sending in entry.sendings.items() if sending.attempts}
    errors = (f"{shown_name(name)}: {sending.error}" for name, sending in tried.items() if sending.error)
    return {
        "delivery": entry.delivery(),
        "attempts": sum(sending.attempts for sending in tried.values()),
        "delivered_s": min((each.delivered_s for each in tried.values() if each.delivered_s is not None), default=None),
        "last_error": next(errors, None),
        "recipients": entry.recipients() or None,
    }


def _is_stored(entry: Entry, alert: Alert | None) -> bool:
    if alert is None or (alert.acknowledged_s is None and entry.acknowledged_s is not None):
        return False
    if alert.resolved_s is None and entry.resolved_s is not None:
        return False
    return all(getattr(alert, name) == value for name, value in _progress(entry).items())


def _store(connection: Connection, entry: Entry) -> int:
    if entry.incident and not alerts.is_raised(connection, entry.identity):
        add_incident(connection, entry.incident, replace=False)
    about = entry.identity, cast(alerts.Kind, entry.kind), entry.time_s, entry.message, entry.details
    alerts.raise_alert(connection, *about, now_s=entry.raised_s)
    alert = alerts.update_alert(connection, entry.identity, _progress(entry))
    if entry.resolved_s is not None and alert.resolved_s is None:
        alerts.resolve_alert(connection, alert.id, entry.resolved_s)
    if entry.acknowledged_s is not None and alert.acknowledged_s is None:
        acknowledge(connection, alert.id, entry.acknowledged_by or "", entry.acknowledged_s)
    return alert.id


class Bookkeeper:
    def __init__(self, store: Store, config: Config, outbox: Outbox, inbox: Inbox) -> None:
        self._store, self._config, self._outbox, self._inbox = store, config, outbox, inbox
        self._generation: int | None = None

    def reconcile(self) -> None:
        """Raises StoreError, and can then be called again."""
        read_up_s = clock.read_clock().up_s
        with self._store.read() as connection:
            self._inbox.take()  # inside the transaction, so that an erasure is known before anything is put back
            generation = self._store.generation
            settled = alerts.settled_deliveries(connection) if generation != self._generation else {}
            with self._outbox.reading() as ledger:
                identities = list(ledger.entries)
            found = {alert.identity: alert for alert in alerts.alerts_to_follow(connection, identities)}
            self._outbox.behind_s, simulated = clock.clock_behind_s(connection), is_simulated(connection)
            with self._outbox.changing() as ledger:
                ledger.settled |= {name: delivery for name, delivery in settled.items() if name not in ledger.entries}
                for alert in found.values():
                    self._take(ledger, alert, simulated, read_up_s)
        self._generation = generation
        self._outbox.note_store_read(read_up_s)
        if any(self._unstored(found)):
            self._write(found, generation)

    def _take(self, ledger: Ledger, alert: Alert, simulated: bool, up_s: float) -> None:
        entry = ledger.entries.get(alert.identity)
        if entry is None:
            is_new = alert.delivery == "pending" and alert.identity not in ledger.settled
            if not (is_new and self._config.alerts.reaches_anyone(alert.kind)):
                return
            about = alert.identity, alert.kind, alert.time_s, alert.raised_s, alert.message, alert.details
            entry = ledger.entries[alert.identity] = Entry(*about, simulated=simulated, began_up_s=up_s)
            if alert.attempts and alert.recipients is None:  # an earlier release has been trying the webhook
                entry.began_up_s -= max(self._outbox.now_s() - alert.raised_s, 0.0)
                entry.sendings[WEBHOOK] = Sending(up_s, alert.attempts)
        entry.alert_id = alert.id
        if alert.acknowledged_s is not None and entry.acknowledged_s is None:
            escalation.acknowledge(ledger, entry, alert.acknowledged_by, alert.acknowledged_s)
        if alert.resolved_s is not None and entry.resolved_s is None:
            entry.resolved_s = entry.news["resolved"] = alert.resolved_s

    def _unstored(self, found: dict[str, Alert]) -> tuple[list[Entry], dict[str, str]]:
        """The entries that the store lacks or has wrong, and the delivery of old alerts that it takes for new."""
        up_s = clock.read_clock().up_s
        with self._outbox.reading() as ledger:
            entries = [
                copy.deepcopy(entry)
                for name, entry in ledger.entries.items()
                if entry.kind != "test" and not _is_stored(entry, found.get(name))
                if name in found or entry.alert_id is None or escalation.is_open(entry, up_s)
            ]
            pending = (name for name, alert in found.items() if alert.delivery == "pending")
            return entries, {name: ledger.settled[name] for name in pending if name in ledger.settled}

    def _write(self, found: dict[str, Alert], generation: int) -> None:
        with self._store.write() as connection:
            if self._store.generation != generation:  # what was read is of another file
                return
            entries, settled = self._unstored(found)
            ids = {entry.identity: _store(connection, entry) for entry in entries}
            for identity, delivery in settled.items():
                alerts.update_alert(connection, identity, {"delivery": delivery})
        with self._outbox.changing() as ledger:
            for identity in ids.keys() & ledger.entries.keys():
                ledger.entries[identity].alert_id = ids[identity]
