"""Simulated recordings to learn from: rooms with people or moving things, and walkers of every kind."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...sensors.frame import Frame, Source
from ...sensors.lens import Lens
from ...sensors.simulated import STRUCTURED_LIGHT, Body, Camera, Faults, Gait, Person, Scene, random_scene
from .labels import Example, parse_labels

WALKERS_EVERY = 4  # of the scenes


class Worn(Source):
    """A scene as a poor sensor gives it: edges eaten away, and holes in hair and clothes.

    Without it the person forest would learn that people have whole outlines.
    """

    def __init__(self, scene: Scene, seed: int) -> None:
        self._scene, self._seed, self.frame_count = scene, seed, scene.frame_count

    def __iter__(self) -> Iterator[Frame]:
        rng = np.random.default_rng([self._seed, 3])
        edge_px, ragged = int(rng.integers(1, 4)), rng.uniform(0, 0.6)
        for frame in self._scene:
            depth = frame.depth.astype(np.int32)
            rows, columns = depth.shape
            patches = (rng.random((rows // 4 + 1, columns // 4 + 1)) < ragged).repeat(4, 0).repeat(4, 1)
            lost = np.zeros(depth.shape, bool)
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


def simulated_examples(count: int, seed: int) -> Iterator[Example]:
    rooms = 0
    for number in range(count):
        scene_seed = 100_000 * (seed + 1)
        if number % WALKERS_EVERY == WALKERS_EVERY - 1:
            source: Source
            source = scene = walker_scene(scene_seed + number)
        else:
            source = scene = random_scene(scene_seed + rooms)
            if rooms % 6 >= 4:
                source = Worn(scene, scene_seed + rooms)
            rooms += 1
        name = f"simulated scene {number}"
        yield Example(name, parse_labels(scene.truth(), name), _opener(source))


def _opener(source: Source) -> Callable[[], Source]:
    return lambda: source
