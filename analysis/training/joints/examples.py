"""Rendered sights with their true joints."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from ....tracker.body.sight import SIGHT, Observer, Sights
from ....tracker.kernel import Floats
from ....tracker.tracks import JOINT, JOINTS
from . import poses, surroundings
from .bodies import Bodies, Mesh, capsules_of
from .figure import ROOT, UNLABELLED, Figures
from .geometry import Draws, about, turned
from .rendering import CAPSULE, IN_SILHOUETTE, Renderer

BATCH = 4000
CAPSULE_SHARE = 0.16  # where there are meshes too
NOBODY_SHARE = 0.1
POSES_A_BODY = 100
MIN_SEEN_M2 = 0.02
FLOOR_ERROR_M = 0.008


@dataclass(frozen=True, eq=False)
class Examples:
    sights: Sights
    joints_m: Floats  # in sight axes; NaN where the sight is of no person
    posture: np.ndarray

    def __len__(self) -> int:
        return len(self.sights)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Examples":
        return Examples(self.sights[chosen], self.joints_m[chosen], self.posture[chosen])

    def __setitem__(self, chosen: np.ndarray | slice, new: "Examples") -> None:
        self.sights[chosen], self.joints_m[chosen], self.posture[chosen] = new.sights, new.joints_m, new.posture

    @classmethod
    def blank(cls, count: int) -> "Examples":
        joints_m = np.full((count, len(JOINTS), 3), np.nan, np.float32)
        return cls(np.zeros(count, SIGHT), joints_m, np.full(count, UNLABELLED, np.int8))

    @classmethod
    def collect(cls, batches: Iterator["Examples"], count: int) -> "Examples":
        """The first `count`, never held twice."""
        whole, filled = cls.blank(count), 0
        while filled < count:
            batch = next(batches)[: count - filled]
            whole[filled : filled + len(batch)] = batch
            filled += len(batch)
        return whole


def batches(bodies: Bodies, rng: Generator, size: int = BATCH) -> Iterator[Examples]:
    """Without end. Each is shuffled, and a little smaller than `size`, since some figures are wholly hidden."""
    renderer, observer = Renderer(rng), Observer()
    while True:
        yield _batch(bodies, size, rng, renderer, observer)


def _figures(bodies: Bodies, count: int, rng: Generator) -> Figures:
    families = [*poses.FAMILIES]
    for kind, frames_m in bodies.frames_m.items():
        families.append((partial(poses.captured, frames_m=frames_m, kind=kind), poses.CAPTURED_SHARES[kind]))
    whole = Figures.blank(Draws(rng, count))
    chosen = whole.draws.choice([share for _, share in families])
    for number, (pose, _) in enumerate(families):
        if some := int((chosen == number).sum()):
            figures = Figures.blank(Draws(rng, some))
            pose(figures)
            for name in ("stature_m", "joints_m", "posture", "seat_m", "seat_behind_m", "bed_m"):
                getattr(whole, name)[chosen == number] = getattr(figures, name)
    return whole


def _batch(bodies: Bodies, size: int, rng: Generator, renderer: Renderer, observer: Observer) -> Examples:
    people = round(size * (1 - NOBODY_SHARE))
    figures, nobody = _figures(bodies, people, rng), Draws(rng, size - people)
    things_m = np.stack([nobody.around(0, 0.1), nobody.around(0, 0.1), nobody.between(0.5, 1.3)], axis=-1)[:, None]
    cameras = np.vstack([surroundings.cameras(figures.draws, figures.joints_m), surroundings.cameras(nobody, things_m)])
    targets_m = np.vstack([figures.joints_m.mean(axis=1), things_m[:, 0]]).astype(np.float32)
    shapes = [*surroundings.furnish(figures, cameras[:people, :3].astype(np.float64)), *surroundings.things(nobody)]
    examples, seen = Examples.blank(size), np.zeros(size, bool)

    def finish(index: int) -> None:
        count = renderer.render(shapes[index])
        seen[index] = count >= 8 and renderer.cloud[3, :count].sum() > MIN_SEEN_M2
        if seen[index]:
            observer.observe(renderer.cloud, count, renderer.scene_m, float(cameras[index, 2]), examples.sights, index)

    by_stature = np.argsort(figures.stature_m)
    in_capsules = figures.draws.chance(CAPSULE_SHARE if bodies.meshes else 1)[by_stature] > 0
    for group in _groups(by_stature[in_capsules], POSES_A_BODY // 4):
        flesh = capsules_of(figures.joints_m[group], float(figures.stature_m[group].mean()), rng)
        flesh = np.dstack([flesh, np.broadcast_to([CAPSULE, IN_SILHOUETTE], (*flesh.shape[:2], 2))]).astype(np.float32)
        for index, capsules in zip(group, flesh, strict=True):
            shapes[index] = np.vstack([capsules, shapes[index]])
            renderer.aim(cameras[index], targets_m[index])
            finish(index)
    for group in _groups(rng.permutation(by_stature[~in_capsules]), POSES_A_BODY):
        mesh = bodies.meshes[rng.integers(len(bodies.meshes))]
        for index, dress in zip(group, _dressed(mesh, figures.joints_m[group], rng), strict=True):
            renderer.aim(cameras[index], targets_m[index])
            renderer.add_mesh(*dress)
            finish(index)
    for index in range(people, size):
        renderer.aim(cameras[index], targets_m[index])
        finish(index)

    centres_m = examples.sights["centre_m"]
    offsets_m = figures.joints_m[:, :ROOT] - (cameras[:people, :3] * (1, 1, 0) + centres_m[:people])[:, None]
    to_sight = about(2, np.degrees(np.arctan2(centres_m[:people, 0], centres_m[:people, 1])))
    examples.joints_m[:people], examples.posture[:people] = turned(to_sight[:, None], offsets_m), figures.posture
    centres_m[:, 2] += rng.normal(0, FLOOR_ERROR_M, size)
    return examples[rng.permutation(np.flatnonzero(seen))]


def _groups(indices: np.ndarray, size: int) -> list[np.ndarray]:
    return [indices[start : start + size] for start in range(0, len(indices), size)]


def _dressed(
    mesh: Mesh, joints_m: np.ndarray, rng: Generator
) -> Iterator[tuple[tuple[Floats, np.ndarray, Floats, Floats], np.ndarray, Floats, Floats]]:
    """For each pose, the arguments of `Renderer.add_mesh` for one variant of this body."""
    varied, with_skirt = mesh.varied(rng), np.vstack([mesh.faces, mesh.skirt])
    arrays = varied.points_m, varied.bones, varied.shares, varied.arch
    straight_m = (joints_m[:, JOINT["spine_base"]] + joints_m[:, JOINT["spine_shoulder"]]) / 2
    arches_m = (joints_m[:, JOINT["spine_mid"]] - straight_m).astype(np.float32)
    for moves, arch_m in zip(mesh.moves(joints_m, Draws(rng, len(joints_m))), arches_m, strict=True):
        yield arrays, with_skirt if rng.random() < 0.25 else mesh.faces, moves, arch_m
