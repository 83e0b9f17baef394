"""Finds a silhouette's skeleton, live. joint_model.py has the networks, and pacing.py says when to ask."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernel import Depth, Floats, kernel
from ..tracks import JOINT
from .joint_model import IS_PERSON, POSTURE, Corrected, JointModel
from .sight import SIGHT, Observer, Sights, sight_axes
from .silhouette import Silhouette

PROPOSE_EVERY, DOUBTFUL_PROPOSE_EVERY = 12, 3  # estimates
DOUBTFUL_M = 0.07  # the mean expected error
LONG_MOVE_M = 0.15  # one correction falls short of a joint that has gone this far
UNLIKELY = 3.0  # a proposal whose logit is this far below the best is never tried
JUMP_M = 0.2  # after the silhouette has moved this far, the last skeleton says little


@dataclass(frozen=True, eq=False)
class Estimate:
    """What one silhouette shows."""

    joints: Floats  # JOINTS x (x, y, z, expected error), in metres and room axes
    centre_m: Floats  # of the silhouette
    number: int  # of estimates that led up to this one
    _logits: Floats

    def __getitem__(self, joint: str) -> Floats:
        return self.joints[JOINT[joint]]  # type: ignore[no-any-return]

    @property
    def person(self) -> float:
        """The probability that this is a person at all, where nine in ten silhouettes are."""
        return 0.5 + 0.5 * math.tanh(self._logits[IS_PERSON] / 2)

    @property
    def posture(self) -> list[float]:
        """The probability of each of POSTURES, if it is."""
        logits = self._logits[POSTURE].tolist()
        odds = [math.exp(logit - max(logits)) for logit in logits]
        return [each / sum(odds) for each in odds]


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
    """Correct the last skeleton. Now and then a proposal is corrected too, and the one that expects less error wins."""
    centre_m, number = sight["centre_m"][0].copy(), previous.number + 1 if previous else 0
    axes = sight_axes(centre_m)
    if previous is None:
        found = model.correct(sight, _proposed(model, sight, 0).joints_m)
    else:
        guess_m = _in_sight(previous.joints, previous.centre_m, axes)
        found = model.correct(sight, guess_m)
        if _largest_change_m(guess_m, found.joints_m) > LONG_MOVE_M:
            found = model.correct(sight, found.joints_m)
        every = PROPOSE_EVERY if found.mean_error_m < DOUBTFUL_M else DOUBTFUL_PROPOSE_EVERY
        if number % every == 0 or _has_jumped(centre_m, previous):
            rival = _proposed(model, sight, number // every)
            found = model.correct(sight, rival.joints_m) if rival.mean_error_m < found.mean_error_m else found
    return Estimate(_in_room(found.joints_m, found.error_m, centre_m, axes), centre_m, number, found.logits[0])


def _proposed(model: JointModel, sight: Sights, turn: int) -> Corrected:
    """The likely proposals take turns."""
    proposals_m, logits = model.propose(sight)
    likely = (-logits[0]).argsort()[: (logits > logits.max() - UNLIKELY).sum()]
    return model.correct(sight, model.correct(sight, proposals_m[:, likely[turn % len(likely)]].copy()).joints_m)


def _has_jumped(centre_m: Floats, previous: Estimate) -> bool:
    return math.dist(centre_m.tolist(), previous.centre_m.tolist()) > JUMP_M


# Kernels, because on arrays this small NumPy takes as long to be called as a network takes to run.
@kernel
def _largest_change_m(before_m: Floats, after_m: Floats) -> float:
    largest_m = 0.0
    for j in range(before_m.shape[1]):
        for axis in range(3):
            largest_m = max(largest_m, abs(after_m[0, j, axis] - before_m[0, j, axis]))
    return largest_m


@kernel
def _in_sight(joints: Floats, centre_m: Floats, axes: Floats) -> Floats:
    guess_m = np.zeros((1, len(joints), 3), np.float32)
    for j in range(len(joints)):
        for axis in range(3):
            for k in range(3):
                guess_m[0, j, axis] += (joints[j, k] - centre_m[k]) * axes[axis, k]
    return guess_m


@kernel
def _in_room(joints_m: Floats, error_m: Floats, centre_m: Floats, axes: Floats) -> Floats:
    joints = np.empty((joints_m.shape[1], 4), np.float32)
    for j in range(len(joints)):
        x, y, z = joints_m[0, j, 0], joints_m[0, j, 1], joints_m[0, j, 2]
        for k in range(3):
            joints[j, k] = centre_m[k] + x * axes[0, k] + y * axes[1, k] + z * axes[2, k]
        joints[j, 3] = error_m[0, j]
    return joints
