"""`homegait reanalyze`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.study_options import Scheduler

PROBLEMS_SHOWN = 3


def reanalyze(
    backups: Annotated[
        list[Path], typer.Argument(help="Backups, a folder with a folder for each home, or a table of home and backup.")
    ],
    to: Annotated[str, typer.Option(metavar="FILE.csv|URL", help="A CSV file, or a database's SQLAlchemy URL.")],
    jobs: Annotated[int | None, typer.Option(min=1, max=256, help="Local processes. [default: one a core]")] = None,
    scheduler: Scheduler = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder whose config.toml has the [analysis] to use for all.")
    ] = None,
    work: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For copies and checkpoints. [default: beside the table]")
    ] = None,
) -> None:
    """Analyse many homes' backups again under one version, into the table of `pull`. Exits 1 if any failed."""
    from ..config import CONFIG_NAME, Config, load_config
    from ..trial.reanalysis import run
    from ..trial.reanalysis.backups import find_backups
    from ..trial.targets import open_target

    if settings and not (settings / CONFIG_NAME).is_file():
        raise InputError(f"--settings takes a folder with a {CONFIG_NAME}, and {settings} has none")
    found, analysis = find_backups(backups), (load_config(settings) if settings else Config()).analysis
    work = work or (Path(".reanalyze.work") if "://" in to else Path(to).with_name(f".{Path(to).name}.work"))
    with open_target(to) as target:
        homes, resumed = run.reanalyze(found, target, analysis, work, jobs or os.cpu_count() or 1, scheduler)
    if resumed:
        typer.echo(f"{resumed} of {len(found)} backups were already done by an earlier run", err=True)
    for each in homes:
        if each.days or not each.failures:
            span = f", {each.days[0]} to {each.days[-1]}" if each.days else ""
            typer.echo(f"{each.home}: {len(each.days)} day(s){span}")
        notes = each.failures + each.problems[-PROBLEMS_SHOWN:]
        if each.left_out:
            span = f"{each.left_out[0]} to {each.left_out[-1]}"
            notes.append(f"{len(each.left_out)} day(s) from {span} are left out, since no backup has their tracks")
        if each.other_versions:
            notes.append(f"the table keeps {each.other_versions} day(s) of another analysis version")
        for note in notes:
            typer.echo(f"{each.home}: {note}", err=True)
    if failures := sum(len(each.failures) for each in homes):
        typer.echo(
            f"homegait: {failures} of {len(found)} backups failed; running this again tries only those", err=True
        )
        raise typer.Exit(1)
    run.clear_checkpoints(work)


def register(app: typer.Typer) -> None:
    app.command()(reanalyze)
