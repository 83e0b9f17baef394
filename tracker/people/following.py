"""Follows everything in the foreground, and measures what is or may be a person."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..body.measures import BodyMeter
from ..body.silhouette import CUT_ABOVE, MEAN_X, MEAN_Y, MEAN_Z, SEEN, TOP, Silhouette
from ..kernel import Depth, Doubles, Floats
from ..room.background import Background
from ..settings import TrackerSettings
from ..tracks import Flag, Output, State, TrackPiece
from .association import Claim, associate
from .classifier import PersonClassifier
from .first_frame import SAME_PLACE_M, FirstFrame
from .plan_view import PlanView
from .states import Shape
from .target import PATIENCE_S, Target

MIN_TARGET_M2 = 0.015
MIN_BODY_TOP_M = 0.5
MIN_SITTER_M2 = 0.1
THING_LOST_S = 0.5
STILL_PATIENCE = 20  # times as long for someone last seen sitting or lying, who cannot have left unseen
JUDGE_EVERY_S = {False: 0.06, True: 0.5}  # by is_person
MOVING_SHARE = 0.2
LOOK_BACK_S = 4.0  # what did not look like a person for longer than this was not this person
NO_PLACES = np.zeros((0, 2))
NO_PEOPLE = np.zeros((0, 3))

JudgementHook = Callable[[float, Target, Floats], None]  # told of each judgement: time, target and features


class People:
    """The targets under one camera pose."""

    def __init__(
        self,
        rays: Floats,
        camera_height_m: float,
        settings: TrackerSettings,
        classifier: PersonClassifier,
        track_ids: Iterator[int],
        first_frame: FirstFrame,
    ) -> None:
        rows, columns = rays.shape[:2]
        self.targets: list[Target] = []
        self.on_judgement: JudgementHook | None = None
        self.plan = PlanView(rows * columns, settings.range_m)
        self._rays, self._camera_height_m, self._settings = rays, camera_height_m, settings
        self._classifier, self._track_ids, self._first_frame = classifier, track_ids, first_frame
        self._body, self._meter = Silhouette(rows, columns), BodyMeter(rows * columns)

    def update(self, time_s: float, depth_mm: Depth, background: Background, output: Output) -> None:
        """Take in one image, which `background` has just compared."""
        found = self.plan.find_regions(
            depth_mm, background.foreground, background.row_counts, self._rays, self._camera_height_m
        )
        if not found and not self.targets:
            return
        self._end_lost(time_s, output)
        regions = self.plan.regions[:found].tolist()
        claims, free = associate(self.targets, regions, time_s)
        for r in free:
            if regions[r][3] > MIN_TARGET_M2:
                self.targets.append(Target(next(self._track_ids), time_s, regions[r], self._settings))
                claims.append(Claim(self.targets[-1], [r], []))
        places = [
            np.array([t.expected(time_s) for t in (claim.target, *claim.shared_with)])
            if claim.shared_with
            else NO_PLACES
            for claim in claims
        ]
        for claim, shared in zip(claims, places, strict=True):
            self._follow(claim, regions[claim.regions[0]], shared, time_s, depth_mm, background, output)
        if target := self._first_frame.next_to_explain(time_s, self.targets):
            self._look_back(target, depth_mm, background, output)

    def keep_clear(self, time_s: float) -> Doubles:
        """Where nothing may fade into the background: rows of x, y and radius."""
        circles = [(t.x_m, t.y_m, t.reach_m()) for t in self.targets if t.may_be_person(time_s)]
        return np.array(circles) if circles else NO_PEOPLE

    def hand_over(self, output: Output) -> None:
        output.pieces += [
            TrackPiece(t.track_id, t.take_points(), False) for t in self.targets if t.is_person and t.count
        ]

    def end_all(self, output: Output) -> None:
        for target in list(self.targets):
            self._end(target, output)

    def _end(self, target: Target, output: Output) -> None:
        self.targets.remove(target)
        if target.is_person:
            self._first_frame.note_end(target)
            output.pieces.append(TrackPiece(target.track_id, target.take_points(), True))

    def _end_lost(self, time_s: float, output: Output) -> None:
        for target in list(self.targets):
            patience_s = self._settings.hidden_s if target.is_person else THING_LOST_S
            if target.is_person and target.posture.state in (State.SEATED, State.LYING, State.ON_FLOOR):
                patience_s *= STILL_PATIENCE
            if time_s - target.seen_s > patience_s or (target.is_person and target.is_lifeless(time_s)):
                self._end(target, output)

    def _follow(
        self,
        claim: Claim,
        region: list[float],
        places: Doubles,
        time_s: float,
        depth_mm: Depth,
        background: Background,
        output: Output,
    ) -> None:
        target, body = claim.target, self._body
        if region[2] < MIN_BODY_TOP_M and not target.is_person:
            target.likeness = 0.0
            target.correct(time_s, region)
            return
        if not body.gather(self.plan, claim.regions, places):
            return
        if claim.shared_with:
            if body.summary[SEEN] < 0.05:
                return
            region = [*body.summary[[MEAN_X, MEAN_Y, TOP, SEEN]].tolist()]
        target.correct(time_s, region)

        if time_s - target.judged_s >= JUDGE_EVERY_S[target.is_person]:
            moving = body.moving_share(depth_mm, background.settled_mm) > MOVING_SHARE
            target.judge(time_s, self._classifier.probability(body), moving)
            if self.on_judgement:
                self.on_judgement(time_s, target, self._classifier.features[0])
            if not target.is_person:
                hopeful = target.may_be_person(time_s) or target.shows_head()
                target.forget_before(time_s - (PATIENCE_S if hopeful else LOOK_BACK_S))

        events = target.posture.update(self._measure(target, time_s, depth_mm, background))
        point = target.points[target.count - 1]
        point["time_s"], point["state"] = time_s, target.posture.state
        if claim.shared_with or self._touches_another(target):
            point["flags"] |= int(Flag.CROWDED)
        if target.is_person:
            output.events += events

    def _measure(self, target: Target, time_s: float, depth_mm: Depth, background: Background) -> Shape:
        """Add the gathered body to the target's points."""
        body, index = self._body, target.next_index()
        body.find_cuts(depth_mm, background.field_of_view)
        self._meter.measure(body, self._camera_height_m, background.surface_m, target.points, index)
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
            bool(body.cut_m[CUT_ABOVE] > 0.08),
        )

    def _look_back(self, target: Target, depth_mm: Depth, background: Background, output: Output) -> None:
        """If the first image shows a person where this one appeared, they have been there all along."""
        first_mm, gone = self._first_frame.image_mm, self._first_frame.gone(depth_mm, background.image_mm())
        found = self.plan.find_regions(
            first_mm, gone, gone.sum(axis=1, dtype=np.int32), self._rays, self._camera_height_m
        )
        for r, region in enumerate(self.plan.regions[:found].tolist()):
            near = math.dist(region[:2], target.first_place[:2]) < SAME_PLACE_M and region[3] > MIN_SITTER_M2
            if near and self._body.gather(self.plan, [r], NO_PLACES) and self._classifier.probability(self._body) > 0.5:
                sitter = Target(next(self._track_ids), self._first_frame.start_s, region, self._settings)
                shape = self._measure(sitter, 0.0, first_mm, background)
                sitter.points["state"] = sitter.posture.at_rest(shape)
                points = self._first_frame.explain(target, sitter.take_points(), self._body.pixels())
                if len(points):
                    output.pieces.append(TrackPiece(sitter.track_id, points, True, leads_into=target.track_id))
                return

    def _touches_another(self, target: Target) -> bool:
        return any(
            other.is_person
            and other is not target
            and target.seen_s - other.seen_s < THING_LOST_S
            and math.hypot(other.x_m - target.x_m, other.y_m - target.y_m) < 0.5
            for other in self.targets
        )
