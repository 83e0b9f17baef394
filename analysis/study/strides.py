"""Gait parameters from an IMU on one foot, mounted any way round: Table 1 of Amjad et al. (2024).

The foot's path comes from integrating between the moments at which it is flat and still, where its velocity is
zero and gravity gives its tilt (Foxlin 2005, doi:10.1109/MCG.2005.140).
"""

from collections import Counter
from dataclasses import asdict, dataclass
from itertools import compress, pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.spatial.transform import Rotation

from ...inputs.errors import InputError
from ..signals import Mask, Signal, runs
from .imu import GRAVITY_MPS2, Imu

UP = np.array([0.0, 0.0, 1.0])
# A foot that stands on the floor still rolls a little.
STILL_RADPS = 0.6
STILL_MPS2 = 1.5
BRISK_RADPS = 2.5  # a foot that swings faster than this rests less quietly, in proportion
MAX_UNREST = 3.0  # times the two limits above
REST_ABOVE_QUIETEST = 1.6
STILL_WINDOW_S = 0.05
MIN_FLAT_S = 0.04
MAX_SLOPE_DEG = 15.0
MIN_REST_SHARE = 0.3  # of the rests before and after; a shorter one is a lull in the swing
MIN_MOVE_S = 0.2
MIN_SWING_S = 0.4  # from one rest to the next, however brisk the walk
MAX_MOVE_S = 3.0  # the drift grows with the square of this
ANCHOR_REACH_S = 0.3
MIN_STRIDE_M = 0.1
MAX_STRIDE_M = 2.5
MAX_STRIDE_S = 4.0  # strides at 0.3 m/s last about 3 s
MAX_TURN_DEG = 45.0
SWING_SHARE, MIN_SWING_MPS = 0.4, 0.3  # of the top speed in a movement, and at the least
MIN_STRIDES = 5


@dataclass(frozen=True)
class Stride:
    """From one heel strike to the next. The four phases sum to 100 %."""

    start_s: float
    toe_off_s: float
    end_s: float
    stride_time_s: float
    load_pct: float
    foot_flat_pct: float
    push_pct: float
    swing_pct: float
    toe_off_angle_deg: float
    heel_strike_angle_deg: float
    cadence_strides_per_min: float
    step_speed_mps: float  # the 3D path over the stride time, as in the GSTRIDE register
    swing_speed_mps: float  # the forward speed during the swing, which is how the paper defines step speed
    stride_length_m: float
    path_3d_m: float
    path_2d_m: float
    clearance_m: float


@dataclass(frozen=True)
class FootWalk:
    strides: list[Stride]
    rejected: dict[str, int]  # how many movements were no stride, by reason
    footprints_m: Signal  # where the foot came to rest; x and y are level, with any heading
    distance_m: float
    walking_s: float


@dataclass(frozen=True)
class _Move:
    """The foot from one rest to the next."""

    first: int  # the sample at which the arrays start
    lifted: int  # the end of foot-flat
    landed: int  # the start of the next
    attitude: Rotation
    position_m: Signal


def _flat(quiet: list[tuple[int, int]], imu: Imu) -> list[tuple[int, int]]:
    """The quiet spans in which gravity points as it usually does. The others are lulls in a slow swing."""
    if not quiet:
        return []
    forces = np.array([imu.acceleration_mps2[start:end].mean(axis=0) for start, end in quiet])
    weights = [min(end - start, round(imu.rate_hz)) for start, end in quiet]  # a long sit must not set the usual
    usual = np.median(np.repeat(forces, weights, axis=0), axis=0)
    cosines = forces @ usual / np.linalg.norm(forces, axis=1) / np.linalg.norm(usual)
    return list(compress(quiet, cosines > np.cos(np.radians(MAX_SLOPE_DEG))))


def _quiet(unrest: Signal, imu: Imu) -> list[tuple[int, int]]:
    """The spans in which the foot is still. A brisk foot may never be, and then its quietest moments stand in."""
    turning_radps = np.linalg.norm(imu.rotation_radps, axis=1)
    moving_radps = turning_radps[turning_radps > STILL_RADPS]
    swing_radps = float(np.percentile(moving_radps, 85)) if len(moving_radps) else 0.0
    limit = min(max(swing_radps / BRISK_RADPS, 1.0), MAX_UNREST)

    def lasting(quiet: Mask) -> list[tuple[int, int]]:
        return [(start, end) for start, end in runs(quiet) if end - start >= MIN_FLAT_S * imu.rate_hz]

    # The brisker the foot, the more a moment of stillness is chance, and only a part of its rest.
    still = [(a, b) for a, b in _flat(lasting(unrest < 1), imu) if b - a >= limit * MIN_FLAT_S * imu.rate_hz]
    near_still: Mask = np.zeros(len(unrest), dtype=bool)
    reach = round(MIN_SWING_S * imu.rate_hz)
    for start, end in still:
        near_still[max(start - reach, 0) : end + reach] = True
    lulls = []
    for start, end in lasting(unrest < limit):
        if not near_still[start:end].any():  # or it is only the heel's pause as it strikes
            lull = unrest[start:end]
            quietest = lasting(lull <= max(REST_ABOVE_QUIETEST * lull.min(), np.median(lull))) or [(0, len(lull))]
            lulls.append((start + quietest[0][0], start + quietest[-1][1]))
    return _flat(sorted(still + lulls), imu)


def _rests(imu: Imu) -> tuple[list[tuple[int, int]], Signal]:
    """The spans in which the foot is flat, and how restless it is at each sample (under 1 is still)."""
    turning = np.linalg.norm(imu.rotation_radps, axis=1) / STILL_RADPS
    shaking = np.abs(np.linalg.norm(imu.acceleration_mps2, axis=1) - GRAVITY_MPS2) / STILL_MPS2
    unrest = np.nan_to_num(np.maximum(turning, shaking), nan=100.0)
    unrest = uniform_filter1d(unrest, 2 * round(STILL_WINDOW_S * imu.rate_hz / 2) + 1)
    rests: list[tuple[int, int]] = []
    for start, end in _quiet(unrest, imu):
        if rests and start - rests[-1][1] < MIN_MOVE_S * imu.rate_hz:
            start = rests.pop()[0]
        rests.append((start, end))
    lengths = np.array([0, *(end - start for start, end in rests), 0])
    lasting = lengths[1:-1] >= MIN_REST_SHARE * np.minimum(lengths[:-2], lengths[2:])
    return list(compress(rests, lasting)), unrest


def _gyroscope_bias(imu: Imu, unrest: Signal) -> Signal:
    """Only standing shows the bias: between steps the foot keeps rolling forward."""
    standing: Mask = np.zeros(len(unrest), dtype=bool)
    for start, end in runs(unrest < 0.25):
        standing[start:end] = end - start > 2 * imu.rate_hz
    return np.asarray(np.median(imu.rotation_radps[standing], axis=0)) if standing.any() else np.zeros(3)


def _integrate_rotation(rotation_radps: Signal, rate_hz: float) -> Rotation:
    """The attitude at each sample, relative to the first: a running product, taken by doubling."""
    steps = np.vstack([np.zeros(3), (rotation_radps[1:] + rotation_radps[:-1]) / (2 * rate_hz)])
    quaternions = Rotation.from_rotvec(np.nan_to_num(steps)).as_quat()
    vector, scalar = quaternions[:, :3], quaternions[:, 3:]
    reach = 1
    while reach < len(steps):
        a, b, p, q = vector[:-reach], vector[reach:], scalar[:-reach], scalar[reach:]
        vector[reach:], scalar[reach:] = p * b + q * a + np.cross(a, b), p * q - (a * b).sum(axis=1, keepdims=True)
        reach *= 2
    return Rotation.from_quat(quaternions)


def _swings(velocity_mps: Signal) -> int:
    """How often the foot sped up and all but stopped again. Twice means that a rest was missed."""
    speed_mps = np.linalg.norm(velocity_mps[:, :2], axis=1)
    return len(find_peaks(speed_mps, prominence=max(SWING_SHARE * speed_mps.max(), MIN_SWING_MPS))[0])


def _moves(imu: Imu) -> list[_Move | str]:
    """Each movement of the foot, or why it could not be followed."""
    rests, unrest = _rests(imu)
    free = _integrate_rotation(imu.rotation_radps - _gyroscope_bias(imu, unrest), imu.rate_hz)
    force_mps2 = free.apply(np.nan_to_num(imu.acceleration_mps2))
    reach, level = round(ANCHOR_REACH_S * imu.rate_hz), Rotation.identity()
    moves: list[_Move | str] = []
    for (rested, lifted), (landed, until) in pairwise(rests):
        earliest = max(rested, lifted - reach)
        first = earliest + int(unrest[earliest:lifted].argmin())
        last = landed + int(unrest[landed : min(until, landed + reach)].argmin())
        gravity = force_mps2[earliest:lifted][unrest[earliest:lifted] <= np.median(unrest[earliest:lifted])].mean(0)
        level = Rotation.align_vectors(UP, level.apply(gravity))[0] * level
        if np.isnan(imu.acceleration_mps2[first : last + 1]).any():
            moves.append("gap in the signal")
        elif landed - lifted > MAX_MOVE_S * imu.rate_hz:
            moves.append("the foot did not come to rest")
        else:
            acceleration = level.apply(force_mps2[first : last + 1]) - GRAVITY_MPS2 * UP
            velocity = cumulative_trapezoid(acceleration, dx=1 / imu.rate_hz, axis=0, initial=0)
            # What velocity is left is error. It arises at the impacts, which the sensor samples too coarsely.
            jolts = np.cumsum(np.square(np.diff(acceleration, axis=0, prepend=acceleration[:1])).sum(axis=1))
            velocity -= jolts[:, None] / max(jolts[-1], 1e-9) * velocity[-1]
            position_m = cumulative_trapezoid(velocity, dx=1 / imu.rate_hz, axis=0, initial=0)
            move = _Move(first, lifted, landed, level * free[first : last + 1], position_m)
            moves.append("no rest between two strides" if _swings(velocity) > 1 else move)
    return moves


def _toe_direction(moves: list[_Move]) -> Signal:
    """Forward in the sensor's frame: where the foot usually goes from flat."""
    ahead = np.median([move.attitude[0].inv().apply(move.position_m[-1] * [1, 1, 0]) for move in moves], axis=0)
    return np.asarray(ahead / np.linalg.norm(ahead))


def _events(move: _Move, toe: Signal) -> tuple[int, int, Signal, float]:
    """Toe-off and heel strike, which are the extremes of pitch; the pitch; and the change of heading."""
    pointing = move.attitude.apply(toe)
    heading = np.arctan2(pointing[[0, -1], 1], pointing[[0, -1], 0])
    ahead = pointing[:, :2] @ [np.cos(heading[0]), np.sin(heading[0])]
    pitch_deg = np.degrees(np.arctan2(pointing[:, 2], np.copysign(np.linalg.norm(pointing[:, :2], axis=1), ahead)))
    pitch_deg -= pitch_deg[0]
    lifted, landed = move.lifted - move.first, move.landed - move.first
    toe_off = lifted + int(pitch_deg[lifted:landed].argmin())
    heel_strike = toe_off + 1 + int(pitch_deg[toe_off + 1 : landed + 1].argmax())
    return toe_off, heel_strike, pitch_deg, abs((np.degrees(heading[1] - heading[0]) + 180) % 360 - 180)


def _length_m(move: _Move) -> float:
    return float(np.linalg.norm(move.position_m[-1, :2]))


def _stride(before: _Move | str, move: _Move, toe: Signal, rate_hz: float) -> Stride | str:
    if not MIN_STRIDE_M <= _length_m(move) <= MAX_STRIDE_M:
        return "too short or too long"
    if isinstance(before, str) or _length_m(before) < MIN_STRIDE_M:
        return "first after a stop"
    _, struck, _, turned_before_deg = _events(before, toe)
    toe_off, heel_strike, pitch_deg, turned_deg = _events(move, toe)
    bounds = [before.first + struck, before.landed, move.lifted, move.first + toe_off, move.first + heel_strike]
    start_s, _, _, toe_off_s, end_s = (np.array(bounds) / rate_hz).tolist()
    time_s = end_s - start_s
    if time_s > MAX_STRIDE_S:
        return "first after a stop"
    if max(turned_before_deg, turned_deg) > MAX_TURN_DEG:
        return "turning"
    load_pct, foot_flat_pct, push_pct, swing_pct = (100 * np.diff(bounds) / rate_hz / time_s).tolist()
    steps_m = np.diff(move.position_m, axis=0)
    path_3d_m = float(np.linalg.norm(steps_m, axis=1).sum())
    swung_m = float(np.linalg.norm(steps_m[toe_off:heel_strike, :2].sum(axis=0)))
    floor_m = np.linspace(0, move.position_m[-1, 2], len(move.position_m))
    return Stride(
        start_s=start_s,
        toe_off_s=toe_off_s,
        end_s=end_s,
        stride_time_s=time_s,
        load_pct=load_pct,
        foot_flat_pct=foot_flat_pct,
        push_pct=push_pct,
        swing_pct=swing_pct,
        toe_off_angle_deg=float(pitch_deg[toe_off]),
        heel_strike_angle_deg=float(pitch_deg[heel_strike]),
        cadence_strides_per_min=60 / time_s,
        step_speed_mps=path_3d_m / time_s,
        swing_speed_mps=swung_m / (end_s - toe_off_s),
        stride_length_m=_length_m(move),
        path_3d_m=path_3d_m,
        path_2d_m=float(np.linalg.norm(steps_m[:, :2], axis=1).sum()),
        clearance_m=float((move.position_m[:, 2] - floor_m).max()),
    )


def measure_foot_walk(imu: Imu) -> FootWalk:
    moves = _moves(imu)
    followed = [move for move in moves if isinstance(move, _Move)]
    walked = [move for move in followed if MIN_STRIDE_M <= _length_m(move) <= MAX_STRIDE_M]
    found: list[Stride | str] = []
    if walked:
        toe = _toe_direction(walked)
        for before, move in pairwise(["the start", *moves]):
            found.append(move if isinstance(move, str) else _stride(before, move, toe, imu.rate_hz))
    strides = [stride for stride in found if isinstance(stride, Stride)]
    rejected = dict(sorted(Counter(reason for reason in found if isinstance(reason, str)).items()))
    if len(strides) < MIN_STRIDES:
        why = "".join(f"; {count} left out: {reason}" for reason, count in rejected.items())
        raise InputError(
            f"found {len(strides)} straight strides and needs {MIN_STRIDES}{why}; was the sensor on a walking foot, "
            "and are its rate and units right?"
        )
    return FootWalk(
        strides,
        rejected,
        np.cumsum([np.zeros(3), *(move.position_m[-1] for move in followed)], axis=0),
        sum(map(_length_m, walked)),
        len(walked) * float(np.mean([stride.stride_time_s for stride in strides])),
    )


def gait_parameters(walks: list[FootWalk]) -> dict[str, float]:
    """The totals, and each stride measure's mean and standard deviation."""
    strides = [asdict(stride) for walk in walks for stride in walk.strides]
    parameters = {
        "distance_m": sum(walk.distance_m for walk in walks),
        "time_s": sum(walk.walking_s for walk in walks),
        "strides": float(len(strides)),
    }
    for name in strides[0]:
        if name not in ("start_s", "toe_off_s", "end_s"):
            values = [stride[name] for stride in strides]
            parameters |= {f"mean_{name}": float(np.mean(values)), f"sd_{name}": float(np.std(values, ddof=1))}
    return parameters
