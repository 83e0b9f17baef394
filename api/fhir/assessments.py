"""Supervised tests as FHIR Observations."""

from ...analysis.clinical.result import Result
from ...analysis.mobility.summary import Json
from ...store.assessments import Assessment
from .bundle import LOINC, OWN, SNOMED, Bundle, Coding, absent, category, concept, quantity

# Each test's main figure and its unit. That of sts5 is not its total, which depends on whether it ended seated.
_VALUES = {
    "sts5": ("until_fifth_stand_s", "s"),
    "tug": ("total_s", "s"),
    "chair30": ("count", "{#}/(30.s)"),
    "walk": ("speed_mps", "m/s"),
    "arm-curl": ("count", "{#}/(30.s)"),
    "step2": ("count", "{#}/(2.min)"),
    "sppb": ("score", "{score}"),
    "fried": ("score", "{score}"),
    "rockwood": ("score", "1"),
    "morse": ("score", "{#}"),
}
_STANDARD: dict[str, Coding] = {
    "tug": (LOINC, "89423-8"),
    "chair30": (LOINC, "66247-8"),
    "walk": (SNOMED, "724237005"),
    "morse": (LOINC, "59460-6"),
}
# The further figures that go along: their name among the result's measures, label, unit and LOINC code.
_PARTS: dict[str, tuple[tuple[str, str, str, str | None], ...]] = {
    "sts5": (("rise_s", "Mean time of a rise", "s", None),),
    "tug": (("course_m", "Length of the course", "m", None),),
    "walk": (("distance_m", "Length of the course", "m", None),),
    "sppb": (
        ("balance_points", "Balance", "{score}", "66253-6"),
        ("walk_points", "Walk", "{score}", None),
        ("chair_points", "Chair stands", "{score}", None),
        ("walk_s", "Time of the walk", "s", "66255-1"),
        ("walk_distance_m", "Length of the course", "m", None),
        ("chair_stands_s", "Time of five chair stands", "s", None),
    ),
}
_METHODS = {"depth": "timed by a depth camera", "skeleton": "timed from a tracked skeleton", "form": "from a form"}


def _codings(result: Result) -> list[Coding]:
    is_standard = result.test in _STANDARD and not (result.test == "tug" and result.band is None)  # not over 3 m
    return [_STANDARD[result.test], (OWN, result.test)] if is_standard else [(OWN, result.test)]


def _components(result: Result) -> list[Json]:
    components = []
    for name, label, unit, loinc in _PARTS.get(result.test, ()):
        if (value := result.measures.get(name)) is not None:
            codings = [(LOINC, loinc)] if loinc else []
            own = OWN, f"{result.test}-{name.replace('_', '-')}"
            components.append({"code": concept(label, *codings, own), **quantity(value, unit)})
    if result.band:
        codings = [(LOINC, "59461-4")] if result.test == "morse" else []
        code = concept("Band", *codings, (OWN, f"{result.test}-band"))
        components.append({"code": code, "valueCodeableConcept": {"text": result.band}})
    return components


def add_test(bundle: Bundle, assessment: Assessment) -> Json:
    result = assessment.result
    name, unit = _VALUES[result.test]
    value = getattr(result, name, result.measures.get(name)) if result.complete else None
    is_form = result.source == "form"
    fields = {
        "status": "final",
        "category": category("survey" if is_form and result.test != "sppb" else "exam"),
        "code": concept(result.title + (", until upright" if result.test == "sts5" else ""), *_codings(result)),
        "effectiveDateTime": bundle.time(assessment.time_s),
        "issued": bundle.time(assessment.saved_s),
        "performer": [{"display": assessment.assessor}] if assessment.assessor else None,
        "device": bundle.device if result.source == "depth" else None,
        "method": {"text": f"Supervised test, {_METHODS[result.source]}."},
        **(absent(result.summary) if value is None else quantity(value, unit)),
        "component": _components(result),
    }
    return bundle.observe(f"assessment/{assessment.id}/{assessment.saved_s}", fields, [result.summary, *result.notes])
