"""`homegait backup`"""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir


def _new_file(text: str, suffix: str) -> Path:
    """A name that ends in a slash is a folder, which is made if need be. Its parent is not: it may be a lost mount."""
    target = Path(text)
    try:
        if not target.parent.is_dir():
            raise InputError(f"there is no folder {target.parent}")
        if text.endswith(("/", "/.")):
            target.mkdir(mode=0o700, exist_ok=True)
        if target.is_dir():
            target /= f"homegait-{datetime.now(UTC):%Y%m%dT%H%M%SZ}{suffix}"
        if target.exists():
            raise InputError(f"{target} already exists; name a new file")
    except OSError as error:
        raise InputError(f"cannot use {text}: {error.strerror}") from None
    return target


def backup(
    target: Annotated[str | None, typer.Argument(help="A new file, or a folder. [default: DIR/backups]")] = None,
    with_config: Annotated[
        bool, typer.Option("--with-config", help="Write a zip file that also holds the configuration and certificates.")
    ] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Make a checked copy of the database.

    It prints the copy's path. The services can keep running, and the data folder may be read-only.
    """
    from ...store.database import open_existing
    from ...store.upkeep.archive import write_archive
    from ...store.upkeep.read_only import is_read_only, open_to_read
    from ..config import files_named, load_config

    if target is None:
        if with_config or is_read_only(data_dir):
            why = "--with-config is for replacing this board" if with_config else f"{data_dir} is read-only"
            raise InputError(f"{why}, so name a file or a folder elsewhere for the backup")
        with open_existing(data_dir) as store:
            typer.echo(store.back_up())
        return
    named = files_named(load_config(data_dir)) if with_config else []
    path = _new_file(target, ".zip" if with_config else ".db")
    with open_to_read(data_dir, path.parent) as store:
        if with_config:
            write_archive(store, data_dir, named, path)
            typer.echo("It holds private keys and the contacts' addresses: keep it as safe as the device.", err=True)
        else:
            store.copy_to(path)
    typer.echo(path)


def register(app: typer.Typer) -> None:
    app.command()(backup)
