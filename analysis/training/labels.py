"""Labelled recordings: a recording folder with a truth.json in it. docs/reference/training.md gives the format."""

import difflib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel, FiniteFloat, ValidationError, model_validator

from ...inputs.documents import parse_json
from ...inputs.errors import InputError
from ...inputs.text import read_text
from ...sensors.frame import Source
from ...sensors.recordings.recording import open_recording

LABEL_FILE = "truth.json"
LIMIT_BYTES = 50_000_000
NEAR_MISS = 0.85


class PersonLabels(BaseModel):
    """One person's labels, in seconds from the first frame. Other keys are passed over."""

    whole_in_view_s: tuple[FiniteFloat, FiniteFloat]
    heel_strikes_s: list[FiniteFloat] = []
    toe_offs_s: list[FiniteFloat] = []
    stand_up_starts_s: list[FiniteFloat] = []
    stand_up_ends_s: list[FiniteFloat] = []

    @model_validator(mode="before")
    @classmethod
    def _no_near_misses(cls, data: Any) -> Any:
        """A mistyped key would be passed over, and its events learned as none."""
        for key in data if isinstance(data, dict) else ():
            meant = difflib.get_close_matches(key.lower(), cls.model_fields, 1, NEAR_MISS)
            if meant and meant[0] not in data:
                raise ValueError(f"unknown key {key}; did you mean {meant[0]}?")
        return data

    @model_validator(mode="after")
    def _ends_follow_starts(self) -> "PersonLabels":
        starts_s, ends_s = self.stand_up_starts_s, self.stand_up_ends_s
        if len(starts_s) != len(ends_s) or any(end <= start for start, end in zip(starts_s, ends_s, strict=True)):
            raise ValueError("each of stand_up_starts_s needs a later time at its place in stand_up_ends_s")
        return self


class Labels(BaseModel):
    """`unjudged` holds "stand_ups" where those were not labelled."""

    people: list[PersonLabels]
    unjudged: list[str] = []


@dataclass(frozen=True)
class Example:
    """A recording to learn from, opened only when its turn comes."""

    name: str
    labels: Labels
    open: Callable[[], Source]
    step_weight: float = 1.0  # how much its heel strikes and toe offs count


def parse_labels(data: Any, name: str) -> Labels:
    try:
        return Labels.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{name}: {'.'.join(map(str, first['loc'])) or 'the file'}: {cause}") from None


def read_labels(path: Path) -> Labels:
    return parse_labels(parse_json(read_text(path, LIMIT_BYTES), str(path)), str(path))


def find_examples(folders: Iterable[Path]) -> list[Example]:
    """Every labelled recording in or below these folders, once each, in a fixed order."""
    files: dict[Path, Path] = {}
    for folder in folders:
        found = sorted(folder.rglob(LABEL_FILE))
        if not found:
            raise InputError(f"{folder} holds no labelled recording: each needs a {LABEL_FILE} beside its frames")
        files |= {file.resolve(): file for file in found}
    return [
        Example(str(file.parent), read_labels(file), partial(open_recording, file.parent)) for file in files.values()
    ]
