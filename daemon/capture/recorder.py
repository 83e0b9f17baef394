"""Stores capture's output from a thread, so that a slow, full or damaged disk never holds up a frame."""

import dataclasses
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from ...sensors.cameras.sdk import CAMERAS
from ...store.clock import UtcOffset, date_live, now_s, read_clock
from ...store.database import Store, read_note, write_note
from ...store.errors import DiskFullError, StoreError
from ...store.provenance import is_demo, is_simulated, mark_simulated
from ...store.recordings import list_recordings
from ...store.room import has_room
from ...store.spans import Span
from ...store.tables import poses
from ...store.upkeep import retention
from ...store.writer import TrackWriter
from ...tracker.room.floor_watch import is_same_floor
from ...tracker.tracks import POINT, Event, Fall, FloorFound, LongLie, Output, Points, Pose, TrackPiece
from ..config import Retention
from .announcer import Announcer
from .causes import NOT_RUNNING, NOT_STORED
from .room_keeper import RoomUpdate
from .sources import SIMULATED

log = logging.getLogger(__name__)
RETRY_S = 2.0
BATCHES_A_COMMIT = 60
MAX_BATCHES = 4320  # six hours, or 90 MB with one person in view throughout
UPKEEP_EVERY_S = 3600.0
STUCK_S = 900.0  # longer than rebuilding the largest database takes
MOVED_M, MOVED_DEG = 0.05, 1.0  # more than a cold and a warm camera's fits of one floor differ by


@dataclass
class Batch:
    """A few seconds of capture, on the frames' clock. Its spans follow each other without a gap."""

    output: Output = field(default_factory=Output)
    spans: list[Span] = field(default_factory=list)
    report: dict[str, Any] = field(default_factory=dict)  # for `status`
    room: RoomUpdate | None = None

    def add_span(self, span: Span) -> None:
        if self.spans and self.spans[-1].cause == span.cause:
            span = Span(self.spans.pop().start_s, span.end_s, span.cause)
        self.spans.append(span)

    def add(self, other: "Batch") -> None:
        self.output.pieces += other.output.pieces
        self.output.events += other.output.events
        for span in other.spans:
            self.add_span(span)
        self.report = other.report
        self.room = other.room.after(self.room) if other.room else self.room

    def without_points(self) -> "Batch":
        """What is kept when the points cannot be: the events, and the time as not observed."""
        ends = [
            TrackPiece(piece.track_id, piece.points[:0].copy(), True) for piece in self.output.pieces if piece.ended
        ]
        spans = [span._replace(cause=span.cause or NOT_STORED) for span in self.spans]
        return Batch(Output(ends, self.output.events), spans, self.report, self.room)

    def ever_less(self) -> Iterator["Batch"]:
        """All of it; then without the points; then with only the falls and long lies; then only the time."""
        yield self
        yield (bare := self.without_points())
        incidents: list[Event] = [
            each for each in self.output.events if isinstance(each, Fall | LongLie) and math.isfinite(each.time_s)
        ]
        for events in (incidents, []):
            yield Batch(Output(bare.output.pieces, events), bare.spans, self.report)


def _one_piece_a_track(pieces: list[TrackPiece]) -> list[TrackPiece]:
    parts: dict[int, list[Points]] = {}
    for piece in pieces:
        parts.setdefault(piece.track_id, []).append(piece.points)
    ended = {piece.track_id for piece in pieces if piece.ended}
    # Without being told the type, NumPy compares the hundred fields of every part, in Python.
    joined = {track_id: np.concatenate(points, dtype=POINT) for track_id, points in parts.items()}
    return [TrackPiece(track_id, points, track_id in ended) for track_id, points in joined.items()]


class Recorder:
    """Keeps each batch in memory until it is committed. `trouble` says why not yet, and `refusal` why never."""

    def __init__(self, data_dir: Path, source: str, keep: Retention) -> None:
        self.trouble: str | None = None
        self.refusal: str | None = None
        self._data_dir, self._source, self._keep = data_dir, source, keep
        self._waiting: deque[Batch] = deque()
        self._changed = threading.Condition()
        self._is_fresh = self._has_committed = self._has_saved_room = False
        self.knows_pose = False  # the tracker can itself tell whether the camera has moved
        self.room_was_erased = False  # until the tracker has forgotten it too
        self._needs_room = threading.Event()
        self._announcer = Announcer(data_dir, is_simulated=source == SIMULATED)
        self._tried_s = time.monotonic()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def put(self, batch: Batch) -> None:
        batch.output.pieces = _one_piece_a_track(batch.output.pieces)
        if not self.refusal:
            self._announcer.announce(batch.output, batch.report)
        with self._changed:
            if len(self._waiting) < MAX_BATCHES:
                self._waiting.append(batch)
            else:
                self._waiting[-1].add(batch.without_points())
            self._is_fresh = True
            self._changed.notify_all()

    def is_alive(self) -> bool:
        """Failing counts, since a restart would only lose what is waiting; being stuck does not."""
        return self._thread.is_alive() and time.monotonic() - self._tried_s < STUCK_S

    def flush(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting or bool(self.refusal), timeout_s)

    def _failed(self, error: StoreError) -> None:
        log.error("keeping new data in memory: %s", error)
        self.trouble = str(error)
        if isinstance(error, DiskFullError):
            self._needs_room.set()
        with self._changed:
            self._changed.wait_for(lambda: self._is_fresh, RETRY_S)

    def _open(self) -> Store:
        while True:
            self._tried_s, self._is_fresh = time.monotonic(), False
            try:
                store = Store(self._data_dir)
                with store.read() as connection:
                    self.refusal = _refusal(connection, self._source)
                return store
            except StoreError as error:
                self._failed(error)

    def _run(self) -> None:
        store = self._open()
        if self.refusal:
            return
        writer = TrackWriter(store, self._announcer.run)
        threading.Thread(target=self._keep_up, args=[store], daemon=True).start()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting, STUCK_S / 2)
                taken = list(islice(self._waiting, BATCHES_A_COMMIT))
                self._tried_s, self._is_fresh = time.monotonic(), False
            try:
                self._commit_somehow(store, writer, taken)
            except StoreError as error:
                self._failed(error)

    def _commit_somehow(self, store: Store, writer: TrackWriter, taken: list[Batch]) -> None:
        """A batch that can never be written must neither block those that follow, nor take its neighbours with it."""
        together = Batch()
        for each in taken:
            together.add(each)
        if len(taken) > 1 and self._try(store, writer, together):
            self._done_with(len(taken))
            return
        for each in taken:
            if not any(self._try(store, writer, less) for less in each.ever_less()):
                log.error("a few seconds of capture could not be stored at all")
            self._done_with(1)

    def _try(self, store: Store, writer: TrackWriter, batch: Batch) -> bool:
        try:
            self._commit(store, writer, batch)
        except StoreError:
            raise
        except Exception:
            log.exception("some of capture's output could not be stored")
            return False
        return True

    def _done_with(self, count: int) -> None:
        if self.trouble:
            log.info("storing again")
        with self._changed:
            self.trouble = None
            for _ in range(count):
                self._waiting.popleft()
            self._changed.notify_all()

    def _commit(self, store: Store, writer: TrackWriter, batch: Batch) -> None:
        output = Output(_one_piece_a_track(batch.output.pieces), batch.output.events)
        start_s, end_s = batch.spans[0].start_s, batch.spans[-1].end_s
        first_floor = next((event for event in output.events if isinstance(event, FloorFound)), None)
        if first_floor and not self.knows_pose and _has_moved(store, first_floor.pose):
            log.warning("the camera has been moved since capture last ran")
            moved = dataclasses.replace(first_floor, moved=True)
            output.events = [moved if event is first_floor else event for event in output.events]

        def date(connection: Connection) -> UtcOffset:
            gap_cause = NOT_STORED if self._has_committed else NOT_RUNNING
            offset = date_live(connection, read_clock(), start_s, end_s, gap_cause)
            instants = {name: batch.report[name] for name in ("reported_s", "last_frame_s")}
            dated = {name: time_s + offset.offset_s for name, time_s in instants.items() if time_s is not None}
            write_note(connection, "capture", batch.report | dated)
            if self._source == SIMULATED:
                mark_simulated(connection)
            if self._has_saved_room and not has_room(connection):
                self._has_saved_room, self.room_was_erased = False, True
            elif batch.room and not self.room_was_erased:
                batch.room.save(connection, offset.offset_s)
            return offset

        writer.write_dated(output, batch.spans, date)
        self._has_committed = True
        self._has_saved_room |= bool(batch.room and batch.room.memory) and not self.room_was_erased
        self.knows_pose |= first_floor is not None

    def _keep_up(self, store: Store) -> None:
        """Check the database once, since this start may follow a power cut, and keep room on the disk."""
        with suppress(StoreError):  # the next commit meets the same fault, and reports it
            store.repair()
        while True:
            self._needs_room.clear()
            try:
                with store.read() as connection:
                    present_s = now_s(connection)
                if retention.make_room(store, self._keep.min_free_mb * 10**6, present_s):
                    log.warning("the disk is filling up, so the oldest tracks were deleted early")
            except (StoreError, OSError) as error:
                log.warning("cannot make room on the disk: %s", error)
            time.sleep(RETRY_S)
            self._needs_room.wait(UPKEEP_EVERY_S)


def _refusal(connection: Connection, source: str) -> str | None:
    """Made-up walks must never be mixed with a resident's."""
    if source != SIMULATED:
        return "this data folder holds the demo; give another --data-dir" if is_demo(connection) else None
    has_camera = (read_note(connection, "capture") or {}).get("source") in CAMERAS
    has_observed = connection.scalar(select(poses.c.id).where(poses.c.recording_id.is_(None)).limit(1))
    if has_camera and has_observed and not is_simulated(connection):
        return "this data folder holds a real camera's data; give the simulated room another --data-dir"
    if list_recordings(connection) and not is_simulated(connection):
        return "this data folder holds ingested recordings; give the simulated room another --data-dir"
    return None


def _has_moved(store: Store, pose: Pose) -> bool:
    """Since the last capture, where that left no room to register against."""
    query = select(poses.c.camera_height_m, poses.c.tilt_deg, poses.c.roll_deg).where(poses.c.recording_id.is_(None))
    with store.read() as connection:
        last = connection.execute(query.order_by(poses.c.id.desc()).limit(1)).first()
    return last is not None and not is_same_floor(Pose(*last), pose, MOVED_M, MOVED_DEG)
