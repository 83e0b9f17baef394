"""Stand-ups and sit-downs, from the height of the head, the lean of the trunk and what is under it.

Each arrival at full height is traced back to where the shoulders last rested. It is a stand-up if that was on a seat.
A sit-down is the same thing with time reversed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import find_peaks

from ...tracker.tracks import Flag, Points, State, place
from ..signals import RATE_HZ, Signal, crossing_s, even_times, resample, runs, smooth, trend
from ..stature import MIN_STATURE_M

STILL_M = 0.03  # the shoulders have left their place, or reached full height
STANDING_WITHIN_M = 0.14  # of the highest that the head is within STANDING_SPAN_S
STANDING_SPAN_S = 12.0
MIN_RISE_M = 0.24
SEATED_SHARE = (0.6, 0.87)  # of standing height
HEAD_OVER_SEAT_M = (0.5, 1.05)
# How long someone must have sat, when the seat is hidden, and when bare floor was there before they pulled up a chair.
HIDDEN_SEAT_S, NEW_SEAT_S = 1.5, 8.0
ATTEMPT_FORWARD_M, ATTEMPTS_WITHIN_S = 0.1, 30.0
ATTEMPT_LIFT_M, ATTEMPT_BUMP_M = 0.04, 0.07  # above the seated trunk, or above the leaning one


@dataclass(frozen=True)
class Motion:
    """A stretch of track, evenly sampled."""

    time_s: Signal
    top_m: Signal
    neck_m: Signal  # x, y and z; moves as the point between the shoulders does
    trunk_m: Signal
    lean_deg: Signal
    support_m: Signal
    head_cut: Signal
    top_not_head: Signal
    on_floor: Signal

    @classmethod
    def of(cls, points: Points) -> "Motion":
        known_s = points["time_s"]
        time_s = even_times(known_s)
        nearest = points[np.minimum(np.searchsorted(known_s, time_s), len(points) - 1)]
        head = place(points, "head")
        to_shoulders, to_trunk = (
            np.nan_to_num(resample(time_s, known_s, place(points, part) - head)) for part in ("shoulders", "trunk")
        )
        head = resample(time_s, known_s, head)
        to_trunk = smooth(to_trunk, 2)
        return cls(
            time_s,
            smooth(median_filter(resample(time_s, known_s, points["top_z_m"].astype(float)), 5, mode="nearest"), 2),
            trend(head + 0.6 * to_shoulders, 2)[0],
            head + to_trunk,
            np.degrees(np.arctan2(np.hypot(to_trunk[:, 0], to_trunk[:, 1]), 1e-9 - to_trunk[:, 2])),
            nearest["support_z_m"].astype(float),
            ((nearest["flags"] & (Flag.HEAD_CUT | Flag.CROWDED | Flag.INFERRED)) != 0).astype(float),
            ((nearest["flags"] & Flag.TOP_NOT_HEAD) != 0).astype(float),
            (nearest["state"] == State.ON_FLOOR).astype(float),
        )

    def reversed(self) -> "Motion":
        return Motion(-self.time_s[::-1], *(getattr(self, field.name)[::-1] for field in fields(self)[1:]))


@dataclass(frozen=True)
class Rise:
    """From a low rest to full height, as indices into a Motion."""

    low_since: int
    rest: slice
    standing: slice
    forward: Signal  # the horizontal direction of the rise


def _samples(duration_s: float) -> int:
    return round(duration_s * RATE_HZ)


def _trace_back(motion: Motion, low_since: int, standing: slice, max_rise_s: float) -> Rise | None:
    arrival = standing.start
    first = max(low_since, arrival - _samples(max_rise_s + 2))
    if arrival - first < 5:
        return None
    top_m, climb = trend(motion.top_m[first:arrival], 0.12 * RATE_HZ)
    low = top_m < motion.top_m[standing].max() - MIN_RISE_M
    level = np.flatnonzero(low & (climb * RATE_HZ < 0.03))
    if not len(level):
        return None
    lift = level[-1]
    neck_m = smooth(motion.neck_m[first : first + lift + 1], 0.08 * RATE_HZ)
    forward = motion.neck_m[arrival, :2] - np.median(neck_m[-_samples(1.5) :, :2], axis=0)
    forward /= np.linalg.norm(forward) + 1e-9
    ahead_m = neck_m[:, :2] @ forward

    # Go back while that leads farther into the seat. A pause while leaning forward is part of the rise.
    back = start = lift
    for start in range(lift, -1, -1):
        if ahead_m[start] < ahead_m[back] - 0.004:
            back = start
        patience = _samples(0.6 if motion.lean_deg[first + back] < 30 else 2.0)
        left_rest = max(ahead_m[start] - ahead_m[back], top_m[start] - top_m[back]) > STILL_M
        if back - start > patience or not low[start] or left_rest:
            break
    resting = np.flatnonzero(np.linalg.norm(neck_m[start : back + 1] - neck_m[back], axis=1) > 0.02)
    start += resting[-1] + 1 if len(resting) else 0
    return Rise(low_since, slice(first + start, first + back + 1), standing, forward)


def find_rises(motion: Motion, max_rise_s: float) -> Iterator[Rise]:
    """Every arrival at full height from well below it, whether from a seat or not."""
    highest_m = maximum_filter1d(motion.top_m, 2 * _samples(STANDING_SPAN_S) + 1)
    low_since = 0
    for first, stop in runs((motion.top_m > highest_m - STANDING_WITHIN_M) & (motion.top_m > MIN_STATURE_M)):
        # A tall person's long sit is the highest that they are for a while, too.
        if first and np.nanmin(motion.top_m[low_since:first]) < motion.top_m[first] - 0.08:
            since = low_since if motion.top_m[low_since] > motion.top_m[first] - 0.1 else 0
            rise = _trace_back(motion, since, slice(first, min(stop, first + _samples(3))), max_rise_s)
            if rise:
                yield rise
        low_since = min(stop, len(motion.top_m) - 1)


def seat_height_m(motion: Motion, rise: Rise) -> float | None:
    """The height of the seat that the empty room had under the resting trunk."""
    support_m = motion.support_m[max(rise.rest.start - _samples(0.3), 0) : rise.rest.stop + _samples(0.3)]
    return float(np.median(support_m[support_m > 0])) if np.mean(support_m > 0) >= 0.4 else None


def is_from_seat(motion: Motion, rise: Rise) -> bool:
    """Not from a bend, a squat or the floor."""
    rest, standing = rise.rest, rise.standing
    seated_m, standing_m = float(np.median(motion.top_m[rest])), float(motion.top_m[standing].max())
    lean_deg = float(np.median(motion.lean_deg[rest]))
    leaving = slice(rest.stop - 1, standing.start + 1)
    if not SEATED_SHARE[0] < seated_m / standing_m < SEATED_SHARE[1]:
        return False
    stretching = motion.top_not_head[standing].mean() > 0.7 and motion.top_not_head[rest].mean() < 0.3
    if motion.on_floor[leaving].any() or (stretching and np.ptp(motion.neck_m[standing, :2], axis=0).max() < 0.4):
        return False
    # Out of a seat the hips come forward. Out of a bend or a squat the shoulders go back over hips that stay.
    trunk_m = motion.trunk_m[standing.start, :2] - np.median(motion.trunk_m[rest, :2], axis=0)
    hips_m = 2 * trunk_m - (motion.neck_m[standing.start, :2] - np.median(motion.neck_m[rest, :2], axis=0))
    seat_m = seat_height_m(motion, rise)
    if seat_m is not None:
        fits = HEAD_OVER_SEAT_M[0] < seated_m - seat_m < HEAD_OVER_SEAT_M[1]
        return fits and (lean_deg < 35 or (lean_deg < 55 and float(np.linalg.norm(hips_m)) > 0.15))

    before = slice(max(rise.low_since, rest.stop - _samples(2 * NEW_SEAT_S)), rest.stop)
    if lean_deg > 35 or motion.on_floor[before].any():
        return False
    sat_s = np.count_nonzero(abs(motion.top_m[before] - seated_m) < 0.08) / RATE_HZ
    if np.mean(motion.support_m[rest] == 0) > 0.5:
        return bool(sat_s >= NEW_SEAT_S)
    return bool(sat_s >= HIDDEN_SEAT_S or (lean_deg < 25 and trunk_m @ rise.forward > 0.15))


def time_rise(motion: Motion, rise: Rise) -> tuple[float, float]:
    """From the shoulders leaving their seated place by 3 cm until they are within 3 cm of full height."""
    span = slice(rise.rest.start, rise.standing.stop)
    time_s, neck_m = motion.time_s[span], motion.neck_m[span]
    moved_m = np.linalg.norm(neck_m - np.median(motion.neck_m[rise.rest], axis=0), axis=1)
    arrival = rise.standing.start - span.start
    inside = np.flatnonzero(moved_m[:arrival] < STILL_M)
    start_s = crossing_s(time_s, moved_m, inside[-1] if len(inside) else 0, STILL_M)

    # Full height is reached before the first step, whose bounce can be higher.
    height_m = neck_m[:, 2]
    level_m, climb = trend(height_m[arrival:], 0.08 * RATE_HZ)
    topped = (climb < 0) & (level_m > level_m.max() - 0.07)
    stop = int(topped.argmax()) + _samples(0.3) if topped.any() else len(topped)
    full_m = min(float(level_m[:stop].max()), float(height_m[arrival:].max())) - STILL_M
    reached = arrival + int(np.argmax(height_m[arrival:] >= full_m))
    return start_s, crossing_s(time_s, height_m, reached - 1, full_m)


def failed_attempts(motion: Motion, rise: Rise) -> int:
    """Times in the last half minute that the trunk came forward and up, and fell back. Leaning alone lowers it."""
    before = slice(max(rise.low_since, rise.rest.stop - _samples(ATTEMPTS_WITHIN_S)), rise.rest.stop)
    moved_m = smooth(motion.trunk_m[before], 2) - np.median(motion.trunk_m[rise.rest], axis=0)
    ahead_m = moved_m[:, :2] @ rise.forward
    _, found = find_peaks(ahead_m, prominence=ATTEMPT_FORWARD_M, width=1, rel_height=0.7)
    spans = zip(found["left_ips"].astype(int), found["right_ips"].astype(int), strict=True)
    heights_m = [moved_m[left : right + 1, 2] for left, right in spans]
    return sum(bool(z.max() > ATTEMPT_LIFT_M or len(find_peaks(z, prominence=ATTEMPT_BUMP_M)[0])) for z in heights_m)
