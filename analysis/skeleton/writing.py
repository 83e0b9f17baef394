"""Writes skeletons as a table that `reading` takes back."""

from collections.abc import Iterator, Sequence

import numpy as np

from .joints import JOINTS
from .skeleton import Skeleton


def csv_lines(people: Sequence[Skeleton]) -> Iterator[str]:
    """A row for each frame of each person, in order of time. People are numbered from 1."""
    given = [name for name in JOINTS if any(person.has(name) for person in people)]
    yield ",".join(["time_s", "body_id", *(f"{name}_{axis}" for name in given for axis in "xyz")]) + "\r\n"
    rows = np.concatenate(
        [
            np.column_stack([person.time_s, np.full(len(person), number), *map(person.joint, given)])
            for number, person in enumerate(people, 1)
        ]
    )
    for time_s, number, *values_m in rows[np.argsort(rows[:, 0], kind="stable")].tolist():
        yield ",".join([f"{time_s:.4f}", f"{number:.0f}", *(f"{value_m:.3f}" for value_m in values_m)]) + "\r\n"
