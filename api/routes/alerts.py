"""Listing and acknowledging alerts."""

from datetime import tzinfo

from pydantic import Field

from ...analysis.mobility.periods import local_time
from ...analysis.mobility.summary import Json
from ...store.alerts import Alert, Delivery, Kind, acknowledge_alert, list_alerts
from ...store.clock import now_s
from ..http.params import CsvParams, IdParams, PageParams, Params
from ..http.responses import Problem, Response
from ..http.routing import Request, Route
from ..http.schemas import ANY_OBJECT, INTEGER, LABEL, TEXT, TIME, list_of, nullable, one_of, record
from ..http.spreadsheet import CSV_TYPE, csv_response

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
ALERTS = record(**LABEL, alerts=list_of(record(**_ALERT)), next_before=nullable(INTEGER))


class AlertParams(Params):
    kind: Kind | None = None
    acknowledged: bool | None = Field(None, description="`false` gives those that still need attention")


class AlertPageParams(AlertParams, PageParams):
    pass


class AlertCsvParams(AlertParams, CsvParams):
    pass


def _described(alert: Alert, zone: tzinfo) -> Json:
    instants_s = {name: getattr(alert, f"{name}_s") for name in ("time", "raised", "resolved", "acknowledged")}
    times = {name: None if time_s is None else local_time(time_s, zone) for name, time_s in instants_s.items()}
    return {name: times[name] if name in times else getattr(alert, name) for name in _ALERT}


def _listed(request: Request, limit: int | None, before: int | None) -> Json:
    site, params = request.site, request.params
    with site.store.read() as connection:
        found, next_before = list_alerts(connection, limit, before, kind=params.kind, acknowledged=params.acknowledged)
        label = site.label(connection)
    return {**label, "alerts": [_described(alert, site.zone) for alert in found], "next_before": next_before}


def alerts(request: Request) -> Json:
    """Alerts, the last raised first."""
    return _listed(request, request.params.limit, request.params.before)


def alerts_csv(request: Request) -> Response:
    """One row for each alert, in the order raised."""
    answer = _listed(request, None, None)
    columns = [*LABEL, *(name for name in _ALERT if name != "details")]
    return csv_response("alerts", columns, (answer | row for row in answer["alerts"][::-1]), request.params.dialect)


def acknowledge(request: Request) -> Json:
    """Record that an alert has been seen, and by which key. The first acknowledgement stands."""
    with request.site.store.write() as connection:
        alert = acknowledge_alert(connection, request.params.id, request.key_name, now_s(connection))
        label = request.site.label(connection)
    if alert is None:
        raise Problem(404, f"there is no alert {request.params.id}")
    return label | _described(alert, request.site.zone)


ROUTES = (
    Route("/api/v1/alerts", alerts, ALERTS, AlertPageParams),
    Route("/api/v1/alerts.csv", alerts_csv, TEXT, AlertCsvParams, content_type=CSV_TYPE),
    Route("/api/v1/alerts/{id}/acknowledge", acknowledge, record(**LABEL, **_ALERT), IdParams, "POST", "admin"),
)
