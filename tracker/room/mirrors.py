"""A mirror, seen from above. A depth camera sees through it into a second room, with everyone in it a second time."""

import math
from typing import NamedTuple

Place = tuple[float, float]


class Mirror(NamedTuple):
    """The ends of the part in which someone has been seen."""

    x0_m: float
    y0_m: float
    x1_m: float
    y1_m: float

    @property
    def width_m(self) -> float:
        return math.hypot(self.x1_m - self.x0_m, self.y1_m - self.y0_m)

    def _normal(self) -> tuple[float, float, float]:
        """Its direction away from the camera, and the plane's distance from the camera."""
        x, y = (self.y1_m - self.y0_m) / self.width_m, (self.x0_m - self.x1_m) / self.width_m
        distance_m = x * self.x0_m + y * self.y0_m
        return (x, y, distance_m) if distance_m > 0 else (-x, -y, -distance_m)

    def behind_m(self, place: Place) -> float:
        x, y, distance_m = self._normal()
        return x * place[0] + y * place[1] - distance_m

    def reflect(self, place: Place) -> Place:
        x, y, _ = self._normal()
        behind_m = self.behind_m(place)
        return place[0] - 2 * behind_m * x, place[1] - 2 * behind_m * y

    def shows(self, place: Place, margin_m: float) -> bool:
        """Whether the line of sight to a place passes through the mirror."""
        distance_m, behind_m = self._normal()[2], self.behind_m(place)
        if behind_m <= 0:
            return False
        crossing = [at_m * distance_m / (distance_m + behind_m) for at_m in place]
        middle = (self.x0_m + self.x1_m) / 2, (self.y0_m + self.y1_m) / 2
        return math.dist(crossing, middle) < self.width_m / 2 + margin_m
