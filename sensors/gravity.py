"""The direction of up, from an accelerometer on a camera that is meant to be at rest."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .frame import Vector

_GRAVITY_MPS2 = 9.81
_TOLERANCE_MPS2 = 1.0  # more than these sensors' bias; beyond it the camera is being moved, or the sensor is faulty
_SMOOTHING = 0.3
_STALE_FRAMES = 30
_LEAST_UPRIGHT = 0.3  # of up along the image's top: a tilt of at most 72 degrees


class Gravity:
    """At rest an accelerometer's reading points up.

    `only_upright` is for a sensor whose sign or mounting is in doubt: it is believed only of an upright camera.
    """

    def __init__(self, to_camera: ArrayLike, *, only_upright: bool = False) -> None:
        self._only_upright = only_upright
        self._to_camera = np.asarray(to_camera, float).reshape(3, 3)
        self._up: Vector | None = None
        self._frames_without = 0

    def update(self, samples_mps2: Sequence[Sequence[float]]) -> Vector | None:
        """Call once a frame, with the samples since the last. None when no recent ones looked like gravity."""
        self._frames_without += 1
        if samples_mps2:
            reading = self._to_camera @ np.mean(samples_mps2, axis=0)
            if abs((strength_mps2 := math.hypot(*reading)) - _GRAVITY_MPS2) < _TOLERANCE_MPS2:
                reading /= strength_mps2
                if self._up:
                    reading = _SMOOTHING * reading + (1 - _SMOOTHING) * np.array(self._up)
                x, y, z = (reading / math.hypot(*reading)).tolist()
                self._up, self._frames_without = (x, y, z), 0
        if self._frames_without > _STALE_FRAMES:
            self._up = None
        return None if self._only_upright and self._up and -self._up[1] < _LEAST_UPRIGHT else self._up
