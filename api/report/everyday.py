"""Everyday figures around a supervised test, to stand beside it as in Figures 4.9 and 4.10 of Atanasov (2018)."""

from dataclasses import dataclass
from datetime import date, timedelta
from statistics import fmean

from ...analysis.clinical.result import Result
from ...analysis.trends.baseline import MIN_WEEK_DAYS
from ...analysis.trends.types import Measure, Trends

REACH = timedelta(days=3)
GAPS = ("away", "not_observed")


@dataclass(frozen=True)
class Everyday:
    """The mean of the valid days from three days before a test to three days after it."""

    value: float | None
    valid_days: int
    supervised: float | None  # the test's own figure of the same kind, if it has one


def _supervised(result: Result) -> dict[Measure, float | None]:
    if not result.complete:
        return {}
    speed_mps = result.speed_mps if result.test == "walk" else None
    return {
        "speed_mps": result.measures.get("walk_speed_mps") if result.test == "sppb" else speed_mps,
        "stand_up_s": result.measures.get("rise_s") if result.test == "sts5" else None,
    }


def break_days(trends: Trends) -> list[date]:
    """On which a new baseline starts."""
    return [mark.first_day for mark in trends.marks if mark.new_baseline]


def everyday_beside(result: Result, day: date, trends: Trends) -> dict[Measure, Everyday]:
    breaks = break_days(trends)
    first = max([day - REACH, *(each for each in breaks if each <= day)])
    last = min([day + REACH, *(each - timedelta(1) for each in breaks if each > day)])
    beside = {}
    for measure, trend in trends.measures.items():
        values = [value for on, value in trend.days if first <= on <= last]
        mean = fmean(values) if len(values) >= MIN_WEEK_DAYS else None
        beside[measure] = Everyday(mean, len(values), _supervised(result).get(measure))
    return beside
