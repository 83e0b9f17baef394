"""Tracks a recorded test, with a second look for someone who never leaves their chair.

The tracker learns the empty room from the recording itself. Whatever such a person hides throughout, or has nothing
behind it, is learned as room, and what is left of them may not look like a person. In a supervised test someone is
known to be there. So whatever goes up and down on one spot is taken for them, and is cut out of the empty room.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np
from numpy.typing import NDArray

from ...analysis.clinical.timed import Finding
from ...sensors.frame import Frame, Source
from ...tracker.forest import Forest
from ...tracker.people.classifier import PersonClassifier
from ...tracker.room.look_ahead import LOOK_AHEAD_S
from ...tracker.settings import TrackerSettings
from ...tracker.tracker import Tracker, run_tracker, track_recording
from ...tracker.tracks import Points, Pose, place
from ...tracker.view import to_room

Progress = Callable[[Iterable[Frame]], Iterable[Frame]] | None

CHAIR_TESTS = ("sts5", "chair30")
MIN_TOP_M, MIN_LIFT_M, MAX_ROAMING_M = 1.3, 0.2, 1.0
SITTER_REACH_M, NOISE_REACH_M = 0.5, 0.4
ABOVE_CHAIR_M = 0.98
EVERY_NTH_FRAME = 3  # is plenty for the empty room


def _trusting() -> PersonClassifier:
    return PersonClassifier.of(Forest.constant(1.0))


class _AroundSitter(Tracker):
    """Learns the room without what is above the chair at this place."""

    def __init__(self, settings: TrackerSettings, pose: Pose, place_m: NDArray[np.float64]) -> None:
        super().__init__(settings, _trusting())
        self._known_pose, self._place_m = pose, place_m

    def _on_sitter(self, frame: Frame) -> NDArray[np.bool_]:
        rotation, depth_m = to_room(self._known_pose), frame.depth * frame.depth_unit_m
        x_m, y_m, z_m = (depth_m * (frame.rays @ row[:2] + row[2]) for row in rotation)
        # A noisy reading that is left before the sitter would be learned as room, and hide them.
        place_m = self._place_m[:2]
        places_m = place_m, place_m * (1 - NOISE_REACH_M / np.linalg.norm(place_m))
        near = np.minimum(*(np.hypot(x_m - x, y_m - y) for x, y in places_m)) < SITTER_REACH_M
        return np.asarray(near & (z_m + self._known_pose.camera_height_m > ABOVE_CHAIR_M))

    def prime(self, frames: Iterable[Frame]) -> None:
        def first_frames() -> Iterator[Frame]:
            return islice(takewhile(lambda frame: frame.time_s <= LOOK_AHEAD_S, frames), 0, None, EVERY_NTH_FRAME)

        behind = np.zeros_like(next(first_frames()).depth)
        for frame in first_frames():
            behind = np.maximum(behind, np.where(self._on_sitter(frame), 0, frame.depth))
        super().prime(replace(f, depth=np.where(self._on_sitter(f), behind, f.depth)) for f in first_frames())


def _standing_heads_m(points: Points) -> NDArray[np.float64]:
    """Where the head is while up, for a track that goes up and down on one spot."""
    heads_m = place(points, "head")
    heads_m = heads_m[np.isfinite(heads_m[:, 0])]
    if not len(heads_m) or np.ptp(heads_m[:, 2]) < MIN_LIFT_M or np.ptp(heads_m[:, :2], axis=0).max() > MAX_ROAMING_M:
        return heads_m[:0]
    return np.compress(heads_m[:, 2] > MIN_TOP_M, heads_m, axis=0)


def _track_sitter(source: Source, settings: TrackerSettings, progress: Progress) -> list[Points]:
    """No tracks if nothing rises on one spot."""
    rough = run_tracker(Tracker(settings, _trusting()), source, progress)
    heads_m = max(map(_standing_heads_m, rough.tracks), key=len, default=np.zeros((0, 3)))
    if not len(heads_m):
        return []
    place_m = np.median(heads_m, axis=0)
    tracks = run_tracker(_AroundSitter(settings, rough.pose, place_m), source, progress).tracks
    # Everything was taken for a person, even the flicker of their shadow on a wall.
    return [
        t for t in tracks if (np.linalg.norm(place(t, "centre", "xy") - place_m[:2], axis=1) < SITTER_REACH_M).any()
    ]


def _how_much_seen(finding: Finding) -> tuple[bool, bool, int]:
    result = finding.result
    return result.complete, result.complete and result.measures.get("ends_seated") != 0, len(result.repetitions)


def _came_in(places_m: NDArray[np.float64]) -> bool:
    return bool(np.ptp(places_m, axis=0).max() > MAX_ROAMING_M)


def assess_recording(
    source: Source, settings: TrackerSettings, judge: Callable[[list[Points]], Finding], progress: Progress = None
) -> Finding:
    """`judge` runs the test on tracks."""
    finding = judge(track_recording(source, settings, progress).tracks)
    came_in = finding.movement is not None and _came_in(finding.movement.place_m)
    if finding.result.test not in CHAIR_TESTS or (came_in and _how_much_seen(finding)[1]):
        return finding
    tracks = _track_sitter(source, settings, progress)
    return max(finding, judge(tracks), key=_how_much_seen) if tracks else finding


def track_exercise(source: Source, settings: TrackerSettings, progress: Progress = None) -> list[Points]:
    """For a recording of any exercise."""
    tracks = track_recording(source, settings, progress).tracks
    if any(_came_in(place(points, "centre", "xy")) for points in tracks):
        return tracks
    return _track_sitter(source, settings, progress) or tracks
