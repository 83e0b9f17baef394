"""When to register the view: quickly while it changes, and from every start once it is at rest."""

import math
from collections import deque

import numpy as np

from ..kernel import Doubles
from .landmarks import changed_shares
from .registration import Registration, Verdict, size_of

REGISTER_EVERY_S = (0.3, 2.0)  # at first, and after many that found no move, as in a room with billowing curtains
WIDELY_EVERY = 16  # times as seldom, while no move is suspected
AGAIN_S = 10.0  # for a view that is unchanged and unexplained
REST_S = 0.8
REST_SHARE, CHANGED_SHARE, QUIET_SHARE = 0.12, 0.15, 0.015  # of the cells
STOPPED_DEG, STOPPED_M = 0.4, 0.05


class MotionCheck:
    """`registration` is the last one of a view that differs from the landmarks, and None while it does not."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, Doubles]] = deque()
        self._registered = np.zeros(0)
        self._registered_s = self._widely_s = -math.inf
        self.clear()

    def clear(self) -> None:
        self.registration: Registration | None = None
        self.has_stopped = False  # the last two registrations, a while apart, agree
        self.has_looked_widely = self._was_wide = False
        self._every_s = REGISTER_EVERY_S[0]

    @property
    def verdict(self) -> Verdict:
        return self.registration.verdict if self.registration else Verdict.STILL

    @property
    def is_quiet(self) -> bool:
        """Whether nobody and nothing moves."""
        return changed_shares(self._recent[0][1], self._recent[-1][1])[0] <= QUIET_SHARE

    @property
    def is_at_rest(self) -> bool:
        """Whether the camera keeps still, whoever moves before it."""
        (first_s, first), (last_s, last) = self._recent[0], self._recent[-1]
        changed, turned = changed_shares(first, last)
        return last_s - first_s >= REST_S and turned < REST_SHARE and changed < 0.5

    def see(self, time_s: float, inverse: Doubles) -> None:
        self._recent.append((time_s, inverse))
        while len(self._recent) > 2 and time_s - self._recent[1][0] >= REST_S:
            self._recent.popleft()

    def what_is_due(self, *, cannot_wait: bool) -> tuple[bool, bool]:
        """Whether to register the last view, and whether widely. That waits for rest unless it `cannot_wait`."""
        time_s, inverse = self._recent[-1]
        if self.registration and time_s - self._registered_s < self._every_s:
            return False, False
        is_new = self.registration is None or changed_shares(self._registered, inverse)[0] > CHANGED_SHARE
        is_still, since_s = self.verdict == Verdict.STILL, time_s - self._widely_s
        is_open = is_new or not self._was_wide or self.verdict == Verdict.MOVED or (not is_still and since_s > AGAIN_S)
        pause_s = WIDELY_EVERY * self._every_s if is_still and not cannot_wait else REST_S
        widely = is_open and since_s > pause_s and (cannot_wait or self.is_at_rest)
        return is_new or widely, widely

    def note(self, registration: Registration, *, was_wide: bool) -> None:
        (time_s, inverse), last = self._recent[-1], self.registration
        self.has_stopped = False
        if last and last.verdict == registration.verdict and time_s - self._registered_s > REST_S / 2:
            turn_rad, shift_m = size_of(np.linalg.inv(last.transform) @ registration.transform)
            self.has_stopped = math.degrees(turn_rad) < STOPPED_DEG and shift_m < STOPPED_M
        self.registration, self._registered, self._registered_s, self._was_wide = (
            registration,
            inverse,
            time_s,
            was_wide,
        )
        if was_wide:
            self._widely_s, self.has_looked_widely = time_s, True
        is_still = registration.verdict == Verdict.STILL
        self._every_s = min(1.2 * self._every_s, REGISTER_EVERY_S[1]) if is_still else REGISTER_EVERY_S[0]
