"""Where the camera is, what it gets wrong, and what stands around, under and before each figure."""

import numpy as np

from ....tracker.body.joint_model import ON_FEET, SEATED
from ....tracker.kernel import Doubles, Floats
from ....tracker.tracks import JOINT
from . import rendering
from .figure import Figures
from .geometry import SIDES, UP, Draws, Numbers, about, mix, turned, vectors
from .rendering import BOX, CAPSULE, IN_ROOM, IN_SILHOUETTE

Mask = Numbers | np.ndarray


class Shapes:
    """Boxes and capsules for many scenes. A shape of the room hides the body; one of the silhouette joins it."""

    def __init__(self, count: int) -> None:
        self._rows: list[Doubles] = []
        self._count = count
        self.place(1.0, np.zeros(3), 0.0)

    def place(self, present: Mask, origin_m: Doubles, heading_deg: Numbers, joined: Mask = 0.0) -> None:
        """Begin a piece: its shapes are given about its own origin."""
        self._present, self._origin_m = np.asarray(present, float), np.nan_to_num(origin_m)
        self._heading_deg, self._layer = heading_deg, np.where(joined, IN_SILHOUETTE, IN_ROOM)
        self._rotation = about(2, heading_deg)

    def box(self, middle_m: Doubles, half_m: Doubles, present: Mask = 1.0) -> None:
        self._add(BOX * present, self._placed(middle_m), half_m, np.radians(self._heading_deg))

    def capsule(self, start_m: Doubles, end_m: Doubles, radius_m: Numbers, present: Mask = 1.0) -> None:
        self._add(CAPSULE * present, self._placed(start_m), self._placed(end_m), radius_m)

    def _placed(self, point_m: Doubles) -> Doubles:
        return self._origin_m + turned(self._rotation, point_m)

    def _add(self, kind: Mask, first: Doubles, second: Doubles, last: Numbers) -> None:
        row = np.zeros((self._count, 9))
        row[:, :3], row[:, 3:6], row[:, 6], row[:, 7], row[:, 8] = (
            first,
            second,
            last,
            kind * self._present,
            self._layer,
        )
        self._rows.append(row)

    def packed(self) -> Floats:
        """Scenes x shapes x (end or middle, end or half size, radius or heading, kind, layer). Kind 0 is absent."""
        return np.nan_to_num(np.stack(self._rows, axis=1)).astype(np.float32)


def cameras(d: Draws, joints_m: Doubles) -> Floats:
    """A row for each scene, with the columns that rendering.py names."""
    camera = np.zeros((d.count, rendering.CAMERA_COLUMNS), np.float32)
    middle_m, bearing = joints_m.mean(axis=1), d.between(0, 2 * np.pi)
    distance_m = d.either((7, d.between(2.2, 4.2)), (1.5, d.between(1.3, 2.2)), (1.5, d.between(4.2, 6.0)))
    height_m = d.either((7.5, d.between(1.9, 2.8)), (2.3, d.between(0.6, 1.9)), (0.2, d.between(2.8, 3.2)))
    camera[:, :3] = middle_m * (1, 1, 0) + vectors(distance_m * np.cos(bearing), distance_m * np.sin(bearing), height_m)
    camera[:, rendering.FOCAL] = np.minimum(d.between(200, 320), distance_m / 0.0115)
    sensor = d.choice([1, 1, 1])  # time of flight, structured light, stereo
    camera[:, rendering.NOISE] = np.array([0.0006, 0.0014, 0.0029])[sensor] * d.between(0.4, 1.35)
    camera[:, rendering.DISPARITY_STEP] = np.array([0, 0.0029, 0.0015])[sensor] * d.between(0.7, 1.2)
    camera[:, rendering.RAGGED] = np.array([0, 0.45, 0.45])[sensor] * d.between(0.5, 1.5)
    camera[:, rendering.HOLES] = d.either((12, d.between(0, 0.025)), (1, d.between(0.03, 0.25)))
    camera[:, rendering.MARGIN] = d.between(0.85, 1.3)
    # The image's edges, and a wall, as distances from the middle of the body.
    for column, share in zip(rendering.EDGES, (0.035, 0.035, 0.04, 0.08), strict=True):
        camera[:, column] = np.where(d.chance(share) > 0, d.between(-0.1, 0.6), d.between(0.9, 3.5))
    camera[:, rendering.WALL] = d.either((1, d.between(1.0, 3.0)), (1, d.between(3, 9)))
    # A ball in which there is no reading, or which the background has taken in: dark hair, or any other part.
    hair_m = joints_m[:, JOINT["head"]] + d.scatter(0.02) + d.between(0, 0.1)[:, None] * UP
    part_m = joints_m[np.arange(d.count), d.rng.integers(joints_m.shape[1], size=d.count)] + d.scatter(0.1)
    lost = d.choice([0.85, 0.07, 0.08])
    camera[:, rendering.LOST : rendering.LOST + 3] = np.where((lost == 1)[:, None], hair_m, part_m)
    camera[:, rendering.LOST + 3] = (lost == 1) * d.between(0.09, 0.17) + (lost == 2) * d.between(0.1, 0.4)
    return camera


def furnish(f: Figures, camera_m: Doubles) -> Floats:
    """Shapes for scenes with a person."""
    d, shapes = f.draws, Shapes(f.draws.count)
    sits, stands = f.posture == SEATED, f.posture == ON_FEET
    back_m = np.minimum(np.minimum(0.8 * f["spine_shoulder"][:, 0], 0) - d.between(0.08, 0.24), -d.between(0.14, 0.35))
    askew = d.either((5, d.around(0, 7)), (1, d.around(0, 35)))
    shapes.place(np.isfinite(f.seat_m), vectors(-f.seat_behind_m, 0, 0), askew, d.chance(0.13) * sits)
    _seat(shapes, d, np.nan_to_num(f.seat_m), back_m)

    length_m = f["head"] - f["ankle_left"]
    heading = d.around(np.degrees(np.arctan2(length_m[:, 1], length_m[:, 0])), 8)
    shapes.place(np.isfinite(f.bed_m), f.joints_m.mean(axis=1) * (1, 1, 0) + d.scatter(0.1) * (1, 1, 0), heading)
    top_m, half_m = f.bed_m + d.around(0, 0.02), d.between(0.35, 0.85)
    shapes.box(vectors(0, 0, top_m / 2), vectors(d.between(0.95, 1.15), half_m, top_m / 2))
    shapes.box(vectors(0, d.sign() * (half_m + 0.1), 0.45), vectors(1.1, 0.1, d.between(0.3, 0.5)), d.chance(0.3))

    _blanket(shapes, f, d.chance(0.13 * sits + 0.3 * np.isfinite(f.bed_m)))
    _aids(shapes, f, stands)
    # Something between the camera and the person, something at hand, and now and then a thing that moves with them.
    toward = (camera_m - f["spine_base"]) * (1, 1, 0)
    bearing = np.degrees(np.arctan2(toward[:, 1], toward[:, 0]))
    for share, spread, near_m, far_m, joined in (
        (0.3, 22, 0.6, 1.4, 0),
        (0.5, 180, 0.6, 1.5, 0),
        (0.05, 180, 0.45, 0.8, 1),
    ):
        side = d.around(bearing, spread)
        away_m = np.minimum(d.between(near_m, far_m), np.hypot(toward[:, 0], toward[:, 1]) - 0.8)
        origin_m = turned(about(2, side), vectors(away_m, 0, 0))
        shapes.place(d.chance(share), origin_m, side + d.either((2, d.around(0, 12)), (1, d.between(0, 180))), joined)
        _thing(shapes, d, [0, 0, 0.5, 1, 0.5, 2, 0, 0, 1] if joined else [3, 3, 1.2, 1, 0.7, 0, 0.3, 0, 0.7])
    return shapes.packed()


def things(d: Draws) -> Floats:
    """Shapes for scenes with nobody: what a tracker finds in the foreground of an empty room."""
    shapes, kind = Shapes(d.count), d.choice([3, 1.2, 1, 1, 4])
    is_seat, is_bed, is_corner, is_heap, is_other = np.eye(5)[kind].T
    shapes.place(is_seat, np.zeros(3), 0.0, d.chance(0.8))
    _seat(shapes, d, d.between(0.3, 0.52), -d.between(0.2, 0.4))
    bed_m, half_m = d.between(0.3, 0.65), vectors(d.between(0.3, 1.05), d.between(0.2, 0.7), 0)
    shapes.place(is_bed, np.zeros(3), 0.0, d.chance(0.6))
    shapes.box(vectors(0, 0, bed_m - 0.15), half_m + vectors(0, 0, d.between(0.1, 0.3)))
    shapes.capsule(half_m * (0.8, 0.6, 0) + vectors(0, 0, bed_m), half_m * (0.8, -0.6, 0) + vectors(0, 0, bed_m), 0.12)
    shapes.place(is_corner, np.zeros(3), 0.0, 1.0)
    for axis in np.eye(3)[:2]:
        wall_m, top_m = d.between(0.05, 0.45)[:, None] * axis, vectors(0, 0, d.between(0.3, 1.0))
        shapes.box(wall_m + top_m, wall_m + top_m + 0.01)
    heap = is_heap + is_seat * d.chance(0.4) + is_bed * d.chance(0.7)
    heap_m = d.between(0.4, 0.8) * is_seat + bed_m * is_bed + 0.05
    shapes.place(heap, vectors(d.around(0, 0.1), d.around(0, 0.2), heap_m), 0.0, 1.0)
    spread = vectors(d.between(0.7, 2.8), 1, 1 - 0.6 * (1 - is_seat))
    for _ in range(3):
        shapes.capsule(spread * d.scatter(0.11), spread * d.scatter(0.11), d.between(0.05, 0.17))
    shapes.place(is_other, np.zeros(3), 0.0, 1.0)
    _thing(shapes, d, [1, 1, 1, 1.5, 1.5, 2, 2, 0.7, 0])
    shapes.place(
        d.chance(0.4), turned(about(2, d.between(0, 360)), vectors(d.between(0.5, 1.3), 0, 0)), 0.0, d.chance(0.2)
    )
    _thing(shapes, d, [3, 3, 1, 1, 1, 0, 0.5, 0, 0])
    return shapes.packed()


def _seat(shapes: Shapes, d: Draws, seat_m: Doubles, back_m: Doubles) -> None:
    """An armchair, a sofa, a dining chair, a wheelchair, or a stool or bed's edge."""
    kind = d.choice([3.5, 2.5, 2.5, 0.6, 1])
    soft, hard, wheeled = kind < 2, (kind == 2) | (kind == 3), kind == 3
    half_m = np.where(hard, d.between(0.2, 0.25), np.where(kind == 0, d.between(0.26, 0.38), d.between(0.3, 1.05)))
    y_m, front_m = d.between(-1, 1) * np.maximum(half_m - 0.3, 0.03), d.between(0.15, 0.34)
    thick_m, top_m = np.where(hard, 0.025, seat_m / 2), d.either((4, d.between(0.72, 1.0)), (1, d.between(1.0, 1.2)))
    shapes.box(vectors((front_m + back_m) / 2, y_m, seat_m - thick_m), vectors((front_m - back_m) / 2, half_m, thick_m))
    low_m = np.where(hard, d.between(0.45, 0.7), 0)
    deep_m, rounded = np.where(hard, 0.018, d.between(0.05, 0.13)), soft * d.chance(0.6)
    back = vectors(deep_m, half_m + 0.12 * soft, (top_m - 0.1 * rounded - low_m) / 2)
    shapes.box(vectors(back_m - deep_m, y_m, low_m + back[:, 2]), back, kind < 4)
    for z_m in (top_m - 0.13, top_m - 0.31):
        ends = (vectors(back_m - 0.08, y_m + sign * half_m, z_m) for sign in (1, -1))
        shapes.capsule(next(ends), next(ends), d.between(0.1, 0.14), rounded)
    arm_m, arm_half_m, has_arms = seat_m + d.between(0.12, 0.28), d.between(0.04, 0.11), d.chance(0.85)
    rails = hard * np.maximum(d.chance(0.3), wheeled)
    for _, sign in SIDES:
        side_m, height_m = y_m + sign * (half_m + arm_half_m * soft), arm_m - arm_half_m * rounded
        middle = vectors((front_m + back_m) / 2, side_m, height_m / 2)
        shapes.box(middle, vectors((front_m - back_m) / 2, arm_half_m, height_m / 2), soft * has_arms)
        ends = (vectors(x_m, side_m, height_m) for x_m in (back_m, front_m - 0.05))
        shapes.capsule(next(ends), next(ends), np.where(soft, arm_half_m, 0.025), rounded * has_arms + rails)
        shapes.capsule(vectors(back_m, side_m, 0), vectors(back_m, side_m, top_m), 0.018, hard)
        shapes.capsule(vectors(front_m, side_m, 0), vectors(front_m, side_m, seat_m), 0.018, hard)
        shapes.box(vectors(-0.08, side_m + sign * 0.06, 0.3), vectors(0.27, 0.02, 0.28), wheeled)


def _blanket(shapes: Shapes, f: Figures, present: Doubles) -> None:
    d = f.draws
    shapes.place(present, np.zeros(3), 0.0, d.chance(0.9))
    radius_m, to_chest = d.between(0.1, 0.18), d.chance(0.3)
    for side, _ in SIDES:
        hip, knee, ankle = (f[f"{part}_{side}"] + d.scatter(0.02) for part in ("hip", "knee", "ankle"))
        shapes.capsule(hip, knee, radius_m)
        shapes.capsule(knee, ankle, radius_m, d.chance(0.85))
        shapes.capsule(hip, mix(hip, f[f"shoulder_{side}"], 0.6), radius_m + 0.03, to_chest)


def _aids(shapes: Shapes, f: Figures, stands: np.ndarray) -> None:
    """A walking frame, a stick, or a load in the hands."""
    d = f.draws
    kind = d.choice([0.85, 0.05, 0.04, 0.06])
    shapes.place((kind == 1) * stands, vectors(d.between(0.2, 0.45), 0, 0), d.around(0, 6), 1.0)
    grip_m, half_m = d.between(0.75, 0.95), d.between(0.22, 0.3)
    shapes.capsule(vectors(0.25, 0.2, grip_m - 0.33), vectors(0.25, -0.2, grip_m - 0.33), d.between(0.02, 0.12))
    for _, sign in SIDES:
        for x_m in (-0.05, 0.48):
            shapes.capsule(
                vectors(0, sign * half_m, grip_m), vectors(x_m, sign * half_m, 0.04), d.between(0.014, 0.025)
            )
    shapes.place(1.0, np.zeros(3), 0.0, 1.0)
    hand_m = mix(f["wrist_left"], f["wrist_right"], d.chance(0.5))
    shapes.capsule(hand_m, (hand_m + d.scatter(0.12)) * (1, 1, 0), 0.016, (kind == 2) * stands)
    load_m = mix(hand_m, (f["wrist_left"] + f["wrist_right"]) / 2, d.chance(0.5)) + vectors(0.1, 0, -0.06)
    shapes.box(load_m, vectors(d.between(0.02, 0.17), d.between(0.04, 0.24), d.between(0.02, 0.17)), kind == 3)


def _thing(shapes: Shapes, d: Draws, weights: list[float]) -> None:
    """By these weights: a table, a sofa or cupboard, a chair, a lamp or coat stand, a plant, a dog, a door or curtain,
    a ceiling fan, and someone else.
    """
    table, block, chair, lamp, plant, dog, door, fan, other = np.eye(9)[d.choice(weights)].T
    top_m = d.either((1, d.between(0.38, 0.52)), (1, d.between(0.68, 0.8))) * table + 0.45 * chair
    half_x_m, half_y_m = np.where(chair, 0.21, d.between(0.2, 0.45)), np.where(chair, 0.21, d.between(0.25, 0.8))
    shapes.box(vectors(0, 0, top_m), vectors(half_x_m, half_y_m, 0.02), table + chair)
    shapes.box(vectors(half_x_m, 0, d.between(0.7, 0.85)), vectors(0.015, 0.21, d.between(0.08, 0.2)), chair)
    for x, y in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        corner = np.where(dog[:, None], (0.22 * x, 0.07 * y, 0), vectors(x * half_x_m, y * half_y_m, 0) * 0.9)
        shapes.capsule(corner, corner + vectors(0, 0, top_m + 0.35 * dog), 0.025, table + chair + dog)
    half_z_m = d.either((4, d.between(0.25, 0.48)), (0.7, d.between(0.5, 0.95)))
    shapes.box(vectors(0, 0, half_z_m), vectors(d.between(0.1, 0.38), d.between(0.2, 1.1), half_z_m), block)
    shapes.box(vectors(0, 0, 1.0 + d.chance(0.3) * d.between(0, 0.8)), vectors(0.02, d.between(0.08, 0.6), 1.0), door)
    tall_m = d.between(1.1, 1.75)
    shapes.capsule(np.zeros(3), vectors(0, 0, tall_m), 0.02, lamp)
    hem_m = tall_m - d.either((1, d.between(0.03, 0.15)), (1, d.between(0.4, 0.9)))
    shapes.capsule(vectors(0, 0, tall_m), vectors(0, 0, hem_m) + d.scatter(0.03), d.between(0.1, 0.19), lamp)
    shapes.capsule(vectors(0, 0, 0.12), vectors(0, 0, 0.25), 0.16, plant)
    for _ in range(6):
        stem_m = vectors(0, 0, d.between(0.35, tall_m) * (1 - fan) + (tall_m / 2 + 1.5) * fan)
        leaf_m = d.scatter(0.2) * vectors(1 + fan, 1 + fan, 1 - fan)
        shapes.capsule(stem_m, stem_m + leaf_m, d.between(0.03, 0.08), plant + fan)
    back_m, size = d.between(0.12, 0.55), d.between(0.6, 1.25)
    shapes.capsule(vectors(-0.25 * size, 0, back_m), vectors(0.25 * size, 0, d.around(back_m, 0.06)), 0.13 * size, dog)
    shapes.capsule(vectors(0.32 * size, 0, back_m + 0.13), vectors(0.48 * size, 0, back_m + 0.15), 0.08 * size, dog)
    shapes.capsule(vectors(0, 0, 0.2), vectors(0, 0, tall_m - 0.4), d.between(0.12, 0.2), other)
    shapes.capsule(vectors(0, 0, tall_m - 0.2), vectors(0, 0, tall_m - 0.1), 0.09, other)
