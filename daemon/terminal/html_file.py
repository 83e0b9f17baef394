"""Writes a page where `--output` says."""

import sys
from pathlib import Path

import typer

from ...inputs.errors import InputError
from ...store.files import write_private


def write_html(path: Path, html: str) -> None:
    """To a private file, whose name is printed, or to stdout for `-`."""
    content = html.encode(errors="replace")
    if path == Path("-"):
        sys.stdout.buffer.write(content)
        return
    if path.suffix.lower() not in (".html", ".htm"):  # which also keeps a slip from replacing the database
        raise InputError(f"{path}: give a file name that ends in .html, or - for stdout; a browser prints it to PDF")
    try:
        write_private(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place with --output") from None
    typer.echo(path)
