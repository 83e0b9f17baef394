"""A whole study: evaluate a learner on a cohort, and describe the result."""

import hashlib
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .cohort import Cohort, Learner, Model
from .evaluation import Plan, cross_validate, evaluate_as_published, run_all

NOTICE = (
    "A research score, not a diagnosis. It holds only for people and recordings like those it was trained on, "
    "and has not been validated on another cohort."
)


@dataclass(frozen=True)
class Study:
    kind: str  # it says how a new person's data is read
    title: str
    cohort: Cohort
    learner: Learner
    main_model: str  # fixed before the evaluation, so that its figures are not the luckiest of several
    sources: list[Path]
    settings: dict[str, Any] = field(default_factory=dict)


def _source(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        return {"name": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def evaluate(study: Study, plan: Plan, paper_split: bool = False) -> dict[str, Any]:
    """The report, as JSON."""
    cohort = study.cohort
    report = {
        "study": study.kind,
        "title": study.title,
        "notice": NOTICE,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {name: version(name) for name in ("homegait", "scikit-learn")},
        "sources": [_source(path) for path in study.sources],
        "settings": study.settings,
        "classes": list(cohort.classes),
        "cohort": {
            "people": len({case.person for case in cohort.cases}),
            "people_by_class": cohort.people_by_class(),
            "reference_people": len({case.person for case in cohort.cases if case.reference}),
            "cases": len(cohort.cases),
            "samples": sum(len(case.samples) for case in cohort.cases),
            "features": len(cohort.features),
        },
        "left_out": cohort.left_out,
        "main_model": study.main_model,
    } | cross_validate(study.learner, cohort, plan)
    if paper_split:
        report["optimistic_paper_split"] = evaluate_as_published(study.learner.paper_split(), cohort, plan)
    return report


def fit_on_everybody(study: Study, plan: Plan) -> dict[str, Model]:
    return run_all(study.learner.fit, [(study.cohort, plan.seed)], "Final models", plan)[0]


def model_card(study: Study, report: dict[str, Any]) -> dict[str, Any]:
    """The report without people's names and without the optimistic figures."""
    kept = {key: value for key, value in report.items() if key not in ("left_out", "optimistic_paper_split")}
    return kept | {"features": list(study.cohort.features)}


def with_interval(scores: dict[str, Any] | None, key: str) -> str:
    """Such as 0.65 (0.57-0.72)."""
    if scores is None or scores[key] is None:
        return "n/a"
    interval = scores.get(f"{key}_interval")
    return f"{scores[key]:.2f}" + (f" ({interval[0]:.2f}-{interval[1]:.2f})" if interval else "")


def finding(report: dict[str, Any]) -> str:
    """The main model's result, in a sentence."""
    name, chance = report["main_model"], report["chance_balanced_accuracy"]
    scores = report["models"][name]
    verdict = "better than" if scores["balanced_accuracy_interval"][0] > chance else "not clearly better than"
    return (
        f"On people it had not seen, {name} has a balanced accuracy of {with_interval(scores, 'balanced_accuracy')}: "
        f"{verdict} chance, which is {chance:.2f}."
    )
