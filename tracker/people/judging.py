"""Gathers the evidence that a target is a person: its shape, whether it moves, what holds it up, and its breathing."""

import math
from collections.abc import Callable

import numpy as np

from ..body.silhouette import MEAN_X, MEAN_Y, TOP, Silhouette
from ..body.skeleton import Estimate
from ..kernel import Depth, Floats
from ..room.background import Background
from ..room.sight import CLEAR, Sight
from .breathing import Breathing
from .classifier import PersonClassifier
from .plan_view import PlanView
from .target import BODY_M2, MIN_PERSON_TOP_M, PATIENCE_S, SPECK_M2, UPRIGHT_M, Target

JUDGE_EVERY_S, SETTLED_JUDGE_EVERY_S = 0.06, 0.5  # the second for people, and for things that keep still
MOVING_SHARE = 0.2
LOOK_BACK_S = 4.0  # what did not look like a person for longer than this was not this person
FIDGETS_S, FIDGETS_WITHIN_M = 20.0, 0.7  # a thing that moves for this long and gets nowhere moves by itself
STILL_LIKENESS = 0.6
TRAINING_ODDS = 9.0  # of people to things, among the silhouettes that the joint networks learned from

JudgementHook = Callable[[float, Target, Floats], None]  # told of each judgement: time, target and features


class Judge:
    """Of the body that was last gathered."""

    def __init__(
        self,
        classifier: PersonClassifier,
        on_judgement: JudgementHook | None,
        body: Silhouette,
        plan: PlanView,
        sight: Sight,
        background: Background,
    ) -> None:
        self._classifier, self._on_judgement = classifier, on_judgement
        self._body, self._plan, self._sight, self._background = body, plan, sight, background

    def likeness(self, estimate: Estimate | None) -> float:
        """The forest has seen only people who are upright or seated. The joint networks know those who lie, too."""
        by_forest = self._classifier.probability(self._body)
        if not self._classifier.is_shipped:
            return by_forest
        is_low = self._body.summary[TOP] < MIN_PERSON_TOP_M
        if estimate is None:
            return min(by_forest, 0.5) if is_low else by_forest
        by_networks = estimate.person / (estimate.person + TRAINING_ODDS * (1 - estimate.person))
        return by_networks if is_low else (by_forest + by_networks) / 2

    def consider(self, target: Target, time_s: float, depth_mm: Depth) -> bool:
        """True if a judgement was due."""
        if not target.is_person:
            self._listen(target, time_s, depth_mm)
        is_settled = target.is_person or time_s - target.moved_s > 1
        if time_s - target.judged_s < (SETTLED_JUDGE_EVERY_S if is_settled else JUDGE_EVERY_S):
            return False
        moving = target.has_stirred(time_s) and (
            self._body.moving_share(depth_mm, self._background.settled_mm) > MOVING_SHARE
        )
        probability = self.likeness(target.skeletons.latest)
        if self._on_judgement:
            self._on_judgement(time_s, target, self._classifier.features[0])
        hangs = not target.is_person and self._hangs(depth_mm)
        target.judge(time_s, 0.0 if hangs else probability, moving)
        if not target.is_person:
            if moving and target.area_m2 > SPECK_M2 and (hangs or self._fidgets(target, time_s)):
                self._note_stirring(target, time_s)
            if target.may_be_person(time_s) or target.shows_head():
                target.hopeful_s = time_s
            target.forget_before(time_s - (PATIENCE_S if time_s - target.hopeful_s < LOOK_BACK_S else LOOK_BACK_S))
        return True

    def _listen(self, target: Target, time_s: float, depth_mm: Depth) -> None:
        if target.envelope is None or target.likeness < STILL_LIKENESS or target.area_m2 < BODY_M2:
            target.breathing = None
        elif not target.is_apart:
            target.breathing = target.breathing or Breathing(self._body, depth_mm, self._background.foreground)
            target.breathing.add(time_s, depth_mm)

    @staticmethod
    def _fidgets(target: Target, time_s: float) -> bool:
        return time_s - target.born_s > FIDGETS_S and target.likeness < 0.15 and not target.shows_head()

    def _note_stirring(self, target: Target, time_s: float) -> None:
        if math.dist(target.place, target.first_place[:2]) < FIDGETS_WITHIN_M and time_s - target.stirred_s > 0.25:
            target.stirred_s = time_s
            self._plan.stir(self._body.cloud[:3, : self._body.count : 4].T.astype(float))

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
