"""Falls risk as the distance from healthy sit-to-stands: Maudsley-Barton and Yap (2024), and two plain rivals."""

import hashlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from sklearn.decomposition import PCA
from sklearn.metrics import roc_curve

from ...inputs.errors import InputError
from .cohort import UNLABELLED, Cohort, Floats, Model, Outcome, PaperSplit, Prediction
from .deep import require_torch
from .evaluation import hold_out

if TYPE_CHECKING:
    from .networks import Weights

PAD_FRAMES = 60  # section 3.3
PATIENCE = 50  # section 3.5
LATENT = 4
LEARNING_RATE = 0.01
BATCH = 16
MIN_SCALE_DEG = 5.0  # an angle that healthy people hardly change must not turn noise into error
MIN_REFERENCE_PEOPLE = 4
VALIDATION_SHARE = 0.25
NEURAL = ("autoencoder", "autoencoder_error")  # Eq. 2, and the reconstruction error without the variance
MODELS = (*NEURAL, "pca", "duration")

# Labels play no part in training, so folds and shuffles that share their healthy people share the network.
_trained: dict[bytes, "Weights"] = {}


def _padded(repetitions: Floats) -> Floats:
    return np.pad(repetitions, ((0, 0), (PAD_FRAMES, PAD_FRAMES), (0, 0)), mode="edge")


def paper_score(errors: Floats) -> float:
    """Eq. 2: 1 for repetitions that are all alike or all healthy, and less otherwise."""
    return float(np.mean(1 - errors * np.var(errors)))


@dataclass(frozen=True)
class DistanceModel:
    """Names the second class when the risk reaches the threshold."""

    method: str
    centre: Floats
    scale: Floats
    weights: "Weights"
    threshold: float = np.inf

    def errors(self, repetitions: Floats) -> Floats:
        """The Euclidean distance of each repetition from its reconstruction, over the root of its size."""
        scaled = (repetitions - self.centre) / self.scale
        if self.method == "pca":
            flat = scaled.reshape(len(scaled), -1) - self.weights["mean"]
            residual = flat - flat @ self.weights["components"].T @ self.weights["components"]
        else:
            require_torch()
            from . import networks

            copied = networks.run("autoencoder", 1.0, scaled.shape[2], self.weights, _padded(scaled))
            residual = (scaled - copied[:, PAD_FRAMES:-PAD_FRAMES]).reshape(len(scaled), -1)
        return np.asarray(np.sqrt(np.square(residual).mean(axis=1)))

    def risks(self, cohort: Cohort) -> Floats:
        if self.method == "duration":
            return np.array([np.mean(case.durations_s) for case in cohort.cases if case.durations_s is not None])
        by_case = cohort.by_case(self.errors(cohort.samples))
        return np.array([1 - paper_score(e) if self.method == "autoencoder" else e.mean() for e in by_case])

    def predict(self, cohort: Cohort) -> Prediction:
        risks = self.risks(cohort)
        return Prediction(np.column_stack([-risks, risks]), (risks >= self.threshold).astype(np.int64))


def youden_threshold(risks: Floats, at_risk: np.ndarray) -> float:
    """The ROC curve's point of greatest sensitivity plus specificity, set halfway to the next lower risk."""
    false_rate, true_rate, levels = roc_curve(at_risk, risks, drop_intermediate=False)
    best = 1 + int((true_rate - false_rate)[1:].argmax())
    return float(levels[best : best + 2].mean())


@dataclass(frozen=True)
class DistanceLearner:
    models: tuple[str, ...]
    epochs: int = 300

    def _autoencoder(self, scaled: Floats, validation: np.ndarray, seed: int) -> "Weights":
        require_torch()
        from . import networks

        key = hashlib.sha256(scaled.tobytes() + validation.tobytes() + f"{seed} {self.epochs}".encode()).digest()
        if key not in _trained:
            training = networks.Training("autoencoder", 1.0, LEARNING_RATE, 0.0, BATCH, self.epochs, PATIENCE)
            _trained[key] = networks.train(training, _padded(scaled), None, validation, seed)[0]
        return _trained[key]

    def fit(self, cohort: Cohort, seed: int) -> dict[str, Model]:
        healthy = cohort.take(np.array([case.reference for case in cohort.cases]))
        people = np.random.default_rng(seed).permutation(sorted({case.person for case in healthy.cases})).tolist()
        if len(people) < MIN_REFERENCE_PEOPLE:
            raise InputError(
                f"each fold needs {MIN_REFERENCE_PEOPLE} healthy reference people to learn from, and has {len(people)}"
            )
        learned_from = set(people[max(2, round(VALIDATION_SHARE * len(people))) :])
        validation = healthy.for_samples(np.array([case.person not in learned_from for case in healthy.cases]))
        repetitions = healthy.samples
        centre = repetitions[~validation].mean(axis=(0, 1))
        scale = np.maximum(repetitions[~validation].std(axis=(0, 1)), MIN_SCALE_DEG)
        scaled = (repetitions - centre) / scale

        # A model flatters the people it learned from, so the others set the threshold.
        labelled = cohort.labels != UNLABELLED
        judged = cohort.take(labelled & [case.person not in learned_from for case in cohort.cases])
        if len(set(judged.labels)) < 2:
            judged = cohort.take(labelled)

        models: dict[str, Model] = {}
        for name in self.models:
            weights = self._autoencoder(scaled, validation, seed) if name in NEURAL else {}
            if name == "pca":
                flat = scaled[~validation].reshape(-1, scaled[0].size)
                pca = PCA(min(LATENT, len(flat) - 1), svd_solver="full").fit(flat)
                weights = {"mean": pca.mean_, "components": pca.components_}
            model = DistanceModel(name, centre, scale, weights)
            models[name] = replace(model, threshold=youden_threshold(model.risks(judged), judged.labels == 1))
        return models

    def paper_split(self) -> PaperSplit:
        return PaperSplit("The threshold is chosen on the very people who are then scored.", self._as_published)

    def _as_published(self, cohort: Cohort, seed: int) -> Outcome:
        labelled = cohort.labels != UNLABELLED
        return hold_out(self, cohort, cohort.take(labelled), cohort.people[labelled], seed)
