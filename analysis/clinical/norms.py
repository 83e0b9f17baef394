"""Published cut-offs and reference values. docs/reference/clinical-tests.md lists them with their sources."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal

from .result import Reference, Subject

THESIS_NORMS, THESIS_RISKS = "Atanasov 2018, Table 2.2", "Atanasov 2018, Table 2.3"
STEADI = "CDC STEADI"

# The longest times that earn 4, 3, 2 (and 1) points.
SPPB_WALK_S = {4.0: (4.81, 6.20, 8.70), 3.0: (3.61, 4.65, 6.52)}
SPPB_CHAIR_S = (11.19, 13.69, 16.69, 60.0)
TUG_STEADI_S, TUG_FALL_RISK_S = 12.0, 13.5
# Over 51 labelled tests of TST TUG (Cippitelli et al. 2015), our time is 0.35 s short with an SD of 0.42 s. Nineteen
# in twenty true times are therefore not shorter than ours by more than the first, and as many not longer by the second.
TUG_ERROR_S = (0.35, 1.05)
NEAR_SPPB_S = {"sts5": 0.4, "walk": 0.2}  # a stopwatch's start and stop can differ from ours by this
TUG_BELOW, TUG_BORDERLINE = "below the fall-risk cut-offs", "borderline"
WALK_DISTANCES_M = (3.0, 4.0, 6.0)

# For the decade from this age. The thesis prints them as open-ended, but Bohannon's samples (1997, 2006) are not.
_STS5_MEAN_S = {60: 11.4, 70: 12.6, 80: 14.8}
_WALK_MEAN_MPS = {"male": {60: (1.36, 0.21), 70: (1.33, 0.20)}, "female": {60: (1.30, 0.21), 70: (1.27, 0.21)}}
_TUG_WALK_MEAN_MPS = {"male": (1.18, 0.15), "female": (1.11, 0.13)}
_CHAIR30_AGES = (60, 65, 70, 75, 80, 85, 90, 95)
_CHAIR30_AVERAGE = {"male": (14, 12, 12, 11, 10, 8, 7), "female": (12, 11, 10, 10, 9, 8, 4)}
_PEOPLE = {"male": "men", "female": "women"}

# Leightley and Yap 2018, Table 3: mean and SD. Its figures for the centre of mass are in cm, as printed.
_LEIGHTLEY_GROUPS = ("young adults", "healthy old people", "masters athletes")
_LEIGHTLEY = {
    "stand_time_s": ((1.02, 0.18), (2.02, 0.21), (1.51, 0.19)),
    "stand_com_ml_cm": ((0.24, 0.05), (0.03, 0.26), (0.17, 0.06)),
    "stand_com_ap_cm": ((0.21, 0.01), (0.01, 0.19), (0.04, 0.14)),
    "stand_flexion_deg": ((12, 2.86), (18, 4.09), (14, 3.58)),
    "stand_velocity_mps": ((0.82, 0.19), (0.71, 0.38), (0.73, 0.19)),
    "sit_time_s": ((0.92, 0.23), (1.47, 0.73), (0.98, 0.35)),
    "sit_com_ml_cm": ((0.22, 0.06), (0.04, 0.28), (0.22, 0.09)),
    "sit_com_ap_cm": ((0.22, 0.03), (0.03, 0.17), (0.05, 0.16)),
    "sit_flexion_deg": ((17, 3.19), (16, 3.71), (10, 2.38)),
    "sit_velocity_mps": ((0.98, 0.19), (0.78, 0.58), (0.83, 0.21)),
    "total_s": ((7.98, 2.09), (12.18, 3.76), (9.28, 0.94)),
}


def rounded(value: float, digits: int = 2) -> float:
    """As a person rounds: 4.815 is 4.82, whatever its binary form."""
    return float(Decimal(f"{value:.9f}").quantize(Decimal(10) ** -digits, ROUND_HALF_UP))


def sppb_walk_points(time_s: float, distance_m: float = 4.0) -> int:
    return 4 - bisect_left(SPPB_WALK_S[distance_m], rounded(time_s))


def sppb_chair_points(time_s: float) -> int:
    return 4 - bisect_left(SPPB_CHAIR_S, rounded(time_s))


def _decade(subject: Subject, first_ages: Iterable[int]) -> int | None:
    return next((age for age in first_ages if age <= (subject.age_years or 0) < age + 10), None)


def sts5_references(subject: Subject) -> list[Reference]:
    references = []
    if age := _decade(subject, _STS5_MEAN_S):
        references.append(
            Reference(measure="total_s", group=f"age {age} to {age + 9}", value=_STS5_MEAN_S[age], source=THESIS_NORMS)
        )
    return references + [
        Reference(measure=measure, group=group, value=mean, sd=sd, source="Leightley and Yap 2018, Table 3")
        for measure, row in _LEIGHTLEY.items()
        for group, (mean, sd) in zip(_LEIGHTLEY_GROUPS, row, strict=True)
    ]


def tug_band(total_s: float) -> str:
    if rounded(total_s) >= TUG_FALL_RISK_S:
        return "increased fall risk"
    return "flagged for screening" if rounded(total_s) >= TUG_STEADI_S else TUG_BELOW


def tug_cut_offs_near(total_s: float) -> list[float]:
    """Those that the true time may lie on the other side of."""
    shorter_s, longer_s = TUG_ERROR_S
    return [s for s in (TUG_STEADI_S, TUG_FALL_RISK_S) if total_s - shorter_s < s <= total_s + longer_s]


def sppb_limit_near(test: str, time_s: float, distance_m: float) -> float | None:
    """The limit between two scores that this time of `sts5` or `walk` is within error of."""
    limits_s = SPPB_CHAIR_S if test == "sts5" else SPPB_WALK_S[distance_m]
    return next((limit_s for limit_s in limits_s if abs(time_s - limit_s) <= NEAR_SPPB_S[test]), None)


def tug_references(total_s: float, subject: Subject) -> list[Reference]:
    references = [
        Reference(measure="total_s", group=group, value=limit_s, flagged=rounded(total_s) >= limit_s, source=source)
        for group, limit_s, source in (
            ("flagged for screening from", TUG_STEADI_S, STEADI),
            ("increased fall risk from", TUG_FALL_RISK_S, THESIS_RISKS),
        )
    ]
    age_years = subject.age_years or 0
    if 60 <= age_years < 100:
        references.append(Reference(measure="total_s", group="age 60 to 99", value=9.4, source=THESIS_NORMS))
    if subject.sex and 70 <= age_years < 80:
        (mean, sd), group = _TUG_WALK_MEAN_MPS[subject.sex], f"{_PEOPLE[subject.sex]} of 70 to 79, on a 10 m course"
        references.append(Reference(measure="walk_out_speed_mps", group=group, value=mean, sd=sd, source=THESIS_RISKS))
    return references


def chair30_reference(count: int, subject: Subject) -> Reference | None:
    index = bisect_right(_CHAIR30_AGES, subject.age_years or 0) - 1
    if subject.sex is None or not 0 <= index < len(_CHAIR30_AGES) - 1:
        return None
    least, age = _CHAIR30_AVERAGE[subject.sex][index], _CHAIR30_AGES[index]
    group = f"below average for {_PEOPLE[subject.sex]} of {age} to {age + 4} under"
    return Reference(measure="count", group=group, value=least, flagged=count < least, source=STEADI)


def walk_references(subject: Subject) -> list[Reference]:
    if subject.sex is None or not (age := _decade(subject, [60, 70])):
        return []
    (mean, sd), group = _WALK_MEAN_MPS[subject.sex][age], f"{_PEOPLE[subject.sex]} of {age} to {age + 9}, 6 m under way"
    return [Reference(measure="speed_mps", group=group, value=mean, sd=sd, source=THESIS_NORMS)]


def sppb_references(subject: Subject) -> list[Reference]:
    if (subject.age_years or 0) < 70:  # this sample, of Cabrero-García et al. (2012), has no upper age
        return []
    return [Reference(measure="score", group="age 70 and over", value=8.4, sd=2.7, source=THESIS_NORMS)]
