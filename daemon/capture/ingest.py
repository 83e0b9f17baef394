"""Tracks a recording into the store."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime

from ...analysis.mobility.periods import day_of, each_day, without
from ...sensors.frame import Frame, Source
from ...store.database import Store
from ...store.spans import Span
from ...store.writer import starts_of_recording, write_recording
from ...tracker.tracker import track_recording
from ...tracker.tracks import Output, TrackPiece
from ..config import Config
from ..terminal.progress import with_progress

NO_VIEW = "no view of the floor"


@dataclass(frozen=True)
class Ingested:
    is_new: bool  # False if these frames were already stored at this start
    tracks: int
    duration_s: float
    days: list[date]
    other_starts_s: list[float]  # at which the same frames are stored too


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
