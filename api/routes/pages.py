"""The pages: signing in and out, the report, and a fall."""

from contextlib import suppress
from urllib.parse import parse_qs, urlencode

from pydantic import Field

from ...store.provenance import is_simulated
from ..access.keys import Key, close_session, open_session
from ..http.pages import page_response, render
from ..http.params import Day, IdParams, ResidentParams
from ..http.responses import Problem, Response, redirect
from ..http.routing import Request, Route
from ..report.facts import DEFAULT_WEEKS, MAX_WEEKS, Facts, gather_facts
from ..report.page import render_fall, render_report
from . import resident
from .alerts import acknowledge
from .falls import acknowledge_fall, asked_episode


class ReportParams(ResidentParams):
    last: Day | None = Field(None, alias="to", description="By default the last finished day")
    weeks: int = Field(DEFAULT_WEEKS, ge=1, le=MAX_WEEKS)


class AcknowledgeParams(ReportParams, IdParams):
    pass


def facts_for(request: Request) -> Facts:
    return gather_facts(request.site, request.params.person, request.params.last, request.params.weeks)


def _query(request: Request) -> dict[str, str]:
    given = request.params.model_dump(by_alias=True, exclude_none=True, exclude={"id"})
    return {name: str(value) for name, value in given.items()}


def sign_in_form(request: Request, problem: Problem | None = None, *, is_hub: bool = False) -> Response:
    """It names no home, since anyone can see it."""
    with request.site.store.read() as connection:
        html = render("sign_in.html", problem=problem, is_hub=is_hub, simulated=is_simulated(connection))
    return page_response(html, problem.status, problem.headers) if problem else page_response(html)


def _start_of(key: Key) -> str:
    return "/resident" if key.is_residents else "/report"


def front(request: Request) -> Response:
    with suppress(Problem):
        return redirect(_start_of(request.auth.admit(request.caller)))
    return sign_in_form(request)


def sign_in(request: Request) -> Response:
    secret = parse_qs(request.body.decode(errors="replace")).get("key", [""])[0]
    try:
        key = request.auth.try_key(request.caller, secret)
    except Problem as problem:
        return sign_in_form(request, problem)
    return redirect(_start_of(key), request.caller.cookie(open_session(request.site.store, key)))


def sign_out(request: Request) -> Response:
    close_session(request.site.store, request.caller.session or "")
    return redirect("/", request.caller.cookie(None))


def report(request: Request) -> Response:
    return page_response(render_report(facts_for(request), request.caller.key, _query(request)))


def acknowledge_and_return(request: Request) -> Response:
    acknowledge(request)
    return redirect(f"/report?{urlencode(_query(request))}#alerts")


def fall_page(request: Request) -> Response:
    with request.site.store.read() as connection:
        episode = asked_episode(request, connection)
        return page_response(render_fall(request.site, connection, episode, request.caller.key))


def answer_fall(request: Request) -> Response:
    acknowledge_fall(request)
    return redirect(f"/falls/{request.params.id}")


ROUTES = (
    Route("/", front, None, access="public"),
    Route("/", sign_in, None, method="POST", access="public"),
    Route("/sign-out", sign_out, None, method="POST", access="any"),
    Route("/report", report, None, ReportParams),
    Route("/report/acknowledge/{id}", acknowledge_and_return, None, AcknowledgeParams, "POST", "admin"),
    Route("/falls/{id}", fall_page, None, IdParams),
    Route("/falls/{id}", answer_fall, None, IdParams, "POST", "admin"),
    *resident.ROUTES,
)
