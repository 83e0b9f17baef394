"""Checks, copies and replaces database files. The caller holds the locks."""

import logging
import shutil
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from .. import schema
from ..errors import DamagedError, DiskFullError, NewerSchemaError, StoreError
from ..files import create_private, private_subfolder, publish
from ..revocations import keep_revoked
from .salvage import salvage

log = logging.getLogger(__name__)
SET_ASIDE_KEPT = 3


def error_code(error: BaseException) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def suggests_damage(error: BaseException) -> bool:
    signs = ("no such table", "no such column", "unsupported file format", "Could not decode")
    return error_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or str(error).startswith(signs)


def find_damage(path: Path) -> str | None:
    """What is wrong with the file, if anything. A full disk or a busy file is not damage, and raises."""
    try:
        if not path.exists():
            return "the file is missing"
        if schema.revision_of(path) is None:
            return "it has none of homegait's tables"
        with closing(schema.connect(path)) as connection:
            verdict = str(connection.execute("PRAGMA integrity_check(1)").fetchone()[0])
    except UnicodeDecodeError:
        return "its schema is unreadable"
    except sqlite3.Error as error:
        if suggests_damage(error):
            return str(error)
        raise
    return None if verdict == "ok" else " ".join(verdict.split())


def _with_journals(path: Path) -> list[Path]:
    return [path.with_name(path.name + suffix) for suffix in ("", "-wal", "-shm", "-journal")]


def remove(path: Path) -> None:
    for file in _with_journals(path):
        file.unlink(missing_ok=True)


def _numbered(folder: Path) -> list[Path]:
    """Newest first. Files are ordered by a serial number, because the clock can be wrong."""
    return sorted(folder.glob("[0-9]" * 6 + "-*.db"), reverse=True)


def _next_name(folder: Path, label: str) -> Path:
    newest = _numbered(private_subfolder(folder))[:1]
    serial = int(newest[0].name[:6]) + 1 if newest else 1
    return folder / f"{serial:06}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{label}.db"


def backups_of(path: Path, label: str = "") -> list[Path]:
    """The database's backups, newest first."""
    return [backup for backup in _numbered(path.parent / "backups") if backup.stem.endswith(label)]


def spare_copies(path: Path) -> list[Path]:
    """What a full disk can do without, oldest first: the set-aside files and nightly backups but the newest of each."""
    return [*reversed(_numbered(path.parent / "set-aside")[1:]), *reversed(backups_of(path, "nightly")[1:])]


def room_for_copy_bytes(path: Path) -> int:
    return round(path.stat().st_size * 1.1)


def copy_checked(source: Path, target: Path) -> None:
    """A consistent copy in one file, which appears only once it has passed its integrity check."""
    draft = target.with_name(f".{target.name}.draft")
    needed_bytes = room_for_copy_bytes(source)
    if shutil.disk_usage(target.parent).free < needed_bytes:
        raise DiskFullError(f"no room in {target.parent} for a copy of the database ({needed_bytes / 1e6:.0f} MB)")
    remove(draft)
    try:
        create_private(draft)
        with closing(schema.connect(source)) as original, closing(schema.connect(draft)) as copy:
            original.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        if damage := find_damage(draft):
            raise DamagedError(f"{source} is damaged: {damage}")
        publish(draft, target)
    finally:
        remove(draft)


def back_up(path: Path, label: str, keep: int | None = None) -> Path:
    """Copy the database into backups/, and keep the newest `keep` with this label."""
    target = _next_name(path.parent / "backups", label)
    for abandoned in target.parent.glob(".*.draft*"):
        abandoned.unlink()
    copy_checked(path, target)
    for old in backups_of(path, label)[keep:] if keep else ():
        remove(old)
    return target


def _draft_from(backup: Path | None, draft: Path) -> None:
    remove(draft)
    if backup is None:
        create_private(draft)
    else:
        copy_checked(backup, draft)
    schema.migrate(draft)


def _swap(draft: Path, path: Path, label: str) -> Path | None:
    """Put the draft in the database's place. Returns where the old file went."""
    aside = _next_name(path.parent / "set-aside", label) if path.exists() else None
    if aside:
        for file, new_name in zip(_with_journals(path), _with_journals(aside), strict=True):
            with suppress(FileNotFoundError):
                file.rename(new_name)
    remove(path)  # a journal left by the old file would corrupt the new one
    publish(draft, path)
    for old in _numbered(path.parent / "set-aside")[SET_ASIDE_KEPT:]:
        remove(old)
    return aside


def finish_swap(path: Path) -> None:
    """Complete a replacement that was cut off after the old file had gone."""
    draft = path.with_name(path.name + ".new")
    if not path.exists() and _is_sound(draft):
        _swap(draft, path, "replaced")


def create(path: Path) -> None:
    draft = path.with_name(path.name + ".new")
    _draft_from(None, draft)
    _swap(draft, path, "replaced")


def _is_sound(backup: Path) -> bool:
    try:
        return find_damage(backup) is None
    except NewerSchemaError:
        return False


def newest_sound_backup(path: Path) -> Path | None:
    return next(filter(_is_sound, backups_of(path)), None)


def rebuild(path: Path, damage: str) -> dict[str, object]:
    """Replace a damaged database by its newest sound backup, plus what can still be read. Returns an account."""
    draft = path.with_name(path.name + ".new")
    for backup in (*backups_of(path), None):
        try:
            _draft_from(backup, draft)  # which checks the copy, so that a large backup is read only once
            break
        except (DamagedError, NewerSchemaError):
            continue
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if isinstance(error, sqlite3.Error) and not suggests_damage(error):
                raise
    salvaged = salvage(path, draft)
    if find_damage(draft):
        salvaged = []
        _draft_from(backup, draft)
    keep_revoked(path.parent, draft, [*backups_of(path), path])
    aside = _swap(draft, path, "damaged")
    log.error("%s was damaged (%s): set aside as %s, and rebuilt from %s", path, damage, aside, backup or "no backup")
    return {"damage": damage, "set_aside": aside and aside.name, "backup": backup and backup.name, "salvaged": salvaged}


def restore(path: Path, backup: Path) -> Path | None:
    """Replace the database by a backup. Keys revoked since stay revoked. Returns where the old file went."""
    if damage := find_damage(backup):
        raise StoreError(f"{backup} is not a usable backup: {damage}")
    draft = path.with_name(path.name + ".new")
    _draft_from(backup, draft)
    keep_revoked(path.parent, draft, [*backups_of(path), path])
    return _swap(draft, path, "replaced")
