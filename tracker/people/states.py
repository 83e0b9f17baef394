"""Each person's state, and falls, decided frame by frame (the last stage of the thesis's 2.4.2)."""

import itertools
import math
from collections import deque
from typing import NamedTuple

from ..settings import TrackerSettings
from ..tracks import Event, Fall, LongLie, State

SETTLE_S = 0.4  # a new state must last this long
MOVING_MPS = 0.15
SEATED_REACH_M = 0.98  # the top of a seated head is at most this far above the seat
FLOOR_MEAN_M = 0.36  # the mean height of a body that lies or sits on the floor is below this
FALL_FROM_M, FALL_TO_M = 1.1, 0.68  # the top of the head, from slumped in a chair to lower than sitting on the floor
DROP_M, DROP_MPS = 0.65, 2.3  # landing seated is a fall only when faster than anyone sits down
HISTORY_S = 3.5


class Shape(NamedTuple):
    """What posture is judged from."""

    time_s: float
    x_m: float
    y_m: float
    top_m: float
    mean_z_m: float
    centre_z_m: float
    support_m: float  # NaN where unknown
    bottom_m: float
    length_m: float
    seen_m2: float
    top_hidden: bool  # the body goes on above what is seen


class Posture:
    """One person's state."""

    def __init__(self, track_id: int, settings: TrackerSettings) -> None:
        self.state = State.UNKNOWN
        self._track_id, self._settings = track_id, settings
        self._history: deque[Shape] = deque()
        self._earlier: deque[Shape] = deque()
        self._standing_m = 0.0
        self._still_since_s = math.inf
        self._next, self._next_since_s = State.UNKNOWN, 0.0
        self._down_since_s: float | None = None
        self._lie_reported = self._fall_open = False

    def update(self, shape: Shape) -> list[Event]:
        self._history.append(shape)
        while shape.time_s - self._history[0].time_s > HISTORY_S:
            self._history.popleft()
        seen = self._classify(shape, self._is_moving(shape))
        if seen != self._next:
            self._next, self._next_since_s = seen, shape.time_s
        events: list[Event] = []
        if seen != self.state and (self.state == State.UNKNOWN or shape.time_s - self._next_since_s >= SETTLE_S):
            self.state = seen
            if seen == State.ON_FLOOR and self._down_since_s is None:
                self._down_since_s, self._fall_open = self._next_since_s, True
        # The head can be the last to land, so the verdict stays open for a moment.
        if self._fall_open and self._down_since_s is not None:
            landing_s = self._landing_s()
            self._fall_open = landing_s is None and shape.time_s - self._down_since_s < 1.5
            if landing_s is not None:
                events.append(Fall(landing_s, self._track_id, shape.x_m, shape.y_m))
        return events + self._watch_floor(shape)

    def at_rest(self, shape: Shape) -> State:
        """The state of someone who has kept this shape for long."""
        self._still_since_s = -math.inf
        return self._classify(shape, moving=False)

    def _watch_floor(self, shape: Shape) -> list[Event]:
        if self._down_since_s is None:
            return []
        # Getting to one's knees and sinking back is the same stay.
        if self.state != State.ON_FLOOR and (shape.top_m > 1.1 or self.state == State.LYING):
            self._down_since_s, self._lie_reported = None, False
        elif not self._lie_reported and shape.time_s - self._down_since_s >= self._settings.long_lie_s:
            self._lie_reported = True
            return [LongLie(shape.time_s, self._track_id, self._down_since_s)]
        return []

    def _is_moving(self, shape: Shape) -> bool:
        self._earlier.append(shape)
        while len(self._earlier) > 2 and shape.time_s - self._earlier[1].time_s >= 0.7:
            self._earlier.popleft()
        then = self._earlier[0]
        moved_m = math.hypot(shape.x_m - then.x_m, shape.y_m - then.y_m, shape.centre_z_m - then.centre_z_m)
        moving = moved_m > MOVING_MPS * max(shape.time_s - then.time_s, 0.3)
        self._still_since_s = math.inf if moving else min(self._still_since_s, shape.time_s)
        return moving

    def _classify(self, shape: Shape, moving: bool) -> State:
        on_feet = State.ACTIVE if moving else State.RESTING
        if shape.top_hidden or shape.seen_m2 < 0.05:  # legs alone, or a foot at the image's edge, look like lying
            return on_feet if self.state in (State.UNKNOWN, State.ACTIVE, State.RESTING) else self.state
        top_m = shape.top_m
        if top_m > self._standing_m:
            self._standing_m += 0.1 * (top_m - self._standing_m)
        elif moving and top_m > 1.35:
            self._standing_m += 0.02 * (top_m - self._standing_m)
        supported = shape.support_m > 0
        low = top_m < 0.6 or (top_m < (0.95 if self._next == State.ON_FLOOR else 0.75) and not supported)
        if (low and shape.bottom_m < 0.3) or (top_m < 1.0 and shape.mean_z_m < FLOOR_MEAN_M):
            return State.ON_FLOOR
        if supported or shape.bottom_m > 0.25:
            base_m = shape.support_m if supported else shape.bottom_m
            if top_m < 1.2 and top_m - base_m < 0.55 and shape.length_m > 0.8:
                return State.LYING
        lowered = top_m < self._standing_m - 0.2 or top_m < 1.35
        if supported and lowered and top_m - shape.support_m < SEATED_REACH_M:
            return State.SEATED
        # A seat that is hidden, or was just moved here: nobody holds a half squat for long.
        held = shape.time_s - self._still_since_s > (1.0 if math.isnan(shape.support_m) else 5.0)
        erect = top_m > 0.95 and top_m - shape.centre_z_m > 0.5
        if lowered and erect and (held or self.state == State.SEATED):
            return State.SEATED
        return on_feet

    def _landing_s(self) -> float | None:
        """When the body landed, if it came down fast. Those who lie down on purpose pause on their knees or seat."""
        shapes = list(self._history)
        high = [i for i, shape in enumerate(shapes) if shape.top_m > FALL_FROM_M]
        if not high:
            return None
        left_s = shapes[high[-1]].time_s
        for shape in shapes[high[-1] :]:
            if shape.top_m < FALL_TO_M and shape.time_s - left_s <= self._settings.fall_within_s:
                return shape.time_s
        for first, second in itertools.combinations((s for s in shapes if abs(s.time_s - left_s) < 0.8), 2):
            drop_m = first.top_m - second.top_m
            if drop_m > DROP_M and drop_m > DROP_MPS * (second.time_s - first.time_s) and second.top_m < 1.0:
                return second.time_s
        return None
