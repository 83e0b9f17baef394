"""Finds one recording under two people's names. A model would be tested on what it had learned, and flatter itself."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...inputs.errors import InputError
from .cohort import Floats

COMPARED_VALUES = 200
# Saving a file again rounds its numbers. Two recordings, even of one person, differ a hundred times as much.
SAME_WITHIN, SAME_SHARE = 1e-3, 0.9


class Recorded(NamedTuple):
    person: str
    name: str
    paths: list[Path]
    measured: Floats


def _digest(path: Path) -> bytes:
    """Of a file's content, or that of a folder's files whatever their names."""
    if not path.exists():  # a span of stored tracks
        return os.fsencode(path)
    if path.is_dir():
        return hashlib.sha256(b"".join(sorted(_digest(file) for file in path.rglob("*") if file.is_file()))).digest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _refusal(first: Recorded, second: Recorded, paths: Sequence[Path]) -> InputError:
    return InputError(
        f"{first.name} and {second.name} have the same recording ({' and '.join(map(str, paths))}), so a model would be"
        " tested on what it was trained on; keep it for the one person whose it is"
    )


def refuse_copies(everybody: Sequence[Recorded]) -> None:
    """Copies have the same bytes, or were saved in another way and give the same measures."""
    owners: dict[bytes, tuple[Recorded, Path]] = {}
    for own in everybody:
        for path in own.paths:
            owner, original = owners.setdefault(_digest(path), (own, path))
            if owner.person != own.person:
                raise _refusal(owner, own, [original, path])
    for size in {len(own.measured) for own in everybody}:
        alike = [own for own in everybody if len(own.measured) == size]
        picked = np.unique(np.linspace(0, size - 1, COMPARED_VALUES).astype(int))
        values = np.array([own.measured[picked] for own in alike])
        for index, own in enumerate(alike):
            telling = np.nan_to_num(values[index]) != 0  # a histogram's empty bins are the same for everybody
            same = np.isclose(values[:index, telling], values[index, telling], rtol=SAME_WITHIN, atol=0)
            for other in (alike[n] for n in np.flatnonzero(same.sum(axis=1) > SAME_SHARE * telling.sum())):
                if other.person != own.person:
                    raise _refusal(other, own, other.paths[:1] + own.paths[:1])
