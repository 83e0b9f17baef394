"""Who shows healthy movement and who is at risk: from a cohort table, or from KINECAL's register."""

import re
from dataclasses import replace
from pathlib import Path

from ...inputs.errors import InputError
from ...inputs.tables import read_table
from ...inputs.text import folded, key, shown
from .roster import RECORDING, Entry, list_entries, name_rows, read_roster

CLASSES = ("not at risk", "at risk")
MIN_AGE_YEARS = 65


def list_people(path: Path, pattern: str | None) -> list[Entry]:
    table = read_roster(path, [RECORDING], ["at_risk", "reference"], pattern)
    labels = [None if (at_risk := row.flag("at_risk")) is None else CLASSES[at_risk] for row in table]
    if wrong := next((row for row in table if row.flag("at_risk") and row.flag("reference")), None):
        raise InputError(f"{wrong.where()}: somebody at risk cannot be a healthy reference")
    entries = list_entries(table, labels, [RECORDING], pattern)
    return [replace(entry, reference=bool(row.flag("reference"))) for entry, row in zip(entries, table, strict=True)]


def list_kinecal(register: Path, folder: Path) -> list[Entry]:
    """Section 4: healthy adults are the reference; from 65, repeated fallers and the impaired are at risk."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder; name the one that holds KINECAL's numbered folders")
    table = read_table(register, ["part_id", "group", "age", "clinically-at-risk"])
    entries = []
    for row, name in zip(table, name_rows(table, ("part_id",)), strict=True):
        number, group = re.fullmatch(r"(?:sppb)?(\d+)", key(name)), key(row.text("group"))
        if not number or group not in ("ha", "nf", "fhs", "fhm"):
            raise InputError(
                f"{row.where()}: expected an id like SPPB12 and a group HA, NF, FHs or FHm, "
                f"not {shown(name)} and {shown(row.text('group'))}"
            )
        at_risk = group == "fhm" or bool(row.flag("clinically-at-risk"))
        recordings = {RECORDING: [folder / number[1] / f"{number[1]}_STS-5"]}
        older = row.text("age").startswith(">") or (row.number("age") or 0) >= MIN_AGE_YEARS
        label = CLASSES[at_risk] if older and group != "ha" else None
        entries.append(Entry(folded(name), name, label, recordings, reference=group == "ha" and not at_risk))
    return entries
