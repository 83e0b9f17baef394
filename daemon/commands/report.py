"""`homegait report`"""

from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir


def report(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="- is stdout. [default: report-DATE.html]")
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="[default: the last finished day]")] = None,
    weeks: Annotated[int, typer.Option(help="How far back the charts reach.")] = 12,
    person: Annotated[str, typer.Option(help="resident, or resident2 for the second of two.")] = "resident",
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Write the clinician's report as one HTML file, and print its name."""
    from ...analysis.mobility.counting import RESIDENTS
    from ...api.report.facts import MAX_WEEKS, gather_facts
    from ...api.report.page import render_report
    from ...inputs.dates import parse_date
    from ...store.database import open_existing
    from ...store.residents import check_resident
    from ..config import load_config
    from ..services.served_home import make_site
    from ..terminal.html_file import write_html

    if person not in RESIDENTS:
        raise InputError(f"--person takes {' or '.join(RESIDENTS)}, not {person!r}")
    if not 1 <= weeks <= MAX_WEEKS:
        raise InputError(f"--weeks takes 1 to {MAX_WEEKS}, not {weeks}")
    config, last = load_config(data_dir), None if to is None else parse_date(to, "--to")
    with open_existing(data_dir) as store:
        with store.read() as connection:
            check_resident(connection, person, len(config.home.residents))
        facts = gather_facts(make_site(store, config), person, last, weeks)
    default = Path(f"report-{facts.last}{'' if person == RESIDENTS[0] else f'-{person}'}.html")
    write_html(output or default, render_report(facts))


def register(app: typer.Typer) -> None:
    app.command()(report)
