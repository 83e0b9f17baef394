"""How far someone travels in a wheelchair."""

from collections.abc import Iterator

import numpy as np

from ...tracker.tracks import Flag, Points, place
from ..measures import WheeledMove
from ..signals import RATE_HZ, even_times, resample, runs, stretches, trend

SMOOTHING_S = 0.4  # takes out the trunk's rocking with each push
MIN_SPEED_MPS = 0.05
MIN_DISTANCE_M = 0.5  # less could be a lean


def find_wheeled_moves(points: Points, max_gap_s: float) -> Iterator[WheeledMove]:
    wheeled = points[((points["flags"] & Flag.WHEELED) != 0) & np.isfinite(points["centre_x_m"])]
    for stretch in stretches(wheeled, max_gap_s):
        if len(stretch) < 5:
            continue
        time_s = even_times(stretch["time_s"])
        place_m = resample(time_s, stretch["time_s"], place(stretch, "centre", "xy"))
        steps_m = np.linalg.norm(trend(place_m, SMOOTHING_S * RATE_HZ)[1], axis=1)
        for first, stop in runs(steps_m * RATE_HZ > MIN_SPEED_MPS):
            if (distance_m := float(steps_m[first : stop - 1].sum())) >= MIN_DISTANCE_M:
                yield WheeledMove(float(time_s[first]), float(time_s[stop - 1]), distance_m)
