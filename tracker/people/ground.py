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
    holds_hips: bool = False  # legs alone are mostly over the floor, as when the trunk has sunk into a chair's back

    @classmethod
    def under(cls, body: Silhouette, estimate: Estimate | None, surface_m: Floats) -> "Ground":
        holds_hips = estimate is not None and _has_seat_under(estimate["spine_base"][:3].tolist(), surface_m)
        return cls(*_shares(body.cloud, body.count, surface_m), holds_hips)


def _has_seat_under(hips_m: list[float], surface_m: Floats) -> bool:
    x_m, y_m, z_m = hips_m
    if not LOWEST_SEAT_M < z_m < HIGHEST_BED_M:
        return False
    i, j = (max(int(along_m / CELL_M + len(surface_m) / 2) - 1, 0) for along_m in (x_m, y_m))
    under_m = surface_m[i : i + 3, j : j + 3].ravel().tolist()
    lowest_m = max(LOWEST_SEAT_M, z_m - HIPS_OVER_SEAT_M)
    return sum(lowest_m < height_m < z_m for height_m in under_m) > sum(UNSEEN < h_m < FLOOR_BELOW_M for h_m in under_m)


@kernel
def _shares(cloud: Floats, count: int, surface_m: Floats) -> tuple[float, float, float]:
    """Point by point, since someone who lies behind a sofa is as near to it as someone who lies on it."""
    cells, total, seat, floor, heights = len(surface_m), 1e-9, 0.0, 0.0, 0.0
    for p in range(0, count, 1 + count // 300):
        i, j = int(cloud[X, p] / CELL_M + cells / 2), int(cloud[Y, p] / CELL_M + cells / 2)
        under_m = surface_m[i, j] if 0 <= i < cells and 0 <= j < cells else UNSEEN
        total += cloud[AREA, p]
        if UNSEEN < under_m < FLOOR_BELOW_M:
            floor += cloud[AREA, p]
        elif LOWEST_SEAT_M < under_m < min(HIGHEST_BED_M, cloud[Z, p]):
            seat += cloud[AREA, p]
            heights += cloud[AREA, p] * under_m
    return seat / total, floor / total, heights / max(seat, 1e-9)
