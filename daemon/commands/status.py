"""`homegait status`"""

import json

import typer

from ..terminal.options import DEFAULT_DATA_DIR, AsJson, DataDir


def status(as_json: AsJson = False, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Show on one screen how monitoring is going. Exits 1 when something is wrong."""
    from rich.console import Console
    from rich.text import Text

    from ..config import load_config
    from ..field.checks import checks_json, has_failed, print_checks, print_verdict
    from ..field.status import examine

    facts, checks = examine(data_dir, load_config(data_dir))
    if as_json:
        typer.echo(json.dumps(checks_json(checks) | facts))
    else:
        console = Console(highlight=False)
        simulated = "  (holds simulated data)" if facts.get("simulated") else ""
        console.print(Text.assemble((facts["home"], "bold"), f"  {data_dir}", (simulated, "yellow"), "\n"))
        print_checks(console, checks)
        print_verdict(console, checks)
    if has_failed(checks):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(status)
