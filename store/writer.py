"""Writes the tracker's output, live or from a recording."""

import dataclasses
import hashlib
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, delete, func, insert, select, update
from sqlalchemy.dialects.sqlite import insert as upsert

from ..inputs.errors import InputError
from ..tracker.tracks import Event, Fall, FloorFound, LongLie, Output, Points, TrackPiece
from . import codec
from .clock import UtcOffset
from .database import Store
from .room_plans import RoomPlan, save_plan
from .spans import EXPIRED, JOIN_S, Span, add_span, mark_pending, spans_between
from .tables import chunks, incidents, poses, recordings, tracks
from .tracks import MARGIN_S, points_of

CHUNK_POINTS = 5400  # three minutes at 30 fps, over which a chunk's header and code tables hardly count
CLOCK_JUMP_S = 1.0
WAVER_S = 0.05  # of the offset from one commit to the next


def incident_identity(event: Fall | LongLie, run: str | None) -> str:
    """The same for whoever knows the run, which is random; no row id or date is in it, since those can change."""
    about = f"{run or secrets.token_hex(16)}:{event.track_id}:{event.time_s}"
    return f"{'fall' if isinstance(event, Fall) else 'long_lie'}:{hashlib.sha256(about.encode()).hexdigest()[:32]}"


def add_incident(connection: Connection, row: dict[str, Any], *, replace: bool) -> None:
    """Capture and the alert service can each be the first to store one. Capture knows more, and replaces."""
    statement = upsert(incidents).values(row)
    if replace:
        connection.execute(statement.on_conflict_do_update(index_elements=["identity"], set_=row))
    else:
        connection.execute(statement.on_conflict_do_nothing())
    mark_pending(connection, row["time_s"], row["time_s"])


def _insert(connection: Connection, table: Table, **values: object) -> int:
    return connection.execute(insert(table).values(**values)).lastrowid


def _add_chunks(connection: Connection, track_id: int, points: Points, loose: bool) -> None:
    for part in np.array_split(points, max(1, len(points) // CHUNK_POINTS)):
        start_s, end_s = (
            np.rint(part["time_s"][[0, -1]] / codec.TIME_STEP_S) * codec.TIME_STEP_S
        )  # as they will be decoded
        span = {"start_s": float(start_s), "end_s": float(end_s)}
        _insert(connection, chunks, track_id=track_id, points=len(part), loose=loose, data=codec.encode(part), **span)


def _merge_loose_chunks(connection: Connection, track_id: int, ended: bool) -> None:
    """Each commit adds a small chunk, which is cheap to write but not to keep."""
    loose = (chunks.c.track_id == track_id) & chunks.c.loose
    count, points = connection.execute(select(func.count(), func.total(chunks.c.points)).where(loose)).one()
    if not count or not (ended or points >= CHUNK_POINTS):
        return
    try:
        parts = [points_of(chunk) for chunk in connection.execute(select(chunks).where(loose).order_by("id")).all()]
    except codec.ChunkError:  # left as they are, for the analysis to report
        connection.execute(update(chunks).where(loose).values(loose=False))
        return
    connection.execute(delete(chunks).where(loose))
    _add_chunks(connection, track_id, np.concatenate(parts), loose=False)


@dataclass(frozen=True)
class _OpenTrack:
    row_id: int
    offset_s: float  # fixed for the track's life, so that a clock being corrected cannot change a speed
    start_s: float


class _Batch:
    """One transaction's writing."""

    def __init__(
        self,
        connection: Connection,
        offset: UtcOffset,
        open_tracks: dict[int, _OpenTrack],
        recording_id: int | None,
        run: str | None = None,
    ) -> None:
        self.connection, self.recording_id, self.run = connection, recording_id, run
        self.offset_s, self.after_span_id = offset
        self.open_tracks = dict(open_tracks)
        self.row_ids = {track_id: track.row_id for track_id, track in open_tracks.items()}

    def add(self, output: Output, spans: Iterable[Span]) -> None:
        for piece in output.pieces:
            self._add_piece(piece)
        for event in output.events:
            self._add_event(event)
        for start_s, end_s, cause in spans:
            if end_s > start_s:
                span = Span(start_s + self.offset_s, end_s + self.offset_s, cause)
                add_span(self.connection, span, self.recording_id, WAVER_S, self.after_span_id)
                mark_pending(self.connection, span.start_s, span.end_s)

    def _end(self, track_id: int) -> None:
        row_id = self.open_tracks.pop(track_id).row_id
        self.connection.execute(update(tracks).where(tracks.c.id == row_id).values(ended=True))
        _merge_loose_chunks(self.connection, row_id, ended=True)

    def _add_piece(self, piece: TrackPiece) -> None:
        track = self.open_tracks.get(piece.track_id)
        if track and abs(track.offset_s - self.offset_s) > CLOCK_JUMP_S:
            self._end(piece.track_id)
            track = None
        if len(piece.points):
            points = piece.points.copy()
            points["time_s"] += track.offset_s if track else self.offset_s
            start_s, end_s = float(points["time_s"][0]), float(points["time_s"][-1])
            if track is None:
                row = {"start_s": start_s, "end_s": end_s, "ended": False, "recording_id": self.recording_id}
                track = _OpenTrack(_insert(self.connection, tracks, **row), self.offset_s, start_s)
                self.open_tracks[piece.track_id], self.row_ids[piece.track_id] = track, track.row_id
                loose = not piece.ended
            else:
                self.connection.execute(update(tracks).where(tracks.c.id == track.row_id).values(end_s=end_s))
                loose = True
            _add_chunks(self.connection, track.row_id, points, loose)
            _merge_loose_chunks(self.connection, track.row_id, ended=False)
            # These points can complete a walk that began before midnight.
            mark_pending(self.connection, max(track.start_s, start_s - MARGIN_S), end_s)
        if track and piece.ended:
            self._end(piece.track_id)

    def _add_event(self, event: Event) -> None:
        time_s = event.time_s + self.offset_s
        row: dict[str, Any] = {"time_s": time_s, "recording_id": self.recording_id}
        if isinstance(event, FloorFound):
            row |= {**dataclasses.asdict(event.pose), "moved": bool(event.moved), "moved_far": bool(event.far)}
            _insert(self.connection, poses, **row)
        elif isinstance(event, Fall | LongLie):
            row |= {"track_id": self.row_ids.get(event.track_id), "identity": incident_identity(event, self.run)}
            if isinstance(event, Fall):
                row |= {"kind": "fall", "x_m": event.x_m, "y_m": event.y_m}
            else:
                row |= {"kind": "long_lie", "since_s": event.since_s + self.offset_s}
            add_incident(self.connection, row, replace=True)


class TrackWriter:
    """Stores one Tracker's output as it comes. `run` is for `incident_identity`."""

    def __init__(self, store: Store, run: str | None = None) -> None:
        self._store, self._run = store, run
        self._generation = store.generation
        self._open_tracks: dict[int, _OpenTrack] = {}

    def write(self, output: Output, offset_s: float, spans: Iterable[Span] = ()) -> None:
        """Commit the output, with the time observed and not observed since the last call.

        All times are on the frames' clock, and UTC is that plus `offset_s`. When the offset jumps, open tracks go
        on as new ones. After a StoreError nothing has changed, and the same call can be made again.
        """
        self.write_dated(output, spans, lambda _: UtcOffset(offset_s, 0))

    def write_dated(self, output: Output, spans: Iterable[Span], date: Callable[[Connection], UtcOffset]) -> None:
        """`write`, with the offset decided inside the transaction."""
        with self._store.write() as connection:
            generation, open_tracks = self._store.generation, self._open_tracks
            if generation != self._generation:
                open_tracks = {}
            wanted = select(tracks.c.id).where(tracks.c.id.in_([track.row_id for track in open_tracks.values()]))
            stored = set(connection.scalars(wanted))  # a track can be erased or expire while it is open
            open_tracks = {track_id: track for track_id, track in open_tracks.items() if track.row_id in stored}
            batch = _Batch(connection, date(connection), open_tracks, None, self._run)
            batch.add(output, spans)
        self._generation, self._open_tracks = generation, batch.open_tracks


def _utc(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")


def write_recording(
    store: Store,
    name: str,
    fingerprint: str,
    start_s: float,
    duration_s: float,
    output: Output,
    spans: Iterable[Span],
    plan: RoomPlan | None = None,
) -> bool:
    """Store a whole recording or none of it. False if it is already there at this start."""
    end_s = start_s + duration_s
    identity = f"{fingerprint}@{start_s:.3f}"
    with store.write() as connection:
        if connection.scalar(select(recordings.c.id).where(recordings.c.fingerprint == identity)):
            return False
        for span in spans_between(connection, start_s + JOIN_S, end_s - JOIN_S):
            if span.cause in (None, EXPIRED):
                raise InputError(
                    f"{name} would overlap time that is already stored ({_utc(span.start_s)} to {_utc(span.end_s)}), "
                    "and count it twice; check --start"
                )
        row = {"name": name, "start_s": start_s, "end_s": end_s, "ingested_s": time.time()}
        recording_id = _insert(connection, recordings, fingerprint=identity, **row)
        _Batch(connection, UtcOffset(start_s, 0), {}, recording_id).add(output, spans)
        if plan:  # as the room was last known, and so since the camera last moved
            moves_s = (event.time_s for event in output.events if isinstance(event, FloorFound) and event.moved)
            save_plan(connection, plan, start_s + max(moves_s, default=0.0), recording_id)
    return True


def starts_of_recording(store: Store, fingerprint: str) -> list[float]:
    """Each time at which these frames have been stored."""
    with store.read() as connection:
        same = recordings.c.fingerprint.startswith(f"{fingerprint}@", autoescape=True)
        return list(connection.scalars(select(recordings.c.start_s).where(same).order_by("start_s")))
