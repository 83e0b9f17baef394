"""`homegait pull`"""

from pathlib import Path
from typing import Annotated

import typer


def pull(
    homes: Annotated[Path, typer.Argument(help="A table with the columns home, url, key and certificate.")],
    to: Annotated[str, typer.Option(metavar="FILE.csv|URL", help="A CSV file, or a database's SQLAlchemy URL.")],
    everything: Annotated[bool, typer.Option("--all", help="Also fetch again the days pulled long ago.")] = False,
) -> None:
    """Fetch many homes' new days, flags and alerts into tables. Exits 1 if any home failed."""
    from ..terminal.progress import with_progress
    from ..trial import pull as pulling
    from ..trial.homes import read_homes
    from ..trial.targets import open_target

    listed, lines, failures = read_homes(homes), {}, {}
    with open_target(to) as target:
        for each in with_progress(pulling.pull(listed, target, everything), "Pulling homes", len(listed)):
            if each.error:
                failures[each.home.name] = each.error
            if each.days or not each.error:
                lines[each.home.name] = f"{each.new_days} new day(s)" + (f", to {max(each.days)}" if each.days else "")
    for home in listed:
        if home.name in lines:
            typer.echo(f"{home.name}: {lines[home.name]}")
        if home.name in failures:
            typer.echo(f"{home.name}: {failures[home.name]}", err=True)
    if failures:
        typer.echo(f"homegait: {len(failures)} of {len(listed)} homes failed; the next pull catches up", err=True)
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(pull)
