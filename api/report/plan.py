"""The room from above, in centimetres, with the camera at 0, 0 and looking up the page."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...store.room_plans import Furniture

REACH_M = 12.0  # beyond any camera's range
MARGIN_CM = 40
Place = tuple[float, float]


@dataclass(frozen=True)
class Plan:
    left: int
    top: int
    width: int
    height: int
    furniture: list[str]  # these two as the `points` of SVG
    paths: list[str]
    falls: list[tuple[int, int]]


def _on_page(places_m: Iterable[Sequence[float]]) -> list[tuple[int, int]]:
    return [(round(100 * x_m), round(-100 * y_m)) for x_m, y_m in places_m if math.hypot(x_m, y_m) < REACH_M]


def svg_points(points: Iterable[Sequence[float]]) -> str:
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in points)


def draw_plan(furniture: Sequence[Furniture], paths_m: list[list[Place]], falls_m: list[Place]) -> Plan:
    outlines = [_on_page(each.outline_m) for each in sorted(furniture, key=lambda each: each.height_m)]
    paths, falls = [_on_page(path) for path in paths_m], _on_page(falls_m)
    xs, ys = zip((-150, -300), (150, 0), *falls, *(point for line in outlines + paths for point in line), strict=True)
    left, top = min(xs) - MARGIN_CM, min(ys) - MARGIN_CM
    size = max(xs) + MARGIN_CM - left, max(ys) + MARGIN_CM - top
    return Plan(left, top, *size, list(map(svg_points, outlines)), list(map(svg_points, paths)), falls)
