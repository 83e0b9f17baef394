"""Supervised tests on the referee's clothed bodies, before its sensors. Used by clinical.py and sensitivity.py.

Chair rises and walks are real motion capture. Nobody captured an arm curl or a step test, so those are scripted.
"""

import importlib
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from homegait.analysis.skeleton import JOINT, JOINTS, Skeleton
from homegait.sensors import simulated
from homegait.sensors.frame import Source
from homegait.sensors.recordings.recording import open_recording

STILL_M = 0.03
REFEREE = Path(__file__).resolve().parents[2] / "shared" / "referee"


@dataclass
class CapturedTrial:
    scene: Any
    total_s: float
    count: int
    margin_s: float  # by which the nearest stand is in or out of the 30 s
    label: str


def stage_for(test: str, seed: int) -> tuple[Any, Any, Any]:
    """The referee's `bodies` and `scenes`, and a stage with a camera and the data that is free for training."""
    sys.dont_write_bytecode = True
    if str(REFEREE) not in sys.path:
        sys.path.append(str(REFEREE))
    bodies, scenes = importlib.import_module("bodies"), importlib.import_module("scenes")
    motions = bodies.load_motions(REFEREE / "motions.npz") | bodies.load_motions(REFEREE / "skins.npz")
    return bodies, scenes, scenes.Stage(motions, seed, test, seed)


@contextmanager
def recorded(scene: Any) -> Iterator[Source]:
    with tempfile.TemporaryDirectory() as folder:
        scene.write(Path(folder, "scene"))
        with open_recording(Path(folder, "scene")) as recording:
            yield recording


def true_skeleton(scene: Any) -> Skeleton:
    """Of the scene's first person, at 30 frames a second."""
    named, actor = importlib.import_module("bodies").J, scene.actors[0]
    joints = actor.joints[::2]
    positions_m = np.full((len(joints), len(JOINTS), 3), np.nan)
    ours = {"head": "head", "neck": "spine_shoulder"}
    for name, index in named.items():
        side, part = {"L": "left", "R": "right"}.get(name[0]), name[2:].replace("toe", "foot")
        if (joint := ours.get(name, f"{part}_{side}")) in JOINT:
            positions_m[:, JOINT[joint]] = joints[:, index]
    # The referee's pelvis lies 8 cm above the point between the hips, which is our base of the spine.
    base_m = positions_m[:, JOINT["spine_base"]] = (joints[:, named["L_hip"]] + joints[:, named["R_hip"]]) / 2
    positions_m[:, JOINT["spine_mid"]] = (joints[:, named["neck"]] + base_m) / 2
    return Skeleton(actor.enters_s + np.arange(len(joints)) / 30, positions_m, np.zeros(positions_m.shape[:2], bool))


def clothed(person: simulated.Person, test: str, seed: int) -> Any:
    """A scripted person and their seats, as a scene of the referee's."""
    bodies, scenes, stage = stage_for(test, seed)
    names = [name.replace("L_", "left_").replace("R_", "right_") for name in bodies.JOINTS]
    joints = person.joints(np.arange(person.enters_s, person.end_s, 1 / bodies.RATE_HZ))
    actor = scenes.Actor(joints[:, [simulated.JOINT[name] for name in names]], {}, stage.pick("skin"), person.enters_s)
    boxes = [
        [b.x_m, b.y_m, (b.top_m + b.bottom_m) / 2, b.length_m / 2, b.width_m / 2, (b.top_m - b.bottom_m) / 2, yaw]
        for seat in set(person.seats)
        for b in seat.boxes
        for yaw in [np.radians(b.heading_deg)]
    ]
    return stage.scene([actor], test, boxes=boxes, fps=15, length_s=person.end_s - 0.05)


def _rise_and_sit(bodies: Any, motion: dict, stature_m: float, tempo: float, arms: str) -> tuple[np.ndarray, ...]:
    """A captured stand-sit-stand, cut where it leans farthest back and bent so that it can repeat."""
    joints = bodies.with_arms(bodies.sized(motion["joints"], stature_m), arms)
    height_m = joints[:, bodies.J["pelvis"], 2]
    seated = np.flatnonzero(height_m < height_m.min() + 0.03)
    split = seated[joints[seated, bodies.J["neck"], 0].argmin()]
    rise, sit = joints[split:], joints[: split + 1]
    sit = sit + (rise[-1] - sit[0]) * np.linspace(1, 0, len(sit))[:, None, None]
    return bodies.slowed(rise, tempo), bodies.slowed(sit, tempo)


def _up_and_go(bodies: Any, stage: Any, stature_m: float, leaving: np.ndarray, arriving: np.ndarray) -> np.ndarray:
    rng, stride, pelvis = stage.rng, stage.pick("stride"), bodies.J["pelvis"]
    style = {"tempo": rng.uniform(1, 1.3), "reach": rng.uniform(0.6, 0.9)}
    legs = ((3.1, 0, 0), (1.6, -0.8, 2.95), (3.2, np.pi, 0))  # length, heading and bend: out, round and back
    walks = [bodies.walk(stride, rng, length_m, stature_m, *way, **style) for length_m, *way in legs]
    last = bodies.part(arriving, 0.0)
    last.heading += 2 * np.pi
    joints, _ = bodies.join([bodies.part(leaving, 0.0), *walks, last], 0.6)
    # The walk is skewed a little, so that it ends at the chair where it began.
    first, stop = len(leaving) + 150, len(joints) - len(arriving)
    share = np.clip((np.arange(len(joints)) - first) / (stop - first), 0, 1)
    return joints + share[:, None, None] * (joints[0, pelvis] - joints[-1, pelvis]) * (1, 1, 0)


def captured_trial(test: str, seed: int) -> CapturedTrial:
    """With an odd seed the room is empty for two seconds first, as the camera in a home knows it."""
    bodies, scenes, stage = stage_for(test, seed)
    rate_hz, pelvis = bodies.RATE_HZ, bodies.J["pelvis"]
    rng = stage.rng
    stature_m = rng.uniform(1.52, 1.85)
    arms = "down" if test == "tug" else "crossed"
    rise, sit = _rise_and_sit(bodies, stage.pick("chair"), stature_m, rng.uniform(0.7, 1.8), arms)
    before, after = bodies.rest(rise[0], rng, rng.uniform(1, 3)), bodies.rest(sit[-1], rng, 2)
    if test == "tug":
        leaving = np.concatenate([before, rise, bodies.rest(rise[-1], rng, 0.3)])
        joints = _up_and_go(
            bodies, stage, stature_m, leaving, np.concatenate([bodies.rest(sit[0], rng, 0.9), sit, after])
        )
        heading = rng.choice([0, np.pi]) + rng.uniform(-0.15, 0.15)
        seat_m = (-1.65 * np.cos(heading), 3.8 - 1.65 * np.sin(heading), 0)
    else:
        repeats = 5 if test == "sts5" else int(32 * rate_hz / (len(rise) + len(sit))) + 1
        joints = np.concatenate([before, *[rise, sit] * repeats, after])
        heading, seat_m = rng.uniform(0, 2 * np.pi), (rng.uniform(-0.6, 0.6), rng.uniform(2.9, 3.6), 0)

    neck_m, height_m = joints[:, bodies.J["neck"]], joints[:, pelvis, 2]
    start, from_end = (np.argmax(np.linalg.norm(way - way[0], axis=1) > STILL_M) for way in (neck_m, neck_m[::-1]))
    halfway = np.flatnonzero(np.diff((height_m > (height_m.min() + height_m.max()) / 2).astype(int)) > 0)
    late_s, total_s = (halfway - start) / rate_hz - 30, (len(joints) - from_end - start) / rate_hz

    anchor = 0
    if seed % 2:
        walk_in = bodies.walk(stage.pick("stride"), rng, 4.6, stature_m, np.pi / 2, tempo=1.1, reach=0.85)
        sitting = bodies.part(np.concatenate([bodies.rest(sit[0], rng, 1.3), sit]), 0.0)
        approach, _ = bodies.join([walk_in, sitting])
        anchor = len(approach)
        joints = np.concatenate([approach + (joints[0, pelvis] - approach[-1, pelvis]) * (1, 1, 0), joints])
    joints = bodies.turn(joints - joints[anchor, pelvis] * (1, 1, 0), heading) + seat_m
    x_m, y_m, z_m = joints[anchor, pelvis]
    actor = scenes.Actor(joints, {}, stage.pick("skin"), enters_s=2 * (seed % 2))
    chair = scenes.armchair(x_m, y_m, np.clip(z_m - 0.18, 0.3, 0.55), heading, rng.random() < 0.5)
    length_s = actor.enters_s + len(joints) / rate_hz - 0.05
    scene = stage.scene([actor], test, boxes=chair, fps=30 if seed % 5 == 0 else 15, length_s=length_s)
    label = f"{stage.camera.sensor.name}, facing {np.degrees(heading):.0f}"
    return CapturedTrial(scene, total_s, int((late_s <= 0).sum()), float(abs(late_s).min()), label)
