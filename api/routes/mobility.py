"""The mobility model of a day or a span."""

from pydantic import Field

from ...analysis.mobility.fields import SECTIONS
from ...analysis.mobility.periods import Aggregation
from ...analysis.mobility.summary import Json, describe_day, describe_span
from ...store.days import load_day, load_days, modelled_range
from ..http.params import CsvParams, Day, ResidentParams, SpanParams
from ..http.responses import Problem, Response
from ..http.routing import Request, Route
from ..http.schemas import BOOLEAN, DATE, INTEGER, LABEL, MODEL, TEXT, list_of, record
from ..http.spreadsheet import CSV_TYPE, csv_response

MAX_DAYS = {"hour": 62, "day": 1830, "week": 7320, "month": 7320, "all": 7320}
_ABOUT = {**LABEL, "person": TEXT, "timezone": TEXT}
_STANDING = {"provisional": BOOLEAN, "pooled": BOOLEAN}
DAY = record(
    **_ABOUT,
    day=DATE,
    analysis_version=TEXT,
    **_STANDING,
    problems=list_of(TEXT),
    **MODEL,
    hours=list_of(record(**MODEL)),
)
MOBILITY = record(
    **_ABOUT,
    **{"from": DATE, "to": DATE},
    by=TEXT,
    periods=list_of(record(**MODEL, days_analysed=INTEGER, analysis_versions=list_of(TEXT), **_STANDING)),
)


class DayParams(ResidentParams):
    day: Day = Field(description="A day in the home's time zone")


def day(request: Request) -> Json:
    """One day's mobility model, whole and by hour."""
    params = request.params
    with request.site.store.read() as connection:
        model = load_day(connection, params.day, params.person)
        if model is None:
            first, last = modelled_range(connection)
            known = f"the models run from {first} to {last}" if first else "no day has been analysed yet"
            raise Problem(404, f"no model for {params.day} of {params.person}; {known}")
        label = request.site.label(connection)
    return {**label, "person": params.person, **describe_day(model)}


class MobilityParams(SpanParams, ResidentParams):
    by: Aggregation = "day"


def mobility(request: Request) -> Json:
    """The mobility model over any span of days, by hour, day, week, month or as a whole."""
    site, by, person = request.site, request.params.by, request.params.person
    with site.store.read() as connection:
        first, last = request.params.span(site, connection, MAX_DAYS[by])
        models = load_days(connection, first, last, with_hours=by == "hour", person=person)
        label = site.label(connection)
    span = {"from": first.isoformat(), "to": last.isoformat(), "by": by}
    periods = describe_span(models, first, last, by, site.zone)
    return {**label, "person": person, "timezone": site.zone.key, **span, "periods": periods}


class MobilityCsvParams(MobilityParams, CsvParams):
    pass


def _row(period: Json) -> Json:
    low_mps, high_mps = period["gait"]["habitual_speed_ci_mps"] or (None, None)
    return {
        "day": period["start"][:10],
        **{name: period[name] for name in ("start", "end", "days_analysed", *_STANDING)},
        "analysis_version": " ".join(period["analysis_versions"]),
        **{name: period["coverage"][name] for name in ("observed_s", "observed_pct")},
        **{f"{part.name}_{each.name}": period[part.name][each.name] for part in SECTIONS for each in part.fields},
        "gait_habitual_speed_low_mps": low_mps,
        "gait_habitual_speed_high_mps": high_mps,
    }


def mobility_csv(request: Request) -> Response:
    """The mobility model, one row for each period."""
    answer = mobility(request)
    about = {name: answer[name] for name in _ABOUT}
    rows = [about | _row(period) for period in answer["periods"]]
    name = "mobility-{from}-to-{to}".format(**answer)
    return csv_response(name, list(rows[0]), rows, request.params.dialect)


ROUTES = (
    Route("/api/v1/days/{day}", day, DAY, DayParams),
    Route("/api/v1/mobility", mobility, MOBILITY, MobilityParams),
    Route("/api/v1/mobility.csv", mobility_csv, TEXT, MobilityCsvParams, content_type=CSV_TYPE),
)
