"""The flat surfaces in a depth image.

Fits are made in inverse depth, where a plane is linear in the ray and a depth camera's noise is nearly even.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from ..kernel import Depth, Doubles, Floats
from ..view import pixel_rad

Mask = NDArray[np.bool_]
WINDOW_PX, PATCH_STEP_PX = 5, 2
MIN_READ_SHARE = 0.6  # of a window
MAX_PATCHES = 5000
SAME_FACING = 0.85  # the cosine of 32 degrees, since so small a patch has a noisy normal
SEEDS, PASSES, ROUNDS = 24, 6, 3
MIN_PATCHES = 8


def tolerance_m(depth_m: Doubles) -> Doubles:
    """How far from its plane a reading can lie. Real sensors bend far surfaces."""
    return 0.012 + 0.003 * depth_m + 0.001 * depth_m**2


@dataclass(frozen=True, eq=False)
class Patches:
    """Small pieces of surface, evenly spread over the image, in camera axes. Normals face the camera."""

    points_m: Doubles
    normals: Doubles
    spacing_rad: float


@dataclass(frozen=True, eq=False)
class Plane:
    """The points x with `normal @ x + distance_m == 0`, and the patches that lie on it."""

    normal: Doubles
    distance_m: float
    points_m: Doubles
    area_m2: float


class LocalPlanes(NamedTuple):
    """For each window: its mean ray and inverse depth, its plane as p with `p @ ray == inverse`, and the misfit."""

    rays: Doubles
    inverse: Doubles
    planes: Doubles
    misfit: Doubles
    read_share: Doubles

    @property
    def normals(self) -> Doubles:
        return np.asarray(-self.planes / np.maximum(np.linalg.norm(self.planes, axis=-1, keepdims=True), 1e-9))


def fit_windows(inverse: Doubles, rays: Floats, window: int, step: int = 1) -> LocalPlanes:
    """Least squares round every `step`th pixel. `inverse` is one over the depth in metres, and 0 for no reading."""
    read = inverse > 0
    x, y, w = np.where(read, rays[..., 0], 0).astype(float), np.where(read, rays[..., 1], 0).astype(float), inverse
    terms = np.array([read, x, y, w, x * x, x * y, y * y, x * w, y * w, w * w], np.float64)
    means = uniform_filter(terms, (1, window, window), mode="constant")[:, ::step, ::step]
    x, y, w, xx, xy, yy, xw, yw, ww = means[1:] / np.maximum(means[0], 1e-3)
    xx, xy, yy, xw, yw, ww = xx - x * x, xy - x * y, yy - y * y, xw - x * w, yw - y * w, ww - w * w
    determinant = np.maximum(xx * yy - xy * xy, 1e-16)
    a, b = (xw * yy - yw * xy) / determinant, (yw * xx - xw * xy) / determinant
    misfit = np.sqrt(np.maximum(ww - a * xw - b * yw, 0))
    return LocalPlanes(np.dstack([x, y, np.ones_like(x)]), w, np.dstack([a, b, w - a * x - b * y]), misfit, means[0])


def find_patches(depth_mm: Depth, rays: Floats) -> Patches:
    """The windows that are about as flat as this sensor shows anything."""
    step = max(PATCH_STEP_PX, int(np.ceil(np.sqrt(depth_mm.size / MAX_PATCHES))))
    fits = fit_windows(np.where(depth_mm > 0, 1000 / np.maximum(depth_mm, 1), 0), rays, WINDOW_PX, step)
    flat = fits.read_share > MIN_READ_SHARE
    if flat.any():
        flat &= fits.misfit < 2 * np.median(fits.misfit[flat]) + 0.001 + 0.002 * fits.inverse
    return Patches(fits.rays[flat] / fits.inverse[flat, None], fits.normals[flat], step * pixel_rad(rays))


def _grow(points_m: Doubles, normals: Doubles, seeds: NDArray[np.intp]) -> tuple[Doubles, Mask]:
    """From each seed, a plane as the vector p with `p @ x == 1`, and the patches on it."""
    rays, inverse = points_m / points_m[:, 2:], 1 / points_m[:, 2]
    products, targets = (rays[:, :, None] * rays[:, None, :]).reshape(-1, 9), rays * inverse[:, None]
    facing, limit_m = normals[seeds], tolerance_m(points_m[:, 2])
    distances_m = -(facing * points_m[seeds]).sum(axis=1)
    for _ in range(ROUNDS + 1):
        on = (abs(facing @ points_m.T + distances_m[:, None]) < limit_m) & (facing @ normals.T > SAME_FACING)
        weights = on.astype(np.float64)
        # A line of patches fixes no plane, so the last estimate counts a little.
        moments = (weights @ products).reshape(-1, 3, 3) + 1e-4 * np.eye(3)
        sums = weights @ targets - 1e-4 * facing / np.maximum(distances_m, 1e-3)[:, None]
        planes = np.linalg.solve(moments, sums[..., None])[..., 0]
        distances_m = 1 / np.linalg.norm(planes, axis=1)
        facing = -planes * distances_m[:, None]
    return planes, on


def find_planes(patches: Patches) -> list[Plane]:
    """Those that fill most of the image first."""
    rng, found = np.random.default_rng(0), []
    points_m, normals = patches.points_m, patches.normals
    for _ in range(PASSES):
        if len(points_m) < MIN_PATCHES:
            break
        planes, on = _grow(points_m, normals, rng.choice(len(points_m), min(SEEDS, len(points_m)), replace=False))
        free, sizes = np.ones(len(points_m), bool), on.sum(axis=1)
        for seed in np.argsort(-sizes):
            mine = on[seed] & free
            if mine.sum() >= max(MIN_PATCHES, 0.7 * sizes[seed], 0.15 * sizes.max()):
                distance_m = 1 / float(np.linalg.norm(planes[seed]))
                area_m2 = float((points_m[mine, 2] ** 3).sum()) * patches.spacing_rad**2 / distance_m
                found.append(Plane(-planes[seed] * distance_m, distance_m, points_m[mine], area_m2))
                free &= ~mine
        points_m, normals = points_m[free], normals[free]
    return sorted(found, key=lambda plane: -len(plane.points_m))
