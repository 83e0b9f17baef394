"""The routes."""

import importlib.metadata
import time
from datetime import timedelta
from functools import cache

from pydantic import Field
from sqlalchemy import select

from ..analysis.mobility_summary import Json, describe_day, describe_span
from ..analysis.mobility_time import Aggregation, day_of, local_time
from ..store import tables
from ..store.days import load_day, load_days, modelled_range
from ..store.status import store_status
from . import openapi, schemas
from .routing import Day, Params, Problem, Request, Route

DEFAULT_DAYS = 28
MAX_DAYS = {"hour": 62, "day": 1830, "week": 7320, "month": 7320, "all": 7320}


@cache
def _version() -> str:
    return importlib.metadata.version("homegait")


def health(request: Request) -> Json:
    """Whether the server answers and can read its database."""
    with request.site.store.read() as connection:
        modelled_range(connection)
    return {"status": "ok"}


class DayParams(Params):
    day: Day = Field(description="A day in the home's time zone")


def day(request: Request) -> Json:
    """One day's mobility model, whole and by hour."""
    with request.site.store.read() as connection:
        model = load_day(connection, request.params.day)
        if model is None:
            first, last = modelled_range(connection)
            known = f"the models run from {first} to {last}" if first else "no day has been analysed yet"
            raise Problem(404, f"no model for {request.params.day}; {known}")
    return {"home": request.site.home_name, **describe_day(model)}


class MobilityParams(Params):
    first: Day | None = Field(None, alias="from", description=f"By default, so as to give {DEFAULT_DAYS} days")
    last: Day | None = Field(None, alias="to", description="Included. By default the last day with a model")
    by: Aggregation = "day"


def mobility(request: Request) -> Json:
    """The mobility model over any span of days, by hour, day, week, month or as a whole."""
    site, by = request.site, request.params.by
    first, last = request.params.first, request.params.last
    with site.store.read() as connection:
        if last is None:
            last = modelled_range(connection)[1] or day_of(time.time(), site.zone)
            last = max(last, first or last)
        first = first or last - timedelta(DEFAULT_DAYS - 1)
        if first > last:
            raise Problem(400, f"from ({first}) is after to ({last})")
        if (days := (last - first).days + 1) > MAX_DAYS[by]:
            raise Problem(400, f"{days} days is more than the {MAX_DAYS[by]} that by={by} allows; ask in parts")
        models = load_days(connection, first, last, with_hours=by == "hour")
    span = {"from": first.isoformat(), "to": last.isoformat(), "by": by}
    periods = describe_span(models, first, last, by, site.zone)
    return {"home": site.home_name, "timezone": site.zone.key, **span, "periods": periods}


class AlertParams(Params):
    limit: int = Field(100, ge=1, le=1000)
    before: int | None = Field(None, ge=1, le=2**53, description="The `next_before` of the page before")


def alerts(request: Request) -> Json:
    """Alerts, the last raised first."""
    table, zone, limit = tables.alerts, request.site.zone, request.params.limit
    query = select(table).order_by(table.c.id.desc()).limit(limit + 1)
    if request.params.before:
        query = query.where(table.c.id < request.params.before)
    with request.site.store.read() as connection:
        rows = connection.execute(query).all()
    listed = [
        {
            **{
                name: getattr(row, name) for name in ("id", "kind", "message", "details", "delivery", "acknowledged_by")
            },
            "time": local_time(row.time_s, zone),
            "acknowledged": None if row.acknowledged_s is None else local_time(row.acknowledged_s, zone),
        }
        for row in rows[:limit]
    ]
    return {"alerts": listed, "next_before": rows[limit - 1].id if len(rows) > limit else None}


def status(request: Request) -> Json:
    """The health of the camera, the analysis, the disk and the certificate."""
    site = request.site
    expires = site.certificate_expires and site.certificate_expires.isoformat()
    progress = store_status(site.store, site.zone, time.time())
    return {"home": site.home_name, "version": _version(), **progress, "certificate_expires": expires}


def description(_request: Request) -> Json:
    """This description."""
    return openapi.describe(ROUTES, _version())


ROUTES = (
    Route("/healthz", health, schemas.record(status=schemas.TEXT), access="public"),
    Route("/api/v1/days/{day}", day, schemas.DAY, DayParams),
    Route("/api/v1/mobility", mobility, schemas.MOBILITY, MobilityParams),
    Route("/api/v1/alerts", alerts, schemas.ALERTS, AlertParams),
    Route("/api/v1/status", status, schemas.STATUS),
    Route("/api/v1/openapi.json", description, schemas.ANY_OBJECT),
)
