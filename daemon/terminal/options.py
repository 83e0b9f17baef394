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
SourceName = Annotated[
    str | None,
    typer.Option(
        "--source",
        metavar="SOURCE",
        help="kinect, orbbec, openni2, simulated or replay:PATH. [default: the configured one]",
    ),
]
Host = Annotated[str | None, typer.Option("--host", help="The address to listen on. [default: 127.0.0.1]")]
Port = Annotated[int | None, typer.Option("--port", min=0, max=65535, help="0 takes a free one. [default: 8443]")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
