"""Finds the backups to analyse, and says whose each is."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ....inputs.errors import InputError
from ....inputs.tables import parse_grid
from ....inputs.text import read_text, shown
from ..homes import LIMIT_BYTES, MAX_NAME_LENGTH

SUFFIXES = (".db", ".zip")
LIST_SUFFIXES = (".csv", ".tsv", ".txt")
_OUR_NAME = re.compile(r"homegait(-\d{8}T\d{6}Z)?|\d{6}-\d{8}T\d{6}Z-.*")  # which says nothing of the home


@dataclass(frozen=True, order=True)
class Backup:
    home: str
    path: Path  # absolute, since a worker has a folder of its own


def _named(name: str, path: Path, where: str = "") -> Backup:
    name = " ".join(name.split())
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise InputError(
            f"{where or path}: a home's name is 1 to {MAX_NAME_LENGTH} printable characters, not {shown(name)}"
        )
    return Backup(name, path.absolute())


def _of_file(path: Path) -> Backup:
    if not _OUR_NAME.fullmatch(path.stem):
        return _named(path.stem, path)
    folder = path.absolute().parent.resolve()
    return _named((folder.parent if folder.name == "backups" else folder).name, path)


def _in_folder(folder: Path, home: str | None = None) -> Iterator[Backup]:
    found = False
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        is_left_out = any(part.startswith(".") or part == "set-aside" for part in parts)
        if path.suffix.lower() in SUFFIXES and not path.is_dir() and not is_left_out:
            name, found = home or (parts[0] if len(parts) > 1 and parts[0] != "backups" else None), True
            yield _named(name, path) if name else _of_file(path)
    if not found:
        raise InputError(f"there is no backup in {folder}; their names end in {' or '.join(SUFFIXES)}")


def _in_list(path: Path) -> Iterator[Backup]:
    wanted = [("home", "name", "home_name", "home_id", "id"), ("backup", "path", "file", "folder")]
    for row in parse_grid(read_text(path, LIMIT_BYTES, has_names=True), str(path)).with_header(wanted):
        if not row.text("backup") or not (place := path.parent / Path(row.text("backup")).expanduser()).exists():
            raise InputError(f"{row.where('backup')}: there is no file or folder {shown(row.text('backup'))}")
        name = _named(row.text("home"), place, row.where("home")).home
        yield from _in_folder(place, name) if place.is_dir() else [_named(name, place)]


def find_backups(given: Sequence[Path]) -> list[Backup]:
    """Each is a backup named after its home, a folder of those or of one folder for each home, or a table."""
    found: dict[Path, Backup] = {}
    for path in given:
        if not path.exists():
            raise InputError(f"there is no file or folder {path}")
        is_list = path.suffix.lower() in LIST_SUFFIXES
        for backup in _in_folder(path) if path.is_dir() else _in_list(path) if is_list else [_of_file(path)]:
            if (first := found.setdefault(backup.path.resolve(), backup)).home != backup.home:
                raise InputError(f"{backup.path} is given for both {first.home} and {backup.home}")
    return sorted(found.values())
