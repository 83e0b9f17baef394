"""`homegait nightly`"""

import os
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir

NICENESS = 10


def nightly(
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Analyse this day, and do nothing else.")
    ] = None,
    today: Annotated[bool, typer.Option("--today", help="Also give today a provisional model.")] = False,
    reanalyze: Annotated[bool, typer.Option("--reanalyze", help="Redo every day whose tracks are still kept.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Analyse every finished day that lacks a model or has new tracks, delete old tracks, and back up."""
    from ...inputs.dates import parse_date
    from ...store.database import Store
    from ..config import load_config
    from ..nightly.run import analyse_days, run_nightly
    from ..terminal.day import print_stored_day

    only_day = None if day is None else parse_date(day, "--day")
    config = load_config(data_dir)
    if not (config.services.nightly or only_day or today or reanalyze):
        typer.echo("The nightly analysis is switched off under [services] in config.toml; --today runs it all the same")
        return
    os.nice(max(NICENESS - os.nice(0), 0))  # capture comes first
    failures: list[str] = []
    with Store(data_dir) as store:
        if only_day:
            results = analyse_days(store, config, only_day)
            if results[-1].outcome == "empty":
                raise InputError(f"nothing was recorded on {only_day} ({config.home.timezone}) in {data_dir}")
        else:
            results, failures = run_nightly(store, config, reanalyze=reanalyze, include_today=today)
        results = [result for result in results if result.outcome != "empty"]
        for result in results:
            prefix = {"kept": "model kept: ", "failed": "not analysed: "}.get(result.outcome, "")
            for note in result.notes:
                typer.echo(f"{result.day}: {prefix}{note}", err=True)
            if result.outcome != "failed":
                print_stored_day(store, config.home.name, result.day, in_full=result is results[-1])
    if not results:
        typer.echo("No finished day is waiting for analysis" + ("" if today else "; --today analyses today so far"))
    for failure in failures:
        typer.echo(f"homegait: {failure}", err=True)
    if failures or any(result.outcome == "failed" for result in results):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(nightly)
