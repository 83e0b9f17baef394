"""Which of a camera's modes to stream. The rate comes first, since steps are timed by frames and not by pixels."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

Size = tuple[int, int]
# The Femtos' binned mode reaches furthest. The others keep the whole field of view, at a size that a Pi can afford.
_PREFERRED_SIZES = ((320, 288), (848, 480), (640, 400), (640, 480))
_USUAL_PIXELS = 640 * 480


class Mode(NamedTuple):
    width: int
    height: int
    fps: int
    format: str


def nearest_rate(offered: Iterable[int], wanted_fps: int) -> int:
    """The lowest rate that reaches the wanted one, or else the highest."""
    rates = sorted(offered)
    return next((rate for rate in rates if rate >= wanted_fps), rates[-1])


def choose_mode(offered: Collection[Mode], default: Mode, fps: int, sizes: Sequence[Size] = _PREFERRED_SIZES) -> Mode:
    """Plain 16-bit frames where there are any, since Orbbec's SDK does not always unpack the others."""
    reachable_fps = min(fps, max(mode.fps for mode in offered))
    fast = [mode for mode in offered if mode.fps >= reachable_fps]
    fast_sizes = sorted({mode[:2] for mode in fast}, key=lambda size: abs(math.log(math.prod(size) / _USUAL_PIXELS)))
    size = next(size for size in (*sizes, default[:2], fast_sizes[0]) if size in fast_sizes)
    fitting = [mode for mode in fast if mode[:2] == size]
    return max(fitting, key=lambda mode: (-mode.fps, mode.format == "Y16", mode.format == default.format))
