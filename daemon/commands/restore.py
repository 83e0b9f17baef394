"""`homegait restore`"""

from pathlib import Path
from typing import Annotated

import typer

from ..terminal.options import DEFAULT_DATA_DIR, DataDir


def restore(
    backup: Annotated[Path | None, typer.Argument(help="[default: the newest sound one in DIR/backups]")] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Take another home's backup, and set this home's data and keys aside.")
    ] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Go back to a backup, or set a new board up from one.

    The present database is set aside, and running services follow by themselves.
    """
    from ...store.upkeep.archive import ELSEWHERE, is_archive, restore_archive
    from ...store.upkeep.lineage import restore_home

    restored = restore_archive(data_dir, backup, replace=replace) if backup and is_archive(backup) else None
    used, aside = (backup, restored.aside) if restored else restore_home(data_dir, backup, replace=replace)
    typer.echo(f"Restored {used}")
    if aside:
        typer.echo(f"The database that it replaced is now {aside}")
    if restored and restored.files:
        typer.echo(f"Also restored: {', '.join(restored.files)}")
        for earlier in restored.replaced:
            typer.echo(f"The file that was there is now {earlier}")
        for name in restored.files:
            if name.startswith(f"{ELSEWHERE}/"):
                typer.echo(f"config.toml names {name.removeprefix(ELSEWHERE)}; copy {data_dir / name} there")
        typer.echo("The services read these when they start: sudo systemctl restart homegait-capture homegait-api")


def register(app: typer.Typer) -> None:
    app.command()(restore)
