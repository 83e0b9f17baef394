"""`homegait joints`"""

from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir


def joints(
    given: Annotated[
        str,
        typer.Argument(metavar="INPUT", help="A depth recording, or a span of stored tracks (2026-03-02T10:00/10:05)."),
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE.csv", help="A new file.")],
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Write everyone's joints as a CSV file, which `assess` and the studies read."""
    from ...analysis.skeleton.writing import csv_lines
    from ...inputs.dates import parse_span
    from ...store.files import write_private
    from ..assessment.sources import MAX_SPAN_S, recorded_tracks, skeletons_in, stored_tracks
    from ..config import load_config

    if file.suffix.lower() != ".csv":
        raise InputError(f"{file} must end in .csv")
    if not file.parent.is_dir():
        raise InputError(f"cannot write {file}: its folder does not exist")
    if file.exists():
        raise InputError(f"{file} already exists; choose another name")
    config = load_config(data_dir)
    span = parse_span(given, config.home.zone, MAX_SPAN_S)
    tracks = stored_tracks(data_dir, *span) if span else recorded_tracks(Path(given), config.tracker)
    people = skeletons_in(tracks, given)
    try:
        write_private(file, "".join(csv_lines(people)).encode())
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    frames, who = sum(map(len, people)), "1 person" if len(people) == 1 else f"{len(people)} people"
    typer.echo(f"Wrote {frames} frames of {who} to {typer.format_filename(file)}")


def register(app: typer.Typer) -> None:
    app.command()(joints)
