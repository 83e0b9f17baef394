"""`homegait pause`, `resume`, `away`, `consent` and `privacy`"""

import getpass
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir

if TYPE_CHECKING:
    from sqlalchemy import Connection


def _who() -> str:
    with suppress(KeyError, OSError):
        return f"{os.environ.get('SUDO_USER') or getpass.getuser()} (command line)"
    return "command line"


@contextmanager
def _choosing(data_dir: Path) -> Iterator[tuple["Connection", float, ZoneInfo]]:
    """One transaction, after which all the choices that now stand are printed."""
    from ...api.resident.status import choice_sentences, read_choices
    from ...store.clock import now_s
    from ...store.database import Store, open_existing
    from ..config import CONFIG_NAME, load_config

    zone = load_config(data_dir).home.zone
    opened = Store if (data_dir / CONFIG_NAME).exists() else open_existing  # consent comes before the first start
    with opened(data_dir) as store, store.write() as connection:
        yield connection, now_s(connection), zone
        sentences = choice_sentences(read_choices(connection, zone))
    typer.echo("\n".join(sentences))


def pause(
    length: Annotated[str | None, typer.Argument(help="Such as 45min or 2h; at most 24h. [default: 2h]")] = None,
    until: Annotated[str | None, typer.Option(metavar="HH:MM", help="Pause until this time instead.")] = None,
    daily: Annotated[
        list[str] | None, typer.Option(metavar="HH:MM-HH:MM", help="Set the hours off on every day; `none` ends them.")
    ] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Switch the camera off for a time, or at set hours.

    No fall is seen meanwhile. The time is stored as not observed, and the camera starts again by itself.
    """
    from datetime import datetime, timedelta

    from ...inputs.times import parse_duration_s, parse_hours, parse_time_of_day
    from ...store import pauses

    if length and until:
        raise InputError("give a length or --until, not both")
    with _choosing(data_dir) as (connection, now_s, zone):
        if daily:
            hours = [pauses.Hours(*parse_hours(each, "--daily")) for each in daily if each.strip().lower() != "none"]
            pauses.set_daily_hours(connection, now_s, hours, _who())
        if until:
            now = datetime.fromtimestamp(now_s, zone)
            end = datetime.combine(now.date(), parse_time_of_day(until, "--until"), zone)
            pauses.start_pause(connection, now_s, (end + timedelta(end <= now)).timestamp(), _who())
        elif length or not daily:
            length_s = parse_duration_s(length, "the length") if length else pauses.DEFAULT_PAUSE_S
            pauses.start_pause(connection, now_s, now_s + length_s, _who())


def resume(data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """End a pause now.

    Daily hours that are running end too, for this once.
    """
    from ...store import pauses

    with _choosing(data_dir) as (connection, now_s, zone):
        pauses.resume(connection, now_s, zone, _who())


def away(
    to: Annotated[str | None, typer.Option("--to", "--until", metavar="YYYY-MM-DD", help="The last day away.")] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="[default: now]")] = None,
    back: Annotated[bool, typer.Option("--back", help="The resident is back, or is not going.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Mark the resident as away, or as back.

    Falls are still reported. Nobody is measured, and an empty room raises no alert.
    """
    from ...analysis.mobility.periods import day_bounds
    from ...inputs.dates import parse_date
    from ...store import pauses

    if back == (to is not None) or (back and first):
        raise InputError("give the last day away with --to, or give --back")
    with _choosing(data_dir) as (connection, now_s, zone):
        if to is None:
            pauses.end_away(connection, now_s, _who())
        else:
            start_s = day_bounds(parse_date(first, "--from"), zone)[0] if first else now_s
            pauses.set_away(connection, now_s, start_s, day_bounds(parse_date(to, "--to"), zone)[1], _who())


def consent(
    given_by: Annotated[str | None, typer.Option(metavar="NAME", help="Record that this person agreed.")] = None,
    withdrawn_by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Record a withdrawal, which switches the camera off.")
    ] = None,
    on: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The day of it. [default: today]")] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Record consent or its withdrawal, or show what stands."""
    from ...analysis.mobility.periods import day_of
    from ...inputs.dates import parse_date
    from ...store import pauses

    names = [name for name in (given_by, withdrawn_by) if name is not None]
    if len(names) > 1 or (on and not names):
        raise InputError("give one of --given-by and --withdrawn-by")
    with _choosing(data_dir) as (connection, now_s, zone):
        day = parse_date(on, "--on") if on else day_of(now_s, zone)
        if day > day_of(now_s, zone):
            raise InputError(f"--on {day} is still to come")
        if names:
            pauses.record_consent(connection, now_s, pauses.Consent(given_by is not None, day, names[0], _who()))


def privacy(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="- is stdout.")] = Path("privacy.html"),
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Write the resident's page on what is seen, kept and sent.

    It is made from this home's configuration, and a browser prints it on one sheet.
    """
    from ...api.resident.privacy import render_privacy
    from ...store.database import Store, open_existing
    from ..config import CONFIG_NAME, load_config
    from ..services.served_home import make_site
    from ..terminal.html_file import write_html

    config = load_config(data_dir)
    with (Store if (data_dir / CONFIG_NAME).exists() else open_existing)(data_dir) as store:
        write_html(output, render_privacy(make_site(store, config)))


def register(app: typer.Typer) -> None:
    for command in (pause, resume, away, consent, privacy):
        app.command()(command)
