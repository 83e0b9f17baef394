"""Says of each home why it needs someone, and puts the most urgent first."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import partial
from typing import Literal, get_args

from ....analysis.mobility.periods import local_time
from ....analysis.mobility.summary import Json
from ...field.checks import duration
from .roster import Watched
from .state import FALL_KINDS, Alert, Episode, Flag

# In order. A room that is not observed, or in which nobody is seen, is as silent as a home that does not answer.
Urgency = Literal["on_floor", "fall", "silent", "unseen", "decline", "none"]
RANK = {urgency: rank for rank, urgency in enumerate(get_args(Urgency))}
LONG_LIE_STANDS_S = 24 * 3600.0  # unanswered, where nobody was seen to get up
NEW_DECLINE = timedelta(days=14)  # of a flag that has no alert to acknowledge
_TITLES = {
    "fall": "Unanswered fall",
    "long_lie": "Long time on the floor",
    "no_one_seen": "Nobody seen",
    "decline": "New decline",
}
_TITLES["camera_down"] = "Room not observed"
_URGENCIES: dict[str, Urgency] = {"fall": "fall", "long_lie": "fall", "decline": "decline"}
_URGENCIES |= {"no_one_seen": "unseen", "camera_down": "unseen"}
_PAUSES = {"paused": "Paused", "away": "Away", "consent withdrawn": "Consent withdrawn"}


@dataclass(frozen=True)
class Reason:
    urgency: Urgency
    title: str
    text: str
    age_s: float = 0.0
    acknowledge: str | None = None  # where to post, below the home's address, while nobody has
    acknowledged_by: str | None = None
    page: str | None = None  # the home's own page about it


@dataclass(frozen=True)
class Case:
    watched: Watched
    reasons: list[Reason]  # the most urgent first
    contact_age_s: float | None

    @property
    def urgency(self) -> Urgency:
        return self.reasons[0].urgency if self.reasons else "none"

    @property
    def order(self) -> tuple[list[int], float, str]:
        """Of two falls the newer comes first; otherwise a home with a second reason or a known decline."""
        ranks = sorted({RANK[each.urgency] for each in self.reasons} | {RANK["none"]})
        if self.urgency in ("on_floor", "fall"):
            return ranks[:1], self.reasons[0].age_s, self.watched.sort_name
        return ranks, -len(self.watched.state.history.flags), self.watched.sort_name


def _when(time: datetime, age_s: float) -> str:
    """On the home's own clock."""
    return f"{time:%H:%M}" if age_s < 12 * 3600 else f"{time.day} {time:%b}, {time:%H:%M}"


def _of_episode(episode: Episode, watched: Watched, home_now_s: float) -> Iterator[Reason]:
    """A fall and its long lie are one reason. It is answered on its own page, which asks what it was."""
    own = [each for each in watched.state.overview.alerts if each.id in episode.alert_ids]
    age_s, is_open = max(home_now_s - episode.time.timestamp(), 0.0), any(each.is_open for each in own)
    what, lay = (
        f"{'Fell' if episode.fell else 'Went down'} at {_when(episode.time, age_s)}",
        duration(episode.on_floor_s),
    )
    by = None if is_open else next((each.acknowledged_by for each in own), None)
    reason = partial(Reason, age_s=age_s, acknowledged_by=by, page=f"falls/{episode.id}")
    if episode.ending == "on_floor":
        title = "On the floor now" if watched.is_reachable else "On the floor at the last contact"
        yield reason("on_floor", title, f"{what}, {duration(age_s)} ago.")
    elif is_open and episode.ending == "got_up":
        yield reason("fall", f"Unanswered fall, {duration(age_s)} ago", f"{what}, and got up after {lay}.")
    elif is_open and any(_may_still_lie(each, home_now_s) for each in own):
        yield reason("on_floor", "May still be on the floor", f"{what}, and was lost from view after {lay}.")
    elif is_open:
        yield reason("fall", f"Unanswered fall, {duration(age_s)} ago", f"{what}, and was not seen to get up.")


def _may_still_lie(alert: Alert, home_now_s: float) -> bool:
    is_recent = home_now_s - alert.time.timestamp() < LONG_LIE_STANDS_S
    return alert.kind == "long_lie" and alert.is_open and is_recent and not (alert.recorded or alert.resolved)


def _of_alert(alert: Alert, home_now_s: float) -> Reason:
    age_s = max(home_now_s - alert.time.timestamp(), 0.0)
    urgency, title = _URGENCIES.get(alert.kind, "none"), _TITLES.get(alert.kind, "Alert")
    if _may_still_lie(alert, home_now_s):  # all that an older release can say
        urgency, title = "on_floor", "May still be on the floor"
    elif alert.kind in FALL_KINDS:
        title += f", {duration(age_s)} ago"
    elif alert.kind == "decline":
        title += f", found {alert.time.day} {alert.time:%b}"
    post = None if alert.acknowledged else f"acknowledge/{alert.id}"
    return Reason(urgency, title, alert.message, age_s, post, alert.acknowledged_by)


def _of_flag(flag: Flag, watched: Watched) -> Iterator[Reason]:
    """A flag whose alert is open is shown by that alert. Analysing again can move a flag, so its id may differ."""
    overview = watched.state.overview
    own = [
        each
        for each in overview.alerts
        if each.kind == "decline" and each.person == flag.person and (each.flag or "").startswith(f"{flag.measure}:")
        if each.time.date() >= flag.since
    ]
    if not any(each.is_open for each in own):
        is_new = not own and (overview.status.last_day or flag.raised_on) - flag.raised_on <= NEW_DECLINE
        yield Reason("decline", "New decline", flag.text) if is_new else Reason("none", "Known decline", flag.text)


def _of_contact(watched: Watched, age_s: float | None) -> Iterator[Reason]:
    if watched.is_awaited:
        yield Reason("none", "Invited", "It has not dialled in yet.")
    elif not watched.is_reachable:
        title = "No contact yet" if age_s is None else f"No contact for {duration(age_s)}"
        alert, text = watched.silence, "A fall there now would not show here."
        post = "acknowledge-silence" if alert and alert.acknowledged_s is None else None
        yield Reason("silent", title, text, 0.0, post, alert.acknowledged_by if alert else None)
    elif watched.history_error:
        yield Reason("none", "Figures may be out of date", f"Its days were not fetched: {watched.history_error}.")


def case_of(watched: Watched, now_s: float) -> Case:
    state = watched.state
    age_s = None if state.last_contact_s is None else max(now_s - state.last_contact_s, 0.0)
    home_now_s = now_s + state.clock_ahead_s
    episodes, reasons = state.overview.episodes or [], list(_of_contact(watched, age_s))
    told = {number for episode in episodes for number in episode.alert_ids}
    reasons += (reason for episode in episodes for reason in _of_episode(episode, watched, home_now_s))
    reasons += (_of_alert(each, home_now_s) for each in state.overview.alerts if each.is_open and each.id not in told)
    reasons += (reason for flag in state.history.flags for reason in _of_flag(flag, watched))
    if pause := state.overview.pause:
        until = f"Until {_when(pause.until, abs(pause.until.timestamp() - home_now_s))}." if pause.until else ""
        reasons.append(Reason("none", _PAUSES.get(pause.cause, "Paused"), until))
    return Case(watched, sorted(reasons, key=lambda each: (RANK[each.urgency], each.age_s)), age_s)


def caseload(homes: Iterable[Watched], now_s: float) -> list[Case]:
    return sorted((case_of(each, now_s) for each in homes), key=lambda case: case.order)


def describe(case: Case, zone: tzinfo) -> Json:
    watched, state = case.watched, case.watched.state
    open_alerts = [each.model_dump(mode="json") for each in state.overview.alerts if each.is_open]
    if (own := watched.silence) and not watched.is_reachable:
        times = {name: getattr(own, f"{name}_s") for name in ("time", "acknowledged")}
        told = {name: time_s and local_time(time_s, zone) for name, time_s in times.items()}
        given = {name: getattr(own, name) for name in ("kind", "message", "acknowledged_by")}
        open_alerts.append(dict.fromkeys(Alert.model_fields) | told | given)  # without an id, which would be the home's
    return {
        "home": watched.home.name,
        "id": watched.id,
        "urgency": case.urgency,
        "reachable": watched.is_reachable,
        "last_contact": state.last_contact_s and local_time(state.last_contact_s, zone),
        "error": watched.error or watched.history_error,
        "open_alerts": open_alerts,
        **state.history.model_dump(mode="json"),
        "pause": state.overview.pause and state.overview.pause.model_dump(mode="json"),
        "health": state.overview.status.model_dump(mode="json"),
    }
