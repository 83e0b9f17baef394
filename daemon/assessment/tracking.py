"""Tracks a recorded test, with a second look for someone who never leaves their spot.

The tracker learns the empty room from the recording itself, and someone who only curls an arm or steps on the spot can
pass for part of it. In a supervised test someone is known to be there, so the tracker is told where the movement is.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_erosion, gaussian_filter, maximum_filter, uniform_filter

from ...analysis.clinical.timed import Finding
from ...sensors.frame import Frame, Source
from ...tracker.kernel import Depth
from ...tracker.room.look_ahead import LOOK_AHEAD_S
from ...tracker.settings import TrackerSettings
from ...tracker.tracker import Tracker, run_tracker, warm_up
from ...tracker.tracks import Points, Pose, place
from ...tracker.view import View, to_room

Progress = Callable[[Iterable[Frame]], Iterable[Frame]] | None

ON_THE_SPOT = ("sts5", "chair30", "arm-curl", "step2")
MAX_ROAMING_M = 1.0
EVERY_NTH_FRAME = 4  # is plenty for the empty room
MOVED_MM, MOVED_SHARE = 80, 0.03  # nearer than the pixel's farthest by this, and by this share of it for the noise
VOID_PX, WHOLE_SHARE = 7, 0.6  # wider than a sensor's holes, and than the specks that it reads in the dark
BODY_HEIGHTS_M = (0.3, 2.0)
RISEN_M, RISEN_SHARE = 1.25, 0.1  # of the moving surface is this high when someone stands up
ABOVE_CHAIR_M = 0.98
SITTER_REACH_M, NOISE_REACH_M = 0.5, 0.4
CELL_M, SPOT_M = 0.1, 0.2


def _first_frames(frames: Iterable[Frame]) -> Iterator[Frame]:
    return islice(takewhile(lambda frame: frame.time_s <= LOOK_AHEAD_S, frames), 0, None, EVERY_NTH_FRAME)


class _OfExercise(Tracker):
    """Finds skeletons at the full rate throughout."""

    def __init__(self, settings: TrackerSettings) -> None:
        warm_up()
        super().__init__(settings)
        self._means.is_exercise = True


class _Expecting(_OfExercise):
    """Takes the body at this place for a person, however little it moves."""

    def __init__(self, settings: TrackerSettings, place_m: NDArray[np.float64], still: bool) -> None:
        super().__init__(settings)
        self._means.expected_m, self._means.expected_still = (float(place_m[0]), float(place_m[1])), still


class _AroundSitter(_Expecting):
    """Learns the room without what is above the chair at this place. A rise uncovers the chair, and not the chest."""

    def __init__(self, settings: TrackerSettings, pose: Pose, place_m: NDArray[np.float64]) -> None:
        super().__init__(settings, place_m, still=False)
        self._known_pose, self._place_m = pose, place_m

    def _on_sitter(self, frame: Frame) -> NDArray[np.bool_]:
        rotation, depth_m = to_room(self._known_pose), frame.depth * frame.depth_unit_m
        x_m, y_m, z_m = (depth_m * (frame.rays @ row[:2] + row[2]) for row in rotation)
        # A noisy reading that is left before the sitter would be learned as room, and hide them.
        place_m = self._place_m
        places_m = place_m, place_m * (1 - NOISE_REACH_M / np.linalg.norm(place_m))
        near = np.minimum(*(np.hypot(x_m - x, y_m - y) for x, y in places_m)) < SITTER_REACH_M
        return np.asarray(near & (z_m + self._known_pose.camera_height_m > ABOVE_CHAIR_M))

    def prime(self, frames: Iterable[Frame]) -> None:
        behind = np.zeros_like(next(_first_frames(frames)).depth)
        for frame in _first_frames(frames):
            behind = np.maximum(behind, np.where(self._on_sitter(frame), 0, frame.depth))
        super().prime(replace(f, depth=np.where(self._on_sitter(f), behind, f.depth)) for f in _first_frames(frames))


def _moved_mm(images: list[Depth]) -> Iterator[Depth]:
    """Of each image, what is nearer than the pixel's farthest, or reads whole where at other times all is dark."""
    limit_mm = np.sort(images, axis=0)[-2] * (1 - MOVED_SHARE) - MOVED_MM
    is_void = np.sum([maximum_filter(mm, VOID_PX) == 0 for mm in images], axis=0, dtype=np.uint16) >= 2
    for mm in images:
        is_whole = uniform_filter((mm > 0).astype(np.float32), VOID_PX) > WHOLE_SHARE
        yield mm * (binary_erosion((mm > 0) & (mm < limit_mm), np.ones((3, 3))) | (is_void & is_whole))


def _movement_m(source: Source, settings: TrackerSettings, pose: Pose) -> NDArray[np.float64]:
    """Points of the moving surface around the spot that has most of it."""
    view, images = None, []
    for frame in _first_frames(source):
        view = view or View(frame, settings.range_m)
        images.append(view.read(frame).copy())
    if view is None or len(images) < 3:
        return np.zeros((0, 3))
    points_m = np.concatenate([view.room_points(mm, pose) for mm in _moved_mm(images)])
    points_m = points_m[(points_m[:, 2] > BODY_HEIGHTS_M[0]) & (points_m[:, 2] < BODY_HEIGHTS_M[1])]
    edges_m = np.arange(-settings.range_m, settings.range_m, CELL_M)
    counts = gaussian_filter(np.histogram2d(points_m[:, 0], points_m[:, 1], [edges_m, edges_m])[0], SPOT_M / CELL_M)
    spot_m = edges_m[list(np.unravel_index(counts.argmax(), counts.shape))] + CELL_M / 2
    return np.compress(np.linalg.norm(points_m[:, :2] - spot_m, axis=1) < SITTER_REACH_M, points_m, axis=0)


def _second_look(source: Source, settings: TrackerSettings, pose: Pose, progress: Progress) -> list[Points]:
    moving_m = _movement_m(source, settings, pose)
    if not len(moving_m):
        return []
    risen_m = moving_m[moving_m[:, 2] > RISEN_M]
    if len(risen_m) > RISEN_SHARE * len(moving_m):
        return run_tracker(_AroundSitter(settings, pose, np.median(risen_m[:, :2], axis=0)), source, progress).tracks
    return run_tracker(_Expecting(settings, np.median(moving_m[:, :2], axis=0), still=True), source, progress).tracks


def _how_much_seen(finding: Finding) -> tuple[bool, bool, int]:
    result = finding.result
    return result.complete, result.complete and result.measures.get("ends_seated") != 0, len(result.repetitions)


def _came_in(places_m: NDArray[np.float64]) -> bool:
    return bool(np.ptp(places_m, axis=0).max() > MAX_ROAMING_M)


def assess_recording(
    source: Source, settings: TrackerSettings, judge: Callable[[list[Points]], Finding], progress: Progress = None
) -> Finding:
    """`judge` runs the test on tracks."""
    tracked = run_tracker(_OfExercise(settings), source, progress)
    finding = judge(tracked.tracks)
    came_in = finding.movement is not None and _came_in(finding.movement.place_m)
    if finding.result.test not in ON_THE_SPOT or (came_in and _how_much_seen(finding)[1]):
        return finding
    tracks = _second_look(source, settings, tracked.pose, progress)
    # The first look may have counted right from half a body, which gives wrong angles.
    looks = [finding, judge(tracks)] if tracks else [finding]
    return max(looks if came_in else looks[::-1], key=_how_much_seen)


def track_exercise(source: Source, settings: TrackerSettings, progress: Progress = None) -> list[Points]:
    """For a recording of any exercise."""
    tracked = run_tracker(_OfExercise(settings), source, progress)
    if any(_came_in(place(points, "centre", "xy")) for points in tracked.tracks):
        return tracked.tracks
    return _second_look(source, settings, tracked.pose, progress) or tracked.tracks
