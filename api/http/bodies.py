"""Small request bodies, sent as JSON by programs and as forms by the pages."""

from typing import TypeVar
from urllib.parse import parse_qsl

from pydantic import ValidationError

from .params import Params
from .responses import JSON_TYPE, Problem
from .routing import Request
from .schemas import Schema

Body = TypeVar("Body", bound=Params)


def takes(model: type[Params]) -> dict[str, Schema]:
    """For a route's `bodies`."""
    return {JSON_TYPE: model.model_json_schema()}


def read_body(request: Request, model: type[Body]) -> Body:
    """An empty body gives the defaults. JSON is known by its look, since curl calls everything a form."""
    text = request.body.decode("utf-8-sig", errors="replace").strip()
    is_json = text.startswith("{") or "json" in request.caller.headers.get("content-type", "")
    try:
        if text and is_json:
            return model.model_validate_json(text, strict=True)
        return model.model_validate(dict(parse_qsl(text)))
    except ValidationError as invalid:
        error = invalid.errors()[0]
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if error["type"] == "extra_forbidden":
            known = (field.alias or name for name, field in model.model_fields.items())
            cause = f"no such field; this route takes {', '.join(known)}"
        raise Problem(400, ": ".join([*(str(part)[:40] for part in error["loc"]), cause])) from None
