"""Runs a timed test on the people in a recording, and tells who took it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

from ...inputs.errors import InputError
from . import chair, limbs, norms, walking
from .movement import Movement
from .result import NOBODY, TITLES, Result, Subject

TESTS: dict[str, Callable[[Movement, Subject], Result]] = {
    "sts5": chair.sts5,
    "tug": walking.tug,
    "chair30": chair.chair30,
    "walk": walking.walk,
    "arm-curl": limbs.arm_curl,
    "step2": limbs.step2,
}
NEED_JOINTS = ("arm-curl", "step2")


class Finding(NamedTuple):
    result: Result
    movement: Movement | None  # of the person who took the test


def _about_the_input(result: Result, movement: Movement) -> Result:
    measures, notes = dict(result.measures), list(result.notes)
    if movement.source == "skeleton" and movement.skeleton is not None:
        measures["outlier_frames"] = movement.outlier_frames
        if fps := movement.skeleton.assumed_fps:
            notes.append(f"The file has no time stamps, so {fps:g} frames a second are assumed; --fps sets that.")
        if movement.skeleton.was_centred:
            notes.append("The skeleton is centred on its hips. Lengths and speeds come from its feet, and are rough.")
    return result.model_copy(update={"measures": measures, "notes": notes})


def _near_a_limit(result: Result, distance_m: float) -> Result:
    time_s = result.measures.get("until_fifth_stand_s") or result.total_s
    if result.score is None or time_s is None or result.test not in norms.NEAR_SPPB_S:
        return result
    if (limit_s := norms.sppb_limit_near(result.test, time_s, distance_m)) is None:
        return result
    note = f"The SPPB points are borderline: {time_s:.2f} s is within timing error of the limit at {limit_s:g} s."
    return result.model_copy(update={"notes": [note, *result.notes]})


def assess(
    test: str,
    people: Sequence[Movement],
    subject: Subject = NOBODY,
    *,
    distance_m: float = 4.0,
    body: int | None = None,
    source: Literal["skeleton", "depth"] = "depth",
) -> Finding:
    """The result of the one person who completed the test, or else of the one who came nearest.

    `body` picks a person, counted from 1 in the order in which they appear. `source` is for when nobody does.
    """
    if body is not None:
        if not 1 <= body <= len(people):
            raise InputError(f"there is no body {body}: {len(people)} were seen")
        people = [people[body - 1]]
    if not people:
        summary = f"{TITLES[test]}: no score, because nobody was seen."
        return Finding(Result(test=test, source=source, complete=False, summary=summary), None)
    if test in NEED_JOINTS and not (people := [movement for movement in people if movement.skeleton is not None]):
        raise InputError(f"{test} needs a skeleton, and these tracks were stored without joints by an earlier version")
    run = partial(walking.walk, distance_m=distance_m) if test == "walk" else TESTS[test]
    findings = [(run(movement, subject), movement) for movement in people]
    complete = [
        f"{number} (first seen at {movement.time_s[0]:.1f} s, at x = {movement.place_m[0, 0]:.1f} m)"
        for number, (result, movement) in enumerate(findings, 1)
        if result.complete
    ]
    if len(complete) > 1:
        raise InputError(f"{len(complete)} people did the test; choose with --body {' or '.join(complete)}")
    result, movement = max(findings, key=lambda found: (found[0].complete, len(found[0].phases), len(found[1].time_s)))
    return Finding(_about_the_input(_near_a_limit(result, distance_m), movement), movement)
