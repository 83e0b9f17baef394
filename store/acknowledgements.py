"""Who answered an alert, what it turned out to be, and their notes. Entries are only ever added."""

from dataclasses import dataclass, replace

from sqlalchemy import Connection, exists, func, insert, select, update

from ..inputs.errors import InputError
from .alerts import Alert, acknowledge_alert, alert_of_incident, get_alert, identity_of_incident, incident_id_of
from .episodes import Episode, Outcome, episode_of
from .tables import acknowledgements, incidents

MAX_NOTE_LENGTH = 1000


@dataclass(frozen=True)
class Acknowledgement:
    time_s: float
    by: str
    outcome: Outcome | None
    note: str | None


def alerts_of(connection: Connection, episode: Episode) -> list[Alert]:
    return [alert for each in episode.incident_ids if (alert := alert_of_incident(connection, each))]


def _identities(connection: Connection, about: Episode | Alert) -> list[str]:
    """Not numbers, since a recovery can give a lost fall's number to a new one."""
    if isinstance(about, Alert):
        return [about.identity]
    rows = connection.execute(select(incidents).where(incidents.c.id.in_(about.incident_ids))).all()
    return sorted({*map(identity_of_incident, rows), *(alert.identity for alert in alerts_of(connection, about))})


def _tidy(note: str | None) -> str | None:
    """On one line, and without anything that a terminal would obey."""
    note = " ".join("".join(each if each.isprintable() else " " for each in note or "").split())
    if len(note) > MAX_NOTE_LENGTH:
        raise InputError(f"the note has {len(note)} characters; keep it to {MAX_NOTE_LENGTH}")
    return note or None


def _record(connection: Connection, about: Episode | Alert, alerts: list[Alert], entry: Acknowledgement) -> None:
    """A repeated request, or one that says nothing new of alerts that were all answered, adds no entry."""
    earlier = acknowledgements_of(connection, about)
    is_known = earlier and (not (entry.outcome or entry.note) or replace(earlier[-1], time_s=entry.time_s) == entry)
    if not is_known or any(alert.acknowledged_s is None for alert in alerts):
        row = {"incident_id": about.id if isinstance(about, Episode) else None, **vars(entry)}
        connection.execute(insert(acknowledgements).values(**row, alerts=_identities(connection, about)))


def acknowledge_episode(
    connection: Connection,
    episode: Episode,
    by: str,
    now_s: float,
    outcome: Outcome | None = None,
    note: str | None = None,
) -> None:
    """Answer the fall and its long lie together. A later outcome corrects an earlier one."""
    note, own = _tidy(note), alerts_of(connection, episode)
    for alert in own:
        acknowledge_alert(connection, alert.id, by, now_s)
    if outcome:
        connection.execute(update(incidents).where(incidents.c.id.in_(episode.incident_ids)).values(outcome=outcome))
    _record(connection, episode, own, Acknowledgement(now_s, by, outcome, note))


def acknowledge(
    connection: Connection,
    alert_id: int,
    by: str,
    now_s: float,
    outcome: Outcome | None = None,
    note: str | None = None,
) -> Alert | None:
    """The alert as it now is, or None if there is none. It keeps the name and time of its first acknowledgement."""
    alert = get_alert(connection, alert_id)
    if alert is None:
        return None
    if outcome == "fall" and alert.kind not in ("fall", "long_lie"):
        raise InputError(f"alert {alert_id} is not about a fall, so that cannot be its outcome")
    incident_id = incident_id_of(connection, alert)
    if episode := None if incident_id is None else episode_of(connection, incident_id, now_s):
        acknowledge_episode(connection, episode, by, now_s, outcome, note)
    else:
        _record(connection, alert, [alert], Acknowledgement(now_s, by, outcome, _tidy(note)))
    return acknowledge_alert(connection, alert_id, by, now_s)


def acknowledgements_of(connection: Connection, about: Episode | Alert) -> list[Acknowledgement]:
    """The oldest first. Those of a fall's alert are those of its episode."""
    table = acknowledgements.c
    named = func.json_each(table.alerts).table_valued("value")
    which = exists().select_from(named).where(named.c.value.in_(_identities(connection, about)))
    query = select(*table["time_s", "by", "outcome", "note"]).where(which).order_by(table.id)
    return [Acknowledgement(*row) for row in connection.execute(query)]
