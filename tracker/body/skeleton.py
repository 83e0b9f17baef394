"""Finds a silhouette's skeleton, live. joint_model.py has the networks, and pacing.py says when to ask."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernel import Depth, Floats
from ..tracks import JOINT
from .joint_model import IS_PERSON, POSTURE, JointModel
from .sight import SIGHT, Observer, Sights, sight_axes
from .silhouette import Silhouette


@dataclass(frozen=True, eq=False)
class Estimate:
    """What one silhouette shows."""

    joints: Floats  # JOINTS x (x, y, z, expected error), in metres and room axes
    centre_m: Floats  # of the silhouette
    _logits: Floats

    def __getitem__(self, joint: str) -> Floats:
        return self.joints[JOINT[joint]]  # type: ignore[no-any-return]

    @property
    def person(self) -> float:
        """The probability that this is a person at all, where nine in ten silhouettes are."""
        return 0.5 + 0.5 * math.tanh(self._logits[IS_PERSON] / 2)

    @property
    def posture(self) -> Floats:
        """The probability of each of POSTURES, if it is."""
        odds = np.exp(self._logits[POSTURE] - self._logits[POSTURE].max())
        return np.asarray(odds / odds.sum())


class SkeletonEstimator:
    """For one camera pose. `rays` are those of `View.room_rays`."""

    def __init__(self, model: JointModel, rays: Floats, camera_height_m: float) -> None:
        self._model, self._rays, self._height_m = model, rays, float(camera_height_m)
        self._observer, self._sights = Observer(), np.zeros(1, SIGHT)

    def estimate(self, body: Silhouette, depth_mm: Depth, previous: Estimate | None = None) -> Estimate:
        scene_m = self._observer.scene_around(body.pixel, body.count, depth_mm, self._rays, self._height_m)
        self._observer.observe(body.cloud, body.count, scene_m, self._height_m, self._sights, 0)
        return estimate_of(self._model, self._sights, previous)


def estimate_of(model: JointModel, sight: Sights, previous: Estimate | None) -> Estimate:
    """The best proposal and the last skeleton are both corrected, and the one that expects less error is kept."""
    centre_m = sight["centre_m"][0].copy()
    axes = sight_axes(centre_m)
    proposals_m, logits = model.propose(sight)
    found = model.correct(sight, proposals_m[0, logits.argmax()][None])
    found = model.correct(sight, found.joints_m)
    if previous:
        carried = model.correct(sight, (previous.joints[None, :, :3] - previous.centre_m) @ axes.T)
        found = min(carried, found, key=lambda each: float(each.error_m.sum()))
    found = model.correct(sight, found.joints_m)
    return Estimate(np.hstack([found.joints_m[0] @ axes + centre_m, found.error_m.T]), centre_m, found.logits[0])
