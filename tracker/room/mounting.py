"""Where the camera is, whether it is still there, and whether it can see."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...sensors.frame import Vector
from ..kernel import Depth, Doubles
from ..tracks import Pose
from ..view import View
from .camera_motion import MotionCheck
from .floor import Floor, angle_between_deg
from .floor_watch import FloorWatch, blended, is_same_floor
from .grid import Move
from .landmarks import Cells, Glance, KnownView, Landmarks
from .registration import Surfaces, Verdict, into_room, pose_after, register, size_of, starts_between

NO_FLOOR = "no view of the floor"  # also while the camera is moving
COVERED, FEW_READINGS = "camera covered", "too few depth readings"
SEARCH_EVERY_S = (0.5, 3.0)  # for a floor, at first and after SEARCH_OFTEN_S
SEARCH_OFTEN_S = 30.0
GLANCE_EVERY_S = 0.09  # while all is well
DROPOUT_SHARE = 0.7  # of the readings at the last glance; with fewer, the next does not wait
RESTLESS_S = 5.0  # after which a picture that never comes to rest is taken as it is
BETTER_M, BETTER_DEG = 0.012, 0.3  # a smaller correction of the floor changes no measure
COVER_DEG = 20.0
COVER_S = 600.0  # a cover that lasts this long and shows a floor is another place
CARRIED_RAD = math.radians(0.5)  # the uncertainty of a tilt that is known by registration alone
PERSON_REACH_M = 1.0
MOVED, FAR = (0.8, 0.05), (12.0, 0.5)  # degrees and metres; from far, other walks are seen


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


class Mounting:
    """Give `update` every working image of one lens. `cause` then says why it is of no use, or is None."""

    def __init__(self, view: View, known: KnownView | None = None) -> None:
        self.cause: str | None = NO_FLOOR
        self._rays, self._cells = view.rays, Cells(view.rays)
        self._floor_watch = FloorWatch(view.rays)
        self._floor = Floor(known.pose, known.is_confirmed) if known else None
        self._landmarks = Landmarks.remembered(self._cells, known) if known else None
        self._is_placed = False
        self._foreseen_mm: Depth | None = None
        self._correction: Floor | None = None
        self._motion = MotionCheck()
        self._glanced_s = self._searched_s = -math.inf
        self._steady_s = math.nan
        self._readings = 0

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
        readings = int(np.count_nonzero(depth_mm[::8, ::8]))
        is_dropout = readings < DROPOUT_SHARE * self._readings
        if self.cause is None and time_s - self._glanced_s < GLANCE_EVERY_S and not is_dropout:
            return None
        self._glanced_s, self._readings, inverse = time_s, readings, self._cells.of(depth_mm)
        self._motion.see(time_s, inverse)
        glance = self._landmarks.glance(inverse)
        if not glance.has_shifted:
            self._motion.clear()
        elif placed := self._register(time_s, depth_mm, inverse, gravity_up, self._floor, self._landmarks):
            return placed
        self.cause = self._cause(glance)
        if self.cause:
            return None

        self._steady_s = time_s
        if not self._is_placed:
            self._is_placed = True
            return Placed(self._floor.pose, False, Move())
        if not glance.has_shifted or self._motion.has_looked_widely:
            self._landmarks.learn(time_s, inverse)
        self._floor_watch.see(time_s, depth_mm, self._floor.is_confirmed)
        if glance.floor_has_shifted:
            self._floor_watch.hasten(time_s)
        return self._refit(time_s, gravity_up, self._floor, self._landmarks)

    def _cause(self, glance: Glance) -> str | None:
        verdict = self._motion.verdict
        if glance.is_blank:
            return FEW_READINGS
        if glance.is_blocked or verdict == Verdict.COVERED:
            return COVERED
        return None if verdict == Verdict.STILL else NO_FLOOR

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
        self.cause = self._correction = None
        self._motion.clear()
        self._is_placed, self._steady_s = True, time_s

    def _register(
        self,
        time_s: float,
        depth_mm: Depth,
        inverse: Doubles,
        gravity_up: Vector | None,
        floor: Floor,
        landmarks: Landmarks,
    ) -> Placed | None:
        motion, cannot_wait = self._motion, not self._is_placed or time_s - self._steady_s > RESTLESS_S
        is_due, widely = motion.what_is_due(cannot_wait=cannot_wait)
        if not is_due:
            return None
        found = self._floor_watch.fit(gravity_up, depth_mm) if widely else None
        starts = starts_between(floor.pose, found.pose if found else floor.pose) if widely else []
        if motion.registration and motion.verdict == Verdict.MOVED:
            starts.append(motion.registration.transform)
        registration = register(landmarks.surfaces(), floor.pose, Surfaces(inverse, self._cells.rays), starts)
        motion.note(registration, was_wide=widely)
        verdict = registration.verdict
        if not widely:
            return None
        if verdict == Verdict.MOVED and (motion.has_stopped or cannot_wait):  # a slow move begins like rest
            new = Floor(pose_after(floor.pose, registration.transform), floor.is_confirmed, CARRIED_RAD)
            new = blended(new, found) if found and is_same_floor(new.pose, found.pose) else new
            turn_rad, shift_m = size_of(registration.transform)
            moved, far = (math.degrees(turn_rad) > deg or shift_m > m for deg, m in (MOVED, FAR))
            self._settle(time_s, new, inverse)
            return Placed(new.pose, moved, _move_between(floor.pose, new.pose, registration.transform), far=far)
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
        if is_same and not self._motion.is_quiet:
            return None
        self._floor, self._correction = better, None
        landmarks.set_pose(better.pose)
        return Placed(better.pose, False, Move() if is_same else None, same_pixels=is_same)
