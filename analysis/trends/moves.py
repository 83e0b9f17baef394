"""Which camera moves cost the baseline: a far one always, and a small one only if a measure steps just there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .changes import Floats, Indices, Limits, Noise

FEWEST_DAYS, MOST_DAYS, SUDDEN_DAYS = 3, 28, 14  # valid days on each side of a move
SOONER_SCORE = 0.2  # below that of a flag, so that a step at a move is put down to it before it is flagged
HABIT_MOVES, HABIT_DAYS = 3, 56


@dataclass(frozen=True, eq=False)
class Daily:
    """The valid days of one measure, without the days of moves."""

    offsets: Indices  # into the calendar
    values: Floats
    noise: Noise
    limits: Limits

    def steps_at(self, move: int, first: int, stop: int) -> bool:
        """Whether the measure changes at this day, and not at another. Only days in `first:stop` are comparable."""
        start, at, end = np.searchsorted(self.offsets, [first, move, stop]).tolist()
        start = max(start, at - MOST_DAYS)
        if at - start < FEWEST_DAYS:
            return False
        before = float(self.values[start:at].mean())
        for last in range(at + FEWEST_DAYS, min(end, at + MOST_DAYS) + 1):
            step = abs(float(self.values[at:last].mean()) - before)
            size = self.limits.sudden_size if last - at < SUDDEN_DAYS else self.limits.slow_size
            if step < size * (abs(before) if self.limits.relative else 1):
                continue
            error = np.sqrt(self.noise.variance_of_mean(last - 1, np.array([at - start, last - at])).sum())
            if step > error * self.noise.quantile(last - 1, ndtr(self.limits.sudden_score - SOONER_SCORE)):
                return bool(abs(start + _best_split(self.values[start:last]) - at) <= 1)
        return False


def _best_split(values: Floats) -> int:
    """The number of values before the one step that fits them best."""
    counts = np.arange(1, len(values))
    return 1 + int(np.argmax(np.cumsum(values - values.mean())[:-1] ** 2 / (counts * (len(values) - counts))))


def is_habit(move: int, harmless: Sequence[int]) -> bool:
    """Where moves are frequent and have changed nothing, any decline begins near one, and none explains it."""
    return sum(move - HABIT_DAYS <= earlier < move for earlier in harmless) >= HABIT_MOVES


def costly_moves(small: Sequence[int], breaks: Sequence[int], measures: Sequence[Daily]) -> list[int]:
    """Of the days with a small move, those that start a new baseline. On `breaks` one starts in any case."""
    costly: list[int] = []
    harmless: list[int] = []
    for move in small:
        first = max((day for day in (*breaks, *costly) if day <= move), default=0)
        stop = min((day for day in breaks if day > move), default=move + 10 * MOST_DAYS)
        differs = not is_habit(move, harmless) and any(each.steps_at(move, first, stop) for each in measures)
        (costly if differs else harmless).append(move)
    return costly
