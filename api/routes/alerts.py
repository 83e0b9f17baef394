"""Listing and acknowledging alerts."""

from datetime import tzinfo

from pydantic import Field
from sqlalchemy import Connection

from ...analysis.mobility.periods import local_time
from ...analysis.mobility.summary import Json
from ...store import acknowledgements
from ...store.acknowledgements import MAX_NOTE_LENGTH, Acknowledgement, acknowledgements_of
from ...store.alerts import Alert, Delivery, Kind, list_alerts
from ...store.clock import now_s
from ...store.episodes import Outcome
from ..http.bodies import read_body, takes
from ..http.params import CsvParams, IdParams, PageParams, Params
from ..http.responses import Problem, Response
from ..http.routing import Request, Route
from ..http.schemas import ANY_OBJECT, INTEGER, LABEL, TEXT, TIME, list_of, nullable, one_of, record
from ..http.spreadsheet import CSV_TYPE, csv_response

_OUTCOME = {**nullable(TEXT), "enum": [*one_of(Outcome)["enum"], None]}
ANSWERS = {
    "outcome": _OUTCOME,
    "note": {**nullable(TEXT), "description": "The last one"},
    "acknowledgements": list_of(record(time=TIME, by=TEXT, outcome=_OUTCOME, note=nullable(TEXT))),
}
_ALERT = {
    "id": INTEGER,
    "kind": one_of(Kind),
    "time": TIME,
    "raised": TIME,
    "resolved": nullable(TIME),
    "acknowledged": nullable(TIME),
    "acknowledged_by": nullable(TEXT),
    "delivery": one_of(Delivery),
    "message": TEXT,
    "details": ANY_OBJECT,
}
ALERT = record(**LABEL, **_ALERT, **ANSWERS)
ALERTS = record(**LABEL, alerts=list_of(record(**_ALERT, **ANSWERS)), next_before=nullable(INTEGER))


class Answer(Params):
    outcome: Outcome | None = Field(None, description="A false alarm or a test is no longer counted as a fall")
    note: str | None = Field(None, max_length=MAX_NOTE_LENGTH)


class AlertParams(Params):
    kind: Kind | None = None
    acknowledged: bool | None = Field(None, description="`false` gives those that still need attention")


class AlertPageParams(AlertParams, PageParams):
    pass


class AlertCsvParams(AlertParams, CsvParams):
    pass


def described_answers(answers: list[Acknowledgement], zone: tzinfo) -> Json:
    return {
        "outcome": next((each.outcome for each in answers[::-1] if each.outcome), None),
        "note": next((each.note for each in answers[::-1] if each.note), None),
        "acknowledgements": [
            {"time": local_time(each.time_s, zone), "by": each.by, "outcome": each.outcome, "note": each.note}
            for each in answers
        ],
    }


def described_alert(connection: Connection, alert: Alert, zone: tzinfo) -> Json:
    instants_s = {name: getattr(alert, f"{name}_s") for name in ("time", "raised", "resolved", "acknowledged")}
    times = {name: None if time_s is None else local_time(time_s, zone) for name, time_s in instants_s.items()}
    described = {name: times[name] if name in times else getattr(alert, name) for name in _ALERT}
    return described | described_answers(acknowledgements_of(connection, alert), zone)


def _listed(request: Request, limit: int | None, before: int | None) -> Json:
    site, params = request.site, request.params
    with site.store.read() as connection:
        found, next_before = list_alerts(connection, limit, before, kind=params.kind, acknowledged=params.acknowledged)
        described = [described_alert(connection, alert, site.zone) for alert in found]
        return {**site.label(connection), "alerts": described, "next_before": next_before}


def alerts(request: Request) -> Json:
    """Alerts, the last raised first."""
    return _listed(request, request.params.limit, request.params.before)


def alerts_csv(request: Request) -> Response:
    """One row for each alert, in the order raised."""
    answer = _listed(request, None, None)
    columns = [*LABEL, *(name for name in _ALERT if name != "details"), "outcome", "note"]
    return csv_response("alerts", columns, (answer | row for row in answer["alerts"][::-1]), request.params.dialect)


def acknowledge(request: Request) -> Json:
    """Record who saw an alert, with an outcome and a note. A fall and its long lie are answered together."""
    site, answer = request.site, read_body(request, Answer)
    with site.store.write() as connection:
        about = request.params.id, request.key_name, now_s(connection), answer.outcome, answer.note
        if (alert := acknowledgements.acknowledge(connection, *about)) is None:
            raise Problem(404, f"there is no alert {request.params.id}")
        return site.label(connection) | described_alert(connection, alert, site.zone)


ROUTES = (
    Route("/api/v1/alerts", alerts, ALERTS, AlertPageParams),
    Route("/api/v1/alerts.csv", alerts_csv, TEXT, AlertCsvParams, content_type=CSV_TYPE),
    Route("/api/v1/alerts/{id}/acknowledge", acknowledge, ALERT, IdParams, "POST", "admin", bodies=takes(Answer)),
)
