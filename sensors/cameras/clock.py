"""Frame times on the host's monotonic clock, spaced by the device's own stamps wherever those make sense."""

_WRAP_S = 2**32 / 1e6  # a 32-bit counter of microseconds
_MOST_LATE_S = 2.5  # more than an SDK's queue holds: 10 frames at 5 fps
_MOST_EARLY_S = 0.5  # possible when the frame that set the offset was itself delivered late
# Crystals differ by 100 ppm or so. Following the host no faster than this changes no speed by more than 0.1 %.
_CATCH_UP, _HOLD_BACK = 3e-4, 1e-3


class FrameClock:
    """Arrival times jitter with the host's load, and device stamps can be zero, repeat, wrap or change their base."""

    def __init__(self, fps: float) -> None:
        self._interval_s, self._shortest_s = 1 / fps, 0.25 / fps
        self._lead_s = 0.0  # how far times run ahead of the promptest recent arrival
        self._last_s = float("-inf")
        # Pairs of (stamp, time). One odd stamp leaves `_trusted` in place; after a new base `_previous` takes over.
        self._trusted: tuple[float, float] | None = None
        self._previous: tuple[float, float] | None = None

    def time_s(self, stamp_s: float, arrival_s: float) -> float | None:
        """Rises strictly. None for a frame whose time cannot be told, which should be dropped."""
        for anchor in (self._trusted, self._previous):
            if anchor and (time_s := self._follow(anchor, stamp_s, arrival_s)) is not None:
                self._trusted = (stamp_s, time_s)
                self._lead_s = max(self._lead_s - _HOLD_BACK * (time_s - self._last_s), time_s - arrival_s, 0)
                break
        else:
            time_s = arrival_s + self._lead_s
            if time_s < self._last_s + 2 * self._shortest_s:  # out of a queue, in a burst
                return None
        self._previous, self._last_s = (stamp_s, time_s) if stamp_s > 0 else None, time_s
        return time_s

    def _follow(self, anchor: tuple[float, float], stamp_s: float, arrival_s: float) -> float | None:
        elapsed_s = stamp_s - anchor[0]
        if elapsed_s < 0:
            elapsed_s += _WRAP_S
        time_s = anchor[1] + elapsed_s
        late_s, since_last_s = arrival_s - time_s, time_s - self._last_s
        if since_last_s > 1.5 * self._interval_s and -late_s > self._lead_s + self._interval_s:
            return None  # the stamps leapt, but no such time has passed
        if stamp_s > 0 and since_last_s >= self._shortest_s and -_MOST_EARLY_S <= late_s <= _MOST_LATE_S:
            return time_s + min(max(late_s, -_HOLD_BACK * since_last_s), _CATCH_UP * since_last_s)
        return None
