"""Finds people in an image from which the room is about to be learned, where they would pass for furniture.

Everything that stands on the floor is cut out in a few ways, and whatever looks like a person is kept out of the
background. That makes it a target like any other: it counts as a person once it moves or breathes, and fades if it
does neither.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, label, maximum_filter

from ..body.silhouette import Silhouette
from ..kernel import Depth, Doubles, Floats
from ..room.background import Background, first_guess_noise_mm
from ..room.furniture import SEAT_M
from ..room.grid import column_of
from ..room.model import RoomModel
from ..room.sight import CLEAR, SURFACE, UNREAD, Sight
from .plan_view import HIGHEST_M, LOWEST_M, PlanView, Z

Mask = NDArray[np.bool_]

OFF_FLOOR_M, OFF_BED_M = 0.07, 0.06
BODY_M2 = (0.1, 1.1)
SITTER_TOP_M, SITTER_REACH_M = 0.95, 0.6
LIKE_A_PERSON = 0.7
MIN_PIXELS, MOVED_SHARE = 100, 0.4
PLACES, TOUCHING_M = 200, 0.7


class Cutter:
    """Borrows a plan view and a silhouette, before they are needed for following."""

    def __init__(self, plan: PlanView, body: Silhouette, sight: Sight, image_mm: Depth) -> None:
        self._plan, self._body, self._sight, self._image_mm = plan, body, sight, image_mm
        self._points_m: Doubles = sight.rays[..., :3] * image_mm[..., None] + np.array([0, 0, sight.height_m])

    def _regions(self, where: Mask) -> list[list[float]]:
        counts, sight = where.sum(axis=1, dtype=np.int32), self._sight
        found = self._plan.find_regions(self._image_mm, where.view(np.uint8), counts, sight.rays, sight.height_m)
        return list(self._plan.regions[:found].tolist())

    def _gather(self, region: int) -> Mask:
        where = np.zeros(self._image_mm.shape, bool)
        if self._body.gather(self._plan, [region], np.zeros((0, 2))):
            where[self._body.pixels()] = True
        return where

    def _off_walls(self) -> Mask:
        """Above the floor, and not in a column that reaches higher than anyone, or out of the picture."""
        z_m, read, columns = self._points_m[..., 2], self._image_mm > 0, self._plan.cells // 2
        too_high = z_m > HIGHEST_M
        too_high[:2] |= z_m[:2] > SITTER_TOP_M
        walls, at = np.zeros((columns, columns), bool), column_of(self._points_m, columns)
        walls[at[0][read & too_high], at[1][read & too_high]] = True
        return np.asarray(read & (z_m > OFF_FLOOR_M) & ~binary_dilation(walls)[at])

    def _cuts(self, piece: Mask, region: list[float]) -> Iterator[Mask]:
        """The whole piece; what is around its summit, as a sitter on a sofa; what is above its level, as on a bed."""
        x_m, y_m, z_m = np.moveaxis(self._points_m, -1, 0)
        piece = binary_dilation(piece) & (self._image_mm > 0)  # the plan view takes off the outline again
        yield piece
        if region[2] > SITTER_TOP_M:
            head = piece & (z_m > region[2] - 0.15) & (z_m <= region[2])
            near = np.hypot(x_m - np.median(x_m[head]), y_m - np.median(y_m[head])) < SITTER_REACH_M
            if np.count_nonzero(piece & ~near) > 0.2 * np.count_nonzero(piece):
                yield piece & near
        counts, edges_m = np.histogram(z_m[piece], np.arange(SEAT_M[0], SEAT_M[1] + 0.1, 0.04))
        if counts.max() > 0.15 * np.count_nonzero(piece):
            yield piece & (z_m > edges_m[counts.argmax() + 1] + OFF_BED_M)

    def _stands_free(self) -> bool:
        """Whether there is open space above the silhouette's summit, as there is not above a piece of wall."""
        cloud = self._body.cloud[:, : self._body.count]
        x_m, y_m, z_m = cloud[:3, cloud[Z].argmax()].tolist()
        aside = 0.2 / math.hypot(x_m, y_m)
        probes_m = np.array([(x_m + side * aside * y_m, y_m - side * aside * x_m, z_m + 0.1) for side in (-1, 0, 1)])
        verdicts = self._sight.look(probes_m, self._image_mm)
        return bool(np.isin(verdicts, (CLEAR, UNREAD)).sum() >= 2 and SURFACE not in verdicts)

    def _with_outline(self, where: Mask) -> Mask:
        farthest_mm: Depth = maximum_filter(self._image_mm * where, 5)
        return where | (
            (self._image_mm < farthest_mm + 100.0) & (farthest_mm > 0) & (self._points_m[..., 2] > LOWEST_M)
        )

    def around(self, x_m: float, y_m: float, reach_m: float) -> Mask:
        """All that stands on the floor this near a place, but for walls."""
        near = np.hypot(self._points_m[..., 0] - x_m, self._points_m[..., 1] - y_m) < reach_m
        return self._with_outline(near & self._off_walls())

    def people(self, room: RoomModel | None, likeness: Callable[[], float]) -> Mask:
        """`likeness` judges the silhouette. Where the room is known from before, only what is new is looked at."""
        standing = self._off_walls()
        if room:
            standing &= room.is_new(self._points_m)
        pieces = [
            (self._gather(r), region) for r, region in enumerate(self._regions(standing)) if region[3] > BODY_M2[0]
        ]
        found = np.zeros(standing.shape, bool)
        for piece, region in pieces:
            best, best_likeness = None, LIKE_A_PERSON
            for cut in self._cuts(piece, region):
                areas_m2 = [part[3] for part in self._regions(cut)]
                if areas_m2 and BODY_M2[0] < max(areas_m2) < BODY_M2[1]:
                    where = self._gather(int(np.argmax(areas_m2)))
                    if where.any() and self._stands_free() and (judged := likeness()) > best_likeness:
                        best, best_likeness = where, judged
            if best is not None:
                found |= self._with_outline(best)
        return found


class TakenOut:
    """The pixels that were taken out of the background for one body, which may include its chair."""

    def __init__(self, where: Mask, first_mm: Floats, sight: Sight) -> None:
        self._pixels = np.nonzero(where)
        self._first_mm = first_mm[where]
        self._within_mm = 30 + 2 * first_guess_noise_mm(self._first_mm)
        self._places_m = (sight.rays[where][:, :2] * self._first_mm[:, None])[:: 1 + len(self._first_mm) // PLACES]
        self.is_claimed = False  # by someone who has proved to be a person

    @classmethod
    def each_of(cls, where: Mask, first_mm: Floats, sight: Sight) -> "list[TakenOut]":
        bodies, count = label(binary_dilation(where, iterations=4))
        sizes = np.bincount(bodies[where], minlength=count + 1)
        return [cls(where & (bodies == body), first_mm, sight) for body in np.flatnonzero(sizes > MIN_PIXELS)]

    def is_touched_from(self, place: Sequence[float]) -> bool:
        """Whether a body at this place could become one region with it."""
        return bool(np.hypot(*(self._places_m - place[:2]).T).min() < TOUCHING_M)

    def give_back(self, depth_mm: Depth, background: Background, is_a_thing: bool) -> bool:
        """Once much of the body has moved, what has not is the room's. True if that has now happened."""
        now_mm = depth_mm[self._pixels]
        moved = (abs(now_mm - self._first_mm) > self._within_mm) & (now_mm > 0)
        if is_a_thing:
            moved &= now_mm > self._first_mm  # the rest is only hidden
        elif moved.mean() < MOVED_SHARE:
            return False
        if not moved.all():
            background.put_back((self._pixels[0][~moved], self._pixels[1][~moved]), self._first_mm[~moved])
        return True
