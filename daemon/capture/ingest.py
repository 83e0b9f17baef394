"""Tracks a recording into the store, and takes one back."""

import hashlib
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from ...analysis.mobility.periods import day_of, each_day, local_time, without
from ...inputs.errors import InputError, notices
from ...sensors.frame import Frame, Source
from ...store.assessments import AHEAD_S
from ...store.clock import EARLIEST_S
from ...store.database import DATABASE_NAME, Store
from ...store.files import locked
from ...store.provenance import is_demo, is_simulated
from ...store.recordings import Recording, list_recordings, remove_recording
from ...store.room import plan_of
from ...store.spans import Span
from ...store.upkeep.erase import NIGHTLY_LOCK_NAME
from ...store.writer import starts_of_recording, write_recording
from ...tracker.room.mounting import NO_FLOOR
from ...tracker.tracker import track_recording
from ...tracker.tracks import Output, TrackPiece
from ..config import Config
from ..terminal.progress import with_progress

NIGHTLY_WAIT_S = 600.0


@dataclass(frozen=True)
class Ingested:
    is_new: bool  # False if these frames were already stored at this start
    tracks: int
    duration_s: float
    days: list[date]
    other_starts_s: list[float]  # at which the same frames are stored too


def check_ingest(data_dir: Path, start: datetime) -> None:
    """Before the recording is tracked for minutes."""
    if EARLIEST_S < time.time() < start.timestamp() - AHEAD_S:  # a clock that was never set says nothing
        raise InputError(f"--start: {start.date()} is still to come; check it, and this machine's clock")
    if (data_dir / DATABASE_NAME).exists():
        with Store(data_dir) as store, store.read() as connection:
            if is_demo(connection):
                raise InputError(f"{data_dir} holds the demo's simulated data; name another --data-dir")
            if is_simulated(connection):
                notices.warning("%s holds simulated data, so this recording is marked as simulated too", data_dir)


def take_back(
    store: Store, config: Config, name: str | None, start: datetime | None
) -> tuple[Recording, Sequence[date]]:
    """Remove the one recording of this name and start. Returns it, and the days whose models went with it."""
    with locked(store.data_dir / NIGHTLY_LOCK_NAME, timeout_s=NIGHTLY_WAIT_S), store.write() as connection:
        found = [
            each
            for each in list_recordings(connection)
            if name in (None, each.name) and (start is None or abs(each.start_s - start.timestamp()) < 1)
        ]
        if not found:
            raise InputError("no such recording is stored; `homegait ingest --list` shows those that are")
        if len(found) > 1:
            starts = " or ".join(local_time(each.start_s, config.home.zone) for each in found[:5])
            raise InputError(f"{len(found)} recordings match; choose with --start {starts}")
        return found[0], remove_recording(connection, found[0])


def ingest(store: Store, config: Config, source: Source, start: datetime, name: str) -> Ingested:
    """Track the source, whose first frame was taken at `start`, and store all of it or nothing."""
    digest = hashlib.sha256()

    def fingerprinted(frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in with_progress(frames, f"Tracking {name}", source.frame_count):
            digest.update(frame.depth[::8, ::8].tobytes())
            yield frame

    tracked = track_recording(source, config.tracker, fingerprinted)
    tracks = zip(tracked.track_ids, tracked.tracks, strict=True)
    output = Output([TrackPiece(track_id, points, ended=True) for track_id, points in tracks], tracked.events)
    spans = [Span(*interval) for interval in tracked.observed]
    spans += [Span(*span) for span in tracked.unobserved]
    spans += [
        Span(*interval, NO_FLOOR) for interval in without([(0.0, tracked.duration_s)], sorted(s[:2] for s in spans))
    ]
    start_s, zone = start.timestamp(), config.home.zone
    plan = plan_of(tracked.room) if tracked.room else None
    is_new = write_recording(store, name, digest.hexdigest(), start_s, tracked.duration_s, output, spans, plan)
    days = list(each_day(day_of(start_s, zone), day_of(start_s + tracked.duration_s, zone)))
    others_s = [other_s for other_s in starts_of_recording(store, digest.hexdigest()) if abs(other_s - start_s) > 0.001]
    return Ingested(is_new, len(tracked.tracks), tracked.duration_s, days, others_s)
