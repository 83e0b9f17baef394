"""Amjad et al.'s networks on windows of raw IMU signal, with one verdict for each case."""

import importlib.util
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax
from sklearn.preprocessing import RobustScaler

from ...inputs.errors import InputError
from .cohort import Cohort, Floats, Model, Outcome, PaperSplit, Prediction
from .evaluation import assign_folds, hold_out

if TYPE_CHECKING:
    from .networks import Training, Weights

# Learning and regularisation rates: Amjad et al., Tables 2 to 4.
PUBLISHED_RATES = {"cnn": (0.01855, 0.0001), "convlstm": (0.000235, 0.006537), "inception_time": (0.00589, 0.025038)}
SMALL_WIDTH = 0.125
SMALL_RATES = (0.003, 0.01)
BATCH = 64
PATIENCE = 3
VALIDATION_FOLDS = 6  # one of them stops the training: about the paper's 15 %


def require_torch() -> None:
    if importlib.util.find_spec("torch") is None:
        raise InputError('the neural networks need PyTorch; in the checkout, run: pip install ".[deep]"')


@dataclass(frozen=True)
class WindowModel:
    architecture: str
    width: float
    classes: int
    centre: Floats
    scale: Floats
    weights: "Weights"

    def predict(self, cohort: Cohort) -> Prediction:
        require_torch()
        from . import networks

        windows = (cohort.samples - self.centre) / self.scale
        outputs = networks.run(self.architecture, self.width, self.classes, self.weights, windows)
        scores = np.array([of_case.mean(axis=0) for of_case in cohort.by_case(softmax(outputs, axis=1))])
        return Prediction(scores, scores.argmax(axis=1))


@dataclass(frozen=True)
class WindowLearner:
    models: tuple[str, ...]
    paper_size: bool = False
    epochs: int = 25
    search: int = 0  # random settings to try for each network, beside its default

    def _candidates(self, name: str, seed: int) -> "list[Training]":
        from .networks import Training

        width, rates = (1.0, PUBLISHED_RATES[name]) if self.paper_size else (SMALL_WIDTH, SMALL_RATES)
        random = np.random.default_rng(seed)
        drawn = [
            (width * random.uniform(0.5, 1.5), 10 ** random.uniform(-4, -1.5), 10 ** random.uniform(-4, -1))
            for _ in range(self.search)
        ]
        return [Training(name, *settings, BATCH, self.epochs, PATIENCE) for settings in [(width, *rates), *drawn]]

    def fit(self, cohort: Cohort, seed: int) -> dict[str, Model]:
        require_torch()
        from . import networks

        windows, labels = cohort.samples, cohort.for_samples(cohort.labels)
        scaler = RobustScaler().fit(windows.reshape(-1, windows.shape[2]))
        windows = (windows - scaler.center_) / scaler.scale_
        folds = min(VALIDATION_FOLDS, *cohort.people_by_class().values())
        validation = cohort.for_samples(assign_folds(cohort.people, cohort.labels, folds, seed)) == 0
        models: dict[str, Model] = {}
        for name in self.models:
            tried = ((*networks.train(c, windows, labels, validation, seed), c) for c in self._candidates(name, seed))
            weights, _, chosen = min(tried, key=lambda result: result[1])
            models[name] = WindowModel(name, chosen.width, len(cohort.classes), scaler.center_, scaler.scale_, weights)
        return models

    def paper_split(self) -> PaperSplit:
        return PaperSplit(
            "Overlapping windows split at random into 70 %, 15 % and 15 %, and scored one by one. "
            "Every person is in the training data, so a network need only recognise them.",
            self._as_published,
        )

    def _as_published(self, cohort: Cohort, seed: int) -> Outcome:
        alone = [
            replace(case, person=f"{case.name}/{number}", samples=window[None])
            for case in cohort.cases
            for number, window in enumerate(case.samples)
        ]
        windows = replace(cohort, cases=tuple(alone))
        test = np.random.default_rng(42 + seed).permutation(len(alone)) < 0.15 * len(alone)
        return hold_out(self, windows.take(~test), windows.take(test), cohort.for_samples(cohort.people)[test], seed)
