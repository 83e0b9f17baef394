"""JSON Schemas of the API's answers. Fields may be added to any object in a later version."""

from typing import Any

from ..analysis.mobility_fields import SECTIONS, Mean, Section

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


_MODEL = {
    "start": TIME,
    "end": TIME,
    **{section.name: {"$ref": f"#/components/schemas/{section.name}"} for section in SECTIONS},
    "coverage": record(span_s=NUMBER, observed_s=NUMBER, observed_pct=NUMBER, not_observed_s=map_of(NUMBER)),
}
COMPONENTS = {
    **{section.name: _section(section) for section in SECTIONS},
    "problem": record(type=TEXT, title=TEXT, status=INTEGER, detail=TEXT),
}
DAY = record(
    home=TEXT,
    day=DATE,
    timezone=TEXT,
    analysis_version=TEXT,
    provisional=BOOLEAN,
    problems=list_of(TEXT),
    **_MODEL,
    hours=list_of(record(**_MODEL)),
)
MOBILITY = record(
    home=TEXT,
    timezone=TEXT,
    **{"from": DATE, "to": DATE},
    by=TEXT,
    periods=list_of(record(**_MODEL, days_analysed=INTEGER, analysis_versions=list_of(TEXT), provisional=BOOLEAN)),
)
ALERT = record(
    id=INTEGER,
    kind=TEXT,
    time=TIME,
    message=TEXT,
    details=ANY_OBJECT,
    delivery=TEXT,
    acknowledged=nullable(TIME),
    acknowledged_by=nullable(TEXT),
)
ALERTS = record(alerts=list_of(ALERT), next_before=nullable(INTEGER))
STATUS = record(
    home=TEXT,
    version=TEXT,
    time=TIME,
    timezone=TEXT,
    camera=record(
        last_observed=nullable(TIME),
        last_observed_age_s=nullable(NUMBER),
        not_observing_because=nullable(TEXT),
        pose=nullable(record(camera_height_m=NUMBER, tilt_deg=NUMBER, roll_deg=NUMBER)),
    ),
    today=record(day=DATE, observed_s=NUMBER, observed_pct=NUMBER),
    analysis=record(first_day=nullable(DATE), last_day=nullable(DATE), last_run=nullable(ANY_OBJECT)),
    storage=record(
        schema=TEXT,
        database_bytes=INTEGER,
        free_bytes=INTEGER,
        last_backup=nullable(TEXT),
        last_recovery=nullable(ANY_OBJECT),
    ),
    certificate_expires=nullable(TIME),
)
