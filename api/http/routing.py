"""What a route is. One declaration gives its dispatch, its input checks and its OpenAPI description."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from ..access.auth import Authenticator, Caller
from ..access.log import Audit
from ..site import Site
from .params import Params
from .responses import JSON_TYPE


@dataclass(frozen=True)
class Request:
    site: Site
    auth: Authenticator
    audit: Audit
    caller: Caller
    params: Any  # an instance of the route's `params`
    body: bytes
    path: str = ""
    query: str = ""  # as it was sent

    @property
    def key_name(self) -> str:
        return self.caller.key.name if self.caller.key else ""


@dataclass(frozen=True)
class Route:
    """The handler returns a Response, or anything that JSON can hold. Its docstring is the route's summary."""

    path: str  # with a {name} for each path parameter
    handler: Callable[[Request], object]
    schema: Mapping[str, Any] | None  # of the answer; None for a page, which is for browsers and is not described
    params: type[Params] = Params
    method: str = "GET"
    # A resident's key is admitted only by "any" and "resident"; the latter also admits an admin's, and no other.
    access: Literal["public", "any", "resident", "read", "admin"] = "read"
    content_type: str = JSON_TYPE
    status: int = 200
    bodies: Mapping[str, Mapping[str, Any]] | None = None  # the schema of each media type that it takes
    is_polled: bool = False  # asked every few seconds, so a key's good answers are logged only once an hour

    @property
    def is_page(self) -> bool:
        return self.schema is None

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        return re.compile(re.sub(r"\\{(\w+)\\}", r"(?P<\1>[^/]+)", re.escape(self.path)))

    def match(self, path: str) -> dict[str, str] | None:
        """The path parameters, if this is the route's path."""
        found = self._pattern.fullmatch(path)
        return found.groupdict() if found else None
