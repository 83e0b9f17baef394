"""Lays one coarse view of a room onto another, and says whether the camera moved between them.

Two explanations compete: the camera is where it was, or it has made the best rigid move that iterative closest points
can find (Chen and Medioni 1992). A move must explain several surfaces that staying cannot, and spoil next to none.
Depths are inverse, in 1/m, in which a sensor's noise is nearly even. Its drift adds a constant, and with structured
light a slope across the image, as the pattern's size follows the laser's temperature.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import scipy  # which loads `spatial`, and its 12 MB, only when a view is first registered
from scipy.ndimage import maximum_filter, minimum_filter

from ..kernel import Doubles, Floats
from ..tracks import Pose
from ..view import pixel_rad, pose_of, to_room, up_vector
from .planes import Mask, fit_windows, tolerance_m

NOISE, NOISE_SHARE = 0.002, 0.003  # what tipping by a third of a degree does to the floor
MAX_DRIFT = 0.008  # twice the 12 mm at 1.7 m that is reported of a camera warming up
MAX_DRIFT_SLOPE = 0.021  # an Xtion's frames differed by 0.015 for each unit of a ray's x
UNRELATED = 10  # tolerances
ON_FLOOR_M = 0.08
NORMAL_WEIGHT_M = 0.7  # in the search for the closest point, a turn of one radian counts as this far
GATES = (24, 24, 12, 12, 6, 6, 3, 3, 1.5, 1.5)  # in tolerances, one for each step
FITTED_CELLS = 350
ONE_SURFACE_M = 0.15  # a curtain's folds
MIN_GAIN_SHARE, GAIN_PER_LOSS = 0.02, 4
FAMILIAR_SHARE, CHANGED_SHARE = 0.15, 0.1
MIN_FIT_SHARE = 0.5
MIN_CELLS = 20


def tolerance(inverse: Doubles) -> Doubles:
    return NOISE + NOISE_SHARE * inverse


class Surfaces:
    """A coarse view. `flat` marks the cells that lie in one plane with their neighbours."""

    def __init__(self, inverse: Doubles, rays: Floats) -> None:
        fits, read = fit_windows(inverse, rays, 3), inverse > 0
        self.inverse, self.rays = inverse[read], rays[read].astype(np.float64)
        self.points_m = self.rays / self.inverse[:, None]
        self.flat = ((fits.read_share > 0.6) & (fits.misfit < 0.7 * tolerance(inverse)))[read]
        self.normals, self._planes = fits.normals[read], fits.planes[read]
        self._nearest = maximum_filter(inverse, 3)[read]
        self._farthest = minimum_filter(np.where(read, inverse, np.inf), 3)[read]
        self._cell_rad = pixel_rad(rays)
        self._by_ray = scipy.spatial.KDTree(self.rays[:, :2])
        self._by_place = scipy.spatial.KDTree(np.hstack([self.points_m, NORMAL_WEIGHT_M * self.normals])[self.flat])

    def expected(self, rays: Doubles) -> tuple[Doubles, Doubles]:
        """The least and the greatest inverse depth that this view allows along each ray; NaN where it saw nothing."""
        if not len(self.rays):
            return np.full(len(rays), np.nan), np.full(len(rays), np.nan)
        apart_rad, cell = self._by_ray.query(rays[:, :2])
        on_plane = self.inverse[cell] + ((rays - self.rays[cell]) * self._planes[cell]).sum(axis=1)
        known, flat = np.where(apart_rad < 0.75 * self._cell_rad, 0, np.nan), self.flat[cell]
        least, greatest = (np.where(flat, on_plane, end[cell]) + known for end in (self._farthest, self._nearest))
        return least, greatest

    def excess(self, points_m: Doubles, drift: Doubles | float = 0.0) -> Doubles:
        """In tolerances, how much nearer than this view's surfaces each point is; NaN where it is outside the view."""
        inverse = 1 / np.maximum(points_m[:, 2], 1e-3)
        least, greatest = self.expected(points_m * inverse[:, None])
        return np.asarray((inverse - drift - np.clip(inverse - drift, least, greatest)) / tolerance(inverse))

    def on_floor(self, pose: Pose) -> Mask:
        return np.asarray(abs(self.points_m @ up_vector(pose) + pose.camera_height_m) < ON_FLOOR_M)

    def fit(self, other: "Surfaces", start: Doubles) -> Doubles:
        """From `start`, the 4x4 transform that lays the other's points onto these planes."""
        step = 1 + np.count_nonzero(other.flat) // FITTED_CELLS
        own_m, own_normals = self.points_m[self.flat], self.normals[self.flat]
        other_m, other_normals = other.points_m[other.flat][::step], other.normals[other.flat][::step]
        transform = start
        for gate in GATES if min(len(own_m), len(other_m)) >= MIN_CELLS else ():
            points_m, facing = _apply(transform, other_m), other_normals @ transform[:3, :3].T
            match = self._by_place.query(np.hstack([points_m, NORMAL_WEIGHT_M * facing]))[1]
            normals, apart_m, limit_m = own_normals[match], points_m - own_m[match], tolerance_m(other_m[:, 2])
            misses = (apart_m * normals).sum(axis=1) / limit_m
            weights = np.clip(1 - (misses / gate) ** 2, 0, None) ** 2 * ((facing * normals).sum(axis=1) > 0.8)
            weights *= np.linalg.norm(apart_m, axis=1) < 0.3 + gate * limit_m
            slopes = np.hstack([np.cross(points_m, normals), normals]) / limit_m[:, None]
            # The damping keeps still what the surfaces leave open, such as a slide along a bare wall.
            change = np.linalg.solve((slopes.T * weights) @ slopes + 300 * np.eye(6), -slopes.T @ (weights * misses))
            transform = _rigid(_rotation(change[:3]), change[3:]) @ transform
        return transform


class Verdict(Enum):
    STILL = auto()
    MOVED = auto()
    COVERED = auto()  # next to nothing is as it was, and all of it is nearer
    ELSEWHERE = auto()  # next to nothing is as it was, and no move that was tried explains it


@dataclass(frozen=True, eq=False)
class Registration:
    verdict: Verdict
    transform: Doubles  # from the camera's axes now to what they were
    drift: tuple[float, float]  # the constant and the slope


def _rotation(vector_rad: Doubles) -> Doubles:
    return np.asarray(scipy.spatial.transform.Rotation.from_rotvec(vector_rad).as_matrix())


def _rigid(rotation: Doubles, shift_m: Doubles) -> Doubles:
    transform = np.eye(4)
    transform[:3, :3], transform[:3, 3] = rotation, shift_m
    return transform


def _apply(transform: Doubles, points_m: Doubles) -> Doubles:
    return np.asarray(points_m @ transform[:3, :3].T + transform[:3, 3])


def size_of(transform: Doubles) -> tuple[float, float]:
    """Its turn in radians, and its shift in metres."""
    return float(scipy.spatial.transform.Rotation.from_matrix(transform[:3, :3]).magnitude()), float(
        np.linalg.norm(transform[:3, 3])
    )


def into_room(pose: Pose) -> Doubles:
    """The 4x4 transform from camera axes to room axes."""
    return _rigid(to_room(pose), np.array([0, 0, pose.camera_height_m]))


def pose_after(pose: Pose, transform: Doubles) -> Pose:
    """Where a registration puts a camera that had this pose."""
    into = into_room(pose) @ transform
    return pose_of(into[2, :3], into[2, 3])


def starts_between(old: Pose, new: Pose) -> list[Doubles]:
    """With both floors known only a turn and a shift are left, and these come near enough to any with an overlap."""
    turns = [(turn_deg, 0.0, 0.0) for turn_deg in (0, -15, 15, -30, 30, -45, 45)]
    shifts = [(0, x_m, y_m) for x_m, y_m in ((-0.6, 0), (0.6, 0), (0, -0.6), (0, 0.6))]
    return [
        np.linalg.inv(into_room(old))
        @ _rigid(_rotation(np.radians([0, 0, turn_deg])), np.array([x_m, y_m, 0]))
        @ into_room(new)
        for turn_deg, x_m, y_m in turns + shifts
    ]


def register(before: Surfaces, pose: Pose, now: Surfaces, starts: Iterable[Doubles] = ()) -> Registration:
    """`pose` is that of `before`. A move of up to about ten degrees is found without `starts`."""
    staying, drift = _allowing_drift(before, now)
    fits = [before.fit(now, start) for start in (np.eye(4), *starts)]
    margin, transform = max(((_margin(before, pose, now, staying, fit), fit) for fit in fits), key=lambda pair: pair[0])
    if margin > max(MIN_GAIN_SHARE * len(staying), 0.5 * MIN_CELLS):
        return Registration(Verdict.MOVED, transform, drift)
    return Registration(_without_a_move(staying, now.on_floor(pose)), np.eye(4), drift)


def _allowing_drift(before: Surfaces, now: Surfaces) -> tuple[Doubles, tuple[float, float]]:
    """Each cell's excess if the camera has stayed, under the drift that fits best."""
    drifts = np.mgrid[-MAX_DRIFT:MAX_DRIFT:11j, -MAX_DRIFT_SLOPE:MAX_DRIFT_SLOPE:7j].reshape(2, -1).T
    some = slice(None, None, 1 + len(now.rays) // FITTED_CELLS)
    excesses = before.excess(now.points_m[some], drifts[:, :1] + drifts[:, 1:] * now.rays[some, 0])
    fits = np.nansum(np.clip(1 - excesses**2, 0, None), axis=1) - abs(drifts).sum(axis=1)
    constant, slope = drifts[fits.argmax()].tolist()
    return before.excess(now.points_m, constant + slope * now.rays[:, 0]), (constant, slope)


def _margin(before: Surfaces, pose: Pose, now: Surfaces, staying: Doubles, transform: Doubles) -> float:
    """By how many cells a move is the better explanation."""
    moved_m = _apply(transform, now.points_m)
    # Sensors bend what they see, and after a move the bends lie elsewhere.
    turn_rad, shift_m = size_of(transform)
    moving = before.excess(moved_m) / (1 + min(8 * turn_rad + shift_m, 1.5))
    gained = (abs(moving) < 1) & ~(abs(staying) < 1) & (abs(staying) > 2 * abs(moving))
    left_its_plane = abs(((moved_m - now.points_m) * now.normals).sum(axis=1)) > tolerance_m(now.points_m[:, 2])
    lost = (abs(staying) < 1) & (abs(moving) > 1) & left_its_plane & now.flat
    # A move that is real leaves little unexplained, apart from what has come or gone.
    related = np.isfinite(moving) & np.isfinite(staying) & (np.minimum(abs(moving), abs(staying)) < UNRELATED)
    if np.count_nonzero(abs(moving[related]) > 1) > 0.6 * np.count_nonzero(abs(staying[related]) > 1):
        return 0.0
    on_floor = abs(moved_m @ up_vector(pose) + pose.camera_height_m) < ON_FLOOR_M
    # Any view of a floor can be laid onto any other, so the rest must fit too.
    rest = moving[~on_floor & np.isfinite(moving)]
    if len(rest) > MIN_CELLS and np.mean(abs(rest) < 1) < max(MIN_FIT_SHARE, 3 * np.mean(rest < -2)):
        return 0.0
    # One surface can have moved by itself, as a door or a screen does. The floor cannot.
    # Curtains on every wall are the same as a step forward, but for the furniture.
    is_only_nearer = np.mean(staying < -2) < 0.03 and shift_m > ONE_SURFACE_M
    others = gained & ~on_floor
    seeds = np.flatnonzero(others & now.flat)[::8]
    apart_m = now.normals[seeds] @ now.points_m.T - (now.normals * now.points_m).sum(axis=1)[seeds, None]
    for _ in range(3 if is_only_nearer else 1) if len(seeds) else ():
        on_surface = (abs(apart_m) < ONE_SURFACE_M) & others
        others &= ~on_surface[on_surface.sum(axis=1).argmax()]
    return float(others.sum() + (gained & on_floor).sum() - GAIN_PER_LOSS * lost.sum())


def _without_a_move(staying: Doubles, on_floor: Mask) -> Verdict:
    """Furniture that comes makes things nearer, and what goes makes them farther. Only another view does both."""
    compared = np.isfinite(staying)
    if compared.sum() < MIN_CELLS:
        return Verdict.STILL
    if np.mean(abs(staying[compared]) < 1.5) < FAMILIAR_SHARE:
        return Verdict.ELSEWHERE if np.mean(staying[compared] < -2) > CHANGED_SHARE else Verdict.COVERED
    rest = staying[compared & ~(on_floor & (abs(staying) < 1.5))]
    if len(rest) < 3 * MIN_CELLS or np.mean(abs(rest) < 1.5) > FAMILIAR_SHARE:
        return Verdict.STILL
    return Verdict.ELSEWHERE if min(np.mean(rest > 2), np.mean(rest < -2)) > CHANGED_SHARE else Verdict.STILL
