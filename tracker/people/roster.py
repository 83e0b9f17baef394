"""Who is in the room, seen or not: how each person's track begins, goes on while they are hidden, and ends."""

import math
from collections.abc import Iterator

from ..room.model import RoomModel
from ..settings import TrackerSettings
from ..tracks import Flag, Output, State, TrackPiece
from .belief import BELIEVED_S, PASSING_S, Belief, Search, Whereabouts
from .first_frame import SAME_PLACE_M, FirstFrame
from .reflections import Reflections
from .target import BODY_M2, LOST_S, UPRIGHT_M, Target

THING_LOST_S = 0.5
SEARCH_AFTER_S = 0.25
INFERRED_LAG_S = 2.0  # points are inferred this late, so that they need not displace those of someone who reappears
RETURN_M, RETURN_MPS, FARTHEST_RETURN_M = 1.3, 1.2, 3.5
RISING_BELOW_M = 1.4  # who comes up from a hiding place is first seen lower than this
STAYED_S = 0.7
WALKED_IN_M, HEAD_LEFT_M = 0.15, 0.12
ONE_PLACE_M, DOUBLED_S = 0.25, 2.0
ARM_M, LARGEST_BODY_M2 = 0.65, 0.65


class Roster:
    """`targets` holds things too, since any of them may prove to be a person."""

    def __init__(
        self,
        room: RoomModel,
        reflections: Reflections,
        first_frame: FirstFrame,
        settings: TrackerSettings,
        track_ids: Iterator[int],
    ) -> None:
        self.targets: list[Target] = []
        self._room, self._reflections, self._first_frame = room, reflections, first_frame
        self._settings, self._track_ids = settings, track_ids
        self._unplaced: set[Target] = set()  # believed in, in axes that could not be related to these
        self._searched_s = -math.inf

    def people(self) -> list[Target]:
        return [target for target in self.targets if target.is_person]

    def add(self, time_s: float, region: list[float]) -> Target:
        self.targets.append(Target(next(self._track_ids), time_s, region, self._settings))
        return self.targets[-1]

    def adopt(self, belief: Belief, time_s: float, is_placed: bool) -> None:
        """Go on believing in someone from before a restart or a move of the camera."""
        state = State(belief.state)
        if belief.unseen_for_s > BELIEVED_S[state] or not (is_placed or state == State.ON_FLOOR):
            return
        person = self.add(time_s, [belief.x_m, belief.y_m, belief.top_m, 0.3])
        person.seen_s = person.bodily_s = time_s - max(belief.unseen_for_s, 1.01 * LOST_S)
        person.highest_m = max(belief.top_m, UPRIGHT_M)
        person.is_person, person.is_adopted, person.since_s = True, True, time_s
        person.posture.enter(state, time_s, -math.inf)
        if belief.down_for_s is not None:
            person.posture.floor.since_s = time_s - belief.down_for_s
            person.posture.floor.lie_reported = belief.lie_reported
        point = person.points[person.next_index()]
        point["time_s"], point["state"], point["flags"] = time_s, state, Flag.INFERRED
        point["centre_x_m"], point["centre_y_m"] = person.place
        point["centre_z_m"], point["top_z_m"] = belief.top_m / 2, belief.top_m
        if not is_placed:
            self._unplaced.add(person)

    def identify(self, target: Target, search: Search, time_s: float) -> None:
        """Make a target a person: someone who was out of sight if it can be, or else a newcomer."""
        target.become_person(time_s)
        lost = [person for person in self.people() if self._can_be(target, person, search, time_s)]
        if lost:
            self._merge(target, min(lost, key=lambda person: math.dist(person.place, target.first_place[:2])))
        elif seat := next((other for other in self.targets if self._was_seat(other, target)), None):
            target.begin_with(seat)
        elif self._first_frame.start_s + 0.2 < target.born_s and self._walked_in(target):
            self._room.note_passage(*target.first_place[:2])

    def may_be_limb(self, target: Target, time_s: float) -> bool:
        """A raised arm is a second summit, and takes half of the body with it. The two then add up to one person."""
        return target.top_m > UPRIGHT_M and any(
            person.seen_s == time_s
            and person.top_m > UPRIGHT_M
            and math.dist(person.place, target.place) < ARM_M
            and person.area_m2 + target.area_m2 < LARGEST_BODY_M2
            for person in self.people()
        )

    def _was_seat(self, thing: Target, person: Target) -> bool:
        """Whether this is a chair that was followed from the first image, with them in it, until their head left it."""
        was_there = not thing.is_person and thing.born_s <= self._first_frame.start_s < person.born_s
        is_near = math.dist(thing.first_place[:2], person.first_place[:2]) < SAME_PLACE_M
        return was_there and is_near and thing.top_m < thing.first_place[2] - HEAD_LEFT_M

    @staticmethod
    def _walked_in(target: Target) -> bool:
        return target.top_m > RISING_BELOW_M and math.dist(target.place, target.first_place[:2]) > WALKED_IN_M

    def _can_be(self, target: Target, person: Target, search: Search, time_s: float) -> bool:
        if person is target or time_s - person.bodily_s < SEARCH_AFTER_S or person.bodily_s > target.since_s + LOST_S:
            return False
        if person in self._unplaced:
            return target.first_place[2] < RISING_BELOW_M
        distance_m = math.dist(person.place, target.first_place[:2])
        if person.posture.can_leave() or person.missed_s < math.inf:
            return distance_m < min(RETURN_M + RETURN_MPS * max(target.since_s - person.seen_s, 0), FARTHEST_RETURN_M)
        came_up = target.first_place[2] < max(RISING_BELOW_M, person.top_m + 0.2)
        from_nowhere = not search.is_at_edge(*target.first_place[:2])
        if distance_m < RETURN_M:
            return came_up or from_nowhere or person.is_adopted
        return came_up and from_nowhere and distance_m < FARTHEST_RETURN_M

    def recognise(self, target: Target, time_s: float) -> None:
        """A body that lies or sits where someone was lost is them, without having to move."""
        if target.area_m2 < BODY_M2 or time_s - target.born_s < STAYED_S or target.posture.moving:
            return
        for person in self.people():
            unexplained = person.missed_s < math.inf or person.is_adopted or target.likeness > 0.4
            # Whoever has got up moves, and so is identified. What is tall and still is a plant or a coat.
            fits = person.is_adopted or target.top_m < min(max(person.top_m + 0.4, 1.0), RISING_BELOW_M)
            fits = fits and person.may_return_as([*target.place, target.top_m])
            if person.is_missing(time_s) and unexplained and fits and person.bodily_s < target.born_s + LOST_S:
                upright = person.posture.can_leave()
                reach_m = min(RETURN_M + upright * RETURN_MPS * (target.born_s - person.seen_s), 2 * RETURN_M)
                if max(math.dist(person.place, place) for place in (target.place, target.first_place[:2])) < reach_m:
                    return self._merge(target, person)

    def _merge(self, target: Target, lost: Target) -> None:
        target.take_over(lost)
        self._remove(lost)

    def review(self, time_s: float, search: Search | None, output: Output) -> None:
        """Think about everyone who was not seen in this frame. `search` is None while the camera shows nothing."""
        is_due = time_s - self._searched_s >= SEARCH_AFTER_S
        self._searched_s = time_s if is_due else self._searched_s
        for target in list(self.targets):
            unseen_s = time_s - target.seen_s
            if not target.is_person:
                if search and (unseen_s > THING_LOST_S or (not target.likeness and target.is_missing(time_s))):
                    self._remove(target)
                continue
            if is_due and unseen_s >= SEARCH_AFTER_S:
                self._reconsider(target, time_s, search)
            elif is_due and self._is_double(target, time_s):
                self.end(target, time_s, output)
                continue
            output.events += target.events
            target.events = []
            output.events += target.posture.floor.events(
                time_s, target.track_id, target.place, target.is_hidden(time_s)
            )
            if time_s > target.ends_s or (not unseen_s and target.is_lifeless(time_s)):
                if search and target.posture.moving and target.missed_s == math.inf and unseen_s:
                    self._room.note_passage(*target.expected(target.seen_s + SEARCH_AFTER_S))
                self.end(target, time_s, output)

    def _is_double(self, person: Target, time_s: float) -> bool:
        """Whether an older track follows the same body. Two bodies cannot stay in one place."""
        shares_place = any(
            other.since_s < person.since_s
            and other.seen_s == time_s
            and math.dist((*other.place, other.top_m / 2), (*person.place, person.top_m / 2)) < ONE_PLACE_M
            for other in self.people()
        )
        person.doubled_s = min(person.doubled_s, time_s) if shares_place else math.inf
        return time_s - person.doubled_s > DOUBLED_S

    def _reconsider(self, person: Target, time_s: float, search: Search | None) -> None:
        posture = person.posture
        if search and person not in self._unplaced:
            whereabouts = search.whereabouts(person, time_s)
        elif person.searched and not person.is_believed:
            return
        else:
            whereabouts = Whereabouts.PASSING if posture.can_leave() and posture.moving else Whereabouts.HIDDEN
        if person.is_believed and whereabouts != Whereabouts.HIDDEN:
            person.infer_until(time_s - SEARCH_AFTER_S)
        person.is_believed, person.has_left = whereabouts == Whereabouts.HIDDEN, whereabouts == Whereabouts.LEFT
        person.missed_s = min(person.missed_s, time_s) if whereabouts == Whereabouts.NOWHERE else math.inf
        believed_s = BELIEVED_S[posture.state]
        if posture.state == State.ON_FLOOR:
            believed_s = max(believed_s * (person not in self._unplaced), 2 * self._settings.long_lie_s)
        person.ends_s = {
            Whereabouts.HIDDEN: person.seen_s + believed_s,
            Whereabouts.PASSING: person.seen_s + max(PASSING_S, self._settings.hidden_s),
            Whereabouts.LEFT: person.seen_s + self._settings.hidden_s,
            Whereabouts.NOWHERE: person.missed_s + self._settings.hidden_s,
        }[whereabouts]
        if person.is_believed:
            person.infer_until(time_s - INFERRED_LAG_S)

    def hand_over(self, output: Output) -> None:
        ready = (person for person in self.people() if person.count and not person.is_held_back())
        output.pieces += [TrackPiece(person.track_id, person.take_points(), False) for person in ready]

    def end(self, target: Target, time_s: float, output: Output) -> None:
        self._remove(target)
        if target.is_person:
            if target.is_believed:
                target.infer_until(time_s, inclusive=True)
            self._first_frame.note_end(target)
            output.pieces.append(TrackPiece(target.track_id, target.take_points(), True))

    def _remove(self, target: Target) -> None:
        self.targets.remove(target)
        self._unplaced.discard(target)
        self._reflections.forget(target)
