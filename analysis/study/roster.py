"""The cohort table: who is in a study, their labels, and where their recordings are."""

import glob
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from ...inputs.errors import InputError
from ...inputs.numbers import is_number, parse_number
from ...inputs.tables import Row, Table, read_table
from ...inputs.text import folded, is_blank, key, shown
from ..skeleton import Skeleton, reading
from .cohort import Case, Cohort, Floats, gather
from .copies import Recorded, refuse_copies
from .evaluation import Plan, run_all

PERSON = ("person", "id", "participant", "subject", "individual", "person_id", "participant_id", "subject_id")
RECORDING = "recording"
FRAILTY = ("robust", "pre-frail", "frail")
FRIED_SCORE = "fried_score"
BODY = ("weight_kg", "height_m", "bmi")


@dataclass(frozen=True)
class Entry:
    """One person at one visit, before their recordings are read."""

    person: str
    name: str
    label: str | None = None
    recordings: dict[str, list[Path]] = field(default_factory=dict)  # by column
    reference: bool = False
    facts: dict[str, float] = field(default_factory=dict)  # such as rate_hz
    read_skeleton: Callable[[Path], Skeleton] = reading.read_skeleton

    def files(self, column: str = RECORDING) -> list[Path]:
        if not self.recordings.get(column):
            raise InputError(f"no {column} file")
        return self.recordings[column]

    def skeletons(self, column: str = RECORDING) -> Iterator[Skeleton]:
        return map(self.read_skeleton, self.files(column))

    def all_files(self) -> list[Path]:
        return [path for paths in self.recordings.values() for path in paths]


@dataclass(frozen=True)
class Measured:
    features: tuple[str, ...]
    samples: Floats
    durations_s: Floats | None = None

    def signature(self) -> Floats:
        """What was measured in the recordings, without what the table says of the person."""
        return np.asarray(self.samples[..., [name not in BODY for name in self.features]].ravel())


class Method(Protocol):
    """Turns recordings into samples. Its fields are saved with a model, so that a new person is read alike."""

    @property
    def columns(self) -> tuple[str, ...]: ...

    def measure(self, entry: Entry) -> Measured: ...


def frailty_level(row: Row, column: str) -> str | None:
    """Fried et al. (2001): no criterion is robust, one or two pre-frail, and more frail."""
    score = row.number(column)
    if score is not None and score not in range(6):
        raise InputError(f"{row.where(column)}: a Fried score is a whole number from 0 to 5, not {score:g}")
    return None if score is None else FRAILTY[(score > 0) + (score > 2)]


def _class_name(text: str) -> str:
    if is_number(text):
        return f"{parse_number(text, 'the class', ',' if ',' in text else '.'):g}"
    return re.sub(r"^(pre|non)[ _]?frail$", r"\1-frail", folded(text).rstrip("."))


def read_labels(table: Table, column: str, only: Sequence[str] = ()) -> tuple[list[str | None], list[str]]:
    """Each row's class, and the classes in order. `only` keeps some of them."""
    if key(column) == key(FRIED_SCORE):
        labels = [frailty_level(row, column) for row in table]
    else:
        labels = [None if is_blank(row.text(column)) else _class_name(row.text(column)) for row in table]
    found = {label for label in labels if label is not None}
    classes = [name for name in FRAILTY if name in found] if found <= set(FRAILTY) else sorted(found)
    if not classes:
        raise InputError(f"{table.name}: the column {column} is empty")
    chosen = list(dict.fromkeys(_class_name(name.strip()) for name in only))
    if unknown := [name for name in chosen if name not in found]:
        raise InputError(f"{table.name}: nobody is {shown(unknown[0])}; the classes are {', '.join(classes[:12])}")
    return labels, chosen or classes


def name_rows(table: Table, columns: Sequence[str]) -> list[str]:
    """A name for each row, from its first column and whichever of the others it fills."""
    names: list[str] = []
    lines: dict[str, int] = {}
    for row in table:
        if not row.text(columns[0]):
            raise InputError(f"{row.where(columns[0])} is empty; name it, or delete the row")
        names.append(" / ".join(filter(None, map(row.text, columns))))
        if (first := lines.setdefault(folded(names[-1]), row.line)) != row.line:
            raise InputError(
                f"{row.where()}: {shown(names[-1])} is also on line {first}; delete one"
                + (f", or tell them apart in a column named {columns[-1]}" if len(columns) > 1 else "")
            )
    return names


def body_facts(row: Row, weight: str = "weight_kg", height: str = "height_m") -> dict[str, float]:
    weight_kg, height_m = row.number(weight, unit="kg"), row.number(height, unit="m")
    for column, value, low, high in ((weight, weight_kg, 20, 300), (height, height_m, 1, 2.5)):
        if value is not None and not low <= value <= high:
            raise InputError(f"{row.where(column)}: {value:g} is outside {low} to {high}; check the unit")
    bmi = weight_kg / height_m**2 if weight_kg and height_m else None
    return {"weight_kg": weight_kg or np.nan, "height_m": height_m or np.nan, "bmi": bmi or np.nan}


def _expand(pattern: str, folder: Path) -> list[Path]:
    """What does not exist is kept, so that reading it names the path."""
    path = folder / pattern
    if "*" not in pattern:
        return [path]
    found = glob.glob("*".join(map(glob.escape, str(path).split("*"))))  # noqa: PTH207 (the pattern may be absolute)
    return sorted(map(Path, found)) or [path]


def _recordings(row: Row, column: str, folder: Path, pattern: str | None) -> list[Path]:
    if pattern is not None:
        for name, text in (("person", row.text("person")), ("visit", row.text("visit")), ("exercise", column)):
            pattern = pattern.replace(f"{{{name}}}", text)
        return _expand(pattern, Path())
    return [] if is_blank(row.text(column)) else _expand(row.text(column).replace("\\", "/"), folder)


def read_roster(path: Path, columns: Sequence[str], labels: Sequence[str], pattern: str | None) -> Table:
    if pattern is not None and ("{person}" not in pattern or (len(columns) > 1 and "{exercise}" not in pattern)):
        raise InputError("--recordings needs {person} in it, and {exercise} too when there are several")
    return read_table(path, [PERSON, *labels, *(columns if pattern is None else [])])


def list_entries(
    table: Table, labels: Sequence[str | None], columns: Sequence[str], pattern: str | None
) -> list[Entry]:
    """Paths in the table are relative to it. A `pattern` stands in for those columns."""
    entries: list[Entry] = []
    owners: dict[Path, str] = {}
    for row, name, label in zip(table, name_rows(table, ("person", "visit")), labels, strict=True):
        recordings = {column: _recordings(row, column, Path(table.name).parent, pattern) for column in columns}
        person = folded(row.text("person"))
        for path in (path for paths in recordings.values() for path in paths):
            if owners.setdefault(path.resolve(), person) != person:
                raise InputError(f"{row.where()}: {path} is also a recording of {owners[path.resolve()]}")
        entries.append(Entry(person, name, label, recordings))
    return entries


def _measure(method: Method, entry: Entry) -> Measured | str:
    try:
        return method.measure(entry)
    except InputError as error:
        return str(error)


def why_unlabelled(label: str | None, classes: Sequence[str]) -> str | None:
    """None for somebody who belongs in a study of these classes. Without classes, people are there to be scored."""
    if not classes or label in classes:
        return None
    return "no label" if label is None else f"the class {shown(label)} was not asked for"


def measure_entries(entries: Sequence[Entry], method: Method, classes: Sequence[str], plan: Plan) -> Cohort:
    """Whoever cannot be measured is left out, with the reason. Features that some skeletons lack are dropped."""
    left_out = {e.name: why for e in entries if not e.reference and (why := why_unlabelled(e.label, classes))}
    wanted = [replace(entry, read_skeleton=plan.read_skeleton) for entry in entries if entry.name not in left_out]
    results = run_all(_measure, [(method, entry) for entry in wanted], "Recordings", plan)
    left_out = {e.name: r for e, r in zip(wanted, results, strict=True) if isinstance(r, str)} | left_out
    measured = [(e, r) for e, r in zip(wanted, results, strict=True) if isinstance(r, Measured)]
    if classes:
        refuse_copies([Recorded(e.person, e.name, e.all_files(), r.signature()) for e, r in measured])
    layouts = list(dict.fromkeys(result.features for _, result in measured))
    shared = set.intersection(*map(set, layouts)) if layouts else set()
    features = [name for name in layouts[0] if name in shared] if layouts else []
    cases = []
    for entry, result in measured:
        case = Case(entry.person, entry.name, entry.label, result.samples, entry.reference, result.durations_s)
        if len(layouts) > 1:
            case = replace(case, samples=case.samples[..., [name in shared for name in result.features]])
        cases.append(case)
    return gather(cases, features, left_out, classes)
