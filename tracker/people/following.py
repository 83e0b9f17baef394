"""Follows everything in the foreground, and measures what is or may be a person."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..body.joint_model import load_model
from ..body.measures import BodyMeter
from ..body.silhouette import BOTTOM, CUT_ABOVE, CUT_HEAD, MEAN_X, MEAN_Y, MEAN_Z, SEEN, TOP, Silhouette
from ..body.skeleton import SkeletonEstimator
from ..kernel import Depth, Doubles, Floats
from ..room.background import Background
from ..room.model import RoomModel
from ..room.sight import CLEAR, HIDDEN, Sight
from ..settings import TrackerSettings
from ..tracks import Flag, Output, State, TrackPiece
from .already_there import Cutter
from .association import ESTABLISHED_S, Claim, associate
from .belief import Search
from .breathing import Breathing
from .classifier import PersonClassifier
from .dark_head import complete_head
from .envelope import FOREIGN_M2, IN_PLACE_SHARE, INSIDE_M2, MOVED_SHARE, Envelope, keep_disc
from .first_frame import SAME_PLACE_M, FirstFrame
from .ground import Ground
from .plan_view import MAX_REGIONS, PlanView
from .reflections import Reflections
from .roster import THING_LOST_S, Roster
from .states import Shape
from .target import GLIMPSE_M2, PATIENCE_S, STILL_LIKENESS, Target

MIN_TARGET_M2 = 0.015
MIN_BODY_TOP_M = 0.5
MIN_SITTER_M2 = 0.1
JUDGE_EVERY_S = {False: 0.06, True: 0.5}  # by whether it is a person, or keeps still
MOVING_SHARE = 0.2
LOOK_BACK_S = 4.0  # what did not look like a person for longer than this was not this person
ENVELOPE_EVERY_S = 1.0
FIDGETS_S, FIDGETS_WITHIN_M = 20.0, 0.7  # a thing that moves for this long and gets nowhere moves by itself
UPRIGHT_M, HEAD_ABOVE_M = 1.3, 0.8
SPECK_M2 = 0.03
NO_PLACES = np.zeros((0, 2))

JudgementHook = Callable[[float, Target, Floats], None]  # told of each judgement: time, target and features


@dataclass
class Means:
    """What following takes, under any camera pose."""

    settings: TrackerSettings
    classifier: PersonClassifier
    track_ids: Iterator[int]
    on_judgement: JudgementHook | None = None

    def __post_init__(self) -> None:
        self.joint_model = load_model(self.settings.joint_model)


class People:
    """The targets under one camera pose."""

    def __init__(
        self, means: Means, sight: Sight, background: Background, room: RoomModel, first_frame: FirstFrame
    ) -> None:
        rows, columns = sight.reads.shape
        self.plan = PlanView(rows * columns, means.settings.range_m)
        self._means, self._sight, self._background, self._room = means, sight, background, room
        self._first_frame, self._reflections = first_frame, Reflections(room, sight)
        self.roster = Roster(room, self._reflections, first_frame, means.settings, means.track_ids)
        self._body, self._meter = Silhouette(rows, columns), BodyMeter(rows * columns)
        self._estimator = SkeletonEstimator(means.joint_model, sight.rays, sight.height_m)

    def update(self, time_s: float, depth_mm: Depth, output: Output) -> None:
        """Take in one image, which the background has just compared."""
        background, sight, targets = self._background, self._sight, self.roster.targets
        found = self.plan.find_regions(
            depth_mm, background.foreground, background.row_counts, sight.rays, sight.height_m
        )
        if not found and not targets:
            return
        regions, search = self.plan.regions[:found].tolist(), Search(sight, self._room, depth_mm)
        for target in targets:
            self._hold(target, regions, time_s, depth_mm)
        claims, free = associate(targets, regions, time_s)
        claims += [Claim(self.roster.add(time_s, regions[r]), [r], []) for r in free if regions[r][3] > MIN_TARGET_M2]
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
        if target := self._first_frame.next_to_explain(time_s, targets):
            self._look_back(target, depth_mm, output)

    def find_already_there(self, image_mm: Depth, room: RoomModel | None) -> NDArray[np.bool_]:
        """The pixels of an image that seem to show people, with no background to tell them by."""
        cutter = Cutter(self.plan, self._body, self._sight, image_mm)
        return cutter.people(
            room, lambda: self._means.classifier.probability(self._body) * (self._body.summary[TOP] > 0.85)
        )

    def keep_clear(self, time_s: float, kept_m: Floats) -> None:
        """Mark where nothing may fade into the background."""
        kept_m.fill(0)
        for target in self.roster.targets:
            if target.envelope:
                np.maximum(kept_m, target.envelope.heights_m, out=kept_m)
            elif target.may_be_person(time_s):
                keep_disc(kept_m, *target.place, target.reach_m(), target.top_m + 0.3)

    def _hold(self, person: Target, regions: list[list[float]], time_s: float, depth_mm: Depth) -> None:
        """Find a resting body again where it was, and cut it free of whatever has joined it."""
        envelope, was_apart, person.is_apart = person.envelope, person.is_apart, False
        if envelope is None or not regions:
            return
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
        if inside_m2 < INSIDE_M2 or not envelope.is_filled(depth_mm, 0.25 if intruders else IN_PLACE_SHARE):
            return
        if is_lost:
            person.infer_until(time_s)
            person.seen_s = time_s - 0.1
        too_large = rest[2] > envelope.top_m + 0.5 or regions[r][3] > 1.5 * max(person.largest_m2, 0.4)
        if rest[3] > FOREIGN_M2 and (intruders or too_large) and len(regions) < MAX_REGIONS:
            envelope.cut_out(self.plan, r, len(regions))
            regions[r], person.is_apart = rest, True
            regions.append([*person.place, envelope.top_m, inside_m2])

    def _follow(self, claim: Claim, region: list[float], places: Doubles, time_s: float, depth_mm: Depth) -> bool:
        """Measure one target. True if it was judged too."""
        target, body = claim.target, self._body
        if region[2] < MIN_BODY_TOP_M and not target.is_person and not self._may_be_lying(target, region, time_s):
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

        is_judged = time_s - target.judged_s >= JUDGE_EVERY_S[target.is_person or time_s - target.moved_s > 1]
        if is_judged:
            self._judge(target, time_s, depth_mm)
        target.posture.update(self._measure(target, time_s, depth_mm))
        point = target.points[target.count - 1]
        point["time_s"], point["state"] = time_s, target.posture.state
        if claim.shared_with or self._touches_another(target):
            point["flags"] |= int(Flag.CROWDED)
        if not target.is_person:
            target.events += target.posture.floor.events(time_s, target.track_id, target.place, False)
            self._listen(target, time_s, depth_mm)
        if not target.may_be_person(time_s):
            target.envelope = None
        elif not target.is_apart:
            self._wrap(target, bool(claim.shared_with), time_s, depth_mm)
        return is_judged

    def _may_be_lying(self, target: Target, region: list[float], time_s: float) -> bool:
        """Low things are passed over, unless one has come down from a height or someone is missing."""
        someone_missing = any(person.is_lost(time_s) for person in self.roster.people())
        return region[3] > GLIMPSE_M2 and (someone_missing or target.highest_m > UPRIGHT_M)

    def _listen(self, target: Target, time_s: float, depth_mm: Depth) -> None:
        """Look for breathing in what is like a person and keeps still."""
        if target.posture.moving or target.likeness < STILL_LIKENESS or target.area_m2 < MIN_SITTER_M2:
            target.breathing = None
        else:
            target.breathing = target.breathing or Breathing(self._body, depth_mm, self._background.foreground)
            target.breathing.add(time_s, depth_mm)

    def _wrap(self, target: Target, is_shared: bool, time_s: float, depth_mm: Depth) -> None:
        """Keep the envelope up to date. Being hidden in part is not moving."""
        envelope = target.envelope
        if envelope:
            in_place, moved = envelope.shares(depth_mm)
            if moved > MOVED_SHARE:
                target.envelope, target.unsettled_s = None, time_s
            is_due = in_place > IN_PLACE_SHARE and time_s - envelope.taken_s > ENVELOPE_EVERY_S
        else:
            is_due = time_s - target.unsettled_s > ENVELOPE_EVERY_S / 3
        if is_due and not is_shared and not target.posture.moving:
            target.envelope = Envelope(self._body, depth_mm, self.plan.cells, time_s)

    def _judge(self, target: Target, time_s: float, depth_mm: Depth) -> None:
        body, classifier = self._body, self._means.classifier
        moving = body.moving_share(depth_mm, self._background.settled_mm) > MOVING_SHARE
        moving &= target.envelope is None or time_s - target.unsettled_s < ENVELOPE_EVERY_S  # and not merely uncovered
        probability = classifier.probability(body)
        if self._means.on_judgement:
            self._means.on_judgement(time_s, target, classifier.features[0])
        if target.is_person:
            return target.judge(time_s, probability, moving)
        hangs = self._hangs(depth_mm)
        target.judge(time_s, 0.0 if hangs else probability, moving)
        stays = math.dist(target.place, target.first_place[:2]) < FIDGETS_WITHIN_M
        fidgets = time_s - target.born_s > FIDGETS_S and target.likeness < 0.15 and not target.shows_head()
        if moving and stays and (hangs or fidgets) and time_s - target.stirred_s > 0.5:
            target.stirred_s = time_s
            self.plan.stir(body.cloud[:3, : body.count : 4].T.astype(float))
        hopeful = target.may_be_person(time_s) or target.shows_head()
        target.forget_before(time_s - (PATIENCE_S if hopeful else LOOK_BACK_S))

    def _hangs(self, depth_mm: Depth) -> bool:
        """Whether there is empty space where a person's hips would be."""
        x_m, y_m, top_m = self._body.summary[[MEAN_X, MEAN_Y, TOP]].tolist()
        if top_m < UPRIGHT_M:
            return False
        share = 0.09 / max(math.hypot(x_m, y_m), 0.1)  # to each side of a lamp's pole, and behind the near surface
        probes_m = [
            (x_m + share * (x_m + side * y_m), y_m + share * (y_m - side * x_m), top_m - below_m)
            for side in (-1, 1)
            for below_m in (0.6, 0.8)
        ]
        return bool((self._sight.look(np.array(probes_m), depth_mm) == CLEAR).all())

    def _decide(self, target: Target, search: Search, time_s: float, depth_mm: Depth, output: Output) -> None:
        """Whether a target that has just been judged is a person, and what a person shows of the room."""
        roster = self.roster
        if target not in roster.targets:
            return
        suspect = target.highest_m > MIN_BODY_TOP_M and self._reflections.may_be_image(target, roster.people(), time_s)
        if self._reflections.is_image(target, roster.targets, depth_mm, time_s):
            if target.is_person and suspect:
                roster.end(target, time_s, output)
        elif target.is_person:
            posture = target.posture
            if posture.state == State.ACTIVE and target.top_m > max(UPRIGHT_M, target.highest_m - 0.2):
                self._room.note_walker(*target.place)
            elif posture.state == State.SEATED and time_s - posture.since_s > PATIENCE_S:
                self._room.note_seat(*target.place)
        elif target.acts_like_person() and not suspect:
            roster.identify(target, search, time_s)
        else:
            roster.recognise(target, time_s)

    def _measure(self, target: Target, time_s: float, depth_mm: Depth) -> Shape:
        """Add the gathered body to the target's points."""
        body, index = self._body, target.next_index()
        self._meter.measure(body, self._sight.height_m, self._background.surface_m, target.points, index)
        if target.may_be_person(time_s):
            target.skeletons.update(self._estimator, time_s, body, depth_mm, target.points[index : index + 1])
        point, summary = target.points[index], body.summary.tolist()
        return Shape(
            time_s,
            float(point["centre_x_m"]),
            float(point["centre_y_m"]),
            summary[TOP],
            summary[MEAN_Z],
            float(point["centre_z_m"]),
            float(point["support_z_m"]),
            float(point["bottom_z_m"]),
            float(point["length_m"]),
            summary[SEEN],
            Ground.under(body, self._background.surface_m),
            self._may_be_taller(target, summary[TOP], summary[SEEN], time_s, depth_mm),
        )

    def _may_be_taller(self, target: Target, top_m: float, seen_m2: float, time_s: float, depth_mm: Depth) -> bool:
        """Whether the rest of someone upright could be out of sight, as when only a leg is still in a doorway."""
        cut_m = self._body.cut_m
        if seen_m2 < SPECK_M2:  # only what shows above a sofa's back is known to be the top
            x_m, y_m, bottom_m = self._body.summary[[MEAN_X, MEAN_Y, BOTTOM]].tolist()
            if self._sight.look(np.array([[x_m, y_m, bottom_m - 0.15]]), depth_mm)[0] != HIDDEN:
                return True
        if top_m > UPRIGHT_M:
            return bool(cut_m[CUT_ABOVE] > 0.08)
        is_part = seen_m2 < 2 * GLIMPSE_M2 or cut_m[CUT_HEAD] > 0.08
        places = (target.place, target.ahead(0.35))[: 1 + target.posture.moving]
        return is_part and any(
            self._sight.ceiling_m(*place, top_m + 0.1, depth_mm) > max(top_m + 0.4, UPRIGHT_M) for place in places
        )

    def _look_back(self, target: Target, depth_mm: Depth, output: Output) -> None:
        """If the first image shows a person where this one appeared, they have been there all along."""
        first, sight, means = self._first_frame, self._sight, self._means
        gone = first.gone(depth_mm, self._background.image_mm())
        found = self.plan.find_regions(
            first.image_mm, gone, gone.sum(axis=1, dtype=np.int32), sight.rays, sight.height_m
        )
        for r, region in enumerate(self.plan.regions[:found].tolist()):
            near = math.dist(region[:2], target.first_place[:2]) < SAME_PLACE_M and region[3] > MIN_SITTER_M2
            if near and self._body.gather(self.plan, [r], NO_PLACES) and means.classifier.probability(self._body) > 0.5:
                sitter = Target(next(means.track_ids), first.start_s, region, means.settings)
                self._body.find_cuts(first.image_mm, sight.field_of_view)
                shape = self._measure(sitter, 0.0, first.image_mm)
                sitter.points["state"] = sitter.posture.at_rest(shape)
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
