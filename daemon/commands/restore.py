"""`homegait restore`"""

from pathlib import Path
from typing import Annotated

import typer

from ..terminal.options import DEFAULT_DATA_DIR, DataDir


def restore(
    backup: Annotated[Path | None, typer.Argument(help="[default: the newest sound one in DIR/backups]")] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Go back to a backup. The present database is set aside, and running services follow by themselves."""
    from ...store import database

    used, aside = database.restore(data_dir, backup)
    typer.echo(f"Restored {used}")
    if aside:
        typer.echo(f"The database that it replaced is now {aside}")


def register(app: typer.Typer) -> None:
    app.command()(restore)
