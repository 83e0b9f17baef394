"""Says whose each of a day's tracks is."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ..measures import TrackMeasures
from .clustering import SPEED, Scatter, Sighting, find_people, log_density, overlaps, sight
from .members import Household, Role, roles

MIN_CERTAINTY = 0.7
VISIT_MARGIN_S = 600.0
VISIT_REACHES_S = (0.0, 1800.0, 3600.0, 5400.0, 7200.0)
MIN_VISIT_SCORE = 3.0


@dataclass(frozen=True)
class Assignment:
    """Whose a track is. `resident` is None for anyone else, and for either of two residents who are alike."""

    role: Role
    resident: int | None
    reason: str


_REASONS: dict[Role, str] = {
    "resident": "looks and walks like the resident",
    "visitor": "differs from everyone who lives here",
    "unknown": "could be a resident or a visitor",
}


def assign_tracks(household: Household, tracks: Sequence[TrackMeasures]) -> list[Assignment]:
    """One assignment for each track, in order. Give all of one day's tracks together, with times on one clock."""
    order = sorted(range(len(tracks)), key=lambda index: (tracks[index].start_s, tracks[index].end_s))
    ordered = [tracks[index] for index in order]
    sightings = [_sight(track, household.scatter) for track in ordered]
    together = overlaps(*[[(track.start_s, track.end_s) for track in ordered]] * 2)
    np.fill_diagonal(together, False)
    found = _by_looks(household, sightings, together) if household.residents else {}
    _by_company(household, ordered, together, found)
    assignments = dict(zip(order, (found[index] for index in range(len(order))), strict=True))
    return [assignments[index] for index in range(len(order))]


def _sight(track: TrackMeasures, scatter: Scatter) -> Sighting:
    rows: list[tuple[float | None, float | None, float | None]]
    rows = [(walk.height_m, walk.speed_mps, walk.stride_length_m) for walk in track.walks]
    if all(walk.height_m is None for walk in track.walks):
        rows += [(height_m, None, None) for height_m in (track.height_m, *(up.height_m for up in track.stand_ups))]
    times_s = [walk.start_s for walk in track.walks] or [track.start_s]
    return sight(rows, times_s, (track.start_s, track.end_s), scatter)


def _by_looks(
    household: Household, sightings: Sequence[Sighting], together: NDArray[np.bool_]
) -> dict[int, Assignment]:
    """Assign the tracks that have a height or a walk."""
    measured = [index for index, seen in enumerate(sightings) if seen.precision.any()]
    crowd = find_people([sightings[index] for index in measured])
    verdicts = roles(crowd, household.residents, household.regular_visitors)
    if household.status == "alike":
        verdicts = [(role, None) for role, _ in verdicts]
    found: dict[int, Assignment] = {}
    fits: dict[int, float] = {}
    for index, shares in zip(measured, crowd.shares, strict=True):
        person = int(shares.argmax())
        role, number = verdicts[person]
        if shares[[verdict == (role, number) for verdict in verdicts]].sum() < MIN_CERTAINTY:
            role, number = "unknown", None
        reason = "one of two residents who are alike" if (role, number) == ("resident", None) else _REASONS[role]
        found[index] = Assignment(role, number, reason)
        seen = sightings[index]
        misfit = log_density(seen.mean, seen.precision, seen.mean)
        misfit -= log_density(seen.mean, seen.precision, crowd.people[person].mean)
        fits[index] = len(seen.hours) - float(misfit)

    for resident in household.residents:
        own = sorted((index for index in fits if found[index].resident == resident.number), key=lambda at: -fits[at])
        for index in _doubtful([sightings[index] for index in own], together[np.ix_(own, own)]):
            found[own[index]] = Assignment("unknown", None, "someone who resembles the resident was there as well")
    return found


def _doubtful(tracks: Sequence[Sighting], together: NDArray[np.bool_]) -> set[int]:
    """Which of a resident's tracks, given with the likeliest first, may be a lookalike's.

    Nobody is in two places at once, so the less likely of two tracks goes. If the walks around that time differ from
    the rest of the day's, the lookalike stayed, and all of them go: picking by speed would bias the speed.
    """
    doubtful: set[int] = set()
    spans_s = np.reshape([track.spans_s[0] for track in tracks], (-1, 2))
    speed_mps, precision = np.reshape([(each.mean[SPEED], each.precision[SPEED]) for each in tracks], (-1, 2)).T
    kept = np.zeros(len(tracks), bool)
    for index in range(len(tracks)):
        kept[index] = not (together[index] & kept).any()
        if kept[index]:
            continue
        best_score, visit = MIN_VISIT_SCORE, [index]
        for before_s, after_s in product(VISIT_REACHES_S, repeat=2):
            inside = (spans_s[:, 0] >= spans_s[index, 0] - before_s) & (spans_s[:, 1] <= spans_s[index, 1] + after_s)
            near, far = precision * inside, precision * ~inside
            if near.any() and np.count_nonzero(far) > np.count_nonzero(near) / 2:
                difference_mps = np.average(speed_mps, weights=near) - np.average(speed_mps, weights=far)
                score = abs(difference_mps) / np.sqrt(1 / near.sum() + 1 / far.sum())
                if score > best_score:
                    best_score, visit = score, np.flatnonzero(inside).tolist()
        doubtful.update(visit)
    return doubtful


def _by_company(
    household: Household, tracks: Sequence[TrackMeasures], together: NDArray[np.bool_], found: dict[int, Assignment]
) -> None:
    """Assign the other tracks, the longest first, by who else was there."""
    others_s = [(tracks[at].start_s, tracks[at].end_s) for at, each in found.items() if each.role == "visitor"]
    visits_s = [(start_s - VISIT_MARGIN_S, end_s + VISIT_MARGIN_S) for start_s, end_s in others_s]
    only_visitors = bool(visits_s) and all(each.role != "resident" for each in found.values())
    left = [index for index in range(len(tracks)) if index not in found]
    for index in sorted(left, key=lambda each: tracks[each].start_s - tracks[each].end_s):
        start_s, end_s = tracks[index].start_s, tracks[index].end_s
        company = [found[other] for other in np.flatnonzero(together[index]).tolist() if other in found]
        residents = {each.resident for each in company if each.role == "resident"}
        # Whoever stays for longer than a visit lasts is not the visitor.
        in_visit = any(first_s <= start_s <= last_s for first_s, last_s in visits_s)
        in_visit &= any(first_s <= end_s <= last_s for first_s, last_s in visits_s)
        unmeasured = Assignment("unknown", None, "no height or walk to go by")
        if None not in residents and len(residents) == household.resident_count:
            found[index] = Assignment("visitor", None, "in view together with everyone who lives here")
        elif in_visit or only_visitors or (household.given_heights_m and not household.residents):
            found[index] = unmeasured
        elif household.resident_count == 1:
            found[index] = Assignment("resident", 1, "the only one who lives here, with no visitor about")
        elif household.status == "alike":
            found[index] = Assignment("resident", None, "one of two residents who are alike")
        elif len(residents) == 1:
            other = 2 if residents == {1} else 1
            found[index] = Assignment("resident", other, "in view together with the other resident")
        else:
            found[index] = unmeasured
