"""Simulated recordings to learn from: rooms with people or moving things, and walkers of every kind."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...sensors.frame import Frame, Source
from ...sensors.lens import Lens
from ...sensors.simulated import (
    STRUCTURED_LIGHT,
    Body,
    Box,
    Camera,
    Chair,
    Faults,
    Gait,
    Person,
    Scene,
    Table,
    random_scene,
)
from ...sensors.simulated.body import JOINT
from ...sensors.simulated.room import Place
from ...sensors.simulated.things import Shapes
from ..signals import Mask
from .labels import Example, parse_labels

WALKERS_EVERY = 4  # of the scenes
STEP_WEIGHT = 0.1  # simulated gait has the wider range, but captured gait shows how feet really land


class Worn(Source):
    """A scene as a poor sensor gives it: edges eaten away, and holes in hair and clothes.

    Without it the person forest would learn that people have whole outlines.
    """

    def __init__(self, scene: Scene, seed: int, hair_m: float = 0.0) -> None:
        self._scene, self._seed, self._hair_m, self.frame_count = scene, seed, hair_m, scene.frame_count

    def _hair(self, frame: Frame) -> Mask:
        """The top of the first person's head."""
        person, camera = self._scene.people[0], self._scene.camera
        head_m = person.joints(np.array([frame.time_s]))[0, JOINT["head"]]
        crown_m = camera.to_camera(head_m + np.array([0, 0, person.body.head_radius_m]))
        points_m = np.dstack([frame.rays, np.ones(frame.depth.shape)]) * frame.depth[..., None] * frame.depth_unit_m
        return np.asarray(np.linalg.norm(points_m - crown_m, axis=-1) < self._hair_m)

    def __iter__(self) -> Iterator[Frame]:
        rng = np.random.default_rng([self._seed, 3])
        edge_px, ragged = int(rng.integers(1, 4)), rng.uniform(0, 0.6)
        for frame in self._scene:
            depth = frame.depth.astype(np.int32)
            rows, columns = depth.shape
            patches = (rng.random((rows // 4 + 1, columns // 4 + 1)) < ragged).repeat(4, 0).repeat(4, 1)
            lost = self._hair(frame) if self._hair_m else np.zeros(depth.shape, bool)
            for reach, where in ((edge_px, True), (2 * edge_px + 2, patches[:rows, :columns])):
                for shift, axis in ((reach, 0), (-reach, 0), (reach, 1), (-reach, 1)):
                    lost |= where & (np.roll(depth, shift, axis) - depth > 400)
            yield replace(frame, depth=np.where(lost, 0, frame.depth).astype(np.uint16))


def walker_scene(seed: int) -> Scene:
    """One straight walk in any direction, with pace, cadence, double support and limp drawn apart from each other."""
    rng = np.random.default_rng([seed, 11])
    speed_mps = rng.uniform(0.3, 1.3)
    body = Body(rng.uniform(1.5, 1.88), rng.uniform(0.85, 1.3), rng.uniform(0, 15))
    usual = Gait(speed_mps)
    gait = Gait(
        speed_mps,
        cadence_spm=60 / usual.step_time_s(body) * rng.uniform(0.9, 1.2),
        double_support_pct=100 * usual.double_support_share() * rng.uniform(0.75, 1.3),
        limp=rng.choice([0, 0, rng.uniform(0.2, 1)]),
        variability=rng.uniform(0.01, 0.04),
    )
    angle = rng.uniform(0, 2 * np.pi)
    start, end = (np.array([0, 3.3]) + side * 1.9 * np.array([np.cos(angle), np.sin(angle)]) for side in (1, -1))
    person = Person((start[0], start[1]), body=body, gait=gait, enters_s=1.0, walking=True, seed=seed)
    faults = Faults() if rng.random() < 0.5 else STRUCTURED_LIGHT
    camera = Camera(rng.uniform(1.6, 2.8), lens=Lens.centred(320, 288, 250.0), fps=rng.choice([15, 30]), faults=faults)
    return Scene([person.walk_to((end[0], end[1]), stop=False)], camera=camera, seed=seed)


@dataclass(frozen=True)
class _Sliding:
    """A piece of furniture that is shoved across the floor."""

    boxes: list[Box]
    by_mps: Place

    def shapes(self, time_s: float) -> Shapes:
        x_m, y_m = (speed_mps * max(time_s - 0.5, 0) for speed_mps in self.by_mps)
        return Shapes([box._replace(x_m=box.x_m + x_m, y_m=box.y_m + y_m) for box in self.boxes])


def furniture_scene(seed: int) -> Scene:
    """Chairs of every build, and other furniture, on the move. Their shapes are the nearest to a seated person's."""
    rng = np.random.default_rng([seed, 12])
    things = []
    for x_m in (-1.3, 0.0, 1.3):
        spot = (x_m, rng.uniform(2.4, 4.6), rng.uniform(0, 360))
        chair = Chair(*spot, rng.uniform(0.36, 0.55), rng.random() < 0.6, rng.uniform(0.8, 1.15))
        pieces = [
            chair.boxes,
            replace(chair, arms=True).boxes[:2],  # upholstered, without arms
            Table(*spot, *rng.uniform((0.4, 0.4, 0.4), (0.9, 0.8, 1.0)).tolist()).boxes,
            [Box(*spot[:2], rng.uniform(0.1, 0.6), rng.uniform(0.3, 0.9), rng.uniform(0.6, 1.5), 0.0, spot[2])],
        ]
        things.append(_Sliding(pieces[rng.integers(len(pieces))], (rng.uniform(-0.2, 0.2), rng.uniform(-0.3, 0.3))))
    camera = random_scene(seed).camera
    noisier = replace(camera.faults, noise_per_m2=camera.faults.noise_per_m2 * rng.uniform(1, 1.6))
    return Scene(camera=replace(camera, fps=6, faults=noisier), things=things, duration_s=4, seed=seed)


def _sources(count: int, seed: int) -> Iterator[tuple[Scene, Source]]:
    rooms, whole_scenes = 0, count - count // 3
    for number in range(whole_scenes):
        if number % WALKERS_EVERY == WALKERS_EVERY - 1:
            scene = walker_scene(seed + number)
            yield scene, scene
        else:
            scene = random_scene(seed + rooms)
            yield scene, Worn(scene, seed + rooms) if rooms % 6 >= 4 else scene
            rooms += 1
    # Shapes need variety and no frame rate, so a third of the scenes have a few frames a second.
    for brief_seed in range(seed + whole_scenes, seed + count):
        if brief_seed % 2:
            scene = furniture_scene(brief_seed)
            yield scene, Worn(scene, brief_seed) if brief_seed % 6 == 1 else scene
        else:
            whole = random_scene(brief_seed)
            scene = Scene(whole.people, camera=replace(whole.camera, fps=5), room=whole.room, duration_s=6)
            yield scene, Worn(scene, brief_seed, hair_m=0.03 * (brief_seed % 9))


def simulated_examples(count: int, seed: int) -> Iterator[Example]:
    for number, (scene, source) in enumerate(_sources(count, 100_000 * (seed + 1))):
        name = f"simulated scene {number}"
        yield Example(name, parse_labels(scene.truth(), name), _opener(source), STEP_WEIGHT)


def _opener(source: Source) -> Callable[[], Source]:
    return lambda: source
