"""Walking and turning on planted feet.

The body's centre follows a smooth course. Each foot is put down where the centre will pass over it, and only rolls
about its heel and its ball until it lifts. The trunk is lowest and fastest in double support, and sways toward the
standing leg (Perry and Burnfield, Gait Analysis, 2010).
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from .body import FEET, HANDS, HEADING, PITCH, ROLL, Body, Z
from .poses import TOE_OUT_RAD
from .room import Floats, rotate

RATE_HZ = 120
RAMP_S = 1.0  # to reach full speed, and to stop
_FIRST_LIFT_S = 0.2
_SETTLE_S = 0.35
_CORNER_M = 0.25
_STANCE_BEFORE_PASSING = 0.37  # the share of stance for which the ankle is ahead of the hips
_EVEN_SWING = 0.55  # of its way a foot goes at an even speed: captured feet leave and land on the move
_WALK_RATIO_M_PER_SPM = 0.0056  # step length over cadence changes little with speed (Sekiya and Nagasaki 1998)


@dataclass(frozen=True)
class Gait:
    """How someone walks. Cadence and double support follow from the speed unless given."""

    speed_mps: float = 0.9
    cadence_spm: float | None = None
    double_support_pct: float | None = None  # both periods, of one stride
    limp: float = 0.0  # 0 to 1; at 1 the steps take 20 % more and less than their mean, and the left side dips
    variability: float = 0.015  # the step times' coefficient of variation

    def __post_init__(self) -> None:
        if not 0.05 <= self.speed_mps <= 2.0:
            raise ValueError("a walk's speed must be 0.05 to 2 m/s")

    def step_time_s(self, body: Body) -> float:
        usual_spm = math.sqrt(60 * self.speed_mps / (_WALK_RATIO_M_PER_SPM * body.stature_m / 1.7))
        return 60 / (self.cadence_spm or max(usual_spm, 68.0))

    def double_support_share(self) -> float:
        return (self.double_support_pct or float(np.interp(self.speed_mps, (0.2, 0.8, 1.5), (44, 28, 20)))) / 100


@dataclass(frozen=True, eq=False)
class Course:
    """The body's centre without sway, at RATE_HZ."""

    places_m: Floats
    heading_rad: Floats
    distance_m: Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """Poses at RATE_HZ, and what is known about them. Times are from the first pose."""

    poses: Floats
    heel_strikes_s: Floats
    toe_offs_s: Floats
    distance_m: Floats  # of the pelvis along its course
    step_count: Floats  # fractional

    @property
    def times_s(self) -> Floats:
        return np.arange(len(self.poses), dtype=np.float64) / RATE_HZ

    def __call__(self, times_s: Floats) -> Floats:
        index = np.clip(times_s * RATE_HZ, 0, len(self.poses) - 1)
        before = np.minimum(index.astype(int), len(self.poses) - 2)
        return np.asarray(
            self.poses[before] + (index - before)[:, None] * (self.poses[before + 1] - self.poses[before])
        )

    def between(self, first: int, last: int) -> "Steps":
        def within(events_s: Floats) -> Floats:
            return events_s[(events_s >= first / RATE_HZ) & (events_s <= last / RATE_HZ)] - first / RATE_HZ

        kept = slice(first, last + 1)
        distance_m, step_count = (values[kept] - values[first] for values in (self.distance_m, self.step_count))
        return Steps(self.poses[kept], within(self.heel_strikes_s), within(self.toe_offs_s), distance_m, step_count)


def ease(share: Floats) -> Floats:
    """0 to 1, from rest to rest."""
    share = np.clip(share, 0, 1)
    return share * share * (3 - 2 * share)


def course_along(corners_m: Floats, heading_rad: float, speed_mps: float) -> Course:
    """From rest to rest along straight lines with rounded corners, starting out at `heading_rad`."""
    lengths_m = np.r_[0, np.linalg.norm(np.diff(corners_m, axis=0), axis=1).cumsum()]
    grid_m = np.linspace(0, lengths_m[-1], int(lengths_m[-1] / 0.01) + 2)
    path = np.stack([np.interp(grid_m, lengths_m, corners_m[:, axis]) for axis in (0, 1)], axis=1)
    pad = int(4 * _CORNER_M / 0.01) + 1  # mirrored through the ends, so that smoothing leaves them in place
    padded = np.pad(path, ((pad, pad), (0, 0)), "reflect", reflect_type="odd")
    path = gaussian_filter1d(padded, _CORNER_M / 0.01, axis=0)[pad:-pad]
    along_m = np.r_[0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()]
    slope = np.gradient(path, axis=0)
    tangent = np.unwrap(np.r_[heading_rad, np.arctan2(slope[:, 1], slope[:, 0])])[1:]

    speed_mps = min(speed_mps, along_m[-1] / RAMP_S)
    duration_s = along_m[-1] / speed_mps + RAMP_S
    times_s = np.arange(math.ceil(duration_s * RATE_HZ) + 1, dtype=np.float64) / RATE_HZ
    pace = ease(times_s / RAMP_S) * ease((duration_s - times_s) / RAMP_S)
    distance_m = pace.cumsum() * along_m[-1] / pace.sum()
    places_m = np.stack([np.interp(distance_m, along_m, path[:, axis]) for axis in (0, 1)], axis=1)
    heading = np.interp(distance_m, along_m, tangent) + (heading_rad - tangent[0]) * (1 - ease(times_s / RAMP_S))
    return Course(places_m, heading, distance_m)


def course_on_the_spot(
    start_m: Floats, end_m: Floats, heading_rad: float, turn_rad: float, duration_s: float
) -> Course:
    """A turn, with at most a small shuffle in any direction."""
    share = ease(np.linspace(0, 1, math.ceil(duration_s * RATE_HZ) + 1))
    return Course(start_m + share[:, None] * (end_m - start_m), heading_rad + share * turn_rad, 0 * share)


def step_along(course: Course, start: Floats, body: Body, gait: Gait, rng: np.random.Generator) -> Steps:
    """Step along `course` from the standing pose `start`, and end standing with the feet side by side."""
    step_s = gait.step_time_s(body)
    double_s = gait.double_support_share() * step_s
    course_s = (len(course.places_m) - 1) / RATE_HZ
    strikes = [_FIRST_LIFT_S + step_s - double_s]  # the left foot makes the even ones
    while len(strikes) < 2 or strikes[-1] < course_s - 0.15:
        uneven = 0.2 * gait.limp * (-1) ** len(strikes)
        strikes.append(strikes[-1] + step_s * (1 + uneven + gait.variability * rng.standard_normal()))
    strikes_s = np.array(strikes)
    lifts_s = np.r_[_FIRST_LIFT_S, strikes_s[:-1] + double_s]  # each begins the swing that ends in that strike
    end_s = max(strikes[-1], course_s) + _SETTLE_S
    times_s = np.arange(math.ceil(end_s * RATE_HZ) + 1, dtype=np.float64) / RATE_HZ
    index = np.minimum(np.arange(len(times_s)), len(course.places_m) - 1)
    places_m, heading, distance_m = course.places_m[index], course.heading_rad[index], course.distance_m[index]

    poses = np.tile(start, (len(times_s), 1))
    passing = np.minimum((strikes_s + _STANCE_BEFORE_PASSING * (step_s + double_s)) * RATE_HZ, index[-1]).astype(int)
    passing[-2:] = index[-1]
    for side, sign in enumerate((1, -1)):
        over = passing[side::2]
        beside = rotate(np.tile([0, sign * body.hip_half_width_m], (len(over), 1)), heading[over])
        height, flat = np.full(len(over), body.ankle_height_m), np.zeros(len(over))
        prints = np.column_stack([places_m[over] + beside, height, heading[over] + sign * TOE_OUT_RAD, flat])
        prints = np.vstack([start[FEET[side]], prints])
        poses[:, FEET[side]] = _foot(body, prints, lifts_s[side::2], strikes_s[side::2], double_s, times_s)

    knots_s = np.r_[strikes[0] - step_s, strikes_s, strikes[-1] + 2 * step_s]
    knots = np.r_[np.arange(-1, len(strikes)), len(strikes) + 1]
    phase = np.pi * np.interp(times_s - double_s / 2, knots_s, knots)  # a multiple of pi in mid double support
    stepping = ease(times_s / 0.5) * ease((times_s[-1] - times_s) / 0.6)
    step_m = np.gradient(distance_m) * RATE_HZ * step_s * stepping
    surge_m = 0.02 * step_m * np.sin(2 * phase)
    sway_m = stepping * np.interp(gait.speed_mps, (0.3, 1.4), (0.034, 0.018)) * np.sin(phase)
    on_left_leg = stepping * gait.limp * np.maximum(np.sin(phase), 0) ** 2
    poses[:, :2] = places_m + rotate(np.column_stack([surge_m, sway_m]), heading)
    poses[:, Z] -= 0.004 * stepping + 0.075 * step_m**2 / body.leg_m * np.cos(phase) ** 2 + 0.018 * on_left_leg
    poses[:, HEADING] = heading - 0.06 * step_m * np.cos(phase)
    poses[:, PITCH] += step_m * (0.06 + 0.015 * np.cos(2 * phase))
    poses[:, ROLL] -= 0.4 * sway_m + 0.07 * on_left_leg
    for sign, hand in zip((1, -1), HANDS, strict=True):
        poses[:, hand.start] -= sign * 0.45 * step_m * np.cos(phase)
    poses[:, Z] -= _out_of_reach_m(body, poses) * np.minimum(4 * stepping, 1)
    return Steps(poses, strikes_s, lifts_s, distance_m + surge_m, np.interp(times_s, knots_s, knots) + 1)


def _rolled(body: Body, footprint: Floats, pitch: Floats) -> Floats:
    """A planted foot's controls, pitched about its heel (toes up) or its ball (heel up)."""
    foot = np.tile(footprint, (len(pitch), 1))
    for part, about in (("heel", pitch > 0), ("toe", pitch < 0)):
        foot[about, :3] += body.from_ankle(part, footprint[3], 0.0) - body.from_ankle(part, footprint[3], pitch[about])
    foot[:, 4] = pitch
    return foot


def _foot(body: Body, prints: Floats, lifts_s: Floats, strikes_s: Floats, double_s: float, times_s: Floats) -> Floats:
    """One foot's controls through its footprints; swing i leads from print i to print i + 1."""
    foot = np.tile(prints[0], (len(times_s), 1))
    flat_s = 0.0
    for (here, there), lift_s, strike_s in zip(pairwise(prints), lifts_s, strikes_s, strict=True):
        stride = float(np.linalg.norm(there[:2] - here[:2])) / body.stature_m
        push, landing = -min(1.35 * stride, 1.15), min(0.4 * stride, 0.35)
        rise_s, swing_s = min(0.6 * (lift_s - flat_s), 0.45), strike_s - lift_s
        first, lifted, landed = np.searchsorted(times_s, (lift_s - rise_s, lift_s, strike_s))
        foot[first:lifted] = _rolled(body, here, push * (1 + (times_s[first:lifted] - lift_s) / rise_s) ** 2)

        just_before, leaving = _rolled(body, here, push * np.array([(1 - 0.001 / rise_s) ** 2, 1]))
        arriving = _rolled(body, there, np.array([landing]))[0]
        share = (times_s[lifted:landed, None] - lift_s) / swing_s
        carried_on = (leaving - just_before) / 0.001 * swing_s * share * (1 - share) ** 3
        swing = leaving + ease(share) * (arriving - leaving) + carried_on
        swing[:, :2] += _EVEN_SWING * (share - ease(share)) * (arriving - leaving)[:2]
        lowest_m = np.minimum(*(body.from_ankle(part, 0.0, swing[:, 4])[:, 2] for part in ("heel", "toe")))
        sole_on_floor_m = body.ankle_height_m + body.from_ankle("heel", 0.0, 0.0)[2] - lowest_m
        clearance_m = (0.012 + 0.02 * stride) * np.sin(np.pi * share[:, 0])
        swing[:, 2] = np.maximum(swing[:, 2], sole_on_floor_m) + clearance_m
        foot[lifted:landed] = swing

        flat_s = strike_s + min(double_s, 0.15)
        settled = int(np.searchsorted(times_s, flat_s))
        foot[landed:settled] = _rolled(
            body, there, landing * ((flat_s - times_s[landed:settled]) / (flat_s - strike_s)) ** 2
        )
        foot[settled:] = there
    return foot


def _out_of_reach_m(body: Body, poses: Floats) -> Floats:
    """How far the hips must come down, smoothly, for both legs to reach their ankles."""
    excess_m = np.zeros(len(poses))
    for sign, foot in zip((1, -1), FEET, strict=True):
        hip_m = poses[:, :2] + rotate(np.tile([0, sign * body.hip_half_width_m], (len(poses), 1)), poses[:, HEADING])
        apart_m2 = ((poses[:, foot][:, :2] - hip_m) ** 2).sum(axis=1)
        highest_m = poses[:, foot][:, 2] + np.sqrt(np.maximum(body.leg_m**2 - apart_m2, 0.1))
        excess_m = np.maximum(excess_m, poses[:, Z] - highest_m)
    return np.asarray(gaussian_filter1d(maximum_filter1d(excess_m, RATE_HZ // 8), RATE_HZ / 25))
