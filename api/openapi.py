"""The OpenAPI 3.1 description, made from the routes themselves."""

from collections.abc import Iterator, Sequence
from http import HTTPStatus

from .routing import PROBLEM_TYPE, Route
from .schemas import COMPONENTS, Schema


def _parameters(route: Route) -> Iterator[Schema]:
    for name, schema in (described := route.params.model_json_schema())["properties"].items():
        plain = {key: value for key, value in schema.items() if key not in ("anyOf", "title") and value is not None}
        plain |= schema.get("anyOf", [{}])[0]  # a query can leave a parameter out, but cannot say null
        place = "path" if f"{{{name}}}" in route.path else "query"
        yield {"name": name, "in": place, "required": name in described.get("required", ()), "schema": plain}


def _operation(route: Route) -> Schema:
    statuses = [400, 503]
    statuses += {"public": [], "read": [401], "admin": [401, 403]}[route.access]
    statuses += [404] if "{" in route.path else []
    problem = {PROBLEM_TYPE: {"schema": {"$ref": "#/components/schemas/problem"}}}
    return {
        "operationId": route.handler.__name__,
        "summary": route.handler.__doc__ or "",
        "parameters": list(_parameters(route)),
        "security": [] if route.access == "public" else [{"key": []}],
        "responses": {
            "200": {"description": "OK", "content": {route.content_type: {"schema": route.schema}}},
            **{str(code): {"description": HTTPStatus(code).phrase, "content": problem} for code in sorted(statuses)},
        },
    }


def describe(routes: Sequence[Route], version: str) -> Schema:
    paths: dict[str, Schema] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
    return {
        "openapi": "3.1.0",
        "info": {"title": "homegait", "version": version},
        "paths": paths,
        "components": {"schemas": COMPONENTS, "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}}},
    }
