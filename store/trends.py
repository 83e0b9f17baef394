"""A resident's trends, from their stored days."""

import math
from bisect import bisect_left
from dataclasses import replace
from datetime import date
from itertools import pairwise

from sqlalchemy import Connection, select

from ..analysis.mobility.counting import RESIDENT
from ..analysis.mobility.periods import length_s, within
from ..analysis.trends.baseline import MIN_COVERAGE, compute_trends
from ..analysis.trends.types import Mark, TrendDay, Trends
from .chart_notes import ChartNote, list_chart_notes
from .pauses import away_between
from .tables import chart_notes, days, poses, tallies

# A pose can also differ with no move on record: from a recording, or after a start with no stored room.
SAME, MOVED, FAR = (0.04, 1.0), (0.08, 3.0), (0.5, 12.0)  # metres and degrees; two fits of one floor are the same


def _camera_moves_s(connection: Connection) -> tuple[list[float], list[float]]:
    """The times of all moves, and of the far ones.

    The first release took curtains and people for moves. Those of its moves that left the pose as it was are ignored.
    """
    moves_s, far_s = [], []
    found = connection.execute(select(poses).order_by(poses.c.time_s)).all()
    for old, new in pairwise([*found[:1], *found]):
        roll_deg = abs((new.roll_deg - old.roll_deg + 180) % 360 - 180)
        change = abs(new.camera_height_m - old.camera_height_m), max(abs(new.tilt_deg - old.tilt_deg), roll_deg)
        differs, has_moved, is_far = (change[0] > m or change[1] > deg for m, deg in (SAME, MOVED, FAR))
        if has_moved or (new.moved and (new.moved_far is not None or differs or old is new)):
            moves_s.append(new.time_s)
            far_s += [new.time_s] if is_far or new.moved_far else []
    return moves_s, far_s


def load_trend_days(connection: Connection, person: str = RESIDENT, last: date | None = None) -> list[TrendDay]:
    """The person's finished days up to `last`, in order. Speed is the habitual one, and `walks` the steady ones."""
    query = select(
        *days.c["day", "start_s", "end_s", "analysis_version", "residents"],
        *tallies.c["observed_s", "in_view_s", "steady_walks", "habitual_speed_mps"],
        *tallies.c["timed_stand_ups", "stand_up_s", "active_s"],
    ).join_from(days, tallies)
    query = query.where(tallies.c.person == person, ~days.c.provisional, days.c.day <= (last or date.max))
    moves_s, since_s = _camera_moves_s(connection), None
    away = away_between(connection, 0.0, math.inf)
    asked = select(chart_notes.c.day).filter_by(person=person, starts_baseline=True)
    baselines, found = set(connection.scalars(asked)), []
    for day, start_s, end_s, version, residents, observed_s, in_view_s, *measures in connection.execute(
        query.order_by(days.c.day)
    ):
        # A move on a day without a model counts on the next day that has one.
        moved, moved_far = (bisect_left(each, end_s) > bisect_left(each, since_s or start_s) for each in moves_s)
        walks, speed_mps, stand_ups, stand_up_s, active_s = measures
        coverage, since_s = min(observed_s / (end_s - start_s), 1.0), end_s
        begun = {each for each in baselines if each <= day}
        baselines -= begun
        found.append(
            TrendDay(
                day,
                coverage,
                walks,
                speed_mps,
                stand_ups,
                stand_up_s,
                active_s,
                version,
                moved,
                not in_view_s,
                residents,
                moved_far,
                bool(begun),
                length_s(within(away, (start_s, end_s))) > (end_s - start_s) / 2,
            )
        )
    return found


def _as_mark(note: ChartNote) -> Mark:
    fresh = "; starts a new baseline" if note.starts_baseline else ""
    return Mark("note", note.day, note.day, f"{note.text} ({note.day.day} {note.day:%b %Y}, {note.author}{fresh})")


def load_trends(
    connection: Connection,
    person: str = RESIDENT,
    last: date | None = None,
    min_valid_day_h: float = 24 * MIN_COVERAGE,
    *,
    notes_to: date | None = None,
) -> Trends:
    """The trends as they stood at the end of `last`, or now. A person without days gets empty ones."""
    trends = compute_trends(load_trend_days(connection, person, last), min_valid_day_h / 24)
    notes = map(_as_mark, list_chart_notes(connection, person, notes_to or last))
    return replace(trends, marks=sorted([*trends.marks, *notes], key=lambda mark: mark.first_day))
