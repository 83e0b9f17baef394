"""Tracks a recording into the store."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from ...analysis.mobility.periods import day_of, each_day, without
from ...inputs.errors import InputError
from ...sensors.frame import Frame, Source
from ...store.database import Store
from ...store.spans import Span
from ...store.writer import starts_of_recording, write_recording
from ...tracker.tracker import track_recording
from ...tracker.tracks import Output, TrackPiece
from ..config import Config
from ..terminal.progress import with_progress

NO_VIEW = "no view of the floor"
YEARS = range(2000, 2200)


@dataclass(frozen=True)
class Ingested:
    is_new: bool  # False if these frames were already stored at this start
    tracks: int
    duration_s: float
    days: list[date]
    other_starts_s: list[float]  # at which the same frames are stored too


def parse_start(text: str, zone: ZoneInfo) -> datetime:
    """An ISO 8601 date and time. Without an offset it is the home's local time, which must then be unambiguous."""
    try:
        start = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        start = None
    if start is None or len(text.strip()) <= len("2026-03-02") or start.year not in YEARS:
        raise InputError(f"--start {text!r} is not a date and time of this age; write it as 2026-03-02T10:00:00+00:00")
    if start.tzinfo is None:
        start = start.replace(tzinfo=zone)
        if start.utcoffset() != start.replace(fold=1).utcoffset():
            raise InputError(f"--start {text} falls in a change of the clocks in {zone.key}; add the offset, as +01:00")
    return start.astimezone(UTC)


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
    spans += [Span(*interval, NO_VIEW) for interval in without([(0.0, tracked.duration_s)], tracked.observed)]
    start_s, zone = start.timestamp(), config.home.zone
    is_new = write_recording(store, name, digest.hexdigest(), start_s, tracked.duration_s, output, spans)
    days = list(each_day(day_of(start_s, zone), day_of(start_s + tracked.duration_s, zone)))
    others_s = [other_s for other_s in starts_of_recording(store, digest.hexdigest()) if abs(other_s - start_s) > 0.001]
    return Ingested(is_new, len(tracked.tracks), tracked.duration_s, days, others_s)
