"""The report's second page: the day by the hour, the plan of the room, falls and alerts, and supervised tests."""

import math
from dataclasses import dataclass
from datetime import date

from ...analysis.mobility.periods import day_of
from ...analysis.mobility.summary import Json
from ...analysis.trends.types import Measure
from ...store.alerts import Alert
from ...store.assessments import Assessment
from .everyday import Everyday, everyday_beside
from .facts import Facts, Incident
from .words import WORSE, duration, moment

PLAN_REACH_M = 12.0  # beyond any camera's range
SAME_INCIDENT_S = 1.0
_KINDS = {
    "fall": "Fall",
    "long_lie": "Long on the floor",
    "no_one_seen": "No one seen",
    "camera_down": "Camera down",
    "decline": "Decline flagged",
}
_WHOSE = {"own": "", "other_resident": "Probably the other resident.", "uncertain": "Perhaps someone else."}


@dataclass(frozen=True)
class HourRow:
    label: str
    unit: str
    top: int
    values: list[float]


def hour_rows(day: Json) -> list[HourRow]:
    rows = []
    for label, section, name in (
        ("In view", "activity", "in_view_s"),
        ("Active", "activity", "active_s"),
        ("Walks", "gait", "walks"),
        ("Stand-ups", "stand_ups", "count"),
        ("Visitors", "visitors", "in_view_s"),
    ):
        is_time = name.endswith("_s")
        values = [(hour[section][name] or 0) / (60 if is_time else 1) for hour in day["hours"]]
        if section != "visitors" or any(values):
            top = 60 if name == "in_view_s" else max(math.ceil(max(values)), 2)
            rows.append(HourRow(label, "min" if is_time else "", top, values))
    return rows


@dataclass(frozen=True)
class Plan:
    """In centimetres, with the camera at 0, 0 and looking up the page."""

    left: int
    top: int
    width: int
    height: int
    paths: list[str]
    falls: list[tuple[int, int]]
    first: date


def room_plan(facts: Facts) -> Plan | None:
    def on_page(points_m: list[tuple[float, float]]) -> list[tuple[int, int]]:
        return [(round(100 * x_m), round(-100 * y_m)) for x_m, y_m in points_m if math.hypot(x_m, y_m) < PLAN_REACH_M]

    if not facts.paths:
        return None
    moved = max((mark.last_day for mark in facts.trends.marks if mark.kind == "camera_moved"), default=date.min)
    falls = on_page([fall.place_m for fall in facts.falls if fall.place_m and moved < fall.day <= facts.last])
    paths = [on_page(path) for _, path in facts.paths]
    xs, ys = zip((-150, -300), (150, 0), *falls, *(point for path in paths for point in path), strict=True)
    left, top = min(xs) - 40, min(ys) - 40
    lines = [" ".join(f"{x},{y}" for x, y in path) for path in paths]
    return Plan(left, top, max(xs) + 40 - left, max(ys) + 50 - top, lines, falls, facts.paths[-1][0])


@dataclass(frozen=True)
class Event:
    time_s: float
    when: str
    title: str
    text: str
    is_urgent: bool
    alert: Alert | None


def _incident_text(incident: Incident) -> str:
    since = f"For at least {duration(incident.time_s - incident.since_s)}." if incident.since_s else ""
    return f"{since} {_WHOSE[incident.whose]}".strip()


def _alert_text(alert: Alert) -> str:
    if alert.kind == "decline":
        worse = WORSE.get(alert.details.get("measure", ""))
        return (f"{worse.capitalize()}." if worse else alert.message) + (" It has passed." if alert.resolved_s else "")
    if alert.kind in ("fall", "long_lie"):
        return alert.message
    cause = f" ({alert.details['cause']})" if "cause" in alert.details else ""
    return f"{f'For {duration(alert.resolved_s - alert.time_s)}' if alert.resolved_s else 'Still so'}{cause}."


def events(facts: Facts) -> list[Event]:
    """Falls first, then the other alerts, each the newest first. A fall is listed even if no alert was raised."""
    zone, alerts, found = facts.site.zone, list(facts.alerts), []
    for each in facts.incidents:
        same = (one for one in alerts if one.kind == each.kind and abs(one.time_s - each.time_s) < SAME_INCIDENT_S)
        if alert := next(same, None):
            alerts.remove(alert)
        title = _KINDS.get(each.kind, each.kind)
        found.append(Event(each.time_s, moment(each.time_s, zone), title, _incident_text(each), True, alert))
    for alert in alerts:
        when = moment(alert.time_s, zone)
        when = when.partition(",")[0] if alert.kind == "decline" else when
        title, is_urgent = _KINDS.get(alert.kind, alert.kind), alert.kind in ("fall", "long_lie")
        found.append(Event(alert.time_s, when, title, _alert_text(alert), is_urgent, alert))
    return sorted(found, key=lambda event: (event.is_urgent, event.time_s), reverse=True)


@dataclass(frozen=True)
class DatedTest:
    assessment: Assessment
    day: date
    everyday: dict[Measure, Everyday]


def dated_tests(facts: Facts) -> list[DatedTest]:
    """The newest first."""
    dated = ((each, day_of(each.time_s, facts.site.zone)) for each in reversed(facts.assessments))
    return [DatedTest(each, day, everyday_beside(each.result, day, facts.trends)) for each, day in dated]
