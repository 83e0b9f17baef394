"""Change against a person's own baseline: weekly and monthly values, marks and flags. See docs/reference/trends.md."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby, pairwise

import numpy as np

from .changes import Change, Limits, estimate_noise, find_falls
from .moves import Daily, costly_moves, is_habit
from .onset import find_onset
from .types import (
    Difference,
    Estimate,
    FlagStatus,
    Mark,
    MarkKind,
    Measure,
    MeasureTrend,
    Period,
    Reference,
    TrendDay,
    TrendFlag,
    Trends,
)

MIN_COVERAGE = 8 / 24
MIN_ACTIVITY_COVERAGE = 0.9  # active time is a total, so lost hours would read as rest
MIN_WALKS, MIN_STAND_UPS = 3, 2
MIN_WEEK_DAYS, MIN_MONTH_DAYS = 3, 12
MIN_BASELINE_DAYS, BASELINE_DAYS, LATEST_DAYS = 7, 28, 14
ONE_DAY = timedelta(days=1)
_WHOSE = {"one": "the only resident", "two": "one of two residents", "pooled": "both residents together"}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # whatever the locale

REFERENCES = (
    Reference(
        "speed_mps",
        "level",
        0.5,
        "In one study, people who walked below 0.5 m/s at home took longer over the Timed Up and Go test. "
        "Furniture and the camera's place shift this speed, so it is context, not a diagnosis.",
        "Stone and Skubic, as reported by Atanasov 2018",
    ),
    Reference("speed_mps", "change", 0.05, "0.05 m/s is a small meaningful change in a timed walk.", "Perera 2006"),
    Reference("speed_mps", "change", 0.10, "0.10 m/s is a substantial change in a timed walk.", "Perera 2006"),
)


@dataclass(frozen=True)
class _Rule:
    measure: Measure
    label: str
    better: int  # 1 where more is better, -1 where less is
    least_sd: float  # so that a run of equal days does not look certain
    limits: Limits
    enough: Callable[[TrendDay], bool]
    show: Callable[[float], str]


# Sizes for speed lie under Perera's 0.10 and 0.05 m/s, since half of all true changes of a size measure less than it.
# The other sizes are this project's choice. Scores were set with `benchmarks/trends.py --seed 1`.
_RULES = (
    _Rule(
        "speed_mps",
        "Walking speed",
        1,
        0.005,
        Limits(sudden_size=0.06, slow_size=0.03, relative=False, sudden_score=2.9, slow_score=2.6),
        lambda day: day.walks >= MIN_WALKS,
        lambda value: f"{value:.2f} m/s",
    ),
    _Rule(
        "stand_up_s",
        "Stand-up time",
        -1,
        0.02,
        Limits(sudden_size=0.2, slow_size=0.1, relative=True, sudden_score=3.8, slow_score=3.2),
        lambda day: day.stand_ups >= MIN_STAND_UPS,
        lambda value: f"{value:.2f} s",
    ),
    _Rule(
        "active_s",
        "Active time",
        1,
        30.0,
        Limits(sudden_size=0.35, slow_size=0.2, relative=True, sudden_score=3.5, slow_score=3.2),
        lambda day: day.coverage >= MIN_ACTIVITY_COVERAGE,
        lambda value: f"{value / 60:.{0 if value >= 600 else 1}f} min a day",
    ),
)


def compute_trends(days: Iterable[TrendDay], min_coverage: float = MIN_COVERAGE) -> Trends:
    """One resident's trends. Give the whole history, in any order: flags depend on where it starts."""
    calendar = _calendar(days)
    absences = [_absence(day, min_coverage) for day in calendar]
    marks, stretches = _marks(calendar, absences)
    measures: dict[Measure, MeasureTrend] = {}
    flags: list[TrendFlag] = []
    for rule in _RULES:
        series = _Series(rule, calendar, absences, stretches)
        measures[rule.measure] = series.trend()
        flags += series.flags()
    return Trends(measures, marks, sorted(flags, key=lambda flag: flag.raised_on), list(REFERENCES))


def new_flags(flags: Iterable[TrendFlag], announced_ids: Iterable[str]) -> list[TrendFlag]:
    """The flags that still need an alert.

    Analysing past days again can move a flag by a few days, so one that shares a day with an announced flag of the
    same measure is not new.
    """
    announced = [parts for each in announced_ids if len(parts := each.split(":")) == 3]
    return [
        flag
        for flag in flags
        if not any(
            measure == flag.measure and since <= str(flag.raised_on) and str(flag.since) <= raised_on
            for measure, since, raised_on in announced
        )
    ]


def _calendar(days: Iterable[TrendDay]) -> list[TrendDay]:
    """Every day from the first to the last."""
    calendar: list[TrendDay] = []
    for day in sorted(days, key=lambda each: each.day):
        if calendar and calendar[-1].day == day.day:
            raise ValueError(f"{day.day} is given twice")
        if not 0 <= day.coverage <= 1.001:
            raise ValueError(f"The coverage of {day.day} is {day.coverage}; give a share from 0 to 1")
        while calendar and calendar[-1].day + ONE_DAY < day.day:
            calendar.append(TrendDay(calendar[-1].day + ONE_DAY, 0.0))
        calendar.append(day)
    return calendar


def _absence(day: TrendDay, min_coverage: float) -> MarkKind | None:
    if day.coverage < min_coverage:
        return "away" if day.marked_away else "not_observed"
    return "away" if day.nobody_seen else None


def _fresh_start(kind: MarkKind, day: date, what: str, why: str = "") -> Mark:
    text = f"{what} on {_date(day)}{why}. Later days get a new baseline and are not compared with earlier ones."
    return Mark(kind, day, day, text, new_baseline=True)


def _fresh_starts(calendar: Sequence[TrendDay]) -> list[Mark]:
    """What starts a new baseline whatever the measures say."""
    marks: list[Mark] = []
    last: TrendDay | None = None
    for day in calendar:
        if day.camera_moved_far:
            marks.append(_fresh_start("camera_moved", day.day, "The camera moved"))
        if day.starts_baseline:
            marks.append(_fresh_start("new_baseline", day.day, "A clinician marked a fresh start"))
        if day.analysis_version and day.coverage > 0:
            if last and last.analysis_version != day.analysis_version:
                marks.append(_fresh_start("analysis_changed", day.day, "The analysis changed"))
            if last and last.residents != day.residents:
                whose = f"The figures became those of {_WHOSE[day.residents]}"
                marks.append(_fresh_start("residents_changed", day.day, whose))
            last = day
    return marks


def _stretches(calendar: Sequence[TrendDay], starts: Iterable[int]) -> list[int]:
    """For each day, the number of its stretch of comparable days."""
    return list(np.searchsorted(sorted(starts), np.arange(len(calendar)), side="right").tolist())


def _small_moves(calendar: list[TrendDay], absences: Sequence[MarkKind | None], starts: list[int]) -> list[Mark]:
    """Their marks. Where moves are a habit they get none, and their days are made valid in the calendar."""
    small = [index for index, day in enumerate(calendar) if day.camera_moved and not day.camera_moved_far]
    if not small:
        return []
    marks, harmless, plain = [], list[int](), list(calendar)
    for index in small:  # or a move a day would leave no days to judge by
        if is_habit(index, small):
            plain[index] = replace(plain[index], camera_moved=False)
    parted = _stretches(plain, [*starts, *(index for index in small if plain[index].camera_moved)])
    measures = [_Series(rule, plain, absences, parted) for rule in _RULES]
    costly = costly_moves(small, starts, [Daily(s.offsets, s.values, s.noise, s.rule.limits) for s in measures])
    for index in small:
        day = calendar[index].day
        if index in costly:
            marks.append(_fresh_start("camera_moved", day, "The camera moved", ", and the measures differ across that"))
            continue
        if is_habit(index, harmless):
            calendar[index] = plain[index]
        else:
            text = f"The camera moved a little on {_date(day)}. No measure has changed with it; the baseline is kept."
            marks.append(Mark("camera_moved", day, day, text))
        harmless.append(index)
    return marks


def _marks(calendar: list[TrendDay], absences: Sequence[MarkKind | None]) -> tuple[list[Mark], list[int]]:
    """The marks, and for each day the number of its stretch of comparable days."""
    marks = _fresh_starts(calendar)
    marks = _small_moves(calendar, absences, [(mark.first_day - calendar[0].day).days for mark in marks]) + marks
    stretches = _stretches(calendar, ((mark.first_day - calendar[0].day).days for mark in marks if mark.new_baseline))
    marked_away = {day.day for day in calendar if day.marked_away}
    for kind, run in groupby(zip(calendar, absences, strict=True), lambda pair: pair[1]):
        if kind is not None:
            dates = [day.day for day, _ in run]
            what = "The resident was not seen" if kind == "away" else "The room was observed too little"
            what = "The resident was away" if kind == "away" and marked_away.issuperset(dates) else what
            text = f"{what} {_span(dates[0], dates[-1])}. This time is left out of the trends."
            marks.append(Mark(kind, dates[0], dates[-1], text))
    return sorted(marks, key=lambda mark: mark.first_day), stretches


def _date(day: date) -> str:
    return f"{day.day} {_MONTHS[day.month - 1]} {day.year}"


def _span(first: date, last: date) -> str:
    return f"on {_date(first)}" if first == last else f"from {_date(first)} to {_date(last)}"


def _apart(one: str, other: str) -> str:
    """The difference of two figures as they are written, so that the three add up."""
    (a, _, unit), (b, _, _) = one.partition(" "), other.partition(" ")
    return f"{abs(Decimal(a) - Decimal(b))} {unit}"


class _Series:
    """The valid days of one measure."""

    def __init__(
        self, rule: _Rule, calendar: Sequence[TrendDay], absences: Sequence[MarkKind | None], stretches: Sequence[int]
    ) -> None:
        self.rule, self.calendar, self.absences = rule, calendar, absences
        valid = [index for index in range(len(calendar)) if self._is_valid(index)]
        self.offsets = np.array(valid, np.intp)  # into the calendar
        self.values = np.array([getattr(calendar[index], rule.measure) for index in valid], np.float64)
        self.stretches = np.array([stretches[index] for index in valid], np.intp)
        self.present_stretch = stretches[-1] if stretches else 0
        self.noise = estimate_noise(self.values, self.stretches, rule.least_sd)

    def _is_valid(self, index: int) -> bool:
        day = self.calendar[index]
        value = getattr(day, self.rule.measure)
        if (
            value is None
            or not math.isfinite(value)
            or day.camera_moved
            or day.camera_moved_far
            or self.absences[index]
        ):
            return False
        # The day of coming home is only part of a day.
        if self.rule.measure == "active_s" and index and self.absences[index - 1] == "away":
            return False
        return self.rule.enough(day)

    def _day(self, index: int) -> date:
        return self.calendar[int(self.offsets[index])].day

    def _stretch(self, stretch: int) -> slice:
        return slice(*np.searchsorted(self.stretches, [stretch, stretch + 1]).tolist())

    def _estimate(self, days: slice) -> Estimate:
        count, mean = days.stop - days.start, float(self.values[days].mean())
        margin = self.noise.margin(days.stop - 1, count)
        first, last = self._day(days.start), self._day(days.stop - 1)
        return Estimate(first, last, count, mean, max(mean - margin, 0.0), mean + margin)

    def _difference(self, before: slice, after: slice, margin: float) -> Difference:
        value = float(self.values[after].mean() - self.values[before].mean())
        return Difference(self._estimate(before), self._estimate(after), value, value - margin, value + margin)

    def trend(self) -> MeasureTrend:
        weeks = self._periods(lambda day: day - timedelta(day.weekday()), 7, MIN_WEEK_DAYS)
        months = self._periods(lambda day: day.replace(day=1), 31, MIN_MONTH_DAYS)
        baselines = {
            stretch: slice(days.start, min(days.stop, days.start + BASELINE_DAYS))
            for stretch in np.unique(self.stretches).tolist()
            if (days := self._stretch(stretch)).stop - days.start >= MIN_BASELINE_DAYS
        }
        present, baseline, change = self._stretch(self.present_stretch), None, None
        label, show = self.rule.label, self.rule.show
        text = f"{label} has no baseline yet: {present.stop - present.start} of {MIN_BASELINE_DAYS} valid days."
        if (first := baselines.get(self.present_stretch)) is not None:
            baseline = self._estimate(first)
            usual = show(float(self.values[first].mean()))
            text = f"{label} was {usual} {_span(baseline.first_day, baseline.last_day)}. It is too early to compare."
            latest = slice(max(first.stop, present.stop - LATEST_DAYS), present.stop)
            if (count := latest.stop - latest.start) >= MIN_BASELINE_DAYS:
                change = self._difference(first, latest, self.noise.margin(latest.stop - 1, BASELINE_DAYS, count))
                now = show(float(self.values[latest].mean()))
                span = _span(change.after.first_day, change.after.last_day)
                verdict = f"{_apart(now, usual)} {'above' if change.value > 0 else 'below'}"
                if change.low <= 0 <= change.high:
                    verdict = "not clearly different from"
                text = f"{label} was {now} {span}, {verdict} the baseline of {usual}."
        estimates = [self._estimate(days) for days in baselines.values()]
        days_used = list(
            zip((self.calendar[at].day for at in self.offsets.tolist()), self.values.tolist(), strict=True)
        )
        return MeasureTrend(self.rule.measure, label, weeks, months, estimates, baseline, change, text, days_used)

    def _periods(self, start_of: Callable[[date], date], longest_days: int, fewest_days: int) -> list[Period]:
        if not self.calendar:
            return []
        edges = [start_of(self.calendar[0].day)]
        while edges[-1] <= self.calendar[-1].day:
            edges.append(start_of(edges[-1] + timedelta(longest_days)))
        offsets = np.clip([(edge - self.calendar[0].day).days for edge in edges], 0, len(self.calendar))
        coverages = np.add.reduceat([day.coverage for day in self.calendar], offsets[:-1]) / np.diff(offsets)
        bounds = np.searchsorted(self.offsets, offsets)
        counts = np.diff(bounds)
        enough = counts >= fewest_days
        margins, known = np.zeros(len(counts)), bounds[1:][enough] - 1
        margins[enough] = self.noise.quantile(known, 0.975) * self.noise.variance_of_mean(known, counts[enough]) ** 0.5
        values, periods = self.values.tolist(), []
        for (first, after), (start, stop), margin, coverage in zip(
            pairwise(edges), pairwise(bounds.tolist()), margins.tolist(), coverages.tolist(), strict=True
        ):
            count, last = stop - start, after - ONE_DAY
            if count < fewest_days:
                missing = f"only {count} of the {fewest_days} valid days needed"
                periods.append(Period(first, last, count, None, None, None, missing, coverage))
                continue
            mean, mixed = sum(values[start:stop]) / count, bool(self.stretches[start] != self.stretches[stop - 1])
            low, high = max(mean - margin, 0.0), mean + margin
            periods.append(Period(first, last, count, mean, low, high, None, coverage, mixed))
        return periods

    def flags(self) -> list[TrendFlag]:
        in_last_week = np.arange(len(self.offsets)) + 1 - np.searchsorted(self.offsets, self.offsets - 6)
        signed = self.rule.better * self.values
        falls = find_falls(signed, self.stretches, in_last_week >= MIN_WEEK_DAYS, self.noise, self.rule.limits)
        return [self._flag(fall) for fall in falls]

    def _flag(self, fall: Change) -> TrendFlag:
        rule, change = self.rule, self._difference(fall.reference, fall.recent, fall.margin)
        before, after = (rule.show(float(self.values[days].mean())) for days in (fall.reference, fall.recent))
        since, raised_on = change.after.first_day, change.after.last_day
        moved, size = f"{rule.label} {'fell' if rule.better > 0 else 'rose'}", _apart(before, after)
        # A short window is the first to notice a steep, steady decline too, so the days' shape decides the word.
        days = slice(fall.reference.start, fall.recent.stop)
        pace = find_onset(self.offsets[days], self.values[days]).pace if fall.sudden else "gradual"
        if pace != "gradual":
            how = " suddenly" if pace == "sudden" else ""
            text = f"{moved}{how} by about {size} around {_date(since)}, from {before} to {after}."
        else:
            earlier, later = _span(change.before.first_day, change.before.last_day), _span(since, raised_on)
            text = f"{moved} slowly by about {size}: it was {before} {earlier}, and {after} {later}."
        return TrendFlag(
            f"{rule.measure}:{since}:{raised_on}",
            rule.measure,
            "slow" if pace == "gradual" else "sudden",
            since,
            raised_on,
            change,
            text,
            self._status(fall, change.value),
        )

    def _status(self, fall: Change, size: float) -> FlagStatus:
        """Recovered while the latest comparable days have made up two thirds of the change."""
        stretch = int(self.stretches[fall.recent.start])
        stop = self._stretch(stretch).stop
        latest = self.values[max(fall.recent.stop, stop - (LATEST_DAYS if fall.sudden else 2 * LATEST_DAYS)) : stop]
        fewest = MIN_BASELINE_DAYS if fall.sudden else LATEST_DAYS
        if len(latest) >= fewest and (latest.mean() - self.values[fall.reference].mean()) / size < 1 / 3:
            return "recovered"
        return "continuing" if stretch == self.present_stretch else "not_comparable"
