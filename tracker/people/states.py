"""Each person's state, from the body and the room (the last stage of the thesis's 2.4.2).

Each posture gets a score, in nats: what the joint networks make of the body, less what speaks against it in the room
and in what went before. Scores are smoothed over time, and the state changes when another posture has led for a while.
"""

import math
from collections import deque
from typing import NamedTuple

from ..body.joint_model import LYING, ON_FEET, ON_FLOOR, SEATED
from ..body.skeleton import Estimate
from ..settings import TrackerSettings
from ..tracks import State
from .falls import FALL_FROM_M, FloorStay
from .ground import Ground

UPRIGHT_STATES = (State.UNKNOWN, State.ACTIVE, State.RESTING)
_ON_A_SEAT = (State.SEATED, State.LYING)
_STATE_OF = {SEATED: State.SEATED, LYING: State.LYING, ON_FLOOR: State.ON_FLOOR}
_POSTURE_OF = {state: posture for posture, state in _STATE_OF.items()}

SETTLE_S = 0.3  # a new state must last this long
SMOOTH_S, STILL_SMOOTH_S = 0.15, 1.5  # a body that does not move does not change its posture
MOVING_MPS, MOVING_OVER_S = 0.15, 0.7
SAT_S = 5.0  # longer than anyone kneels on their way to the floor
ROLLED_M, LEVEL_M = 0.6, 0.12  # farther than anyone leans or shuffles on a seat
LEAST_SHARE = 0.02  # the networks are never trusted more than this says
SURE_SHARE = 0.9
IMPOSSIBLE, UNLIKELY, HABIT = 8.0, 2.5, 0.7
# The top of the body, for people of 1.45 to 2 m: from where a posture is doubtful to where it cannot be.
LOW_FOR_FEET_M, LOW_FOR_SEATED_M, LOW_FOR_LYING_M = (0.9, 0.6), (1.0, 0.75), (0.6, 0.45)
HIGH_FOR_FLOOR_M, HIGH_FOR_LYING_M = (0.95, 1.25), (1.1, 1.4)
LOW_FOR_RISING_M, HIGH_FOR_WHEELS_M = (1.1, 0.85), (1.45, 1.55)  # from a seat; for going along while seated
HIGH_FOR_SEATED = (0.88, 0.97)  # of their height when standing
LOW_PELVIS_M = (0.72, 0.6)  # nobody walks with it so low, and nobody holds it so low over a seat without sitting
BENT_M = 0.2  # someone known to be on a seat can bend this much lower than others can be told from sitting on the floor
FLAT_M = (0.7, 0.5)  # the top above the seat: from slumped to lying
LIMB_M2 = 0.05  # so little can be over a seat while the body is behind it
TELLING_M2, GUESSED_M = 0.1, 0.15  # less of a body, or a pelvis that expects more error, says little of the posture
OFF_FLOOR_M = 0.2  # whoever gets from the floor onto a seat lifts their top by more than this


class Shape(NamedTuple):
    """What posture is judged from."""

    time_s: float
    x_m: float
    y_m: float
    centre_z_m: float
    top_m: float
    mean_z_m: float
    seen_m2: float
    top_hidden: bool  # the body may go on above what is seen
    ground: Ground
    estimate: Estimate | None


def _ramp(value: float, ends: tuple[float, float]) -> float:
    """0 at the first end, and 1 at the second."""
    share = (value - ends[0]) / (ends[1] - ends[0])
    return 0.0 if share < 0 else 1.0 if share > 1 else share  # min and max cost three times as much


class Posture:
    """One person's state, and their stay on the floor. `is_raised` says that something is under them."""

    def __init__(self, settings: TrackerSettings) -> None:
        self.state, self.since_s = State.UNKNOWN, 0.0
        self.moving = self.is_raised = self.is_wheeled = False
        self.floor = FloorStay(settings)
        self._earlier: deque[Shape] = deque()
        self._standing_m = 0.0
        self._scores: list[float] = []
        self._estimate: Estimate | None = None
        self._by_body, self._low_pelvis, self._pelvis_error_m = [0.0] * 4, 0.0, 0.0
        self._travelling = self._settled = 0.0
        self._lowest_m = math.inf
        self._next, self._next_since_s = State.UNKNOWN, 0.0
        self._still_since_s = math.inf
        self._sat_at: Shape | None = None
        self._has_rolled = self._was_seen_seated = self._seat_holds_hips = False

    def update(self, shape: Shape) -> None:
        elapsed_s = shape.time_s - self._earlier[-1].time_s if self._earlier else math.inf
        self._note_motion(shape)
        posture = _POSTURE_OF.get(self.state, ON_FEET)
        if not shape.top_hidden:  # legs alone, or a foot at the image's edge, look like lying
            self.floor.note_top(shape.time_s, shape.top_m)
            scores, rate = self._score(shape), 1 - math.exp(-elapsed_s / (SMOOTH_S + STILL_SMOOTH_S * self._settled))
            self._scores = [old + rate * (new - old) for old, new in zip(self._scores or scores, scores, strict=True)]
            best = self._scores.index(max(self._scores))
            if self.state == State.UNKNOWN or self._scores[best] > self._scores[posture] + HABIT:
                posture = best
        seen = _STATE_OF.get(posture, State.ACTIVE if self.moving else State.RESTING)
        is_rising = self.state not in UPRIGHT_STATES and seen in UPRIGHT_STATES and self._next in UPRIGHT_STATES
        if seen != self._next and not is_rising:
            self._next, self._next_since_s = seen, shape.time_s
        if seen != self.state and (self.state == State.UNKNOWN or shape.time_s - self._next_since_s >= SETTLE_S):
            self.enter(seen, self._next_since_s, shape.time_s)
        # Getting to one's knees and sinking back is the same stay.
        if self.state != State.ON_FLOOR and (shape.top_m > FALL_FROM_M or self.state == State.LYING):
            self.floor.end()

    def can_leave(self) -> bool:
        """On their feet or on wheels."""
        return self.state in UPRIGHT_STATES or self._has_rolled

    def enter(self, state: State, since_s: float, time_s: float) -> None:
        self.state, self.since_s, self._next = state, since_s, state
        self._has_rolled &= state == State.SEATED
        if state == State.ON_FLOOR:
            self.floor.begin(since_s, time_s)

    def _note_motion(self, shape: Shape) -> None:
        self._earlier.append(shape)
        while len(self._earlier) > 2 and shape.time_s - self._earlier[1].time_s >= MOVING_OVER_S:
            self._earlier.popleft()
        then, place = self._earlier[0], (shape.x_m, shape.y_m)
        moved_m = math.hypot(shape.x_m - then.x_m, shape.y_m - then.y_m, shape.centre_z_m - then.centre_z_m)
        self.moving = moved_m > MOVING_MPS * max(shape.time_s - then.time_s, 0.3)
        self._still_since_s = math.inf if self.moving else min(self._still_since_s, shape.time_s)
        self._settled = _ramp(shape.time_s - self._still_since_s, (0.5, 2.0))
        self._travelling = _ramp(
            math.dist(place, (then.x_m, then.y_m)) / MOVING_OVER_S, (MOVING_MPS / 2, 1.5 * MOVING_MPS)
        )
        sat_at = self._sat_at = (self._sat_at or shape) if self.state == State.SEATED else None
        # Lying down sideways, or a track that slips to a knee, goes as far as rolling does, but not on the level.
        if sat_at and abs(shape.top_m - sat_at.top_m) <= LEVEL_M:
            self._has_rolled |= math.dist((sat_at.x_m, sat_at.y_m), place) > ROLLED_M
        elif sat_at and not shape.top_hidden:
            self._sat_at = shape
        self.is_wheeled = self._has_rolled and self.moving
        if (
            self.state in UPRIGHT_STATES
            and not shape.top_hidden
            and shape.top_m > self._standing_m - 0.15 * self.moving
        ):
            self._standing_m += 0.1 * (shape.top_m - self._standing_m)

    def _score(self, shape: Shape) -> list[float]:
        if shape.estimate is not self._estimate and shape.estimate:
            self._estimate = shape.estimate
            self._by_body = [math.log(share + LEAST_SHARE) for share in shape.estimate.posture]
            _, _, pelvis_m, self._pelvis_error_m = shape.estimate["spine_base"].tolist()
            self._low_pelvis = _ramp(pelvis_m, LOW_PELVIS_M)
        top_m, ground, scores = shape.top_m, shape.ground, [0.0] * 4
        sat_s = shape.time_s - self.since_s if self.state == State.SEATED else 0.0
        over_seat, over_floor = _ramp(ground.seat, (0.2, 0.55)), _ramp(ground.floor - ground.seat, (0.3, 0.7))
        has_got_up = self.floor.since_s is None  # until then, only a seat that is seen counts
        holds_hips = self._seat_holds_hips and has_got_up if ground.holds_hips is None else ground.holds_hips
        is_surely_seated = self._by_body[SEATED] > math.log(SURE_SHARE)
        is_found_seated = self.state == State.UNKNOWN and is_surely_seated and self._estimate is not None
        self._seat_holds_hips = holds_hips and (self.state == State.SEATED or is_found_seated)
        if self._seat_holds_hips:  # they have not been seen to leave it
            over_seat, over_floor = 1.0, 0.0
        # A seat that the camera cannot see is known by someone's having sat on it.
        looks_seated = self.state == State.SEATED and is_surely_seated
        if self.state != State.SEATED or (shape.seen_m2 > TELLING_M2 and self._pelvis_error_m < GUESSED_M):
            self._was_seen_seated = looks_seated
        has_sat = has_got_up and (self.state == State.LYING or sat_s > SAT_S or looks_seated or self._was_seen_seated)
        has_sat = has_sat and not (over_floor and shape.seen_m2 > LIMB_M2)  # a head alone can lean out over it
        raised = max(over_seat, has_sat * _ramp(top_m, LOW_FOR_LYING_M[::-1]))
        self._lowest_m = min(self._lowest_m, top_m) if self.state == State.ON_FLOOR else math.inf
        if self.state == State.ON_FLOOR and (shape.time_s - self.since_s > SAT_S or shape.seen_m2 < LIMB_M2):
            raised *= top_m > self._lowest_m + OFF_FLOOR_M
        self.is_raised = raised > 0.5
        lowered = _ramp(top_m / self._standing_m, HIGH_FOR_SEATED[::-1]) if self._standing_m > 1.4 else top_m < 1.45
        striding = self._travelling * _ramp(top_m, HIGH_FOR_WHEELS_M)
        rolling = self._low_pelvis * (self._travelling - striding)
        rolling *= top_m > FALL_FROM_M and self._standing_m < top_m + 0.15
        stretched_out = _ramp(ground.seat, (0.75, 0.95)) * _ramp(top_m - ground.seat_m, FLAT_M)

        scores[ON_FEET] = -IMPOSSIBLE * _ramp(top_m, LOW_FOR_RISING_M if self.state in _ON_A_SEAT else LOW_FOR_FEET_M)
        scores[ON_FEET] -= UNLIKELY * (lowered * raised * (self._settled + self._low_pelvis) + 2 * rolling)
        scores[SEATED] = -IMPOSSIBLE * _ramp(top_m + BENT_M * raised, LOW_FOR_SEATED_M)
        scores[SEATED] -= UNLIKELY * (
            1 - lowered + striding + (over_floor / 2) * (not self._has_rolled) + stretched_out
        )
        scores[LYING] = -IMPOSSIBLE * (_ramp(top_m, LOW_FOR_LYING_M) + _ramp(top_m, HIGH_FOR_LYING_M))
        scores[LYING] -= UNLIKELY * (2 * (1 - raised) + _ramp(ground.floor, (0.1, 0.3)))
        scores[ON_FLOOR] = -IMPOSSIBLE * _ramp(top_m, HIGH_FOR_FLOOR_M) - 2 * UNLIKELY * raised
        if self.state == State.ON_FLOOR:  # struggling to all fours is not getting up
            scores[ON_FLOOR] += 2 * UNLIKELY * (1 - raised) * _ramp(top_m, HIGH_FOR_FLOOR_M[::-1])
        trust = _ramp(shape.seen_m2, (0.0, TELLING_M2))
        return [by_room + trust * by_body for by_room, by_body in zip(scores, self._by_body, strict=True)]
