"""Who has been told of which alert, and who is still to be.

It is kept apart from the database, in the spool and in a file: sending then needs no disk, and no repair or restore
can have an alert sent twice. Instants named `up_s` count from boot, so that setting the clock moves no deadline.
"""

import dataclasses
import json
import logging
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .alerts import Delivery
from .clock import Clock
from .spool import Json, Spool

log = logging.getLogger(__name__)
LEDGER_NAME = "outbox.json"
WEBHOOK = ""  # as a recipient; no contact can have this name


def shown_name(name: str) -> str:
    return "the webhook" if name == WEBHOOK else name


@dataclass
class Sending:
    """One alert on its way to one recipient, and then its follow-ups."""

    due_up_s: float
    attempts: int = 0  # at the alert itself
    failures: int = 0  # in a row
    delivered_s: float | None = None
    error: str | None = None
    told: list[str] = field(default_factory=list)  # the topics of the news that has arrived
    token: str = field(default_factory=lambda: secrets.token_hex(16))  # in the link that acknowledges


@dataclass
class Entry:
    """An alert as the outbox holds it. The first fields are those of the stored one."""

    identity: str
    kind: str
    time_s: float
    raised_s: float
    message: str
    details: Json
    resolved_s: float | None = None
    acknowledged_s: float | None = None
    acknowledged_by: str | None = None
    alert_id: int | None = None  # None until it is stored
    simulated: bool = False
    incident: Json | None = None  # its row, in case capture never gets to store it
    stay: str | None = None  # shared by a fall and its long lie
    began_up_s: float = 0.0
    news: dict[str, float] = field(default_factory=dict)  # when each thing happened since, by topic
    sendings: dict[str, Sending] = field(default_factory=dict)  # by the recipient's name
    is_finished: bool = False  # the alert itself goes to nobody more

    @property
    def is_closed(self) -> bool:
        return self.acknowledged_s is not None or self.resolved_s is not None

    @property
    def has_reached_someone(self) -> bool:
        return any(sending.delivered_s is not None for sending in self.sendings.values())

    def delivery(self) -> Delivery:
        """Delivered once someone has it, and the webhook too if there is one."""
        awaits_webhook = WEBHOOK in self.sendings and self.sendings[WEBHOOK].delivered_s is None
        if not self.is_finished and (awaits_webhook or not self.has_reached_someone):
            return "pending"
        return "delivered" if self.has_reached_someone else "none"

    def recipients(self) -> list[Json]:
        """Those who have been tried, as the store keeps them. The webhook's name is None."""
        return [
            {"name": name or None, "attempts": each.attempts, "delivered_s": each.delivered_s, "error": each.error}
            for name, each in self.sendings.items()
            if each.attempts
        ]


@dataclass
class Route:
    """How the last attempt to reach one recipient went."""

    fingerprint: str  # of the address
    error: str | None = None
    is_gone: bool = False  # the webhook answered 410
    quiet_until_up_s: float = 0.0


@dataclass
class Ledger:
    entries: dict[str, Entry] = field(default_factory=dict)  # by identity, the oldest first
    settled: dict[str, str] = field(default_factory=dict)  # the `delivery` of alerts that need no entry any more
    routes: dict[str, Route] = field(default_factory=dict)

    def to_json(self, clock: Clock) -> Json:
        return dataclasses.asdict(self) | {"boot_id": clock.boot_id, "up_s": clock.up_s, "wall_s": clock.wall_s}

    def by_token(self, token: str) -> tuple[Entry, str] | None:
        """The alert, and the name of the contact who was sent this link."""
        for entry in self.entries.values():
            for name, sending in entry.sendings.items():
                if secrets.compare_digest(sending.token.encode(), token.encode(errors="replace")):
                    return entry, name
        return None


def _known_fields(kind: Any, values: Json) -> Json:
    """So that the file can still be read after going back to an earlier release."""
    return {each.name: values[each.name] for each in dataclasses.fields(kind) if each.name in values}


def _from_json(saved: Json, clock: Clock) -> Ledger:
    shift_s = 0.0
    if saved["boot_id"] != clock.boot_id:  # at least the time since boot has passed, whatever the clock says
        shift_s = clock.up_s - saved["up_s"] - max(clock.wall_s - saved["wall_s"], clock.up_s)
    ledger = Ledger(settled=dict(saved["settled"]))
    for name, values in saved["routes"].items():
        ledger.routes[name] = route = Route(**_known_fields(Route, values))
        route.quiet_until_up_s += shift_s
    for identity, values in saved["entries"].items():
        ledger.entries[identity] = entry = Entry(**_known_fields(Entry, values))
        entry.began_up_s += shift_s
        entry.sendings = {name: Sending(**_known_fields(Sending, each)) for name, each in values["sendings"].items()}
        for sending in entry.sendings.values():
            sending.due_up_s += shift_s
    return ledger


def load_ledger(data_dir: Path, spool: Spool, clock: Clock) -> Ledger:
    """The spool's copy is never the older one."""
    try:
        saved = spool.read(LEDGER_NAME) or json.loads((data_dir / LEDGER_NAME).read_bytes())
        return _from_json(saved, clock)
    except FileNotFoundError:
        return Ledger()
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        log.warning("%s cannot be read, so a pending alert may be sent again: %r", data_dir / LEDGER_NAME, error)
        return Ledger()


def post_acknowledgement(spool: Spool, entry: Entry, by: str) -> None:
    """The sending service stops the escalation, and stores this when it can."""
    spool.post({"type": "acknowledge", "identity": entry.identity, "by": by})


def forget_alerts(data_dir: Path) -> None:
    """For when the home's data is erased or replaced. A running service drops what it holds in memory too."""
    for name in (LEDGER_NAME, f"{LEDGER_NAME}.draft"):
        (data_dir / name).unlink(missing_ok=True)
    spool = Spool(data_dir)
    with suppress(OSError):
        spool.clear()
        spool.post({"type": "forget"})
