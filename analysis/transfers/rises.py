"""One rise to full height: where it began, how long it took, and what came before it.

Each arrival at full height is traced back to where the shoulders last rested. A sit-down is a rise with time reversed.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.signal import find_peaks

from ..signals import RATE_HZ, Mask, Signal, crossing_s, runs, samples, smooth, trend

STILL_M = 0.03  # the shoulders have left their place, or reached full height
WANDER_SHARE = 0.45  # of their error: the head and arms move first, and estimated shoulders give a little with them
LAST_PLACE_S, LAST_WANDER_SHARE = (1.0, 0.2), 0.2
DRIFTED_S = 0.3
MAX_REST_ERROR_M = 0.08  # with more, the shoulders seem to leave their place up to a second before they do
STANDING_SPAN_S = 12.0  # within this of any moment of a rise, the person stands at full height
STANDING_S = 3.0  # of the standing after a rise is looked at
CLIMBING_MPS, TOPPED_MPS = 0.03, 0.015
RESTING_WITHIN_M, FARTHER_BACK_M = 0.02, 0.004
# A pause this long ends the way back into the seat. One while leaning forward is part of the rise, unless it lasts.
UPRIGHT_PAUSE_S, LEANING_PAUSE_S, LEANING_DEG = 0.6, 2.0, 30.0
STEP_BOUNCE_M = 0.07  # the first step can lift the shoulders this far above their standing height
BLIP_S = 0.5  # shoulders that are back in their place sooner than this have not left it
MIN_SEAT_SEEN = 0.4  # of the time at rest
ATTEMPT_FORWARD_M, ATTEMPTS_WITHIN_S = 0.1, 30.0
ATTEMPT_LIFT_M, ATTEMPT_BUMP_M = 0.04, 0.07  # above the seated trunk, or above the leaning one


@dataclass(frozen=True)
class Rise:
    """From a low rest to full height, as indices into a Motion."""

    low_since: int
    rest: slice
    lift: int  # from here on the shoulders only climb
    standing: slice
    forward: Signal  # the horizontal direction of the rise


@dataclass(frozen=True)
class Motion(ABC):
    """A stretch of track, evenly sampled."""

    time_s: Signal
    top_m: Signal
    neck_m: Signal  # x, y and z of the point between the shoulders
    trunk_m: Signal
    lean_deg: Signal  # from the vertical
    support_m: Signal
    unclear: Mask  # the shoulders' place is too unsure to time a rise by
    gap: Mask  # the person was not seen, and the signals are only bridged
    state: Signal

    def reversed(self) -> Self:
        return type(self)(-self.time_s[::-1], *(getattr(self, field.name)[::-1] for field in fields(self)[1:]))

    def rest_error_m(self, rise: Rise) -> float:
        """How far off `neck_m` is expected to be before the rise, where it is an estimate."""
        return 0.0

    def arriving_height_m(self, rise: Rise) -> Signal:
        """The shoulders' height, as well as it is known near the end of the rise."""
        return self.neck_m[:, 2]

    @abstractmethod
    def find_rises(self, max_rise_s: float) -> Iterator[Rise]:
        """Every arrival at full height from well below it, whether from a seat or not."""

    @abstractmethod
    def is_from_seat(self, rise: Rise) -> bool:
        """Not from a bend, a squat or the floor."""

    @abstractmethod
    def hands_pushed(self, rise: Rise) -> bool | str:
        """Or why that cannot be told."""


def trace_back(
    motion: Motion, height_m: Signal, low_since: int, standing: slice, min_rise_m: float, max_rise_s: float
) -> Rise | None:
    """None if the height was never level at `min_rise_m` below standing."""
    arrival = standing.start
    first = max(low_since, arrival - samples(max_rise_s + 2))
    if arrival - first < 5:
        return None
    level_m, climb = trend(height_m[first:arrival], 0.12 * RATE_HZ)
    low = level_m < height_m[standing].max() - min_rise_m
    level = np.flatnonzero(low & (climb * RATE_HZ < CLIMBING_MPS))
    if not len(level):
        return None
    lift = level[-1]
    before = slice(first, first + lift + 1)
    neck_m = smooth(motion.neck_m[before], 0.08 * RATE_HZ)
    forward = motion.neck_m[arrival, :2] - np.median(neck_m[-samples(1.5) :, :2], axis=0)
    forward /= np.linalg.norm(forward) + 1e-9
    ahead_m = neck_m[:, :2] @ forward
    spine_m = motion.neck_m[before, :2] - motion.trunk_m[before, :2]
    leans_forward = (motion.lean_deg[before] >= LEANING_DEG) & (spine_m @ forward > 0)

    back = start = lift
    for start in range(lift, -1, -1):
        if ahead_m[start] < ahead_m[back] - FARTHER_BACK_M:
            back = start
        patience = samples(LEANING_PAUSE_S if leans_forward[back] else UPRIGHT_PAUSE_S)
        left_rest = max(ahead_m[start] - ahead_m[back], level_m[start] - level_m[back]) > STILL_M
        if back - start > patience or not low[start] or left_rest:
            break
    resting = np.flatnonzero(np.linalg.norm(neck_m[start : back + 1] - neck_m[back], axis=1) > RESTING_WITHIN_M)
    start += resting[-1] + 1 if len(resting) else 0
    return Rise(low_since, slice(first + start, first + back + 1), first + lift, standing, forward)


def seat_height_m(motion: Motion, rise: Rise) -> float | None:
    """The height of the seat that the empty room had under the resting trunk."""
    support_m = motion.support_m[max(rise.rest.start - samples(0.3), 0) : rise.rest.stop + samples(0.3)]
    return float(np.median(support_m[support_m > 0])) if np.mean(support_m > 0) >= MIN_SEAT_SEEN else None


def _leaving_s(motion: Motion, rise: Rise, about: int, still_m: float) -> float | None:
    """An estimate drifts during a rest, so the start is found again from the place that it had just before."""
    first, stop = (about - samples(before_s) for before_s in LAST_PLACE_S)
    if stop <= (first := max(first, rise.low_since)):
        return None
    span = slice(max(about - samples(1 / 3), first), rise.standing.start + 1)
    moved_m = np.linalg.norm(motion.neck_m[span] - np.median(motion.neck_m[first:stop], axis=0), axis=1)
    left = int(np.argmax(moved_m > still_m))
    if span.start + left > about + samples(DRIFTED_S):  # so slowly that this too may be drift
        return _leaving_s(motion, rise, span.start + left, still_m)
    return crossing_s(motion.time_s[span], moved_m, left - 1, still_m) if left else None


def time_rise(motion: Motion, rise: Rise) -> tuple[float, float]:
    """From the shoulders leaving their seated place by 3 cm until they are within 3 cm of full height."""
    span = slice(rise.rest.start, rise.standing.stop)
    time_s, neck_m = motion.time_s[span], motion.neck_m[span]
    moved_m = np.linalg.norm(neck_m - np.median(motion.neck_m[rise.rest], axis=0), axis=1)
    arrival = rise.standing.start - span.start
    error_m = motion.rest_error_m(rise)
    still_m, rested = STILL_M + WANDER_SHARE * error_m, rise.rest.stop - span.start
    away = [(first, stop) for first, stop in runs(moved_m[:arrival] >= still_m) if stop >= rested]
    left = next((first for first, stop in away if stop - first > samples(BLIP_S) or stop == arrival), arrival)
    start_s = crossing_s(time_s, moved_m, max(left - 1, 0), still_m)
    if error_m:
        start_s = _leaving_s(motion, rise, span.start + left, STILL_M + LAST_WANDER_SHARE * error_m) or start_s

    # Full height is reached before the first step, whose bounce can be higher.
    height_m = motion.arriving_height_m(rise)[span]
    level_m, climb = trend(height_m[arrival:], 0.08 * RATE_HZ)
    topped = (climb * RATE_HZ < TOPPED_MPS) & (level_m > level_m.max() - STEP_BOUNCE_M)
    stop = int(topped.argmax()) + samples(0.3) if topped.any() else len(topped)
    full_m = min(float(level_m[:stop].max()), float(height_m[arrival:].max())) - STILL_M
    reached = arrival + int(np.argmax(height_m[arrival:] >= full_m))
    return start_s, crossing_s(time_s, height_m, reached - 1, full_m)


def failed_attempts(motion: Motion, rise: Rise) -> int:
    """Times in the last half minute that the trunk came forward and up, and fell back. Leaning alone lowers it."""
    before = slice(max(rise.low_since, rise.rest.stop - samples(ATTEMPTS_WITHIN_S)), rise.rest.stop)
    moved_m = smooth(motion.trunk_m[before], 2) - np.median(motion.trunk_m[rise.rest], axis=0)
    ahead_m = moved_m[:, :2] @ rise.forward
    _, found = find_peaks(ahead_m, prominence=ATTEMPT_FORWARD_M, width=1, rel_height=0.7)
    spans = zip(found["left_ips"].astype(int), found["right_ips"].astype(int), strict=True)
    heights_m = [moved_m[left : right + 1, 2] for left, right in spans]
    return sum(bool(z.max() > ATTEMPT_LIFT_M or len(find_peaks(z, prominence=ATTEMPT_BUMP_M)[0])) for z in heights_m)
