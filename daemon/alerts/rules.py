"""What raises an alert, and what resolves it. All is read from the store. docs/reference/alerts.md gives the rules."""

import secrets
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, Row, func, select

from ...analysis.mobility.counting import RESIDENTS
from ...analysis.mobility.periods import day_bounds, day_of, length_s, union, without
from ...analysis.trends.baseline import compute_trends, new_flags
from ...analysis.trends.types import TrendFlag
from ...store import alerts, clock
from ...store.database import Store
from ...store.pauses import PAUSE_CAUSES, away_between, pause_in_force
from ...store.spans import EXPIRED
from ...store.tables import days, incidents, spans, tracks
from ...store.trends import load_trend_days
from ..config import Config
from .wording import describe_incident, when

FRESH_DECLINE = timedelta(days=14)
IN_VIEW_S = 60.0
_LIVE_SPAN = spans.c.recording_id.is_(None) & spans.c.cause.is_distinct_from(EXPIRED)
_OBSERVED_LIVE = spans.c.recording_id.is_(None) & spans.c.cause.is_(None)
Progress = tuple[int, ...]  # how far the stored rows have come, in ids and lengths, which no clock can change


@dataclass(frozen=True)
class _Occasion:
    identity: str
    kind: alerts.Kind
    time_s: float
    message: str
    details: dict[str, Any] = field(default_factory=dict)
    live: bool = True  # what a recording shows is over, and is not sent


def _identity(kind: str, progress: Progress) -> str:
    """It says how far the rows had come. The rest is random, because a recovery uses ids again."""
    return ":".join((kind, *map(str, progress), secrets.token_hex(16)))


def _has_progressed(alert: alerts.Alert, progress: Progress, time_s: float) -> bool:
    """Whether something has been stored since the alert was raised. An earlier release named only its time."""
    raised_at = alert.identity.split(":")[1:-1]
    return progress > tuple(map(int, raised_at)) if raised_at else time_s > alert.time_s


@dataclass(frozen=True)
class _Outage:
    """The time since the room was last observed, or monitoring paused."""

    since_s: float
    length_s: float
    cause: str
    progress: Progress  # of observing; a pause does not mend a camera


def _outage(connection: Connection, now_s: float) -> _Outage | None:
    """By the order and the lengths of the spans, since their dates jump with the clock."""
    newest = select(spans).where(_LIVE_SPAN).order_by(spans.c.id.desc()).limit(1)
    observed = connection.execute(newest.where(spans.c.cause.is_(None))).first()
    paused = newest.where(spans.c.cause.in_(PAUSE_CAUSES), spans.c.id > (observed.id if observed else 0))
    good = connection.execute(paused).first() or observed
    later = connection.execute(select(spans).where(_LIVE_SPAN, spans.c.id > (good.id if good else 0)).order_by("id"))
    # The time switched off is stored anew when the clock is put right, and so out of its order.
    lost = [row for row in later if row.cause != clock.SWITCHED_OFF or not good or row.end_s > good.end_s]
    last = max(lost, key=lambda row: (row.cause != clock.SWITCHED_OFF, row.id)) if lost else good
    if last is None:
        return None
    lost_s = sum(row.end_s - row.start_s for row in lost) + max(now_s - last.end_s, 0.0)
    cause = last.cause if lost else "capture is not running"
    # In half seconds, cut at an odd place, so that moving both ends cannot tip a round length over.
    progress = (observed.id, int(2 * (observed.end_s - observed.start_s) + 0.1234567)) if observed else (0, 0)
    return _Outage(good.end_s if good else min(row.start_s for row in lost), lost_s, cause, progress)


class AlertRules:
    """Each check can be repeated at any time, in any process. It writes only when something has changed.

    Without `now_s`, a check takes the present from the same transaction as the rows that it is compared with.
    """

    def __init__(self, store: Store, config: Config) -> None:
        self._store, self._config, self._zone = store, config, config.home.zone
        self._incidents_done = (store.generation, 0)
        self._days_done: tuple[Any, ...] | None = None

    def _apply(self, now_s: float, occasions: list[_Occasion], resolved_s: dict[int, float] | None = None) -> None:
        if not (occasions or resolved_s):
            return
        with self._store.write() as connection:
            for alert_id, time_s in (resolved_s or {}).items():
                alerts.resolve_alert(connection, alert_id, time_s)
            for each in occasions:
                if each.kind not in ("camera_down", "no_one_seen") or not alerts.unresolved(connection, each.kind):
                    send = each.live and self._config.alerts.reaches_anyone(each.kind)
                    about = each.identity, each.kind, each.time_s, each.message, each.details
                    alerts.raise_alert(connection, *about, now_s=now_s, send=send)

    def check_falls(self, now_s: float | None = None) -> None:
        """Whoever it is: people are only told apart at night, and a visitor on the floor needs help too."""
        with self._store.read() as connection:
            generation, done = self._store.generation, self._incidents_done
            after = done[1] if done[0] == generation else 0
            rows = connection.execute(select(incidents).where(incidents.c.id > after).order_by(incidents.c.id)).all()
            unraised = [row for row in rows if not alerts.is_raised(connection, alerts.identity_of_incident(row))]
            if unraised and now_s is None:
                now_s = clock.now_s(connection)
        self._apply(now_s or 0.0, [self._incident(row) for row in unraised])
        self._incidents_done = generation, rows[-1].id if rows else after

    def _incident(self, row: Row[Any]) -> _Occasion:
        about = describe_incident(row._asdict(), self._zone)
        return _Occasion(alerts.identity_of_incident(row), row.kind, row.time_s, *about, row.recording_id is None)

    def check_camera(self, now_s: float | None = None, *, watched_s: float = 0.0, is_observing: bool = False) -> None:
        """A camera is expected once one is configured or has ever run.

        `watched_s` is how long the caller has been watching, and `is_observing` is capture's own word, which holds
        also while it can store nothing.
        """
        with self._store.read() as connection:
            rows_now_s = clock.rows_now_s(connection) if now_s is None else now_s
            now_s = clock.now_s(connection) if now_s is None else now_s
            outage, open_alerts = _outage(connection, rows_now_s), alerts.unresolved(connection, "camera_down")
            is_paused = pause_in_force(connection, now_s, self._zone) is not None
            has_captured = clock.has_captured_since_boot(connection)
        if is_observing:
            self._apply(now_s, [], {each.id: now_s for each in open_alerts})
            return
        if outage is None and self._config.camera.source and self._config.services.capture:
            outage = _Outage(now_s - watched_s, watched_s, "capture is not running", (0, 0))
        if outage is None:
            return
        down_s = max(outage.length_s, watched_s if has_captured is False else 0.0)  # the clock may be slow
        back = [each for each in open_alerts if _has_progressed(each, outage.progress, outage.since_s)]
        occasions = []
        if back == open_alerts and down_s >= 60 * self._config.alerts.camera_down_min and not is_paused:
            since = when(outage.since_s, self._zone)
            message = f"The room has not been observed since {since} ({outage.cause}). A fall would go unseen."
            about = outage.since_s, message, {"cause": outage.cause}
            occasions.append(_Occasion(_identity("camera_down", outage.progress), "camera_down", *about))
        self._apply(now_s, occasions, {each.id: min(outage.since_s, now_s) for each in back})

    def check_absence(self, now_s: float | None = None) -> None:
        """Only observed time counts, so a dead camera is never an empty room. Nor is time away, or expired time."""
        live = tracks.c.recording_id.is_(None)
        with self._store.read() as connection:
            now_s = clock.rows_now_s(connection) if now_s is None else now_s
            seen_s = connection.scalar(select(func.max(tracks.c.end_s)).where(live, tracks.c.start_s <= now_s)) or 0.0
            expired = (spans.c.cause == EXPIRED) & (spans.c.end_s > seen_s) & (spans.c.start_s <= now_s)
            seen_s = connection.scalar(select(func.max(spans.c.end_s)).where(expired)) or seen_s
            progress = (connection.scalar(select(func.max(tracks.c.id)).where(live)) or 0,)
            query = select(spans.c.start_s, spans.c.end_s).where(_OBSERVED_LIVE, spans.c.end_s > seen_s)
            empty = union((max(start_s, seen_s), min(end_s, now_s)) for start_s, end_s in connection.execute(query))
            hours = length_s(without(empty, away_between(connection, seen_s, now_s))) / 3600
            open_alerts = alerts.unresolved(connection, "no_one_seen")
        is_empty = hours >= self._config.alerts.no_one_seen_h
        # After a restore, someone who comes back can get a lower id than the alert names.
        is_in_view = now_s - seen_s < IN_VIEW_S and not is_empty
        back = [each for each in open_alerts if is_in_view or _has_progressed(each, progress, seen_s)]
        occasions = []
        if back == open_alerts and is_empty:
            since_s = seen_s or empty[0][0]
            message = (
                f"No one has been seen since {when(since_s, self._zone)}, in {hours:.0f} hours of observing the room."
            )
            about = since_s, message, {"observed_h": round(hours, 1)}
            occasions.append(_Occasion(_identity("no_one_seen", progress), "no_one_seen", *about))
        self._apply(now_s, occasions, {each.id: min(seen_s, now_s) for each in back})

    def check_decline(self, now_s: float | None = None) -> None:
        with self._store.read() as connection:
            now_s = clock.now_s(connection) if now_s is None else now_s
            analysed = connection.execute(select(func.count(), func.total(days.c.analysed_s))).one()
            state = (self._store.generation, *analysed)
            if state == self._days_done:
                return
            histories = {person: load_trend_days(connection, person) for person in RESIDENTS}
            raised, _ = alerts.list_alerts(connection, None, kind="decline")
        occasions, recovered = [], {}
        for number, (person, history) in enumerate(histories.items(), 1):
            flags = compute_trends(history, self._config.clinical.min_valid_day_h / 24).flags
            own = {each.details["flag"]: each for each in raised if each.details.get("person") == person}
            whose = {"two": f"Resident {number}: ", "pooled": "Both residents together: "}
            residents = {day.day: day.residents for day in history}
            with self._store.read() as connection:
                for flag in new_flags(flags, own):
                    message = whose.get(residents[flag.raised_on], "") + flag.text
                    occasions.append(self._decline(connection, person, flag, message, now_s))
            made_up = [flag for flag in flags if flag.status == "recovered"]
            for flag_id, alert in own.items():
                if alert.resolved_s is None and new_flags(made_up, [flag_id]) != made_up:
                    recovered[alert.id] = now_s
        self._apply(now_s, occasions, recovered)
        self._days_done = state

    def _decline(self, connection: Connection, person: str, flag: TrendFlag, message: str, now_s: float) -> _Occasion:
        start_s, end_s = day_bounds(flag.raised_on, self._zone)
        that_day = select(spans.c.id).where(_OBSERVED_LIVE, spans.c.end_s > start_s, spans.c.start_s < end_s)
        live = connection.scalar(that_day.limit(1)) is not None
        live &= flag.status == "continuing" and day_of(now_s, self._zone) - flag.raised_on <= FRESH_DECLINE
        details = {
            "person": person,
            "flag": flag.id,
            "measure": flag.measure,
            "onset": flag.kind,
            "since": flag.since.isoformat(),
            "change": round(flag.change.value, 4),
        }
        return _Occasion(f"decline:{person}:{flag.id}", "decline", end_s - 1, message, details, live)
