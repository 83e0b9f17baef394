"""The five times sit-to-stand of Leightley and Yap (2018), and the 30-second chair stand."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..signals import RATE_HZ, Signal, trend
from . import norms
from .movement import Movement
from .result import Phase, Result, Subject
from .scoring import counted, mean_of, out_of_view, scored, unscored, window_s
from .stands import LEAVES_CHAIR_M, Stand, Transfer, edge_notes, find_stands

REPETITIONS, CHAIR30_S = 5, 30.0
NEW_ATTEMPT_S = 20.0  # a longer pause ends an attempt
ODD_PAUSE_S = 2.5  # a pause this much longer than twice the usual one is no part of the rhythm
PARAMETERS = ("time_s", "com_ml_cm", "com_ap_cm", "velocity_mps", "flexion_deg", "peak_flexion_deg")
TABLE_3_NOTE = "The paper's figures for the centre of mass are as printed, and are not on the scale of these."
DEPTH_NOTE = "Without joints, velocity reads higher and flexion lower than with them; compare like with like."
ARMS_NOTE = "The camera does not judge the arms: if they pushed, the test is not valid."


@dataclass(frozen=True)
class Repetition:
    rise: Transfer
    sit: Transfer | None  # None if they stayed up, or walked off
    left: bool
    sank: bool = False


def _attempts(stands: list[Stand], max_pause_s: float) -> list[list[Repetition]]:
    """Runs of rises at one chair."""
    attempts: list[list[Repetition]] = [[]]
    for stand in stands:
        if stand.rise:
            last = attempts[-1][-1] if attempts[-1] else None
            if last and (last.sit is None or stand.rise.start_s - last.sit.end_s > max_pause_s):
                attempts.append([])
            left = stand.farthest_m > LEAVES_CHAIR_M
            stayed_up = left or stand.sit is None or stand.sit.start_s - stand.rise.end_s > max_pause_s
            attempts[-1].append(Repetition(stand.rise, None if stayed_up else stand.sit, left, stand.sank and not left))
    return attempts


def _pauses_s(attempt: list[Repetition]) -> list[float]:
    return [later.rise.start_s - earlier.sit.end_s for earlier, later in pairwise(attempt) if earlier.sit]


def _is_odd(pause_s: float, pauses_s: list[float]) -> bool:
    return pause_s > 2 * float(np.median(pauses_s)) + ODD_PAUSE_S


def _without_extras(attempt: list[Repetition], least: int) -> list[Repetition]:
    """Without practice stands before the test, and the rise to walk away after it."""
    pauses_s = _pauses_s(attempt)
    if len(pauses_s) > 1 and attempt[-1].left and _is_odd(pauses_s[-1], pauses_s):
        attempt = attempt[:-1]
    practice = [n for n in (1, 2) if len(attempt) - n >= least and _is_odd(pauses_s[n - 1], pauses_s)]
    return attempt[max(practice, default=0) :]


def _parameters(movement: Movement, way: str, span_s: tuple[float, float] | None, forward: Signal) -> dict[str, Any]:
    """Section 2.3's, between two peaks."""
    values: tuple[float | None, ...] = (None,) * len(PARAMETERS)
    if span_s:
        span = movement.span(*span_s)
        com_m, velocity = trend(movement.trunk[0][span], 0.05 * RATE_HZ)
        flexion_deg = movement.trunk[1][span]
        values = (
            span_s[1] - span_s[0],
            100 * float(np.ptp(com_m[:, :2] @ (-forward[1], forward[0]))),
            100 * float(np.ptp(com_m[:, :2] @ forward)),
            RATE_HZ * float(np.linalg.norm(velocity, axis=1).max()),
            float(flexion_deg.mean()),
            float(flexion_deg.max()),
        )
        if not movement.trunk_seen[span].all():
            values = (values[0], *[None] * (len(PARAMETERS) - 1))
        elif movement.skeleton is None:
            values = (values[0], None, *values[2:])
    return {f"{way}_{name}": value for name, value in zip(PARAMETERS, values, strict=True)}


def _described(movement: Movement, attempt: list[Repetition]) -> list[dict[str, Any]]:
    """The height is level at both of its peaks, so a peak is put in the middle of its pause."""
    forward = np.sum([repetition.rise.forward for repetition in attempt], axis=0)
    if movement.source == "depth" and movement.skeleton:  # the way that is measured must be the joints' own
        rises_m = (movement.trunk[0][movement.span(each.rise.start_s, each.rise.end_s), :2] for each in attempt)
        forward = np.sum([rise_m[-1] - rise_m[0] for rise_m in rises_m], axis=0)
    forward /= np.linalg.norm(forward) + 1e-9
    described = []
    sitting_s = attempt[0].rise.start_s
    for repetition, following in zip(attempt, [*attempt[1:], None], strict=True):
        rise, sit = repetition.rise, repetition.sit
        standing_s = (rise.end_s + sit.start_s) / 2 if sit else rise.end_s
        seated_s = sit and ((sit.end_s + following.rise.start_s) / 2 if following else sit.end_s)
        described.append(
            {
                "peak_sitting_s": sitting_s,
                "start_s": rise.start_s,
                "peak_standing_s": standing_s,
                "end_s": sit and sit.end_s,
                "rise_s": rise.duration_s,
                "sit_down_s": sit and sit.duration_s,
                **_parameters(movement, "stand", (sitting_s, standing_s), forward),
                **_parameters(movement, "sit", (standing_s, seated_s) if seated_s else None, forward),
            }
        )
        sitting_s = seated_s or sitting_s
    return described


def _phases(transfers: list[tuple[Transfer | None, Transfer | None]]) -> list[Phase]:
    return [
        Phase(name=name, start_s=transfer.start_s, end_s=transfer.end_s)
        for pair in transfers
        for name, transfer in zip(("rise", "sit"), pair, strict=True)
        if transfer
    ]


def _why_missing(movement: Movement, attempt: list[Repetition], name: str) -> str:
    if name.startswith("sit") and not attempt[0].sit:
        return "no sit-down was seen"
    if name.endswith("ml_cm") and movement.skeleton is None:
        return "without joints, depth's noise is larger than this sway"
    return "the trunk was partly hidden"


def _seen(movement: Movement, attempt: list[Repetition], short_s: list[float]) -> dict[str, Any]:
    """The fields that a result has whether it is complete or not."""
    repetitions = _described(movement, attempt)
    names = ["rise_s", "sit_down_s", *(f"{way}_{name}" for way in ("stand", "sit") for name in PARAMETERS)]
    measures = {name: mean_of(repetitions, name) for name in names}
    last = attempt[-1].sit or attempt[-1].rise
    short = sum(attempt[0].rise.start_s < time_s < last.end_s for time_s in short_s)
    notes = [f"{counted(short, 'rise')} fell short of standing and did not count."] if short else []
    if movement.skeleton is None and measures["stand_velocity_mps"] is not None:
        notes.append(DEPTH_NOTE)
    return {
        "repetitions": repetitions,
        "phases": _phases([(repetition.rise, repetition.sit) for repetition in attempt]),
        "measures": measures | {"rises_seen": len(attempt), "short_rises": short},
        "missing": {name: _why_missing(movement, attempt, name) for name, value in measures.items() if value is None},
        "notes": notes,
    }


def _doubt(movement: Movement, attempt: list[Repetition], end_s: float) -> str | None:
    if not attempt[0].rise.whole:
        return "the first rise was under way when the person was first seen"
    if gaps := movement.gaps(movement.clear, attempt[0].rise.start_s, end_s):
        return out_of_view(gaps[0])
    unclear = [repetition.rise.end_s for repetition in attempt if repetition.sank]
    if unclear and movement.source == "depth":  # a skeleton shows that they did not sit; depth may have missed it
        return f"after the rise at {unclear[0]:.1f} s the person went down, but was not seen to sit"
    return None


def _ending(attempt: list[Repetition]) -> list[Repetition]:
    """The SPPB stops the watch at the fifth stand, and what follows that at leisure is not timed."""
    last = attempt[-1]
    upright_s = [repetition.sit.start_s - repetition.rise.end_s for repetition in attempt if repetition.sit]
    if last.sit and (not last.sit.whole or _is_odd(upright_s[-1], upright_s)):
        return [*attempt[:-1], Repetition(last.rise, None, last.left)]
    return attempt


def sts5(movement: Movement, subject: Subject) -> Result:
    found = find_stands(movement)
    attempts = [_without_extras(attempt, REPETITIONS) for attempt in _attempts(found.stands, NEW_ATTEMPT_S)]
    whole = max(attempts, key=lambda attempt: min(len(attempt), REPETITIONS))
    if len(whole) < REPETITIONS:
        fields = _seen(movement, whole, found.attempts_s) if whole else {}
        fields["phases"] = _phases([(stand.rise, stand.sit) for stand in found.stands])
        seen = f"{counted(len(whole), 'rise')} of {REPETITIONS} {'was' if len(whole) == 1 else 'were'} seen"
        if found.attempts_s:
            seen += f", and {counted(len(found.attempts_s), 'try', 'tries')} that fell short of standing"
        return unscored(
            "sts5", movement, seen + "".join(f"; {out_of_view(g)}" for g in movement.gaps(movement.clear)[:1]), **fields
        )

    attempt = _ending(whole[:REPETITIONS])
    fields = _seen(movement, attempt, found.attempts_s)
    first, last = attempt[0], attempt[-1]
    end_s = (last.sit or last.rise).end_s
    if doubt := _doubt(movement, attempt, end_s):
        return unscored("sts5", movement, doubt, **fields)
    total_s, upright_s = end_s - first.rise.start_s, last.rise.end_s - first.rise.start_s
    fields["measures"] |= {"until_fifth_stand_s": upright_s, "ends_seated": int(last.sit is not None)}
    pauses_s = _pauses_s(attempt)
    if _is_odd(max(pauses_s), pauses_s):
        fields["notes"].append(f"The time includes a rest of {max(pauses_s):.1f} s.")
    if others := sum(stand.rise is not None for stand in found.stands) - REPETITIONS:
        fields["notes"].append(
            f"{counted(others, 'other rise')} did not count; --from and --to choose the part to time."
        )
    fields["notes"] += [*edge_notes(first.rise, last.sit), ARMS_NOTE, TABLE_3_NOTE]
    points = norms.sppb_chair_points(upright_s)
    seated = f"{total_s:.2f} s until seated again, and " if last.sit else ""
    verdict = f"{seated}{upright_s:.2f} s until the fifth stand, which earns {points} of 4 SPPB points"
    references = norms.sts5_references(subject)
    return scored(
        "sts5", movement, verdict, total_s=total_s, count=REPETITIONS, score=points, references=references, **fields
    )


def chair30(movement: Movement, subject: Subject) -> Result:
    found = find_stands(movement)
    attempt = max((_without_extras(attempt, 3) for attempt in _attempts(found.stands, CHAIR30_S)), key=len)
    if not attempt:
        return unscored("chair30", movement, "no full rise from a seat was seen")
    start_s = attempt[0].rise.start_s
    window = window_s(movement, start_s, CHAIR30_S)
    end_s = window[1] if window else start_s + CHAIR30_S
    attempt = [repetition for repetition in attempt if repetition.rise.halfway_s <= end_s]  # over halfway up counts
    fields = _seen(movement, attempt, found.attempts_s)
    stands = counted(len(attempt), "stand")
    if attempt[-1].left and attempt[-1].rise.end_s < end_s - ODD_PAUSE_S:
        seen = f"the person left the chair after {stands} in {attempt[-1].rise.end_s - start_s:.1f} s"
        return unscored("chair30", movement, seen, **fields)
    if window is None:
        seen = f"only {movement.time_s[-1] - start_s:.1f} of the 30 s were seen, with {stands}"
        return unscored("chair30", movement, seen, **fields)
    if doubt := _doubt(movement, attempt, end_s):
        return unscored("chair30", movement, doubt, **fields)

    count = len(attempt) + _cut_off_rise(movement, attempt, end_s)
    fields["phases"].insert(0, Phase(name="test", start_s=window[0], end_s=end_s))
    if earlier := sum(stand.rise is not None and stand.rise.start_s < start_s for stand in found.stands):
        fields["notes"].append(f"{counted(earlier, 'earlier rise')} did not count; --from chooses where to begin.")
    fields["notes"].append(ARMS_NOTE)
    verdict = counted(count, "stand")
    if reference := norms.chair30_reference(count, subject):
        band = "below average" if reference.flagged else "average or above"
        fields |= {"band": band, "references": [reference]}
        verdict += f", {band} for the age and sex"
    else:
        fields["missing"]["band"] = "needs the sex, and an age from 60 to 94"
    return scored("chair30", movement, verdict, total_s=CHAIR30_S, count=count, **fields)


def _cut_off_rise(movement: Movement, attempt: list[Repetition], end_s: float) -> int:
    """1 for someone over halfway up at the end, who then stopped rising or was no longer recorded."""
    sit, now = attempt[-1].sit, movement.index(end_s)
    if sit is None or sit.end_s >= end_s:
        return 0
    height_m = movement.com_m[:, 2]
    return int(
        height_m[now] > height_m[movement.index(attempt[-1].rise.halfway_s)] and height_m[now] > height_m[now - 2]
    )
