"""The first image, kept to find out later whether someone was already in it.

A person who keeps still from the start is learned as part of the room. When they go, the room behind them is uncovered,
and the first image shows them against it.
"""

import math
from collections import deque

import numpy as np

from ..kernel import Bytes, Depth, Ints
from ..room.background import first_guess_noise_mm
from ..tracks import Flag, Points
from .target import Target

KEPT_S = 12 * 3600.0  # nobody keeps still for longer
AWAY_M = 0.8  # from where they appeared, before that place is looked at
LOOKS, LOOK_EVERY_S = 4, 1.0  # they can stand between the camera and their seat
SAME_PLACE_M = 0.8
POINT_EVERY_S = 1.0


class FirstFrame:
    def __init__(self, image_mm: Depth, start_s: float) -> None:
        self.image_mm, self.start_s = image_mm, start_s
        self._looked_s = start_s
        self._ends: deque[tuple[float, float, float]] = deque(maxlen=64)

    def next_to_explain(self, time_s: float, targets: list[Target]) -> Target | None:
        """Someone who has left the place where they appeared, if a look at it is due."""
        if time_s - self._looked_s < LOOK_EVERY_S or time_s - self.start_s > KEPT_S:
            return None
        for target in targets:
            late = target.is_person and target.since_s > self.start_s + 0.2
            if late and target.looks_back < LOOKS and math.dist(target.first_place[:2], target.place) > AWAY_M:
                self._looked_s = time_s
                target.looks_back += 1
                return target
        return None

    def gone(self, depth_mm: Depth, room_mm: Depth) -> Bytes:
        """Marks what the first image had and the room no longer has."""
        first_mm = self.image_mm.astype(np.float32)
        behind = np.maximum(depth_mm, room_mm) > first_mm + 30 + 3 * first_guess_noise_mm(first_mm)
        return np.asarray(behind & (first_mm > 0), np.uint8)

    def note_end(self, target: Target) -> None:
        self._ends.append((target.seen_s, *target.place))

    def explain(self, target: Target, point: Points, pixels: tuple[Ints, Ints]) -> Points:
        """Copies of the point for the time before the target's track. Those pixels explain nobody else."""
        self.image_mm[pixels] = 0
        target.looks_back = LOOKS
        # Having moved a little, they may have been tracked there for a while already.
        ends_s = [end_s for end_s, *place in self._ends if math.dist(place, target.first_place[:2]) < SAME_PLACE_M]
        start_s = max([self.start_s, *(end_s + 0.01 for end_s in ends_s if end_s < target.since_s)])
        count = math.ceil((target.since_s - start_s) / POINT_EVERY_S)
        points = np.repeat(point, count + 1 if target.since_s - start_s > 0.1 else 0)
        points["time_s"] = np.linspace(start_s, target.since_s - 0.01, len(points))
        points["flags"] |= int(Flag.INFERRED)
        return points
