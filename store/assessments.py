"""Saves and loads the results of supervised tests."""

import time
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, Select, delete, insert, select

from ..analysis.clinical.result import Result
from ..analysis.mobility.counting import RESIDENT
from ..inputs.errors import InputError
from .tables import assessments

MAX_ASSESSOR_LENGTH = 100
EARLIEST_S = 946_684_800.0  # the year 2000
AHEAD_S = 86_400.0  # of this machine's clock, which may be in another time zone than the assessor's
_MAX_ID = 2**63 - 1


@dataclass(frozen=True)
class Assessment:
    id: int
    time_s: float  # when the test was done
    person: str
    assessor: str | None
    saved_s: float
    result: Result


def _of(row: Row[Any]) -> Assessment:
    return Assessment(row.id, row.time_s, row.person, row.assessor, row.saved_s, Result.model_validate(row.result))


def check_saving(time_s: float, assessor: str | None) -> None:
    """Raises InputError for what `save_assessment` would refuse."""
    if assessor and (len(assessor) > MAX_ASSESSOR_LENGTH or not assessor.isprintable()):
        raise InputError(f"the assessor's name must be at most {MAX_ASSESSOR_LENGTH} printable characters")
    if not EARLIEST_S <= time_s <= time.time() + AHEAD_S:
        raise InputError("the test's date must be from the year 2000 to today")


def save_assessment(
    connection: Connection, result: Result, time_s: float, assessor: str | None = None, person: str = RESIDENT
) -> Assessment:
    """Saving the same thing again, as a repeated request does, gives the first one back."""
    assessor, now_s = (assessor or "").strip() or None, time.time()
    check_saving(time_s, assessor)
    same = {"test": result.test, "time_s": time_s, "person": person, "assessor": assessor}
    document = result.model_dump(mode="json")
    for row in connection.execute(select(assessments).filter_by(**same)).all():
        if row.result == document:
            return _of(row)
    added = insert(assessments).values(**same, saved_s=now_s, result=document)
    return Assessment(connection.execute(added).lastrowid, time_s, person, assessor, now_s, result)


def get_assessment(connection: Connection, assessment_id: int) -> Assessment | None:
    if not 0 < assessment_id <= _MAX_ID:
        return None
    row = connection.execute(select(assessments).filter_by(id=assessment_id)).first()
    return _of(row) if row else None


def delete_assessment(connection: Connection, assessment_id: int) -> bool:
    """False if there was none."""
    if not 0 < assessment_id <= _MAX_ID:
        return False
    return connection.execute(delete(assessments).filter_by(id=assessment_id)).rowcount > 0


def _narrowed(
    query: Select[Any], start_s: float | None, end_s: float | None, test: str | None, person: str | None
) -> Select[Any]:
    if start_s is not None:
        query = query.where(assessments.c.time_s >= start_s)
    if end_s is not None:
        query = query.where(assessments.c.time_s < end_s)
    named = {"test": test, "person": person}
    return query.where(*(assessments.c[name] == value for name, value in named.items() if value is not None))


def list_assessments(
    connection: Connection,
    start_s: float | None = None,
    end_s: float | None = None,
    *,
    test: str | None = None,
    person: str | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> list[Assessment]:
    """Those done from `start_s` until before `end_s`, oldest first."""
    query = _narrowed(select(assessments), start_s, end_s, test, person)
    query = query.order_by(assessments.c.time_s, assessments.c.id).limit(limit).offset(min(offset, _MAX_ID))
    return [_of(row) for row in connection.execute(query)]
