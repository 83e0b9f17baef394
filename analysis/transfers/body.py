"""Rises in a track with joints: the hips come up onto straight legs, from something that held them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from ...tracker.body.motion import fit_motion
from ...tracker.tracks import JOINT, Flag, Points, State, place
from ..signals import RATE_HZ, Signal, even_times, resample, runs, samples, smooth, stretches
from .rises import (
    ATTEMPTS_WITHIN_S,
    MAX_REST_ERROR_M,
    RESTING_WITHIN_M,
    STANDING_S,
    STANDING_SPAN_S,
    UPRIGHT_PAUSE_S,
    Motion,
    Rise,
    seat_height_m,
    time_rise,
    trace_back,
)

MAX_UNSEEN_S = 5.0  # between being seen seated and being seen on one's feet, for that to count as a stand-up
MIN_RISE_M = 0.16  # of the hips, and of the shoulders: a high bed takes no less
STANDING_WITHIN_M = 0.09  # of the highest that the hips are; walking lowers them by half of this
ANKLE_M = 0.07  # above the floor
STRAIGHT_LEG = 0.85  # the hips of someone standing are higher than this share of the leg's length
LOWEST_SEATED_HIPS_M = 0.28  # on a footstool; lower is the floor or a deep squat
HIPS_OVER_SEAT_M = (-0.05, 0.3)  # a soft cushion lets them sink below its empty height
SITTING_S = 3.0  # before lift-off, in which the evidence of a seat is gathered
MIN_SEATED_S = 0.3
# How long someone must have been held up, when the seat is hidden, and when they pulled a chair onto bare floor.
HIDDEN_SEAT_S, NEW_SEAT_S = 1.5, 6.0
KNEELING_M = 0.2
FARTHEST_RISE_M = 2.0  # a walker whose head alone is seen can seem to sit, and to rise far from there
TOP_SAY_M = 0.05
OVERHEAD_M, ARRIVED_S, FIT_REACH_S = 0.5, 1.0, 0.2  # no head reaches this far above its shoulders
REST_S, WIND_UP_S = 1.5, 3.5
STOP_S = 0.23  # longer than it takes to turn back
STOPPED_MPS, ERROR_LASTS_S = 0.03, 0.85  # an estimate that wanders by its error in this time seems to move
BEHIND_FEET_M = 0.12  # a trunk this far behind the ankles would topple if nothing held it
OFF_HEELS_M, HALF_SQUAT_S = 0.15, 2.0  # a squatter can rest on their heels, but not for this long with hips behind them
UNSURE_NECK_M, UNSURE_WRIST_M = 0.1, 0.2  # expected errors
PUSH_RISE_M = 0.15  # the first part of the shoulders' climb, in which hands can push
PUSHED_BELOW, FREE_ABOVE = 0.5, 0.5  # how far the wrist climbs meanwhile, as a share of that


def _both(part: str) -> list[int]:
    return [JOINT[f"{part}_left"], JOINT[f"{part}_right"]]


SHOULDERS = [JOINT["spine_shoulder"], *_both("shoulder")]
SHOULDER_WEIGHTS, SURFACE_SHARE = (6, 1, 1), 0.2


def parts_with_transfers(points: Points) -> Iterator[Points]:
    """The times around each change of height. Fitting joints to hours of sitting still would be wasted."""
    for stretch in stretches(points[np.isfinite(points["top_z_m"])], MAX_UNSEEN_S):
        if len(stretch) < 5:
            continue
        time_s = stretch["time_s"]
        seconds = np.arange(np.floor(time_s[0]), time_s[-1] + 1, 0.5)
        top_m, span = np.interp(seconds, time_s, stretch["top_z_m"]), round(2 * STANDING_SPAN_S) + 1
        changes = maximum_filter1d(top_m, span) - minimum_filter1d(top_m, span) > MIN_RISE_M
        for first, stop in runs(maximum_filter1d(changes, round(4 * ATTEMPTS_WITHIN_S) + 1)):
            yield stretch[slice(*np.searchsorted(time_s, [seconds[first], seconds[stop - 1]]))]


def _neck_m(joints_m: Signal, surface_m: Signal) -> Signal:
    """The joints follow a nod a little, and the shoulders' measured surface an arm, so each steadies the other."""
    estimated_m = np.average(joints_m[:, SHOULDERS], axis=1, weights=SHOULDER_WEIGHTS)
    return np.asarray(estimated_m + SURFACE_SHARE * np.nan_to_num(smooth(surface_m - estimated_m, 2.5)))


@dataclass(frozen=True)
class Body(Motion):
    joints_m: Signal  # samples x JOINTS x 3
    error_m: Signal  # samples x JOINTS

    @classmethod
    def of(cls, points: Points, max_gap_s: float) -> "Body | None":
        """None if too few of the points have joints."""
        seen = points[(points["flags"] & Flag.INFERRED) == 0]
        fitted = fit_motion(seen)
        if len(fitted.time_s) < 5:
            return None
        known_s, seen = fitted.time_s, seen[fitted.index]
        time_s = even_times(known_s)
        joints_m = resample(time_s, known_s, fitted.joints_m.reshape(len(known_s), -1)).reshape(len(time_s), -1, 3)
        error_m = resample(time_s, known_s, fitted.error_m)
        before = np.maximum(np.searchsorted(points["time_s"], time_s, side="right") - 1, 0)
        neck_m = _neck_m(joints_m, resample(time_s, known_s, place(seen, "shoulders")))
        spine_m = smooth(joints_m[:, JOINT["spine_shoulder"]] - joints_m[:, JOINT["spine_base"]], 2)
        return cls(
            time_s,
            median_filter(resample(time_s, known_s, seen["top_z_m"].astype(float)), 5, mode="nearest"),
            neck_m,
            joints_m[:, JOINT["spine_mid"]],
            np.degrees(np.arctan2(np.hypot(spine_m[:, 0], spine_m[:, 1]), spine_m[:, 2])),
            points["support_z_m"][before].astype(float),
            error_m[:, JOINT["spine_shoulder"]] > UNSURE_NECK_M,
            np.isnan(resample(time_s, known_s, known_s, max_gap_s)),
            points["state"][before].astype(float),
            joints_m,
            error_m,
        )

    @property
    def hips_m(self) -> Signal:
        return self.joints_m[:, JOINT["spine_base"]]

    def _leg_m(self) -> float:
        hips_m, knees_m, ankles_m = (self.joints_m[:, _both(part)] for part in ("hip", "knee", "ankle"))
        return float(np.median(np.linalg.norm(hips_m - knees_m, axis=2) + np.linalg.norm(knees_m - ankles_m, axis=2)))

    def find_rises(self, max_rise_s: float) -> Iterator[Rise]:
        hips_m, neck_m = smooth(self.hips_m[:, 2], 2), self.neck_m[:, 2]
        full_m = maximum_filter1d(smooth(hips_m, samples(0.3)), 2 * samples(STANDING_SPAN_S) + 1)
        up = (hips_m > full_m - STANDING_WITHIN_M) & (hips_m > STRAIGHT_LEG * (self._leg_m() + ANKLE_M))
        low_since = 0
        for first, stop in runs(up):
            if first and hips_m[low_since:first].min() < full_m[first] - MIN_RISE_M:
                # The legs straighten before the trunk does.
                clear = self._clear_until(first, stop)
                end = min(clear, first + samples(STANDING_S))
                arrival = first + int(np.argmax(neck_m[first:end] > neck_m[first:end].max() - STANDING_WITHIN_M))
                standing = slice(arrival, min(clear, arrival + samples(STANDING_S)))
                if rise := trace_back(self, neck_m, low_since, standing, MIN_RISE_M, max_rise_s):
                    yield self._with_wind_up(rise)
            low_since = min(stop, len(up) - 1)

    def _clear_until(self, first: int, stop: int) -> int:
        """Until something overhead joins a standing body, as a curtain does, and draws its shoulders up."""
        since = min(first + samples(ARRIVED_S), stop)
        joined = np.flatnonzero(self.top_m[since:stop] - self.neck_m[since:stop, 2] > OVERHEAD_M)
        return max(since + int(joined[0]) - samples(FIT_REACH_S), since) if len(joined) else stop

    def _with_wind_up(self, rise: Rise) -> Rise:
        """Rocking back or lifting the trunk is part of the rise, back to where the shoulders last stopped."""
        if rise.rest.stop - rise.rest.start >= samples(UPRIGHT_PAUSE_S):
            return rise
        first = max(rise.low_since, rise.rest.stop - samples(WIND_UP_S))
        leaving = int(np.searchsorted(self.time_s, time_rise(self, rise)[0]))
        neck_m = self.neck_m[first : rise.standing.stop]
        speed_mps = RATE_HZ * np.linalg.norm(np.gradient(smooth(neck_m, 1.5), axis=0), axis=1)
        slow_mps = max(STOPPED_MPS, self.rest_error_m(rise) / ERROR_LASTS_S)
        stops = np.flatnonzero(maximum_filter1d(speed_mps, samples(STOP_S))[: leaving - first] < slow_mps)
        if not len(stops) or first + stops[-1] >= rise.rest.start:
            return rise
        stop = stops[-1] + 1
        away = np.flatnonzero(np.linalg.norm(neck_m[:stop] - neck_m[stop - 1], axis=1) > RESTING_WITHIN_M)
        return replace(rise, rest=slice(first + (away[-1] + 1 if len(away) else 0), first + stop))

    def rest_error_m(self, rise: Rise) -> float:
        return float(self.error_m[max(rise.rest.stop - samples(REST_S), 0) : rise.rest.stop, SHOULDERS].mean())

    def arriving_height_m(self, rise: Rise) -> Signal:
        """Smoothing draws a quick rise out. The measured top does not, and counts unless a hand or an edge moves it."""
        above_m = self.top_m - self.neck_m[:, 2]
        if np.ptp(above_m[rise.standing]) > 2 * TOP_SAY_M:  # it does not keep with the shoulders, as under dark hair
            return self.neck_m[:, 2]
        return np.asarray(
            self.neck_m[:, 2] + np.clip(above_m - np.median(above_m[rise.standing]), -TOP_SAY_M, TOP_SAY_M)
        )

    def is_from_seat(self, rise: Rise) -> bool:
        """Any two of the tracker's state, a surface under the hips, and a pose that something must have held.

        Where the room shows no seat, the last is enough if it went on.
        """
        sitting = slice(max(min(rise.rest.start, rise.lift - samples(SITTING_S)), rise.low_since), rise.lift + 1)
        hips_m, state = float(np.median(self.hips_m[rise.rest, 2])), self.state[rise.rest.start : rise.standing.start]
        if not LOWEST_SEATED_HIPS_M < hips_m < self.hips_m[rise.standing, 2].max() - MIN_RISE_M:
            return False
        knelt = np.median(self.joints_m[rise.rest, _both("knee"), 2].max(axis=1)) < KNEELING_M
        if knelt or np.mean(state == State.ON_FLOOR) > 0.25:
            return False
        was_seated = int(np.isin(self.state[sitting], (State.SEATED, State.LYING)).sum()) >= samples(MIN_SEATED_S)
        if rise.rest.stop < 3 and not was_seated:  # someone who comes into view seems to grow
            return False
        if np.linalg.norm(self.hips_m[rise.standing.start, :2] - self.hips_m[rise.rest.start, :2]) > FARTHEST_RISE_M:
            return False
        seat_m = seat_height_m(self, rise)
        on_surface = seat_m is not None and HIPS_OVER_SEAT_M[0] < hips_m - seat_m < HIPS_OVER_SEAT_M[1]
        stayed_s = np.sum(abs(self.hips_m[rise.low_since : rise.lift, 2] - hips_m) < STANDING_WITHIN_M).item() / RATE_HZ
        stayed = stayed_s > (NEW_SEAT_S if np.mean(self.support_m[rise.rest] == 0) > 0.5 else HIDDEN_SEAT_S)
        held = self._behind_feet_m(rise, self.trunk_m) > BEHIND_FEET_M
        held |= was_seated and stayed_s > HALF_SQUAT_S and self._behind_feet_m(rise, self.hips_m) > OFF_HEELS_M
        held &= was_seated or self.rest_error_m(rise) < MAX_REST_ERROR_M  # a guessed body proves nothing by its balance
        return bool((was_seated and on_surface) or (held and (was_seated or on_surface or stayed)))

    def _behind_feet_m(self, rise: Rise, part_m: Signal) -> float:
        """At rest, along the thighs. Someone who sits leaning forward rises straight up, which shows no direction."""
        thighs_m = (self.joints_m[rise.rest, _both("knee")].mean(axis=1) - self.hips_m[rise.rest])[:, :2].mean(axis=0)
        feet_m = self.joints_m[rise.lift : rise.standing.start + 1, _both("ankle"), :2].mean(axis=(0, 1))
        return float((feet_m - np.median(part_m[rise.rest, :2], axis=0)) @ thighs_m / (np.hypot(*thighs_m) + 1e-9))

    def hands_pushed(self, rise: Rise) -> bool | str:
        """A hand that pushes stays down while its shoulder starts to climb; a free one goes up with it."""
        neck_m = self.neck_m[rise.lift : rise.standing.start + 1, 2]
        push = slice(rise.lift, rise.lift + int(np.argmax(neck_m > neck_m[0] + PUSH_RISE_M)) + 1)
        seen = self.error_m[push, _both("wrist")].mean(axis=0) < UNSURE_WRIST_M
        if push.stop - push.start < 3 or self.gap[push].any() or not seen.any():
            return "the hands were not seen"
        wrists_m = self.joints_m[push, _both("wrist"), 2][:, seen]
        share = float(np.polyfit(self.neck_m[push, 2], wrists_m, 1)[0].min())
        return share < PUSHED_BELOW if not PUSHED_BELOW < share < FREE_ABOVE else "the hands moved neither way plainly"
