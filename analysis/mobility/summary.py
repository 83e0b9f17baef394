"""Reads the mobility model, as JSON, out of tallies: for an hour, a day or any span."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, tzinfo
from itertools import groupby
from typing import Any, Literal
from zoneinfo import ZoneInfo

from .fields import HABITUAL, HABITUAL_BY_DAY, OBSERVED, SECTIONS, Mean, Section
from .periods import Aggregation, Interval, day_bounds, each_day, hour_bounds, local_time, period_start
from .tally import Tally

Json = dict[str, Any]
Residents = Literal["one", "two", "pooled"]  # pooled: two who cannot be told apart, and share one model
NOT_OBSERVED = "not observed"
NO_MODEL = "no model"
MIN_DAYS_FOR_INTERVAL = 3  # the shortest period that shows habit (Scheers et al., as cited in the thesis's 3.5)


@dataclass(frozen=True)
class DayModel:
    """One person's day."""

    day: date
    timezone: str
    bounds: Interval
    analysis_version: str
    provisional: bool
    whole: Tally
    hours: list[Tally] = field(default_factory=list)  # empty unless they were asked for
    problems: list[str] = field(default_factory=list)
    residents: Residents = "one"


def _rounded(value: float | None, digits: int = 4) -> float | None:
    return None if value is None else round(value, digits)


def _habitual_interval(tally: Tally) -> list[float] | None:
    """Walks of one day resemble each other, so over several days the days are also taken as the samples."""
    walks, days = tally.moments.get(HABITUAL), tally.moments.get(HABITUAL_BY_DAY)
    if walks is None or (margin := walks.margin_95) is None:
        return None
    if days and days.n >= MIN_DAYS_FOR_INTERVAL:
        margin = max(margin, days.margin_95 or 0.0)
    return [round(max(walks.mean - margin, 0.0), 4), round(walks.mean + margin, 4)]


def _section(section: Section, tally: Tally) -> Json:
    observed = OBSERVED in tally.totals
    has_events = f"{section.name}.{section.count}" in tally.totals
    values: Json = {}
    spread, missing = {}, {}
    for each in section.fields:
        name = f"{section.name}.{each.name}"
        if not isinstance(each, Mean):
            values[each.name] = _rounded(tally.totals.get(name, 0 if observed else None), 3)
        elif moments := tally.moments.get(name):
            values[each.name] = _rounded(moments.mean)
            extremes = {"min": _rounded(moments.low), "max": _rounded(moments.high)}
            spread[each.name] = {"count": moments.n, "sd": _rounded(moments.sd), **extremes}
        else:
            values[each.name] = None
        if values[each.name] is None:
            no_events = f"no {section.label.lower()}" if observed else NOT_OBSERVED
            missing[each.name] = tally.reasons.get(name, "could not be measured") if has_events else no_events
    if section.name == "gait":
        values["habitual_speed_ci_mps"] = _habitual_interval(tally)
        if values["habitual_speed_ci_mps"] is None:
            missing["habitual_speed_ci_mps"] = missing.get("habitual_speed_mps", "only one steady walk")
    return {**values, "spread": spread, "missing": missing}


def summarise(tally: Tally, bounds: Interval, zone: tzinfo) -> Json:
    """Every section of the model, and its coverage."""
    observed_s = tally.totals.get(OBSERVED, 0.0)
    span_s = observed_s + sum(tally.gaps.values())
    return {
        "start": local_time(bounds[0], zone),
        "end": local_time(bounds[1], zone),
        **{section.name: _section(section, tally) for section in SECTIONS},
        "coverage": {
            "span_s": round(span_s, 3),
            "observed_s": round(observed_s, 3),
            "observed_pct": round(100 * observed_s / span_s, 3) if span_s else 0.0,
            "not_observed_s": {cause: round(gap_s, 3) for cause, gap_s in sorted(tally.gaps.items()) if gap_s >= 0.001},
        },
    }


def _hours(model: DayModel) -> list[Json]:
    zone = ZoneInfo(model.timezone)
    return [summarise(*hour, zone) for hour in zip(model.hours, hour_bounds(model.bounds), strict=True)]


def describe_day(model: DayModel) -> Json:
    """The day whole and by hour."""
    return {
        "day": model.day.isoformat(),
        "timezone": model.timezone,
        "analysis_version": model.analysis_version,
        "provisional": model.provisional,
        "pooled": model.residents == "pooled",
        "problems": model.problems,
        **summarise(model.whole, model.bounds, ZoneInfo(model.timezone)),
        "hours": _hours(model),
    }


def _provenance(models: list[DayModel]) -> Json:
    return {
        "days_analysed": len(models),
        "analysis_versions": list(dict.fromkeys(model.analysis_version for model in models)),
        "provisional": any(model.provisional for model in models),
        "pooled": any(model.residents == "pooled" for model in models),
    }


def _unmodelled(bounds: Interval) -> Tally:
    return Tally(gaps={NO_MODEL: bounds[1] - bounds[0]})


def describe_span(models: Iterable[DayModel], first: date, last: date, by: Aggregation, zone: tzinfo) -> list[Json]:
    """Every period from the first day to the last, both included. Days without a model are not observed."""
    by_day = {model.day: model for model in models}
    periods: list[Json] = []
    for _, group in groupby(each_day(first, last), lambda day: period_start(day, by)):
        bounds = {day: by_day[day].bounds if day in by_day else day_bounds(day, zone) for day in group}
        found = [by_day[day] for day in bounds if day in by_day]
        span = (bounds[min(bounds)][0], bounds[max(bounds)][1])
        if by != "hour":
            tally = Tally.merged(by_day[day].whole if day in by_day else _unmodelled(bounds[day]) for day in bounds)
            summaries = [summarise(tally, span, zone)]
        elif found:
            summaries = _hours(found[0])
        else:
            summaries = [summarise(_unmodelled(hour), hour, zone) for hour in hour_bounds(span)]
        periods += (summary | _provenance(found) for summary in summaries)
    return periods
