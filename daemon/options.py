"""Options that several commands share. Light enough to import on every start."""

import os
from pathlib import Path
from typing import Annotated

import typer

INSTALLED_DATA_DIR = Path("/var/lib/homegait")


def _default_data_dir() -> Path:
    if INSTALLED_DATA_DIR.is_dir():
        return INSTALLED_DATA_DIR
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"), "homegait")  # noqa: PTH111 (never raises)


DEFAULT_DATA_DIR = _default_data_dir()
DATA_DIR_OPTION = typer.Option(
    "--data-dir", envvar="HOMEGAIT_DATA_DIR", metavar="DIR", help="The folder of the configuration, database and keys."
)
DataDir = Annotated[Path, DATA_DIR_OPTION]  # as in `data_dir: DataDir = DEFAULT_DATA_DIR`
