"""The CherryPy application: finds the route, checks the key and the parameters, answers, and logs who asked."""

import logging
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import parse_qsl

import cherrypy
from pydantic import ValidationError

from ...inputs.errors import InputError
from ...store.access_log import Access
from ...store.errors import StoreError
from ..access.auth import Authenticator, Caller
from ..access.log import Audit
from ..site import Site
from .pages import problem_page
from .params import Params
from .responses import HEADERS, PROBLEM_TYPE, Problem, Response, json_response, redirect
from .routing import Request, Route

log = logging.getLogger(__name__)
ONLY_HTTPS = {"Strict-Transport-Security": "max-age=31536000"}


def _checked_params(route: Route, path_params: dict[str, str], query: str) -> Params:
    given = dict(path_params)
    for name, value in parse_qsl(query, keep_blank_values=not route.is_page):  # a form sends its empty fields
        if name in given:
            raise Problem(400, f"{name[:40]} is given twice")
        given[name] = value
    try:
        return route.params.model_validate(given)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if error["type"] == "extra_forbidden":
            known = (
                field.alias or name for name, field in route.params.model_fields.items() if name not in path_params
            )
            cause = f"no such parameter; this route takes {', '.join(known) or 'none'}"
        raise Problem(400, ": ".join([*(str(part)[:40] for part in error["loc"]), cause])) from None


def _as_problem(error: Exception, request: Any) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, StoreError):
        log.warning("%s", error)
        return Problem(503, "the database cannot be used just now", {"Retry-After": "10"})
    if isinstance(error, InputError):
        return Problem(400, str(error))
    log.error("%s %r failed", request.method, request.path_info, exc_info=error)
    return Problem(500, "the device's log has the cause")


def _caller(environ: dict[str, Any]) -> Caller:
    headers = {
        name.removeprefix("HTTP_").lower().replace("_", "-"): value
        for name, value in environ.items()
        if name.startswith(("HTTP_", "CONTENT_"))
    }
    return Caller(environ["REMOTE_ADDR"], {**headers, "cookie": environ["homegait.cookie"]})


def _check_role(route: Route, caller: Caller) -> None:
    is_residents, is_admin = caller.key and caller.key.is_residents, caller.key and caller.key.role == "admin"
    if is_residents and route.access not in ("public", "any", "resident"):
        raise Problem(403, "the resident's key opens only the resident's own page")
    if route.access == "admin" and not is_admin:
        raise Problem(403, "this needs an admin key")
    if route.access == "resident" and not (is_residents or is_admin):
        raise Problem(403, "this needs the resident's key or an admin key")


class _Dispatcher:
    def __init__(self, site: Site, routes: Sequence[Route], audit: Audit) -> None:
        self._site, self._routes, self._audit, self._auth = site, routes, audit, Authenticator(site.store)

    def _answer(self, at_path: dict[str, Route], caller: Caller, request: Any) -> Response:
        route = at_path.get("GET" if request.method == "HEAD" else request.method)
        changes = route is not None and route.method != "GET"
        is_page = route is not None and route.is_page
        if changes and is_page:
            caller.refuse_other_sites()
        if not at_path or any(each.access != "public" for each in at_path.values()):
            self._auth.admit(caller, allow_cookie=is_page or not changes)
        if not at_path:
            raise Problem(404, "no such route; /api/v1/openapi.json lists them")
        if route is None:
            raise Problem(405, f"this route takes {' or '.join(at_path)}", {"Allow": ", ".join(at_path)})
        _check_role(route, caller)
        params = _checked_params(route, route.match(request.path_info) or {}, request.query_string)
        sent = request.rfile.read(), request.path_info, request.query_string
        result = route.handler(Request(self._site, self._auth, self._audit, caller, params, *sent))
        return result if isinstance(result, Response) else json_response(result, route.content_type, route.status)

    def serve(self, request: Any) -> Response:
        caller = _caller(request.wsgi_environ)
        at_path = {route.method: route for route in self._routes if route.match(request.path_info) is not None}
        try:
            answer = self._answer(at_path, caller, request)
        except Exception as error:
            problem = _as_problem(error, request)
            answer = problem.response()
            if any(route.is_page for route in at_path.values()) and "text/html" in caller.headers.get("accept", ""):
                answer = redirect("/") if problem.status == 401 else problem_page(problem)
        # An address that is locked out is left out, or it could write to the disk as fast as it can ask.
        if caller.key or (caller.sent_key and answer.status != 429):
            path = request.path_info + (f"?{request.query_string}" if request.query_string else "")
            name = caller.key.name if caller.key else None
            is_polled = request.method == "GET" and answer.status == 200 and at_path["GET"].is_polled
            access = Access(time.time(), name, caller.address, request.method, path, answer.status)
            self._audit.record(access, is_polled=is_polled)
        return answer


def _error_page(status: str, message: str, **_: object) -> bytes:
    """For requests that CherryPy refuses by itself."""
    cherrypy.serving.response.headers.update({**HEADERS, "Content-Type": PROBLEM_TYPE})
    return Problem(int(status[:3]), message).response().body


def build_application(site: Site, routes: Sequence[Route], audit: Audit) -> Any:
    """A WSGI application. It leaves CherryPy's global engine alone, so one process can run several."""
    dispatcher = _Dispatcher(site, routes, audit)

    def handle() -> bytes:
        request, response = cherrypy.serving.request, cherrypy.serving.response
        answer = dispatcher.serve(request)
        response.status = answer.status
        response.headers.update({**HEADERS, "Content-Type": answer.content_type, **answer.headers})
        # It holds for all ports of a name, so through a tunnel it would break every plain server on that computer.
        if request.headers.get("Host", "").partition(":")[0].lower() != "localhost":
            response.headers.update(ONLY_HTTPS)
        return answer.body

    def dispatch(_path: str) -> None:
        request = cherrypy.serving.request
        request.config, request.handler = dict(settings), handle

    def application(environ: dict[str, Any], start_response: Any) -> Any:
        # CherryPy would refuse the whole request for one odd cookie that another server on this host has set.
        environ["homegait.cookie"] = environ.pop("HTTP_COOKIE", "")
        return mounted(environ, start_response)

    settings = {
        "request.show_tracebacks": False,
        "request.process_request_body": False,
        "request.query_string_encoding": "latin-1",  # never fails; the query is parsed again, strictly
        "error_page.default": _error_page,
    }
    cherrypy.log.screen = False
    mounted = cherrypy.Application(None, config={"/": {"request.dispatch": dispatch}})
    mounted.log.access_log.disabled = True  # it would hold a key that was put in an address by mistake
    return application
