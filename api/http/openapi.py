"""The OpenAPI 3.1 description, made from the routes themselves."""

from collections.abc import Iterator, Sequence
from http import HTTPStatus

from .responses import PROBLEM_TYPE
from .routing import Route
from .schemas import COMPONENTS, Schema


def _parameters(route: Route) -> Iterator[Schema]:
    for name, schema in (described := route.params.model_json_schema())["properties"].items():
        plain = {key: value for key, value in schema.items() if key not in ("anyOf", "title") and value is not None}
        plain |= schema.get("anyOf", [{}])[0]  # a query can leave a parameter out, but cannot say null
        place = "path" if f"{{{name}}}" in route.path else "query"
        yield {"name": name, "in": place, "required": name in described.get("required", ()), "schema": plain}


def _operation(route: Route) -> Schema:
    statuses = [400, 503]
    statuses += {"public": [], "any": [401, 429]}.get(route.access, [401, 403, 429])
    statuses += [404] if "{" in route.path else []
    statuses += [413, 415] if route.bodies else []
    problem = {PROBLEM_TYPE: {"schema": {"$ref": "#/components/schemas/problem"}}}
    contents: dict[int, Schema] = {route.status: {route.content_type.partition(";")[0]: {"schema": route.schema}}}
    contents |= dict.fromkeys(sorted(statuses), problem)
    operation = {
        "operationId": route.handler.__name__,
        "summary": route.handler.__doc__ or "",
        "parameters": list(_parameters(route)),
        "security": [] if route.access == "public" else [{"key": []}],
        "responses": {
            str(code): {"description": HTTPStatus(code).phrase, "content": content}
            for code, content in contents.items()
        },
    }
    if route.access == "admin":
        operation["description"] = "Needs an admin key."
    elif route.access == "resident":
        operation["description"] = "Needs the resident's key or an admin key."
    if route.bodies:
        content = {media_type: {"schema": schema} for media_type, schema in route.bodies.items()}
        is_required = len(route.bodies) > 1 or any("required" in schema for schema in route.bodies.values())
        operation["requestBody"] = {"required": is_required, "content": content}
    return operation


def describe(routes: Sequence[Route], version: str) -> Schema:
    paths: dict[str, Schema] = {}
    for route in routes:
        if not route.is_page:
            paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
    return {
        "openapi": "3.1.0",
        "info": {"title": "homegait", "version": version},
        "paths": paths,
        "components": {"schemas": COMPONENTS, "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}}},
    }
