"""`homegait export`"""

from pathlib import Path
from typing import Annotated

import typer

from ..terminal.options import DEFAULT_DATA_DIR, DataDir


def export(
    file: Annotated[Path, typer.Argument(help="A new zip file.")],
    person: Annotated[str, typer.Option(metavar="resident|resident2", help="Whose data.")] = "resident",
    tracks: Annotated[bool, typer.Option("--tracks", help="Add the raw tracks that are still kept; large.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Give a resident their data, as CSV and JSON files in one zip file."""
    from ...store.upkeep.read_only import open_to_read
    from ..config import load_config
    from ..trial import export as exporting

    config = load_config(data_dir)
    with open_to_read(data_dir, file.parent) as store:
        days = exporting.export(store, config, file, person, tracks)
    typer.echo(f"Wrote {days} day(s) to {typer.format_filename(file)}")


def register(app: typer.Typer) -> None:
    app.command()(export)
