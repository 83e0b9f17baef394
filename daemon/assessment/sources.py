"""Where a test's movement comes from: a skeleton file, a depth recording, or a span of stored tracks."""

import os
from functools import partial
from pathlib import Path

import numpy as np

from ...analysis.clinical.movement import join_people
from ...analysis.skeleton import Skeleton, read_people
from ...analysis.skeleton.reading import is_skeleton_folder, the_one
from ...analysis.skeleton.tracked import skeleton_of
from ...inputs.dates import parse_span
from ...inputs.errors import InputError
from ...store.database import open_existing
from ...store.spans import Span
from ...store.tracks import read_points, tracks_between
from ...tracker.settings import TrackerSettings
from ...tracker.tracks import Points
from ..config import load_config
from ..terminal.progress import with_progress

MAX_SPAN_S = 3600.0
SPAN_EXAMPLE = "2026-03-02T10:00/10:05"


def is_recording(path: Path) -> bool:
    if path.is_dir():
        return not is_skeleton_folder(path)
    return path.suffix.lower() in (".mkv", ".bag", ".png") or path.name.lower() in ("depth.npy", "camera.json")


def stored_tracks(data_dir: Path, start_s: float, end_s: float) -> list[Points]:
    """With times from the span's start."""
    tracks = []
    damaged: list[Span] = []  # shows as a gap in the track
    with open_existing(data_dir) as store:
        for track in tracks_between(store, start_s, end_s):
            if chunks := list(read_points(store, track.id, start_s, end_s, damaged)):
                tracks.append(np.concatenate(chunks))
                tracks[-1]["time_s"] -= start_s
    return tracks


def recorded_tracks(path: Path, settings: TrackerSettings, show_progress: bool = True) -> list[Points]:
    from ...sensors.recordings.recording import open_recording  # a skeleton file needs no decoders
    from .tracking import track_exercise

    with open_recording(path) as source:
        progress = partial(with_progress, label="Tracking", total=source.frame_count)
        return track_exercise(source, settings, progress if show_progress else None)


def skeletons_in(tracks: list[Points], name: str) -> list[Skeleton]:
    """One for each person, in the order in which they appear."""
    people = join_people(tracks)
    if not people:
        raise InputError(f"nobody was seen in {name}")
    skeletons = [skeleton for points in people if (skeleton := skeleton_of(points))]
    if not skeletons:
        raise InputError(f"the tracks of {name} have no joints; they were stored by an earlier version")
    return skeletons


def read_one_skeleton(path: Path) -> Skeleton:
    """For a study. A span is written as if it lay in its data folder: DIR/2026-03-02T10:00/10:05."""
    if not os.path.exists(path) and ":" in path.name:  # noqa: PTH110 (never raises)
        data_dir = path.parent.parent
        if span := parse_span(f"{path.parent.name}/{path.name}", load_config(data_dir).home.zone, MAX_SPAN_S):
            return the_one(skeletons_in(stored_tracks(data_dir, *span), str(path)), path)
    if is_recording(path):
        return the_one(skeletons_in(recorded_tracks(path, TrackerSettings(), show_progress=False), str(path)), path)
    return the_one(read_people(path), path)
