"""The geometry of the trend charts.

Places are percentages of the plot, not units of a viewBox, so a chart fills any width while its text keeps its size.
"""

import math
import textwrap
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from ...analysis.mobility.periods import each_day
from ...analysis.trends.types import Estimate, Mark, Measure, MeasureTrend, Period, TrendFlag
from .everyday import break_days
from .facts import Facts
from .words import UNITS, Unit, short_date, unit_of

MIN_DAYS = 14
MAX_DAYS_BY_WEEK = 190  # beyond this the means are monthly
MAX_DAYS_WITH_DOTS = 370
MAX_DATES = 6  # that fit under a chart on a phone
NEAR_LEVEL_MPS = 0.1  # a published level is drawn when the data come this close to it
# So that ordinary day-to-day noise does not fill the chart and look like change.
LEAST_RANGE: dict[Measure, float] = {"speed_mps": 0.2, "stand_up_s": 0.8, "active_s": 300.0}
LABEL_HEIGHT_PCT = {"speed_mps": 8.0, "stand_up_s": 13.0, "active_s": 13.0}  # a line of text, in the lowest plots
MARK_WIDTH_PCT = 24.0  # a mark's label, on a phone
_MARK_NAMES = {"away": "away", "not_observed": "no data", "camera_moved": "camera moved"}
NOTE_LABEL_LENGTH = 14


@dataclass(frozen=True)
class Timeline:
    first: date
    last: date

    @classmethod
    def of(cls, facts: Facts) -> "Timeline":
        return cls(min(facts.first, facts.last - timedelta(MIN_DAYS - 1)), facts.last)

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def period_name(self) -> str:
        return "week" if self.days <= MAX_DAYS_BY_WEEK else "month"

    def left(self, day: date) -> float:
        return round(100 * min(max((day - self.first).days / self.days, 0), 1), 2)

    def right(self, day: date) -> float:
        return self.left(day + timedelta(1))

    def middle(self, first: date, last: date | None = None) -> float:
        return round((self.left(first) + self.right(last or first)) / 2, 2)

    def width(self, first: date, last: date) -> float:
        return round(self.right(last) - self.left(first), 2)

    def dates(self) -> list[tuple[float, str]]:
        by_week = self.period_name == "week"
        starts = [day for day in each_day(self.first, self.last) if (day.weekday() if by_week else day.day - 1) == 0]
        shown = starts[:: math.ceil(len(starts) / MAX_DATES)]
        return [(self.left(day), short_date(day) if by_week else f"{day:%b} \u2019{day:%y}") for day in shown]


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: list[tuple[float, str]]

    @classmethod
    def around(cls, values: list[float], least_range: float, unit: Unit, most_ticks: int) -> "Scale":
        low, high = min(values), max(values)
        spare = max(least_range - (high - low), 0) / 2 + 0.04 * (high - low)
        low, high = max(low - spare, 0), high + spare + 0.08 * max(high - low, least_range)
        rough = (high - low) * unit.per_stored / most_ticks
        power = math.floor(math.log10(rough))
        step = next(each * 10.0**power for each in (1, 2, 5, 10) if each * 10.0**power >= rough)
        digits = max(-math.floor(math.log10(step) + 1e-9), 0)
        numbers = range(math.ceil(low * unit.per_stored / step), math.floor(high * unit.per_stored / step) + 1)
        return cls(low, high, [(each * step / unit.per_stored, f"{each * step:.{digits}f}") for each in numbers])

    def y(self, value: float) -> float:
        return round(100 * (self.high - value) / (self.high - self.low), 2)


@dataclass(frozen=True)
class Baseline:
    """It is learned over its own days, and holds until the measuring changes."""

    estimate: Estimate
    until: date


class Label(NamedTuple):
    """In the right margin, beside the line that it names. Phones leave out `more`."""

    y: float
    text: str
    more: str
    look: str


@dataclass(frozen=True)
class Chart:
    trend: MeasureTrend
    unit: Unit
    scale: Scale | None  # None with nothing to draw
    days: list[tuple[date, float]]
    periods: list[Period]
    joins: list[tuple[Period, Period]]
    baselines: list[Baseline]
    guides: list[tuple[date, float, str]]  # each from its day on
    labels: list[Label]
    flags: list[TrendFlag]
    strip: list[tuple[float, float, float, bool]]  # left, width, percent observed, and whether the days are valid


def _baselines(trend: MeasureTrend, breaks: list[date], timeline: Timeline) -> list[Baseline]:
    def until(estimate: Estimate) -> date:
        return min([timeline.last, *(day - timedelta(1) for day in breaks if day > estimate.last_day)])

    return [Baseline(each, until(each)) for each in trend.baselines if until(each) >= timeline.first]


def _guides(facts: Facts, trend: MeasureTrend, values: list[float]) -> list[tuple[date, float, str]]:
    guides = []
    for each in facts.trends.references:
        if each.measure != trend.measure or not values:
            continue
        if each.kind == "level" and min(values) - NEAR_LEVEL_MPS <= each.value <= max(values) + NEAR_LEVEL_MPS:
            guides.append((date.min, each.value, ""))
        elif each.kind == "change" and trend.baseline and trend.baseline.value:
            label = UNITS[trend.measure].number(-each.value)
            guides.append((trend.baseline.first_day, trend.baseline.value - each.value, label))
    return guides


def _labels(
    trend: MeasureTrend,
    scale: Scale,
    baselines: list[Baseline],
    guides: list[tuple[date, float, str]],
    periods: list[Period],
    timeline: Timeline,
) -> list[Label]:
    """The more important come first, and one that would lie on another is moved aside or left out."""
    wanted = [
        Label(scale.y(each.estimate.value), "baseline", unit_of(trend).number(each.estimate.value), "usual")
        for each in baselines
        if each.until == timeline.last and each.estimate.value is not None
    ]
    if periods and periods[-1].value is not None and (timeline.last - periods[-1].last_day).days < timeline.days / 8:
        wanted.append(Label(scale.y(periods[-1].value), f"{timeline.period_name}ly", "mean", "usual"))
    changes = sorted(((value, text) for _, value, text in guides if text), reverse=True)
    sizes = zip(changes, ("small", "substantial"), strict=False)
    wanted += [Label(scale.y(value), text, size, "") for (value, text), size in sizes]
    placed: list[Label] = []
    height = LABEL_HEIGHT_PCT[trend.measure]
    for label in wanted:
        near = next((other for other in placed if abs(other.y - label.y) < height), None)
        if near and label.look:
            placed.append(label._replace(y=round(near.y + math.copysign(height, label.y - near.y), 2)))
        elif not near:
            placed.append(label)
    return placed


def _mark_name(mark: Mark) -> str:
    if mark.kind != "note":
        return _MARK_NAMES.get(mark.kind, "new baseline")
    words = mark.text.partition(" (")[0]
    first, *rest = textwrap.wrap(words, NOTE_LABEL_LENGTH) or ["note"]
    return first + "…" * bool(rest)


def mark_labels(marks: list[Mark], timeline: Timeline) -> list[tuple[float, str]]:
    """A word under each mark that has room for one. Give the more important first."""
    placed: list[tuple[float, str]] = []
    for mark in marks:
        x = min(max(timeline.middle(mark.first_day, mark.last_day), MARK_WIDTH_PCT / 4), 100 - MARK_WIDTH_PCT / 4)
        if all(abs(x - other) >= MARK_WIDTH_PCT for other, _ in placed):
            placed.append((x, _mark_name(mark)))
    return placed


def _strip(facts: Facts, valid: set[date], timeline: Timeline) -> list[tuple[float, float, float, bool]]:
    """Neighbouring days that look the same are one bar."""
    runs: list[tuple[date, date, int, bool]] = []
    for day in each_day(timeline.first, timeline.last):
        look = 5 * round(20 * facts.coverage.get(day, 0)), day in valid
        if runs and runs[-1][2:] == look:
            runs[-1] = (runs[-1][0], day, *look)
        else:
            runs.append((day, day, *look))
    return [(timeline.left(a), timeline.width(a, b), share, counts) for a, b, share, counts in runs if share]


def trend_chart(facts: Facts, measure: Measure, timeline: Timeline) -> Chart:
    trend = facts.trends.measures[measure]
    unit = unit_of(trend)
    breaks = break_days(facts.trends)
    days = [(day, value) for day, value in trend.days if day >= timeline.first]
    periods = [
        period
        for period in (trend.weeks if timeline.period_name == "week" else trend.months)
        if period.value is not None and not period.mixed and (period.last_day - timeline.first).days >= 3
    ]
    joins = [
        (one, next_one)
        for one, next_one in pairwise(periods)
        if (next_one.first_day - one.last_day).days == 1
        and not any(one.first_day < day <= next_one.last_day for day in breaks)
    ]
    dots = days if timeline.days <= MAX_DAYS_WITH_DOTS else []
    baselines = _baselines(trend, breaks, timeline)
    estimates = [*periods, *(each.estimate for each in baselines)]
    values = [value for _, value in dots] + [
        end for each in estimates for end in (each.low, each.high) if end is not None
    ]
    guides = _guides(facts, trend, values)
    scale = None
    if days and values:
        values += [value for _, value, _ in guides] + [0.0] * (measure == "active_s")
        scale = Scale.around(values, LEAST_RANGE[measure], unit, 6 if measure == "speed_mps" else 5)
    flags = [flag for flag in facts.trends.flags if flag.measure == measure and flag.raised_on >= timeline.first]
    strip = _strip(facts, {day for day, _ in days}, timeline)
    labels = _labels(trend, scale, baselines, guides, periods, timeline) if scale else []
    return Chart(trend, unit, scale, dots, periods, joins, baselines, guides, labels, flags, strip)
