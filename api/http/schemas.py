"""Parts for the JSON Schemas of the API's answers. Fields may be added to any object in a later version."""

import dataclasses
from datetime import date
from typing import Any, Literal, get_args, get_origin, get_type_hints

from ...analysis.clinical.result import Result
from ...analysis.mobility.fields import SECTIONS, Mean, Section

Schema = dict[str, Any]
TEXT, NUMBER, INTEGER, BOOLEAN = ({"type": kind} for kind in ("string", "number", "integer", "boolean"))
DATE: Schema = {"type": "string", "format": "date"}
TIME: Schema = {"type": "string", "format": "date-time"}
ANY_OBJECT: Schema = {"type": "object"}


def record(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def nullable(schema: Schema) -> Schema:
    return {**schema, "type": [schema["type"], "null"]}


def list_of(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def map_of(values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values}


def one_of(literal: Any) -> Schema:
    return {**TEXT, "enum": list(get_args(literal))}


def of_type(hint: Any) -> Schema:
    """The schema of a dataclass, or of one of its fields, as `plain` writes it."""
    arguments = get_args(hint)
    if dataclasses.is_dataclass(hint):
        return record(**{name: of_type(each) for name, each in get_type_hints(hint).items()})
    if type(None) in arguments:
        return nullable(of_type(arguments[0]))
    if get_origin(hint) in (list, tuple):
        return list_of(of_type(arguments[0]))
    if get_origin(hint) is dict:
        return map_of(of_type(arguments[1]))
    if get_origin(hint) is Literal:
        return one_of(hint)
    return {str: TEXT, float: NUMBER, int: INTEGER, bool: BOOLEAN, date: DATE}[hint]


def plain(value: Any) -> Any:
    """Dataclasses and dates as JSON."""
    if isinstance(value, float):
        return round(value, 4)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list):
        return [plain(each) for each in value]
    if dataclasses.is_dataclass(value):
        return {name: plain(each) for name, each in vars(value).items()}
    return value


def _section(section: Section) -> Schema:
    values = {
        each.name: {
            **nullable(NUMBER),
            "description": f"{each.label} ({'mean' if isinstance(each, Mean) else 'total'})",
        }
        for each in section.fields
    }
    if section.name == "gait":
        values["habitual_speed_ci_mps"] = {**nullable(list_of(NUMBER)), "description": "95 % interval, low and high"}
    spread = map_of(record(count=INTEGER, sd=nullable(NUMBER), min=NUMBER, max=NUMBER))
    return record(**values, spread=spread, missing={**map_of(TEXT), "description": "Why each null is null"})


LABEL = {"home": TEXT, "simulated": {**BOOLEAN, "description": "True if these are not a real person's figures"}}
MODEL = {
    "start": TIME,
    "end": TIME,
    **{section.name: {"$ref": f"#/components/schemas/{section.name}"} for section in SECTIONS},
    "coverage": record(span_s=NUMBER, observed_s=NUMBER, observed_pct=NUMBER, not_observed_s=map_of(NUMBER)),
}
_RESULT = Result.model_json_schema(ref_template="#/components/schemas/{model}", mode="serialization")
COMPONENTS = {
    **_RESULT.pop("$defs"),
    "Result": _RESULT,
    **{section.name: _section(section) for section in SECTIONS},
    "problem": record(type=TEXT, title=TEXT, status=INTEGER, detail=TEXT),
}
