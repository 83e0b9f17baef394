"""The GSTRIDE register and its signal files (García-de-Villa et al. 2023, doi:10.1038/s41597-023-02428-0)."""

import re
from pathlib import Path

import numpy as np

from ...inputs.errors import InputError
from ...inputs.tables import Row, Table, read_table
from ...inputs.text import folded, key
from .cohort import Case, Cohort, gather
from .roster import FRAILTY, PERSON, RECORDING, Entry, body_facts, frailty_level, name_rows, why_unlabelled

CLASSES = {"frailty": FRAILTY, "falls": ("non-faller", "faller")}
LABEL_COLUMNS = {
    "frailty": "Frailty assessment (index)",
    "falls": "Falls during the last year - prior to test (YES/NO)",
}
_PERSON = ("person", "ID (VNNN)", *PERSON[1:])
_DEVICE = "Device Id. (identifier)"
_NOT_MEASURED = ("incapable",)
_STRIDE_UNITS = {
    "Stride time": "s",
    **dict.fromkeys(("Load", "Foot Flat", "Push", "Swing"), "%"),
    **dict.fromkeys(("Toe-Off angle", "Heel-Strike angle"), "°"),
    "Cadence": "strides/min",
    "Step Speed": "m/s",
    **dict.fromkeys(("Stride Length", "3D Path", "2D Path", "Clearance"), "m"),
}
# Table 1 of Amjad et al. The 4 m test, the grip and the questions define the label, so they are no features.
FEATURES = (
    *("Weight (kg)", "Height (m)", "Body-mass index (BMI)", "Distance (m)", "Time (s)", "Strides"),
    *(f"{name} - {statistic} ({unit})" for name, unit in _STRIDE_UNITS.items() for statistic in ("Avg.", "STD")),
)


def _read(path: Path, label: str | None, wanted: tuple[str, ...]) -> Table:
    table = read_table(path, [_PERSON, *([LABEL_COLUMNS[label]] if label else []), *wanted])
    people = [(row.line, row.cells) for row in table if key(row.text("person")) != "volunteerindex"]
    return Table(table.name, table.separator, people, table.header)


def _label(row: Row, label: str | None) -> str | None:
    if label == "falls":
        fell = row.flag(LABEL_COLUMNS[label])
        return None if fell is None else CLASSES[label][fell]
    return frailty_level(row, LABEL_COLUMNS[label]) if label else None


def read_register(path: Path, label: str | None) -> Cohort:
    """The register's own gait parameters. Without a `label`, people to be scored."""
    table = _read(path, label, FEATURES)
    classes = CLASSES[label] if label else ()
    cases, left_out = [], {}
    rows = table.numbers(FEATURES, blanks=_NOT_MEASURED)
    for row, name, values in zip(table, name_rows(table, ("person",)), rows, strict=True):
        if values[FEATURES.index("Strides")] % 1 > 0:
            raise InputError(f"{row.where('Strides')}: not a whole number; save numbers without thousands separators")
        case = Case(folded(name), name, _label(row, label), values[None])
        if why := why_unlabelled(case.label, classes) or ("no gait parameters" if np.isnan(values[3:]).all() else None):
            left_out[name] = why
        else:
            cases.append(case)
    return gather(cases, FEATURES, left_out, classes)


def list_signals(path: Path, label: str, folder: Path) -> list[Entry]:
    """Each person with the files in `folder` whose names begin with their id."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder; --signals names the one that holds V001.txt or V001.csv")
    table = _read(path, label, (*FEATURES[:2], _DEVICE))
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in (".txt", ".csv"))
    entries = []
    for row, name in zip(table, name_rows(table, ("person",)), strict=True):
        own = [file for file in files if re.match(rf"{re.escape(name)}(?!\d)", file.stem, re.IGNORECASE)]
        rate_hz = 128.0 if row.text(_DEVICE).lstrip("0") == "185" else 104.0
        facts = body_facts(row, *FEATURES[:2]) | {"rate_hz": rate_hz}
        entries.append(Entry(folded(name), name, _label(row, label), {RECORDING: own}, facts=facts))
    return entries
