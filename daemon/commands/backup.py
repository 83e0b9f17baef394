"""`homegait backup`"""

from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir


def backup(
    target: Annotated[Path | None, typer.Argument(help="A new file, or a folder. [default: DIR/backups]")] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Copy the database, check the copy, and print its path. The services can keep running."""
    from datetime import UTC, datetime

    from ...store.database import open_existing

    if target is not None:
        if target.is_dir():
            target /= f"homegait-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.db"
        if target.exists():
            raise InputError(f"{target} already exists; name a new file")
        if not target.parent.is_dir():
            raise InputError(f"there is no folder {target.parent}")
    with open_existing(data_dir) as store:
        if target is None:
            target = store.back_up()
        else:
            store.copy_to(target)
    typer.echo(target)


def register(app: typer.Typer) -> None:
    app.command()(backup)
