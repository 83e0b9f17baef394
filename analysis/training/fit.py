"""Fits the models and writes them as plain arrays."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import Ridge
from sklearn.svm import SVC

from ...tracker.forest import Forest
from ...tracker.people.classifier import SHIPPED_MODEL
from .. import learned
from ..gait.contacts import CUES
from ..signals import Signal
from .samples import GAIT_FOREST, PERSON, STAND_UP, Samples

MIN_SAMPLES = 20  # of each class, or of steps
# For the heel strike and for double support. The cues are noisy and alike, and say little about the second.
RIDGE_PER_STEP = np.array([0.004, 0.1])
SVM_SAMPLES = 700  # of each class; every support vector is 360 numbers to ship


def _forest(inputs: Signal, targets: Signal, seed: int, trees: int, leaf: int) -> Forest:
    model = RandomForestClassifier(trees, min_samples_leaf=leaf, class_weight="balanced", random_state=seed)
    fitted = [estimator.tree_ for estimator in model.fit(inputs.astype(np.float32), targets).estimators_]
    roots = np.cumsum([0] + [tree.node_count for tree in fitted[:-1]])
    children = [np.stack([t.children_left, t.children_right], axis=-1) + r for t, r in zip(fitted, roots, strict=True)]
    shares = np.concatenate([tree.value[:, 0] for tree in fitted])
    return Forest(
        roots.astype(np.int32),
        np.concatenate([np.maximum(tree.feature, -1) for tree in fitted]).astype(np.int32),
        np.concatenate([tree.threshold for tree in fitted]).astype(np.float32),
        np.concatenate(children).astype(np.int32),
        (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32),
    )


def _write_svm(inputs: Signal, targets: Signal, seed: int, path: Path) -> None:
    rng = np.random.default_rng(seed)
    count = min(SVM_SAMPLES, *np.bincount(targets.astype(int)))
    chosen = np.concatenate([rng.choice(np.flatnonzero(targets == label), count, replace=False) for label in (0, 1)])
    gamma = 1 / (inputs.shape[1] * inputs.var())
    model = SVC(C=10, gamma=gamma).fit(inputs[chosen], targets[chosen])
    vectors = model.support_vectors_.astype(np.float16)
    np.savez_compressed(path, vectors=vectors, weights=model.dual_coef_[0], intercept=model.intercept_[0], gamma=gamma)


def contact_weights(samples: Samples) -> dict[str, Signal]:
    weights = {}
    for model in CUES:
        inputs, targets = samples.of(model)
        counts = np.concatenate(samples.weights[model])
        ridge = Ridge(RIDGE_PER_STEP * counts.sum()).fit(inputs[:, 1:], targets, counts)
        weights[model] = np.vstack([ridge.intercept_, ridge.coef_.T])
    return weights


def _enough(samples: Samples, model: str, classes: int = 0) -> bool:
    if not samples.inputs[model]:
        return False
    targets = samples.of(model)[1]
    counts = np.bincount(targets.astype(int), minlength=classes) if classes else [len(targets)]
    return bool(min(counts) >= MIN_SAMPLES)


def write_models(samples: Samples, folder: Path, seed: int) -> dict[str, str | None]:
    """Write each model that there are labels for. Gives, by file name, None or what was lacking."""

    def forest(model: str, trees: int, leaf: int) -> Callable[[Path], None]:
        def write(path: Path) -> None:
            inputs, targets = samples.of(model)
            _forest(inputs, targets, seed, trees, leaf).save(path, inputs.shape[1])

        return write

    def contacts(path: Path) -> None:
        weights = contact_weights(samples)
        np.savez_compressed(path, trunk=weights["trunk"], shins=weights["shins"], feet=weights["feet"])

    def svm(path: Path) -> None:
        _write_svm(*samples.of(STAND_UP), seed, path)

    no_people = None if _enough(samples, PERSON, 2) else "needs recordings with people, and with only moving things"
    enough_steps = all(_enough(samples, model) for model in CUES) and _enough(samples, GAIT_FOREST, 3)
    no_steps = None if enough_steps else "needs more labelled heel strikes and toe offs with the feet in view"
    no_rises = None if _enough(samples, STAND_UP, 2) else "needs more recordings with and without stand-ups"
    plans = {
        SHIPPED_MODEL.name: (no_people, forest(PERSON, 40, 4)),
        learned.CONTACTS: (no_steps, contacts),
        learned.GAIT_FOREST: (no_steps, forest(GAIT_FOREST, 20, 25)),
        learned.STAND_UP_FOREST: (no_rises, forest(STAND_UP, 40, 4)),
        learned.STAND_UP_SVM: (no_rises, svm),
    }
    for name, (lacking, write) in plans.items():
        if lacking is None:
            unfinished = folder / f"unfinished-{name}"
            write(unfinished)
            unfinished.replace(folder / name)
    return {name: lacking for name, (lacking, _) in plans.items()}
