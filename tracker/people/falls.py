"""Falls and long lies: how someone came to be on the floor, and how long they have been there."""

import itertools
from collections import deque

from ..settings import TrackerSettings
from ..tracks import Event, Fall, LongLie

FALL_FROM_M, FALL_TO_M = 1.1, 0.68  # the top of the head, from slumped in a chair to lower than sitting on the floor
DROP_M, DROP_MPS = 0.6, 1.5  # landing seated; young adults crouch and sit at up to 1.1 m/s over this distance
UNSEEN_DROP_S, UNSEEN_DROP_MPS = 0.28, 1.5  # of the part of a descent that is seen before something hides it
BRISK_MPS, CROUCH_S = 1.0, 6.0  # the young crouch this fast too, but come up again
JUMP_M, JUMP_MPS = 0.4, 8.0  # faster than free fall: the track has slipped, and nobody has dropped
HISTORY_S = 5.0
VERDICT_S = 1.5  # the head can be the last to land, so the verdict stays open for a moment
SINKING_M, SINKING_WITHIN_S = 0.16, 3.0


class FloorStay:
    """`since_s` is None while the person is not on the floor."""

    def __init__(self, settings: TrackerSettings) -> None:
        self.since_s: float | None = None
        self.lie_reported = False
        self._settings = settings
        self._tops: deque[tuple[float, float]] = deque()  # times and heights at which the top of the body was seen
        self._open_until_s = 0.0
        self._brisk_s: float | None = None  # when they went out of sight, if that may have been a fall

    def note_top(self, time_s: float, top_m: float) -> None:
        if self._tops and self._tops[-1][1] - top_m > max(JUMP_M, JUMP_MPS * (time_s - self._tops[-1][0])):
            self._tops.clear()
        self._tops.append((time_s, top_m))
        while time_s - self._tops[0][0] > HISTORY_S:
            self._tops.popleft()

    def last_top_m(self) -> float | None:
        return self._tops[-1][1] if self._tops else None

    def was_sinking(self, seen_s: float) -> bool:
        """Whether the body had come down just before it was last seen."""
        tops_m = [top_m for time_s, top_m in self._tops if seen_s - time_s < SINKING_WITHIN_S]
        if len(tops_m) < 3:
            return False
        high_m = sorted(tops_m)[-2]
        return high_m - tops_m[-1] > SINKING_M and high_m - tops_m[-2] > SINKING_M / 2

    def was_dropping(self, at_mps: float = UNSEEN_DROP_MPS) -> bool:
        """Whether it was coming down this fast when it was last seen."""
        last = [(time_s, top_m) for time_s, top_m in self._tops if self._tops[-1][0] - time_s < 1.2]
        return self._drop_s(last, UNSEEN_DROP_S * at_mps, at_mps, FALL_FROM_M + 0.2) is not None

    def begin(self, since_s: float, time_s: float) -> None:
        if self.since_s is None:
            self.since_s, self._open_until_s = since_s, time_s + VERDICT_S

    def end(self) -> None:
        self.since_s, self.lie_reported, self._brisk_s = None, False, None

    def events(self, time_s: float, track_id: int, place: tuple[float, float], hidden: bool) -> list[Event]:
        if self.since_s is None:
            return []
        events: list[Event] = []
        if time_s <= self._open_until_s:
            landing_s = self._landing_s()
            if landing_s is None and hidden and self.was_dropping():
                landing_s = self._tops[-1][0]
            if landing_s is not None:
                self._open_until_s, self._brisk_s = 0.0, None
                events.append(Fall(landing_s, track_id, *place))
            elif hidden and self._brisk_s is None and self.was_dropping(BRISK_MPS):
                self._brisk_s = self._tops[-1][0]
        elif self._brisk_s is not None and time_s - self._brisk_s > CROUCH_S:
            events.append(Fall(self._brisk_s, track_id, *place))
            self._brisk_s = None
        if not self.lie_reported and time_s - self.since_s >= self._settings.long_lie_s:
            self.lie_reported = True
            events.append(LongLie(time_s, track_id, self.since_s))
        return events

    def _landing_s(self) -> float | None:
        """When the body landed, if it came down fast. Those who lie down on purpose pause on their knees or seat."""
        tops = list(self._tops)
        high = [i for i, (_, top_m) in enumerate(tops) if top_m > FALL_FROM_M]
        if not high:
            return None
        left_s = tops[high[-1]][0]
        for time_s, top_m in tops[high[-1] :]:
            if top_m < FALL_TO_M and time_s - left_s <= self._settings.fall_within_s:
                return time_s
        return self._drop_s([top for top in tops if abs(top[0] - left_s) < 0.8], DROP_M, DROP_MPS, 1.0)

    @staticmethod
    def _drop_s(tops: list[tuple[float, float]], by_m: float, at_mps: float, to_m: float) -> float | None:
        for (first_s, first_m), (second_s, second_m) in itertools.combinations(tops, 2):
            if first_m - second_m > max(by_m, at_mps * (second_s - first_s)) and second_m < to_m:
                return second_s
        return None
