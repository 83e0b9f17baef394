"""Runs a timed test on its input: a depth recording, a span of stored tracks, or a skeleton."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from ...analysis.clinical.movement import Movement, from_skeleton, from_tracks
from ...analysis.clinical.result import Subject
from ...analysis.clinical.timed import Finding, assess
from ...analysis.signals import Mask, Signal
from ...analysis.skeleton import Skeleton, read_people
from ...inputs.errors import InputError
from ...tracker.settings import TrackerSettings
from ...tracker.tracks import Points
from ..terminal.progress import with_progress
from .sources import SPAN_EXAMPLE, is_recording, stored_tracks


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

    def refuse_fps(self) -> None:
        if self.fps is not None:
            raise InputError("depth has time stamps of its own; leave out --fps")


def assess_span(request: Request, data_dir: Path, start_s: float, end_s: float) -> Finding:
    request.refuse_fps()
    return request.of_tracks(stored_tracks(data_dir, start_s, end_s))


def assess_path(request: Request, path: Path, settings: TrackerSettings) -> Finding:
    if not os.path.exists(path):  # noqa: PTH110 (never raises)
        raise InputError(f"{path} does not exist; give a recording, a skeleton file, or a span such as {SPAN_EXAMPLE}")
    if is_recording(path):
        from ...sensors.recordings.recording import open_recording  # a skeleton file needs no decoders
        from .tracking import assess_recording

        request.refuse_fps()
        with open_recording(path) as source:
            progress = partial(with_progress, label="Tracking", total=source.frame_count)
            return assess_recording(source, settings, request.of_tracks, progress)
    skeletons = read_people(path, request.fps)
    if request.fps and not skeletons[0].assumed_fps:
        raise InputError(f"{path} has time stamps of its own; leave out --fps")
    return request.of_skeletons(skeletons)
