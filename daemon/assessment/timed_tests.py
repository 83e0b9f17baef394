"""Runs a timed test on its input: a depth recording, a span of stored tracks, or a skeleton."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from ...analysis.clinical.movement import Movement, from_skeleton, from_tracks
from ...analysis.clinical.result import Subject
from ...analysis.clinical.timed import Finding, assess, require_depth_test
from ...analysis.signals import Mask, Signal
from ...analysis.skeleton import Skeleton, read_people
from ...analysis.skeleton.reading import is_skeleton_folder
from ...inputs.errors import InputError
from ...store.database import open_existing
from ...store.spans import Span
from ...store.tracks import read_points, tracks_between
from ...tracker.settings import TrackerSettings
from ...tracker.tracks import Points
from ..terminal.progress import with_progress


@dataclass(frozen=True)
class Request:
    test: str
    subject: Subject
    part_s: tuple[float, float]  # from the input's start
    distance_m: float
    body: int | None
    fps: float | None

    def _inside(self, time_s: Signal) -> Mask:
        return (time_s >= self.part_s[0]) & (time_s <= self.part_s[1])

    def _assess(self, people: list[Movement], source: Literal["skeleton", "depth"]) -> Finding:
        return assess(self.test, people, self.subject, distance_m=self.distance_m, body=self.body, source=source)

    def of_tracks(self, tracks: list[Points]) -> Finding:
        return self._assess(from_tracks([points[self._inside(points["time_s"])] for points in tracks]), "depth")

    def of_skeletons(self, skeletons: list[Skeleton]) -> Finding:
        people = [from_skeleton(one.take(inside)) for one in skeletons if (inside := self._inside(one.time_s)).any()]
        return self._assess([movement for movement in people if movement], "skeleton")

    def require_depth(self) -> None:
        require_depth_test(self.test)
        if self.fps is not None:
            raise InputError("depth has time stamps of its own; leave out --fps")


def assess_span(request: Request, data_dir: Path, start_s: float, end_s: float) -> Finding:
    request.require_depth()
    tracks = []
    damaged: list[Span] = []  # shows as a gap in the track
    with open_existing(data_dir) as store:
        for track in tracks_between(store, start_s, end_s):
            if chunks := list(read_points(store, track.id, start_s, end_s, damaged)):
                tracks.append(np.concatenate(chunks))
                tracks[-1]["time_s"] -= start_s
    return request.of_tracks(tracks)


def _is_recording(path: Path) -> bool:
    if path.is_dir():
        return not is_skeleton_folder(path)
    return path.suffix.lower() in (".mkv", ".bag", ".png") or path.name.lower() in ("depth.npy", "camera.json")


def assess_path(request: Request, path: Path, settings: TrackerSettings) -> Finding:
    if not os.path.exists(path):  # noqa: PTH110 (never raises)
        raise InputError(
            f"{path} does not exist; give a recording, a skeleton file, or a span such as 2026-03-02T10:00/10:05"
        )
    if _is_recording(path):
        from ...sensors.recordings.recording import open_recording  # a skeleton needs neither decoders nor numba
        from .tracking import assess_recording

        request.require_depth()
        with open_recording(path) as source:
            progress = partial(with_progress, label="Tracking", total=source.frame_count)
            return assess_recording(source, settings, request.of_tracks, progress)
    skeletons = read_people(path, request.fps)
    if request.fps and not skeletons[0].assumed_fps:
        raise InputError(f"{path} has time stamps of its own; leave out --fps")
    return request.of_skeletons(skeletons)
