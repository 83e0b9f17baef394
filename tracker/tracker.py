"""The plan-view person tracker: frames in, tracks and events out."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs.errors import InputError
from ..sensors.frame import Frame, Source
from .forest import Forest
from .frame_rate import FEW_FRAMES, FrameRate
from .kernel import Depth, Doubles, clear_cache
from .memory import Memory
from .people.belief import Belief
from .people.classifier import PersonClassifier
from .people.following import Means
from .people.judging import JudgementHook
from .room.grid import Move
from .room.look_ahead import EmptyRoom, look_ahead
from .room.model import RoomModel
from .room.mounting import NO_FLOOR, Mounting, Placed
from .room.sight import Sight
from .seldom_run import exercise_seldom_run
from .settings import TrackerSettings
from .tracks import Event, FloorFound, Output, Points, Pose, ViewLost, blank_points, place
from .view import View
from .watch import Watch

NO_FRAMES, SCRAMBLED = "no frames", "picture scrambled"
DISTURBED_S = 0.4  # a shorter disturbance costs its frames and nothing more
MAX_FRAME_GAP_S = 2.0  # a longer one is time not observed
DEFAULT_SETTINGS = TrackerSettings()


class Tracker:
    """Give `update` every frame, and `drain` the results at least once a second when live.

    `cause` says why people could not have been tracked at the last frame, and is None while they could.
    """

    def __init__(self, settings: TrackerSettings = DEFAULT_SETTINGS, classifier: PersonClassifier | None = None):
        self.cause: str | None = NO_FLOOR
        self.on_judgement: JudgementHook | None = None
        self._settings = settings
        self._means = Means(settings, classifier or PersonClassifier.load(settings.person_model), itertools.count(1))
        self._output = Output()
        self._frame_rate = FrameRate()
        self._camera: tuple[View, Mounting] | None = None
        self._watch: Watch | None = None
        self._foreseen: EmptyRoom | None = None
        self._recalled: Memory | None = None
        self._recalled_beliefs: list[Belief] = []
        self._has_view = False
        self._time_s = self._steady_s = self._clear_s = -math.inf
        self._started_s = math.inf

    @property
    def measuring(self) -> bool:
        return self.cause is None

    @property
    def pose(self) -> Pose | None:
        return self._watch.pose if self._watch else None

    @property
    def room(self) -> RoomModel | None:
        return self._watch.room if self._watch else self._recalled.room if self._recalled else None

    def recall(self, memory: Memory, beliefs: Sequence[Belief] = ()) -> None:
        """Before the first frame, take over from an earlier run in the same place. The beliefs are as of now."""
        self._recalled, self._recalled_beliefs = memory, list(beliefs)

    def memory(self) -> Memory | None:
        """A copy of what is known of the room, for a later run to recall."""
        if self._watch is None or self._camera is None:
            return None
        view = self._camera[1].known_view(np.nan_to_num(place(self.people(), "centre", "xy"), nan=np.inf))
        return Memory(view, RoomModel.from_arrays(self._watch.room.to_arrays())) if view else None

    def beliefs(self) -> list[Belief]:
        """Everyone who is seen or believed to be there."""
        return self._watch.beliefs() if self._watch else self._recalled_beliefs

    def forget_room(self) -> None:
        """Drop all that has been learned of the room and of its use. Those who are in it now stay known."""
        if watch := self._watch:
            empty, beliefs = EmptyRoom.from_image(watch.background.image_mm(guesses=False)), watch.beliefs()
            watch.end(self._output)
            self._watch = Watch(self._means, watch.view, watch.pose, empty, self._time_s, None, beliefs, Move())

    def prime(self, frames: Iterable[Frame]) -> None:
        """Learn the empty room from frames that `update` will then be given, where they can be read twice."""
        frames = iter(frames)
        if (first := next(frames, None)) is None:
            return
        view, mounting = self._camera_of(first)

        def shown_to_mounting() -> Iterator[Frame]:
            for frame in itertools.chain([first], frames):
                yield frame
                mounting.foresee(frame.time_s, view.depth_mm)  # as the look-ahead has just read it

        self._foreseen = look_ahead(shown_to_mounting(), view)
        if self._foreseen:
            mounting.foresee_room(self._foreseen.mean_mm.astype(np.uint16))

    def update(self, frame: Frame) -> None:
        time_s = frame.time_s
        if not time_s > self._time_s:
            raise ValueError(f"frame times must rise, but {time_s} s follows {self._time_s} s")
        gap_s, self._time_s, self._started_s = time_s - self._time_s, time_s, min(self._started_s, time_s)
        self._frame_rate.note(gap_s)
        view, mounting = self._camera_of(frame)
        depth_mm = view.read(frame)
        if placed := mounting.update(time_s, depth_mm, frame.up):
            self._place(time_s, view, depth_mm, placed)
        self._foreseen = None
        if mounting.cause or self._watch is None:
            if not self._has_view or time_s - self._steady_s > DISTURBED_S + min(gap_s, 1.0):
                self._lose_view(mounting.cause)
            self.wait(time_s)
            return
        if placed or not self._has_view:
            moved, far = (placed.moved, placed.far) if placed else (False, False)
            self._output.events.append(FloorFound(time_s, self._watch.pose, moved, far))
        self._has_view, self._steady_s = True, time_s
        self._watch.see(time_s, self._watch.view.turn(depth_mm), self._output)
        self._clear_s = self._clear_s if self._watch.is_scrambled else time_s
        is_scrambled = time_s - self._clear_s > DISTURBED_S
        self.cause = SCRAMBLED if is_scrambled else FEW_FRAMES if self._frame_rate.is_too_low else None

    def wait(self, time_s: float) -> None:
        """Let time pass without a frame. People stay believed, and a long lie still comes."""
        self._started_s = min(self._started_s, time_s)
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
        view = self._camera_of(frame)[0]
        return view.room_points(view.read(frame), self.pose)

    def empty_room_points(self) -> Doubles:
        """The background in room axes."""
        if self._watch is None:
            raise ValueError("no floor has been found yet")
        return self._watch.view.room_points(self._watch.background.image_mm(guesses=False), self._watch.pose)

    def _camera_of(self, frame: Frame) -> tuple[View, Mounting]:
        if self._camera:
            view = self._camera[0]
            if frame.rays is view.lens or np.array_equal(frame.rays, view.lens, equal_nan=True):
                view.lens = frame.rays  # the same camera, perhaps opened again
                return self._camera
            self._lose_view(NO_FLOOR)
        memory, view = self.memory() or self._recalled, View(frame, self._settings.range_m)
        self._camera, self._foreseen = (view, Mounting(view, memory.view if memory else None)), None
        return self._camera

    def _lose_view(self, cause: str | None) -> None:
        if self._has_view:
            self._output.events.append(ViewLost(self._steady_s))
        self._has_view, self.cause = False, cause

    def _place(self, time_s: float, view: View, depth_mm: Depth, placed: Placed) -> None:
        """Begin to watch from a new pose, with the room and the people carried over to it."""
        if self._watch and placed.same_pixels:
            self._watch.correct(placed.pose)
            return
        room, beliefs = self.room, self.beliefs()
        if self._watch:
            self._watch.end(self._output)
        else:
            beliefs = [belief.aged(time_s - self._started_s) for belief in beliefs]
        view, empty = view.upright(placed.pose), self._foreseen or EmptyRoom.from_image(depth_mm)
        fields: list[Any] = [view.turn(each) if np.ndim(each) else each for each in vars(empty).values()]
        empty = EmptyRoom(*fields)
        self._means.on_judgement, self._recalled = self.on_judgement, None
        self._watch = Watch(self._means, view, placed.pose, empty, time_s, room, beliefs, placed.move)


@dataclass(frozen=True)
class TrackedRecording:
    """A whole recording's tracks. `pose` is that before any move; in the `observed` spans people were measured."""

    pose: Pose
    tracks: list[Points]
    events: list[Event]
    observed: list[tuple[float, float]]
    duration_s: float
    track_ids: tuple[int, ...]  # of `tracks`, as events name them
    room_m: Doubles  # points of the empty room, as last known
    unobserved: Sequence[tuple[float, float, str]] = ()  # with the cause
    room: RoomModel | None = None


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
    spans: list[tuple[float, float, str | None]] = []
    frames, time_s, was_cause = 0, 0.0, None
    for frame in progress(source) if progress else source:
        tracker.update(frame)
        cause = (was_cause or tracker.cause) if frames else tracker.cause
        cause = NO_FRAMES if frames and frame.time_s - time_s > MAX_FRAME_GAP_S else cause
        start_s = spans.pop()[0] if spans and spans[-1][2] == cause else time_s if frames else frame.time_s
        spans.append((start_s, frame.time_s, cause))
        frames, time_s, was_cause = frames + 1, frame.time_s, tracker.cause
    if not frames:
        raise InputError("the recording has no frames")
    output = tracker.finish()
    floors = (event for event in output.events if isinstance(event, FloorFound))
    poses = [floor.pose for floor in itertools.takewhile(lambda floor: not floor.moved, floors)]
    if not poses:
        raise InputError("no floor is in view: aim the camera so that it sees open floor, from 0.5 to 3.2 m above it")
    pieces: dict[int, list[Points]] = defaultdict(list)
    for piece in (piece for piece in output.pieces if len(piece.points)):
        if piece.leads_into is None:
            pieces[piece.track_id].append(piece.points)
        else:
            pieces[piece.leads_into].insert(0, piece.points)
    ids = tuple(sorted(pieces, key=lambda track_id: pieces[track_id][0]["time_s"][0]))
    tracks = [np.concatenate(pieces[track_id]) for track_id in ids]
    observed = [(start_s, end_s) for start_s, end_s, cause in spans if cause is None]
    unobserved = [(start_s, end_s, cause) for start_s, end_s, cause in spans if cause]
    room_m = tracker.empty_room_points()
    return TrackedRecording(poses[-1], tracks, output.events, observed, time_s, ids, room_m, unobserved, tracker.room)


def _exercise() -> None:
    """Run every kernel once, on a post that appears on a floor."""
    v, u = np.mgrid[:60, :80]
    rays = np.dstack([(u - 40) / 60, (v + 10) / 60]).astype(np.float32)
    floor_mm = np.minimum(2000 / rays[..., 1], 9000).astype(np.uint16)
    post_mm = np.where((abs(u - 40) < 6) & (v > 5), np.minimum(floor_mm, 2500), floor_mm)
    tracker = Tracker(classifier=PersonClassifier.of(Forest.constant(0.5)))
    for time_s, depth_mm in enumerate((floor_mm, post_mm)):
        tracker.update(Frame(depth_mm, float(time_s), rays))
    sight = Sight(View(Frame(post_mm, 0.0, rays), DEFAULT_SETTINGS.range_m), tracker.pose or Pose(2.0, 30.0, 0.0))
    exercise_seldom_run(tracker._means, sight, post_mm, (post_mm < floor_mm).astype(np.uint8))


@functools.cache
def warm_up() -> None:
    """Compile or load every kernel. A cache that a power cut has damaged is thrown away."""
    try:
        _exercise()
    except Exception:  # unpickling damaged bytes can raise anything; a fault of our own comes again below
        clear_cache()
        _exercise()
