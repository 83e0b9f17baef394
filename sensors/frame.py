"""The one frame type and the one source interface. Camera axes: x right, y down, z forward."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

Vector = tuple[float, float, float]


@dataclass(frozen=True, slots=True, eq=False)
class Frame:
    """One depth image. The point seen by a pixel is `depth * depth_unit_m * (ray x, ray y, 1)`."""

    depth: NDArray[np.uint16]  # height x width, along z; 0 is no reading. May be read-only.
    time_s: float  # rises strictly; a recording's first frame is at 0
    rays: NDArray[np.float32]  # height x width x 2, NaN outside the lens; one array shared by a source's frames
    depth_unit_m: float = 0.001
    up: Vector | None = None  # against gravity, in camera axes, where there is an accelerometer


class Source(ABC):
    """A camera, a recording or the simulated room. Iterating a recording again starts it again."""

    frame_count: int | None = None  # None where it is not known beforehand

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]: ...

    def close(self) -> None:  # noqa: B027 (most sources hold nothing)
        """Release the device or file."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
