"""`homegait alerts`"""

import json
import os
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, AsJson, DataDir


def list_(
    is_open: Annotated[bool, typer.Option("--open", help="Only those that nobody has acknowledged.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=1_000_000, help="The number of alerts.")] = 20,
    as_json: AsJson = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """List the alerts, the newest last, with who was told and who acknowledged."""
    from ..config import load_config
    from ..terminal.alerts import alert_lines, recent_alerts

    found = recent_alerts(data_dir, load_config(data_dir).home.zone, limit, only_open=is_open)
    if as_json:
        typer.echo(json.dumps(found))
    elif not found:
        typer.echo(f"There are no {'open ' * is_open}alerts", err=True)
    else:
        typer.echo("\n".join(line for alert in found for line in alert_lines(alert)))


def test(as_json: AsJson = False, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Send a test to every contact and the webhook, the way that a fall goes. Exits 1 if one is not reached."""
    from ...store.ledger import shown_name
    from ..alerts.self_test import send_test
    from ..config import load_config

    sendings, by_service = send_test(data_dir, load_config(data_dir))
    results = [{"name": name or None, "ok": each.error is None, "error": each.error} for name, each in sendings.items()]
    is_ok = all(result["ok"] for result in results)
    if as_json:
        typer.echo(json.dumps({"ok": is_ok, "by_service": by_service, "recipients": results}))
    else:
        for name, each in sendings.items():
            typer.echo(f"FAIL {shown_name(name)}: {each.error}" if each.error else f"ok   {shown_name(name)}")
    if not by_service:
        typer.echo(
            "The API service is not running, so this command sent the test. A fall would reach nobody.", err=True
        )
    if not is_ok:
        raise typer.Exit(1)


def acknowledge(
    alert_id: Annotated[int, typer.Argument(metavar="ID", min=1, max=2**62, help="As `alerts list` shows it.")],
    outcome: Annotated[
        str | None, typer.Option(metavar="fall|false_alarm|test", help="What it was. The last two leave the counts.")
    ] = None,
    note: Annotated[str | None, typer.Option(help="For the record; it is sent to nobody.")] = None,
    by: Annotated[str | None, typer.Option(help="Who is dealing with it. [default: your user name]")] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Say that an alert is being dealt with, so that no further contact is told."""
    from ..alerts.answering import answer, parse_outcome

    who = (by or os.environ.get("SUDO_USER") or os.environ.get("USER") or "the command line").strip()
    if not who or len(who) > 100 or not who.isprintable():
        raise InputError("--by must be 1 to 100 printable characters")
    typer.echo(answer(data_dir, alert_id, who, None if outcome is None else parse_outcome(outcome), note))


def register(app: typer.Typer) -> None:
    alerts = typer.Typer(help="List, test and acknowledge alerts.", no_args_is_help=True, rich_markup_mode=None)
    alerts.command("list")(list_)
    alerts.command()(test)
    alerts.command()(acknowledge)
    app.add_typer(alerts, name="alerts")
