"""What raises an alert, and what resolves it. All is read from the store. docs/alerts.md gives the rules."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Row, func, select

from ...analysis.mobility.counting import RESIDENTS
from ...analysis.mobility.periods import day_bounds, day_of, length_s, local_time, union
from ...analysis.trends.baseline import compute_trends, new_flags
from ...analysis.trends.types import TrendFlag
from ...store import alerts
from ...store.database import Store
from ...store.spans import EXPIRED
from ...store.tables import days, incidents, spans, tracks
from ...store.trends import load_trend_days
from ..config import Config

FRESH_DECLINE = timedelta(days=14)
_LIVE_SPAN = spans.c.recording_id.is_(None) & spans.c.cause.is_distinct_from(EXPIRED)
_OBSERVED_LIVE = spans.c.recording_id.is_(None) & spans.c.cause.is_(None)


@dataclass(frozen=True)
class _Occasion:
    identity: str
    kind: alerts.Kind
    time_s: float
    message: str
    details: dict[str, Any] = field(default_factory=dict)
    live: bool = True  # what a recording shows is over, and is not sent


class AlertRules:
    """Each check can be repeated at any time, in any process. It writes only when something has changed."""

    def __init__(self, store: Store, config: Config) -> None:
        self._store, self._config, self._zone = store, config, config.home.zone
        self._incidents_done = (store.generation, 0)
        self._days_done: tuple[Any, ...] | None = None

    def _when(self, time_s: float) -> str:
        return f"{datetime.fromtimestamp(time_s, self._zone):%H:%M on %Y-%m-%d}"

    def _apply(self, now_s: float, occasions: list[_Occasion], resolved_s: dict[int, float] | None = None) -> None:
        if not (occasions or resolved_s):
            return
        with self._store.write() as connection:
            for each in occasions:
                send = each.live and self._config.alerts.webhook_url is not None
                about = each.identity, each.kind, each.time_s, each.message, each.details
                alerts.raise_alert(connection, *about, now_s=now_s, send=send)
            for alert_id, time_s in (resolved_s or {}).items():
                alerts.resolve_alert(connection, alert_id, time_s)

    def check_falls(self, now_s: float) -> None:
        """Whoever it is: people are only told apart at night, and a visitor on the floor needs help too."""
        with self._store.read() as connection:
            generation, done = self._store.generation, self._incidents_done
            after = done[1] if done[0] == generation else 0
            rows = connection.execute(select(incidents).where(incidents.c.id > after).order_by(incidents.c.id)).all()
        self._apply(now_s, [self._incident(row) for row in rows])
        self._incidents_done = generation, rows[-1].id if rows else after

    def _incident(self, row: Row[Any]) -> _Occasion:
        live = row.recording_id is None
        details: dict[str, Any] = {"recorded": not live}
        if row.kind == "fall":
            message = f"Someone fell at {self._when(row.time_s)}."
            details |= {name: value and round(value, 2) for name, value in (("x_m", row.x_m), ("y_m", row.y_m))}
        else:
            message = f"Someone has been on the floor since {self._when(row.since_s)}."
            details["since"] = local_time(row.since_s, self._zone)
        message += "" if live else " This was found in a recording."
        return _Occasion(alerts.identity_of_incident(row), row.kind, row.time_s, message, details, live)

    def check_camera(self, now_s: float, watching_since_s: float) -> None:
        """A camera is expected once one is configured or has ever run."""
        begun = spans.c.start_s <= now_s  # what a clock stamped while it ran ahead must not hide a fault
        with self._store.read() as connection:
            observed_s = connection.scalar(select(func.max(spans.c.end_s)).where(_OBSERVED_LIVE, begun))
            last = connection.execute(
                select(spans).where(_LIVE_SPAN, begun).order_by(spans.c.end_s.desc()).limit(1)
            ).first()
            down_s = observed_s
            if down_s is None:
                down_s = connection.scalar(select(func.min(spans.c.start_s)).where(_LIVE_SPAN, begun))
            open_alerts = alerts.unresolved(connection, "camera_down")
        if down_s is None and self._config.camera.source and self._config.services.capture:
            down_s = watching_since_s
        back = {each.id: min(observed_s, now_s) for each in open_alerts if observed_s and observed_s > each.time_s}
        occasions = []
        if len(back) == len(open_alerts) and down_s and now_s - down_s >= 60 * self._config.alerts.camera_down_min:
            cause = (last and last.cause) or "capture is not running"
            message = f"The room has not been observed since {self._when(down_s)} ({cause}). A fall would go unseen."
            occasions.append(_Occasion(f"camera_down:{down_s:.3f}", "camera_down", down_s, message, {"cause": cause}))
        self._apply(now_s, occasions, back)

    def check_absence(self, now_s: float) -> None:
        """Only observed time counts, so a dead camera is never an empty room."""
        live = tracks.c.recording_id.is_(None) & (tracks.c.start_s <= now_s)
        with self._store.read() as connection:
            seen_s = connection.scalar(select(func.max(tracks.c.end_s)).where(live))
            since_s = seen_s or 0.0
            query = select(spans.c.start_s, spans.c.end_s).where(_OBSERVED_LIVE, spans.c.end_s > since_s)
            empty = union((max(start_s, since_s), min(end_s, now_s)) for start_s, end_s in connection.execute(query))
            open_alerts = alerts.unresolved(connection, "no_one_seen")
        back = {each.id: min(seen_s, now_s) for each in open_alerts if seen_s and seen_s > each.time_s}
        occasions, hours = [], length_s(empty) / 3600
        if len(back) == len(open_alerts) and hours >= self._config.alerts.no_one_seen_h:
            since_s = seen_s or empty[0][0]
            message = f"No one has been seen since {self._when(since_s)}, in {hours:.0f} hours of observing the room."
            details = {"observed_h": round(hours, 1)}
            occasions.append(_Occasion(f"no_one_seen:{since_s:.3f}", "no_one_seen", since_s, message, details))
        self._apply(now_s, occasions, back)

    def check_decline(self, now_s: float) -> None:
        with self._store.read() as connection:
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
