"""The hub's routes: its own, and under /homes/ID each route of a home."""

import time
from collections.abc import Callable
from dataclasses import replace
from urllib.parse import parse_qs, quote

from pydantic import ConfigDict, Field

from ....analysis.mobility.summary import Json
from ....api.access.keys import Key, open_session
from ....api.http import openapi
from ....api.http.params import Id, Params
from ....api.http.responses import Problem, Response, redirect
from ....api.http.routing import Request, Route
from ....api.http.schemas import ANY_OBJECT, BOOLEAN, TEXT, TIME, list_of, nullable, one_of, record
from ....api.routes import alert_links, index, status
from ....api.routes.pages import sign_in_form, sign_out
from ..remote import HomeError
from . import pages
from .caseload import Case, Urgency, case_of, caseload, describe
from .polling import Poller
from .relay import Answer, Relay, shown
from .roster import Roster, Watched
from .silence import SilenceWatch

HOME = record(
    home=TEXT,
    id={**TEXT, "description": "The home's own routes are under /homes/ID"},
    urgency=one_of(Urgency),
    reachable=BOOLEAN,
    last_contact=nullable(TIME),
    error=nullable(TEXT),
    open_alerts=list_of(ANY_OBJECT),
    residents=list_of(ANY_OBJECT),
    flags=list_of(ANY_OBJECT),
    pause=nullable(ANY_OBJECT),
    health=ANY_OBJECT,
)


class HomeParams(Params):
    home_id: str = Field(description="The `id` from /api/v1/homes")


class AlertParams(HomeParams):
    id: Id


class RelayedParams(HomeParams):
    """The home checks the rest, since it may run another release."""

    model_config = ConfigDict(extra="ignore")


def _key(request: Request) -> Key:
    if request.caller.key is None or request.caller.key.is_residents:
        raise Problem(403, "a resident's key works only at their own home")
    return request.caller.key


class HubRoutes:
    def __init__(
        self, roster: Roster, poller: Poller, silence: SilenceWatch, viewer_of: Callable[[Key], pages.Viewer]
    ) -> None:
        self._roster, self._poller, self._silence, self._viewer_of = roster, poller, silence, viewer_of
        self._relay = Relay()
        access_log = next(route for route in index.ROUTES if route.handler is index.access_log)
        self.routes: list[Route] = [
            status.HEALTH_ROUTE,
            *alert_links.ROUTES,
            Route("/", self.front, None, pages.ListParams, access="public", is_polled=True),
            Route("/", self.sign_in, None, method="POST", access="public"),
            Route("/sign-out", sign_out, None, method="POST"),
            Route("/engineer", self.engineer, None, pages.ListParams, is_polled=True),
            Route("/homes/{home_id}/acknowledge/{id}", self.acknowledge, None, AlertParams, "POST", "admin"),
            Route("/homes/{home_id}/acknowledge-silence", self.acknowledge_silence, None, HomeParams, "POST", "admin"),
            Route("/api/v1/homes", self.homes, record(homes=list_of(HOME)), is_polled=True),
            Route("/api/v1/homes/{home_id}", self.home, HOME, HomeParams),
            replace(access_log, handler=self.hub_access_log),
            Route("/api/v1/openapi.json", self.description, ANY_OBJECT),
            *(self._relayed(each) for each in index.ROUTES if each.access != "public" and each.path != "/sign-out"),
        ]

    def _cases(self, request: Request) -> list[Case]:
        key = _key(request)
        return caseload((each for each in self._roster.homes.values() if key.opens(each.home.name)), time.time())

    def _asked(self, request: Request) -> Watched:
        """A home that the key does not open is like one that does not exist."""
        watched = self._roster.homes.get(request.params.home_id)
        if watched is None or not _key(request).opens(watched.home.name):
            raise Problem(404, "there is no such home; /api/v1/homes lists them")
        return watched

    def _viewer(self, request: Request) -> pages.Viewer:
        return self._viewer_of(_key(request))

    def front(self, request: Request) -> Response:
        try:
            request.auth.admit(request.caller)
        except Problem as problem:
            return sign_in_form(request, problem if request.caller.sent_key else None, is_hub=True)
        return pages.caseload_page(self._cases(request), self._viewer(request), request.params)

    def sign_in(self, request: Request) -> Response:
        try:
            request.auth.try_key(request.caller, parse_qs(request.body.decode(errors="replace")).get("key", [""])[0])
            key = _key(request)
        except Problem as problem:
            return sign_in_form(request, problem, is_hub=True)
        return redirect("/", request.caller.cookie(open_session(request.site.store, key)))

    def engineer(self, request: Request) -> Response:
        return pages.engineer_page(self._cases(request), self._viewer(request), request.params)

    def homes(self, request: Request) -> Json:
        """Every home that the key opens, the most urgent first."""
        return {"homes": [describe(case, request.site.zone) for case in self._cases(request)]}

    def home(self, request: Request) -> Json:
        """One home's last known state."""
        return describe(case_of(self._asked(request), time.time()), request.site.zone)

    def hub_access_log(self, request: Request) -> Json:
        """Who asked the hub for what, the newest first. It names every home, so a limited key cannot read it."""
        if _key(request).homes is not None:
            raise Problem(403, "this needs a key for all homes")
        return index.access_log(request)

    def description(self, _request: Request) -> Json:
        """This description. Each home's own routes are under /homes/ID, as its description gives them."""
        own = [route for route in self.routes if route.params is not RelayedParams]
        return openapi.describe(own, status.version())

    def _change(self, watched: Watched, request: Request, method: str, target: str, body: bytes) -> Answer:
        """The caseload shows the change by the time that the answer is back."""
        kind = request.caller.headers.get("content-type", "") if body else ""
        try:
            answer = self._relay.ask(watched, _key(request), method, target, body, kind)
        except HomeError as error:
            raise Problem(502, f"the home did not confirm this ({error}); look again once it answers") from None
        if answer.status < 400:
            self._poller.poll(watched)
        return answer

    def acknowledge(self, request: Request) -> Response:
        target = f"/api/v1/alerts/{request.params.id}/acknowledge"
        answer = self._change(self._asked(request), request, "POST", target, b"")
        if answer.status != 200:
            raise answer.problem()
        return redirect("/")

    def acknowledge_silence(self, request: Request) -> Response:
        self._silence.acknowledge(self._asked(request), request.key_name)
        return redirect("/")

    def _relayed(self, route: Route) -> Route:
        def relayed(request: Request) -> Response:
            watched = self._asked(request)
            path = request.path.removeprefix(f"/homes/{watched.id}")
            if any(part in (".", "..") for part in path.split("/")):
                raise Problem(404, "no such route; /api/v1/openapi.json lists them")
            target = f"{quote(path)}?{quote(request.query, safe='%&=+', encoding='latin-1')}".removesuffix("?")
            try:
                if route.method != "GET":
                    return shown(self._change(watched, request, route.method, target, request.body), route, watched)
                if not watched.is_reachable and route.is_page:  # rather than keep them waiting for the same result
                    raise HomeError(watched.error or "")
                return shown(self._relay.ask(watched, _key(request), "GET", target), route, watched)
            except HomeError as error:
                if route.is_page:
                    return pages.last_known_page(case_of(watched, time.time()), self._viewer(request), str(error))
                raise Problem(502, f"the home gave no answer: {error}") from None

        return replace(
            route,
            path=f"/homes/{{home_id}}{route.path}",
            handler=relayed,
            params=RelayedParams,
            access="read" if route.access in ("read", "any") else "admin",
            is_polled=False,
        )
