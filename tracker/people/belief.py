"""What is believed of a person who is not seen.

Nobody vanishes. They have left by the image's edge or a way out, or they are where they cannot be seen: behind
something, in a part of the picture that gives no reading, or down out of sight. A belief ends when its place is seen
to be empty, when they come out again, or after BELIEVED_S.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ..kernel import Bytes, Depth, Doubles
from ..room.grid import Move
from ..room.model import RoomModel
from ..room.sight import CLEAR, HIDDEN, OUTSIDE, UNREAD, Sight
from ..tracks import State
from .falls import BRISK_MPS, FALL_FROM_M
from .states import UPRIGHT_STATES
from .target import UPRIGHT_M, Target

# Nobody stands still for long. Someone on the floor has had their long lie reported, once, well before belief ends.
BELIEVED_S = dict.fromkeys(UPRIGHT_STATES, 600.0) | {State.SEATED: 4 * 3600.0, State.LYING: 12 * 3600.0}
BELIEVED_S[State.ON_FLOOR] = 4 * 3600.0
PASSING_S = 10.0  # for someone who walks behind something that may be a door's frame
LYING_M, SEATED_M = 0.22, 0.95  # what hides this much hides someone lying, and someone seated
SANK_UNSEEN_M = 0.3  # between the last sight of a head and its going behind something
HEAD_AND_NECK_M = (0.15, 0.3)  # below the top of the head
MOSTLY_CLEAR = 0.6
HALF_LYING_M = 0.7
ASIDE_M = 1.0  # a hiding place that ends this near on both sides cannot be left unseen
_AROUND_M = np.array(
    [(0.0, 0.0), *((r * math.cos(a), r * math.sin(a)) for r in (0.25, 0.5) for a in np.r_[:8] * 0.785)]
)


@dataclass(frozen=True)
class Belief:
    """A person, as handed from one pose or process to the next. It holds durations, and so depends on no clock."""

    x_m: float
    y_m: float
    top_m: float
    state: State
    down_for_s: float | None = None
    lie_reported: bool = False
    unseen_for_s: float = 0.0

    @classmethod
    def of(cls, person: Target, time_s: float) -> "Belief":
        floor = person.posture.floor
        down_for_s = None if floor.since_s is None else time_s - floor.since_s
        state, unseen_for_s = person.posture.state, time_s - person.seen_s
        return cls(person.x_m, person.y_m, person.top_m, state, down_for_s, floor.lie_reported, unseen_for_s)

    def aged(self, by_s: float) -> "Belief":
        down_for_s = None if self.down_for_s is None else self.down_for_s + by_s
        return replace(self, down_for_s=down_for_s, unseen_for_s=self.unseen_for_s + by_s)

    def carried(self, move: Move) -> "Belief":
        x_m, y_m = move.apply(np.array([self.x_m, self.y_m])).tolist()
        return replace(self, x_m=x_m, y_m=y_m)


class Whereabouts(Enum):
    HIDDEN = auto()  # still there
    PASSING = auto()  # behind something tall: they come out again soon, or have left
    LEFT = auto()  # by the image's edge or a known way
    NOWHERE = auto()  # their place is seen to be empty


class Search:
    """Asks one image where a person who has no region in it can be."""

    def __init__(self, sight: Sight, room: RoomModel, depth_mm: Depth) -> None:
        self._sight, self._room, self._depth_mm = sight, room, depth_mm

    def _look(self, places_m: Doubles, height_m: float) -> Bytes:
        return self._sight.look(np.column_stack([places_m, np.full(len(places_m), height_m)]), self._depth_mm)

    def is_at_edge(self, x_m: float, y_m: float) -> bool:
        """Whether someone could have come into view here."""
        around_m = _AROUND_M + np.array([x_m, y_m])
        return self._room.is_way(x_m, y_m) or bool((self._look(around_m, 1.0) == OUTSIDE).any())

    def whereabouts(self, person: Target, time_s: float) -> Whereabouts:
        """Someone who went down out of sight gets their new state."""
        posture = person.posture
        if not person.searched and posture.state != State.ON_FLOOR and posture.floor.was_sinking(person.seen_s):
            self._follow_down(person, time_s)
        person.searched = True
        if posture.can_leave():
            return self._upright(person, time_s)
        around_m = _AROUND_M + person.place
        if posture.state == State.SEATED:
            around_m = around_m[:9]
        height_m = LYING_M if posture.state == State.ON_FLOOR else person.top_m - 0.15
        hides = np.count_nonzero(self._look(around_m, height_m) != CLEAR) >= 3
        if hides or (person.envelope and person.envelope.is_filled(self._depth_mm)):
            return Whereabouts.HIDDEN
        return Whereabouts.NOWHERE

    def _follow_down(self, person: Target, time_s: float) -> None:
        posture, (x_m, y_m) = person.posture, person.expected(person.seen_s + 0.2)
        if posture.can_leave() and not self._is_empty_above(person, (x_m, y_m)):
            return
        top_m = posture.floor.last_top_m() or person.top_m
        ceiling_m = self._sight.ceiling_m(x_m, y_m, LYING_M, self._depth_mm)
        if person.head_m:  # a foot can stay in sight long after it
            head_x_m, head_y_m = map(float, person.head_m[:2])
            at_head = self._sight.ceiling_m(head_x_m, head_y_m, LYING_M, self._depth_mm), head_x_m, head_y_m
            ceiling_m, x_m, y_m = max(at_head, (ceiling_m, x_m, y_m))
        dropped, on_seat = posture.floor.was_dropping(), posture.is_raised or self._room.is_seat(x_m, y_m)
        if top_m > ceiling_m + (2 if dropped else 1) * SANK_UNSEEN_M:
            return  # they did not sink behind anything, and were lost for another reason
        ceiling_m = min(ceiling_m, top_m)
        if dropped and not (on_seat and top_m > 0.6):
            state = State.ON_FLOOR
        elif ceiling_m < (FALL_FROM_M if posture.floor.was_dropping(BRISK_MPS) else SEATED_M):
            state = State.LYING if on_seat and top_m > 0.5 else State.ON_FLOOR
            if state == State.LYING and posture.state == State.SEATED and self._is_narrow(x_m, y_m, ceiling_m):
                state = State.SEATED
        elif on_seat or self._is_enclosed(x_m, y_m) or not (person.is_travelling() or self.is_at_edge(x_m, y_m)):
            state = State.SEATED
        else:
            return
        person.settle_at(x_m, y_m, ceiling_m)
        if state != posture.state:
            posture.enter(state, person.seen_s, time_s)

    def _is_empty_above(self, person: Target, place: tuple[float, float]) -> bool:
        """The picture's edge, or a wall close behind, cuts a walker down from above. Only a descent leaves a gap."""
        places_m = np.array([place, person.head_m[:2] if person.head_m else place], float)
        around_m = (places_m[:, None] + _AROUND_M[:9]).reshape(-1, 2)
        verdicts = np.array([self._look(around_m, person.highest_m - below_m) for below_m in HEAD_AND_NECK_M])
        return bool(np.mean(verdicts == CLEAR) > MOSTLY_CLEAR)

    def _is_clear_beside(self, x_m: float, y_m: float, by_m: float, height_m: float) -> bool:
        aside_m = np.array([[y_m, -x_m], [-y_m, x_m]]) * by_m / max(math.hypot(x_m, y_m), 0.1)
        return bool((self._look(aside_m + np.array([x_m, y_m]), height_m) == CLEAR).all())

    def _is_enclosed(self, x_m: float, y_m: float) -> bool:
        return self._is_clear_beside(x_m, y_m, ASIDE_M, UPRIGHT_M)

    def _is_narrow(self, x_m: float, y_m: float, ceiling_m: float) -> bool:
        """Whether what hides them is too short to lie along, as an armchair's back is."""
        return self._is_clear_beside(x_m, y_m, HALF_LYING_M, ceiling_m - HEAD_AND_NECK_M[0])

    def _upright(self, person: Target, time_s: float) -> Whereabouts:
        walking = person.is_travelling()
        x_m, y_m = person.expected(time_s) if walking else person.place
        verdicts = self._look(_AROUND_M + np.array([x_m, y_m]), max(person.highest_m - 0.3, 1.0))
        if walking and self.is_at_edge(x_m, y_m):
            return Whereabouts.LEFT
        if (verdicts[: None if walking else 9] == CLEAR).all():
            return Whereabouts.NOWHERE
        stays = (not walking or self._is_enclosed(x_m, y_m)) and not self._room.is_way(x_m, y_m)
        if stays and np.isin(verdicts[:9], (HIDDEN, UNREAD)).sum() > 2:
            person.settle_at(x_m, y_m, person.top_m)
            return Whereabouts.HIDDEN
        return Whereabouts.PASSING
