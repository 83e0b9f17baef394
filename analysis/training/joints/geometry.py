"""Vector arithmetic on many poses at once. A body's own axes are x ahead, y to its left and z up."""

import numpy as np
from numpy.random import Generator

from ....tracker.kernel import Doubles

AHEAD, LEFT, UP = np.eye(3)
SIDES = (("left", 1.0), ("right", -1.0))
Numbers = Doubles | float


def vectors(x: Numbers, y: Numbers, z: Numbers) -> Doubles:
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1).astype(np.float64)


def length(vector: Doubles) -> Doubles:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vector, vector)))


def unit(vector: Doubles) -> Doubles:
    return np.asarray(vector / (length(vector)[..., None] + 1e-12))


def mix(first: Doubles, second: Doubles, share: Numbers) -> Doubles:
    return np.asarray(first + np.asarray(share)[..., None] * (second - first))


def turned(rotation: Doubles, vector: Doubles) -> Doubles:
    return np.asarray(np.einsum("...ij,...j->...i", rotation, vector))


def about(axis: int, angle_deg: Numbers) -> Doubles:
    """Rotations about x, y or z. A positive angle about y tips what is upright forward."""
    angle = np.radians(angle_deg)
    first, second = (axis + 1) % 3, (axis + 2) % 3
    rotation = np.zeros((*np.shape(angle), 3, 3))
    rotation[..., axis, axis] = 1
    rotation[..., first, first] = rotation[..., second, second] = np.cos(angle)
    rotation[..., second, first], rotation[..., first, second] = np.sin(angle), -np.sin(angle)
    return rotation


def axes_of(up: Doubles, left: Doubles) -> Doubles:
    """The rotation whose z is `up`, and whose y is as near `left` as it can be."""
    up = unit(up)
    ahead = unit(np.cross(left, up))
    return np.stack([ahead, np.cross(up, ahead), up], axis=-1)


def least_rotation(start: Doubles, end: Doubles) -> Doubles:
    """From one unit vector to another."""
    cross = np.cross(np.cross(start, end)[:, None], np.eye(3)).transpose(0, 2, 1)
    return np.asarray(np.eye(3) + cross + cross @ cross / np.maximum(1 + (start * end).sum(-1), 1e-3)[:, None, None])


def reach(root: Doubles, target: Doubles, upper_m: Doubles, lower_m: Doubles, bend: Doubles) -> tuple[Doubles, Doubles]:
    """The middle and end joints of a limb that gets as near `target` as it can, its middle toward `bend`."""
    way = unit(target - root)
    span_m = np.clip(length(target - root), 0.24 * (upper_m + lower_m), 0.999 * (upper_m + lower_m))
    along_m = (upper_m**2 - lower_m**2 + span_m**2) / (2 * span_m)
    aside = unit(bend - way * (bend * way).sum(-1, keepdims=True))
    out_m = np.sqrt(np.maximum(upper_m**2 - along_m**2, 0))
    return root + way * along_m[:, None] + aside * out_m[:, None], root + way * span_m[:, None]


class Draws:
    """Random numbers, one for each of `count` poses."""

    def __init__(self, rng: Generator, count: int) -> None:
        self.rng, self.count = rng, count

    def between(self, low: Numbers, high: Numbers) -> Doubles:
        return np.asarray(low + (np.asarray(high) - low) * self.rng.random(self.count))

    def around(self, mean: Numbers, deviation: Numbers) -> Doubles:
        return np.asarray(mean + deviation * self.rng.standard_normal(self.count))

    def scatter(self, deviation: float) -> Doubles:
        return deviation * self.rng.standard_normal((self.count, 3))

    def chance(self, probability: Numbers) -> Doubles:
        """1 or 0."""
        return (self.rng.random(self.count) < probability).astype(np.float64)

    def sign(self) -> Doubles:
        return 2 * self.chance(0.5) - 1

    def choice(self, weights: list[float]) -> np.ndarray:
        return self.rng.choice(len(weights), self.count, p=np.divide(weights, sum(weights)))

    def either(self, *options: tuple[float, Doubles]) -> Doubles:
        """For each pose, one of the options by its weight."""
        chosen = self.choice([weight for weight, _ in options])
        return np.asarray(np.stack([values for _, values in options])[chosen, np.arange(self.count)])
