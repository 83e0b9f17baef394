"""Where the camera is, whether it is still there, and whether it can see."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...sensors.frame import Vector
from ..kernel import Depth, Doubles
from ..tracks import Pose
from ..view import View
from .floor import Floor, angle_between_deg
from .floor_watch import FloorWatch, blended, is_same_floor
from .grid import Move
from .landmarks import Cells, Glance, KnownView, Landmarks, changed_shares
from .registration import Registration, Surfaces, Verdict, into_room, pose_after, register, size_of, starts_between

NO_FLOOR = "no view of the floor"  # also while the camera is moving
COVERED, FEW_READINGS = "camera covered", "too few depth readings"
SEARCH_EVERY_S = (0.5, 3.0)  # for a floor, at first and after SEARCH_OFTEN_S
SEARCH_OFTEN_S = 30.0
REGISTER_EVERY_S = (0.3, 10.0)  # while the picture changes, and while it does not
WIDE_SEARCH_EVERY_S = 5.0
STILL_S = 0.8
STILL_SHARE, CHANGED_SHARE, QUIET_SHARE = 0.12, 0.15, 0.015  # of the cells
RESTLESS_S = 5.0  # after which a picture that never comes to rest is taken as it is
BETTER_M, BETTER_DEG = 0.012, 0.3  # a smaller correction of the floor changes no measure
COVER_DEG = 20.0
COVER_S = 600.0  # a cover that lasts this long and shows a floor is another place
CARRIED_RAD = math.radians(0.5)  # the uncertainty of a tilt that is known by registration alone
PERSON_REACH_M = 1.0
STOPPED, MOVED, FAR = (0.4, 0.05), (0.8, 0.05), (12.0, 0.5)  # degrees and metres; from far, other walks are seen


@dataclass(frozen=True)
class Placed:
    """The camera has a first or a new pose."""

    pose: Pose
    moved: bool
    move: Move | None  # from the old room axes to the new; None where there were none, or they are unrelated
    same_pixels: bool = False  # only the fit of the floor has changed
    far: bool = False


def _move_between(old: Pose, new: Pose, transform: Doubles) -> Move:
    old_to_new = into_room(new) @ np.linalg.inv(into_room(old) @ transform)
    return Move(math.atan2(old_to_new[1, 0], old_to_new[0, 0]), float(old_to_new[0, 3]), float(old_to_new[1, 3]))


def _agree(first: Registration, second: Registration) -> bool:
    turn_rad, shift_m = size_of(np.linalg.inv(first.transform) @ second.transform)
    return first.verdict == second.verdict and math.degrees(turn_rad) < STOPPED[0] and shift_m < STOPPED[1]


class Mounting:
    """Give `update` every working image of one lens. `cause` then says why it is of no use, or is None."""

    def __init__(self, view: View, known: KnownView | None = None) -> None:
        self.cause: str | None = NO_FLOOR
        self._rays, self._cells = view.rays, Cells(view.rays)
        self._floor_watch = FloorWatch(view.rays)
        self._floor = known and Floor(known.pose, known.is_confirmed)
        self._landmarks = known and Landmarks.remembered(self._cells, known)
        self._is_placed = False
        self._foreseen_mm: Depth | None = None
        self._correction: Floor | None = None
        self._recent: deque[tuple[float, Doubles]] = deque()
        self._registration: Registration | None = None  # while the view differs from the landmarks
        self._registered = np.zeros(self._cells.rays.shape[:2])
        self._is_thorough = False  # that registration was of a picture at rest, and tried every start
        self._registered_s = self._widely_s = self._searched_s = -math.inf
        self._steady_s = math.nan

    def foresee(self, time_s: float, depth_mm: Depth) -> None:
        """Look at frames that `update` will be given later, for people who show where the floor is."""
        self._floor_watch.see(time_s, depth_mm)

    def foresee_room(self, empty_mm: Depth) -> None:
        """Start from this image of the empty room, and not from the first frame."""
        self._foreseen_mm = empty_mm

    def known_view(self, people_m: Doubles) -> KnownView | None:
        """With nothing of the people who are at these places, rows of x and y."""
        if self._floor is None or self._landmarks is None:
            return None
        inverse = self._landmarks.without(people_m, PERSON_REACH_M)
        return KnownView(inverse, self._cells.rays, self._floor.pose, self._floor.is_confirmed)

    def update(self, time_s: float, depth_mm: Depth, gravity_up: Vector | None) -> Placed | None:
        if math.isnan(self._steady_s):
            self._steady_s = time_s
        if self._floor is None or self._landmarks is None:
            return self._search(time_s, depth_mm, gravity_up)
        inverse = self._cells.of(depth_mm)
        self._recent.append((time_s, inverse))
        while len(self._recent) > 2 and time_s - self._recent[1][0] >= STILL_S:
            self._recent.popleft()
        glance = self._landmarks.glance(inverse)
        if not glance.has_shifted:
            self._registration = None
        elif placed := self._examine(time_s, depth_mm, gravity_up, self._floor, self._landmarks):
            return placed
        self.cause = self._cause(glance)
        if self.cause:
            return None

        self._steady_s = time_s
        if not self._is_placed:
            self._is_placed = True
            return Placed(self._floor.pose, False, Move())
        if self._registration is None or self._is_thorough:
            self._landmarks.learn(time_s, inverse)
        self._floor_watch.see(time_s, depth_mm, self._floor.is_confirmed)
        if glance.floor_has_shifted:
            self._floor_watch.hasten(time_s)
        return self._refit(time_s, gravity_up, self._floor, self._landmarks)

    def _cause(self, glance: Glance) -> str | None:
        verdict = self._registration.verdict if self._registration else Verdict.STILL
        if glance.is_blank:
            return FEW_READINGS
        if glance.is_blocked or verdict == Verdict.COVERED:
            return COVERED
        is_unsure = self._registration is not None and not (self._is_placed or self._is_thorough)
        return NO_FLOOR if verdict != Verdict.STILL or is_unsure else None

    def _search(self, time_s: float, depth_mm: Depth, gravity_up: Vector | None) -> Placed | None:
        image_mm, self._foreseen_mm = self._foreseen_mm, None
        floor = None if image_mm is None else self._floor_watch.fit(gravity_up, image_mm)
        if self._searched_s == -math.inf:
            self._floor_watch = FloorWatch(self._rays)  # what was foreseen is still to come
        self._floor_watch.see(time_s, depth_mm)
        if not floor and time_s - self._searched_s >= SEARCH_EVERY_S[time_s - self._steady_s > SEARCH_OFTEN_S]:
            self._searched_s, image_mm = time_s, depth_mm
            floor = self._floor_watch.fit(gravity_up, image_mm)
        if floor is None or image_mm is None:
            return None
        self._settle(time_s, floor, self._cells.of(image_mm))
        return Placed(floor.pose, False, None)

    def _settle(self, time_s: float, floor: Floor, inverse: Doubles) -> None:
        self._floor, self._landmarks = floor, Landmarks(self._cells, inverse, floor.pose)
        self._floor_watch = FloorWatch(self._rays)
        self.cause = self._registration = self._correction = None
        self._is_placed, self._steady_s = True, time_s

    def _is_at_rest(self) -> bool:
        (first_s, first), (last_s, last) = self._recent[0], self._recent[-1]
        changed, turned = changed_shares(first, last)
        return last_s - first_s >= STILL_S and turned < STILL_SHARE and changed < 0.5

    def _examine(
        self, time_s: float, depth_mm: Depth, gravity_up: Vector | None, floor: Floor, landmarks: Landmarks
    ) -> Placed | None:
        """Register a view that differs from the landmarks: quickly while it changes, and thoroughly once at rest."""
        inverse, since_s = self._recent[-1][1], time_s - self._registered_s
        if self._registration and since_s < REGISTER_EVERY_S[0]:
            return None
        is_new = self._registration is None or changed_shares(self._registered, inverse)[0] > CHANGED_SHARE
        is_still = self._is_placed and (self._registration is None or self._registration.verdict == Verdict.STILL)
        goes_wide = (
            (is_new or not self._is_thorough or time_s - self._widely_s > REGISTER_EVERY_S[1])
            and (not self._is_placed or self._is_at_rest() or time_s - self._steady_s > RESTLESS_S)
            and time_s - self._widely_s > (WIDE_SEARCH_EVERY_S if is_still else STILL_S)
        )
        if not (is_new or goes_wide):
            return None
        found = self._floor_watch.fit(gravity_up, depth_mm) if goes_wide else None
        starts = starts_between(floor.pose, found.pose if found else floor.pose) if goes_wide else []
        if self._registration and self._registration.verdict == Verdict.MOVED:
            starts.append(self._registration.transform)
        registration = register(landmarks.surfaces(), floor.pose, Surfaces(inverse, self._cells.rays), starts)
        has_stopped = (
            self._registration is not None and since_s > STILL_S / 2 and _agree(self._registration, registration)
        )
        self._registration, self._registered, self._registered_s = registration, inverse, time_s
        self._is_thorough = goes_wide
        if not goes_wide:
            return None
        self._widely_s, verdict = time_s, registration.verdict
        if verdict == Verdict.MOVED:
            if self._is_placed and not has_stopped and time_s - self._steady_s < RESTLESS_S:
                self._is_thorough = False  # a slow move looks like rest at its start
                return None
            carried = pose_after(floor.pose, registration.transform)
            carried_floor = Floor(carried, floor.is_confirmed, CARRIED_RAD)
            new = blended(carried_floor, found) if found and is_same_floor(carried, found.pose) else carried_floor
            pose = new.pose
            move = _move_between(floor.pose, pose, registration.transform)
            turn_rad, shift_m = size_of(registration.transform)
            moved, far = (math.degrees(turn_rad) > deg or shift_m > m for deg, m in (MOVED, FAR))
            self._settle(time_s, new, inverse)
            return Placed(pose, moved, move, far=far)
        # A cover can pass for a floor, but not for one that lies much as the last did.
        is_believable = found is not None and angle_between_deg(floor.pose, found.pose) < COVER_DEG
        is_uncovered = verdict == Verdict.COVERED and (is_believable or time_s - self._steady_s > COVER_S)
        if found and (verdict == Verdict.ELSEWHERE or is_uncovered):
            self._settle(time_s, replace(found, is_confirmed=False), inverse)
            return Placed(found.pose, True, None, far=True)
        if verdict == Verdict.STILL:
            landmarks.add_drift(*registration.drift)
        return None

    def _refit(self, time_s: float, gravity_up: Vector | None, floor: Floor, landmarks: Landmarks) -> Placed | None:
        """A small correction waits until nobody moves, since it would be a jump in their path."""
        if self._floor_watch.is_due(time_s):
            better = self._floor_watch.improve(time_s, floor, gravity_up)
            if is_same_floor(floor.pose, better.pose, BETTER_M, BETTER_DEG):
                self._floor, self._correction = replace(better, pose=floor.pose), None
            else:
                self._correction = better
        if self._correction is None:
            return None
        better, is_same = self._correction, is_same_floor(floor.pose, self._correction.pose)
        if is_same and changed_shares(self._recent[0][1], self._recent[-1][1])[0] > QUIET_SHARE:
            return None
        self._floor, self._correction = better, None
        landmarks.set_pose(better.pose)
        return Placed(better.pose, False, Move() if is_same else None, same_pixels=is_same)
