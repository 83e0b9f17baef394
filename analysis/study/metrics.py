"""Scores of held-out predictions, with intervals from resampling people (Efron's percentile bootstrap)."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from sklearn.metrics import roc_curve

from .cohort import Floats, Indices, Outcome, Prediction

RESAMPLES = 1000
ROC_POINTS = 101


@dataclass(frozen=True)
class ClassScores:
    precision: float | None  # None if the class was never named
    precision_interval: list[float] | None
    recall: float | None
    recall_interval: list[float] | None
    f1: float | None
    auc: float | None
    auc_interval: list[float] | None
    roc: list[float]  # the true positive rate at false positive rates 0, 0.01, ... 1


@dataclass(frozen=True)
class Scores:
    accuracy: float | None
    accuracy_interval: list[float] | None
    balanced_accuracy: float | None
    balanced_accuracy_interval: list[float] | None
    auc: float | None  # the mean over classes of one against the rest
    auc_interval: list[float] | None
    classes: dict[str, ClassScores]
    confusion: list[list[float]]  # truth in rows, verdict in columns; the mean over repeats


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, np.nan)


def _figure(values: Floats) -> float | None:
    return round(float(values[0]), 4) if np.isfinite(values[0]) else None


def _interval(values: Floats) -> list[float] | None:
    resampled = values[1:][np.isfinite(values[1:])]
    return np.percentile(resampled, [2.5, 97.5]).round(4).tolist() if len(resampled) else None


def _counts(people: Indices, kinds: Indices, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(people)), (people, kinds)), shape=shape)


def _auc(weights: Floats, people: Indices, positive: np.ndarray, scores: Floats) -> Floats:
    """The Mann-Whitney statistic under each row of weights on people."""
    levels, rank = np.unique(scores, return_inverse=True)
    shape = weights.shape[1], len(levels)
    of_class, of_rest = (_counts(people[side], rank[side], shape) for side in (positive, ~positive))
    areas = []
    for part in np.array_split(weights, 20):
        hits, others = part @ of_class, part @ of_rest
        wins = (hits * (others.cumsum(axis=1) - others / 2)).sum(axis=1)
        areas.append(_ratio(wins, hits.sum(axis=1) * others.sum(axis=1)))
    return np.concatenate(areas)


def _roc(positive: np.ndarray, scores: Floats) -> list[float]:
    if positive.all() or not positive.any():
        return []
    false_rate, true_rate, _ = roc_curve(positive, scores)
    return list(np.interp(np.linspace(0, 1, ROC_POINTS), false_rate, true_rate).round(3).tolist())


def score(outcome: Outcome, prediction: Prediction, classes: tuple[str, ...], repeats: int = 1) -> Scores:
    """A person's cases and repeats are resampled together, so neither narrows the intervals unduly."""
    people = np.unique(outcome.people, return_inverse=True)[1]
    count, size = int(people.max()) + 1, len(classes)
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    weights = np.vstack([np.ones(count), drawn])  # the first row is the cohort as it is
    cells = _counts(people, outcome.labels * size + prediction.verdicts, (count, size * size))
    confusion = (weights @ cells).reshape(-1, size, size)
    right = np.diagonal(confusion, axis1=1, axis2=2)
    true, named = confusion.sum(axis=2), confusion.sum(axis=1)
    precision, recall, f1 = _ratio(right, named), _ratio(right, true), _ratio(2 * right, true + named)
    auc = np.column_stack([_auc(weights, people, outcome.labels == k, prediction.scores[:, k]) for k in range(size)])
    accuracy = right.sum(axis=1) / true.sum(axis=1)
    by_class = {
        name: ClassScores(
            _figure(precision[:, k]),
            _interval(precision[:, k]),
            _figure(recall[:, k]),
            _interval(recall[:, k]),
            _figure(f1[:, k]),
            _figure(auc[:, k]),
            _interval(auc[:, k]),
            _roc(outcome.labels == k, prediction.scores[:, k]),
        )
        for k, name in enumerate(classes)
    }
    return Scores(
        _figure(accuracy),
        _interval(accuracy),
        _figure(recall.mean(axis=1)),
        _interval(recall.mean(axis=1)),
        _figure(auc.mean(axis=1)),
        _interval(auc.mean(axis=1)),
        by_class,
        (confusion[0] / repeats).round(2).tolist(),
    )
