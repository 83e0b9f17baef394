"""Tells people from things: a random forest on a region's size and shape (thesis, 2.4.2).

No feature says where the region is, or what kind of camera sees it.
"""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..body.silhouette import BOTTOM, MAJOR, MEAN_X, MEAN_Y, MEAN_Z, MINOR, SEEN, TOP, Silhouette
from ..forest import Forest
from ..kernel import Doubles, Floats, kernel
from .plan_view import AREA, X, Y, Z

SHIPPED_MODEL = Path(__file__).parents[1] / "models" / "person.npz"
SLICE_ENDS_M = (0.14, 0.3, 0.5, 0.8, 1.2)  # below the top: head, shoulders, chest, hips, thighs
SLICES = len(SLICE_ENDS_M)
WHOLE_FEATURES, SLICE_FEATURES = 7, 5
FEATURES = WHOLE_FEATURES + SLICES * SLICE_FEATURES


class PersonClassifier:
    """`features` holds the last silhouette's description."""

    def __init__(self, judge: Callable[[Floats], float]) -> None:
        self._judge = judge
        self.is_shipped = False  # any other has the only say
        self._sums = np.zeros((SLICES + 1, 6))
        self.features = np.zeros((1, FEATURES), np.float32)

    @classmethod
    def load(cls, path: str | None) -> "PersonClassifier":
        classifier = cls.of(Forest.load(Path(path) if path else SHIPPED_MODEL, FEATURES))
        classifier.is_shipped = not path
        return classifier

    @classmethod
    def of(cls, forest: Forest) -> "PersonClassifier":
        return cls(lambda features: float(forest.predict(features)[0, 1]))

    def probability(self, body: Silhouette) -> float:
        _describe(body.cloud, body.count, body.summary, self._sums, self.features[0])
        return self._judge(self.features)


@kernel
def _describe(cloud: Floats, count: int, summary: Doubles, sums: Doubles, out: Floats) -> None:
    top, x0, y0 = summary[TOP], summary[MEAN_X], summary[MEAN_Y]
    distance = max(math.hypot(x0, y0), 1e-3)
    for k in range(SLICES + 1):
        for j in range(6):
            sums[k, j] = 0
    step = 1 + count // 1500
    for p in range(0, count, step):
        k = 0
        for end_m in SLICE_ENDS_M:
            k += top - cloud[Z, p] > end_m
        x, y, a = cloud[X, p] - x0, cloud[Y, p] - y0, cloud[AREA, p] * step
        side, away = (x * y0 - y * x0) / distance, (x * x0 + y * y0) / distance
        row = sums[k]
        row[0] += a
        row[1] += a * side
        row[2] += a * away
        row[3] += a * side * side
        row[4] += a * side * away
        row[5] += a * away * away

    span = max(top - summary[BOTTOM], 0.05)
    out[0], out[1], out[2], out[3] = top, span, summary[SEEN], summary[SEEN] / span
    out[4], out[5], out[6] = summary[MAJOR], summary[MINOR], (summary[MEAN_Z] - summary[BOTTOM]) / span
    top_width = 0.0
    for k in range(SLICES):
        a = max(sums[k, 0], 1e-9)
        side, away = sums[k, 1] / a, sums[k, 2] / a
        ss, sa, aa = sums[k, 3] / a - side * side, sums[k, 4] / a - side * away, sums[k, 5] / a - away * away
        width = math.sqrt(max(ss, 0.0))
        top_width = width if k == 0 else top_width
        at = WHOLE_FEATURES + k * SLICE_FEATURES
        out[at], out[at + 1] = a, width
        out[at + 2] = math.sqrt(max((ss + aa) / 2 + math.hypot((ss - aa) / 2, sa), 0.0))  # length from above
        out[at + 3] = abs(sa) / max(math.sqrt(abs(ss * aa)), 1e-6)  # near 1 for a flat thing seen aslant
        out[at + 4] = width / max(top_width, 0.01) if k else math.hypot(side, away)
