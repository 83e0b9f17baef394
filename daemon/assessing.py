"""Finds the people in a timed test's input: a depth recording, a span of stored tracks, or a skeleton."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ..analysis.clinical.movement import Movement, from_skeleton, from_tracks
from ..analysis.clinical.timed import require_depth_test
from ..analysis.skeleton import read_people
from ..analysis.skeleton.reading import is_skeleton_folder
from ..sensors.errors import InputError
from ..store.database import open_existing
from ..store.spans import Span
from ..store.tracks import read_points, tracks_between
from ..tracker.tracks import Points
from .assess_times import parse_span
from .config import Config
from .progress import with_progress

Part = tuple[float, float]  # seconds from the input's start


@dataclass(frozen=True)
class Seen:
    people: list[Movement]
    source: Literal["skeleton", "depth"]
    start_s: float | None = None  # UTC, where the input tells it


def _stored_tracks(data_dir: Path, start_s: float, end_s: float) -> list[Points]:
    tracks = []
    damaged: list[Span] = []  # shows as a gap in the track
    with open_existing(data_dir) as store:
        for track in tracks_between(store, start_s, end_s):
            if chunks := list(read_points(store, track.id, start_s, end_s, damaged)):
                tracks.append(np.concatenate(chunks))
                tracks[-1]["time_s"] -= start_s
    return tracks


def _recorded_tracks(path: Path, config: Config) -> list[Points]:
    from ..sensors.recording import open_recording  # a skeleton needs neither decoders nor numba
    from ..tracker.tracker import track_recording

    with open_recording(path) as source:
        tracked = track_recording(
            source, config.tracker, lambda frames: with_progress(frames, "Tracking", source.frame_count)
        )
    return tracked.tracks


def _is_recording(path: Path) -> bool:
    if path.is_dir():
        return not is_skeleton_folder(path)
    return path.suffix.lower() in (".mkv", ".bag", ".png") or path.name.lower() in ("depth.npy", "camera.json")


def _within(time_s: np.ndarray, part: Part) -> np.ndarray:
    return (time_s >= part[0]) & (time_s <= part[1])


def load_people(test: str, given: str, config: Config, data_dir: Path, part: Part, fps: float | None) -> Seen:
    path, start_s = Path(given), None
    if span := parse_span(given, config.home.zone):
        require_depth_test(test)
        start_s, tracks = span[0], _stored_tracks(data_dir, *span)
    elif not os.path.exists(given):  # noqa: PTH110 (never raises)
        raise InputError(
            f"{given} does not exist; give a recording, a skeleton file, or a span such as 2026-03-02T10:00/10:05"
        )
    elif _is_recording(path):
        require_depth_test(test)
        tracks = _recorded_tracks(path, config)
    else:
        skeletons = read_people(path, fps)
        if fps and not skeletons[0].assumed_fps:
            raise InputError(f"{given} has time stamps of its own; leave out --fps")
        people = [from_skeleton(one.take(inside)) for one in skeletons if (inside := _within(one.time_s, part)).any()]
        return Seen([movement for movement in people if movement], "skeleton")
    return Seen(from_tracks([points[_within(points["time_s"], part)] for points in tracks]), "depth", start_s)
