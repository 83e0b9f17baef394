"""The `homegait` command."""

import gc
import importlib
import io
import pkgutil
import sys
from typing import Annotated

import typer

from ..inputs.errors import InputError
from . import commands
from .terminal.help import ByReader
from .terminal.notices import printing_notices


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"homegait {version('homegait')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=ByReader,
        help="A depth-camera mobility monitor.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="replace")  # SSH can bring a locale that lacks the letters of a name
    try:
        with printing_notices():
            build_app()(prog_name="homegait")
    except InputError as error:
        print(f"homegait: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # collecting numba's and SQLAlchemy's objects would add seconds to a stop on a busy board


if __name__ == "__main__":
    main()
