"""Everyday movement as FHIR Observations.

A receiver may plot a value without ever reading its components, so one that would mislead alone is left absent.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal

from ...analysis.mobility.periods import day_of, period_start
from ...analysis.mobility.summary import Json, describe_span
from ...analysis.trends.baseline import MIN_ACTIVITY_COVERAGE, MIN_STAND_UPS, MIN_WALKS, MIN_WEEK_DAYS
from ...store.days import load_days, modelled_range
from ...store.events import StepCount, step_counts
from .bundle import LOINC, OWN, SNOMED, Bundle, absent, category, concept, quantity

By = Literal["day", "week"]
MIN_COUNTED_SHARE = 0.9  # of the distance, for a count of steps
METHOD = "Unsupervised, from a depth camera in one room of the home. Other rooms and outdoors are not covered."


@dataclass(frozen=True)
class _Figure:
    code: str
    label: str
    unit: str
    section: str
    name: str
    fewest: int | None = None  # events behind a mean; None for a total
    loinc: tuple[str | None, str | None] = (None, None)  # for a day, and for a week


_FIGURES = (
    _Figure("speed", "Walking speed", "m/s", "gait", "habitual_speed_mps", MIN_WALKS, ("41957-2", "41959-8")),
    _Figure("top-speed", "Fastest walk", "m/s", "gait", "habitual_speed_mps", MIN_WALKS, ("41956-4", "41958-0")),
    _Figure("distance", "Distance walked", "m", "gait", "distance_m", None, ("41953-1", "41955-6")),
    _Figure("steps", "Steps", "/d", "gait", "steps", None, ("41950-7", None)),
    _Figure("cadence", "Cadence", "/min", "gait", "cadence_spm", MIN_WALKS),
    _Figure("step-length", "Step length", "m", "gait", "step_length_m", MIN_WALKS),
    _Figure("stand-up-time", "Stand-up time", "s", "stand_ups", "duration_s", MIN_STAND_UPS),
    _Figure("stand-ups", "Stand-ups", "{#}", "stand_ups", "count"),
    _Figure("active-time", "Active time", "s", "activity", "active_s"),
    _Figure("falls", "Falls", "{#}", "falls", "count"),
)


def _why_absent(figure: _Figure, period: Json, least_observed_s: float) -> str | None:
    section, coverage = period[figure.section], period["coverage"]
    if period["pooled"]:
        return "the two residents cannot be told apart"
    if figure.code == "falls" and section["count"]:
        return None  # a fall is a fall, however little was observed
    is_total = figure.fewest is None
    if (
        coverage["observed_pct"] < 100 * MIN_ACTIVITY_COVERAGE
        if is_total
        else coverage["observed_s"] < least_observed_s
    ):
        return f"only {coverage['observed_pct']:.0f} % of the time was observed"
    if not period["activity"]["in_view_s"]:
        return "the resident was not seen"
    if section[figure.name] is None:
        return str(section["missing"].get(figure.name, "too many walks had no count of steps"))
    if figure.fewest and (count := section["spread"][figure.name]["count"]) < figure.fewest:
        return f"only {count} of the {figure.fewest} measurements needed"
    return None


def _component(code: str, label: str, value: float, unit: str) -> Json:
    return {"code": concept(label, (OWN, code)), **quantity(value, unit)}


def _measured(figure: _Figure, period: Json, why_absent: str | None) -> Json:
    components = [_component("observed", "Share of the time observed", period["coverage"]["observed_pct"], "%")]
    if why_absent:
        return {**absent(why_absent), "component": components}
    section = period[figure.section]
    spread = section["spread"].get(figure.name)
    if spread:
        components.append(_component("measurements", "Number of measurements", spread["count"], "{#}"))
    if figure.code == "speed":
        for end, speed_mps in zip(("low", "high"), section["habitual_speed_ci_mps"], strict=True):
            components.append(_component(f"interval-{end}", f"95 % interval, {end} end", speed_mps, "m/s"))
    value = spread["max"] if figure.code == "top-speed" else section[figure.name]
    return {**quantity(value, figure.unit), "component": components}


def _observations(bundle: Bundle, period: Json, by: By, is_final: bool) -> Iterator[Json]:
    least_observed_s = 3600 * bundle.site.min_valid_day_h * (MIN_WEEK_DAYS if by == "week" else 1)
    for figure in _FIGURES:
        if figure.name not in period[figure.section]:
            continue
        codings = [(LOINC, loinc)] if (loinc := figure.loinc[by == "week"]) else []
        codings += [(SNOMED, "724237005")] if figure.code == "speed" else []
        fields = {
            "status": "final" if is_final else "preliminary",
            "category": category("activity"),
            "code": concept(f"{figure.label} in one room, over a {by}", *codings, (OWN, f"{figure.code}-{by}")),
            "effectivePeriod": {"start": period["start"], "end": period["last_second"]},
            "issued": bundle.time(bundle.made_s),
            "device": bundle.device,
            "method": {"text": f"{METHOD} Analysis {', '.join(period['analysis_versions'])}."},
            **_measured(figure, period, _why_absent(figure, period, least_observed_s)),
        }
        yield bundle.observe(f"{figure.code}/{by}/{period['start'][:10]}", fields, [])


def whole_periods(first: date, last: date, by: By) -> tuple[date, date]:
    """A code for a week must not stand on part of one."""
    return period_start(first, by), period_start(last, by) + timedelta(6 if by == "week" else 0)


def add_everyday(bundle: Bundle, person: str, first: date, last: date, by: By, through: date = date.max) -> list[Json]:
    """Every day or week with a model that the span touches, from days up to `through`. Returns the references."""
    site, (first, last) = bundle.site, whole_periods(first, last, by)
    with site.store.read() as connection:
        models = load_days(connection, first, min(last, through), person=person)
        steps = step_counts(connection, person, first, last) if by == "day" else {}
        known_through = min(modelled_range(connection)[1] or first, through)
    references: list[Json] = []
    for period in describe_span(models, first, last, by, site.zone):
        if not period["days_analysed"]:
            continue
        last_second = datetime.fromisoformat(period["end"]).timestamp() - 1  # a FHIR period includes its end
        period["last_second"] = bundle.time(last_second)
        if by == "day":
            count = steps.get(date.fromisoformat(period["start"][:10]), StepCount(0, 1.0))
            period["gait"]["steps"] = count.steps if count.counted_share >= MIN_COUNTED_SHARE else None
        is_final = not period["provisional"] and day_of(last_second, site.zone) <= known_through
        references += _observations(bundle, period, by, is_final)
    return references
