"""Rises in a track without joints, from the height of the head, the lean of the trunk and what is under it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ...tracker.tracks import Flag, Points, State, place
from ..signals import RATE_HZ, Mask, even_times, resample, runs, samples, smooth, trend
from ..stature import MIN_STATURE_M
from .rises import STANDING_S, STANDING_SPAN_S, Motion, Rise, seat_height_m, trace_back

STANDING_WITHIN_M = 0.14  # of the highest that the head is within STANDING_SPAN_S
MIN_RISE_M = 0.24
SEATED_SHARE = (0.6, 0.87)  # of standing height
HEAD_OVER_SEAT_M = (0.5, 1.05)
UPRIGHT_DEG, SITTING_DEG, HUNCHED_DEG = 25.0, 35.0, 55.0
FORWARD_M = 0.15  # that the hips come out of a seat
STRETCH_REACH_M = 0.4  # someone who only stretches their arms up stays within this
# How long someone must have sat, when the seat is hidden, and when bare floor was there before they pulled up a chair.
HIDDEN_SEAT_S, NEW_SEAT_S = 1.5, 8.0


@dataclass(frozen=True)
class Outline(Motion):
    top_not_head: Mask

    @classmethod
    def of(cls, points: Points) -> "Outline":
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
            (nearest["flags"] & (Flag.HEAD_CUT | Flag.CROWDED)) != 0,
            np.zeros(len(time_s), bool),
            nearest["state"].astype(float),
            (nearest["flags"] & Flag.TOP_NOT_HEAD) != 0,
        )

    def find_rises(self, max_rise_s: float) -> Iterator[Rise]:
        top_m, low_since = self.top_m, 0
        highest_m = maximum_filter1d(top_m, 2 * samples(STANDING_SPAN_S) + 1)
        for first, stop in runs((top_m > highest_m - STANDING_WITHIN_M) & (top_m > MIN_STATURE_M)):
            # A tall person's long sit is the highest that they are for a while, too.
            if first and np.nanmin(top_m[low_since:first]) < top_m[first] - 0.08:
                since = low_since if top_m[low_since] > top_m[first] - 0.1 else 0
                standing = slice(first, min(stop, first + samples(STANDING_S)))
                if rise := trace_back(self, top_m, since, standing, MIN_RISE_M, max_rise_s):
                    yield rise
            low_since = min(stop, len(top_m) - 1)

    def is_from_seat(self, rise: Rise) -> bool:
        rest, standing, on_floor = rise.rest, rise.standing, self.state == State.ON_FLOOR
        seated_m, standing_m = float(np.median(self.top_m[rest])), float(self.top_m[standing].max())
        lean_deg = float(np.median(self.lean_deg[rest]))
        if not SEATED_SHARE[0] < seated_m / standing_m < SEATED_SHARE[1]:
            return False
        stretching = self.top_not_head[standing].mean() > 0.7 and self.top_not_head[rest].mean() < 0.3
        stayed = np.ptp(self.neck_m[standing, :2], axis=0).max() < STRETCH_REACH_M
        if on_floor[rest.stop - 1 : standing.start + 1].any() or (stretching and stayed):
            return False
        # Out of a seat the hips come forward. Out of a bend or a squat the shoulders go back over hips that stay.
        trunk_m = self.trunk_m[standing.start, :2] - np.median(self.trunk_m[rest, :2], axis=0)
        hips_m = 2 * trunk_m - (self.neck_m[standing.start, :2] - np.median(self.neck_m[rest, :2], axis=0))
        seat_m = seat_height_m(self, rise)
        if seat_m is not None:
            fits = HEAD_OVER_SEAT_M[0] < seated_m - seat_m < HEAD_OVER_SEAT_M[1]
            hips_came = float(np.linalg.norm(hips_m)) > FORWARD_M
            return fits and (lean_deg < SITTING_DEG or (lean_deg < HUNCHED_DEG and hips_came))

        before = slice(max(rise.low_since, rest.stop - samples(2 * NEW_SEAT_S)), rest.stop)
        if lean_deg > SITTING_DEG or on_floor[before].any():
            return False
        sat_s = np.count_nonzero(abs(self.top_m[before] - seated_m) < 0.08) / RATE_HZ
        if np.mean(self.support_m[rest] == 0) > 0.5:
            return bool(sat_s >= NEW_SEAT_S)
        return bool(sat_s >= HIDDEN_SEAT_S or (lean_deg < UPRIGHT_DEG and trunk_m @ rise.forward > FORWARD_M))

    def hands_pushed(self, rise: Rise) -> str:
        return "the track has no joints"
