"""Scores new people with a saved model, which is never shown without what it learned from and how well it did."""

from importlib.metadata import version
from typing import Any

import numpy as np

from .anomaly import DistanceModel
from .cohort import Case, Cohort, Model
from .shallow import TableModel
from .study import NOTICE

MAX_MISSING_SHARE = 0.25
MAX_OUTSIDE_SHARE = 0.25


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
    performance, trained_with = card["models"][name], card["versions"]["scikit-learn"]
    notice = NOTICE
    if isinstance(model, TableModel) and trained_with != version("scikit-learn"):
        notice += f" It was trained with scikit-learn {trained_with}, and its scores may differ in this version."
    return {
        "notice": notice,
        "model": name,
        "trained_on": {key: card.get(key) for key in ("study", "title", "created", "sources", "cohort", "settings")},
        "performance": {key: card.get(key) for key in ("split", "majority_class_rate", "chance_balanced_accuracy")}
        | performance
        | {"classes": {c: {k: v for k, v in s.items() if k != "roc"} for c, s in performance["classes"].items()}},
        "people": results + [{"name": who, "error": reason} for who, reason in people.left_out.items()],
    }
