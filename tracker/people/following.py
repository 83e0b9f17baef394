"""Follows everything in the foreground, and measures what is or may be a person."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..body.joint_model import load_model
from ..body.silhouette import MEAN_X, MEAN_Y, SEEN, TOP
from ..kernel import Depth, Doubles, Floats
from ..room.background import Background
from ..room.model import RoomModel
from ..room.sight import Sight
from ..settings import TrackerSettings
from ..tracks import Flag, Output, State, TrackPiece
from .already_there import SITTER_TOP_M, Cutter
from .association import ESTABLISHED_S, Claim, associate
from .belief import Search
from .classifier import PersonClassifier
from .dark_head import complete_head
from .envelope import FOREIGN_M2, IN_PLACE_SHARE, INSIDE_M2, MARGIN_M, MOVED_SHARE, Envelope, keep_disc
from .first_frame import SAME_PLACE_M, FirstFrame
from .judging import Judge, JudgementHook
from .plan_view import MAX_REGIONS, PlanView
from .reflections import Reflections
from .roster import THING_LOST_S, Roster
from .shapes import Measurer
from .target import BODY_M2, GLIMPSE_M2, LOST_S, UPRIGHT_M, Target

MIN_TARGET_M2, MIN_TARGET_SR = 0.015, 0.0012  # the second is a few dozen pixels, which noise on a far wall can fill
SCRAMBLED_S = 0.5
MOST_THINGS = 12  # more than this do not move at once in a home: the picture is scrambled, as by interference
MIN_BODY_TOP_M, HEAD_ABOVE_M = 0.5, 0.8
CRAWLER_M2, CRAWLER_RESTS_S = 0.15, 3.0
LEAP_M, LEFT_M, FAR_OFF_M, WHOLE_SHARE = 0.5, 0.15, 0.4, 0.85
ENVELOPE_EVERY_S = 1.0
SEAT_PROVEN_S = 20.0  # of sitting, which is longer than people kneel or crouch
EXPECTED_REACH_M = 0.7
NO_PLACES = np.zeros((0, 2))


@dataclass
class Means:
    """What following takes, under any camera pose."""

    settings: TrackerSettings
    classifier: PersonClassifier
    track_ids: Iterator[int]
    on_judgement: JudgementHook | None = None
    expected_m: tuple[float, float] | None = None  # someone is known to be here from the start
    expected_still: bool = False  # and never uncovers what is behind them
    is_exercise: bool = False  # in which a far forearm may be all that moves, too little for the pacer to see

    def __post_init__(self) -> None:
        self.joint_model = load_model(self.settings.joint_model)


def _is_enough(region: list[float]) -> bool:
    return region[3] > max(MIN_TARGET_M2, MIN_TARGET_SR * (region[0] ** 2 + region[1] ** 2))


class People:
    """The targets under one camera pose."""

    def __init__(
        self, means: Means, sight: Sight, background: Background, room: RoomModel, first_frame: FirstFrame
    ) -> None:
        rows, columns = sight.reads.shape
        self.plan = PlanView(rows * columns, means.settings.range_m)
        self._means, self._sight, self._background, self._room = means, sight, background, room
        self._first_frame, self._reflections = first_frame, Reflections(room, sight, background)
        self.roster = Roster(room, self._reflections, first_frame, means.settings, means.track_ids)
        self.measurer = Measurer(sight, background, means.joint_model)
        self.is_scrambled, self._scrambled_s = False, -math.inf
        self._body = self.measurer.body
        self._judge = Judge(means.classifier, means.on_judgement, self._body, self.plan, sight, background)

    def update(self, time_s: float, depth_mm: Depth, output: Output) -> None:
        """Take in one image, which the background has just compared."""
        background, sight, targets = self._background, self._sight, self.roster.targets
        found = self.plan.find_regions(
            depth_mm, background.foreground, background.row_counts, sight.rays, sight.height_m
        )
        if found >= MOST_THINGS and sum(map(_is_enough, self.plan.regions[:found].tolist())) >= MOST_THINGS:
            self._scrambled_s = time_s
        self.is_scrambled = time_s - self._scrambled_s < SCRAMBLED_S
        if self.is_scrambled:
            return self.roster.review(time_s, None, output)
        if not found and not targets:
            return
        regions, search = self.plan.regions[:found].tolist(), Search(sight, self._room, depth_mm)
        for target in targets:
            self._hold(target, regions, time_s, depth_mm)
        claims, free = associate(targets, regions, time_s)
        claims += [Claim(self.roster.add(time_s, regions[r]), [r], []) for r in free if _is_enough(regions[r])]
        places = [
            np.array([t.expected(time_s) for t in (claim.target, *claim.shared_with)])
            if claim.shared_with
            else NO_PLACES
            for claim in claims
        ]
        judged = [
            claim.target
            for claim, shared in zip(claims, places, strict=True)
            if self._follow(claim, regions[claim.regions[0]], shared, time_s, depth_mm)
        ]
        for target in judged:
            self._decide(target, search, time_s, depth_mm, output)
        self.roster.review(time_s, search, output)
        if unexplained := self._first_frame.next_to_explain(time_s, targets):
            self._look_back(unexplained, depth_mm, output)

    def find_already_there(self, image_mm: Depth, room: RoomModel | None) -> NDArray[np.bool_]:
        """The pixels of an image that seem to show people, with no background to tell them by."""
        spot_m = self._means.expected_m
        if spot_m and not self._means.expected_still:  # the room was learned without them; a search would add the chair
            return np.zeros(image_mm.shape, bool)
        cutter = Cutter(self.plan, self._body, self._sight, image_mm)
        found = cutter.people(room, lambda: self._judge.likeness(self.measurer.estimate(image_mm)))
        return found | cutter.around(*spot_m, EXPECTED_REACH_M) if spot_m else found

    def _is_expected(self, target: Target) -> bool:
        spot_m = self._means.expected_m
        return bool(spot_m and math.dist(spot_m, target.place) < EXPECTED_REACH_M and target.highest_m > SITTER_TOP_M)

    def keep_clear(self, time_s: float, kept_m: Floats) -> None:
        """Mark where nothing may fade into the background."""
        kept_m.fill(0)
        for target in self.roster.targets:
            if envelope := target.envelope:
                np.maximum(kept_m, envelope.heights_m, out=kept_m)
            if target.may_be_person(time_s) and not (envelope and target.top_m < envelope.top_m + MARGIN_M):
                keep_disc(kept_m, *target.place, target.reach_m(), target.top_m + 0.3)

    def _hold(self, person: Target, regions: list[list[float]], time_s: float, depth_mm: Depth) -> None:
        """Find a resting body again where it was, and cut it free of whatever has joined it."""
        envelope, was_apart, person.is_apart = person.envelope, person.is_apart, False
        if envelope is None or not regions:
            return
        if person.is_person and len(regions) > 1 and not person.posture.can_leave():
            near = [r for r in regions if r[3] > MIN_TARGET_M2 and math.dist(r[:2], person.place) < person.reach_m()]
            if len(near) > 1:
                envelope.join_parts(self.plan, regions)
        is_lost = person.is_person and person.is_lost(time_s)
        if not (is_lost or was_apart or any(region[3] > envelope.area_m2 + FOREIGN_M2 for region in regions)):
            return
        r, inside_m2, rest = envelope.overlap(self.plan)
        intruders = [
            other
            for other in self.roster.targets
            if other is not person
            and (other.is_person or time_s - other.born_s > ESTABLISHED_S)
            and other.area_m2 > FOREIGN_M2
            and time_s - other.seen_s < THING_LOST_S
            and math.dist(other.expected(time_s), rest[:2]) < 0.6
        ]
        has_leapt = rest[2] > envelope.top_m + LEAP_M and not is_lost  # as nobody does from one frame to the next
        is_there = envelope.is_filled(depth_mm, 0.25 if intruders else IN_PLACE_SHARE)
        if inside_m2 < INSIDE_M2 or not (is_there or (has_leapt and envelope.shares(depth_mm)[0] > 0.4)):
            return
        if is_lost:
            person.infer_until(time_s)
            person.seen_s = time_s - 0.1
        too_large = rest[2] > envelope.top_m + LEAP_M or regions[r][3] > 1.5 * max(person.largest_m2, 0.4)
        if rest[3] > FOREIGN_M2 and (intruders or too_large) and len(regions) < MAX_REGIONS:
            envelope.cut_out(self.plan, r, len(regions))
            regions[r], person.is_apart = rest, True
            regions.append([*person.place, envelope.top_m, inside_m2])

    def _follow(self, claim: Claim, region: list[float], places: Doubles, time_s: float, depth_mm: Depth) -> bool:
        """Measure one target. True if it was judged too."""
        target, body = claim.target, self._body
        if not target.is_person and not self._is_worth_measuring(target, region, time_s):
            target.likeness = 0.0
            target.correct(time_s, region)
            return False
        if not body.gather(self.plan, claim.regions, places):
            return False
        body.find_cuts(depth_mm, self._sight.field_of_view)
        if body.summary[TOP] > HEAD_ABOVE_M:
            complete_head(body, depth_mm, self._sight)
        if claim.shared_with:
            if body.summary[SEEN] < 0.05:
                return False
            region = [*body.summary[[MEAN_X, MEAN_Y, TOP, SEEN]].tolist()]
        if target.is_person and target.is_lost(time_s):
            target.infer_until(time_s)
        target.correct(time_s, region)

        if self._means.is_exercise and target.may_be_person(time_s):
            target.skeletons.hurry(time_s)
        target.posture.update(self.measurer.measure(target, time_s, depth_mm))
        point = target.points[target.count - 1]
        point["time_s"], point["state"] = time_s, target.posture.state
        if target.posture.is_wheeled:
            point["flags"] |= int(Flag.WHEELED)
        if claim.shared_with or self._touches_another(target):
            point["flags"] |= int(Flag.CROWDED)
        if not target.is_person:
            target.events += target.posture.floor.events(time_s, target.track_id, target.place, False)
        if not target.may_be_person(time_s):
            target.envelope = None
        elif not target.is_apart:
            self._wrap(target, bool(claim.shared_with), time_s, depth_mm)
        return self._judge.consider(target, time_s, depth_mm)

    def _is_worth_measuring(self, target: Target, region: list[float], time_s: float) -> bool:
        """Low things are passed over, unless they crawl, came down, were there at first or may be someone lost."""
        if region[2] >= MIN_BODY_TOP_M:
            return _is_enough(region) or (target.likeness > 0 and time_s - target.bodily_s < LOST_S)
        someone_missing = any(person.is_missing(time_s) for person in self.roster.people())
        was_there = target.born_s <= self._first_frame.start_s and target.may_be_person(time_s)
        if region[3] > CRAWLER_M2 and time_s - target.moved_s < CRAWLER_RESTS_S:
            return True
        return region[3] > GLIMPSE_M2 and (someone_missing or was_there or target.highest_m > UPRIGHT_M)

    def _wrap(self, target: Target, is_shared: bool, time_s: float, depth_mm: Depth) -> None:
        """Keep the envelope up to date. Being hidden in part is not moving."""
        envelope = target.envelope
        if envelope:
            in_place, moved = envelope.shares(depth_mm)
            # Before a window, or on coming toward the camera, someone leaves no place that is seen to be empty.
            is_whole = not is_shared and target.area_m2 > WHOLE_SHARE * envelope.area_m2
            away_m = math.dist((*target.place, target.top_m), (*envelope.place, envelope.top_m))
            has_left = away_m > LEFT_M and in_place < (IN_PLACE_SHARE if is_whole else MOVED_SHARE)
            # A wall that they stood close before passes for them, so a whole body that is far off has left anyway.
            if moved > MOVED_SHARE or has_left or (is_whole and away_m > FAR_OFF_M and target.is_travelling()):
                target.envelope, target.unsettled_s = None, time_s
            is_due = (is_whole or in_place > IN_PLACE_SHARE) and time_s - envelope.taken_s > ENVELOPE_EVERY_S
        else:
            is_due = time_s - target.unsettled_s > ENVELOPE_EVERY_S / 3
        if is_due and not is_shared and not target.posture.moving:
            target.envelope = Envelope(self._body, target.place, depth_mm, self.plan.cells, time_s)

    def _decide(self, target: Target, search: Search, time_s: float, depth_mm: Depth, output: Output) -> None:
        """Whether a target that has just been judged is a person, and what a person shows of the room."""
        roster = self.roster
        if target not in roster.targets:
            return
        # An image is often whole in the picture, and so judged a person, before the one whom it shows.
        sources = [
            each for each in roster.targets if each.is_person or (each.posture.moving and each.top_m > UPRIGHT_M)
        ]
        suspect = target.highest_m > MIN_BODY_TOP_M and self._reflections.may_be_image(target, sources, time_s)
        target.may_be_image = suspect
        is_image = self._reflections.is_image(target, roster.targets, depth_mm, time_s)
        if is_image or (target.is_held_back() and self._reflections.is_likely_image(target)):
            target.discredit()
            if target.is_person and suspect:
                if target.is_held_back():
                    target.forget_before(math.inf)
                roster.end(target, time_s, output)
        elif target.is_person:
            posture = target.posture
            if posture.state == State.ACTIVE and target.top_m > max(UPRIGHT_M, target.highest_m - 0.2):
                self._room.note_walker(*target.place)
            elif posture.state == State.SEATED and time_s - posture.since_s > SEAT_PROVEN_S:
                self._room.note_seat(*target.place)
        elif roster.may_be_limb(target, time_s):
            return
        elif (target.acts_like_person() and not suspect) or (self._is_expected(target) and not roster.people()):
            roster.identify(target, search, time_s)
        else:
            roster.recognise(target, time_s)

    def _look_back(self, target: Target, depth_mm: Depth, output: Output) -> None:
        """If the first image shows a person where this one appeared, they have been there all along."""
        first, sight, means = self._first_frame, self._sight, self._means
        gone = first.gone(depth_mm, self._background.image_mm())
        found = self.plan.find_regions(
            first.image_mm, gone, gone.sum(axis=1, dtype=np.int32), sight.rays, sight.height_m
        )
        for r, region in enumerate(self.plan.regions[:found].tolist()):
            near = math.dist(region[:2], target.first_place[:2]) < SAME_PLACE_M and region[3] > BODY_M2
            if not (near and self._body.gather(self.plan, [r], NO_PLACES)):
                continue
            if self._judge.likeness(self.measurer.estimate(first.image_mm)) > 0.5:
                sitter = Target(next(means.track_ids), first.start_s, region, means.settings)
                self._body.find_cuts(first.image_mm, sight.field_of_view)
                sitter.posture.update(self.measurer.measure(sitter, first.start_s, first.image_mm))
                sitter.points["state"] = sitter.posture.state
                points = first.explain(target, sitter.take_points(), self._body.pixels())
                if len(points):
                    output.pieces.append(TrackPiece(sitter.track_id, points, True, leads_into=target.track_id))
                return

    def _touches_another(self, target: Target) -> bool:
        return any(
            other.is_person
            and other is not target
            and target.seen_s - other.seen_s < THING_LOST_S
            and math.hypot(other.x_m - target.x_m, other.y_m - target.y_m) < 0.5
            for other in self.roster.targets
        )
