"""`homegait hub`"""

import gc
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from ..terminal.options import DEFAULT_DATA_DIR, DataDir, Host, Port

COLLECT_EVERY = 20_000  # new objects
SWITCH_S = 0.001  # a page gives way at each read and write, and would wait the usual 5 ms for every busy thread


def hub(
    homes: Annotated[Path, typer.Argument(help="A table with the columns home, url, key and certificate.")],
    host: Host = None,
    port: Port = None,
    to: Annotated[
        str | None, typer.Option(metavar="URL", help="A database's SQLAlchemy URL. [default: SQLite, in DIR/hub.db]")
    ] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Watch many homes, and serve their caseload and reports under one sign-in, until stopped."""
    from ..config import load_config
    from ..services.journal import start_logging
    from ..services.lifecycle import notify, only_one, starting, stop_requests
    from ..trial.homes import read_homes

    start_logging()
    config = load_config(data_dir)
    read_homes(homes, may_be_empty=True)  # so that a wrong list makes no folder
    with ExitStack() as running:
        with starting():
            from ...api.access.keys import list_keys
            from ...store.database import Store
            from ..services.serving import feed_watchdog
            from ..trial.hub.service import serving_hub
            from ..trial.hub.silence import KIND

            running.enter_context(only_one(data_dir, "hub"))
            store = running.enter_context(Store(data_dir, expect_new=True))
        gc.freeze()  # or each year of days that comes in has all the libraries' objects gone through
        gc.set_threshold(COLLECT_EVERY)
        sys.setswitchinterval(SWITCH_S)
        stop = running.enter_context(stop_requests())
        watching, server = running.enter_context(serving_hub(store, config, homes, host, port, to))
        typer.echo(f"Serving {server.url}")
        trust = f"; clients verify it with {server.identity.trust}" if server.identity.trust else ""
        typer.echo(f"Watching {len(watching.roster.homes)} home(s){trust}", err=True)
        if not list_keys(store):
            typer.echo("There is no key yet; make one with `homegait keys add NAME --admin`", err=True)
        if not config.alerts.reaches_anyone(KIND):
            typer.echo("A silent home would be reported to nobody; add [[alerts.contacts]] to config.toml", err=True)
        notify(f"READY=1\nSTATUS=serving {server.url}")
        feed_watchdog(server, data_dir, stop, watching.is_working)
        notify("STOPPING=1")


def register(app: typer.Typer) -> None:
    app.command()(hub)
