"""Scripted people doing supervised tests, as depth scenes or as skeletons, with the true result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from homegait.analysis.skeleton import JOINT, JOINTS
from homegait.sensors import simulated
from homegait.sensors.lens import Lens
from homegait.sensors.simulated import STRUCTURED_LIGHT, Body, Camera, Chair, Faults, Gait, Person, Scene, exercises

CHAIR = Chair(-1.3, 3.3, -10, arms=False)
_SIMULATED_NAMES = {"spine_base": "pelvis", "spine_mid": "spine", "spine_shoulder": "neck", "head": "head"} | {
    f"{ours}_{side}": f"{side}_{'toe' if ours == 'foot' else ours}"
    for ours in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle", "foot")
    for side in ("left", "right")
}


def rises(person, count, duration_s=1.0, pause_s=0.2, rng=None):
    for _ in range(count):
        up, down, seated = rng.uniform(0.85, 1.15, 3) if rng else (1, 1, 1)
        person.stand_up(up * duration_s).stay(pause_s / 2).sit_down(duration_s=down * duration_s).stay(seated * pause_s)
    return person


def up_and_go(person, course_m=3.0, duration_s=1.4, loop=False):
    """Turning on the spot, or with `loop` round a cone."""
    chair = person.seats[0]
    person.stand_up(duration_s)
    if loop:
        person.walk_to(
            chair.at(course_m - 0.2, 0.3), chair.at(course_m + 0.7), chair.at(course_m - 0.2, -0.3), chair.at(0.4)
        )
    else:
        person.walk_to(chair.at(course_m + 0.3))
    return person.sit_down(chair, duration_s)


def total_s(person):
    return person.events["sit_down_ends_s"][-1] - person.events["stand_up_starts_s"][0]


def walk_s(person, distance_m):
    """From the pelvis leaving its place by 3 cm until it has come this far, or to within 3 cm of where it stops."""
    times_s = np.arange(0, person.end_s, 0.005)
    moved_m = person.joint("pelvis", times_s)[:, :2] - person.joint("pelvis", [0])[0, :2]
    along_m = moved_m @ moved_m[-1] / np.linalg.norm(moved_m[-1])
    return times_s[np.argmax(along_m > min(distance_m, along_m[-1] - 0.03))] - times_s[np.argmax(along_m > 0.03)]


def stands_in_30_s(person):
    """With the margin in seconds by which the nearest stand is in or out: one counts from halfway up."""
    times_s = np.arange(person.events["stand_up_starts_s"][0], person.end_s, 0.005)
    height_m = person.joint("pelvis", times_s)[:, 2]
    halfway_s = times_s[1:][np.diff((height_m > (height_m.min() + height_m.max()) / 2).astype(int)) > 0]
    late_s = halfway_s - person.events["stand_up_starts_s"][0] - 30
    return int((late_s <= 0).sum()), float(abs(late_s).min())


def curls(person, rng, seconds=31.0):
    """One in eight stops short. Gives when each full one is halfway up, from the first one's start."""
    side, duration_s, halfway_s = rng.choice(["right", "right", "left"]), rng.uniform(1.3, 3.0), []
    person.curl_arm(side, 1.0, exercises.HANGING_DEG)  # the arm is lowered, and waits
    start_s = person.end_s + 0.1 * duration_s
    while person.end_s < start_s + seconds:
        this_s, full = duration_s * rng.uniform(0.88, 1.12), not halfway_s or rng.random() > 1 / 8
        halfway_s += [person.end_s + this_s / 4 - start_s] * full
        person.curl_arm(side, this_s, rng.uniform(125, 145) if full else rng.uniform(60, 75)).stay(rng.uniform(0, 0.2))
    return np.array(halfway_s)


def steps_on_the_spot(person, rng, seconds=121.0):
    """One right knee in twelve stays well under the mark. Gives when each of the others is halfway up."""
    duration_s, halfway_s = rng.uniform(0.55, 0.95), []
    start_s = person.end_s + 0.1 * duration_s
    while person.end_s < start_s + seconds:
        this_s, high = duration_s * rng.uniform(0.93, 1.07), not halfway_s or rng.random() > 1 / 12
        halfway_s += [person.end_s + 0.31 * this_s - start_s] * high
        person.lift_knee("right", this_s, rng.uniform(0.6, 0.8) if high else rng.uniform(0.15, 0.28))
        person.lift_knee("left", this_s, rng.uniform(0.5, 0.8))
    return np.array(halfway_s)


def kinect_joints(person, times_s=None, noise_m=0.003):
    """Frames x 25 x 3 in Kinect v2's order and axes; zeros for the joints that the simulator lacks."""
    times_s = np.arange(0, person.end_s, 1 / 30) if times_s is None else times_s
    room = person.joints(times_s)
    room = room + np.random.default_rng(0).normal(0, noise_m, room.shape)
    joints = np.zeros((len(times_s), len(JOINTS), 3))
    for ours, theirs in _SIMULATED_NAMES.items():
        joints[:, JOINT[ours]] = room[:, simulated.JOINT[theirs]][:, [0, 2, 1]] * (-1, 1, 1) - (0, 0.8, 0)
    return joints


@dataclass
class Trial:
    scene: Scene
    person: Person
    label: str
    counted_s: np.ndarray | None = None  # of an arm curl or a step test: when each repetition that counts is halfway


def _camera(rng):
    height_m = rng.uniform(0.9, 2.7)
    faults = [Faults(), STRUCTURED_LIGHT, Faults(0.001, 0.003, 0.02, 0.08)][rng.integers(3)]
    tilt_deg = Camera(height_m).aim_deg + rng.uniform(-2, 3)
    lens, fps = Lens.centred(320, 240, rng.uniform(190, 240)), float(rng.choice([10, 15, 15, 30]))
    return Camera(height_m, tilt_deg, rng.uniform(-4, 4), lens=lens, fps=fps, faults=faults, dropped=0.01)


def _in_view(camera, places):
    return camera.sees(np.array([(1.15 * x, y, z) for x, y in places for z in (0.3, 1.95)])).all()


def _course(rng, camera, length_m):
    """A chair with this much floor ahead of it in plain view."""
    while True:
        place = rng.uniform(-2.4, 2.4), rng.uniform(2.0, 4.8)
        chair = Chair(*place, rng.uniform(-180, 180), rng.uniform(0.42, 0.48), arms=bool(rng.random() < 0.4))
        x_m, y_m = end = chair.at(length_m)
        if _in_view(camera, [place, end]) and abs(x_m) < 2.6 and 1.5 < y_m < 5.0:
            return chair


def random_trial(test, seed, **limbs):
    """People, paces, chairs and cameras all vary. Half of the people walk in first; the rest sit from the start."""
    rng = np.random.default_rng([seed, *test.encode()])
    camera = _camera(rng)
    chair = _course(rng, camera, {"tug": 3.6, "walk": 3.7}.get(test, 0.8))
    frailty = rng.random()
    body = Body(rng.uniform(1.48, 1.9), rng.uniform(0.85, 1.35), 20 * frailty * rng.random(), rng.random() < 0.2)
    looks = {"body": body, "gait": Gait(1.3 - 0.85 * frailty), "seed": seed}
    duration_s = 0.55 + (1.1 if test == "chair30" else 1.85) * frailty
    counted_s = None
    if test == "walk":
        person = Person(chair.hips, **looks).stand(2).walk_to(chair.at(3.7)).stand(1)
    elif test == "step2":
        person = Person(chair.hips, chair.heading_deg, **looks)
        if seed % 2:
            person = Person((math.copysign(3.4, chair.x_m), 3.0), enters_s=1, walking=True, **looks).walk_to(chair.hips)
            person.turn(rng.uniform(-180, 180))
        counted_s = steps_on_the_spot(person.stand(2), rng, **limbs)
    else:
        looks["arms"] = "thighs" if test in ("tug", "arm-curl") else "crossed"
        chair = replace(chair, arms=chair.arms and test != "arm-curl")  # as the test prescribes
        if seed % 2:
            person = Person((math.copysign(3.4, chair.x_m), 3.0), enters_s=1, walking=True, **looks)
            person.sit_down(chair)
            person.events.clear()
        else:
            person = Person(chair, **looks)
        person.stay(rng.uniform(1.5, 3))
        if test == "tug":
            up_and_go(person, duration_s=duration_s + 0.3, loop=seed % 4 < 2)
        elif test == "arm-curl":
            counted_s = curls(person, rng, **limbs)
        else:
            count = 5 if test == "sts5" else math.ceil(31 / (2.4 * duration_s))
            rises(person, count, duration_s, rng.uniform(0, 0.1 + frailty), rng)
        person.stay(2)
    label = (
        f"camera {camera.height_m:.1f} m at {camera.fps:g} fps, facing {chair.heading_deg:.0f}, pace {duration_s:.1f} s"
    )
    return Trial(Scene([person], camera=camera, seed=seed, duration_s=person.end_s), person, label, counted_s)
