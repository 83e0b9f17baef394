"""One person's movement as the timed tests see it, whether it came as a skeleton or as depth tracks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

from ...tracker.tracks import Flag, Points, place
from ..signals import RATE_HZ, Mask, Signal, even_times, resample, runs, smooth
from ..skeleton import JOINT, Skeleton
from ..skeleton.tracked import skeleton_of

MAX_GAP_S = 0.5  # is bridged; a longer one could hide a part of the test
MIN_DURATION_S = 0.5
JUMP_MPS = 4.0  # nobody under test is this fast: frames are missing, or the tracker slipped
CUT_OFF_HZ = 5.0  # Leightley and Yap's six frames
COM_FROM_HEAD_M = 0.62  # along the trunk, to where their centre of mass lies
LOWEST_COM_M = 0.28
MIN_TRUNK_M2 = 0.1  # less of a body than this is head and shoulders, and its "trunk" is stray pixels
STRAY_M, STRAY_FRAMES = 0.3, 7  # a head this far above its neighbours in time is none
NECK_SHARE = 0.85  # of the way that the head goes when a sitter leans
OFFSET_SIGMA_S, LEVEL_SIGMA_S, RISE_SIGMA_S = 0.1, 0.1, 0.05
# A track that begins this near to where another ended is the same person's.
REJOIN_M, REJOIN_MPS = 0.8, 1.0


@dataclass(frozen=True, eq=False)
class Movement:
    """Evenly sampled, and interpolated across gaps; `seen` and `clear` tell where."""

    source: Literal["skeleton", "depth"]
    time_s: Signal
    neck_m: Signal  # x, y and z of the point between the shoulders
    leaning_m: Signal  # moves as far as that point does when someone seated leans
    com_m: Signal  # the centre of mass
    place_m: Signal  # x and y of the body, for walking
    flexion_deg: Signal  # of the trunk, from the vertical
    seen: Mask  # the person's place is known
    clear: Mask  # and their height
    trunk_seen: Mask  # and the slant of their trunk
    skeleton: Skeleton | None = None  # at the same times
    outlier_frames: int | None = None

    @cached_property
    def trunk(self) -> tuple[Signal, Signal]:
        """The centre of mass and the flexion to report. Depth finds the moves by the head, and measures by joints."""
        if self.source == "skeleton" or self.skeleton is None:
            return self.com_m, self.flexion_deg
        head_m, com_m, neck_m, base_m = (
            resample(self.time_s, self.time_s, self.skeleton.joint(*names))
            for names in (["head"], ["hip_left", "hip_right", "spine_mid"], ["spine_shoulder"], ["spine_base"])
        )
        # The head's own measure is far steadier than any joint, so it carries the quick part of a rise.
        com_m[:, 2] = self.leaning_m[:, 2] / NECK_SHARE + smooth((com_m - head_m)[:, 2], OFFSET_SIGMA_S * RATE_HZ)
        # Estimated hips linger on the seat and then catch up, and noise only ever adds to a peak speed.
        com_m[:, :2] = smooth(com_m[:, :2], LEVEL_SIGMA_S * RATE_HZ)
        com_m[:, 2] = smooth(com_m[:, 2], RISE_SIGMA_S * RATE_HZ)
        return com_m, _from_vertical_deg(low_passed(neck_m - base_m))

    def index(self, time_s: float) -> int:
        return int(np.clip(round((time_s - self.time_s[0]) * RATE_HZ), 0, len(self.time_s) - 1))

    def span(self, start_s: float, end_s: float) -> slice:
        return slice(self.index(start_s), self.index(end_s) + 1)

    @property
    def jumps(self) -> Mask:
        steps_m = np.linalg.norm(np.diff(self.place_m, axis=0, prepend=self.place_m[:1]), axis=1)
        return np.asarray(steps_m * RATE_HZ > JUMP_MPS)

    def gaps(self, known: Mask, start_s: float = -np.inf, end_s: float = np.inf) -> list[tuple[float, float]]:
        """The times without `known` that reach into this span."""
        spans = [(float(self.time_s[first]), float(self.time_s[stop - 1])) for first, stop in runs(~known)]
        return [(from_s, to_s) for from_s, to_s in spans if to_s >= start_s and from_s <= end_s]


def covered(at_s: Signal, known_s: Signal) -> Mask:
    return np.isfinite(resample(at_s, known_s, np.zeros(len(known_s)), MAX_GAP_S))


def low_passed(values: Signal) -> Signal:
    """Without single wild samples, and then without delay through a Butterworth filter."""
    steady = median_filter(values, 3, mode="nearest") if values.ndim == 1 else _despiked(values)
    sections = butter(2, CUT_OFF_HZ, fs=RATE_HZ, output="sos")
    return np.asarray(sosfiltfilt(sections, steady, axis=0, padlen=min(9, len(values) - 1)))


def _despiked(places_m: Signal) -> Signal:
    """Each place becomes the most central of three. Unlike a median by axis, this does not depend on the heading."""
    padded = np.concatenate([places_m[:1], places_m, places_m[-1:]])
    three = np.stack([padded[1:-1], padded[:-2], padded[2:]])
    spread_m = np.linalg.norm(three[:, None] - three, axis=-1).sum(axis=0)
    spread_m[0] -= 0.02  # only a real jump is replaced
    return np.asarray(three[spread_m.argmin(axis=0), np.arange(len(places_m))])


def _from_vertical_deg(upward: Signal) -> Signal:
    return np.asarray(np.degrees(np.arctan2(np.hypot(upward[:, 0], upward[:, 1]), upward[:, 2])))


def from_skeleton(skeleton: Skeleton) -> Movement | None:
    """None if the trunk is tracked for only a moment."""
    hips = ("hip_left", "hip_right") if skeleton.has("hip_left", "hip_right") else ("spine_base", "spine_base")
    outliers = skeleton.outliers()
    tracked = np.isfinite(skeleton.joint(*hips, "spine_mid", "spine_base", "spine_shoulder")[:, 0])
    good = skeleton.take(tracked & ~outliers)
    if len(good) < 3 or np.ptp(good.time_s) < MIN_DURATION_S:
        return None
    even = good.resampled(RATE_HZ, MAX_GAP_S)

    def followed(*joints: str) -> Signal:
        return low_passed(resample(even.time_s, good.time_s, good.joint(*joints)))

    neck_m, com_m = followed("spine_shoulder"), followed(*hips, "spine_mid")  # the paper's equation 2
    flexion_deg = _from_vertical_deg(neck_m - followed("spine_base"))
    seen, clear = covered(even.time_s, skeleton.time_s[tracked]), covered(even.time_s, good.time_s)
    return Movement(
        source="skeleton",
        time_s=even.time_s,
        neck_m=neck_m,
        leaning_m=neck_m,
        com_m=com_m,
        place_m=com_m[:, :2],
        flexion_deg=flexion_deg,
        seen=seen,
        clear=clear,
        trunk_seen=clear,
        skeleton=even,
        outlier_frames=int(outliers.sum()),
    )


def _with_head(points: Points) -> Points:
    """Where the head is lost against a dark background, the knees pass for it, with a trunk that ends in the floor."""
    upward = place(points, "head") - place(points, "trunk")
    com_z_m = points["head_z_m"] - COM_FROM_HEAD_M * upward[:, 2] / (np.linalg.norm(upward, axis=1) + 1e-9)
    stray = points["head_z_m"] > median_filter(points["head_z_m"], STRAY_FRAMES, mode="nearest") + STRAY_M
    return np.compress(((points["flags"] & Flag.HEAD_CUT) == 0) & ~(com_z_m < LOWEST_COM_M) & ~stray, points)


def _from_points(points: Points) -> Movement | None:
    """The head carries the movement, since a chair's back can hide all the rest."""
    headed = _with_head(points)
    known_s, head_m = headed["time_s"], place(headed, "head")
    to_shoulders_m, to_trunk_m = (place(headed, part) - head_m for part in ("shoulders", "trunk"))
    if np.isfinite(to_shoulders_m + to_trunk_m).all(axis=1).sum() < 3 or np.ptp(known_s) < MIN_DURATION_S:
        return None
    time_s = even_times(points["time_s"])
    seen_m2 = headed["seen_m2"]
    whole = np.isfinite(to_trunk_m[:, 0]) & ((headed["flags"] & Flag.TRUNK_CUT) == 0) & (seen_m2 >= MIN_TRUNK_M2)
    trunk_seen = covered(time_s, known_s[whole])
    # A trunk that vanishes on the seat was learned as part of the room, so it is where they sat upright.
    vanished = seen_m2 < min(MIN_TRUNK_M2, np.percentile(seen_m2, 80) / 2)
    to_trunk_m[vanished] = 0, 0, -np.nanmedian(np.linalg.norm(to_trunk_m, axis=1))
    head_m, to_shoulders_m, to_trunk_m = (
        low_passed(resample(time_s, known_s, values)) for values in (head_m, to_shoulders_m, to_trunk_m)
    )
    downward = smooth(to_trunk_m, 2)
    downward /= np.linalg.norm(downward, axis=1, keepdims=True) + 1e-9
    return Movement(
        source="depth",
        time_s=time_s,
        neck_m=head_m + 0.6 * smooth(to_shoulders_m, 1),
        leaning_m=NECK_SHARE * head_m,
        com_m=head_m + COM_FROM_HEAD_M * downward,
        place_m=low_passed(resample(time_s, points["time_s"], place(points, "head", "xy"))) + to_trunk_m[:, :2] / 2,
        flexion_deg=_from_vertical_deg(-downward),
        seen=covered(time_s, points["time_s"]),
        clear=covered(time_s, known_s),
        trunk_seen=trunk_seen,
    )


def _with_joints(movement: Movement, points: Points) -> Movement:
    """With the skeleton, where the track has one."""
    skeleton = skeleton_of(points)
    if skeleton is None:
        return movement
    time_s = movement.time_s
    positions_m = resample(time_s, skeleton.time_s, skeleton.positions_m.reshape(len(skeleton), -1))
    nearest = np.minimum(np.searchsorted(skeleton.time_s, time_s), len(skeleton) - 1)
    even = Skeleton(time_s, positions_m.reshape(len(time_s), -1, 3), skeleton.inferred[nearest])
    even.positions_m[~covered(time_s, skeleton.time_s)] = np.nan
    hips_seen = covered(time_s, skeleton.time_s[~skeleton.inferred[:, JOINT["spine_base"]]])
    return replace(movement, trunk_seen=hips_seen, skeleton=even)


def _excess_m(earlier: Points, later: Points) -> float:
    """How far apart two tracks' ends are, beyond what could be walked in between."""
    earlier = _with_head(earlier)  # a track can linger on the legs while a new one takes the head
    if not len(earlier):
        return np.inf
    gap_s = float(later["time_s"][0] - earlier["time_s"][-1])
    apart_m = float(np.linalg.norm(place(later[:1], "head", "xy") - place(earlier[-1:], "head", "xy")))
    return apart_m - REJOIN_MPS * gap_s if gap_s > 0 else np.inf


def join_people(tracks: Sequence[Points]) -> list[Points]:
    """The points at which each person was seen. Someone who was lost and found again is one person, with a gap."""
    measured = [points[((points["flags"] & Flag.INFERRED) == 0) & np.isfinite(points["head_x_m"])] for points in tracks]
    people: list[Points] = []
    for points in sorted(filter(len, measured), key=lambda points: float(points["time_s"][0])):
        excess_m = [_excess_m(person, points) for person in people]
        if min(excess_m, default=np.inf) <= REJOIN_M:
            nearest = int(np.argmin(excess_m))
            before = people[nearest]["time_s"] < points["time_s"][0]
            people[nearest] = np.concatenate([people[nearest][before], points])
        else:
            people.append(points)
    return people


def from_tracks(tracks: Sequence[Points]) -> list[Movement]:
    """A movement for each person."""
    return [_with_joints(movement, points) for points in join_people(tracks) if (movement := _from_points(points))]
