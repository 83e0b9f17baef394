"""A whole study: evaluate a learner on a cohort, describe the result, and score new people with its models."""

import hashlib
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .anomaly import DistanceModel
from .cohort import Case, Cohort, Learner, Model
from .evaluation import PaperSplit, Plan, cross_validate, evaluate_as_published, run_all
from .shallow import TableModel

NOTICE = (
    "A research score, not a diagnosis. It holds only for people and recordings like those it was trained on, "
    "and has not been validated on another cohort."
)
MAX_MISSING_SHARE = 0.25
MAX_OUTSIDE_SHARE = 0.25


@dataclass(frozen=True)
class Study:
    kind: str  # the command; it says how a new person's data is read
    title: str
    cohort: Cohort
    learner: Learner
    main_model: str  # fixed before the evaluation, so that its figures are not the luckiest of several
    sources: list[Path]
    settings: dict[str, Any] = field(default_factory=dict)
    paper_split: PaperSplit | None = None


def _source(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        return {"name": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def evaluate(study: Study, plan: Plan) -> dict[str, Any]:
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
    if study.paper_split:
        report["optimistic_paper_split"] = evaluate_as_published(study.paper_split, cohort, plan)
    return report


def fit_on_everybody(study: Study, plan: Plan) -> dict[str, Model]:
    return run_all(study.learner.fit, [(study.cohort, plan.seed)], "Final models", plan)[0]


def model_card(study: Study, report: dict[str, Any]) -> dict[str, Any]:
    """The report without people's names and without the optimistic figures."""
    kept = {key: value for key, value in report.items() if key not in ("left_out", "optimistic_paper_split")}
    return kept | {"features": list(study.cohort.features)}


def _score_case(model: Model, case: Case, cohort: Cohort) -> dict[str, Any]:
    cautions = []
    if isinstance(model, TableModel):
        used = case.samples[0, model.columns]
        missing, outside = int(np.isnan(used).sum()), int(((used < model.lowest) | (used > model.highest)).sum())
        if missing > MAX_MISSING_SHARE * len(used):
            return {"name": case.name, "error": f"{missing} of the model's {len(used)} features are missing"}
        if missing:
            cautions.append(f"{missing} of {len(used)} features are missing, and taken as the cohort's median")
        if outside > MAX_OUTSIDE_SHARE * len(used):
            cautions.append(f"{outside} of {len(used)} features lie outside the cohort's range; check the units")
    prediction = model.predict(Cohort((case,), cohort.classes, cohort.features))
    scores = prediction.scores[0].tolist()
    result: dict[str, Any] = {"name": case.name, "resembles": cohort.classes[prediction.verdicts[0]]}
    if not isinstance(model, DistanceModel):
        result["scores"] = {name: round(score, 4) for name, score in zip(cohort.classes, scores, strict=True)}
    elif model.method == "autoencoder":
        result |= {"score": 1 - scores[1], "threshold": 1 - model.threshold, "at_risk_when": "below"}
    else:
        result |= {"score": scores[1], "threshold": model.threshold, "at_risk_when": "above"}
    return result | {"cautions": cautions}


def score_people(model: Model, name: str, card: dict[str, Any], people: Cohort) -> dict[str, Any]:
    """Each case's score, with what the model was trained on and how well it did. Features are matched by name."""
    cohort = Cohort((), tuple(card["classes"]), tuple(card["features"]))
    place = {feature: index for index, feature in enumerate(people.features)}
    columns = [place.get(feature, -1) for feature in cohort.features]
    results = []
    for case in people.cases:
        samples = np.concatenate([case.samples, np.full_like(case.samples[..., :1], np.nan)], axis=-1)[..., columns]
        results.append(_score_case(model, Case(case.person, case.name, None, samples, False, case.durations_s), cohort))
    performance = card["models"][name]
    return {
        "notice": NOTICE,
        "model": name,
        "trained_on": {key: card.get(key) for key in ("study", "title", "created", "sources", "cohort", "settings")},
        "performance": {key: card.get(key) for key in ("split", "majority_class_rate", "chance_balanced_accuracy")}
        | performance
        | {"classes": {c: {k: v for k, v in s.items() if k != "roc"} for c, s in performance["classes"].items()}},
        "people": results + [{"name": who, "error": reason} for who, reason in people.left_out.items()],
    }
