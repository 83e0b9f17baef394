"""`homegait serve`"""

from contextlib import ExitStack

import typer

from ..terminal.options import DEFAULT_DATA_DIR, DataDir, Host, Port


def serve(host: Host = None, port: Port = None, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Serve the REST API over HTTPS, and raise and send alerts, until stopped."""
    from ..config import load_config
    from ..services.journal import start_logging
    from ..services.lifecycle import is_switched_off, lock_of, notify, starting, stop_requests
    from ..services.memory import settle
    from ..services.processes import use_one_thread

    start_logging()
    use_one_thread()
    config = load_config(data_dir)
    if is_switched_off(config, "api"):
        return
    with ExitStack() as running:
        with starting():
            from ...api.access.keys import list_keys
            from ...store.database import Store
            from ...store.files import locked
            from ..alerts.dispatcher import AlertService
            from ..alerts.sender import Sender
            from ..services.serving import feed_watchdog, make_server, once_the_disk_allows

            sender = running.enter_context(Sender(data_dir, config))  # first, so that no fall waits for the database
            store = running.enter_context(once_the_disk_allows(data_dir, lambda: Store(data_dir)))
            has_keys = bool(once_the_disk_allows(data_dir, lambda: list_keys(store)))
            server = once_the_disk_allows(data_dir, lambda: make_server(store, config, host, port))
            settle()
        stop = running.enter_context(stop_requests())
        running.enter_context(server)
        running.enter_context(locked(lock_of(data_dir, "serve"), shared=True))
        running.enter_context(AlertService(store, config, sender))
        typer.echo(f"Serving {server.url}")
        if server.identity.trust:
            typer.echo(f"Clients verify it with {server.identity.trust}", err=True)
        if not has_keys:
            typer.echo("There is no key yet; make one with `homegait keys add NAME`", err=True)
        notify(f"READY=1\nSTATUS=serving {server.url}")
        feed_watchdog(server, data_dir, stop)
        notify("STOPPING=1")


def register(app: typer.Typer) -> None:
    app.command()(serve)
