"""The plan-view person tracker: frames in, tracks and events out."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..inputs.errors import InputError
from ..sensors.frame import Frame, Source
from .forest import Forest
from .kernel import Depth, Doubles, clear_cache
from .people.belief import Belief
from .people.classifier import PersonClassifier
from .people.following import JudgementHook, Means
from .room.camera_motion import MotionCheck, differs
from .room.floor import find_floor
from .room.grid import Move
from .room.look_ahead import EmptyRoom, look_ahead
from .room.model import RoomModel
from .settings import TrackerSettings
from .tracks import Event, FloorFound, Output, Points, Pose, ViewLost, blank_points
from .view import View
from .watch import Watch

SEARCH_EVERY_S = 0.5
DISTURBED_S = 0.4  # a shorter disturbance costs its frames and nothing more
MAX_FRAME_GAP_S = 2.0  # a longer one is time not observed
DEFAULT_SETTINGS = TrackerSettings()


class Tracker:
    """Give `update` every frame, and `drain` the results at least once a second when live.

    `room` and `beliefs` are those of an earlier run in the same place.
    """

    def __init__(
        self,
        settings: TrackerSettings = DEFAULT_SETTINGS,
        classifier: PersonClassifier | None = None,
        room: RoomModel | None = None,
        beliefs: Sequence[Belief] = (),
    ):
        self.measuring = False
        self.on_judgement: JudgementHook | None = None
        self._settings = settings
        self._means = Means(settings, classifier or PersonClassifier.load(settings.person_model), itertools.count(1))
        self._stored_room, self._stored_beliefs = room, list(beliefs)
        self._output = Output()
        self._view: View | None = None
        self._watch: Watch | None = None
        self._motion_check: MotionCheck | None = None
        self._foreseen: EmptyRoom | None = None
        self._searched_mm: Depth | None = None
        self._time_s = self._searched_s = self._steady_s = -math.inf

    @property
    def pose(self) -> Pose | None:
        return self._watch.pose if self._watch else None

    @property
    def room(self) -> RoomModel | None:
        return self._watch.room if self._watch else self._stored_room

    def beliefs(self) -> list[Belief]:
        """Everyone who is seen or believed to be there."""
        return self._watch.beliefs() if self._watch else self._stored_beliefs

    def prime(self, frames: Iterable[Frame]) -> None:
        """Learn the empty room from frames that `update` will then be given, where they can be read twice."""
        frames = iter(frames)
        first = next(frames, None)
        if first is not None:
            self._foreseen = look_ahead(itertools.chain([first], frames), self._view_of(first))

    def update(self, frame: Frame) -> None:
        if not frame.time_s > self._time_s:
            raise ValueError(f"frame times must rise, but {frame.time_s} s follows {self._time_s} s")
        elapsed_s, self._time_s = min(frame.time_s - self._time_s, 1.0), frame.time_s
        view = self._view_of(frame)
        depth_mm = view.read(frame)
        if not self.measuring:
            self._search(frame, view, depth_mm)
        if self._watch and self.measuring and self._is_steady(frame, depth_mm, elapsed_s):
            self._watch.see(frame.time_s, depth_mm, self._output)
        else:
            self.wait(frame.time_s)

    def wait(self, time_s: float) -> None:
        """Let time pass without a frame. People stay believed, and a long lie still comes."""
        if self._watch:
            self._watch.skip(time_s, self._output)

    def drain(self) -> Output:
        if self._watch:
            self._watch.hand_over(self._output)
        output, self._output = self._output, Output()
        return output

    def finish(self) -> Output:
        """End the open tracks, and drain."""
        if self._watch:
            self._watch.end(self._output)
        return self.drain()

    def people(self) -> Points:
        """The newest point of each person now tracked."""
        return self._watch.people() if self._watch else blank_points(0)

    def room_points(self, frame: Frame) -> Doubles:
        """A frame's readings in room axes."""
        if self.pose is None:
            raise ValueError("no floor has been found yet")
        view = self._view_of(frame)
        return view.room_points(view.read(frame), self.pose)

    def empty_room_points(self) -> Doubles:
        """The background in room axes."""
        if self._watch is None:
            raise ValueError("no floor has been found yet")
        return self._watch.view.room_points(self._watch.background.image_mm(guesses=False), self._watch.pose)

    def _view_of(self, frame: Frame) -> View:
        if self._view and frame.rays is not self._view.lens:
            if np.array_equal(frame.rays, self._view.lens, equal_nan=True):
                self._view.lens = frame.rays  # the same camera, opened again
            else:
                self._lose_view(frame.time_s)
                self._view = self._searched_mm = self._foreseen = None
        if self._view is None:
            self._view = View(frame, self._settings.range_m)
        return self._view

    def _is_steady(self, frame: Frame, depth_mm: Depth, elapsed_s: float) -> bool:
        if self._motion_check and not self._motion_check.holds(depth_mm, frame.up):
            if frame.time_s - self._steady_s > DISTURBED_S + elapsed_s:
                self._lose_view(self._steady_s)
            return False
        self._steady_s = frame.time_s
        return True

    def _lose_view(self, time_s: float) -> None:
        if self.measuring:
            self.measuring = False
            self._output.events.append(ViewLost(time_s))

    def _settle(self, time_s: float, view: View, pose: Pose, empty: EmptyRoom, move: Move | None) -> None:
        """Begin to watch from a new pose. `move` leads there from the axes of the room and the people as known."""
        room, beliefs = self.room, self.beliefs()
        if self._watch:
            self._watch.end(self._output)
        self._means.on_judgement = self.on_judgement
        self._watch = Watch(self._means, view, pose, empty, time_s, room, beliefs, move)

    def _search(self, frame: Frame, view: View, depth_mm: Depth) -> None:
        """Look for the floor now and then; after a disturbance, only once the picture is still."""
        if frame.time_s - self._searched_s < SEARCH_EVERY_S:
            return
        before_mm, old = self._searched_mm, self._watch
        self._searched_s, self._searched_mm = frame.time_s, depth_mm.copy()
        if old and before_mm is None:
            return
        empty, self._foreseen = self._foreseen or EmptyRoom.from_image(depth_mm), None
        image_mm = empty.mean_mm.astype(np.uint16)
        pose = find_floor(view.camera_points(image_mm, step=2), frame.up)
        if pose is None:
            return
        motion_check = MotionCheck(view, pose, image_mm, frame.up)
        if old and before_mm is not None and not motion_check.holds(before_mm, frame.up):
            return
        panned = self._motion_check is not None and self._motion_check.has_panned(image_mm)
        moved = old is not None and (old.view is not view or differs(old.pose, pose) or panned)
        self._motion_check = motion_check
        if old is None or moved:
            self._settle(frame.time_s, view, pose, empty, Move())
        self.measuring, self._steady_s, self._searched_mm = True, frame.time_s, None
        self._output.events.append(FloorFound(frame.time_s, pose, moved))


@dataclass(frozen=True)
class TrackedRecording:
    """A whole recording's tracks. `pose` is the first found; `observed` are the spans in which people were measured."""

    pose: Pose
    tracks: list[Points]
    events: list[Event]
    observed: list[tuple[float, float]]
    duration_s: float
    track_ids: tuple[int, ...]  # of `tracks`, as events name them
    room_m: Doubles  # points of the empty room, as last known


def track_recording(
    source: Source,
    settings: TrackerSettings = DEFAULT_SETTINGS,
    progress: Callable[[Iterable[Frame]], Iterable[Frame]] | None = None,
    *,
    live: bool = False,
) -> TrackedRecording:
    """Track a source that ends; if `live`, with no look-ahead. Raises InputError for no frames or no floor."""
    warm_up()
    return run_tracker(Tracker(settings), source, progress, live=live)


def run_tracker(
    tracker: Tracker,
    source: Source,
    progress: Callable[[Iterable[Frame]], Iterable[Frame]] | None = None,
    *,
    live: bool = False,
) -> TrackedRecording:
    """`track_recording` with a new tracker of the caller's own."""
    if not live:
        tracker.prime(source)
    observed: list[tuple[float, float]] = []
    frames, time_s, was_measuring = 0, 0.0, False
    for frame in progress(source) if progress else source:
        tracker.update(frame)
        if tracker.measuring:
            goes_on = was_measuring and frame.time_s - time_s <= MAX_FRAME_GAP_S
            observed.append((observed.pop()[0] if goes_on else frame.time_s, frame.time_s))
        frames, time_s, was_measuring = frames + 1, frame.time_s, tracker.measuring
    if not frames:
        raise InputError("the recording has no frames")
    output = tracker.finish()
    poses = [event.pose for event in output.events if isinstance(event, FloorFound)]
    if not poses:
        raise InputError("no floor is in view: aim the camera so that it sees open floor, from 0.5 to 3.2 m above it")
    pieces: dict[int, list[Points]] = defaultdict(list)
    for piece in output.pieces:
        if piece.leads_into is None:
            pieces[piece.track_id].append(piece.points)
        else:
            pieces[piece.leads_into].insert(0, piece.points)
    ids = tuple(sorted(pieces, key=lambda track_id: pieces[track_id][0]["time_s"][0]))
    tracks = [np.concatenate(pieces[track_id]) for track_id in ids]
    return TrackedRecording(poses[0], tracks, output.events, observed, time_s, ids, tracker.empty_room_points())


def _exercise() -> None:
    """Run every kernel once, on a post that appears on a floor."""
    v, u = np.mgrid[:60, :80]
    rays = np.dstack([(u - 40) / 60, (v + 10) / 60]).astype(np.float32)
    floor_mm = np.minimum(2000 / rays[..., 1], 9000).astype(np.uint16)
    post_mm = np.where((abs(u - 40) < 6) & (v > 5), np.minimum(floor_mm, 2500), floor_mm)
    tracker = Tracker(classifier=PersonClassifier.of(Forest.constant(0.5)))
    for time_s, depth_mm in enumerate((floor_mm, post_mm)):
        tracker.update(Frame(depth_mm, float(time_s), rays))


@functools.cache
def warm_up() -> None:
    """Compile or load every kernel. A cache that a power cut has damaged is thrown away."""
    try:
        _exercise()
    except Exception:  # unpickling damaged bytes can raise anything; a fault of our own comes again below
        clear_cache()
        _exercise()
