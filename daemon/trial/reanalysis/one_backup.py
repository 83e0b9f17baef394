"""Analyses one backup in a copy of its own. This is what a worker runs."""

import shutil
import sqlite3
import zipfile
import zlib
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from pydantic import BaseModel
from sqlalchemy import Connection, func, select
from threadpoolctl import threadpool_limits

from ....analysis.mobility.counting import RESIDENTS
from ....analysis.mobility.summary import summarise
from ....analysis.settings import AnalysisSettings
from ....analysis.track import analysis_version
from ....inputs.errors import InputError
from ....store import tables
from ....store.database import DATABASE_NAME, Store, read_note
from ....store.days import load_days
from ....store.errors import NewerSchemaError
from ....store.provenance import is_simulated
from ....store.residents import household_through
from ....store.schema import migrate
from ....store.upkeep.archive import is_archive
from ....store.upkeep.recovery import find_damage
from ...config import CONFIG_NAME, Config, Home, Resident, load_config
from ...nightly.run import analyse_days
from ..day_table import Row, day_row
from .backups import Backup


class Analysed(BaseModel):
    """What one backup gave. It is also the checkpoint from which an interrupted run goes on."""

    error: str | None = None
    home_id: str | None = None
    taken_s: float = 0.0
    rows: list[Row] = []  # with `day` as text
    recomputed: list[date] = []  # the others were already of this version
    left_out: list[date] = []  # modelled by another version, and without their tracks
    problems: list[str] = []


def _unpack(path: Path, folder: Path) -> None:
    """The backup itself is never opened as a database, since that can write to it."""
    if is_archive(path):
        with zipfile.ZipFile(path) as archive:
            if DATABASE_NAME not in archive.namelist():
                raise InputError(f"it is no backup: it has no {DATABASE_NAME}")
            if archive.getinfo(DATABASE_NAME).file_size > shutil.disk_usage(folder).free:
                raise InputError(f"there is no room for it in {folder.parent}")
            archive.extractall(folder, {DATABASE_NAME, CONFIG_NAME}.intersection(archive.namelist()))
    else:
        shutil.copyfile(path, folder / DATABASE_NAME)
        beside = path.parent.parent if path.parent.name == "backups" else path.parent
        for source, name in ((Path(f"{path}-wal"), f"{DATABASE_NAME}-wal"), (beside / CONFIG_NAME, CONFIG_NAME)):
            if source.is_file():
                shutil.copyfile(source, folder / name)
    if damage := find_damage(folder / DATABASE_NAME):
        raise InputError(f"it is damaged: {damage}")
    migrate(folder / DATABASE_NAME)


def _home_of(connection: Connection, folder: Path) -> Home:
    """The time zone and residents by which its last day was analysed, or else those of its configuration."""
    days = tables.days.c
    if (zone := connection.scalar(select(days.timezone).order_by(days.day.desc()).limit(1))) is None:
        given = load_config(folder).home
        return given if "timezone" in given.model_fields_set else given.model_copy(update={"timezone": "UTC"})
    household = household_through(connection)
    heights_m: list[float | None] = [*household.given_heights_m] if household else []
    heights_m = heights_m or [None] * (household.resident_count if household else 1)
    return Home(timezone=zone, residents=[Resident(name="-", height_m=height_m) for height_m in heights_m])


def _taken_s(connection: Connection) -> float:
    """The last instant that it knows of. The day of that is not over, and a later backup has all of it."""
    columns = tables.spans.c.end_s, tables.days.c.analysed_s, tables.recordings.c.ingested_s, tables.notes.c.time_s
    return float(max(connection.scalar(select(func.max(column))) or 0.0 for column in columns))


def _analyse(backup: Backup, settings: AnalysisSettings, version: str, folder: Path) -> Analysed:
    _unpack(backup.path, folder)
    with Store(folder) as store:
        with store.read() as connection:
            config, taken_s = Config(home=_home_of(connection, folder), analysis=settings), _taken_s(connection)
            home_id = (read_note(connection, "home_id") or {}).get("id")
        results = analyse_days(store, config, reanalyze=True, now_s=taken_s)
        if failed := [each for each in results if each.outcome == "failed"]:
            raise InputError(f"{failed[0].day} could not be analysed: {' '.join(failed[0].notes)}")
        with store.read() as connection:
            simulated = is_simulated(connection)
            models = [
                (person, model)
                for person in RESIDENTS
                for model in load_days(connection, date.min, date.max, person=person)
                if not model.provisional
            ]
    rows = []
    for person, model in models:
        if model.analysis_version == version:
            whole = summarise(model.whole, model.bounds, ZoneInfo(model.timezone))
            about = {"timezone": model.timezone, "analysis_version": version, "pooled": model.residents == "pooled"}
            rows.append(
                day_row(backup.home, person, model.day, whole, simulated=simulated, **about) | {"day": str(model.day)}
            )
    return Analysed(
        home_id=home_id,
        taken_s=taken_s,
        rows=rows,
        recomputed=[each.day for each in results if each.outcome == "analysed"],
        left_out=sorted({model.day for _, model in models if model.analysis_version != version}),
        problems=[f"{each.day}: {note}" for each in results if each.outcome == "analysed" for note in each.notes],
    )


def analyse_backup(backup: Backup, settings: AnalysisSettings, version: str, scratch: Path | None) -> Analysed:
    """Never raises for the backup's faults. Without `scratch`, it runs on a Dask worker and uses that one's folder."""
    if scratch is None:
        from distributed import get_worker

        scratch = Path(get_worker().local_directory)  # which Dask clears after a worker that was killed
    try:
        if (own := analysis_version(settings)) != version:
            return Analysed(error=f"a worker has the analysis {own}, not {version}; install the same homegait on all")
        with TemporaryDirectory(dir=scratch) as folder, threadpool_limits(1):
            return _analyse(backup, settings, version, Path(folder))
    except NewerSchemaError:
        return Analysed(error="it was written by a newer homegait; upgrade this one")
    except (InputError, sqlite3.Error, zipfile.BadZipFile, zlib.error) as error:
        return Analysed(error=str(error))
    except OSError as error:
        return Analysed(error=f"{error.filename or 'the disk'}: {error.strerror}")
    except Exception as error:
        return Analysed(error=f"it could not be analysed: {error!r}")
