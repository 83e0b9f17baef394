"""The report's second page: the day by the hour, and the list of falls and alerts."""

import math
from dataclasses import dataclass

from ...analysis.mobility.summary import Json
from ...store.acknowledgements import Acknowledgement
from ...store.alerts import URGENT, Alert
from .facts import Facts, Fall, Notice
from .falls import OUTCOMES, how_it_ended, what_happened
from .words import WORSE, duration, moment

_KINDS = {
    "fall": "Fall",
    "long_lie": "Long lie",
    "no_one_seen": "No one seen",
    "camera_down": "Camera not working",
    "decline": "Decline",
}
_WHOSE = {"own": "", "other_resident": " Probably the other resident.", "uncertain": " Perhaps someone else."}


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
class Event:
    time_s: float
    when: str
    title: str
    text: str
    is_urgent: bool
    is_open: bool
    fall_id: int | None
    unanswered: Alert | None
    answered_by: str | None
    note: str | None


def _answer(alerts: list[Alert], answers: list[Acknowledgement]) -> tuple[Alert | None, str | None, str | None]:
    names = [*(alert.acknowledged_by for alert in alerts), *(each.by for each in answers)]
    return (
        next((alert for alert in alerts if alert.acknowledged_s is None), None),
        next(filter(None, names), None),
        next((each.note for each in answers[::-1] if each.note), None),
    )


def _of_fall(fall: Fall, when: str) -> Event:
    episode, ending = fall.episode, how_it_ended(fall.episode)
    title, text = what_happened(episode), f"{ending[0].upper()}{ending[1:]}.{_WHOSE[fall.whose]}"
    if episode.outcome and not episode.counts:
        title, text = OUTCOMES[episode.outcome].removeprefix("A ").capitalize(), "Not counted as a fall."
    answer = _answer(fall.alerts, fall.answers)
    return Event(fall.time_s, when, title, text, episode.counts, fall.is_open, episode.id, *answer)


def _alert_text(alert: Alert) -> str:
    if alert.kind == "decline":
        worse = WORSE.get(alert.details.get("measure", ""))
        return (f"{worse.capitalize()}." if worse else alert.message) + (
            " Since recovered." if alert.resolved_s else ""
        )
    if alert.kind not in ("camera_down", "no_one_seen"):
        return alert.message
    cause = f" ({alert.details['cause']})" if "cause" in alert.details else ""
    return f"{f'Lasted {duration(alert.resolved_s - alert.time_s)}' if alert.resolved_s else 'Ongoing'}{cause}."


def _of_notice(notice: Notice, when: str) -> Event:
    alert = notice.alert
    when = when.partition(",")[0] if alert.kind == "decline" else when
    title, text = _KINDS.get(alert.kind, alert.kind.replace("_", " ").capitalize()), _alert_text(alert)
    if not notice.counts:
        title, text = "False alarm or test", alert.message
    is_urgent = notice.counts and alert.kind in URGENT
    return Event(alert.time_s, when, title, text, is_urgent, notice.is_open, None, *_answer([alert], notice.answers))


def events(facts: Facts) -> list[Event]:
    """Falls first, then the other alerts; of each the open ones first, and then the newest."""
    found = [_of_fall(each, moment(each.time_s, facts.site.zone)) for each in facts.episodes]
    found += [_of_notice(each, moment(each.time_s, facts.site.zone)) for each in facts.notices]
    return sorted(found, key=lambda event: (event.is_urgent, event.is_open, event.time_s), reverse=True)
