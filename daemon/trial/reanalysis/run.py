"""Analyses what is still to do, keeps each result as a checkpoint, and writes each home's best days."""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import groupby
from pathlib import Path

from ....analysis.settings import AnalysisSettings
from ....analysis.track import analysis_version
from ....inputs.errors import InputError
from ....store.files import locked, private_folder, write_private
from ...terminal.progress import with_progress
from ..day_table import COLUMNS, Row
from ..targets import Target
from .backups import Backup
from .one_backup import Analysed, analyse_backup
from .workers import on_cluster, on_local_cores

CHECKPOINTS = "backup-*.json*"


@dataclass
class Reanalysed:
    """Of one home."""

    home: str
    days: list[date] = field(default_factory=list)
    left_out: list[date] = field(default_factory=list)  # of which no backup has the tracks
    other_versions: int = 0  # days that the table already had under another version, and keeps
    failures: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


@contextmanager
def work_folder(folder: Path) -> Iterator[Path]:
    try:
        with locked(private_folder(folder) / "lock", timeout_s=1.0):
            shutil.rmtree(folder / "homegait-copies", ignore_errors=True)  # of a run that was killed
            yield private_folder(folder / "homegait-copies")
            shutil.rmtree(folder / "homegait-copies", ignore_errors=True)
    except OSError as error:
        raise InputError(f"cannot work in {folder}: {error.strerror}; name another with --work") from None


def clear_checkpoints(folder: Path) -> None:
    """Only our own files, since the user may have named a folder that holds others."""
    for path in (*folder.glob(CHECKPOINTS), folder / "lock"):
        path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def _checkpoint(folder: Path, backup: Backup, version: str) -> Path:
    """Another file under the same name, or another analysis, has another checkpoint."""
    stamps = []
    for path in (backup.path, Path(f"{backup.path}-wal")):
        with suppress(OSError):
            stamps.append((path.stat().st_size, path.stat().st_mtime_ns))
    about = repr((backup.home, str(backup.path), stamps, version, list(COLUMNS)))
    return folder / f"backup-{hashlib.sha256(about.encode()).hexdigest()[:32]}.json"


def _load(checkpoint: Path) -> Analysed | None:
    try:
        return Analysed.model_validate_json(checkpoint.read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def _best_days(analysed: Sequence[Analysed]) -> dict[date, list[Row]]:
    """Backups overlap. A day comes from the one with most of its tracks, and among equals from the latest."""
    best: dict[date, tuple[tuple[float, bool], list[Row]]] = {}
    for each in sorted(analysed, key=lambda each: each.taken_s):
        days: dict[date, list[Row]] = {}
        for row in each.rows:
            days.setdefault(day := date.fromisoformat(row["day"]), []).append(row | {"day": day})
        recomputed = set(each.recomputed)
        for day, rows in days.items():
            merit = rows[0]["observed_s"], day in recomputed
            if day not in best or merit >= best[day][0]:
                best[day] = merit, rows
    return {day: rows for day, (_, rows) in sorted(best.items())}


def _write(home: str, results: dict[Backup, Analysed], version: str, target: Target) -> Reanalysed:
    days = _best_days(list(results.values()))
    if days:
        target.replace(home, days)
    problems = list(dict.fromkeys(problem for each in results.values() for problem in each.problems))
    if len({each.home_id for each in results.values()} - {None}) > 1:
        problems.append("its backups come from more than one device; check that all are this home's")
    return Reanalysed(
        home,
        list(days),
        sorted({day for each in results.values() for day in each.left_out} - days.keys()),
        sum(held != version for held in target.held(home).values()),
        [f"{backup.path}: {each.error}" for backup, each in results.items() if each.error],
        problems,
    )


def reanalyze(
    backups: Sequence[Backup],
    target: Target,
    settings: AnalysisSettings,
    folder: Path,
    jobs: int,
    scheduler: str | None,
) -> tuple[list[Reanalysed], int]:
    """Each home's outcome, and how many backups an earlier run had already done. Those that failed are tried again."""
    version, failed = analysis_version(settings), {}
    checkpoints = {backup: _checkpoint(folder, backup, version) for backup in backups}
    with work_folder(folder) as scratch:
        due = [backup for backup in backups if _load(checkpoints[backup]) is None]
        work = partial(
            analyse_backup, settings=settings, version=version, scratch=None if scheduler else scratch.absolute()
        )
        done = on_cluster(work, due, scheduler) if scheduler and due else on_local_cores(work, due, jobs)
        for backup, analysed in with_progress(done, "Analysing backups", len(due)):
            if analysed.error:
                failed[backup] = analysed
            else:
                write_private(checkpoints[backup], analysed.model_dump_json().encode())
        lost = Analysed(error="its result was deleted meanwhile")
        homes = [
            _write(home, {each: failed.get(each) or _load(checkpoints[each]) or lost for each in own}, version, target)
            for home, own in groupby(sorted(backups), lambda backup: backup.home)
        ]
    return homes, len(backups) - len(due)
