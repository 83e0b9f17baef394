"""Finds the floor: first which way is up, then the lowest surface that faces that way.

The thesis (2.4.2) takes the largest level plane by RANSAC, which in a kitchen or a hallway is a table or a wall.
Here each direction that the room's surfaces suggest is scored, in natural logarithms of odds, by how cameras are
mounted, how rooms are built, what the accelerometer says, and how people stand in it.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...sensors.frame import Vector
from ..kernel import Depth, Doubles, Floats
from ..tracks import Pose
from ..view import pose_of, up_vector
from .planes import Patches, Plane, find_patches, find_planes, tolerance_m
from .walkers import ENOUGH_SIGHTINGS, feet_on_one_level, stand_on, stand_upright

HEIGHT_RANGE_M = (0.45, 3.3)  # the stated 0.5 to 3.2 m, with room for noise
TILT_RANGE_DEG = (-20.0, 72.0)  # past these a wall could be the floor
STEEPEST_USUAL_DEG, USUAL_HEIGHT_M = 48.0, 1.2
AIMED_AT_M = (3.0, 0.85)  # away, and high
LEVEL, PLUMB = math.cos(math.radians(10)), math.sin(math.radians(7))  # of a plane's normal along up
GRAVITY_ERROR_DEG = 12.0  # accelerometers are found mounted 7 degrees wrong
LOWEST_CEILING_M, HIGHEST_CEILING_M = 2.0, 3.7
FURNITURE_TOP_M = 1.2
CEILING_WITHIN_M, BARE_SHARE = 1.7, 0.03
MIN_AREA_M2, AMPLE_M2 = 0.08, 2.0
BENEATH_M = 0.08
MAX_BENEATH = 0.25  # patches beneath a floor, for each one on it
LARGER_THAN_FURNITURE_M = (1.2, 2.7)  # a double bed is 1.6 by 2.1 m
BUILT_TRUE_RAD = math.radians(1.0)  # walls are plumb, and table tops level, to about this
OWN_WEIGHT = 25  # heights count from the floor as the sensor shows it, so walls only help where there is little of it
MAX_UNCERTAINTY_RAD = math.radians(2.5)
LEADING_PLANES = 8


@dataclass(frozen=True)
class Floor:
    pose: Pose
    is_confirmed: bool  # by people who walk on it
    uncertainty_rad: float = math.radians(0.2)  # of its tilt


@dataclass(frozen=True, eq=False)
class _Scene:
    patches: Patches
    planes: list[Plane]
    things_m: Doubles  # the patches that are not the room's own walls, floor or ceiling
    gravity_up: Doubles | None
    walkers: Sequence[Doubles]


def find_floor(
    depth_mm: Depth, rays: Floats, gravity_up: Vector | None = None, walkers: Sequence[Doubles] = ()
) -> Floor | None:
    """The camera's pose above the floor, or None when there is none to be seen. `walkers` are as `Walkers` sights."""
    patches = find_patches(depth_mm, rays)
    gravity = np.array(gravity_up) / math.hypot(*gravity_up) if gravity_up and any(gravity_up) else None
    planes = find_planes(patches)
    scene = _Scene(patches, planes, _things(patches.points_m, planes), gravity, walkers)
    choices = [(up, _floor_facing(up, scene)) for up in _directions(scene)]
    if not choices:
        return None
    up, floor = max(choices, key=lambda choice: _log_odds(choice[0], choice[1], scene))
    if floor is None:
        return None
    if floor.area_m2:
        floor = _refined(floor, rays[depth_mm > 0] * (depth_mm[depth_mm > 0, None] / 1000))
    up, uncertainty_rad = _level(up, scene.planes, floor)
    pose = pose_of(up, -float(floor.points_m.mean(axis=0) @ up))
    if uncertainty_rad > MAX_UNCERTAINTY_RAD or not TILT_RANGE_DEG[0] < pose.tilt_deg < TILT_RANGE_DEG[1]:
        return None
    is_confirmed = stand_on(walkers, up, pose.camera_height_m) >= ENOUGH_SIGHTINGS
    return Floor(pose, is_confirmed, uncertainty_rad) if is_confirmed or not _may_be_ceiling(pose, scene) else None


def _may_be_ceiling(pose: Pose, scene: _Scene) -> bool:
    """A camera aimed at the ceiling sees what a low one does upside down, but for things that stand on a floor."""
    is_bare = len(scene.things_m) < BARE_SHARE * len(scene.patches.points_m)
    is_vouched_for = scene.gravity_up is not None and scene.gravity_up @ up_vector(pose) > 0
    return abs(pose.roll_deg) > 135 and pose.camera_height_m < CEILING_WITHIN_M and is_bare and not is_vouched_for


def angle_between_deg(first: Pose, second: Pose) -> float:
    """How far the camera has tipped between two poses."""
    return math.degrees(math.acos(min(1.0, float(up_vector(first) @ up_vector(second)))))


def _things(points_m: Doubles, planes: list[Plane]) -> Doubles:
    """The points that are clear of every large plane with nothing behind it."""
    clear, margin_m = np.ones(len(points_m), bool), 0.05 + 2 * tolerance_m(points_m[:, 2])
    for plane in planes:
        ahead_m = points_m @ plane.normal + plane.distance_m
        if plane.area_m2 > 0.3 and np.mean(ahead_m < -margin_m) < 0.02:
            clear &= ahead_m > margin_m
    return points_m[clear]


def _directions(scene: _Scene) -> list[Doubles]:
    """What could be up: the way a surface faces, the edge in which two walls meet, or gravity."""
    leading = sorted(scene.planes, key=lambda plane: -plane.area_m2 * len(plane.points_m))[:LEADING_PLANES]
    guesses = [plane.normal for plane in leading]
    for first, second in itertools.combinations(leading[:4], 2):
        edge = np.cross(first.normal, second.normal)
        if (length := float(np.linalg.norm(edge))) > 0.5:
            guesses += [edge / length, -edge / length]
    for wall in leading[:1]:  # a bare wall must not win for want of a rival
        along = np.array([0.0, -1.0, 0.0]) + wall.normal[1] * wall.normal
        guesses += [along / length] if (length := float(np.linalg.norm(along))) > 0.2 else []
    found: list[Doubles] = []
    for guess in guesses + ([] if scene.gravity_up is None else [scene.gravity_up]):
        if all(guess @ up < LEVEL for up in found):
            found.append(_level(guess, scene.planes)[0])
    return found


def _spread(plane: Plane) -> Doubles:
    """The covariance of a plane's points within it, over the square of the error with which sensors bend it."""
    within = np.eye(3) - np.outer(plane.normal, plane.normal)
    bend_m = 0.002 + 0.0005 * float(np.mean(plane.points_m[:, 2] ** 2)) + 0.03 / math.sqrt(len(plane.points_m))
    return np.asarray(within @ np.cov(plane.points_m.T) @ within / bend_m**2)


def _level(up: Doubles, planes: list[Plane], floor: Plane | None = None) -> tuple[Doubles, float]:
    """Up by least squares from all that is level or plumb, and its uncertainty. A scrap of floor fixes no tilt."""
    terms = []
    for plane in planes[: 2 * LEADING_PLANES]:
        along = abs(plane.normal @ up)
        if along > LEVEL:
            spread = _spread(plane)
            terms.append(spread @ np.linalg.inv(np.eye(3) + BUILT_TRUE_RAD**2 * spread))
        elif along < PLUMB:
            variance = BUILT_TRUE_RAD**2 + 1 / max(float(up @ _spread(plane) @ up), 1e-9)
            terms.append(np.outer(plane.normal, plane.normal) / variance)
    own = (1 + OWN_WEIGHT * min(floor.area_m2 / AMPLE_M2, 1) ** 2) * _spread(floor) if floor else np.zeros((3, 3))
    for _ in range(4):
        guess = np.eye(3) - np.outer(up, up)  # decides only what nothing else does
        total = own + guess + sum(term / (1 + up @ term @ up / 4) for term in terms)
        strengths, axes = np.linalg.eigh(total)
        up = axes[:, 0] * np.sign(axes[:, 0] @ up)
    return up, 1 / math.sqrt(max(strengths[1] - strengths[0], 1e-9))


def _floor_facing(up: Doubles, scene: _Scene) -> Plane | None:
    """The surface that people walk on; or the lowest one, unless it is the top of something; or where feet are."""
    surfaces = [
        Plane(plane.normal, height_m, plane.points_m, plane.area_m2)
        for plane in scene.planes
        if plane.normal @ up > LEVEL
        and plane.area_m2 > MIN_AREA_M2
        and HEIGHT_RANGE_M[0] < (height_m := -float(plane.points_m.mean(axis=0) @ up)) < HEIGHT_RANGE_M[1]
    ]
    feet_m = feet_on_one_level(scene.walkers, up)
    if feet_m is not None:
        height_m = -float(feet_m.mean(axis=0) @ up)
        if walked_on := [plane for plane in surfaces if -0.1 < plane.distance_m - height_m < 0.2]:
            return max(walked_on, key=lambda plane: plane.area_m2)
    if surfaces:
        lowest_m = max(plane.distance_m for plane in surfaces)
        # A bent floor can come in pieces, and a scrap can lie a little below it.
        lowest = max(
            (plane for plane in surfaces if plane.distance_m > lowest_m - 0.2), key=lambda plane: len(plane.points_m)
        )
        is_walked_under = feet_m is not None and height_m > lowest.distance_m
        if not is_walked_under and (_is_larger_than_furniture(lowest) or not _has_much_beneath(lowest, up, scene)):
            return lowest
    if feet_m is not None and HEIGHT_RANGE_M[0] < height_m < HEIGHT_RANGE_M[1]:
        feet = Plane(up, height_m, feet_m, 0.0)
        return None if _has_much_beneath(feet, up, scene) else feet
    return None


def _is_larger_than_furniture(plane: Plane) -> bool:
    """Then what seems to lie beneath it is the room's image in a polished floor."""
    centred = plane.points_m - plane.points_m.mean(axis=0)
    extents_m = np.ptp(np.percentile(centred @ np.linalg.eigh(centred.T @ centred)[1][:, 1:], [1, 99], axis=0), axis=0)
    return bool((extents_m > LARGER_THAN_FURNITURE_M).all()) and plane.area_m2 > 0.4 * extents_m.prod()


def _has_much_beneath(plane: Plane, up: Doubles, scene: _Scene) -> bool:
    points_m = scene.patches.points_m
    beneath = points_m @ up + plane.distance_m < -BENEATH_M - 2 * tolerance_m(points_m[:, 2])
    return bool(beneath.sum() > min(MAX_BENEATH * len(plane.points_m) + 0.002 * len(points_m), 0.02 * len(points_m)))


def _log_odds(up: Doubles, floor: Plane | None, scene: _Scene) -> float:
    """That this way is up."""
    odds = _mounting_log_odds(pose_of(up, floor.distance_m if floor else USUAL_HEIGHT_M))
    if scene.gravity_up is not None and scene.gravity_up @ up > math.cos(math.radians(GRAVITY_ERROR_DEG)):
        odds += 2.0
    odds += 12 * stand_upright(scene.walkers, up)

    points_m, along = scene.patches.points_m, scene.patches.normals @ up
    squared = [plane for plane in scene.planes if not PLUMB <= abs(plane.normal @ up) <= LEVEL]
    odds += 8 * sum(len(plane.points_m) for plane in squared) / max(len(points_m), 1)  # rooms are level and plumb
    if len(points_m) == 0:
        return odds
    height_m = floor.distance_m if floor else -float(np.percentile(points_m @ up, 1))
    if floor:
        odds += 1.5 + 1.5 * min(floor.area_m2 / 3, 1)
        low_ceilings_m2 = sum(
            plane.area_m2
            for plane in squared
            if plane.normal @ up < -LEVEL and plane.distance_m + floor.distance_m < LOWEST_CEILING_M
        )
        odds -= 4 * min(low_ceilings_m2, 1)
    odds -= 6 * min(float(np.mean(points_m @ up + height_m > HIGHEST_CEILING_M)) / 0.05, 1)
    # Furniture stands on the floor, and most of it is low. Taken from a wall, it would float.
    high = np.count_nonzero(scene.things_m @ up + height_m > FURNITURE_TOP_M)
    odds -= 5 * high / max(len(scene.things_m), 0.03 * len(points_m))
    tops = np.mean((along > 0.9) & (points_m @ up + height_m > FURNITURE_TOP_M))
    return odds - 2 * min(float(tops) / 0.03, 1)


def _mounting_log_odds(pose: Pose) -> float:
    """Most cameras are upright, some hang upside down or on their side, and a few at any angle."""
    roll_deg = abs(pose.roll_deg)
    usual = sum(share * math.exp(-0.5 * ((roll_deg - at) / 10) ** 2) for at, share in ((0, 1), (90, 0.1), (180, 0.2)))
    # It is aimed at people: from higher up it looks down more steeply.
    steeper_deg = pose.tilt_deg - math.degrees(math.atan2(pose.camera_height_m - AIMED_AT_M[1], AIMED_AT_M[0]))
    too_level, too_steep = (
        max(-steeper_deg - 5, 0) / 8,
        max(pose.tilt_deg - STEEPEST_USUAL_DEG, steeper_deg - 35, 0) / 5,
    )
    too_low = max(1 - pose.camera_height_m / USUAL_HEIGHT_M, 0)
    return math.log(usual + 0.03) - min(too_level + too_steep, 6) - 1.5 * too_low


def _refined(floor: Plane, points_m: Doubles) -> Plane:
    """Fitted again to single readings, with Tukey's weights, since patches round off where the floor meets things."""
    rays, limit_m = points_m / points_m[:, 2:], 1.5 * (0.012 + 0.005 * points_m[:, 2])
    low_m, high_m = floor.points_m.min(axis=0) - 0.3, floor.points_m.max(axis=0) + 0.3
    nearby = ((points_m > low_m) & (points_m < high_m)).all(axis=1)
    normal, distance_m = floor.normal, -float(floor.points_m.mean(axis=0) @ floor.normal)
    for _ in range(5):
        weight = nearby * np.clip(1 - ((points_m @ normal + distance_m) / limit_m) ** 2, 0, None) ** 2
        weighted = rays * (weight * (points_m[:, 2] / limit_m) ** 2)[:, None]
        plane = np.linalg.lstsq(weighted.T @ rays, weighted.T @ (1 / points_m[:, 2]), rcond=None)[0]
        if np.count_nonzero(weight) < 10 or not plane.any():
            return floor
        distance_m = 1 / float(np.linalg.norm(plane))
        normal = -plane * distance_m
    on_plane_m = floor.points_m - np.outer(floor.points_m @ normal + distance_m, normal)
    return Plane(normal, floor.distance_m, on_plane_m, floor.area_m2)
