"""The Timed Up and Go, and the timed walk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..signals import RATE_HZ, Signal, crossing_s, runs, samples, smooth, trend
from . import norms
from .movement import Movement
from .result import Phase, Result, Subject
from .scoring import counted, out_of_view, scored, unscored
from .stands import LEAVES_CHAIR_M, STILL_M, Stand, Transfer, edge_notes, find_stands

COURSE_M = (2.4, 3.8)  # counts as the 3 m for which the cut-offs hold
SEAT_TO_FEET_M = 0.25
SAME_SEAT_M = 0.8
TURN_WITHIN_M = 0.2  # of the farthest point
SLOWED = 0.5  # of the walking speed: slower than this is turning
MAX_HIDDEN_S = 2.0  # while walking straight, as behind a table

FLYING_FROM_M = 6.0  # the six-metre walk is timed under way
MOVING_MPS, MAX_HALT_S, MIN_WALK_M = 0.1, 1.5, 1.0
SET_OFF_M = 0.25
MAX_BEND_DEG = 50.0
SHORTFALL = 0.04  # someone who stops with their toes on the line has come the distance
LOW_M = 0.15  # below their walking height: rising or sitting down


def _slope(values: Signal, sigma_s: float) -> Signal:
    return RATE_HZ * trend(values, sigma_s * RATE_HZ)[1]


def _tug_phases(movement: Movement, rise: Transfer, sit: Transfer) -> tuple[list[Phase], dict[str, float]]:
    span = movement.span(rise.end_s, sit.start_s)
    time_s, from_seat_m = movement.time_s[span], smooth(movement.place_m, 2)[span] - rise.seat_m
    far = int(np.linalg.norm(from_seat_m, axis=1).argmax())
    farthest_m = float(np.linalg.norm(from_seat_m[far]))
    along_m = from_seat_m @ from_seat_m[far] / farthest_m
    speed_mps = _slope(along_m, 0.2)
    # Each walk is where the person covers ground at over half their usual speed, short of the far end.
    midway = (along_m > 0.3 * farthest_m) & (along_m < farthest_m - TURN_WITHIN_M)
    index = np.arange(len(time_s))
    walks = []
    for leg, sign in ((index < far, 1), (index > far, -1)):
        usual_mps = float(np.percentile(sign * speed_mps[leg & midway], 70)) if (leg & midway).any() else np.inf
        walks.append(
            np.flatnonzero(leg & (along_m < farthest_m - TURN_WITHIN_M) & (sign * speed_mps > SLOWED * usual_mps))
        )
    out, back = (walk if len(walk) else np.array([far]) for walk in walks)
    times_s = [rise.start_s, rise.end_s, *time_s[[out[-1], back[0], back[-1]]].tolist(), sit.end_s]
    names = ("rise", "walk_out", "turn", "walk_back", "sit")
    phases = [Phase(name=name, start_s=times_s[n], end_s=times_s[n + 1]) for n, name in enumerate(names)]
    measures = {f"{phase.name}_s": phase.end_s - phase.start_s for phase in phases}
    for name, walk in (("walk_out", out), ("walk_back", back)):
        covered_m, taken_s = abs(along_m[walk[-1]] - along_m[walk[0]]), time_s[walk[-1]] - time_s[walk[0]]
        measures[f"{name}_speed_mps"] = covered_m / taken_s if taken_s else np.nan
    return phases, measures | {"sit_down_s": sit.duration_s, "course_m": farthest_m - SEAT_TO_FEET_M}


def _tug_doubt(movement: Movement, rise: Transfer, sit: Transfer, phases: list[Phase]) -> str | None:
    if not rise.whole:
        return "the rise was under way when the person was first seen"
    if not sit.whole:
        return "the person was still sitting down when last seen"
    for phase in phases:
        walking = phase.name.startswith("walk")
        for gap in movement.gaps(
            movement.clear if phase.name in ("rise", "sit") else movement.seen, phase.start_s, phase.end_s
        ):
            if not walking or gap[1] - gap[0] > MAX_HIDDEN_S:
                return f"the {phase.name.replace('_', ' ')} was not seen whole: {out_of_view(gap)}"
    if np.linalg.norm(sit.seat_m - rise.seat_m) > SAME_SEAT_M:
        return "the person sat down somewhere else than they rose"
    if any(phase.end_s <= phase.start_s for phase in phases):
        return "the walk was too short to tell its phases"
    return None


def _one_tug(movement: Movement, stand: Stand, subject: Subject) -> Result:
    rise, sit = stand.rise, stand.sit
    if rise is None or sit is None:
        name, transfer = ("rise", rise) if rise else ("sit", sit)
        phases = (
            [Phase(name=name, start_s=transfer.start_s, end_s=transfer.end_s)] if transfer and transfer.whole else []
        )
        seen = "the person rose and walked, but was not seen to sit down again" if rise else "the rise was not seen"
        return unscored("tug", movement, seen, phases=phases)
    phases, measures = _tug_phases(movement, rise, sit)
    if doubt := _tug_doubt(movement, rise, sit, phases):
        whole = [phase for phase in phases if not movement.gaps(movement.seen, phase.start_s, phase.end_s)]
        return unscored("tug", movement, doubt, phases=whole)
    total_s, course_m = sit.end_s - rise.start_s, measures["course_m"]
    fields: dict[str, Any] = {
        "total_s": total_s,
        "phases": phases,
        "measures": measures,
        "notes": edge_notes(rise, sit),
    }
    # What would only make the test longer leaves a time over a cut-off over it, and the reverse.
    shortened = lengthened = None
    course = f"the course was {course_m:.1f} m, and the cut-offs are for 3 m"
    jumps = movement.gaps(~movement.jumps, rise.end_s, sit.start_s)
    if jumps and movement.skeleton is not None and movement.skeleton.assumed_fps:
        shortened = f"frames seem to be missing at {jumps[0][0]:.1f} s, which would make it longer"
    elif course_m < COURSE_M[0]:
        shortened = course
    if course_m > COURSE_M[1]:
        lengthened = course
    band = norms.tug_band(total_s)
    if reason := shortened if band == norms.TUG_BELOW else lengthened:
        return scored("tug", movement, f"{total_s:.2f} s, but {reason}", missing={"band": reason}, **fields)
    references, verdict = norms.tug_references(total_s, subject), band
    if shortened or lengthened:
        verdict += f" {'at the least' if shortened else 'all the same'}: {shortened or lengthened}"
        references = [each for each in references if each.flagged is bool(shortened)]
    elif near_s := norms.tug_cut_offs_near(total_s):
        within = f"within timing error of the cut-off at {' and '.join(f'{s:g}' for s in near_s)} s"
        band = norms.TUG_BORDERLINE if band == norms.TUG_BELOW else band
        verdict = f"{'' if band == norms.TUG_BORDERLINE else f'{band}, but '}borderline: {within}"
    return scored("tug", movement, f"{total_s:.2f} s, {verdict}", band=band, references=references, **fields)


def tug(movement: Movement, subject: Subject) -> Result:
    stands = find_stands(movement).stands
    results = [_one_tug(movement, stand, subject) for stand in stands if stand.farthest_m > LEAVES_CHAIR_M]
    if not results:
        rose = any(stand.rise for stand in stands)
        return unscored("tug", movement, "the person did not walk away from the chair" if rose else "no rise was seen")
    # The last, since a practice walk comes first.
    result = max(
        reversed(results), key=lambda r: (r.band is not None, r.complete, any(p.name == "rise" for p in r.phases))
    )
    if others := [f"{other.total_s:.2f} s" for other in results if other.complete and other is not result]:
        note = f"Also seen: {', '.join(others)}. --from and --to choose the part to time."
        result = result.model_copy(update={"notes": [*result.notes, note]})
    return result


@dataclass(frozen=True)
class _Stretch:
    """A straight walk."""

    time_s: Signal
    along_m: Signal  # from its start
    from_rest: bool


def _straight_parts(place_m: Signal, first: int, stop: int) -> list[tuple[int, int]]:
    """Split at the point farthest off the line between the ends, for as long as that is a corner."""
    start, end = place_m[first], place_m[stop - 1]
    detour_m = np.linalg.norm(place_m[first:stop] - start, axis=1) + np.linalg.norm(place_m[first:stop] - end, axis=1)
    corner = first + int(detour_m.argmax())
    before, after = place_m[corner] - start, end - place_m[corner]
    lengths_m = np.linalg.norm([before, after], axis=1)
    if lengths_m.min() < 0.15 or before @ after > np.cos(np.radians(MAX_BEND_DEG)) * lengths_m.prod():
        return [(first, stop)]
    return _straight_parts(place_m, first, corner + 1) + _straight_parts(place_m, corner, stop)


def _stretches(movement: Movement) -> list[_Stretch]:
    place_m, height_m = trend(movement.place_m, 2)[0], smooth(movement.neck_m[:, 2], 3)
    moving = np.linalg.norm(_slope(place_m, 0.25), axis=1) > MOVING_MPS
    if not moving.any():
        return []
    set_off = 0
    for first, stop in runs(~moving):
        # A halt is part of a walk. After only a sway or a turn on the spot, it is the wait before one.
        under_way = np.linalg.norm(place_m[first] - place_m[set_off]) > SET_OFF_M
        moving[first:stop] = under_way and stop < len(moving) and stop - first < samples(MAX_HALT_S)
        set_off = set_off if moving[first] else min(stop, len(moving) - 1)
    usable = height_m > np.percentile(height_m[moving], 75) - LOW_M
    usable &= movement.clear
    for first, stop in runs(~movement.clear):
        usable[first:stop] = first > 0 and stop < len(moving) and stop - first < samples(MAX_HIDDEN_S)
    stretches = []
    for bout in runs(moving & usable & ~movement.jumps):
        for first, stop in _straight_parts(place_m, *bout):
            way = place_m[stop - 1] - place_m[first]
            if np.linalg.norm(way) >= MIN_WALK_M:
                way /= np.linalg.norm(way)
                rest = slice(max(first - samples(0.5), 0), first + 1)
                still = np.linalg.norm(place_m[rest] - place_m[first], axis=1).max() < 2 * STILL_M
                from_rest = bool(first >= samples(0.2) and still and (usable & movement.clear)[rest].all())
                origin_m = place_m[rest].mean(axis=0) if from_rest else place_m[first]
                stretches.append(
                    _Stretch(movement.time_s[first:stop], (place_m[first:stop] - origin_m) @ way, from_rest)
                )
    return stretches


def _timed_walk(stretch: _Stretch, distance_m: float) -> dict[str, float]:
    def passing_s(mark_m: float) -> float:
        return crossing_s(
            stretch.time_s, stretch.along_m, max(int(np.argmax(stretch.along_m >= mark_m)) - 1, 0), mark_m
        )

    covered_m = float(stretch.along_m.max())
    standing_start = stretch.from_rest and distance_m < FLYING_FROM_M
    from_m = 0.0 if standing_start else max(covered_m - distance_m, 0) / 2
    to_m = min(from_m + distance_m, covered_m - STILL_M)
    start_s, end_s = passing_s(STILL_M if standing_start else from_m), passing_s(to_m)
    speed_mps = (to_m - from_m) / (end_s - start_s)
    times = {"start_s": start_s, "end_s": end_s, "total_s": distance_m / speed_mps}
    return times | {"speed_mps": speed_mps, "standing_start": int(standing_start)}


def walk(movement: Movement, subject: Subject, distance_m: float = 4.0) -> Result:
    """The fastest straight walk of this length, as the SPPB takes the faster of two."""
    if movement.skeleton is not None and movement.skeleton.was_centred:
        return unscored("walk", movement, "the skeleton is centred on its hips, and so does not measure the way walked")
    stretches = _stretches(movement)
    walks = [_timed_walk(s, distance_m) for s in stretches if s.along_m.max() >= (1 - SHORTFALL) * distance_m]
    hidden = [w for w in walks if not movement.clear[[movement.index(w["start_s"]), movement.index(w["end_s"])]].all()]
    if len(hidden) == len(walks):
        if not stretches:
            return unscored("walk", movement, "no straight walk was seen")
        longest = max(stretches, key=lambda stretch: float(stretch.along_m.max()))
        phases = [Phase(name="walk", start_s=longest.time_s[0], end_s=longest.time_s[-1])]
        seen_m = float(longest.along_m.max())
        seen = f"the longest straight walk in view was {seen_m:.1f} of the {distance_m:g} m"
        seen = "the person was hidden at the start or the finish" if hidden else seen
        return unscored("walk", movement, seen, phases=phases, measures={"distance_m": distance_m, "seen_m": seen_m})
    walks = [timed for timed in walks if timed not in hidden]
    best = max(walks, key=lambda timed: (timed["standing_start"], timed["speed_mps"]))
    fields: dict[str, Any] = {
        "total_s": best["total_s"],
        "speed_mps": best["speed_mps"],
        "measures": {"distance_m": distance_m, "standing_start": best["standing_start"]},
        "repetitions": walks,
        "phases": [Phase(name="walk", start_s=timed["start_s"], end_s=timed["end_s"]) for timed in walks],
        "references": norms.walk_references(subject),
    }
    verdict = f"{distance_m:g} m in {best['total_s']:.2f} s, {best['speed_mps']:.2f} m/s"
    if best["standing_start"]:
        fields["score"] = norms.sppb_walk_points(best["total_s"], distance_m)
        verdict += f" from standing, which earns {fields['score']} of 4 SPPB points"
    else:
        fields["missing"] = {"score": "SPPB points are for 3 or 4 m from a standing start"}
        verdict += " under way"
    if len(walks) > 1:
        verdict += f" (the best of {counted(len(walks), 'walk')})"
    return scored("walk", movement, verdict, **fields)
