"""The resident's page: whether the camera is on, the buttons that pause it, and their own week."""

import time
from datetime import date, timedelta
from typing import NamedTuple

from ...analysis.mobility.fields import OBSERVED
from ...analysis.mobility.periods import each_day
from ...analysis.mobility.summary import DayModel
from ...store import pauses
from ...store.days import load_days
from ...store.provenance import is_simulated
from ...store.status import store_status
from ..access.keys import Key
from ..http.pages import render
from ..report import words
from ..site import Site
from .status import read_choices

PAUSES = ((60, "1 hour"), (180, "3 hours"), (720, "12 hours"))  # in minutes
PARTLY_OFF_S = 3600.0


class Day(NamedTuple):
    day: date
    active_s: float | None = None  # None if nothing was measured
    walks: int = 0
    stand_ups: int = 0
    remark: str = ""


def _day(day: date, model: DayModel | None) -> Day:
    if model is None:
        return Day(day, remark="No figures")
    totals, missed_s = model.whole.totals, sum(model.whole.gaps.values())
    is_away = model.whole.gaps.get(pauses.AWAY, 0.0) > missed_s / 2
    if not totals.get(OBSERVED):
        return Day(day, remark="Away" if is_away else "Camera off")
    remark = f"{'Away' if is_away else 'Camera off'} for {words.duration(missed_s)}" if missed_s >= PARTLY_OFF_S else ""
    counts = round(totals.get("gait.walks", 0)), round(totals.get("stand_ups.count", 0))
    return Day(day, totals.get("activity.active_s", 0.0), *counts, remark)


def render_resident(site: Site, person: str, key: Key) -> str:
    state = store_status(site.store, site.zone, time.time())["capture"]["state"]
    with site.store.read() as connection:
        choices, simulated = read_choices(connection, site.zone), is_simulated(connection)
        first, last = choices.today - timedelta(7), choices.today - timedelta(1)
        models = {model.day: model for model in load_days(connection, first, last, person=person)}
    week = [_day(day, models.get(day)) for day in each_day(first, last)] if models else []
    return render(
        "resident.html",
        site=site,
        name=site.name_of(person),
        simulated=simulated,
        key=key,
        may_change=key.is_residents or key.role == "admin",
        state=state,
        choices=choices,
        pauses=PAUSES,
        may_add_hours=len(choices.hours) < pauses.MAX_DAILY_PAUSES,
        week=week[::-1],
        is_pooled=any(model.residents == "pooled" for model in models.values()),
        longest_s=max((day.active_s or 0.0 for day in week), default=0.0) or 1.0,
        words=words,
    )
