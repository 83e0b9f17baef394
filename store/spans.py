"""When the camera was observing, why it was not, and which of that time the analysis has yet to see."""

import math
from typing import NamedTuple

from sqlalchemy import Connection, insert, select, update
from sqlalchemy.dialects.sqlite import insert as upsert

from .tables import pending, spans

EXPIRED = "tracks expired"  # the one cause that overrules observed time
QUARTER_S = 900
JOIN_S = 0.001
MAX_PENDING_S = 400 * 86_400  # a clock that starts in 1970 must not queue fifty years of empty days


class Span(NamedTuple):
    start_s: float
    end_s: float
    cause: str | None = None  # None while observing


def mark_pending(connection: Connection, start_s: float, end_s: float) -> None:
    first = math.floor(max(start_s, end_s - MAX_PENDING_S) / QUARTER_S)
    quarters = range(first, max(math.ceil(end_s / QUARTER_S), first + 1))
    statement = upsert(pending).on_conflict_do_update(index_elements=["quarter"], set_={"writes": pending.c.writes + 1})
    connection.execute(statement, [{"quarter": quarter, "writes": 1} for quarter in quarters])


def add_span(
    connection: Connection, span: Span, recording_id: int | None = None, join_s: float = JOIN_S, after_id: int = 0
) -> None:
    """Store the span, as more of an earlier one with the same cause if it begins within `join_s` of that one's end."""
    earlier = connection.execute(  # `+ 0` keeps SQLite on the index of `end_s`
        select(spans.c.id, spans.c.end_s)
        .where(spans.c.end_s >= span.start_s - join_s, spans.c.start_s <= span.start_s)
        .where(spans.c.cause.is_(span.cause), spans.c.recording_id.is_(recording_id), spans.c.id + 0 > after_id)
    ).first()
    if earlier is None:
        connection.execute(insert(spans).values(**span._asdict(), recording_id=recording_id))
    elif span.end_s > earlier.end_s:
        connection.execute(update(spans).where(spans.c.id == earlier.id).values(end_s=span.end_s))


def spans_between(connection: Connection, start_s: float, end_s: float) -> list[Span]:
    """The spans that reach into this time, cut to it. They can overlap if the clock was set back."""
    rows = connection.execute(select(spans).where(spans.c.end_s > start_s, spans.c.start_s < end_s))
    found = [Span(max(row.start_s, start_s), min(row.end_s, end_s), row.cause) for row in rows]
    return sorted(found, key=lambda span: span.start_s)
