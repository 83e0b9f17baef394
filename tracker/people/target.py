"""One thing or person being followed."""

import math
from collections.abc import Sequence

import numpy as np

from ..body.pacing import Pacer
from ..settings import TrackerSettings
from ..tracks import Event, Flag, Points, State, blank_points, joints_of
from .breathing import Breathing
from .envelope import Envelope
from .states import Posture

ACCELERATION_MPS2 = 3.0
PLACE_NOISE_M = 0.06
MAX_RISE_MPS = 3.0
TRAVELLING_MPS = 0.15
JUMP_M = 0.45
COAST_S = 1.2  # a hidden person is expected to go on as they were for this long
CERTAIN_S = 0.25  # of looking like a person while moving
DOUBT_S = 0.4
MIN_MOVE_M = 0.1
TALL_M, CROSSED_M = 1.2, 0.9  # the middle of a swinging door does not get this far
MIN_PERSON_TOP_M = 0.85  # no pet is this tall
LOW_LIKENESS, PET_S = 0.85, 10.0  # asked of what has never been so tall, which loses its track if it is long unlike one
PATIENCE_S = 60.0  # for something that looks like a person and has not moved
# For a person who neither moves nor looks like one.
LIFELESS_S, LIFELESS_HIDDEN_S, LIFELESS_LYING_S = 300.0, 4 * 3600.0, 12 * 3600.0
SPECK_M2, GLIMPSE_M2, BODY_M2 = (
    0.03,
    0.08,
    0.1,
)  # of a silhouette: maybe noise, too little to judge, and enough to be someone
UPRIGHT_M, BODY_LENGTH_M = 1.3, 1.8
STIRRED_FOR_S = 1.0
BUFFER_POINTS = 16
HELD_BACK_S = 20.0  # in which a mirror image that was seen before its person can still be found out
INFERRED_EVERY_S = 1.0
LOST_S = 1.0  # after this long unseen, a region at their place need not be them


class Target:
    """The Kalman filter here serves association only; `points` are raw measurements."""

    def __init__(self, track_id: int, time_s: float, region: list[float], settings: TrackerSettings) -> None:
        self.track_id = track_id
        self.x_m, self.y_m, self.top_m, self.area_m2 = region
        self._vx_mps = self._vy_mps = 0.0
        self._variance = (PLACE_NOISE_M**2, 0.0, 1.0)  # of place, their covariance, of speed; both axes alike
        self.born_s = self.seen_s = self.moved_s = self.bodily_s = time_s
        self.judged_s = self.hopeful_s = self.head_s = self.stirred_s = self.unsettled_s = -math.inf
        self.is_person = False
        self.since_s = math.inf  # the first point of a person's track
        self.looks_back = 0
        self.likeness = 0.5  # the recent probability of being a person
        self.posture = Posture(settings)
        self.skeletons = Pacer()
        self.highest_m, self.largest_m2 = self.top_m, self.area_m2
        self.head_m: tuple[float, float, float] | None = None  # where it was last seen
        self.doubled_s = math.inf  # since when another person has been in the same place
        self.may_be_image = False
        self.envelope: Envelope | None = None
        self.breathing: Breathing | None = None
        self.is_apart = False  # something else touches the resting body, and has been cut away from it
        self.events: list[Event] = []  # held back until this proves to be a person
        # While unseen: whether their place has been looked at, since when it is empty, and whether they count as there.
        self.searched, self.missed_s, self.is_believed = False, math.inf, False
        self.has_left = False  # by the image's edge or a known way
        self.ends_s = math.inf
        self.is_adopted = False  # believed in from before a restart or a move, and not seen since
        self._last_taken: Points = blank_points(0)
        self.points, self.count = blank_points(BUFFER_POINTS), 0
        self.first_place: tuple[float, ...] = (self.x_m, self.y_m, self.top_m)
        self._evidence_s, self._alike_s = 0.0, time_s

    @property
    def place(self) -> tuple[float, float]:
        return self.x_m, self.y_m

    def expected(self, time_s: float) -> tuple[float, float]:
        ahead_s = min(time_s - self.seen_s, COAST_S)
        return self.x_m + self._vx_mps * ahead_s, self.y_m + self._vy_mps * ahead_s

    def is_travelling(self) -> bool:
        return self.posture.moving and math.hypot(self._vx_mps, self._vy_mps) > TRAVELLING_MPS

    def ahead(self, by_m: float) -> tuple[float, float]:
        share_s = by_m / max(math.hypot(self._vx_mps, self._vy_mps), 0.2)
        return self.x_m + self._vx_mps * share_s, self.y_m + self._vy_mps * share_s

    def has_stirred(self, time_s: float) -> bool:
        """False for what has only been hidden and uncovered."""
        return self.envelope is None or time_s - self.unsettled_s < STIRRED_FOR_S

    def is_lost(self, time_s: float) -> bool:
        return time_s - self.seen_s > LOST_S

    def may_return_as(self, region: Sequence[float]) -> bool:
        """Someone who walked out comes back upright or by that edge, and is no low thing elsewhere in the room."""
        is_away = self.has_left and self.searched
        return not is_away or region[2] > TALL_M or math.dist(region[:2], self.place) < BODY_LENGTH_M / 2

    def is_hidden(self, time_s: float) -> bool:
        """Too little of them is seen to say how they lie."""
        return time_s > self.seen_s or self.area_m2 < GLIMPSE_M2

    def is_missing(self, time_s: float) -> bool:
        """Lost, or for as long no more than a speck that may not be them."""
        return self.is_lost(time_s) or time_s - self.bodily_s > LOST_S

    def settle_at(self, x_m: float, y_m: float, top_m: float) -> None:
        """They have come to rest here, out of sight."""
        self.x_m, self.y_m, self.top_m = x_m, y_m, top_m
        self._vx_mps = self._vy_mps = 0.0
        self.envelope = None

    def correct(self, time_s: float, region: list[float]) -> None:
        """One step of a constant-velocity Kalman filter."""
        x_m, y_m = self.expected(time_s)
        dt, (pp, pv, vv), q = min(time_s - self.seen_s, 2 * COAST_S), self._variance, ACCELERATION_MPS2**2
        pp, pv, vv = pp + 2 * dt * pv + dt * dt * vv + q * dt**4 / 4, pv + dt * vv + q * dt**3 / 2, vv + q * dt * dt
        place_gain, speed_gain = pp / (pp + PLACE_NOISE_M**2), pv / (pp + PLACE_NOISE_M**2)
        off_x, off_y = region[0] - x_m, region[1] - y_m
        self.x_m, self.y_m = x_m + place_gain * off_x, y_m + place_gain * off_y
        self._vx_mps += speed_gain * off_x
        self._vy_mps += speed_gain * off_y
        self._variance = ((1 - place_gain) * pp, (1 - place_gain) * pv, vv - speed_gain * pv)
        # A few stray pixels overhead can lift a region's top in one frame, and nobody rises so fast.
        self.top_m = min(region[2], self.top_m + MAX_RISE_MPS * dt)
        self.area_m2, self.seen_s = region[3], time_s
        self.highest_m = max(self.highest_m, self.top_m)
        self.bodily_s = time_s if self.area_m2 > SPECK_M2 else self.bodily_s
        if self.posture.moving:
            self.largest_m2 += 0.1 * (self.area_m2 - self.largest_m2)
        self.is_adopted = False
        self.searched, self.missed_s, self.is_believed, self.ends_s = False, math.inf, False, math.inf

    def judge(self, time_s: float, probability: float, moving: bool) -> None:
        elapsed_s = min(time_s - self.judged_s, 0.2) if self.judged_s >= self.born_s else 0.03
        self.judged_s = time_s
        self.likeness += min(elapsed_s / 0.5, 1) * (probability - self.likeness)
        self._alike_s = time_s if self.likeness > 0.4 or self.area_m2 < BODY_M2 else self._alike_s
        if moving:
            self.moved_s = time_s
            weight = 2 * min(max(self.area_m2 / SPECK_M2 - 1, 0), 1)
            self._evidence_s = max(self._evidence_s + weight * elapsed_s * (probability - self._bar()), -DOUBT_S)

    def discredit(self) -> None:
        """It was a mirror image that looked like a person, which must not count once the track slips off the mirror."""
        self._evidence_s = min(self._evidence_s, 0.0)

    def acts_like_person(self) -> bool:
        """A person is what looks like one while it moves: a coat on a stand never moves, and a door never looks it."""
        has_been_up = self.highest_m > MIN_PERSON_TOP_M
        if self.breathing and self.breathing.is_alive:
            return has_been_up or self.likeness > LOW_LIKENESS
        has_moved = math.dist(self.first_place, (self.x_m, self.y_m, self.top_m)) > MIN_MOVE_M
        return has_moved and self._evidence_s > (CERTAIN_S if has_been_up else 2 * CERTAIN_S)

    def _bar(self) -> float:
        """The likeness to ask for. Chairs get pushed about, but what is tall and crosses the room is seldom a thing."""
        if self.highest_m < MIN_PERSON_TOP_M:
            return LOW_LIKENESS
        if self.top_m < TALL_M:
            return 0.6
        return 0.25 if math.dist(self.first_place[:2], self.place) > CROSSED_M else 0.5

    def become_person(self, time_s: float) -> None:
        """Points before a jump were of something else, which the person then passed."""
        points = self.points[: self.count]
        places_m = np.stack([points["centre_x_m"], points["centre_y_m"], points["top_z_m"]], axis=-1)
        moves_m = np.linalg.norm(np.diff(places_m, axis=0), axis=1) - np.diff(points["time_s"])
        for jump in np.flatnonzero(moves_m > JUMP_M)[-1:]:
            self.first_place = tuple(places_m[jump + 1].tolist())
            self.forget_before(points["time_s"][jump + 1])
        self.is_person, self.since_s = True, float(self.points["time_s"][0]) if self.count else time_s

    def take_over(self, lost: "Target") -> None:
        """Go on with the track of someone who was out of sight, and with their stay on the floor."""
        if self.count:
            lost.infer_until(float(self.points["time_s"][0]))
        earlier = lost.take_points()
        self.forget_before(float(lost.last_point()["time_s"][0]) + 1e-3)
        self.points = np.concatenate([earlier, self.points[: self.count], blank_points(BUFFER_POINTS)])
        self.count += len(earlier)
        self.track_id, self.since_s, self.first_place = lost.track_id, lost.since_s, lost.first_place
        self.is_person, self.looks_back, self._last_taken = True, lost.looks_back, lost.last_point()
        self.highest_m, self.largest_m2 = max(self.highest_m, lost.highest_m), max(self.largest_m2, lost.largest_m2)
        if lost.posture.floor.since_s is not None:
            self.posture.floor, self.events = lost.posture.floor, []

    def begin_with(self, seat: "Target") -> None:
        """They were part of this until their own track began."""
        earlier = seat.take_points()
        earlier = earlier[earlier["time_s"] < self.since_s]
        earlier["flags"] |= int(Flag.INFERRED)
        self.points, self.count = np.concatenate([earlier, self.points]), self.count + len(earlier)
        self.since_s = float(self.points["time_s"][0])

    def infer_until(self, time_s: float, inclusive: bool = False) -> None:
        """Fill the time since the last point with copies of it, in the state that is believed."""
        last = self.last_point().copy()
        last_s, was_inferred = float(last["time_s"][0]), bool(last["flags"][0] & Flag.INFERRED)
        if time_s - last_s <= (0.01 if inclusive and was_inferred else INFERRED_EVERY_S):
            return
        times_s = np.arange(last_s + (INFERRED_EVERY_S if was_inferred else 0.1), time_s - 0.01, INFERRED_EVERY_S)
        last["flags"], last["state"] = last["flags"] | Flag.INFERRED, self.posture.state
        last["top_z_m"] = self.top_m
        joints_of(last)[:] = np.nan
        for last["time_s"] in [*times_s, *[time_s] * inclusive]:
            index = self.next_index()
            self.points[index] = last[0]

    def is_held_back(self) -> bool:
        """A new track's points wait while it may be a mirror image. Those of someone who is down or lost never do."""
        is_new = self.is_person and self.seen_s - self.since_s < HELD_BACK_S
        return self.may_be_image and is_new and not self.searched and self.posture.can_leave()

    def may_be_person(self, time_s: float) -> bool:
        return self.is_person or (self.likeness > 0.4 and time_s - self.born_s < PATIENCE_S)

    def shows_head(self) -> bool:
        """A head above a chair's back is too little for the forest, and may yet stand up."""
        is_head = (self.last_point()["flags"] & Flag.TOP_NOT_HEAD) == 0
        return self.top_m > MIN_PERSON_TOP_M and bool(is_head.any())

    def is_lifeless(self, time_s: float) -> bool:
        """The track has slipped onto a thing. Someone lying can look like anything, and is given much longer."""
        if self.highest_m < MIN_PERSON_TOP_M and self.judged_s - self._alike_s > PET_S:
            return True
        if self.likeness >= 0.15:
            return False
        if self.posture.state in (State.LYING, State.ON_FLOOR):
            return time_s - self.moved_s > LIFELESS_LYING_S
        half_hidden = (self.last_point()["flags"] & Flag.TRUNK_CUT).any()  # as behind a chair's back
        return time_s - self.moved_s > (LIFELESS_HIDDEN_S if half_hidden else LIFELESS_S)

    def last_point(self) -> Points:
        return self.points[self.count - 1 : self.count] if self.count else self._last_taken

    def reach_m(self) -> float:
        """How far from its place this body can extend."""
        return 0.55 if self.top_m > 1.45 else 0.8 if self.top_m > 1.05 else 1.3

    def next_index(self) -> int:
        """Room for one more point."""
        if self.count == len(self.points):
            grown = blank_points(2 * self.count + BUFFER_POINTS)
            grown[: self.count] = self.points
            self.points = grown
        self.count += 1
        return self.count - 1

    def take_points(self) -> Points:
        taken, self.points = self.points[: self.count], blank_points(BUFFER_POINTS)
        self._last_taken, self.count = taken[-1:].copy() if self.count else self._last_taken, 0
        return taken

    def forget_before(self, time_s: float) -> None:
        first = int(np.searchsorted(self.points["time_s"][: self.count], time_s))
        self.points, self.count = self.points[first:], self.count - first
