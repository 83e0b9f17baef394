"""Follows one stay on the floor to its end, from track points as they come. Live and stored tracks are read alike."""

import math

import numpy as np

from ..tracker.tracks import Flag, Points, State

UP_FOR_S = 2.0  # getting to one's knees and sinking back is the same stay
LANDING_S = 3.0  # the state follows a landing within this time
SAME_PLACE_M = 1.5  # a body's length, less a little
LONGEST_BREAK_S = 300.0  # covers a restart of the camera or of the computer
ON_FEET = (State.ACTIVE, State.RESTING)
OFF_THE_FLOOR = (*ON_FEET, State.SEATED, State.LYING)


class FloorStay:
    """Give `follow` every piece of every track, each track's in order of time.

    A track that breaks and starts again on the floor at the same place is the same stay. A new track on its feet is
    never taken for the one who fell, since it may be a helper: better "lost from view" than a wrong "got up".
    """

    def __init__(self, since_s: float, track_id: int | None, x_m: float | None = None, y_m: float | None = None):
        self.since_s = since_s
        self.last_on_floor_s: float | None = None
        self.got_up_s: float | None = None
        self.track_ids = [track_id]  # of the one on the floor; the last is the present one
        self.place_m = None if x_m is None or y_m is None else (x_m, y_m)
        self._seen_s = since_s
        self._rising_s: float | None = None
        self._others_s: dict[int, tuple[float, float]] = {}  # each other track's first and last time on its feet

    @property
    def company_s(self) -> float | None:
        """When someone else was first on their feet in the room, before the stay's end."""
        end_s = math.inf if self.got_up_s is None else self.got_up_s
        came_s = (
            first_s
            for track_id, (first_s, last_s) in self._others_s.items()
            if track_id not in self.track_ids and last_s - first_s >= UP_FOR_S and first_s < end_s
        )
        return min(came_s, default=None)

    def follow(self, track_id: int, points: Points) -> None:
        points = points[points["time_s"] >= self.since_s]
        if self.got_up_s is None and track_id not in self.track_ids and self._goes_on_in(points):
            self.track_ids.append(track_id)
        if track_id not in self.track_ids:
            self._follow_other(track_id, points)
        elif self.got_up_s is None:
            self._follow_own(points[points["time_s"] >= self._seen_s])

    def _goes_on_in(self, points: Points) -> bool:
        later = (points["time_s"] > self._seen_s + 1.0) & (points["time_s"] <= self._seen_s + LONGEST_BREAK_S)
        down = points[later & (points["state"] == State.ON_FLOOR)]
        if self.place_m is None or not len(down):
            return bool(len(down))
        apart_m = np.hypot(down["centre_x_m"] - self.place_m[0], down["centre_y_m"] - self.place_m[1])
        return bool((apart_m <= SAME_PLACE_M).any())

    def _follow_other(self, track_id: int, points: Points) -> None:
        upright_s = points["time_s"][np.isin(points["state"], ON_FEET) & (points["flags"] & Flag.INFERRED == 0)]
        if len(upright_s):
            first_s = self._others_s.get(track_id, (float(upright_s[0]),))[0]
            self._others_s[track_id] = first_s, float(upright_s[-1])

    def _follow_own(self, points: Points) -> None:
        if not len(points):
            return
        for run in np.split(points, np.flatnonzero(np.diff(points["state"])) + 1):
            first_s, self._seen_s = float(run["time_s"][0]), float(run["time_s"][-1])
            if run["state"][0] == State.ON_FLOOR:
                self.last_on_floor_s, self._rising_s = self._seen_s, None
                if np.isfinite(run["centre_x_m"][-1]):
                    self.place_m = float(run["centre_x_m"][-1]), float(run["centre_y_m"][-1])
            elif run["state"][0] in OFF_THE_FLOOR:
                self._rising_s = first_s if self._rising_s is None else self._rising_s
                needed_s = UP_FOR_S + (LANDING_S if self.last_on_floor_s is None else 0.0)
                if self._seen_s - self._rising_s >= needed_s:
                    self.got_up_s = self._rising_s
                    return
