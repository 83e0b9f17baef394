"""Scores the four forms from answers that are already understood. An item without an answer never counts as 0."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

from ...inputs.errors import InputError
from . import norms
from .items import FORMS, FRIED_CRITERIA, UNABLE, Answer
from .result import TITLES, Reference, Result, Subject

Answers = Mapping[str, Any]

HOLD_S, SHORT_TANDEM_S = 10.0, 3.0

FRIED_LOST_KG, FRIED_LOST_SHARE, FRIED_TIRED_DAYS, FRIED_COURSE_M = 4.5, 0.05, 3, 4.57
FRIED_ACTIVITY_KCAL = {"male": 383, "female": 270}
FRIED_SHORT_M = {"male": 1.73, "female": 1.59}
FRIED_SLOW_S = {"short": 7.0, "tall": 6.0}
# The upper ends of the classes of body-mass index, and the strongest grip that is weak in each.
FRIED_GRIP = {"male": ((24, 26, 28), (29, 30, 30, 32)), "female": ((23, 26, 29), (17, 17.3, 18, 21))}

ROCKWOOD_MIN_DEFICITS, ROCKWOOD_MAX_MISSING, ROCKWOOD_FRAIL, ROCKWOOD_RARE = 30, 0.2, 0.25, 0.7

MORSE_POINTS = {
    **dict.fromkeys(("none", "bed rest", "nurse", "wheelchair", "normal"), 0),
    **dict.fromkeys(("cane", "crutch", "walker", "crutch, cane or walker"), 15),
    **{"furniture": 30, "weak": 10, "impaired": 20},
}
MORSE_MODERATE_FROM, MORSE_HIGH_FROM, MORSE_THESIS_FROM = 25, 50, 45


def _result(test: str, answers: Answers, lacking: list[str], verdict: str, **fields: Any) -> Result:
    """With anything lacking, the parts that are known stay and the total goes."""
    if lacking:
        fields = {"measures": fields["measures"], "missing": dict.fromkeys(lacking, "not answered")}
        verdict = f"no score, because there is no answer for {', '.join(lacking)}"
    summary = f"{TITLES[test]}: {verdict}."
    return Result(test=test, source="form", complete=not lacking, summary=summary, items=dict(answers), **fields)


def _balance_points(answers: Answers) -> tuple[int | None, list[str]]:
    """The test ends at the first stand that is not held, so the later ones need no answer."""
    points = 0
    for name in ("side_by_side_s", "semi_tandem_s", "tandem_s"):
        if answers[name] is None:
            return None, [name]
        held_s = 0 if answers[name] == UNABLE else norms.rounded(answers[name])
        if name == "tandem_s":
            points += held_s >= SHORT_TANDEM_S
        if held_s < HOLD_S:
            break
        points += 1
    return points, []


def sppb(answers: Answers, subject: Subject) -> Result:
    distance_m = answers["walk_distance_m"] or 4.0
    if distance_m not in norms.SPPB_WALK_S:
        raise InputError(f"walk_distance_m: the SPPB has cut-offs for 3 and 4 m, not {distance_m:g}")
    balance, lacking = _balance_points(answers)
    walks = [answers[name] for name in ("walk_s", "second_walk_s") if answers[name] is not None]
    walk_s = min((time_s for time_s in walks if time_s != UNABLE), default=None)
    walk = None if not walks else 0 if walk_s is None else norms.sppb_walk_points(walk_s, distance_m)
    chair_s = answers["chair_stands_s"]
    chair = None if chair_s is None else 0 if chair_s == UNABLE else norms.sppb_chair_points(chair_s)
    lacking += [name for name, points in (("walk_s", walk), ("chair_stands_s", chair)) if points is None]
    score = sum(points or 0 for points in (balance, walk, chair))
    measures = {
        "balance_points": balance,
        "walk_points": walk,
        "chair_points": chair,
        "walk_s": walk_s,
        "walk_distance_m": distance_m,
        "walk_speed_mps": walk_s and distance_m / walk_s,
        "chair_stands_s": None if chair_s == UNABLE else chair_s,
    }
    verdict = f"{score} of 12 (balance {balance}, walk {walk}, chair stands {chair})"
    references = norms.sppb_references(subject)
    return _result("sppb", answers, lacking, verdict, score=score, measures=measures, references=references)


def _lost_weight(lost_kg: float | None, weight_kg: float | None) -> bool | None:
    if lost_kg is None:
        return None
    if lost_kg == 0 or lost_kg > FRIED_LOST_KG:
        return lost_kg > 0
    return None if weight_kg is None else norms.rounded(lost_kg / (weight_kg + lost_kg), 6) >= FRIED_LOST_SHARE


def _exhausted(*days: float | None) -> bool | None:
    if any(count is not None and count >= FRIED_TIRED_DAYS for count in days):
        return True
    return None if None in days else False


def _slow(answers: Answers, sex: str | None) -> bool | None:
    if answers["walk_s"] == UNABLE:
        return True
    if sex is None or answers["walk_s"] is None or answers["height_m"] is None:
        return None
    time_s = answers["walk_s"] * FRIED_COURSE_M / (answers["walk_distance_m"] or FRIED_COURSE_M)
    return norms.rounded(time_s) >= FRIED_SLOW_S["short" if answers["height_m"] <= FRIED_SHORT_M[sex] else "tall"]


def _weak(answers: Answers, sex: str | None) -> bool | None:
    if answers["grip_kg"] == UNABLE:
        return True
    if sex is None or None in (answers["grip_kg"], answers["height_m"], answers["weight_kg"]):
        return None
    classes, grips_kg = FRIED_GRIP[sex]
    body_mass_index = norms.rounded(answers["weight_kg"] / answers["height_m"] ** 2, 1)
    return bool(answers["grip_kg"] <= grips_kg[bisect_left(classes, body_mass_index)])


def fried(answers: Answers, subject: Subject) -> Result:
    sex, activity_kcal = subject.sex, answers["activity_kcal_per_week"]
    measured = (
        _lost_weight(answers["weight_lost_kg"], answers["weight_kg"]),
        _exhausted(answers["effort_days"], answers["get_going_days"]),
        None if sex is None or activity_kcal is None else activity_kcal < FRIED_ACTIVITY_KCAL[sex],
        _slow(answers, sex),
        _weak(answers, sex),
    )
    met: dict[str, int | None] = {}
    for name, by_measures in zip(FRIED_CRITERIA, measured, strict=True):
        told = {value for value in (answers[name], by_measures) if value is not None}
        if len(told) > 1:
            raise InputError(f"{name} is answered {'yes' if answers[name] else 'no'}, but its measures say otherwise")
        met[name] = int(told.pop()) if told else None
    score = sum(filter(None, met.values()))
    band = "frail" if score >= 3 else "pre-frail" if score else "robust"
    which = ", ".join(name.replace("_", " ") for name, value in met.items() if value)
    verdict = f"{band}, with {score} of 5 criteria{f' ({which})' if which else ''}"
    lacking = [name for name, value in met.items() if value is None]
    result = _result("fried", {**answers, "sex": sex}, lacking, verdict, score=score, band=band, measures=met)
    needs = (
        ("weight_lost_kg", "weight_kg"),
        ("effort_days", "get_going_days"),
        ("sex", "activity_kcal_per_week"),
        ("sex", "height_m", "walk_s"),
        ("sex", "height_m", "weight_kg", "grip_kg"),
    )
    missing = {
        name: f"needs {' and '.join(item for item in items if result.items[item] is None)}"
        for name, items in zip(FRIED_CRITERIA, needs, strict=True)
        if name in lacking
    }
    return result.model_copy(update={"missing": missing})


def rockwood(deficits: Mapping[str, Answer]) -> Result:
    values = [float(value) for value in deficits.values() if value is not None]
    lacking = dict.fromkeys((name for name, value in deficits.items() if value is None), "not answered")
    fields: dict[str, Any] = {}
    if len(deficits) < ROCKWOOD_MIN_DEFICITS:
        verdict = f"no score, because it takes {ROCKWOOD_MIN_DEFICITS} deficits and the form lists {len(deficits)}"
    elif len(lacking) / len(deficits) > ROCKWOOD_MAX_MISSING:
        verdict = f"no score, because {len(lacking)} of {len(deficits)} deficits, over a fifth, have no answer"
    else:
        index = norms.rounded(sum(values) / len(values), 3)
        fields = {"score": index, "band": "frail" if index >= ROCKWOOD_FRAIL else "not frail"}
        verdict = f"{index:.3f}, {fields['band']} ({sum(values):g} of {len(values)} deficits)"
        if index > ROCKWOOD_RARE:
            fields["notes"] = [
                f"An index over {ROCKWOOD_RARE} is rare: check that 1 means a deficit and 0 its absence."
            ]
    return Result(
        test="rockwood",
        source="form",
        complete=bool(fields),
        summary=f"{TITLES['rockwood']}: {verdict}.",
        measures={"deficits_listed": len(deficits), "deficits_assessed": len(values), "deficit_sum": sum(values)},
        missing=lacking,
        items=dict(deficits),
        **fields,
    )


def morse(answers: Answers, high_from: int) -> Result:
    points: dict[str, int | None] = {}
    for item in FORMS["morse"]:
        answer = answers[item.name]
        points[f"{item.name}_points"] = None if answer is None else MORSE_POINTS.get(answer, item.points * bool(answer))
    score = sum(filter(None, points.values()))
    band = "high" if score >= high_from else "moderate" if score >= MORSE_MODERATE_FROM else "low"
    references = [
        Reference(measure="score", group=group, value=limit, flagged=score >= limit, source=source)
        for group, limit, source in (
            ("high risk from", high_from, "clinical.morse_high_from"),
            ("increased fall risk from", MORSE_THESIS_FROM, norms.THESIS_RISKS),
        )
    ]
    lacking = [name for name, answer in answers.items() if answer is None]
    verdict = f"{score} of 125, {band} risk"
    return _result("morse", answers, lacking, verdict, score=score, band=band, measures=points, references=references)
