"""Tells a person's mirror image from a second person.

An image is as tall as its person, and the plane midway between the two stays where it is however they move. Two people
do not keep that up for long, so whatever does is held back until it either stops or has shown a mirror. They can keep
it up for a moment, so the empty room must show the mirror's edges too.
"""

import math
from collections import deque

import numpy as np

from ..kernel import Depth, Doubles
from ..room.background import Background
from ..room.mirrors import Mirror, Place
from ..room.model import RoomModel
from ..room.sight import CLEAR, Sight
from ..tracks import Flag
from .target import UPRIGHT_M, Target

SAME_TOP_M = 0.15
PART_M2, PART_TRUST = 0.08, 0.3  # an arm that is all of an image says little of its place, and nothing of its height
OFF_PLANE_M = 0.17  # root mean square; an image that the mirror's edge cuts is off by this much
OWN_WAY_M = 0.7  # no image goes this much farther than its person, however little is seen of either
NEAREST_MIRROR_M, WIDEST_MIRROR_M = 1.0, 2.2
PROVEN_BY_M = 0.5  # of change in the distance between the two, or twice the change in their height
SOURCE_WITHIN_M, MARGIN_M = 0.7, 0.35
REFUTED_S = 1.5
LIKELY_AFTER_S = 4.0  # two who walk side by side have passed the widest mirror by then
EDGE_STEP_M, EDGE_SHARE = 0.05, 0.08  # along the glass, and the jump in depth that is an edge
CHEST_SHARE = 0.75  # of the height
SAMPLES, LATELY, SAMPLE_EVERY_S = 60, 8, 0.12


def _goes_own_way(person_m: Doubles, image_m: Doubles) -> bool:
    person_way_m, image_way_m = (np.linalg.norm(np.ptp(places_m, axis=0)) for places_m in (person_m, image_m))
    return bool(image_way_m > person_way_m + OWN_WAY_M)


def _has_hand_up(target: Target) -> bool:
    """It may be seen of only one of the two, and is no part of their height."""
    return target.top_m > UPRIGHT_M and bool((target.last_point()["flags"] & Flag.TOP_NOT_HEAD).any())


class _Pair:
    """Where a person and their possible image were, and how tall, at the same moments."""

    def __init__(self) -> None:
        self.samples: deque[tuple[float, ...]] = deque(maxlen=SAMPLES)
        self.sampled_s, self._since_s = -math.inf, math.inf
        self.is_ruled_out = False
        self.mirror: Mirror | None = None  # where it would be
        self.is_likely = self.is_proven = False

    def add(self, person: Target, image: Target, time_s: float) -> None:
        self.sampled_s, self._since_s = time_s, min(self._since_s, time_s)
        is_whole = min(person.area_m2, image.area_m2) > PART_M2 and not image.last_point()["flags"][0] & Flag.HEAD_CUT
        is_whole = is_whole and not (_has_hand_up(person) or _has_hand_up(image))
        self.samples.append((*person.place, person.top_m, *image.place, image.top_m, is_whole))
        samples = np.array(self.samples)
        near_m, far_m, taller_m, whole = (
            samples[:, :2],
            samples[:, 3:5],
            samples[:, 5] - samples[:, 2],
            samples[:, 6] > 0,
        )
        trust = np.where(whole, 1.0, PART_TRUST)
        normal = trust @ (far_m - near_m)
        normal /= np.linalg.norm(normal) + 1e-9
        along, middles_m = np.array([normal[1], -normal[0]]), (near_m + far_m) @ normal / 2
        distance_m = float(np.average(middles_m, weights=trust))
        off_m = math.sqrt(np.mean(trust * ((middles_m - distance_m) ** 2 + ((far_m - near_m) @ along / 2) ** 2)))
        crossings_m = far_m @ along * distance_m / np.maximum(far_m @ normal, 0.1)
        unlike = whole.sum() > 4 and abs(np.median(taller_m[whole])) > SAME_TOP_M
        too_wide = np.ptp(crossings_m) > WIDEST_MIRROR_M
        unlike |= _goes_own_way(near_m, far_m)
        if (lately := samples[-LATELY:][whole[-LATELY:]]).size:  # a fall must not be outweighed by the walk before it
            unlike |= _goes_own_way(lately[:, :3], lately[:, 3:6])
        self.is_ruled_out = bool(unlike or too_wide or off_m > OFF_PLANE_M or distance_m < NEAREST_MIRROR_M)
        # Someone known as a person is sampled seldom, so that two who cross at one pace are past before this is met.
        alike = whole & (abs(taller_m) < SAME_TOP_M)
        if not self.is_ruled_out and alike.sum() >= 8:
            changes_m = np.ptp((near_m @ normal)[alike]), np.ptp((far_m @ normal)[alike]), np.ptp(samples[alike, 2])
            self.is_proven = 2 * max(min(changes_m[:2]), changes_m[2]) > PROVEN_BY_M
            self.is_likely = time_s - self._since_s > LIKELY_AFTER_S and np.ptp(near_m @ along) > PROVEN_BY_M
            ends_m = [normal * distance_m + along * at_m for at_m in (min(crossings_m) - 0.1, max(crossings_m) + 0.1)]
            self.mirror = Mirror(*np.concatenate(ends_m).tolist())


class Reflections:
    """Finds mirrors, keeps them in the room model, and takes them out again when they are gone."""

    def __init__(self, room: RoomModel, sight: Sight, background: Background) -> None:
        self._room, self._sight, self._background = room, sight, background
        self._pairs: dict[tuple[Target, Target], _Pair] = {}
        self._sourceless_s: dict[Target, float] = {}

    def forget(self, target: Target) -> None:
        self._pairs = {both: pair for both, pair in self._pairs.items() if target not in both}
        self._sourceless_s.pop(target, None)

    def may_be_image(self, target: Target, people: list[Target], time_s: float) -> bool:
        """Whether it moves as someone's image would."""
        suspect = False
        for person in people:
            if person is target or time_s - person.seen_s > 0.2:
                continue
            pair = self._pairs.setdefault((person, target), _Pair())
            if not pair.is_ruled_out and time_s - pair.sampled_s >= SAMPLE_EVERY_S:
                pair.add(person, target, time_s)
                if pair.mirror and pair.is_proven and not pair.is_ruled_out and self._has_edges(pair.mirror, target):
                    self._add(pair.mirror)
            suspect |= not pair.is_ruled_out
        return suspect

    def is_likely_image(self, target: Target) -> bool:
        """Moving along the glass proves no mirror, but is enough to doubt an image that was seen before its person."""
        return any(
            pair.mirror and pair.is_likely and not pair.is_ruled_out and self._has_edges(pair.mirror, target)
            for (_, image), pair in self._pairs.items()
            if image is target
        )

    def _has_edges(self, mirror: Mirror, image: Target) -> bool:
        """Whether the empty room's depth jumps on both sides of the image, as it does from glass to anything else."""
        height_m, ends_m = self._sight.height_m, np.reshape(mirror, (2, 2))
        glass_m = -mirror.behind_m((0.0, 0.0))
        z_m = height_m + (CHEST_SHARE * image.top_m - height_m) * glass_m / (glass_m + mirror.behind_m(image.place))
        steps_m = np.arange(0, WIDEST_MIRROR_M, EDGE_STEP_M)[:, None] * (ends_m[1] - ends_m[0]) / mirror.width_m
        room_mm, width_m = self._background.image_mm(guesses=False), 0.0
        for side in (-1, 1):
            probes_m = np.c_[ends_m.mean(axis=0) + side * steps_m, np.full(len(steps_m), z_m)]
            depths_mm = self._sight.readings_toward(probes_m, room_mm)
            depths_mm = np.median([depths_mm[:-2], depths_mm[1:-1], depths_mm[2:]], axis=0)  # a hole is no edge
            goes_on = abs(np.diff(depths_mm)) <= EDGE_SHARE * depths_mm[1:]
            width_m += EDGE_STEP_M * int(np.argmin(np.append(goes_on, False)))
        return width_m < WIDEST_MIRROR_M

    def _add(self, mirror: Mirror) -> None:
        ends = mirror[:2], mirror[2:]
        middle = (ends[0][0] + ends[1][0]) / 2, (ends[0][1] + ends[1][1]) / 2
        for known in list(self._room.mirrors):
            if (
                abs(known.behind_m(middle)) < MARGIN_M
                and min(math.dist(middle, end) for end in (known[:2], known[2:])) < 1
            ):
                if known.width_m > mirror.width_m + 0.2 and known.shows(_beyond(middle), 0.0):
                    return
                self._room.mirrors.remove(known)
        self._room.mirrors.append(mirror)

    def is_image(self, target: Target, others: list[Target], depth_mm: Depth, time_s: float) -> bool:
        """Whether a known mirror shows it. An image of a place that is seen to be empty disproves the mirror."""
        for mirror in self._room.mirrors:
            if mirror.shows(target.place, MARGIN_M) and mirror.behind_m(target.place) > 0.1:
                source = mirror.reflect(target.place)
                has_source = any(o is not target and math.dist(o.place, source) < SOURCE_WITHIN_M for o in others)
                probe_m = np.array([[*source, 0.7 * target.top_m]])
                if has_source or self._sight.look(probe_m, depth_mm)[0] != CLEAR:
                    self._sourceless_s.pop(target, None)
                elif time_s - self._sourceless_s.setdefault(target, time_s) > REFUTED_S:
                    self._room.mirrors.remove(mirror)
                    return False
                return True
        return False


def _beyond(place: Place) -> Place:
    """On the same line of sight."""
    return 2 * place[0], 2 * place[1]
