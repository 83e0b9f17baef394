"""How the device itself is doing."""

import importlib.metadata
import time
from functools import cache

from ...analysis.mobility.summary import Json
from ...store.days import modelled_range
from ...store.residents import describe_household
from ...store.status import store_status
from ..http.routing import Request, Route
from ..http.schemas import ANY_OBJECT, DATE, INTEGER, LABEL, NUMBER, TEXT, TIME, list_of, nullable, record


@cache
def version() -> str:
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
    temperature_c=nullable(NUMBER),
    certificate_expires=nullable(TIME),
)


def status(request: Request) -> Json:
    """The health of the camera, the analysis, the disk and the certificate, and who is measured."""
    site = request.site
    with site.store.read() as connection:
        label, household = site.label(connection), describe_household(connection)
    return {
        **label,
        "version": version(),
        "people": household.people,
        "household": {"status": household.status, "text": household.text},
        **store_status(site.store, site.zone, time.time()),
        "alerts": _reach(request),
        "temperature_c": site.read_temperature_c(),
        "certificate_expires": site.certificate_expires and site.certificate_expires.isoformat(),
    }


HEALTH_ROUTE = Route("/healthz", health, record(status=TEXT, details=REACH), access="public")
ROUTES = (HEALTH_ROUTE, Route("/api/v1/status", status, STATUS))
