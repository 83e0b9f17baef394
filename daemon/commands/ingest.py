"""`homegait ingest`"""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir

if TYPE_CHECKING:
    from ..config import Config


def _name_of(recording: Path) -> str:
    return typer.format_filename(recording.absolute().name)


def _store(recording: Path, start: datetime, config: "Config", data_dir: Path) -> None:
    from ...analysis.mobility.periods import local_time
    from ...sensors.recordings.recording import open_recording
    from ...sensors.recordings.sidecars import doubt_lens
    from ...store.database import Store
    from ..capture import ingest as ingesting

    name = _name_of(recording)
    ingesting.check_ingest(data_dir, start)
    with open_recording(recording) as source, Store(data_dir) as store:
        result = ingesting.ingest(store, config, source, start, name)
    if not result.is_new:
        typer.echo(f"{name} is already stored at this start; nothing changed")
        return
    days = " and ".join(map(str, result.days))
    typer.echo(f"Stored {name}: {result.duration_s:.1f} s, {result.tracks} track(s), on {days}")
    if not result.tracks:
        doubt_lens(recording)
    if result.other_starts_s:
        other = local_time(result.other_starts_s[0], config.home.zone)
        typer.echo(f"The same frames are also stored at {other}, and count there too", err=True)
    typer.echo(f"`homegait nightly --day {result.days[0]}` analyses it, and `--undo` takes it back", err=True)


def _list(config: "Config", data_dir: Path) -> None:
    from ...analysis.mobility.periods import local_time
    from ...store.database import open_existing
    from ...store.recordings import list_recordings

    with open_existing(data_dir) as store, store.read() as connection:
        found = list_recordings(connection)
    for each in found:
        typer.echo(f"{local_time(each.start_s, config.home.zone)}  {each.end_s - each.start_s:8.1f} s  {each.name}")
    if not found:
        typer.echo("No recording has been ingested", err=True)


def _undo(recording: Path | None, start: datetime | None, config: "Config", data_dir: Path) -> None:
    from ...analysis.mobility.periods import local_time
    from ...store.database import open_existing
    from ..capture.ingest import take_back
    from ..nightly.run import analyse_days

    with open_existing(data_dir) as store:
        taken, days = take_back(store, config, _name_of(recording) if recording else None, start)
        typer.echo(f"Took back {taken.name}, which began at {local_time(taken.start_s, config.home.zone)}")
        for day in days:
            result = analyse_days(store, config, day)[-1]
            said = {"empty": "nothing else was recorded", "analysed": "analysed again without it"}
            typer.echo(f"{day}: {said.get(result.outcome) or 'left for `homegait nightly`: ' + result.notes[0]}")


def ingest(
    recording: Annotated[Path | None, typer.Argument(help="A recording's folder, .mkv or .bag.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Of the first frame, as 2026-03-02T10:00:00+00:00.")
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the recording of this name, start, or both.")] = False,
    listed: Annotated[bool, typer.Option("--list", help="List the recordings that are stored.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Track a recording into the store, or take one back."""
    from ...inputs.dates import parse_instant
    from ..config import load_config

    config = load_config(data_dir)
    start_time = None if start is None else parse_instant(start, "--start", config.home.zone)
    if listed and (undo or recording or start_time):
        raise InputError("--list goes alone")
    if listed:
        _list(config, data_dir)
    elif undo and (recording or start_time):
        _undo(recording, start_time, config, data_dir)
    elif undo:
        raise InputError("--undo needs the recording's name or its --start; `homegait ingest --list` shows them")
    elif recording and start_time:
        _store(recording, start_time, config, data_dir)
    else:
        raise InputError("give a recording and its --start, as in `homegait ingest visit --start 2026-03-02T10:00`")


def register(app: typer.Typer) -> None:
    app.command()(ingest)
