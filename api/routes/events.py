"""Single walks and stand-ups."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, Literal, get_type_hints

from pydantic import Field
from sqlalchemy import Row, Table

from ...analysis.measures import StandUp, Walk
from ...analysis.mobility.periods import each_day
from ...analysis.mobility.summary import Json
from ...inputs.dates import parse_iso_date
from ...store import tables
from ...store.events import Place, events_before
from ..http.params import CsvParams, SpanParams
from ..http.responses import Response
from ..http.routing import Request, Route
from ..http.schemas import DATE, INTEGER, LABEL, TEXT, TIME, Schema, list_of, nullable, of_type, record
from ..http.spreadsheet import CSV_TYPE, csv_response

MAX_DAYS, MAX_CSV_DAYS = 7320, 366


class EventParams(SpanParams):
    person: Literal["resident", "resident2", "visitor", "unassigned", "all"] = "resident"


class EventPageParams(EventParams):
    limit: int = Field(100, ge=1, le=1000)
    before: str | None = Field(
        None, pattern=r"^[0-9]{4}-[0-9]{2}-[0-9]{2}_[0-9]{1,9}$", description="The `next_before` of the page before"
    )


class EventCsvParams(EventParams, CsvParams):
    pass


@dataclass(frozen=True)
class _Events:
    table: Table
    measures: dict[str, Schema]

    @property
    def fields(self) -> dict[str, Schema]:
        return {"day": DATE, "number": INTEGER, "person": TEXT, "start": TIME, **self.measures}

    @property
    def schema(self) -> Schema:
        events = {self.table.name: list_of(record(**self.fields))}
        return record(**LABEL, **{"from": DATE, "to": DATE}, **events, next_before=nullable(TEXT))

    def _described(self, request: Request, row: Row[Any]) -> Json:
        start = datetime.fromtimestamp(row.start_s, request.site.zone).isoformat(timespec="milliseconds")
        about = {"day": row.day.isoformat(), "number": row.number, "person": row.person, "start": start}
        return about | {name: row.measures.get(name) for name in self.measures}

    def _read(self, request: Request, first: date, place: Place, limit: int) -> list[Row[Any]]:
        person = None if request.params.person == "all" else request.params.person
        with request.site.store.read() as connection:
            return list(events_before(connection, self.table, person, first, place, limit))

    def page(self, request: Request) -> Json:
        site, params = request.site, request.params
        with site.store.read() as connection:
            (first, last), label = params.span(site, connection, MAX_DAYS), site.label(connection)
        place = (last + timedelta(1), 0)
        if params.before:
            day, _, number = params.before.partition("_")
            place = min(place, (parse_iso_date(day), int(number)))
        rows = self._read(request, first, place, params.limit + 1)
        return {
            **label,
            "from": first.isoformat(),
            "to": last.isoformat(),
            self.table.name: [self._described(request, row) for row in rows[: params.limit]],
            "next_before": f"{rows[-2].day}_{rows[-2].number}" if len(rows) > params.limit else None,
        }

    def _oldest_first(self, request: Request, first: date, last: date) -> Iterator[Json]:
        """A day at a time, which keeps both the transactions and the memory small."""
        for day in each_day(first, last):
            rows = self._read(request, day, (day + timedelta(1), 0), limit=86_400)
            yield from (self._described(request, row) for row in reversed(rows))

    def csv(self, request: Request) -> Response:
        site = request.site
        with site.store.read() as connection:
            (first, last), label = request.params.span(site, connection, MAX_CSV_DAYS), site.label(connection)
        columns = [name for name, schema in self.fields.items() if schema["type"] not in ("array", "object")]
        rows = (label | event for event in self._oldest_first(request, first, last))
        return csv_response(f"{self.table.name}-{first}-to-{last}", [*label, *columns], rows, request.params.dialect)


WALKS, STAND_UPS = (
    _Events(table, {name: of_type(hint) for name, hint in get_type_hints(kind).items()})
    for table, kind in ((tables.walks, Walk), (tables.stand_ups, StandUp))
)


def walks(request: Request) -> Json:
    """Single walks, the newest first. Instants that end in `_s` are UTC seconds since 1970."""
    return WALKS.page(request)


def walks_csv(request: Request) -> Response:
    """One row for each walk, in order of time."""
    return WALKS.csv(request)


def stand_ups(request: Request) -> Json:
    """Single stand-ups, the newest first. Instants that end in `_s` are UTC seconds since 1970."""
    return STAND_UPS.page(request)


def stand_ups_csv(request: Request) -> Response:
    """One row for each stand-up, in order of time."""
    return STAND_UPS.csv(request)


ROUTES = (
    Route("/api/v1/walks", walks, WALKS.schema, EventPageParams),
    Route("/api/v1/walks.csv", walks_csv, TEXT, EventCsvParams, content_type=CSV_TYPE),
    Route("/api/v1/stand-ups", stand_ups, STAND_UPS.schema, EventPageParams),
    Route("/api/v1/stand-ups.csv", stand_ups_csv, TEXT, EventCsvParams, content_type=CSV_TYPE),
)
