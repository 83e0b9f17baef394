"""Fetches an address while the room is observed, so that an outside service notices when that stops."""

import logging
import math
import time
from collections.abc import Callable

from ...inputs.errors import InputError
from ...store.spool import Spool
from .live import HEARTBEAT_NAME, read_live
from .web import fetch, trust_in

log = logging.getLogger(__name__)
RETRY_S = 30.0


class Heartbeat:
    def __init__(self, url: str, every_s: float, spool: Spool, is_well: Callable[[], bool] | None = None) -> None:
        """A hub, which observes no room, gives `is_well`."""
        self._is_well = is_well or (lambda: read_live(spool).is_observing)
        self._url, self._every_s, self._spool = url, every_s, spool
        self._trust = trust_in(None, "the system's certificates")
        self._next_s = -math.inf

    def beat(self) -> None:
        """If one is due."""
        now_s = time.monotonic()
        if now_s < self._next_s or not self._is_well():
            return
        try:
            answer = fetch("GET", self._url, self._trust)
            error = None if answer.is_success else f"the receiver answered {answer.status_code}"
        except InputError as failure:
            error = str(failure)
        if error:
            log.warning("alerts: the heartbeat failed: %s", error)
        self._next_s = now_s + (min(RETRY_S, self._every_s) if error else self._every_s)
        self._spool.write(HEARTBEAT_NAME, {"error": error})
