"""The room model's voxels as pieces of furniture, for drawing a plan."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_closing, label

from ..kernel import Floats
from .grid import COLUMN_M, LAYER_M, Columns, column_centres_m

SEAT_M, TALL_M = (0.25, 0.66), 1.15
MIN_COLUMNS = 5


class Piece(NamedTuple):
    """A "seat" is anything of a seat's height, as a bed or a low table is. Walls are "tall"."""

    kind: Literal["seat", "table", "tall"]
    outline_m: list[tuple[float, float]]
    height_m: float


def _outline_m(columns: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """Along one side of the columns and back along the other, which follows an L-shaped sofa or two walls."""
    rows = np.flatnonzero(columns.any(axis=1))
    first, last = columns[rows].argmax(axis=1), len(columns) - 1 - columns[rows, ::-1].argmax(axis=1)
    sides = []
    for ends, outward in ((first, -1), (last, 1)):
        centres_m = column_centres_m(rows, ends, len(columns))
        sides.append((centres_m[:, None] + np.array([[-1, outward], [1, outward]]) * COLUMN_M / 2).reshape(-1, 2))
    corners = [(round(x_m, 2), round(y_m, 2)) for x_m, y_m in np.concatenate([sides[0], sides[1][::-1]]).tolist()]
    before, after = corners[-1:] + corners[:-1], corners[1:] + corners[:1]
    return [at for a, at, b in zip(before, corners, after, strict=True) if not a[1] == at[1] == b[1]]


def find_furniture(solid: Columns, surface_m: Floats, sat: NDArray[np.bool_]) -> list[Piece]:
    top_m = np.ceil(np.log2(solid + 1.0)) * LAYER_M
    seats = (sat | ((surface_m > SEAT_M[0]) & (surface_m < SEAT_M[1]))) & (top_m < TALL_M)
    tall = top_m >= TALL_M
    kinds: dict[Literal["seat", "table", "tall"], NDArray[np.bool_]] = {
        "tall": tall,
        "table": (top_m > SEAT_M[1]) & ~tall & ~seats,
        "seat": seats,
    }
    pieces = []
    for kind, where in kinds.items():
        groups, count = label(where | binary_closing(where), np.ones((3, 3)))
        heights_m = np.maximum(surface_m, 0) if kind == "seat" else top_m
        for columns in (groups == group for group in range(1, count + 1)):
            if columns.sum() >= MIN_COLUMNS:
                pieces.append(Piece(kind, _outline_m(columns), round(float(np.median(heights_m[columns & where])), 2)))
    return pieces
