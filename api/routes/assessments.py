"""The results of supervised tests, and the forms that can be posted."""

from collections.abc import Mapping
from datetime import date, datetime, time
from typing import Any

from pydantic import Field
from sqlalchemy import Connection

from ...analysis.clinical.forms import form_schema, parse_form, score_form
from ...analysis.clinical.items import FORMS
from ...analysis.clinical.result import HEADLINES, TITLES, Result, Subject
from ...analysis.mobility.periods import day_of, local_time
from ...analysis.mobility.summary import Json
from ...store.assessments import (
    MAX_ASSESSOR_LENGTH,
    Assessment,
    delete_assessment,
    get_assessment,
    list_assessments,
    save_assessment,
)
from ...store.residents import describe_household
from ...store.trends import load_trends
from ..http.params import CsvParams, Day, IdParams, PageParams, ResidentParams
from ..http.responses import JSON_TYPE, Problem, Response
from ..http.routing import Request, Route
from ..http.schemas import DATE, INTEGER, LABEL, TEXT, TIME, list_of, map_of, nullable, of_type, plain, record
from ..http.spreadsheet import CSV_TYPE, csv_response
from ..report.everyday import Everyday, everyday_beside
from ..site import Site

_ASSESSMENT = {
    "id": INTEGER,
    "person": TEXT,
    "day": DATE,
    "time": TIME,
    "saved": TIME,
    "assessor": nullable(TEXT),
    "result": {"$ref": "#/components/schemas/Result"},
    "everyday": map_of(of_type(Everyday)),
}
ASSESSMENT = record(**LABEL, **_ASSESSMENT)
ASSESSMENTS = record(**LABEL, assessments=list_of(record(**_ASSESSMENT)), next_before=nullable(INTEGER))
_MEDIA_TYPES = (JSON_TYPE, "text/csv", "application/toml")
_OTHER_NAMES = ("", "text/plain", "application/octet-stream", "application/x-www-form-urlencoded")  # curl's default


def _described(site: Site, person: str, found: list[Assessment]) -> tuple[Json, list[Json]]:
    """The label of the answer, and each result beside the everyday figures of its week."""
    with site.store.read() as connection:
        label, trends = site.label(connection), load_trends(connection, person, None, site.min_valid_day_h)

    def described(each: Assessment) -> Json:
        day = day_of(each.time_s, site.zone)
        return {
            "id": each.id,
            "person": each.person,
            "day": day.isoformat(),
            "time": local_time(each.time_s, site.zone),
            "saved": local_time(each.saved_s, site.zone),
            "assessor": each.assessor,
            "result": each.result.model_dump(mode="json"),
            "everyday": {name: plain(beside) for name, beside in everyday_beside(each.result, day, trends).items()},
        }

    return label, [described(each) for each in found]


def _one(site: Site, found: Assessment) -> Json:
    label, described = _described(site, found.person, [found])
    return label | described[0]


class AssessmentParams(ResidentParams):
    test: str | None = Field(None, pattern=f"^({'|'.join(TITLES)})$")


class AssessmentPageParams(AssessmentParams, PageParams):
    pass


class AssessmentCsvParams(AssessmentParams, CsvParams):
    pass


def _oldest_first(request: Request) -> list[Assessment]:
    with request.site.store.read() as connection:
        return list_assessments(connection, test=request.params.test, person=request.params.person)


def assessments(request: Request) -> Json:
    """Supervised tests, the last saved first, each beside the everyday figures within three days of it."""
    limit, before = request.params.limit, request.params.before
    found = [each for each in _oldest_first(request) if before is None or each.id < before]
    found.sort(key=lambda each: each.id, reverse=True)
    label, described = _described(request.site, request.params.person, found[:limit])
    return {**label, "assessments": described, "next_before": found[limit - 1].id if len(found) > limit else None}


def assessments_csv(request: Request) -> Response:
    """One row for each supervised test, in order of time."""
    label, described = _described(request.site, request.params.person, _oldest_first(request))
    everyday = {f"everyday_{name}": name for name in ("speed_mps", "stand_up_s", "active_s")}
    rows = (
        label | each | each["result"] | {column: each["everyday"][name]["value"] for column, name in everyday.items()}
        for each in described
    )
    columns = [*label, "person", "id", "day", "assessor", "test", "complete", *HEADLINES, *everyday, "summary"]
    return csv_response("assessments", columns, rows, request.params.dialect)


def assessment(request: Request) -> Json:
    """One supervised test."""
    with request.site.store.read() as connection:
        found = get_assessment(connection, request.params.id)
    if found is None:
        raise Problem(404, f"there is no assessment {request.params.id}")
    return _one(request.site, found)


def remove_assessment(request: Request) -> Json:
    """Remove a result that was saved by mistake. The answer is what was removed."""
    removed = assessment(request)
    with request.site.store.write() as connection:
        delete_assessment(connection, request.params.id)
    return removed


class FormParams(ResidentParams):
    date: Day = Field(description="The day of the test", examples=["2026-03-02"])
    assessor: str | None = Field(None, max_length=MAX_ASSESSOR_LENGTH, description="By default the key's name")


def scored(site: Site, form: str, answers: Mapping[str, Any], day: date) -> Result:
    subject = Subject(site.birth_year and day.year - site.birth_year, site.sex)
    result = score_form(form, answers, subject, site.morse_high_from)
    if all(answer is None for name, answer in result.items.items() if name != "sex"):
        raise Problem(400, "the form is blank")
    return result


def check_entry(site: Site, connection: Connection, person: str, day: date) -> None:
    """Of anything that a clinician adds to the record."""
    if day > site.today(connection):
        raise Problem(400, f"date: {day} is still to come")
    if person not in describe_household(connection).people and len(site.resident_names) < 2:
        raise Problem(400, "person: this home has one resident")


def save_form(site: Site, result: Result, person: str, day: date, assessor: str) -> Assessment:
    with site.store.write() as connection:
        check_entry(site, connection, person, day)
        noon_s = datetime.combine(day, time(12), site.zone).timestamp()
        return save_assessment(connection, result, noon_s, assessor, person)


def _form_route(form: str) -> Route:
    def post(request: Request) -> Json:
        site, params = request.site, request.params
        media_type = request.caller.headers.get("content-type", "").partition(";")[0].strip().lower()
        if media_type not in _MEDIA_TYPES + _OTHER_NAMES:
            raise Problem(415, f"send the form itself as the body, as {', '.join(_MEDIA_TYPES)}")
        result = scored(site, form, parse_form(form, request.body), params.date)
        return _one(site, save_form(site, result, params.person, params.date, params.assessor or request.key_name))

    post.__name__, post.__doc__ = (
        f"post_{form}",
        f"Score and save a form: {TITLES[form]}. Sent twice, it is saved once.",
    )
    bodies = dict.fromkeys(_MEDIA_TYPES, TEXT) | {JSON_TYPE: form_schema(form)}
    return Route(f"/api/v1/forms/{form}", post, ASSESSMENT, FormParams, "POST", "admin", status=201, bodies=bodies)


ROUTES = (
    Route("/api/v1/assessments", assessments, ASSESSMENTS, AssessmentPageParams),
    Route("/api/v1/assessments.csv", assessments_csv, TEXT, AssessmentCsvParams, content_type=CSV_TYPE),
    Route("/api/v1/assessments/{id}", assessment, ASSESSMENT, IdParams),
    Route("/api/v1/assessments/{id}", remove_assessment, ASSESSMENT, IdParams, "DELETE", "admin"),
    *map(_form_route, FORMS),
)
