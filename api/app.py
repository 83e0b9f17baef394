"""The CherryPy application: finds the route, checks the key and the parameters, and answers."""

import logging
from collections.abc import Sequence
from typing import Any
from urllib.parse import parse_qsl

import cherrypy
from pydantic import ValidationError

from ..sensors.errors import InputError
from ..store.errors import StoreError
from .keys import Key, find_key
from .routing import PROBLEM_TYPE, Params, Problem, Request, Response, Route, Site, json_response

log = logging.getLogger(__name__)
HEADERS = {
    "Server": "homegait",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}


def _authenticate(site: Site, authorization: str) -> Key:
    scheme, _, secret = authorization.strip().partition(" ")
    challenge = {"WWW-Authenticate": 'Bearer realm="homegait"'}
    if scheme.lower() != "bearer" or not secret:
        raise Problem(401, "send a key in the header `Authorization: Bearer KEY`", challenge)
    key = find_key(site.store, secret.strip())
    if key is None:
        raise Problem(401, "the key is wrong, expired or revoked", challenge)
    return key


def _checked_params(route: Route, path_params: dict[str, str], query: str) -> Params:
    given = dict(path_params)
    for name, value in parse_qsl(query, keep_blank_values=True):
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


def _answer(site: Site, routes: Sequence[Route], request: Any) -> Response:
    at_path = {route.method: route for route in routes if route.match(request.path_info) is not None}
    is_public = bool(at_path) and all(route.access == "public" for route in at_path.values())
    key = None if is_public else _authenticate(site, request.wsgi_environ.get("HTTP_AUTHORIZATION", ""))
    if not at_path:
        raise Problem(404, "no such route; /api/v1/openapi.json lists them")
    route = at_path.get("GET" if request.method == "HEAD" else request.method)
    if route is None:
        raise Problem(405, f"this route takes {' or '.join(at_path)}", {"Allow": ", ".join(at_path)})
    if route.access == "admin" and (key is None or key.role != "admin"):
        raise Problem(403, "this needs an admin key")
    params = _checked_params(route, route.match(request.path_info) or {}, request.query_string)
    result = route.handler(Request(site, key, params))
    return result if isinstance(result, Response) else json_response(result)


def _answer_or_problem(site: Site, routes: Sequence[Route], request: Any) -> Response:
    try:
        return _answer(site, routes, request)
    except Problem as problem:
        return problem.response()
    except StoreError as error:
        log.warning("%s", error)
        return Problem(503, "the database cannot be read just now", {"Retry-After": "10"}).response()
    except InputError as error:
        return Problem(400, str(error)).response()
    except Exception:
        log.exception("%s %r failed", request.method, request.path_info)
        return Problem(500, "the device's log has the cause").response()


def _error_page(status: str, message: str, **_: object) -> bytes:
    """For requests that CherryPy refuses by itself."""
    cherrypy.serving.response.headers.update({**HEADERS, "Content-Type": PROBLEM_TYPE})
    return Problem(int(status[:3]), message).response().body


def build_application(site: Site, routes: Sequence[Route]) -> Any:
    """A WSGI application. It leaves CherryPy's global engine alone, so one process can run several."""

    def handle() -> bytes:
        answer = _answer_or_problem(site, routes, cherrypy.serving.request)
        response = cherrypy.serving.response
        response.status = answer.status
        response.headers.update({**HEADERS, "Content-Type": answer.content_type, **answer.headers})
        return answer.body

    def dispatch(_path: str) -> None:
        request = cherrypy.serving.request
        request.config, request.handler = dict(settings), handle

    settings = {
        "request.show_tracebacks": False,
        "request.process_request_body": False,
        "request.query_string_encoding": "latin-1",  # never fails; the query is parsed again, strictly
        "error_page.default": _error_page,
    }
    cherrypy.log.screen = False
    cherrypy.log.access_log.propagate = False
    return cherrypy.Application(None, config={"/": {"request.dispatch": dispatch}})
