"""People who walk through the view, found without knowing where the floor is, so that they can say where it is."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import label, maximum_filter, minimum_filter

from ..kernel import Depth, Doubles, Floats

ENOUGH_SIGHTINGS, KEPT_SIGHTINGS = 6, 24
LENGTH_M, WHOLE_M, STATURE_M = (1.1, 2.15), 1.35, (1.25, 2.15)
WIDEST_SPREAD_M = 0.22  # the standard deviation across a body in mid-stride
STEP_M = (0.2, 1.2)  # between two sightings
UPRIGHT = 0.9  # the cosine of 26 degrees: a stoop, and the side of the body that the camera sees
MIN_PIXELS, KEPT_POINTS = 60, 400
FEET_SCATTER_M, MIN_TRAVEL_M = 0.05, 1.0


def _long_axis(body_m: Doubles) -> tuple[Doubles, float]:
    """The direction in which a body is longest, and its spread across that."""
    variances, axes = np.linalg.eigh(np.cov(body_m.T))
    return axes[:, 2], float(np.sqrt(variances[1]))


def _ends_m(body_m: Doubles, direction: Doubles) -> tuple[float, float]:
    low_m, high_m = np.percentile(body_m @ direction, [0.5, 99.5])
    return float(low_m), float(high_m)


class Walkers:
    """Give `see` a few images a second. `sightings` are bodies in camera axes, each a step from the one before."""

    def __init__(self, rays: Floats) -> None:
        self.sightings: deque[Doubles] = deque(maxlen=KEPT_SIGHTINGS)
        self._rays = rays
        self._earlier: deque[Depth] = deque(maxlen=7)
        self._place_m: Doubles | None = None

    def see(self, depth_mm: Depth) -> bool:
        """Returns whether there is a new sighting."""
        body_m = self._body(depth_mm) if len(self._earlier) > 2 else None
        self._earlier.append(depth_mm)
        if body_m is None:
            return False
        axis, spread_m = _long_axis(body_m)
        low_m, high_m = _ends_m(body_m, axis)
        if spread_m > WIDEST_SPREAD_M or not LENGTH_M[0] < high_m - low_m < LENGTH_M[1]:
            return False
        step_m = np.inf if self._place_m is None else np.linalg.norm(np.cross(body_m.mean(0) - self._place_m, axis))
        if step_m > STEP_M[0]:
            self._place_m = body_m.mean(axis=0)
        if not STEP_M[0] < step_m < STEP_M[1]:
            return False
        self.sightings.append(body_m)
        return True

    def _body(self, depth_mm: Depth) -> Doubles | None:
        """The largest unbroken thing that stands before what was there of late."""
        room_mm = np.maximum.reduce(self._earlier)
        is_void = 2 * np.count_nonzero(self._earlier, axis=0) < len(self._earlier)
        new = (depth_mm > 0) & ((depth_mm < 0.94 * room_mm - 30) | is_void)
        if np.count_nonzero(new) < MIN_PIXELS:
            return None
        step_mm = maximum_filter(depth_mm * new, 3) - minimum_filter(np.where(new, depth_mm, 65535), 3)
        parts = label(new & (step_mm < 250), np.ones((3, 3)))[0]
        sizes = np.bincount(parts.ravel(), minlength=2)[1:]
        if sizes.max() < MIN_PIXELS:
            return None
        body = parts == 1 + sizes.argmax()
        body_m: Doubles = self._rays[body] * (depth_mm[body, None] / 1000)
        return body_m[:: 1 + len(body_m) // KEPT_POINTS]


def stand_upright(walkers: Sequence[Doubles], up: Doubles) -> float:
    """The share that stands along `up`; less while there are few."""
    upright = [body_m for body_m in walkers if abs(_long_axis(body_m)[0] @ up) > UPRIGHT]
    return len(upright) / max(len(walkers), ENOUGH_SIGHTINGS)


def stand_on(walkers: Sequence[Doubles], up: Doubles, camera_height_m: float) -> int:
    """How many reach from about this floor to a person's height."""
    ends_m = [np.add(_ends_m(body_m, up), camera_height_m) for body_m in walkers]
    return sum(-0.12 < low_m < 0.35 and STATURE_M[0] < high_m < STATURE_M[1] for low_m, high_m in ends_m)


def feet_on_one_level(walkers: Sequence[Doubles], up: Doubles) -> Doubles | None:
    """The lowest point of each whole body, if along a walk they keep to one level, as feet do."""
    whole = [body_m for body_m in walkers if np.ptp(_ends_m(body_m, up)) > WHOLE_M]
    if len(whole) < ENOUGH_SIGHTINGS:
        return None
    feet_m = np.array([body_m[(body_m @ up).argmin()] for body_m in whole])
    feet_m = feet_m[abs(feet_m @ up - np.percentile(feet_m @ up, 30)) < FEET_SCATTER_M]
    is_a_walk = len(feet_m) >= ENOUGH_SIGHTINGS and np.linalg.norm(np.ptp(feet_m, axis=0)) > MIN_TRAVEL_M
    return feet_m if is_a_walk else None
