"""Alerts: raised once, listed, acknowledged, and marked as sent."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, Row, select, update
from sqlalchemy.dialects.sqlite import insert

from .tables import alerts, incidents

Kind = Literal["fall", "long_lie", "no_one_seen", "decline", "camera_down", "home_silent"]  # the last is the hub's
Delivery = Literal["none", "pending", "delivered"]
URGENT: tuple[Kind, ...] = ("fall", "long_lie")


@dataclass(frozen=True)
class Alert:
    """Instants are UTC seconds."""

    id: int
    identity: str  # names the occasion
    kind: Kind
    time_s: float  # when it happened or began
    raised_s: float
    message: str
    details: dict[str, Any]
    delivery: Delivery  # "none" when it was not to be sent
    attempts: int
    next_attempt_s: float | None
    delivered_s: float | None
    last_error: str | None
    resolved_s: float | None  # when the camera came back, someone was seen, or a decline was made up
    acknowledged_s: float | None
    acknowledged_by: str | None
    recipients: list[dict[str, Any]] | None = None  # each one's `name`, `attempts`, `delivered_s` and `error`


def _load(connection: Connection, query: Any) -> list[Alert]:
    return [Alert(**row._asdict()) for row in connection.execute(query)]


def is_raised(connection: Connection, identity: str) -> bool:
    return connection.scalar(select(alerts.c.id).where(alerts.c.identity == identity)) is not None


def raise_alert(
    connection: Connection,
    identity: str,
    kind: Kind,
    time_s: float,
    message: str,
    details: dict[str, Any] | None = None,
    *,
    now_s: float,
    send: bool = False,
) -> bool:
    """Store an alert, and with `send` queue it. False if this occasion already has one."""
    if is_raised(connection, identity):
        return False
    row = {"identity": identity, "kind": kind, "time_s": time_s, "raised_s": now_s, "message": message}
    connection.execute(insert(alerts).values(**row, details=details or {}, delivery="pending" if send else "none"))
    return True


def list_alerts(
    connection: Connection,
    limit: int | None = 100,
    before: int | None = None,
    *,
    kind: Kind | None = None,
    acknowledged: bool | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
) -> tuple[list[Alert], int | None]:
    """A page, the last raised first, and the `before` of the next page if there is one."""
    query = select(alerts).order_by(alerts.c.id.desc()).limit(limit and limit + 1)
    if before is not None:
        query = query.where(alerts.c.id < before)
    if kind is not None:
        query = query.where(alerts.c.kind == kind)
    if acknowledged is not None:
        query = query.where(alerts.c.acknowledged_s.is_not(None) == acknowledged)
    if start_s is not None:
        query = query.where(alerts.c.time_s >= start_s)
    if end_s is not None:
        query = query.where(alerts.c.time_s < end_s)
    found = _load(connection, query)
    return found[:limit], found[limit - 1].id if limit and len(found) > limit else None


def get_alert(connection: Connection, alert_id: int) -> Alert | None:
    return next(iter(_load(connection, select(alerts).where(alerts.c.id == alert_id))), None)


def identity_of_incident(row: Row[Any]) -> str:
    """Also its alert's. Rows from before incidents had their own keep the one that their alerts were given."""
    return str(row.identity or f"{row.kind}:{row.id}:{row.track_id}:{row.x_m}:{row.y_m}")


def incident_id_of(connection: Connection, alert: Alert) -> int | None:
    number = alert.identity.partition(":")[2].partition(":")[0]
    same = incidents.c.identity == alert.identity
    if alert.kind in URGENT and number.isdecimal() and len(number) < 18:
        same |= incidents.c.identity.is_(None) & (incidents.c.id == int(number))
    return connection.scalars(select(incidents.c.id).where(same)).first()


def alert_of_incident(connection: Connection, incident_id: int) -> Alert | None:
    row = connection.execute(select(incidents).where(incidents.c.id == incident_id)).first()
    if row is None:
        return None
    named = alerts.c.identity
    same = named == row.identity if row.identity else named.startswith(f"{row.kind}:{row.id}:", autoescape=True)
    return next(iter(_load(connection, select(alerts).where(same).order_by(alerts.c.id.desc()))), None)


def acknowledge_alert(connection: Connection, alert_id: int, by: str, now_s: float) -> Alert | None:
    """The alert as it now is, or None if there is none. The first acknowledgement stands."""
    unseen = (alerts.c.id == alert_id) & alerts.c.acknowledged_s.is_(None)
    connection.execute(update(alerts).where(unseen).values(acknowledged_s=now_s, acknowledged_by=by))
    return get_alert(connection, alert_id)


def unresolved(connection: Connection, kind: Kind) -> list[Alert]:
    return _load(connection, select(alerts).where(alerts.c.kind == kind, alerts.c.resolved_s.is_(None)))


def resolve_alert(connection: Connection, alert_id: int, time_s: float) -> None:
    connection.execute(update(alerts).where(alerts.c.id == alert_id).values(resolved_s=time_s))


def alerts_to_follow(connection: Connection, identities: Collection[str]) -> list[Alert]:
    """These, and all that are still to be sent."""
    wanted = alerts.c.identity.in_(identities) | (alerts.c.delivery == "pending")
    return _load(connection, select(alerts).where(wanted).order_by(alerts.c.id))


def settled_deliveries(connection: Connection) -> dict[str, str]:
    """By identity, for all that are not to be sent any more."""
    query = select(alerts.c.identity, alerts.c.delivery).where(alerts.c.delivery != "pending").order_by(alerts.c.id)
    return {row.identity: row.delivery for row in connection.execute(query)}


def update_alert(connection: Connection, identity: str, values: dict[str, Any]) -> Alert:
    connection.execute(update(alerts).where(alerts.c.identity == identity).values(values))
    return _load(connection, select(alerts).where(alerts.c.identity == identity))[0]
