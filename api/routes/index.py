"""The list of all routes, and those about the device itself."""

import importlib.metadata
import time
from functools import cache

from pydantic import Field

from ...analysis.mobility.summary import Json
from ...store.access_log import list_accesses
from ...store.days import modelled_range
from ...store.residents import describe_household
from ...store.status import store_status
from ..access.keys import MAX_NAME_LENGTH
from ..http import openapi
from ..http.params import PageParams
from ..http.routing import Request, Route
from ..http.schemas import ANY_OBJECT, DATE, INTEGER, LABEL, NUMBER, TEXT, TIME, list_of, nullable, record
from . import alert_links, alerts, assessments, choices, events, falls, fhir, mobility, pages, trends


@cache
def _version() -> str:
    return importlib.metadata.version("homegait")


REACH = record(fall_would_reach_nobody=nullable(TEXT))


def _reach(request: Request) -> Json:
    return {"fall_would_reach_nobody": request.site.why_nobody()}


def health(request: Request) -> Json:
    """Whether the server answers and can read its database. `details` says why a fall would reach nobody, if so."""
    with request.site.store.read() as connection:
        modelled_range(connection)
    return {"status": "ok", "details": _reach(request)}


STATUS = record(
    **LABEL,
    version=TEXT,
    people=list_of(TEXT),
    household=record(status=TEXT, text=TEXT),
    time=TIME,
    timezone=TEXT,
    capture=record(
        state=TEXT,
        source=nullable(TEXT),
        detail=nullable(TEXT),
        fps=nullable(NUMBER),
        last_frame_age_s=nullable(NUMBER),
        report_age_s=nullable(NUMBER),
        camera_restarts=INTEGER,
        clock_behind_s=NUMBER,
    ),
    camera=record(
        last_observed=nullable(TIME),
        last_observed_age_s=nullable(NUMBER),
        not_observing_because=nullable(TEXT),
        pose=nullable(record(camera_height_m=NUMBER, tilt_deg=NUMBER, roll_deg=NUMBER)),
    ),
    today=record(day=DATE, observed_s=NUMBER, observed_pct=NUMBER),
    analysis=record(first_day=nullable(DATE), last_day=nullable(DATE), last_run=nullable(ANY_OBJECT)),
    storage=record(
        schema=TEXT,
        database_bytes=INTEGER,
        free_bytes=INTEGER,
        last_backup=nullable(TEXT),
        last_recovery=nullable(ANY_OBJECT),
    ),
    alerts=REACH,
    certificate_expires=nullable(TIME),
)


def status(request: Request) -> Json:
    """The health of the camera, the analysis, the disk and the certificate, and who is measured."""
    site = request.site
    with site.store.read() as connection:
        label, household = site.label(connection), describe_household(connection)
    return {
        **label,
        "version": _version(),
        "people": household.people,
        "household": {"status": household.status, "text": household.text},
        **store_status(site.store, site.zone, time.time()),
        "alerts": _reach(request),
        "certificate_expires": site.certificate_expires and site.certificate_expires.isoformat(),
    }


class AccessParams(PageParams):
    name: str | None = Field(None, max_length=MAX_NAME_LENGTH, description="Only the key of this name")


ACCESS = record(id=INTEGER, time=TIME, name=nullable(TEXT), address=TEXT, method=TEXT, path=TEXT, status=INTEGER)
ACCESS_LOG = record(entries=list_of(ACCESS), next_before=nullable(INTEGER))


def access_log(request: Request) -> Json:
    """Who asked for what, the newest first. `name` is null where the key was wrong."""
    site, params = request.site, request.params
    request.audit.flush()
    with site.store.read() as connection:
        accesses = list_accesses(connection, site.zone, params.limit + 1, params.before, params.name)
    next_before = accesses[params.limit - 1]["id"] if len(accesses) > params.limit else None
    return {"entries": accesses[: params.limit], "next_before": next_before}


def description(_request: Request) -> Json:
    """This description."""
    return openapi.describe(ROUTES, _version())


ROUTES = (
    Route("/healthz", health, record(status=TEXT, details=REACH), access="public"),
    *pages.ROUTES,
    *mobility.ROUTES,
    *events.ROUTES,
    *trends.ROUTES,
    *alerts.ROUTES,
    *alert_links.ROUTES,
    *falls.ROUTES,
    *choices.ROUTES,
    *assessments.ROUTES,
    *fhir.ROUTES,
    Route("/api/v1/status", status, STATUS),
    Route("/api/v1/access-log", access_log, ACCESS_LOG, AccessParams, access="admin"),
    Route("/api/v1/openapi.json", description, ANY_OBJECT),
)
