"""Fits the proposer, and then the corrector to what the proposer and the corrector itself leave wrong."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from sklearn.cluster import kmeans_plusplus
from torch import Tensor
from torch.nn import functional

from ....tracker.body import joint_model as layout
from ....tracker.body.features import ANCHORS, local_features, whole_features
from ....tracker.kernel import Floats
from ....tracker.tracks import JOINT, JOINTS, OTHER_SIDE
from .examples import Examples
from .figure import UNLABELLED
from .learner import Learner, Soap

BATCH = 768
PROPOSER_SIZE, CORRECTOR_SIZE = (256, 2), (256, 3)  # width and blocks
RATE = 2e-3
# The trunk gives lean and speed, and the wrists are hardest to find.
_WEIGHT_BY_PART = {"head": 1.3, "spine": 1.3, "shoulder": 1.3, "hip": 1.3, "wrist": 1.3, "heel": 0.6, "foot": 0.6}
JOINT_WEIGHTS = torch.tensor([_WEIGHT_BY_PART.get(name.split("_")[0], 1.0) for name in JOINTS]) / len(JOINTS)
LOSERS_SHARE = 0.03  # of the loss goes to every proposal, so that none is left unused
GOES_ON = 0.65  # the chance that a corrected skeleton is corrected again
POOLS = 24  # steps pass before it is, so that the network has not just seen the answer
_LEFT = [JOINT["hip_left"], JOINT["shoulder_left"]]
_RIGHT = [JOINT["hip_right"], JOINT["shoulder_right"]]
_IS_LIMB = np.array([name.startswith(("elbow", "wrist", "knee", "ankle", "heel", "foot")) for name in JOINTS])


def draw(examples: Examples, count: int, rng: Generator) -> Examples:
    """Half of them in a mirror."""
    drawn, half = examples[rng.integers(len(examples), size=count)], slice(0, count // 2)
    drawn.sights["voxels"][half, 0] *= -1
    drawn.sights["scene"][half] = drawn.sights["scene"][half, :, ::-1]
    drawn.joints_m[half] = drawn.joints_m[half][:, OTHER_SIDE] * np.array([-1, 1, 1], np.float32)
    return drawn


def choose_anchors(examples: Examples, rng: Generator) -> Floats:
    """Spread over the places where silhouettes are."""
    sights = draw(examples, 8000, rng).sights
    voxels_m = sights["voxels"][np.arange(len(sights)), :3, rng.integers(sights["count"])] / 1000
    anchors_m, _ = kmeans_plusplus(voxels_m + rng.normal(0, 0.04, voxels_m.shape), ANCHORS, random_state=0)
    return np.ascontiguousarray(anchors_m.T, np.float32)


def _distances(offsets: Tensor) -> Tensor:
    return (offsets.square().sum(dim=-1) + 0.005**2).sqrt()


def fit_proposer(examples: Examples, anchors_m: Floats, steps: Iterable[int], count: int, rng: Generator) -> Learner:
    """The proposal nearest to the truth takes nearly all of the loss (Rupprecht et al. 2017)."""
    sample = whole_features(draw(examples, 4000, rng).sights, anchors_m)
    learner = Learner(sample, layout.PROPOSER_OUTPUTS, *PROPOSER_SIZE)
    optimiser = Soap(learner, RATE, count)
    for _ in steps:
        batch = draw(examples, BATCH, rng)
        is_person = torch.from_numpy(np.isfinite(batch.joints_m[:, 0, 0]))
        outputs = learner(whole_features(batch.sights, anchors_m)).view(BATCH, layout.PROPOSALS, -1)
        joints_m = layout.PLACE_UNIT_M * outputs[..., :-1].reshape(BATCH, layout.PROPOSALS, -1, 3)
        errors_m = _distances(joints_m - torch.from_numpy(np.nan_to_num(batch.joints_m))[:, None]) @ JOINT_WEIGHTS
        least_m, best = errors_m.min(dim=1)
        choice = functional.cross_entropy(outputs[..., -1], best, reduction="none")
        optimiser.step(((least_m + LOSERS_SHARE * errors_m.mean(dim=1) + 0.015 * choice) * is_person).mean())
    return learner


@dataclass
class _Pool:
    """Examples, each with the skeleton that is next to be corrected."""

    examples: Examples
    guesses_m: Floats


def _proposed(examples: Examples, count: int, proposer: Learner, anchors_m: Floats, rng: Generator) -> _Pool:
    drawn = draw(examples, count, rng)
    with torch.no_grad():
        joints_m, logits = layout.proposals_of(proposer(whole_features(drawn.sights, anchors_m)).numpy())
    chosen = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    return _Pool(drawn, joints_m[np.arange(count), chosen])


def _moved(joints_m: Floats, rng: Generator) -> Floats:
    """Some are shifted as a frame's motion would, since a person's last skeleton is a guess too."""
    noise = rng.standard_normal((len(joints_m), len(JOINTS) + 1, 3), np.float32)
    own_m = noise[:, 1:] * np.where(_IS_LIMB, 0.04, 0.012)[:, None]
    size = (rng.random(len(joints_m)) < 0.35) * rng.uniform(0.2, 1.4, len(joints_m))
    return np.asarray(joints_m + size[:, None, None] * (own_m + 0.02 * noise[:, :1]), np.float32)


def _corrector_loss(outputs: Tensor, pool: _Pool, axes: Floats) -> Tensor:
    true_m, guesses_m = np.nan_to_num(pool.examples.joints_m), pool.guesses_m
    is_person = torch.from_numpy(np.isfinite(pool.examples.joints_m[:, 0, 0])).float()
    # A guess that faces the wrong way is moved to the nearer side's joints, and told to swap its sides.
    swapped = ((true_m[:, _LEFT] - true_m[:, _RIGHT]).sum(axis=1) * axes[:, 1]).sum(axis=1) < 0
    true_m[swapped] = true_m[swapped][:, OTHER_SIDE]
    wanted_m = torch.from_numpy((true_m - guesses_m) @ axes.transpose(0, 2, 1))
    left_m = layout.MOVE_UNIT_M * outputs[:, layout.MOVES].reshape(wanted_m.shape) - wanted_m
    errors, logarithms = _distances(left_m) / layout.ERROR_UNIT_M, outputs[:, layout.ERRORS].clamp(-3, 3)
    # What cannot be seen must not drown what can (Seitzer et al. 2022).
    weights = torch.exp(-0.5 * logarithms.detach())
    places = (errors * weights + 0.25 * (errors.detach() * torch.exp(-logarithms) + logarithms)) @ JOINT_WEIGHTS
    trunk = _distances(left_m[:, JOINT["spine_shoulder"]] - left_m[:, JOINT["spine_base"]]) / layout.ERROR_UNIT_M
    sides, person = (
        functional.binary_cross_entropy_with_logits(outputs[:, column], wanted, reduction="none")
        for column, wanted in ((layout.SIDES_SWAPPED, torch.from_numpy(swapped).float()), (layout.IS_PERSON, is_person))
    )
    postures = torch.from_numpy(pool.examples.posture).long()
    posture = functional.cross_entropy(outputs[:, layout.POSTURE], postures, ignore_index=UNLABELLED, reduction="none")
    of_people = places + 0.15 * trunk * weights[:, JOINT["spine_base"]] + 0.25 * sides + 0.1 * posture
    return (is_person * of_people + 0.3 * person).mean()


def fit_corrector(
    examples: Examples,
    proposer: Learner,
    anchors_m: Floats,
    steps: Iterable[int],
    count: int,
    rng: Generator,
) -> Learner:
    """No guess is ever made from the truth, so the errors that it learns to expect are those of real use."""
    pools = [_proposed(examples, BATCH, proposer, anchors_m, rng) for _ in range(min(POOLS, count))]
    sample = np.vstack([local_features(pool.examples.sights, pool.guesses_m)[0] for pool in pools[:6]])
    learner = Learner(sample, layout.CORRECTOR_OUTPUTS, *CORRECTOR_SIZE)
    optimiser = Soap(learner, RATE, count)
    for step in steps:
        pool = pools[step % len(pools)]
        features, axes = local_features(pool.examples.sights, pool.guesses_m)
        outputs = learner(features)
        optimiser.step(_corrector_loss(outputs, pool, axes))
        pool.guesses_m = _moved(layout.corrected(pool.guesses_m, axes, outputs.detach().numpy()).joints_m, rng)
        ended = rng.choice(BATCH, round(BATCH * (1 - GOES_ON)), replace=False)
        fresh = _proposed(examples, len(ended), proposer, anchors_m, rng)
        pool.examples[ended], pool.guesses_m[ended] = fresh.examples, fresh.guesses_m
    return learner
