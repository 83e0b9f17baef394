"""What the timed tests share: their results, and the window of a counting test."""

from typing import Any

import numpy as np

from .movement import Movement
from .result import TITLES, Result

# A recording of just the test's length began with "go", which comes up to this long before the first movement.
MAX_REACTION_S = 2.0
FRAME_SLACK_S = 0.15


def scored(test: str, movement: Movement, verdict: str, **fields: Any) -> Result:
    return Result(test=test, source=movement.source, complete=True, summary=f"{TITLES[test]}: {verdict}.", **fields)


def unscored(test: str, movement: Movement, seen: str, **fields: Any) -> Result:
    summary = f"{TITLES[test]}: no score, because {seen}."
    return Result(test=test, source=movement.source, complete=False, summary=summary, **fields)


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def out_of_view(gap_s: tuple[float, float], who: str = "the person") -> str:
    return f"{who} was not in plain view from {gap_s[0]:.1f} to {gap_s[1]:.1f} s"


def mean_of(repetitions: list[dict[str, float | None]], name: str) -> float | None:
    values = [value for repetition in repetitions if (value := repetition[name]) is not None]
    return float(np.mean(values)) if values else None


def window_s(movement: Movement, first_move_s: float, length_s: float) -> tuple[float, float] | None:
    """The time in which repetitions count. None if the recording stops before its end."""
    begin_s, end_s = float(movement.time_s[0]), float(movement.time_s[-1]) + FRAME_SLACK_S
    if first_move_s + length_s <= end_s:
        return first_move_s, first_move_s + length_s
    go_s = end_s - length_s
    return (go_s, end_s) if go_s >= begin_s and first_move_s - go_s <= MAX_REACTION_S else None
