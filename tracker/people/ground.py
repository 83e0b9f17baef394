"""What a body is over: a seat or bed, the floor, or a place that the camera has never seen."""

from typing import NamedTuple

from ..body.silhouette import Silhouette
from ..body.skeleton import Estimate
from ..kernel import Floats, kernel
from ..room.grid import CELL_M, UNSEEN
from ..room.model import FLOOR_BELOW_M
from .plan_view import AREA, X, Y, Z

LOWEST_SEAT_M, HIGHEST_BED_M = 0.28, 0.8
HIPS_OVER_SEAT_M = 0.25  # at most


class Ground(NamedTuple):
    """Shares of the silhouette's area. The rest is over the unseen, or over arms, backs and tables."""

    seat: float
    floor: float
    seat_m: float  # the mean height of that seat; 0 if there is none
    # Legs alone are mostly over the floor, as when the trunk has sunk into a chair's back. None: the room does not say.
    holds_hips: bool | None = False

    @classmethod
    def under(cls, body: Silhouette, estimate: Estimate | None, surface_m: Floats) -> "Ground":
        lead = -1 if estimate is None else _seat_over_floor(estimate["spine_base"], surface_m)
        return cls(*_shares(body.cloud, body.count, surface_m), lead > 0 if lead else None)


@kernel
def _surface_at(surface_m: Floats, x_m: float, y_m: float) -> float:
    cells = len(surface_m)
    i, j = int(x_m / CELL_M + cells / 2), int(y_m / CELL_M + cells / 2)
    return float(surface_m[i, j]) if 0 <= i < cells and 0 <= j < cells else UNSEEN


@kernel
def _seat_over_floor(hips_m: Floats, surface_m: Floats) -> int:
    """How many more cells under the hips are seat than floor. Negative for hips at no seat's height."""
    x_m, y_m, z_m = hips_m[0], hips_m[1], hips_m[2]
    if not LOWEST_SEAT_M < z_m < HIGHEST_BED_M:
        return -1
    lowest_m, lead = max(LOWEST_SEAT_M, z_m - HIPS_OVER_SEAT_M), 0
    for right in (-CELL_M, 0.0, CELL_M):
        for ahead in (-CELL_M, 0.0, CELL_M):
            under_m = _surface_at(surface_m, x_m + right, y_m + ahead)
            lead += int(lowest_m < under_m < z_m) - int(UNSEEN < under_m < FLOOR_BELOW_M)
    return lead


@kernel
def _shares(cloud: Floats, count: int, surface_m: Floats) -> tuple[float, float, float]:
    """Point by point, since someone who lies behind a sofa is as near to it as someone who lies on it."""
    total, seat, floor, heights = 1e-9, 0.0, 0.0, 0.0
    for p in range(0, count, 1 + count // 300):
        under_m = _surface_at(surface_m, cloud[X, p], cloud[Y, p])
        total += cloud[AREA, p]
        if UNSEEN < under_m < FLOOR_BELOW_M:
            floor += cloud[AREA, p]
        elif LOWEST_SEAT_M < under_m < min(HIGHEST_BED_M, cloud[Z, p]):
            seat += cloud[AREA, p]
            heights += cloud[AREA, p] * under_m
    return seat / total, floor / total, heights / max(seat, 1e-9)
