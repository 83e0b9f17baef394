"""Track points taken straight from simulated people's joints, since rendering twelve weeks would take hours."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...sensors.simulated import JOINT, Body, Chair, Gait, Person, Posture, Sofa
from ...sensors.simulated.room import Floats, Seat
from ...tracker.tracks import POINT, Flag, Points, State, blank_points, joints_of

FPS = 15
BODY_NOISE_M, LEG_NOISE_M = 0.003, 0.008
RISE_S = 1.8
SPEED_STEP_MPS = 0.1  # a script is made for each such speed, and played faster or slower for those between
COPY_EVERY_S = 2.5  # while someone keeps still; the analysis reads a longer pause as absence
ARMCHAIR, SOFA = Chair(1.55, 4.15, -135), Sofa(-0.9, 4.85, -90)
HALL, KITCHEN = (-2.9, 2.9), (2.9, 2.9)
POTTERING = ((-2.1, 4.0), (0.6, 4.6), (2.1, 1.9), (-1.2, 2.2))  # the bookcase, the window, the sideboard, a plant
ROUTES = 4
TURN_STRETCH = 0.7  # the simulator turns on the spot more carefully than people do
JOINT_ERROR_M = 0.04
Errand = Literal["sit", "potter", "pass"]
_NOISY = [name for name in POINT.names or () if name.endswith(("_x_m", "_y_m", "_z_m")) and name != "support_z_m"]
_STATES = {
    Posture.STANDING: State.RESTING,
    Posture.SEATED: State.SEATED,
    Posture.ON_FLOOR: State.ON_FLOOR,
}


@dataclass(frozen=True, eq=False)
class Script:
    """One stay in the room, without noise."""

    points: Points
    postures: NDArray[np.str_]
    speed_mps: float
    pause_at: int  # the point at which it can be held for any time


def _points_of(person: Person, times_s: Floats, postures: NDArray[np.str_]) -> Points:
    joints, points = person.joints(times_s), blank_points(len(times_s))

    def mean_of(*names: str) -> Floats:
        return np.asarray(joints[:, [JOINT[name] for name in names]].mean(axis=1))

    parts = {
        "centre": mean_of("neck", "spine", "pelvis", "left_knee", "right_knee"),
        "head": mean_of("head"),
        "shoulders": mean_of("left_shoulder", "right_shoulder"),
        "trunk": mean_of("spine"),
    }
    upright = np.isin(postures, (Posture.WALKING, Posture.TURNING, Posture.STANDING))[:, None]
    for name, side in (("a", "left"), ("b", "right")):
        parts[f"foot_{name}"] = np.where(upright, mean_of(f"{side}_heel", f"{side}_toe"), np.nan)
        parts[f"shin_{name}"] = np.where(upright, mean_of(f"{side}_ankle", f"{side}_ankle", f"{side}_knee"), np.nan)
    for part, places_m in parts.items():
        for axis, values_m in zip("xyz", places_m.T, strict=True):
            if f"{part}_{axis}_m" in (POINT.names or ()):
                points[f"{part}_{axis}_m"] = values_m
    points["time_s"] = times_s
    joints_of(points)[..., :3], joints_of(points)[..., 3] = joints, JOINT_ERROR_M  # both name them in one order
    points["top_z_m"] = points["head_z_m"] + person.body.head_radius_m
    points["support_z_m"] = np.where(
        postures == Posture.SEATED, person.seats[-1].seat_height_m if person.seats else 0, 0
    )
    points["state"] = [_STATES.get(posture, State.ACTIVE) for posture in postures]
    return points


def script_of(person: Person, pause_s: float, fps: float = FPS) -> Script:
    times_s = np.arange(0, person.end_s - 1 / fps, 1 / fps)
    postures = np.array(person.postures(times_s))
    return Script(_points_of(person, times_s, postures), postures, person.gait.speed_mps, round(pause_s * fps))


@cache
def _everyday(body: Body, speed_steps: int, errand: Errand, route: int, pushes: bool) -> Script:
    start, end = ((HALL, KITCHEN), (KITCHEN, HALL), (HALL, HALL), (KITCHEN, KITCHEN))[route]
    person = Person(start, body=body, gait=Gait(speed_steps * SPEED_STEP_MPS), walking=True, seed=route)
    pause_s = 0.5
    if errand == "sit":
        seat: Seat = (ARMCHAIR, SOFA)[route % 2]
        person.walk_to((0.0, 3.0 + 0.1 * route), seat.at(0.4)).sit_down(seat).stay(4.0)
        pause_s = person.end_s - 2.0
        person.stand_up(RISE_S, push=("armrests", "thighs")[route % 2] if pushes else None).stand(0.6)
    elif errand == "potter":
        for place in POTTERING[:: 1 if route % 2 else -1]:
            person.walk_to(place).stand(0.8).bend(4.0, 2.0).stand(0.8)
        pause_s = person.end_s - 0.4
    return script_of(person.walk_to((0.3, 3.1 - 0.3 * route * (errand == "pass")), end, stop=False), pause_s)


def everyday_script(body: Body, speed_mps: float, errand: Errand, route: int, pushes: bool = False) -> Script:
    """Come in by one of the ROUTES, and sit for a while, tidy up, or only pass through."""
    return _everyday(
        body, round(speed_mps / SPEED_STEP_MPS), errand, route % (ROUTES if errand == "sit" else 2), pushes
    )


def fall_script(body: Body, speed_mps: float) -> Script:
    """Rise from the sofa, set off for the kitchen, trip, lie, get up and leave."""
    person = Person(SOFA, body=body, gait=Gait(speed_mps)).stay(4.0).stand_up(RISE_S, push="thighs").stand(0.5)
    person.walk_to((-0.7, 3.4), (0.3, 3.0)).fall("forward").stay(7.0)
    pause_s = person.end_s - 1.0
    return script_of(person.get_up(8.0).stand(4.0).walk_to(KITCHEN, stop=False), pause_s)


def supervised_scripts(body: Body, speed_mps: float, rise_s: float) -> dict[str, Script]:
    """By the name of each test."""
    chair = Chair(-1.8, 3.0, 0)
    walk = Person(HALL, 0, body=body, gait=Gait(speed_mps)).stand(1.0).walk_to(KITCHEN).stand(1.0)
    tug = Person(chair, body=body, gait=Gait(speed_mps)).stay(2.0).stand_up(0.7 * rise_s)
    tug.walk_to(chair.at(3.0, -0.15), chair.at(3.45), chair.at(3.0, 0.2), chair.at(0.45))
    sts5 = Person(chair, body=body).stay(2.0)
    for _ in range(5):
        sts5.stand_up(0.6 * rise_s).sit_down(chair, 0.5 * rise_s)
    people = {"walk": walk, "tug": tug.sit_down(chair, 0.6 * rise_s).stay(2.0), "sts5": sts5.stay(2.0)}
    return {test: script_of(person, 0.0) for test, person in people.items()}


def played_times_s(script: Script, speed_mps: float, rise_s: float, pause_s: float) -> Floats:
    """When each of the script's points comes, at this pace and with this pause."""
    stretch = np.where(script.postures == Posture.WALKING, script.speed_mps / speed_mps, 1.0)
    stretch[script.postures == Posture.STANDING_UP] = rise_s / RISE_S
    stretch[script.postures == Posture.TURNING] = TURN_STRETCH
    times_s = np.cumsum(np.r_[0, stretch[:-1] * np.diff(script.points["time_s"])])
    times_s[script.pause_at :] += pause_s
    return times_s


def play(script: Script, rng: np.random.Generator, speed_mps: float, rise_s: float, pause_s: float) -> Points:
    """The script at this pace, with a camera's noise. Its times start at 0."""
    points, at = script.points.copy(), script.pause_at
    points["time_s"] = played_times_s(script, speed_mps, rise_s, pause_s)
    for name in _NOISY:
        noise_m = BODY_NOISE_M if name.startswith(("centre", "head", "top", "shoulders", "trunk")) else LEG_NOISE_M
        points[name] += rng.normal(0, noise_m, len(points))
    copies = np.repeat(points[at - 1 : at], int(pause_s / COPY_EVERY_S))
    copies["time_s"] += COPY_EVERY_S * np.arange(1, len(copies) + 1)
    copies["flags"] = Flag.INFERRED
    return np.concatenate([points[:at], copies, points[at:]])
