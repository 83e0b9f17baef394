"""Learns from one row of features a case: filling, scaling, balancing, selection and random search."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.under_sampling import RandomUnderSampler
from scipy.special import softmax
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import recall_score
from sklearn.model_selection import ParameterSampler, train_test_split
from sklearn.preprocessing import RobustScaler, StandardScaler

from ...inputs.errors import InputError
from .classifiers import RECIPES, VOTING, Recipe
from .cohort import Cohort, Floats, Indices, Model, Outcome, PaperSplit, Prediction
from .evaluation import assign_folds, hold_out, pool, run_fold

SEARCH_FOLDS = 3
GINI_TREES = 500


def _class_scores(estimator: Any, rows: Floats) -> Floats:
    if hasattr(estimator, "predict_proba"):
        return np.asarray(estimator.predict_proba(rows))
    margins = estimator.decision_function(rows)
    return np.asarray(softmax(np.column_stack([-margins, margins]) if margins.ndim == 1 else margins, axis=1))


@dataclass(frozen=True)
class TableModel:
    columns: Indices  # the features that it uses; the other arrays follow these
    fill: Floats
    centre: Floats
    scale: Floats
    lowest: Floats
    highest: Floats
    estimators: list[Any]  # their scores are averaged

    def prepare(self, rows: Floats) -> Floats:
        used = rows[:, self.columns]
        return np.asarray((np.where(np.isnan(used), self.fill, used) - self.centre) / self.scale)

    def predict(self, cohort: Cohort) -> Prediction:
        rows = self.prepare(cohort.samples)
        scores = np.mean([_class_scores(estimator, rows) for estimator in self.estimators], axis=0)
        return Prediction(scores, scores.argmax(axis=1))


def _balanced(rows: Floats, labels: Indices, balance: str, seed: int) -> tuple[Floats, Indices]:
    if balance == "none":
        return rows, labels
    neighbours = min(5, int(np.unique(labels, return_counts=True)[1].min()) - 1)
    if balance == "undersample":
        sampler = RandomUnderSampler(random_state=seed)
    else:
        sampler = (
            SMOTE(k_neighbors=neighbours, random_state=seed) if neighbours else RandomOverSampler(random_state=seed)
        )
    rows, labels = sampler.fit_resample(rows, labels)
    return rows, labels


@dataclass(frozen=True)
class ShallowLearner:
    paper: Literal["amjad", "akbari"]
    models: tuple[str, ...]
    balance: str  # smote, undersample or none
    select: int = 0  # keep so many features, by Gini importance; 0 keeps all
    search: int = 0  # random settings to try for each classifier, beside its default

    def preparation(self, cohort: Cohort, seed: int) -> TableModel:
        """A model without its classifiers."""
        rows = cohort.samples
        # A feature that never varied teaches nothing, and would move every new person who differs in it.
        columns = np.flatnonzero(np.fmax.reduce(rows) > np.fmin.reduce(rows))
        if not len(columns):
            raise InputError("no feature differs between the training people")
        rows = rows[:, columns]
        fill = np.nanmedian(rows, axis=0) if np.isnan(rows).any() else np.median(rows, axis=0)
        rows = np.where(np.isnan(rows), fill, rows)
        scaler = (RobustScaler() if self.paper == "amjad" else StandardScaler()).fit(rows)
        centre = scaler.center_ if self.paper == "amjad" else scaler.mean_
        arrays: list[Any] = [columns, fill, centre, scaler.scale_, rows.min(axis=0), rows.max(axis=0)]
        if 0 < self.select < len(columns):
            forest = RandomForestClassifier(GINI_TREES, class_weight="balanced", random_state=seed)
            best = np.argsort(-forest.fit(rows, cohort.labels).feature_importances_, kind="stable")[: self.select]
            arrays = [array[best] for array in arrays]
        columns, fill, centre, scale, lowest, highest = arrays
        return TableModel(columns, fill, centre, scale, lowest, highest, [])

    def _fit_one(self, recipe: Recipe, settings: dict[str, Any], rows: Floats, labels: Indices, seed: int) -> Any:
        rows, labels = _balanced(rows, labels, "none" if recipe.weighs_classes else self.balance, seed)
        estimator = recipe.build(seed).set_params(**settings)
        if hasattr(estimator, "n_neighbors"):
            estimator.n_neighbors = min(estimator.n_neighbors, max(1, len(rows) // 3))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the limit on iterations is part of the recipe
            return estimator.fit(rows, labels)

    def _tuned(self, recipe: Recipe, rows: Floats, cohort: Cohort, seed: int) -> dict[str, Any]:
        """Random search (Bergstra and Bengio 2012), judged on folds of the training people."""
        if not self.search:
            return {}
        labels = cohort.labels
        fold_of = assign_folds(cohort.people, labels, SEARCH_FOLDS, seed)

        def balanced_accuracy(settings: dict[str, Any]) -> float:
            verdicts = np.empty_like(labels)
            for test in (fold_of == fold for fold in np.unique(fold_of)):
                estimator = self._fit_one(recipe, settings, rows[~test], labels[~test], seed)
                verdicts[test] = estimator.predict(rows[test])
            return float(recall_score(labels, verdicts, average="macro"))

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The total space")  # fewer settings exist than were asked for
            drawn = list(ParameterSampler(recipe.ranges, self.search, random_state=seed))
        return max([{}, *drawn], key=balanced_accuracy)

    def fit(self, cohort: Cohort, seed: int) -> dict[str, Model]:
        bare = self.preparation(cohort, seed)
        rows = bare.prepare(cohort.samples)
        fitted = {
            name: self._fit_one(recipe, self._tuned(recipe, rows, cohort, seed), rows, cohort.labels, seed)
            for name, recipe in RECIPES[self.paper].items()
            if name in self.models or VOTING in self.models
        }
        return {
            name: replace(bare, estimators=list(fitted.values()) if name == VOTING else [fitted[name]])
            for name in self.models
        }

    def paper_split(self) -> PaperSplit:
        if self.paper == "amjad":
            return PaperSplit(
                "One random split into 75 % and 25 %, after scaling on everybody. With so few test people, "
                "the best of several models owes much to luck.",
                self._as_amjad,
            )
        return PaperSplit(
            "Classes balanced, features scaled and selected on everybody, and only then five folds. "
            "The test people's labels help to choose the features.",
            self._as_akbari,
        )

    def _prepared_on_all(self, cohort: Cohort, seed: int) -> Cohort:
        rows = self.preparation(cohort, seed).prepare(cohort.samples)
        return replace(
            cohort, cases=tuple(replace(c, samples=row[None]) for c, row in zip(cohort.cases, rows, strict=True))
        )

    def _as_amjad(self, cohort: Cohort, seed: int) -> Outcome:
        cohort = self._prepared_on_all(cohort, seed)
        everybody = np.arange(len(cohort.cases))
        training, test = train_test_split(everybody, test_size=0.25, random_state=42 + seed)
        if len(set(cohort.labels[training])) < len(cohort.classes):
            raise InputError("the paper's random split left a class without training people; try another --seed")
        return hold_out(self, cohort.take(training), cohort.take(test), cohort.people[test], seed)

    def _as_akbari(self, cohort: Cohort, seed: int) -> Outcome:
        kept, _ = _balanced(np.arange(len(cohort.cases), dtype=float)[:, None], cohort.labels, "undersample", seed)
        cohort = self._prepared_on_all(cohort.take(kept[:, 0].astype(np.int64)), seed)
        fold_of = assign_folds(cohort.people, cohort.labels, 5, seed)
        return pool([run_fold(self, cohort, fold_of, fold, seed) for fold in np.unique(fold_of)])
