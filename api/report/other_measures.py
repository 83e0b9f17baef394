"""Small weekly charts of measures that raise no flag, below the main three."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby, pairwise
from statistics import fmean

from ...analysis.mobility.periods import period_start
from ...analysis.mobility.summary import DayModel
from ...analysis.trends.baseline import (
    BASELINE_DAYS,
    LATEST_DAYS,
    MIN_ACTIVITY_COVERAGE,
    MIN_BASELINE_DAYS,
    MIN_STAND_UPS,
    MIN_WEEK_DAYS,
)
from .charts import Scale, Timeline
from .everyday import break_days
from .facts import Facts
from .words import Unit

Point = tuple[float, float]  # in percent of the plot


@dataclass(frozen=True)
class SmallChart:
    label: str
    unit: Unit
    now: float  # the mean of the latest days
    earlier: float | None  # that of the span's first comparable days
    earlier_day: date
    scale: Scale
    points: list[Point]
    joins: list[tuple[Point, Point]]


def _total(name: str) -> Callable[[DayModel], float | None]:
    return lambda model: model.whole.totals.get(name, 0.0)


def _hands_pct(model: DayModel) -> float | None:
    moments = model.whole.moments.get("stand_ups.hands_pushed_pct")
    return moments.mean if moments and moments.n >= MIN_STAND_UPS else None


def _chart(
    label: str, unit: Unit, least_range: float, days: dict[date, float], breaks: list[date], timeline: Timeline
) -> SmallChart:
    def period_of(day: date) -> tuple[date, int]:
        return period_start(day, "week" if timeline.period_name == "week" else "month"), sum(b <= day for b in breaks)

    periods = [(stretch, list(run)) for (_, stretch), run in groupby(days, period_of)]
    periods = [(stretch, run) for stretch, run in periods if len(run) >= MIN_WEEK_DAYS] or periods
    means = [fmean(days[day] for day in run) for _, run in periods]
    scale = Scale.around([0.0, *means], least_range, unit, 3)
    points = [(timeline.middle(run[0], run[-1]), scale.y(mean)) for (_, run), mean in zip(periods, means, strict=True)]
    longest_gap = timedelta(7 if timeline.period_name == "week" else 31)
    joins = [
        pair
        for pair, (one, later) in zip(pairwise(points), pairwise(periods), strict=True)
        if one[0] == later[0] and later[1][0] - one[1][-1] <= longest_gap
    ]
    comparable = [day for day in days if period_of(day)[1] == period_of(max(days))[1]]
    latest, first = comparable[-LATEST_DAYS:], comparable[:-LATEST_DAYS][:BASELINE_DAYS]
    earlier = fmean(days[day] for day in first) if len(first) >= MIN_BASELINE_DAYS else None
    middle = (first or latest)[len(first) // 2]
    return SmallChart(label, unit, fmean(days[day] for day in latest), earlier, middle, scale, points, joins)


def other_charts(facts: Facts, timeline: Timeline) -> list[SmallChart]:
    """Totals count only on days that were observed almost throughout, and on which the resident was seen."""
    seen = [m for m in facts.models if m.whole.totals.get("activity.in_view_s") and not m.provisional]
    whole = [model for model in seen if facts.coverage.get(model.day, 0.0) >= MIN_ACTIVITY_COVERAGE]
    wheeled = whole if facts.total("activity.wheeled_m") else []
    measures = (
        ("Stand-ups", Unit("a day", 1, 0), 5.0, whole, _total("stand_ups.count")),
        ("Pushing off with hands", Unit("% of stand-ups", 1, 0), 100.0, seen, _hands_pct),
        ("Time seated here", Unit("h a day", 1 / 3600, 1), 3600.0, whole, _total("activity.seated_s")),
        ("Walks, midnight to 6:00", Unit("a night", 1, 1), 4.0, seen, lambda m: facts.night_walks.get(m.day)),
        ("In a wheelchair", Unit("m a day", 1, 0), 10.0, wheeled, _total("activity.wheeled_m")),
    )
    return [
        _chart(label, unit, least_range, days, break_days(facts.trends), timeline)
        for label, unit, least_range, models, read in measures
        if len(days := {m.day: value for m in models if (value := read(m)) is not None}) >= MIN_BASELINE_DAYS
    ]
