"""Which region is which target: a linear assignment on nearness and likeness (thesis, 2.4.2)."""

import math
from dataclasses import dataclass

import numpy as np

from .states import UPRIGHT_STATES
from .target import MIN_PERSON_TOP_M, SPECK_M2, Target

FORBIDDEN = 100.0
MISS_COST = {True: 2.0, False: 1.0}  # by is_person: people choose first
SHARED_WITHIN_M = 0.75
FRAGMENT_M2, ONE_BODY_M2 = 0.12, 0.5
SPECK_REACH_M, SAME_BULK_S = 0.45, 0.3
WALKING_MPS = 1.0
ESTABLISHED_S, STOOD_S = 0.7, 2.0
RAISED_KNEES_M = 1.25  # of someone lying on a bed

Region = list[float]  # x, y, top and area, as in PlanView.regions


@dataclass
class Claim:
    """A target's regions in one frame, the main one first, and the other people who stand in that one."""

    target: Target
    regions: list[int]
    shared_with: list[Target]


def _cost(target: Target, region: Region, time_s: float) -> float:
    x_m, y_m = target.expected(time_s)
    away_s = time_s - target.seen_s
    if target.is_lost(time_s) and not target.posture.can_leave():
        return FORBIDDEN  # a dog that passes must not carry them off; see `Roster.identify`
    if not target.may_return_as(region):
        return FORBIDDEN
    distance_m, rise_m = math.hypot(region[0] - x_m, region[1] - y_m), region[2] - target.top_m
    reach_m = max(target.reach_m() * 0.7, 0.55) + min(1.5 * away_s, 1.0)
    unlike = abs(math.log(region[3] / target.area_m2))
    # What is left of someone half hidden is lower than they are, but a dog that comes out in their place is not them.
    # Only the same bulk in the same place can be so much lower: something overhead had passed for their head.
    is_same_bulk = away_s < SAME_BULK_S and distance_m < SPECK_REACH_M and unlike < 0.5
    if distance_m > reach_m or (-rise_m > 0.5 + min(2 * away_s, 0.3) and not is_same_bulk):
        return FORBIDDEN
    if target.is_person and region[3] < SPECK_M2 and not _may_be_glimpse(target, region, time_s):
        return FORBIDDEN
    return 0.8 * distance_m / reach_m + 0.6 * min(abs(rise_m), 0.8) + 0.12 * unlike + 0.2 * max(unlike - 1.5, 0)


def _may_be_glimpse(person: Target, speck: Region, time_s: float) -> bool:
    """Noise and the remains of moved furniture must not keep a track going after its person has left."""
    if math.dist(speck[:2], person.place) > SPECK_REACH_M + WALKING_MPS * min(time_s - person.seen_s, SAME_BULK_S):
        return False
    return not person.posture.can_leave() or speck[2] > MIN_PERSON_TOP_M or not person.is_missing(time_s)


def _assign(targets: list[Target], regions: list[Region], time_s: float) -> dict[int, Target]:
    costs = [[_cost(target, region, time_s) for region in regions] for target in targets]
    for t, thing in enumerate(targets):
        # A thing that stands as it stood is not free for a person who has just gone out of sight.
        is_lifeless = thing.likeness < 0.4 or time_s - thing.moved_s > STOOD_S
        if not thing.is_person and time_s - thing.born_s > ESTABLISHED_S and is_lifeless:
            for r in (r for r, cost in enumerate(costs[t]) if cost < 0.12):
                for row in costs[:t] + costs[t + 1 :]:
                    row[r] = FORBIDDEN
    gains = [[min(cost - MISS_COST[t.is_person], 0) for cost in row] for t, row in zip(targets, costs, strict=True)]
    choices = [(row.index(min(row)), target) for target, row in zip(targets, gains, strict=True) if min(row) < 0]
    if len(chosen := dict(choices)) == len(choices):
        return chosen  # no two want the same region, as is usual
    from scipy.optimize import linear_sum_assignment  # 20 MB, which a quiet home may never need

    rows, columns = linear_sum_assignment(np.array(gains))
    return {r: targets[t] for t, r in zip(rows.tolist(), columns.tolist(), strict=True) if gains[t][r] < 0}


def associate(targets: list[Target], regions: list[Region], time_s: float) -> tuple[list[Claim], list[int]]:
    """The targets' claims, and the regions that nobody claims."""
    if not targets or not regions:
        return [], list(range(len(regions)))
    claims = {r: Claim(target, [r], []) for r, target in _assign(targets, regions, time_s).items()}
    people = [claim for claim in claims.values() if claim.target.is_person and not claim.target.is_apart]

    free = []
    for r, region in enumerate(regions):
        rival = claims[r].target if r in claims else None
        if rival and rival.is_person:
            continue
        owner = min(people, key=lambda claim: math.dist(regions[claim.regions[0]][:2], region[:2]), default=None)
        if owner and _is_fragment(region, regions[owner.regions[0]], owner.target, rival, time_s):
            owner.regions.append(r)
            claims.pop(r, None)
        elif rival is None:
            free.append(r)

    matched = list(claims.values())
    for target in targets:
        if target.is_person and not target.is_lost(time_s) and all(claim.target is not target for claim in matched):
            host = _host(target, people, regions, time_s)
            if host:
                matched.append(Claim(target, host.regions, [host.target, *host.shared_with]))
                host.shared_with.append(target)
    return matched, free


def _is_fragment(region: Region, body: Region, owner: Target, rival: Target | None, time_s: float) -> bool:
    """A foot, a hand, or the far half of someone lying, parted from the rest by a hole or a nearer limb."""
    distance_m = math.dist(region[:2], body[:2])
    if distance_m < 0.5 and region[3] + body[3] < ONE_BODY_M2 and abs(region[2] - body[2]) < 0.35:
        return True  # the other shoulder, where dark hair has left a hole between the two
    if rival and rival.born_s < time_s - ESTABLISHED_S and region[3] > 0.04:
        return False
    low_m = 1.05 if owner.posture.state in UPRIGHT_STATES else RAISED_KNEES_M
    if body[2] < low_m:
        return distance_m < 1.1 and region[2] < low_m
    return distance_m < 0.8 and region[3] < FRAGMENT_M2 and region[2] < body[2] - 0.3


def _host(target: Target, people: list[Claim], regions: list[Region], time_s: float) -> Claim | None:
    """The person whose region has swallowed this one, if any has grown enough for that."""
    place = target.expected(time_s)
    for claim in people:
        region = regions[claim.regions[0]]
        large = region[3] > claim.target.area_m2 + 0.3 * target.area_m2
        if large and math.dist(region[:2], place) < SHARED_WITHIN_M:
            return claim
    return None
