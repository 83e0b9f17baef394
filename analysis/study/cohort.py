"""What every study learns from: people, their cases, and the samples of each case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...inputs.errors import InputError

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.int64]

UNLABELLED = -1


@dataclass(frozen=True)
class Case:
    """One person at one visit: what gets a label and a verdict."""

    person: str  # cases with the same person never stand on both sides of a split
    name: str
    label: str | None
    samples: Floats  # one row of features, or many windows or repetitions
    reference: bool = False  # shows healthy movement, for the models that learn from that alone
    durations_s: Floats | None = None  # of each sample


@dataclass(frozen=True)
class Cohort:
    cases: tuple[Case, ...]
    classes: tuple[str, ...]
    features: tuple[str, ...]  # the names of the samples' last axis
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by name

    @property
    def labels(self) -> Indices:
        return np.array([UNLABELLED if case.label is None else self.classes.index(case.label) for case in self.cases])

    @property
    def people(self) -> Indices:
        """A number for each case's person."""
        return np.unique([case.person for case in self.cases], return_inverse=True)[1]

    @property
    def samples(self) -> Floats:
        return np.concatenate([case.samples for case in self.cases])

    def for_samples(self, of_cases: Indices) -> Indices:
        return np.repeat(of_cases, [len(case.samples) for case in self.cases])

    def by_case(self, of_samples: Floats) -> list[Floats]:
        return np.split(of_samples, np.cumsum([len(case.samples) for case in self.cases])[:-1])

    def take(self, chosen: Indices | NDArray[np.bool_]) -> "Cohort":
        return replace(self, cases=tuple(self.cases[index] for index in np.arange(len(self.cases))[chosen]))

    def relabelled(self, labels: Indices) -> "Cohort":
        names = [None if label == UNLABELLED else self.classes[label] for label in labels]
        return replace(self, cases=tuple(replace(c, label=name) for c, name in zip(self.cases, names, strict=True)))

    def people_by_class(self) -> dict[str, int]:
        return {name: len({case.person for case in self.cases if case.label == name}) for name in self.classes}


def gather(
    cases: Sequence[Case], features: Sequence[str], left_out: dict[str, str], classes: Sequence[str] | None = None
) -> Cohort:
    """A cohort whose classes are the labels that occur, in the given order or else in the alphabet's."""
    if not cases:
        first = next((f"; {name}: {reason}" for name, reason in left_out.items()), "")
        raise InputError(f"nobody has usable data{first}")
    found = {case.label for case in cases if case.label is not None}
    ordered = sorted(found) if classes is None else [name for name in classes if name in found]
    return Cohort(tuple(cases), tuple(ordered), tuple(features), left_out)


@dataclass(frozen=True)
class Prediction:
    scores: Floats  # (cases, classes); higher speaks for the class
    verdicts: Indices


class Model(Protocol):
    def predict(self, cohort: Cohort) -> Prediction: ...


@dataclass(frozen=True)
class Outcome:
    """Held-out predictions, beside the truth."""

    labels: Indices
    people: Indices
    predictions: dict[str, Prediction]


@dataclass(frozen=True)
class PaperSplit:
    """A publication's own way to evaluate, which flatters."""

    description: str
    run: Callable[[Cohort, int], Outcome]


class Learner(Protocol):
    """Fits a paper's models. It sees the training people only, so nothing that it does can leak."""

    @property
    def models(self) -> tuple[str, ...]: ...

    def fit(self, cohort: Cohort, seed: int) -> dict[str, Model]: ...

    def paper_split(self) -> PaperSplit: ...
