"""The seconds around a fall as stick figures among the furniture, seen from the side and a little above.

Only the places of joints are drawn: no picture exists. Lengths on the page are centimetres.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...store.room_plans import Furniture
from ...tracker.tracks import JOINT, Points, place
from .plan import REACH_M, svg_points

Doubles = NDArray[np.float64]
ELEVATION_RAD = math.radians(24)
FRAMES_S = (-2.5, -1.6, -1.0, -0.6, -0.3, 0.0, 1.0, 4.0)  # from the landing
SLOW_FRAMES_S = (-7.0, -5.0, -3.5, -2.5, -1.5, -0.7, 0.0, 4.0)  # for getting down without a fall
GHOSTS_S = (-4.0, -2.0, -0.6)
MOVING_FPS = 12
NEAREST_S = 0.25  # a frame needs a point this close in time
NEAR_M = 2.5  # furniture farther from the fall is left out of the side view
HEAD_RADIUS_CM = 10
_LINES = [
    ["head", "spine_shoulder", "spine_mid", "spine_base"],
    *(["spine_shoulder", *(f"{part}_{side}" for part in ("shoulder", "elbow", "wrist"))] for side in ("left", "right")),
    *(["spine_base", *(f"{part}_{side}" for part in ("hip", "knee", "ankle", "foot"))] for side in ("left", "right")),
]
_SKELETON = [[JOINT[name] for name in line] for line in _LINES]
_OUTLINE = [[0, 1, 2], [3, 2, 4]]  # head, shoulders, hips, and the two feet


@dataclass(frozen=True)
class Figure:
    time_s: float
    lines: str  # an SVG path
    head: tuple[int, int]


@dataclass(frozen=True)
class Block:
    sides: str  # an SVG path
    top: str


@dataclass(frozen=True)
class Replay:
    has_joints: bool
    box: str  # the viewBox of the whole scene
    frame_box: str  # and that of the single frames
    floor: str
    blocks: list[Block]  # from far to near
    frames: list[Figure]
    ghosts: list[Figure]
    moving: list[Figure]  # at even steps of time
    last_from_above: Figure
    path_m: list[tuple[float, float]]


def _outline_m(points: Points) -> Doubles:
    """For tracks without joints: the measured head, shoulders and feet, and hips where proportions put them."""
    head, shoulders, trunk, centre = (place(points, part) for part in ("head", "shoulders", "trunk", "centre"))
    trunk = np.where(np.isfinite(trunk), trunk, centre)
    head = np.where(np.isfinite(head), head, np.where(np.isfinite(shoulders), shoulders, np.nan))
    down = trunk - head
    down /= np.maximum(np.linalg.norm(down, axis=1, keepdims=True), 1e-3)
    shoulders, hips = np.where(np.isfinite(shoulders), shoulders, head + 0.2 * down), head + 0.68 * down
    hips[:, 2] = np.maximum(hips[:, 2], 0.1)
    # Feet are measured only while upright. Otherwise the legs go on along the floor, away from the head.
    reach_m = np.sqrt(np.maximum(0.8**2 - hips[:, 2:] ** 2, 0.0))
    along = down[:, :2] / np.maximum(np.linalg.norm(down[:, :2], axis=1, keepdims=True), 0.3)
    guess = np.c_[hips[:, :2] + reach_m * along, np.full(len(points), 0.05)]
    feet = [place(points, f"foot_{name}") for name in "ab"]
    return np.stack([head, shoulders, hips, *(np.where(np.isfinite(foot), foot, guess) for foot in feet)], axis=1)


def _bodies(points: Points) -> tuple[Doubles, Doubles, list[list[int]]]:
    from ...tracker.body.motion import fit_motion  # and with it numba, which is as large as the whole server

    motion = fit_motion(points)
    if len(motion.index) > len(points) / 2:
        return motion.time_s, motion.joints_m, _SKELETON
    bodies_m = _outline_m(points)
    whole = (np.abs(bodies_m) < REACH_M).all(axis=(1, 2))
    return points["time_s"][whole], bodies_m[whole], _OUTLINE


@dataclass(frozen=True)
class _View:
    """Turned so that the body on the floor lies across the page, where it cannot be mistaken for standing."""

    centre_m: Doubles
    turn_rad: float

    def depth_m(self, places_m: Doubles) -> Doubles:
        return np.asarray((places_m[..., :2] - self.centre_m) @ [-math.sin(self.turn_rad), math.cos(self.turn_rad)])

    def on_page(self, places_m: Doubles) -> Doubles:
        across_m = (places_m[..., :2] - self.centre_m) @ [math.cos(self.turn_rad), math.sin(self.turn_rad)]
        up_m = self.depth_m(places_m) * math.sin(ELEVATION_RAD) + places_m[..., 2] * math.cos(ELEVATION_RAD)
        return 100 * np.stack([across_m, -up_m], axis=-1)


def _figure(time_s: float, body_cm: Doubles, lines: list[list[int]]) -> Figure:
    x, y = body_cm[0]
    return Figure(time_s, "".join(f"M{svg_points(body_cm[line])}" for line in lines), (round(x), round(y)))


def _blocks(furniture: Sequence[Furniture], view: _View) -> list[Block]:
    """Walls, and whatever stands in front, are only footprints: a body behind a table must not seem to lie on it."""
    outlines, blocks = [], []
    for each in (each for each in furniture if len(each.outline_m) > 2):
        outline_m = np.array(each.outline_m)
        is_raised = each.kind != "tall" and view.depth_m(outline_m).mean() > 0
        outlines.append((outline_m, each.height_m * is_raised))
    for outline_m, height_m in sorted(outlines, key=lambda each: (each[1] > 0, -view.depth_m(each[0]).mean())):
        if np.linalg.norm(outline_m - view.centre_m, axis=1).min() < NEAR_M:
            low, high = (view.on_page(np.c_[outline_m, np.full(len(outline_m), z_m)]) for z_m in (0.0, height_m))
            sides = ([low[at - 1], low[at], high[at], high[at - 1]] for at in range(len(low)))
            # All wound one way, so that overlapping sides fill instead of cancelling.
            wound = (side if side[0][0] < side[1][0] else side[::-1] for side in sides)
            blocks.append(Block("".join(f"M{svg_points(side)}Z" for side in wound), svg_points(high)))
    return blocks


def _floor(view: _View) -> str:
    """The plan's squares of 1 m."""
    x_m, y_m = np.round(view.centre_m)
    ends_m = [[(x_m + at, y_m - 8, 0), (x_m + at, y_m + 8, 0)] for at in range(-8, 9)]
    ends_m += [[(x_m - 8, y_m + at, 0), (x_m + 8, y_m + at, 0)] for at in range(-8, 9)]
    return "".join(f"M{svg_points(ends)}" for ends in view.on_page(np.array(ends_m)))


def _box(points_cm: Doubles, aspect: float, margin_cm: float) -> str:
    low, high = points_cm.min(axis=(0, 1)) - margin_cm, points_cm.max(axis=(0, 1)) + margin_cm
    width = max(high[0] - low[0], aspect * (high[1] - low[1]))
    left, top = (low + high) / 2 - (width / 2, width / aspect / 2)
    return f"{left:.0f} {top:.0f} {width:.0f} {width / aspect:.0f}"


def draw_replay(points: Points, furniture: Sequence[Furniture], *, fell: bool = True) -> Replay | None:
    """The points' times count from the landing. None if too little of the body was measured."""
    time_s, bodies_m, lines = _bodies(points)
    if len(time_s) < 2:
        return None
    down_m = bodies_m[np.abs(time_s - 1.0).argmin()]
    x_m, y_m, _ = down_m[0] - down_m[[line[-1] for line in lines[-2:]]].mean(axis=0)
    view = _View(down_m[:, :2].mean(axis=0), math.atan(y_m / x_m) if x_m else math.pi / 2)
    bodies_cm = view.on_page(bodies_m)

    def nearest(times_s: tuple[float, ...], within_s: float = NEAREST_S) -> list[tuple[float, int]]:
        found = ((at_s, int(np.abs(time_s - at_s).argmin())) for at_s in times_s)
        return [(at_s, index) for at_s, index in found if abs(time_s[index] - at_s) <= within_s]

    def figures(chosen: list[tuple[float, int]]) -> list[Figure]:
        return [_figure(at_s, bodies_cm[index], lines) for at_s, index in chosen]

    frames = nearest(FRAMES_S if fell else SLOW_FRAMES_S) or [(round(float(time_s[-1]), 1), len(time_s) - 1)]
    ghosts = [*nearest(GHOSTS_S if fell else SLOW_FRAMES_S[1:6:2]), *nearest((1.0,), math.inf)]
    is_near = np.linalg.norm(bodies_m[:, 0, :2] - view.centre_m, axis=1) < NEAR_M + 1
    steps_s = tuple(np.arange(time_s[0], time_s[-1], 1 / MOVING_FPS).tolist())
    return Replay(
        lines is _SKELETON,
        _box(bodies_cm[is_near], 1.6, 40),
        _box(bodies_cm[[index for _, index in frames]], 1.3, 20),
        _floor(view),
        _blocks(furniture, view),
        figures(frames),
        figures(ghosts),
        figures(nearest(steps_s, math.inf)),
        _figure(1.0, 100 * down_m[:, :2] * (1, -1), lines),
        [(x_m, y_m) for x_m, y_m in bodies_m[time_s <= 0, lines[0][-1], :2][::3].tolist()],
    )
