"""The one evaluation: cross-validation by person, beside a run on shuffled labels."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from ...inputs.errors import InputError
from ..skeleton import Skeleton, reading
from .cohort import UNLABELLED, Cohort, Indices, Learner, Outcome, PaperSplit, Prediction
from .metrics import score

MIN_PEOPLE_PER_CLASS = 5
MAX_CLASSES = 10

Result = TypeVar("Result")
Progress = Callable[[Iterable[Any], str, int], Iterable[Any]]


@dataclass(frozen=True)
class Plan:
    folds: int = 10  # fewer if a class has fewer people
    repeats: int = 1
    shuffles: int = 1
    seed: int = 0
    jobs: int = 1
    progress: Progress | None = None
    read_skeleton: Callable[[Path], Skeleton] = reading.read_skeleton  # the command's own takes depth too


def _on_one_thread(work: Callable[..., Result], *arguments: Any) -> Result:
    """Sums then keep their order, so results do not depend on the number of jobs."""
    with threadpool_limits(1):
        return work(*arguments)


def run_all(work: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], label: str, plan: Plan) -> list[Result]:
    parallel = Parallel(n_jobs=plan.jobs if len(tasks) > 1 else 1, return_as="generator")
    results: Iterator[Result] = parallel(delayed(_on_one_thread)(work, *task) for task in tasks)
    return list(plan.progress(results, label, len(tasks)) if plan.progress else results)


def assign_folds(people: Indices, labels: Indices, folds: int, seed: int) -> Indices:
    """Each case's fold. People are dealt out like cards, class by class; one without a label is in no fold (-1)."""
    kinds = {person: sorted(set(labels[people == person]) - {UNLABELLED}) for person in np.unique(people)}
    shuffled = np.random.default_rng(seed).permutation([person for person, kind in kinds.items() if kind])
    fold_of = {person: place % folds for place, person in enumerate(sorted(shuffled, key=kinds.__getitem__))}
    return np.array([fold_of.get(person, -1) for person in people])


def shuffle_labels(labels: Indices, fold_of: Indices, seed: int) -> Indices:
    """Shuffled within each fold, which keeps the folds stratified."""
    shuffled, random = labels.copy(), np.random.default_rng([seed, 1])
    for fold in np.unique(fold_of):
        inside = (fold_of == fold) & (labels != UNLABELLED)
        shuffled[inside] = random.permutation(labels[inside])
    return shuffled


def hold_out(learner: Learner, training: Cohort, test: Cohort, people: Indices, seed: int) -> Outcome:
    """Fit on one cohort and predict the other, whose people are numbered by `people`."""
    predictions = {name: model.predict(test) for name, model in learner.fit(training, seed).items()}
    return Outcome(test.labels, people, predictions)


def run_fold(learner: Learner, cohort: Cohort, fold_of: Indices, fold: int, seed: int) -> Outcome:
    test = (fold_of == fold) & (cohort.labels != UNLABELLED)
    return hold_out(learner, cohort.take(fold_of != fold), cohort.take(test), cohort.people[test], seed)


def _run_labellings(
    learner: Learner, cohort: Cohort, labellings: list[Indices], fold_of: Indices, fold: int, seed: int
) -> list[Outcome]:
    """One process takes a fold's true and shuffled labels, so that a learner can reuse what needs no labels."""
    return [run_fold(learner, cohort.relabelled(labels), fold_of, fold, seed) for labels in labellings]


def pool(outcomes: Sequence[Outcome]) -> Outcome:
    return Outcome(
        np.concatenate([outcome.labels for outcome in outcomes]),
        np.concatenate([outcome.people for outcome in outcomes]),
        {
            name: Prediction(
                np.concatenate([outcome.predictions[name].scores for outcome in outcomes]),
                np.concatenate([outcome.predictions[name].verdicts for outcome in outcomes]),
            )
            for name in outcomes[0].predictions
        },
    )


def _summary(true: Outcome, shuffled: Outcome | None, classes: tuple[str, ...], repeats: int) -> dict[str, Any]:
    models = {}
    for name, prediction in true.predictions.items():
        chance = None
        if shuffled:
            scores = asdict(score(shuffled, shuffled.predictions[name], classes))
            chance = {key: value for key, value in scores.items() if key not in ("classes", "confusion")}
        models[name] = asdict(score(true, prediction, classes, repeats)) | {"shuffled": chance}
    return {
        "majority_class_rate": round(float(np.bincount(true.labels).max() / len(true.labels)), 4),
        "chance_balanced_accuracy": round(1 / len(classes), 4),
        "models": models,
    }


def _check(cohort: Cohort) -> None:
    counts = cohort.people_by_class()
    if len(counts) > MAX_CLASSES:
        raise InputError(f"the label has {len(counts)} different values; group them into at most {MAX_CLASSES} classes")
    if len(counts) < 2 or min(counts.values()) < MIN_PEOPLE_PER_CLASS:
        found = ", ".join(f"{count} '{name}'" for name, count in counts.items()) or "no labels"
        lost = next((f" ({len(cohort.left_out)} left out, such as {n}: {r})" for n, r in cohort.left_out.items()), "")
        raise InputError(
            f"a study needs two or more classes of at least {MIN_PEOPLE_PER_CLASS} people each, and has {found}{lost}; "
            "add people, or merge or empty a rare label"
        )


def cross_validate(learner: Learner, cohort: Cohort, plan: Plan) -> dict[str, Any]:
    """The `split`, the `majority_class_rate` and the scores of all `models`, as JSON."""
    _check(cohort)
    folds, labels = min(plan.folds, *cohort.people_by_class().values()), cohort.labels
    tasks = []
    for repeat in range(plan.repeats):
        seed = plan.seed + repeat
        fold_of = assign_folds(cohort.people, labels, folds, seed)
        shuffles = [shuffle_labels(labels, fold_of, seed + n) for n in range(0, plan.shuffles - repeat, plan.repeats)]
        tasks += [(learner, cohort, [labels, *shuffles], fold_of, fold, seed) for fold in range(folds)]
    results = run_all(_run_labellings, tasks, "Folds", plan)
    shuffled = [outcome for outcomes in results for outcome in outcomes[1:]]
    true = pool([outcomes[0] for outcomes in results])
    split = {"by": "person", "folds": folds, "repeats": plan.repeats, "shuffles": plan.shuffles, "seed": plan.seed}
    return {"split": split} | _summary(true, pool(shuffled) if shuffled else None, cohort.classes, plan.repeats)


def evaluate_as_published(split: PaperSplit, cohort: Cohort, plan: Plan) -> dict[str, Any]:
    """The same scores under a paper's split. Its shuffled run shows how much a leak alone is worth."""
    cohorts = [cohort]
    if plan.shuffles:
        cohorts.append(cohort.relabelled(shuffle_labels(cohort.labels, np.zeros_like(cohort.labels), plan.seed)))
    true, *shuffled = run_all(split.run, [(each, plan.seed) for each in cohorts], "The paper's split", plan)
    return {"split": split.description} | _summary(true, shuffled[0] if shuffled else None, cohort.classes, 1)
