"""The room from above as it stood at each time, for the report, the replay of a fall, and `doctor`."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, exists, insert, select, update

from .tables import incidents, poses, room_plans

PLAN_LASTS_S = 7 * 86_400


class Furniture(NamedTuple):
    kind: str  # "seat" for anything of a seat's height, "table", or "tall", which walls are too
    outline_m: Sequence[tuple[float, float]]
    height_m: float


class RoomPlan(NamedTuple):
    """In the room axes of its time."""

    furniture: Sequence[Furniture] = ()
    mirrors_m: Sequence[tuple[float, float, float, float]] = ()  # x and y of each end
    restless_m: Sequence[tuple[float, float, float]] = ()  # where fans and the like move by themselves
    blind_floor_m2: float = 0.0


def save_plan(connection: Connection, plan: RoomPlan, time_s: float, recording_id: int | None = None) -> None:
    """The newest plan is brought up to date. It is kept as it is after a week, a camera move or a fall."""
    values = {"plan": plan._asdict(), "updated_s": time_s}
    own = room_plans.c.recording_id.is_(recording_id)
    last = connection.execute(select(room_plans).where(own).order_by(room_plans.c.id.desc()).limit(1)).first()
    since_s = time_s
    if last and 0 <= time_s - last.time_s < PLAN_LASTS_S:
        moves = select(poses.c.time_s).where(poses.c.moved, poses.c.time_s > last.time_s, poses.c.time_s <= time_s)
        moved_s = connection.scalar(moves.order_by(poses.c.time_s.desc()).limit(1))
        has_incident = connection.scalar(select(exists().where(incidents.c.time_s.between(last.updated_s, time_s))))
        if moved_s is None and not (has_incident and last.plan["furniture"]):
            connection.execute(update(room_plans).where(room_plans.c.id == last.id).values(values))
            return
        since_s = time_s if moved_s is None else moved_s
    connection.execute(insert(room_plans).values(**values, time_s=since_s, recording_id=recording_id))


def plan_at(connection: Connection, time_s: float) -> RoomPlan:
    """An empty plan where none is known, or the camera has moved since the last."""
    query = select(room_plans).where(room_plans.c.time_s <= time_s).order_by(room_plans.c.time_s.desc())
    row = connection.execute(query.limit(1)).first()
    if row is None:
        return RoomPlan()
    moved = poses.c.moved & (poses.c.time_s > row.updated_s) & (poses.c.time_s <= time_s)
    if row.recording_id is None and connection.scalar(select(exists().where(moved))):
        return RoomPlan()
    return RoomPlan(
        [Furniture(kind, [(x, y) for x, y in outline], height_m) for kind, outline, height_m in row.plan["furniture"]],
        [tuple(ends_m) for ends_m in row.plan["mirrors_m"]],
        [tuple(place_m) for place_m in row.plan["restless_m"]],
        row.plan["blind_floor_m2"],
    )
