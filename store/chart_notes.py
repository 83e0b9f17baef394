"""A clinician's dated notes, such as a new drug or a hospital stay. One can also start a new baseline."""

from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, delete, insert, select

from ..inputs.errors import InputError
from .tables import chart_notes

MAX_NOTE_LENGTH = 200  # it stands under a chart
EARLIEST_DAY = date(2000, 1, 1)


@dataclass(frozen=True)
class ChartNote:
    id: int
    person: str
    day: date
    text: str
    starts_baseline: bool  # days from this one on are not compared with earlier ones
    author: str
    saved_s: float


def add_chart_note(
    connection: Connection, person: str, day: date, text: str, starts_baseline: bool, author: str, now_s: float
) -> ChartNote:
    """Saving the same note again, as a repeated request does, gives the first one back."""
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    if not text:
        raise InputError("the note is empty; say what happened, or why a new baseline starts")
    if len(text) > MAX_NOTE_LENGTH:
        raise InputError(f"the note has {len(text)} characters; keep it to {MAX_NOTE_LENGTH}")
    if day < EARLIEST_DAY:
        raise InputError(f"the note's date, {day}, is before the year {EARLIEST_DAY.year}")
    same = {"person": person, "day": day, "text": text, "starts_baseline": starts_baseline}
    query = select(chart_notes).filter_by(**same)
    if connection.execute(query).first() is None:
        connection.execute(insert(chart_notes).values(**same, author=author, saved_s=now_s))
    return ChartNote(**connection.execute(query).one()._asdict())


def list_chart_notes(connection: Connection, person: str, last: date | None = None) -> list[ChartNote]:
    """In the order of their days."""
    query = select(chart_notes).filter_by(person=person).where(chart_notes.c.day <= (last or date.max))
    return [ChartNote(**row._asdict()) for row in connection.execute(query.order_by(*chart_notes.c["day", "id"]))]


def remove_chart_note(connection: Connection, note_id: int) -> ChartNote | None:
    """What was removed, if anything. A baseline that it started goes with it."""
    row = connection.execute(select(chart_notes).filter_by(id=note_id)).first()
    connection.execute(delete(chart_notes).filter_by(id=note_id))
    return None if row is None else ChartNote(**row._asdict())
