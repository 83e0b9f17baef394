"""Takes the spool's messages into the outbox: falls and their news from capture, acknowledgements, and tests."""

import logging
import threading

from ...store import clock
from ...store.ledger import Entry, Ledger
from ...store.spool import Json, Spool
from ..config import Config
from . import escalation
from .outbox import Outbox
from .wording import TEST_MESSAGE, describe_incident

log = logging.getLogger(__name__)
TEST_WAITS_S = 60.0  # after which nobody is looking for its result any more


class Inbox:
    def __init__(self, config: Config, spool: Spool, outbox: Outbox) -> None:
        self._config, self._spool, self._outbox = config, spool, outbox
        self._taking = threading.Lock()

    def take(self) -> None:
        with self._taking:
            for message in self._spool.take():
                with self._outbox.changing() as ledger:
                    try:
                        self._apply(ledger, message)
                    except Exception:  # or it would block all that follow
                        log.exception("alerts: a message in the spool makes no sense")

    def _apply(self, ledger: Ledger, message: Json) -> None:
        up_s, now_s = clock.read_clock().up_s, self._outbox.now_s()
        boot_s = now_s - up_s
        match message["type"]:
            case "incident":
                self._add_incident(ledger, message, boot_s, up_s)
            case "news":
                for entry in ledger.entries.values():
                    if entry.stay == message["stay"]:
                        entry.news.setdefault(message["topic"], boot_s + message["up_s"])
            case "acknowledge" if message["identity"] in ledger.entries:
                escalation.acknowledge(ledger, ledger.entries[message["identity"]], message["by"], now_s)
            case "test" if up_s - message["up_s"] < TEST_WAITS_S:
                test = Entry(message["identity"], "test", now_s, now_s, TEST_MESSAGE, {}, began_up_s=up_s)
                ledger.entries.setdefault(test.identity, test)
            case "forget":
                ledger.entries.clear()
                ledger.settled.clear()

    def _add_incident(self, ledger: Ledger, message: Json, boot_s: float, up_s: float) -> None:
        identity, kind, time_s = message["identity"], message["kind"], boot_s + message["up_s"]
        if identity in ledger.settled:
            return
        row = {"identity": identity, "kind": kind, "time_s": time_s}
        if kind == "fall":
            row |= {"x_m": message["x_m"], "y_m": message["y_m"]}
        else:
            row["since_s"] = boot_s + message["since_up_s"]
        about = describe_incident(row, self._config.home.zone)
        new = Entry(identity, kind, time_s, boot_s + up_s, *about, simulated=message["simulated"], began_up_s=up_s)
        entry = ledger.entries.setdefault(identity, new)
        entry.stay, entry.incident = message["stay"], row
        for earlier in escalation.of_same_stay(ledger, entry):
            if "company" in earlier.news:
                entry.news["company"] = earlier.news["company"]
