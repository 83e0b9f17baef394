"""Things that trouble a tracker in real homes, for simulated scenes."""

import math
from dataclasses import dataclass, replace

import numpy as np
from watching import Frames

from homegait.sensors.simulated import JOINT, Box, Person, Scene
from homegait.sensors.simulated.scene import _shapes_of
from homegait.sensors.simulated.things import Shapes


@dataclass(frozen=True)
class Fan:
    x_m: float
    y_m: float
    z_m: float = 2.15

    def shapes(self, time_s):
        angles = 11.3 * time_s + np.arange(4) * math.pi / 2
        middles = np.c_[self.x_m + 0.35 * np.cos(angles), self.y_m + 0.35 * np.sin(angles), np.degrees(angles)]
        return Shapes([Box(x, y, 0.55, 0.14, self.z_m + 0.04, self.z_m, turn) for x, y, turn in middles])


@dataclass(frozen=True)
class PendantLamp:
    """It swings at the height of a head, and is as large as head and shoulders."""

    x_m: float
    y_m: float

    def shapes(self, time_s):
        x, y = self.x_m + 0.2 * math.sin(2.5 * time_s), self.y_m
        return Shapes(capsules=np.array([[x, y, 1.72, x, y, 1.7, 0.1, 0], [x - 0.1, y, 1.5, x + 0.1, y, 1.5, 0.13, 0]]))


@dataclass(frozen=True)
class DrawnCurtain:
    y_m: float
    start_s: float

    def shapes(self, time_s):
        width_m = np.interp(time_s - self.start_s, [0, 2], [0.2, 3.0])
        return Shapes([Box(2 - width_m / 2, self.y_m, width_m, 0.05, 2.4)])


@dataclass(frozen=True)
class Blanket:
    """Over a sitter's lap and legs during this time."""

    person: Person
    span_s: tuple[float, float]

    def shapes(self, time_s):
        if not self.span_s[0] < time_s < self.span_s[1]:
            return Shapes()
        joints = self.person.joints(np.array([time_s]))[0]
        bones = [
            (f"{side}_{a}", f"{side}_{b}")
            for side in ("left", "right")
            for a, b in (("hip", "knee"), ("knee", "ankle"))
        ]
        return Shapes(capsules=np.array([[*joints[JOINT[a]], *joints[JOINT[b]], 0.15, 0] for a, b in bones]))


@dataclass(frozen=True)
class Carried:
    """A pose that is carried along x at a steady speed, as on wheels."""

    held: Shapes
    from_m: float
    speed_mps: float
    to_m: float = 0.0

    @classmethod
    def pose_of(cls, person, time_s, from_m, speed_mps, to_m=0.0, boxes=()):
        body = _shapes_of(person, np.array([time_s]))[0]
        return cls(Shapes(boxes, body.capsules), from_m, speed_mps, to_m)

    def shapes(self, time_s):
        by_m = min(self.from_m + self.speed_mps * time_s, self.to_m)
        boxes = [box._replace(x_m=box.x_m + by_m) for box in self.held.boxes]
        return Shapes(boxes, self.held.capsules + np.array([by_m, 0, 0, by_m, 0, 0, 0, 0]))


def room_points(scene, frame):
    """Each pixel's reading in room axes."""
    origin = scene.camera.to_camera(np.zeros(3))
    axes = scene.camera.to_camera(np.eye(3)) - origin
    return (np.dstack([frame.rays, np.ones(frame.depth.shape)]) * frame.depth[..., None] / 1000 - origin) @ axes.T


def without_readings(scene, where):
    """`where` is given a time and each pixel's room point."""
    return Frames(replace(f, depth=np.where(where(f.time_s, room_points(scene, f)), 0, f.depth)) for f in scene)


def with_mirror(scene, image, mirror):
    """`image` is scripted as the mirror image of the scene's person, and is seen where the box `mirror` would be."""
    room = replace(scene.room, furniture=(*scene.room.furniture, mirror))
    glazed = Scene(scene.people, camera=scene.camera, room=room, duration_s=scene.duration_s)
    beyond = Scene([image], camera=scene.camera, room=replace(scene.room, far_m=7.5), duration_s=scene.duration_s)
    frames = []
    for near, far in zip(glazed, beyond, strict=True):
        points = room_points(scene, near)
        glass = (
            (mirror.distance_m(points) < 0.08) & (points[..., 2] > mirror.bottom_m) & (points[..., 2] < mirror.top_m)
        )
        frames.append(replace(near, depth=np.where(glass, far.depth, near.depth)))
    return Frames(frames)
