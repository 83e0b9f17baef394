"""The list of all routes, the access log, and the description."""

from pydantic import Field

from ...analysis.mobility.summary import Json
from ...store.access_log import list_accesses
from ..access.keys import MAX_NAME_LENGTH
from ..http import openapi
from ..http.params import PageParams
from ..http.routing import Request, Route
from ..http.schemas import ANY_OBJECT, INTEGER, TEXT, TIME, list_of, nullable, record
from . import (
    alert_links,
    alerts,
    assessments,
    choices,
    events,
    falls,
    fhir,
    forms,
    mobility,
    notes,
    overview,
    pages,
    status,
    trends,
)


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
    return openapi.describe(ROUTES, status.version())


ROUTES = (
    *status.ROUTES,
    *pages.ROUTES,
    *mobility.ROUTES,
    *events.ROUTES,
    *trends.ROUTES,
    *alerts.ROUTES,
    *alert_links.ROUTES,
    *falls.ROUTES,
    *choices.ROUTES,
    *assessments.ROUTES,
    *notes.ROUTES,
    *forms.ROUTES,
    *fhir.ROUTES,
    *overview.ROUTES,
    Route("/api/v1/access-log", access_log, ACCESS_LOG, AccessParams, access="admin"),
    Route("/api/v1/openapi.json", description, ANY_OBJECT),
)
