"""Reads stored tracks, a chunk at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import Row, select

from ..tracker.tracks import Points
from . import codec
from .database import Store
from .spans import Span
from .tables import chunks, tracks

# How far beyond a day's ends its tracks are read. A walk in one room is much shorter, so it is always seen whole.
MARGIN_S = 300.0
DAMAGED = "damaged data"


class StoredTrack(NamedTuple):
    id: int
    start_s: float
    end_s: float


def tracks_between(store: Store, start_s: float, end_s: float) -> list[StoredTrack]:
    """The tracks that reach into this time, by their start."""
    query = select(tracks.c.id, tracks.c.start_s, tracks.c.end_s).order_by(tracks.c.start_s, tracks.c.id)
    with store.read() as connection:
        rows = connection.execute(query.where(tracks.c.end_s >= start_s, tracks.c.start_s < end_s))
        return [StoredTrack(*row) for row in rows]


def points_of(chunk: Row[Any]) -> Points:
    """A chunk's points. They begin at its row's `start_s`, which moves when a wrong clock is put right."""
    points = codec.decode(chunk.data)
    if len(points):
        points["time_s"] += chunk.start_s - points["time_s"][0]
    return points


def read_points(
    store: Store, track_id: int, start_s: float, end_s: float, damaged: list[Span] | None = None
) -> Iterator[Points]:
    """A track's points in this time, with UTC times. Unreadable chunks go into `damaged`, or raise without it.

    Each chunk is read in a transaction of its own and found by time, because capture may merge chunks meanwhile.
    """
    done_s = start_s - codec.TIME_STEP_S / 2
    query = select(chunks).where(chunks.c.track_id == track_id).order_by(chunks.c.end_s).limit(1)
    while done_s < end_s:
        with store.read() as connection:
            chunk = connection.execute(query.where(chunks.c.end_s > done_s)).first()
        if chunk is None or chunk.start_s >= end_s:
            return
        try:
            points = points_of(chunk)
        except codec.ChunkError:
            if damaged is None:
                raise
            damaged.append(Span(chunk.start_s, chunk.end_s, DAMAGED))
        else:
            points = points[(points["time_s"] > done_s) & (points["time_s"] < end_s)]
            if len(points):
                yield points
        done_s = chunk.end_s + codec.TIME_STEP_S / 2
