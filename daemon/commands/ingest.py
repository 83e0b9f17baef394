"""`homegait ingest`"""

from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir


def ingest(
    recording: Annotated[Path, typer.Argument(help="A recording's folder, .mkv or .bag.")],
    start: Annotated[str, typer.Option(metavar="TIME", help="Of the first frame, as 2026-03-02T10:00:00+00:00.")],
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Track a recording into the store."""
    from ...analysis.mobility.periods import local_time
    from ...inputs.dates import parse_instant
    from ...sensors.recordings.recording import open_recording
    from ...store.database import DATABASE_NAME, Store
    from ...store.simulated import is_demo
    from ..capture import ingest as ingesting
    from ..config import load_config

    config = load_config(data_dir)
    start_time = parse_instant(start, "--start", config.home.zone)
    name = typer.format_filename(recording.absolute().name)
    if (data_dir / DATABASE_NAME).exists():
        with Store(data_dir) as store, store.read() as connection:
            if is_demo(connection):
                raise InputError(f"{data_dir} holds the demo's simulated data; name another --data-dir")
    with open_recording(recording) as source, Store(data_dir) as store:
        result = ingesting.ingest(store, config, source, start_time, name)
    if not result.is_new:
        typer.echo(f"{name} is already stored at this start; nothing changed")
        return
    days = " and ".join(map(str, result.days))
    typer.echo(f"Stored {name}: {result.duration_s:.1f} s, {result.tracks} track(s), on {days}")
    if result.other_starts_s:
        other = local_time(result.other_starts_s[0], config.home.zone)
        typer.echo(f"The same frames are also stored at {other}, and count there too", err=True)
    typer.echo(f"`homegait nightly --day {result.days[0]}` analyses it", err=True)


def register(app: typer.Typer) -> None:
    app.command()(ingest)
