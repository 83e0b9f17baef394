"""The alerts as `homegait alerts list` shows them."""

from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

from ...analysis.mobility.periods import local_time
from ...store import clock
from ...store.acknowledgements import acknowledgements_of
from ...store.alerts import Alert, list_alerts
from ...store.database import open_existing
from ...store.ledger import WEBHOOK, Entry, load_ledger, shown_name
from ...store.spool import Json, Spool


def _described(alert: Alert | Entry, zone: tzinfo) -> Json:
    def local(time_s: float | None) -> str | None:
        return None if time_s is None else local_time(time_s, zone)

    recipients = alert.recipients if isinstance(alert, Alert) else alert.recipients()
    return {
        "id": alert.id if isinstance(alert, Alert) else None,
        "kind": alert.kind,
        **{name: local(getattr(alert, f"{name}_s")) for name in ("time", "raised", "resolved", "acknowledged")},
        "acknowledged_by": alert.acknowledged_by,
        "delivery": alert.delivery if isinstance(alert, Alert) else alert.delivery(),
        "message": alert.message,
        "details": alert.details,
        "recipients": [
            {"name": each["name"], "attempts": each["attempts"], "delivered": local(each["delivered_s"])}
            | {"error": each["error"]}
            for each in recipients or ()
        ],
        "outcome": None,
        "notes": [],
    }


def recent_alerts(data_dir: Path, zone: tzinfo, limit: int, *, only_open: bool) -> list[Json]:
    """The oldest first. One that still waits for the disk has no id."""
    found = []
    with open_existing(data_dir) as store, store.read() as connection:
        alerts = list_alerts(connection, limit, acknowledged=False if only_open else None)[0]
        for alert in reversed(alerts):
            answers = acknowledgements_of(connection, alert)
            outcome = next((each.outcome for each in reversed(answers) if each.outcome), None)
            notes = [each.note for each in answers if each.note]
            found.append(_described(alert, zone) | {"outcome": outcome, "notes": notes})
    listed = {alert.identity for alert in alerts}
    for entry in load_ledger(data_dir, Spool(data_dir), clock.read_clock()).entries.values():
        is_unstored = entry.alert_id is None and entry.kind != "test" and entry.identity not in listed
        if is_unstored and not (only_open and entry.is_closed):
            found.append(_described(entry, zone))
    return found[-limit:]


def _short(time: str) -> str:
    return time[:16].replace("T", " ")


def alert_lines(alert: Json) -> Iterator[str]:
    yield f"{alert['id'] or '-':>4}  {_short(alert['time'])}  {alert['kind']:11}  {alert['message']}"
    facts = [] if alert["id"] else ["not yet stored"]
    for each in alert["recipients"]:
        name = shown_name(each["name"] or WEBHOOK)
        if each["delivered"]:
            facts.append(f"{name} was told at {_short(each['delivered'])}")
        else:
            facts.append(f"{name} was NOT reached" + (f": {each['error']}" if each["error"] else " yet"))
    if not alert["recipients"]:
        facts.append({"none": "sent to nobody", "pending": "NOT sent yet", "delivered": "sent"}[alert["delivery"]])
    if alert["resolved"]:
        facts.append(f"over since {_short(alert['resolved'])}")
    if alert["acknowledged"]:
        outcome = f": {alert['outcome'].replace('_', ' ')}" if alert["outcome"] else ""
        facts.append(f"acknowledged by {alert['acknowledged_by']} at {_short(alert['acknowledged'])}{outcome}")
    yield from (f"      {fact}" for fact in (*facts, *(f"note: {note}" for note in alert["notes"])))
