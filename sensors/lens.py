"""Lens models, and the ray that each pixel looks along."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Model = Literal["brown_conrady", "inverse_brown_conrady", "kannala_brandt"]
COEFFICIENTS = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")  # OpenCV's order
MAX_SIDE_PX = 4096

_Grid = NDArray[np.float64]
_NEWTON_ROUNDS = 25
_TOLERANCE = 1e-7  # in focal lengths: a ten-thousandth of a pixel
_BLOCK_PX = 16384  # keeps the temporaries in the cache
_WIDEST_RADIUS, _FOLD_SAMPLES = 12.0, 2400  # 85 degrees off the axis


@dataclass(frozen=True)
class Lens:
    """Intrinsics in pixels, with (0, 0) at the centre of the top left pixel."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()  # in the order of COEFFICIENTS; those left out are zero
    model: Model = "brown_conrady"
    max_radius: float | None = None  # of a ray's (x, y); the calibration does not hold beyond it

    @classmethod
    def centred(cls, width: int, height: int, focal_px: float, distortion: tuple[float, ...] = ()) -> "Lens":
        """Square pixels, and the optical axis through the middle of the image."""
        return cls(width, height, focal_px, focal_px, (width - 1) / 2, (height - 1) / 2, distortion)

    def is_plausible(self) -> bool:
        """False for the zeros and noise that an uncalibrated device reports."""
        return bool(
            0 < self.width <= MAX_SIDE_PX
            and 0 < self.height <= MAX_SIDE_PX
            and all(self.width / 20 < focal < self.width * 20 for focal in (self.fx, self.fy))
            and 0 < self.cx < self.width
            and 0 < self.cy < self.height
            and np.isfinite(self.distortion).all()
        )

    def rays(self) -> NDArray[np.float32]:
        """Height x width x 2: each pixel's (x/z, y/z), NaN where the lens gives none."""
        rays = np.empty((self.height, self.width, 2), np.float32)
        columns = (np.arange(self.width) - self.cx) / self.fx
        rows = (np.arange(self.height) - self.cy) / self.fy
        step = max(_BLOCK_PX // self.width, 1)
        with np.errstate(all="ignore"):
            for top in range(0, self.height, step):
                x, y = np.meshgrid(columns, rows[top : top + step])
                if any(self.distortion) or self.model == "kannala_brandt":
                    x, y = self._undistort(x, y)
                block = rays[top : top + step]
                block[..., 0], block[..., 1] = x, y
                if self.max_radius:
                    block[np.hypot(x, y) > self.max_radius] = np.nan
        return rays

    def _undistort(self, x: _Grid, y: _Grid) -> tuple[_Grid, _Grid]:
        coefficients = (*self.distortion, *[0.0] * 8)[:8]
        if self.model == "kannala_brandt":
            return _invert_kannala_brandt(x, y, coefficients)
        if self.model == "inverse_brown_conrady":  # the polynomial itself leads from pixel to ray
            return _brown_conrady(x, y, coefficients)[:2]
        return _invert_brown_conrady(x, y, coefficients)


def _brown_conrady(x: _Grid, y: _Grid, coefficients: tuple[float, ...]) -> tuple[_Grid, _Grid, _Grid, _Grid]:
    """OpenCV's rational model: the distorted x and y, the radial gain, and its slope over the squared radius."""
    k1, k2, p1, p2, k3, k4, k5, k6 = coefficients
    r2 = x * x + y * y
    below = 1 + r2 * (k4 + r2 * (k5 + r2 * k6))
    gain = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / below
    slope = (k1 + r2 * (2 * k2 + 3 * k3 * r2) - gain * (k4 + r2 * (2 * k5 + 3 * k6 * r2))) / below
    return (
        gain * x + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
        gain * y + 2 * p2 * x * y + p1 * (r2 + 2 * y * y),
        gain,
        slope,
    )


def _fold(inputs: _Grid, radii: _Grid) -> float:
    """Where the image radius first stops growing. Past that, the polynomial has only false solutions."""
    return float(inputs[np.argmin(np.r_[np.diff(radii) > 0, False])])


def _invert_brown_conrady(seen_x: _Grid, seen_y: _Grid, coefficients: tuple[float, ...]) -> tuple[_Grid, _Grid]:
    """Newton's method, since the usual fixed-point iteration needs 50 rounds on an Azure Kinect."""
    x, y = seen_x, seen_y
    for _ in range(_NEWTON_ROUNDS):
        now_x, now_y, gain, slope = _brown_conrady(x, y, coefficients)
        miss_x, miss_y = seen_x - now_x, seen_y - now_y
        along_ray = gain + 2 * slope * (x * x + y * y)
        unsettled = abs(miss_x) + abs(miss_y) > _TOLERANCE
        if not unsettled.any():
            break
        # The tangential terms are too small to matter in the Jacobian.
        radial = 2 * slope * (x * miss_x + y * miss_y) / along_ray
        x, y = x + (miss_x - radial * x) / gain, y + (miss_y - radial * y) / gain
    radii = np.linspace(0, _WIDEST_RADIUS, _FOLD_SAMPLES)
    fold = _fold(radii, radii * _brown_conrady(radii, 0 * radii, coefficients)[2])
    valid = ~unsettled & (gain > 0) & (along_ray > 0) & (np.hypot(x, y) < fold)
    return np.where(valid, x, np.nan), np.where(valid, y, np.nan)


def _invert_kannala_brandt(x: _Grid, y: _Grid, coefficients: tuple[float, ...]) -> tuple[_Grid, _Grid]:
    """Kannala and Brandt 2006, as in OpenCV's fisheye module: the radius is an odd polynomial of the ray's angle."""
    k1, k2, _, _, k3, k4, _, _ = coefficients

    def radius_at(angle: _Grid) -> _Grid:
        a2 = angle * angle
        return angle * (1 + a2 * (k1 + a2 * (k2 + a2 * (k3 + a2 * k4))))

    radius = np.maximum(np.hypot(x, y), 1e-12)
    angle = radius
    for _round in range(_NEWTON_ROUNDS):
        a2 = angle * angle
        miss = radius - radius_at(angle)
        unsettled = abs(miss) > _TOLERANCE
        if not unsettled.any():
            break
        angle = angle + miss / (1 + a2 * (3 * k1 + a2 * (5 * k2 + a2 * (7 * k3 + a2 * 9 * k4))))
    angles = np.linspace(0, np.pi / 2, _FOLD_SAMPLES)
    scale = np.where(
        ~unsettled & (angle > 0) & (angle < _fold(angles, radius_at(angles))), np.tan(angle) / radius, np.nan
    )
    return x * scale, y * scale
