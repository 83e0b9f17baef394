"""Slows down an address that keeps sending wrong keys."""

import ipaddress
import math
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable

MAX_FAILURES = 10
WINDOW_S = 60.0
MAX_REMEMBERED = 4096


def _network(address: str) -> str:
    """One IPv6 machine can have a whole /64 to choose from."""
    if ":" not in address:
        return address
    parsed = ipaddress.IPv6Address(address)
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))


class RateLimiter:
    """Stops an address that sent too many wrong keys of late.

    A key that has worked from that address still works, since a whole clinic, or everyone who comes through an SSH
    tunnel, shares one address with whoever made the mistakes.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._failures_s: OrderedDict[str, deque[float]] = OrderedDict()
        self._proven: OrderedDict[tuple[str, str], None] = OrderedDict()
        self._lock = threading.Lock()

    def wait_s(self, address: str, digest: str) -> int:
        """How long until this key may be tried from there."""
        network = _network(address)
        with self._lock:
            failures_s = self._failures_s.get(network, deque())
            if len(failures_s) < MAX_FAILURES or (network, digest) in self._proven:
                return 0
            return max(math.ceil(failures_s[0] + WINDOW_S - self._clock()), 0)

    def note(self, address: str, digest: str, worked: bool) -> None:
        network = _network(address)
        with self._lock:
            self._proven.pop((network, digest), None)
            if worked:
                self._proven[network, digest] = None
            else:
                self._failures_s.setdefault(network, deque(maxlen=MAX_FAILURES)).append(self._clock())
                self._failures_s.move_to_end(network)
            for remembered in (self._proven, self._failures_s):
                if len(remembered) > MAX_REMEMBERED:
                    remembered.popitem(last=False)
