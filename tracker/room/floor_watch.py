"""Fits the floor again and again, to more frames than one, until people have walked on it and now and then after."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ...sensors.frame import Vector
from ..kernel import Depth, Floats
from ..tracks import Pose
from ..view import pixel_rad, pose_of, up_vector
from .floor import Floor, angle_between_deg, find_floor
from .walkers import ENOUGH_SIGHTINGS, Walkers, stand_on

PIXEL_RAD = 1 / 135  # finer pixels share their noise
IMAGE_EVERY_S, IMAGES = 0.3, 7
FIRST_FIT_S, FIT_EVERY_S, SOONEST_S, YOUNG_S = 2.5, 600.0, 2.0, 15.0
SAME_M, SAME_DEG = 0.15, 3.0  # two fits of one floor
FLOOR_SEEN_AT_M = 3.0


def is_same_floor(first: Pose, second: Pose, within_m: float = SAME_M, within_deg: float = SAME_DEG) -> bool:
    return (
        abs(first.camera_height_m - second.camera_height_m) < within_m and angle_between_deg(first, second) < within_deg
    )


def _variances(old: Floor, new: Floor) -> tuple[float, float]:
    """The old fit fades, since sensors drift."""
    return 1.5 * old.uncertainty_rad**2, new.uncertainty_rad**2


def _tilts_agree(old: Floor, new: Floor) -> bool:
    return math.radians(angle_between_deg(old.pose, new.pose)) ** 2 <= 9 * sum(_variances(old, new))


def are_one_floor(old: Floor, new: Floor) -> bool:
    """Fits to a scrap of floor differ by their uncertainty in tilt, and so by that in the height below the camera."""
    tipped_m = FLOOR_SEEN_AT_M * math.radians(angle_between_deg(old.pose, new.pose))
    is_explained = _tilts_agree(old, new) and is_same_floor(old.pose, new.pose, SAME_M + tipped_m, math.inf)
    return is_explained or is_same_floor(old.pose, new.pose)


def blended(old: Floor, new: Floor) -> Floor:
    """Two fits of one floor, each weighed by its certainty."""
    old_variance, new_variance = _variances(old, new)
    if not _tilts_agree(old, new):
        return replace(new, is_confirmed=old.is_confirmed or new.is_confirmed)
    share = old_variance / (old_variance + new_variance)
    up = (1 - share) * up_vector(old.pose) + share * up_vector(new.pose)
    pose = pose_of(up, (1 - share) * old.pose.camera_height_m + share * new.pose.camera_height_m)
    return Floor(pose, old.is_confirmed or new.is_confirmed, math.sqrt(share * new_variance))


class FloorWatch:
    """For one place of the camera."""

    def __init__(self, rays: Floats) -> None:
        self._step = max(round(PIXEL_RAD / pixel_rad(rays)), 1)
        self._rays = rays[:: self._step, :: self._step]
        self._images: deque[Depth] = deque(maxlen=IMAGES)
        self._walkers = Walkers(self._rays)
        self._new_sightings = 0
        self._started_s = self._due_s = math.inf
        self._image_s = self._fitted_s = -math.inf

    def see(self, time_s: float, depth_mm: Depth, is_confirmed: bool = False) -> None:
        if self._started_s == math.inf:
            self._started_s, self._due_s = time_s, time_s + FIRST_FIT_S
        is_wanted = not is_confirmed or time_s > self._due_s - 2 * IMAGES * IMAGE_EVERY_S
        if is_wanted and time_s - self._image_s >= IMAGE_EVERY_S:
            self._image_s = time_s
            self._images.append(depth_mm[:: self._step, :: self._step].copy())
            if not is_confirmed:
                self._new_sightings += self._walkers.see(self._images[-1])

    def fit(self, gravity_up: Vector | None, depth_mm: Depth | None = None) -> Floor | None:
        """To this working image, or else to the median of the last two seconds."""
        if depth_mm is None:
            ordered = np.sort(self._images, axis=0)
            middle = len(ordered) - 1 - np.maximum(np.count_nonzero(ordered, axis=0) - 1, 0) // 2
            image_mm = np.take_along_axis(ordered, middle[None], axis=0)[0]
        else:
            image_mm = depth_mm[:: self._step, :: self._step]
        return find_floor(image_mm, self._rays, gravity_up, list(self._walkers.sightings))

    def hasten(self, time_s: float) -> None:
        self._due_s = min(self._due_s, max(time_s + IMAGES * IMAGE_EVERY_S, self._fitted_s + YOUNG_S))

    def is_due(self, time_s: float) -> bool:
        has_news = self._new_sightings >= ENOUGH_SIGHTINGS and time_s - self._fitted_s > SOONEST_S
        return bool(self._images) and (time_s >= self._due_s or has_news)

    def improve(self, time_s: float, floor: Floor, gravity_up: Vector | None) -> Floor:
        """The floor to go on with. After the first seconds only people, or a level surface beneath it, overrule one."""
        is_young = time_s - self._started_s < YOUNG_S
        self._fitted_s, self._new_sightings = time_s, 0
        self._due_s = time_s + min(max(time_s - self._started_s, FIRST_FIT_S) * 2, FIT_EVERY_S)
        pose, found = floor.pose, self.fit(gravity_up)
        walked = stand_on(list(self._walkers.sightings), up_vector(pose), pose.camera_height_m)
        floor = replace(floor, is_confirmed=floor.is_confirmed or walked >= ENOUGH_SIGHTINGS)
        if found is None:
            return floor
        if are_one_floor(floor, found):
            return blended(floor, found)
        is_lower = angle_between_deg(pose, found.pose) < SAME_DEG and found.pose.camera_height_m > pose.camera_height_m
        return found if not floor.is_confirmed and (found.is_confirmed or is_young or is_lower) else floor
