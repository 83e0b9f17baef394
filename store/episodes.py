"""A fall and the time on the floor after it, as one episode: how long it lasted, how it ended, and its replay.

An episode is read from the tracks until the nightly run has stored its ending, which then outlives them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from sqlalchemy import ColumnElement, Connection, Row, insert, select

from ..analysis.episodes import LONGEST_BREAK_S, FloorStay
from ..analysis.mobility.periods import Interval
from ..tracker.tracks import Points, blank_points
from . import codec
from .tables import chunks, episodes, incidents, tracks
from .tracks import points_of

Outcome = Literal["fall", "false_alarm", "test"]
DISMISSED: tuple[Outcome, ...] = ("false_alarm", "test")
# `on_floor` is still going on. After `lost_from_view`, the time on the floor is only the least that it was.
Ending = Literal["on_floor", "got_up", "lost_from_view"]
REPLAY_BEFORE_S, REPLAY_AFTER_S = 8.0, 5.0
SAME_STAY_S = 10.0  # between a landing and the start of the time on the floor
FRESH_S = 45.0  # capture commits every 5 s, and later under load
LONGEST_S = 4 * 86_400.0  # how far to look for the other incidents of an episode


@dataclass(frozen=True)
class Episode:
    id: int  # that of its first incident
    time_s: float  # the landing, or else the first moment on the floor
    fell: bool  # False if they were on the floor for long without a fall being seen
    long_lie: bool
    place_m: tuple[float, float] | None
    on_floor_s: float
    ending: Ending
    company_after_s: float | None  # from the start until someone else was in the room
    outcome: Outcome | None  # as last acknowledged; None again if a long lie came afterwards
    recorded: bool  # found in a recording
    incident_ids: tuple[int, ...]

    @property
    def counts(self) -> bool:
        return self.outcome not in DISMISSED


def _pieces(connection: Connection, track_id: int | None, start_s: float, end_s: float = math.inf) -> Iterator[Points]:
    query = select(chunks).filter_by(track_id=track_id).order_by(chunks.c.end_s).limit(1)
    while (chunk := connection.execute(query.where(chunks.c.end_s > start_s)).first()) and chunk.start_s < end_s:
        start_s = chunk.end_s
        try:
            yield points_of(chunk)
        except codec.ChunkError:
            return


def _start_s(row: Row[Any]) -> float:
    return float(row.time_s if row.since_s is None else row.since_s)


def _follow(connection: Connection, row: Row[Any]) -> FloorStay:
    stay = FloorStay(_start_s(row), row.track_id, row.x_m, row.y_m)

    def reach_s() -> float:
        return stay.got_up_s or (stay.last_on_floor_s or stay.since_s) + LONGEST_BREAK_S

    for points in _pieces(connection, row.track_id, stay.since_s):
        stay.follow(row.track_id, points)
        if stay.got_up_s:
            break
    others = select(tracks).where(tracks.c.end_s > stay.since_s, tracks.c.start_s < stay.since_s + LONGEST_S)
    others = others.where(tracks.c.id.is_distinct_from(row.track_id), tracks.c.recording_id.is_(row.recording_id))
    for track in connection.execute(others.order_by(tracks.c.start_s)).all():
        if track.start_s > reach_s():
            break
        for points in _pieces(connection, track.id, stay.since_s):
            if len(points) and points["time_s"][0] > reach_s():
                break
            stay.follow(track.id, points)
    return stay


def _begin(connection: Connection, row: Row[Any], now_s: float) -> Episode:
    start_s, place_m = _start_s(row), None if None in (row.x_m, row.y_m) else (row.x_m, row.y_m)
    ending: Ending
    if stored := connection.execute(select(episodes).filter_by(incident_id=row.id)).first():
        on_floor_s, ending, company_after_s = stored.on_floor_s, stored.ending, stored.company_after_s
    else:
        stay = _follow(connection, row)
        end_s = max(stay.got_up_s or stay.last_on_floor_s or start_s, row.time_s)
        is_fresh = row.recording_id is None and abs(now_s - end_s) <= FRESH_S
        on_floor_s, ending = (
            end_s - start_s,
            "got_up" if stay.got_up_s else "on_floor" if is_fresh else "lost_from_view",
        )
        company_after_s = None if stay.company_s is None else stay.company_s - start_s
    fell, recorded = row.kind == "fall", row.recording_id is not None
    about = place_m, on_floor_s, ending, company_after_s, row.outcome, recorded
    return Episode(row.id, start_s, fell, not fell, *about, (row.id,))


def _with_long_lie(episode: Episode, row: Row[Any]) -> Episode:
    return replace(
        episode,
        long_lie=True,
        on_floor_s=max(episode.on_floor_s, row.time_s - episode.time_s),
        outcome=episode.outcome if row.outcome == episode.outcome else None,
        incident_ids=(*episode.incident_ids, row.id),
    )


def _episodes(connection: Connection, which: ColumnElement[bool], now_s: float) -> list[Episode]:
    found: list[Episode] = []
    for row in connection.execute(select(incidents).where(which).order_by(incidents.c.time_s, incidents.c.id)).all():
        # A long lie belongs to the last episode that was going on when it began.
        joins = [
            index
            for index, each in enumerate(found)
            if row.kind == "long_lie" and _start_s(row) <= each.time_s + max(each.on_floor_s, SAME_STAY_S)
        ]
        if joins:
            found[joins[-1]] = _with_long_lie(found[joins[-1]], row)
        else:
            found.append(_begin(connection, row, now_s))
    return found


def episodes_between(connection: Connection, bounds: Interval, now_s: float) -> list[Episode]:
    """Those that began in this time, whoever had them and whatever their outcome, in order of time."""
    near = incidents.c.time_s.between(bounds[0] - LONGEST_S, bounds[1] + LONGEST_S)
    return [each for each in _episodes(connection, near, now_s) if bounds[0] <= each.time_s < bounds[1]]


def episode_of(connection: Connection, incident_id: int, now_s: float) -> Episode | None:
    time_s = connection.scalar(select(incidents.c.time_s).filter_by(id=incident_id))
    if time_s is None:
        return None
    near = _episodes(connection, incidents.c.time_s.between(time_s - LONGEST_S, time_s + LONGEST_S), now_s)
    return next(each for each in near if incident_id in each.incident_ids)


def replay_of(connection: Connection, episode: Episode) -> Points:
    """The seconds before and after, with times counted from the episode's start. Empty if the track is gone."""
    if stored := connection.execute(select(episodes).filter_by(incident_id=episode.id)).first():
        try:
            points = codec.decode(stored.replay) if stored.replay else blank_points(0)
        except codec.ChunkError:
            return blank_points(0)
        points["time_s"] -= REPLAY_BEFORE_S
        return points
    track_id = connection.scalar(select(incidents.c.track_id).filter_by(id=episode.id))
    start_s, end_s = episode.time_s - REPLAY_BEFORE_S, episode.time_s + REPLAY_AFTER_S
    points = np.concatenate([blank_points(0), *_pieces(connection, track_id, start_s, end_s)])
    points = points[(points["time_s"] >= start_s) & (points["time_s"] <= end_s)]
    points["time_s"] -= episode.time_s
    return points


def endings_to_store(connection: Connection, now_s: float) -> list[dict[str, Any]]:
    """Of the episodes that are over. Reading them can take seconds, so it is kept apart from `store_endings`."""
    rows, stored = [], set(connection.scalars(select(episodes.c.incident_id)))
    for each in episodes_between(connection, (0.0, now_s), now_s):
        waited_s = now_s - each.time_s - each.on_floor_s
        if each.id not in stored and waited_s > (FRESH_S if each.ending == "got_up" else 2 * LONGEST_BREAK_S):
            points = replay_of(connection, each)
            points["time_s"] += REPLAY_BEFORE_S
            ending = {name: getattr(each, name) for name in ("on_floor_s", "ending", "company_after_s")}
            rows.append({"incident_id": each.id, **ending, "replay": codec.encode(points) if len(points) else None})
    return rows


def store_endings(connection: Connection, rows: list[dict[str, Any]]) -> None:
    present = set(connection.scalars(select(incidents.c.id)))
    if rows := [row for row in rows if row["incident_id"] in present]:
        connection.execute(insert(episodes).prefix_with("OR IGNORE"), rows)
