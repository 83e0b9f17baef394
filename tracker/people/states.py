"""Each person's state, decided frame by frame (the last stage of the thesis's 2.4.2)."""

import math
from collections import deque
from typing import NamedTuple

from ..settings import TrackerSettings
from ..tracks import State
from .falls import FALL_FROM_M, FloorStay
from .ground import Ground

SETTLE_S = 0.4  # a new state must last this long
MOVING_MPS = 0.15
SEATED_REACH_M = 0.98  # the top of a seated head is at most this far above the seat
FLOOR_MEAN_M = 0.36  # the mean height of a body that lies or sits on the floor is below this
SAT_S = 5.0  # longer than anyone kneels on their way to the floor
ON_FEET = (State.UNKNOWN, State.ACTIVE, State.RESTING)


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
    ground: Ground
    top_hidden: bool  # the body may go on above what is seen


class Posture:
    """One person's state, and their stay on the floor."""

    def __init__(self, settings: TrackerSettings) -> None:
        self.state, self.since_s = State.UNKNOWN, 0.0
        self.moving = self.is_raised = False
        self.floor = FloorStay(settings)
        self._earlier: deque[Shape] = deque()
        self._standing_m = 0.0
        self._still_since_s = math.inf
        self._next, self._next_since_s = State.UNKNOWN, 0.0

    def update(self, shape: Shape) -> None:
        if not shape.top_hidden:
            self.floor.note_top(shape.time_s, shape.top_m)
        self.moving = self._is_moving(shape)
        seen = self._classify(shape, self.moving)
        if seen != self._next:
            self._next, self._next_since_s = seen, shape.time_s
        if seen != self.state and (self.state == State.UNKNOWN or shape.time_s - self._next_since_s >= SETTLE_S):
            self.enter(seen, self._next_since_s, shape.time_s)
        # Getting to one's knees and sinking back is the same stay.
        if self.state != State.ON_FLOOR and (shape.top_m > FALL_FROM_M or self.state == State.LYING):
            self.floor.end()

    def enter(self, state: State, since_s: float, time_s: float) -> None:
        self.state, self.since_s = state, since_s
        self._next = state
        if state == State.ON_FLOOR:
            self.floor.begin(since_s, time_s)

    def at_rest(self, shape: Shape) -> State:
        """The state of someone who has kept this shape for long."""
        self._still_since_s = -math.inf
        return self._classify(shape, moving=False)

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
        if shape.top_hidden:  # legs alone, or a foot at the image's edge, look like lying
            return on_feet if self.state in ON_FEET else self.state
        top_m = shape.top_m
        if top_m > self._standing_m:
            self._standing_m += 0.1 * (top_m - self._standing_m)
        elif moving and top_m > 1.35:
            self._standing_m += 0.02 * (top_m - self._standing_m)
        supported = shape.support_m > 0
        has_sat = self.state == State.LYING or (self.state == State.SEATED and shape.time_s - self.since_s > SAT_S)
        ground = shape.ground
        self.is_raised = ground.seat > 0.4 or (has_sat and ground.floor < 0.3 and top_m > 0.55)
        low = top_m < (0.95 if self._next == State.ON_FLOOR else 0.8)
        if (low and not self.is_raised) or (top_m < 1.0 and shape.mean_z_m < FLOOR_MEAN_M):
            return State.ON_FLOOR
        if self.is_raised and (low or (top_m < 1.2 and top_m - ground.seat_m < 0.55 and shape.length_m > 0.8)):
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
