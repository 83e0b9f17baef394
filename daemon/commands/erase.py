"""`homegait erase`"""

import sys
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir


def erase(
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Remove all that was measured in this home, with its backups, for good."""
    from ...store.upkeep import erase as erasing

    if not erasing.has_anything(data_dir):
        raise InputError(f"no database in {data_dir}; check --data-dir")
    if not yes:
        if not sys.stdin.isatty():
            raise InputError(f"this removes all measurements in {data_dir} for good; add --yes to go ahead")
        typer.echo(f"This removes all measurements in {data_dir}, and their backups, for good.", err=True)
        typer.echo("`homegait export FILE` saves a copy first.", err=True)
        if typer.prompt("Type erase to go ahead", default="", show_default=False, err=True).strip().lower() != "erase":
            raise InputError("nothing was erased")
    copies = erasing.erase(data_dir)
    typer.echo(f"Erased all measurements in {data_dir}, and {copies} backup or set-aside file(s).")
    typer.echo(
        "Kept: keys, the access log, certificates and config.toml, which may name the resident. Copies elsewhere are "
        "untouched, and a running camera goes on measuring.",
        err=True,
    )


def register(app: typer.Typer) -> None:
    app.command()(erase)
