"""A resident's trends, from their stored days."""

from bisect import bisect_left
from datetime import date
from itertools import pairwise

from sqlalchemy import Connection, select

from ..analysis.mobility.counting import RESIDENT
from ..analysis.trends.baseline import MIN_COVERAGE, compute_trends
from ..analysis.trends.types import TrendDay, Trends
from .tables import days, poses, tallies

# The tracker cannot see a move made while it was off, but the next pose shows it. Two fits of one floor differ by less.
MOVED_M, MOVED_DEG = 0.08, 3.0


def _camera_moves_s(connection: Connection) -> list[float]:
    found = connection.execute(select(poses).order_by(poses.c.time_s)).all()
    return [
        new.time_s
        for old, new in pairwise([*found[:1], *found])
        if new.moved
        or abs(new.camera_height_m - old.camera_height_m) > MOVED_M
        or max(abs(new.tilt_deg - old.tilt_deg), abs(new.roll_deg - old.roll_deg)) > MOVED_DEG
    ]


def load_trend_days(connection: Connection, person: str = RESIDENT, last: date | None = None) -> list[TrendDay]:
    """The person's finished days up to `last`, in order. Speed is the habitual one, and `walks` the steady ones."""
    query = select(
        *days.c["day", "start_s", "end_s", "analysis_version", "residents"],
        *tallies.c["observed_s", "in_view_s", "steady_walks", "habitual_speed_mps"],
        *tallies.c["timed_stand_ups", "stand_up_s", "active_s"],
    ).join_from(days, tallies)
    query = query.where(tallies.c.person == person, ~days.c.provisional, days.c.day <= (last or date.max))
    moves_s, moves_before = _camera_moves_s(connection), None
    found = []
    for day, start_s, end_s, version, residents, observed_s, in_view_s, *measures in connection.execute(
        query.order_by(days.c.day)
    ):
        # A move on a day without a model counts on the next day that has one.
        moves = bisect_left(moves_s, end_s)
        moved = moves > (bisect_left(moves_s, start_s) if moves_before is None else moves_before)
        walks, speed_mps, stand_ups, stand_up_s, active_s = measures
        coverage, moves_before = min(observed_s / (end_s - start_s), 1.0), moves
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
            )
        )
    return found


def load_trends(
    connection: Connection, person: str = RESIDENT, last: date | None = None, min_valid_day_h: float = 24 * MIN_COVERAGE
) -> Trends:
    """The trends as they stood at the end of `last`, or now. A person without days gets empty ones."""
    return compute_trends(load_trend_days(connection, person, last), min_valid_day_h / 24)
