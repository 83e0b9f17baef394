"""What a route is. One declaration gives its dispatch, its input checks and its OpenAPI description."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from http import HTTPStatus
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, BeforeValidator, ConfigDict

from ..sensors.errors import InputError
from ..store.database import Store
from .keys import Key

JSON_TYPE = "application/json"
PROBLEM_TYPE = "application/problem+json"
YEARS = range(1970, 2200)


@dataclass
class Site:
    """What every route may use."""

    store: Store
    home_name: str
    zone: ZoneInfo
    certificate_expires: datetime | None = None


@dataclass(frozen=True)
class Request:
    site: Site
    key: Key | None  # None on public routes
    params: Any  # an instance of the route's `params`


@dataclass(frozen=True)
class Response:
    body: bytes
    content_type: str = JSON_TYPE
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)


def json_response(document: object) -> Response:
    return Response(json.dumps(document, separators=(",", ":"), allow_nan=False).encode())


class Problem(Exception):
    """An error answer, as RFC 9457 lays it out."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.detail, self.headers = status, detail, headers or {}

    def response(self) -> Response:
        title = HTTPStatus(self.status).phrase
        body = json_response({"type": "about:blank", "title": title, "status": self.status, "detail": self.detail}).body
        return Response(body, PROBLEM_TYPE, self.status, self.headers)


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
    except ValueError as error:
        raise InputError(f"{text!r} is not a date: {error}") from None
    if day is None:
        raise InputError(f"{text[:40]!r} is not a date; write it as YYYY-MM-DD")
    if day.year not in YEARS:
        raise InputError(f"{text} is outside the years {YEARS[0]} to {YEARS[-1]}")
    return day


Day = Annotated[date, BeforeValidator(parse_day)]


class Params(BaseModel):
    """A route's path and query parameters. An unknown one is refused, so that a typing error cannot go unseen."""

    model_config = ConfigDict(extra="forbid", frozen=True)


@dataclass(frozen=True)
class Route:
    """The handler returns a Response, or anything that JSON can hold. Its docstring is the route's summary."""

    path: str  # with a {name} for each path parameter
    handler: Callable[[Request], object]
    schema: Mapping[str, Any]  # of the answer
    params: type[Params] = Params
    method: str = "GET"
    access: Literal["public", "read", "admin"] = "read"
    content_type: str = JSON_TYPE

    def match(self, path: str) -> dict[str, str] | None:
        """The path parameters, if this is the route's path."""
        found = re.fullmatch(re.sub(r"\\{(\w+)\\}", r"(?P<\1>[^/]+)", re.escape(self.path)), path)
        return found.groupdict() if found else None
