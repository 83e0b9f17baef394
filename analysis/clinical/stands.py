"""Rises from a seat and sit-downs, found in the height of the centre of mass and timed at the shoulders.

The times follow the rule for everyday stand-ups, so that the two can be compared: from the shoulders leaving their
seated place by 3 cm until they are within 3 cm of full height. A sit-down is a rise with time reversed.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from ..signals import RATE_HZ, Signal, crossing_s, runs, samples, smooth, trend
from ..skeleton.axes import leg_extension
from .movement import Movement

STILL_M = 0.03
MIN_RISE_M = 0.2  # of the centre of mass; a 45 cm chair takes 0.25 to 0.5
# As shares of the way from sitting to standing.
SEATED_BELOW, HALFWAY, STANDING_ABOVE, ATTEMPT_ABOVE = 0.3, 0.5, 0.75, 0.3
MAX_SEATED_FLEXION_DEG = 55.0  # someone low who never sits up straighter than this is bending over
STRAIGHT_LEG = 0.92  # a knee bent by 45 degrees
LONGEST_MOVE_S = 10.0
AT_CHAIR_M, LEAVES_CHAIR_M = 0.55, 0.9
OFF_SEAT = 0.15
CLIMBING_MPS = 0.05
REST_S = 0.3  # must be seen beyond a transfer's seated end, to be sure of that end


@dataclass(frozen=True)
class Transfer:
    """A rise or a sit-down."""

    start_s: float
    end_s: float
    halfway_s: float
    seat_m: Signal  # x and y of the seated centre of mass
    forward: Signal  # the way that the seat faces
    whole: bool  # at its seated end the hips are seen on the seat
    settled: bool  # and the trunk at rest

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class Stand:
    """A time on one's feet. The recording can begin or end in it."""

    rise: Transfer | None
    sit: Transfer | None
    farthest_m: float  # from the seat
    sank: bool  # in between they went over halfway down, and were not seen to sit


@dataclass(frozen=True)
class Stands:
    stands: list[Stand]
    attempts_s: list[float]  # rises that fell back before full height


def _levels_m(height_m: Signal) -> tuple[float, float] | None:
    """The usual heights when seated and when standing."""
    if np.ptp(height_m) < MIN_RISE_M:
        return None
    levels = []
    for sign in (-1, 1):
        signed = sign * height_m
        padded = np.concatenate([[signed.min() - 1], signed, [signed.min() - 1]])
        peaks = find_peaks(padded, prominence=MIN_RISE_M)[0] - 1
        # The extreme itself is a bounce or a stray frame, so each is taken as the level held around it.
        near = [signed[max(peak - samples(1), 0) : peak + samples(1)] for peak in peaks]
        held = [np.median(part[part > part.max() - 0.05]) for part in near]
        levels.append(sign * float(np.percentile(held, 70)))
    return (levels[0], levels[1]) if levels[1] - levels[0] >= MIN_RISE_M else None


def _rest(ahead_m: Signal, flexion_deg: Signal) -> slice:
    """Back from lift-off, while that leads farther into the seat. A pause while leaning is part of the rise."""
    back = first = len(ahead_m) - 1
    for first in range(len(ahead_m) - 1, -1, -1):
        if ahead_m[first] < ahead_m[back] - 0.004:
            back = first
        patience_s = 0.6 if flexion_deg[back] < flexion_deg.min() + 20 else 2.0
        if back - first > samples(patience_s) or ahead_m[first] > ahead_m[back] + 2 * STILL_M:
            break
    moving = np.flatnonzero(ahead_m[first : back + 1] > ahead_m[back] + 0.012)
    return slice(first + (int(moving[-1]) + 1 if len(moving) else 0), back + 1)


def _timed(movement: Movement, share: Signal, seated: slice, standing: slice, way: int) -> Transfer:
    """A rise, or with `way` -1 a sit-down."""
    lift, arrival = (seated.stop - 1, standing.start) if way > 0 else (seated.start, standing.stop - 1)
    # Sitting upright can read higher than leaning, so the rest may lie beyond what counted as seated.
    edge = seated.start if way > 0 else seated.stop - 1
    beyond = int(np.cumprod(share[edge::-way][1:] < HALFWAY).sum())
    before = min(seated.stop - seated.start - 1 + beyond, samples(LONGEST_MOVE_S))
    after = min(standing.stop - standing.start, samples(3))
    order = np.arange(lift - way * before, arrival + way * after, way)
    lift, arrival = before, len(order) - after
    time_s, neck_m, com_m = movement.time_s[order], movement.neck_m[order], movement.com_m[order]

    forward = neck_m[arrival, :2] - neck_m[max(lift - samples(2), 0) : lift + 1, :2].mean(axis=0)
    forward += com_m[arrival, :2] - com_m[max(lift - samples(2), 0) : lift + 1, :2].mean(axis=0)
    forward /= np.linalg.norm(forward) + 1e-9
    leaning_m = movement.leaning_m[order]
    # Someone who rises straight up has left their rest before they are off the seat, with no lean to show it.
    level = np.flatnonzero(RATE_HZ * trend(neck_m[:, 2], 2)[1][: lift + 1] < CLIMBING_MPS)
    low = int(level[-1]) + 1 if len(level) else 1
    rest = _rest(smooth(leaning_m[: lift + 1, :2] @ forward, 1.5)[:low], movement.flexion_deg[order[:low]])
    moved_m = np.linalg.norm(leaning_m - leaning_m[rest].mean(axis=0), axis=1)
    left = int(np.flatnonzero(moved_m[: lift + 1] <= max(STILL_M, moved_m[rest].min()))[-1])

    # Full height comes before the first step, whose bounce can be higher.
    away = np.flatnonzero(np.linalg.norm(com_m[arrival:, :2] - com_m[lift, :2], axis=1) > AT_CHAIR_M)
    level_m = smooth(neck_m[:, 2], 2)[arrival:][: max(away[0], samples(0.4)) if len(away) else None]
    topped = np.flatnonzero((np.diff(level_m) < 0) & (level_m[1:] > level_m.max() - 0.07))
    full_m = float(level_m[: topped[0] + samples(0.3) if len(topped) else None].max()) - STILL_M
    reached = lift + int(np.argmax(neck_m[lift:, 2] >= min(full_m, neck_m[lift:, 2].max())))

    ends_s = (
        crossing_s(time_s, moved_m, left, STILL_M),
        crossing_s(time_s, neck_m[:, 2], max(reached - 1, left), full_m),
    )
    halfway_s = crossing_s(time_s, share[order], int(np.flatnonzero(share[order[:arrival]] < HALFWAY)[-1]), HALFWAY)
    earlier = int(order[left]) - way * samples(REST_S)
    settled = 0 <= earlier < len(share) and bool(movement.clear[earlier])
    # A file may be trimmed to the test. A track that begins or ends in the move has lost the person in the chair.
    trimmed = not 0 <= earlier < len(share) and (movement.source == "skeleton" or time_s[left] < 1.5 * REST_S)
    whole = settled or bool(trimmed and share[order[: lift + 1]].min() < OFF_SEAT)
    return Transfer(min(ends_s), max(ends_s), halfway_s, com_m[rest, :2].mean(axis=0), forward, whole, settled)


def edge_notes(*transfers: Transfer | None) -> list[str]:
    if all(transfer.settled for transfer in transfers if transfer):
        return []
    return ["The recording has no rest at one end, so the time may be a few tenths of a second short."]


def _postures(movement: Movement, share: Signal) -> list[tuple[bool, slice]]:
    """Standing (True) and seated times in turn."""
    crouched = np.zeros(len(share), bool)
    if movement.source == "skeleton" and movement.skeleton:  # its knees tell of someone who never stands up fully
        crouched |= (leg_extension(movement.skeleton.positions_m) < STRAIGHT_LEG).all(axis=1)
    found = [(first, stop, True) for first, stop in runs(share > STANDING_ABOVE) if not crouched[first:stop].all()]
    found += [
        (first, stop, False)
        for first, stop in runs(share < SEATED_BELOW)
        if movement.flexion_deg[first:stop].min() < MAX_SEATED_FLEXION_DEG
        and np.median(share[first:stop]) > -0.6  # far below the seat is the floor
        and movement.clear[first:stop].any()
    ]
    postures: list[tuple[bool, slice]] = []
    for first, stop, standing in sorted(found):
        if postures and postures[-1][0] == standing:
            first = postures.pop()[1].start
        postures.append((standing, slice(first, stop)))
    return postures


def find_stands(movement: Movement) -> Stands:
    height_m = smooth(movement.com_m[:, 2], 0.05 * RATE_HZ)
    levels_m = _levels_m(height_m)
    if levels_m is None:
        return Stands([], [])
    share = (height_m - levels_m[0]) / (levels_m[1] - levels_m[0])
    postures = _postures(movement, share)
    rises, sits = {}, {}
    for (was_standing, earlier), (_, later) in pairwise(postures):
        if was_standing:
            sits[earlier.start] = _timed(movement, share, later, earlier, -1)
        else:
            rises[later.start] = _timed(movement, share, earlier, later, 1)
    stands, attempts_s = [], []
    for standing, part in postures:
        rise, sit = rises.get(part.start), sits.get(part.start)
        if not standing:
            peaks = find_peaks(share[part], height=ATTEMPT_ABOVE, prominence=ATTEMPT_ABOVE / 2)[0]
            attempts_s += movement.time_s[part][peaks].tolist()
        elif transfer := rise or sit:
            farthest_m = np.linalg.norm(movement.place_m[part] - transfer.seat_m, axis=1).max()
            stands.append(Stand(rise, sit, float(farthest_m), bool(share[part].min() < HALFWAY)))
    return Stands(stands, attempts_s)
