"""Trends, with their flags and marks."""

from dataclasses import replace
from datetime import date
from typing import get_type_hints

from pydantic import Field

from ...analysis.mobility.summary import Json
from ...analysis.trends.types import MeasureTrend, Period, Trends
from ...store.residents import describe_household
from ...store.trends import load_trends
from ..http.params import CsvParams, Day, ResidentParams
from ..http.responses import Response
from ..http.routing import Request, Route
from ..http.schemas import DATE, LABEL, TEXT, map_of, nullable, of_type, plain, record
from ..http.spreadsheet import CSV_TYPE, csv_response

_MEASURE = {name: of_type(hint) for name, hint in get_type_hints(MeasureTrend).items() if name != "days"}
_LISTS = {name: of_type(hint) for name, hint in get_type_hints(Trends).items() if name != "measures"}
TRENDS = record(
    **LABEL,
    person=TEXT,
    household=record(status=TEXT, text=TEXT),
    measures=map_of(record(**_MEASURE)),
    **_LISTS,
    next_before=nullable(DATE),
)


class TrendParams(ResidentParams):
    last: Day | None = Field(None, alias="to", description="The trends as they stood at the end of this day")


class TrendPageParams(TrendParams):
    limit: int = Field(104, ge=1, le=1000, description="The number of weeks on a page")
    before: Day | None = Field(None, description="The `next_before` of the page before")


class TrendCsvParams(TrendParams, CsvParams):
    pass


def _load(request: Request) -> tuple[Json, Trends]:
    site, params = request.site, request.params
    with site.store.read() as connection:
        household = describe_household(connection, params.last)
        about = {"person": params.person, "household": {"status": household.status, "text": household.text}}
        return site.label(connection) | about, load_trends(connection, params.person, params.last, site.min_valid_day_h)


def trends(request: Request) -> Json:
    """Change against the person's own baseline. Weeks and months come in pages; each page has all flags and marks."""
    about, found = _load(request)
    limit, before = request.params.limit, request.params.before or date.max
    mondays = [week.first_day for week in found.measures["speed_mps"].weeks if week.first_day < before]
    next_before = mondays[-limit] if len(mondays) > limit else None

    def on_page(periods: list[Period]) -> list[Period]:
        return [period for period in periods if (next_before or date.min) <= period.first_day < before]

    cut = (replace(each, weeks=on_page(each.weeks), months=on_page(each.months)) for each in found.measures.values())
    return {
        **about,
        "measures": {each.measure: {name: plain(getattr(each, name)) for name in _MEASURE} for each in cut},
        **{name: plain(getattr(found, name)) for name in _LISTS},
        "next_before": plain(next_before),
    }


def trends_csv(request: Request) -> Response:
    """One row for each measure and week or month."""
    about, found = _load(request)
    rows = (
        {**about, "measure": trend.measure, "period": kind, **plain(period)}
        for trend in found.measures.values()
        for kind, periods in (("week", trend.weeks), ("month", trend.months))
        for period in periods
    )
    columns = [*LABEL, "person", "measure", "period", *get_type_hints(Period)]
    return csv_response("trends", columns, rows, request.params.dialect)


ROUTES = (
    Route("/api/v1/trends", trends, TRENDS, TrendPageParams),
    Route("/api/v1/trends.csv", trends_csv, TEXT, TrendCsvParams, content_type=CSV_TYPE),
)
