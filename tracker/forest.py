"""A random forest as plain arrays: no pickle to load, and no scikit-learn to import while tracking."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..inputs.errors import InputError
from .kernel import Floats, Ints, kernel


@dataclass(frozen=True)
class Forest:
    """All trees' nodes in one table. A leaf has feature -1; children come after their parent."""

    roots: Ints
    feature: Ints
    threshold: Floats
    children: Ints  # nodes x 2: at most the threshold, and above it
    shares: Floats  # nodes x classes

    @classmethod
    def constant(cls, probability: float) -> "Forest":
        """One leaf, which gives the second of two classes this probability."""
        zeros, shares = np.zeros(1, np.int32), np.array([[1 - probability, probability]], np.float32)
        return cls(zeros, zeros - 1, np.zeros(1, np.float32), np.zeros((1, 2), np.int32), shares)

    @classmethod
    def load(cls, path: Path, features: int) -> "Forest":
        """Checked, because the kernel that walks it checks no bounds."""
        try:
            with np.load(path) as file:
                forest = cls(
                    file["roots"].astype(np.int32),
                    file["feature"].astype(np.int32),
                    file["threshold"].astype(np.float32),
                    file["children"].astype(np.int32),
                    file["shares"].astype(np.float32),
                )
                sound = int(file["features"]) == features and forest._is_sound(features)
        except (OSError, ValueError, LookupError, EOFError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is not a readable forest ({error}); rebuild it with `homegait train`") from None
        if not sound:
            raise InputError(f"{path} does not fit this version of homegait; rebuild it with `homegait train`")
        return forest

    def _is_sound(self, features: int) -> bool:
        nodes, splits = len(self.feature), np.flatnonzero(self.feature >= 0)
        return bool(
            len(self.threshold) == len(self.children) == len(self.shares) == nodes
            and 0 <= self.roots.min() <= self.roots.max() < nodes
            and self.feature.max() < features
            and ((self.children[splits] > splits[:, None]) & (self.children[splits] < nodes)).all()
        )

    def save(self, path: Path, features: int) -> None:
        np.savez_compressed(
            path,
            roots=self.roots,
            feature=self.feature.astype(np.int16),
            threshold=self.threshold,
            children=self.children,
            shares=self.shares.astype(np.float16),
            features=features,
        )

    def predict(self, rows: Floats) -> Floats:
        """Each row's probability of each class."""
        rows = np.ascontiguousarray(rows, np.float32)
        out = np.zeros((len(rows), self.shares.shape[1]), np.float32)
        _vote(self.roots, self.feature, self.threshold, self.children, self.shares, rows, out)
        return out


@kernel
def _vote(
    roots: Ints, feature: Ints, threshold: Floats, children: Ints, shares: Floats, rows: Floats, out: Floats
) -> None:
    for r in range(len(rows)):
        for node in roots:
            while feature[node] >= 0:
                node = children[node, int(rows[r, feature[node]] > threshold[node])]
            for c in range(out.shape[1]):
                out[r, c] += shares[node, c] / len(roots)
