"""Whether frames come often enough for people to be tracked."""

from collections import deque

MIN_FPS = 3.0  # below this a walker moves further than their own width between frames, and a fall takes two of them
GAPS = 7
FEW_FRAMES = "too few frames a second"


class FrameRate:
    """By the median of the last gaps, so that one long gap or a short stutter is no low rate."""

    def __init__(self) -> None:
        self._slow: deque[bool] = deque(maxlen=GAPS)

    def note(self, gap_s: float) -> None:
        self._slow.append(gap_s > 1.01 / MIN_FPS)

    @property
    def is_too_low(self) -> bool:
        return self._slow.count(True) > GAPS // 2
