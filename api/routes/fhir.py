"""FHIR R4 exports."""

import base64

from ...analysis.mobility.periods import day_bounds, day_of
from ...analysis.mobility.summary import Json
from ...store.assessments import list_assessments
from ..fhir.assessments import add_test
from ..fhir.bundle import FHIR_TYPE, OWN, Bundle, concept
from ..fhir.everyday import By, add_everyday
from ..http.params import ResidentParams, SpanParams
from ..http.routing import Request, Route
from ..http.schemas import ANY_OBJECT, TEXT, TIME, list_of, record
from ..report.page import render_report
from ..report.summary import summary, verdict
from .pages import ReportParams, facts_for

MAX_DAYS = {"day": 92, "week": 732}
BUNDLE = record(resourceType=TEXT, type=TEXT, timestamp=TIME, entry=list_of(record(fullUrl=TEXT, resource=ANY_OBJECT)))


class ObservationParams(SpanParams, ResidentParams):
    by: By = "day"


def fhir_observations(request: Request) -> Json:
    """A Bundle of Observations: everyday movement by day or by whole week, and the span's supervised tests."""
    site, params = request.site, request.params
    with site.store.read() as connection:
        first, last = params.span(site, connection, MAX_DAYS[params.by])
        end_s = None if params.last is None else day_bounds(last, site.zone)[1]  # today's test has no model yet
        tests = list_assessments(connection, day_bounds(first, site.zone)[0], end_s, person=params.person)
    bundle = Bundle(site, params.person)
    add_everyday(bundle, params.person, first, last, params.by)
    for test in tests:
        add_test(bundle, test)
    return bundle.to_json()


def fhir_report(request: Request) -> Json:
    """A Bundle that begins with the report as a DiagnosticReport, and holds its weekly and supervised Observations."""
    facts = facts_for(request)
    bundle, zone = Bundle(facts.site, facts.person), facts.site.zone
    results = add_everyday(bundle, facts.person, facts.first, facts.last, "week", through=facts.last)
    results += [add_test(bundle, each) for each in facts.assessments if day_of(each.time_s, zone) >= facts.first]
    start_s, end_s = day_bounds(facts.first, zone)[0], day_bounds(facts.last, zone)[1]
    sentences = ["Simulated data: this is not a real person."] * facts.simulated + [verdict(facts)[1], *summary(facts)]
    page = base64.b64encode(render_report(facts).encode(errors="replace")).decode()
    fields = {
        "status": "final" if facts.day and not facts.day.provisional else "partial",
        "code": concept("Mobility at home", (OWN, "report")),
        "subject": {"display": "Two residents together"} if facts.is_pooled else bundle.subject,
        "effectivePeriod": {"start": bundle.time(start_s), "end": bundle.time(end_s - 1)},
        "issued": bundle.time(facts.made_s),
        "result": results,
        "conclusion": " ".join(sentences),
        "presentedForm": [{"contentType": "text/html", "language": "en", "title": "Mobility report", "data": page}],
    }
    bundle.add("DiagnosticReport", f"report/{facts.first}/{facts.last}", fields, first=True)
    return bundle.to_json()


ROUTES = (
    Route("/api/v1/fhir/Observation", fhir_observations, BUNDLE, ObservationParams, content_type=FHIR_TYPE),
    Route("/api/v1/fhir/DiagnosticReport", fhir_report, BUNDLE, ReportParams, content_type=FHIR_TYPE),
)
