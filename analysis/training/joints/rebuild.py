"""From bodies to a joint model, and how well it does on a body that it has not seen."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import torch

from ....tracker.body.joint_model import IS_PERSON, POSTURE, JointModel
from .bodies import Bodies
from .examples import BATCH, Examples, batches
from .figure import UNLABELLED
from .fit import choose_anchors, fit_corrector, fit_proposer

POSES_A_PROPOSER_STEP, POSES_A_CORRECTOR_STEP = 170, 42
TRIAL_POSES = 4000
CORRECTIONS = 3

Progress = Callable[[Iterable[int], str, int], Iterable[int]]


@dataclass(frozen=True)
class Trial:
    """On single sights, hidden joints included."""

    median_error_m: float
    mean_error_m: float
    expected_error_m: float  # what the model itself says of the mean
    posture_right: float
    person_right: float

    @classmethod
    def of(cls, model: JointModel, examples: Examples) -> "Trial":
        proposals_m, logits = model.propose(examples.sights)
        found = model.correct(examples.sights, proposals_m[np.arange(len(examples)), logits.argmax(axis=1)])
        for _ in range(CORRECTIONS - 1):
            found = model.correct(examples.sights, found.joints_m)
        errors_m = np.linalg.norm(found.joints_m - examples.joints_m, axis=-1)
        is_person, labelled = np.isfinite(errors_m[:, 0]), examples.posture != UNLABELLED
        return cls(
            float(np.median(errors_m[is_person])),
            float(errors_m[is_person].mean()),
            float(found.error_m[is_person].mean()),
            float((found.logits[:, POSTURE].argmax(axis=1) == examples.posture)[labelled].mean()),
            float(((found.logits[:, IS_PERSON] > 0) == is_person).mean()),
        )


def split(bodies: Bodies) -> tuple[Bodies, Bodies]:
    """The last of several meshes is kept for the trial."""
    return Bodies(bodies.meshes[:-1] or bodies.meshes, bodies.frames_m), Bodies(bodies.meshes[-1:], bodies.frames_m)


def render(bodies: Bodies, count: int, seed: tuple[int, int], progress: Progress) -> Examples:
    def counted() -> Iterator[Examples]:
        endless = batches(bodies, np.random.default_rng(seed), min(BATCH, max(count, 100)))
        for _ in progress(range(count // BATCH), "Rendering bodies", count // BATCH):
            yield next(endless)
        yield from endless

    return Examples.collect(counted(), count)


def rebuild(bodies: Bodies, poses: int, seed: int, progress: Progress) -> tuple[JointModel, Trial]:
    """More poses bring longer training in proportion. On one kind of processor, a seed always gives the same model."""
    seen, unseen = split(bodies)
    examples, rng = render(seen, poses, (seed, 0), progress), np.random.default_rng((seed, 1))
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # the order of sums, and so the model, would depend on the number of cores
    anchors_m, count = choose_anchors(examples, rng), 1 + poses // POSES_A_PROPOSER_STEP
    proposer = fit_proposer(examples, anchors_m, progress(range(count), "Learning to propose", count), count, rng)
    count = 1 + poses // POSES_A_CORRECTOR_STEP
    steps = progress(range(count), "Learning to correct", count)
    corrector = fit_corrector(examples, proposer, anchors_m, steps, count, rng)
    model = JointModel(anchors_m, proposer.exported(), corrector.exported())
    return model, Trial.of(model, render(unseen, min(TRIAL_POSES, poses), (seed, 2), progress))
