"""`homegait serve`"""

from typing import Annotated

import typer

from ..options import DEFAULT_DATA_DIR, DataDir


def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on. [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="0 takes a free one. [default: 8443]")] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Serve the REST API over HTTPS until stopped."""
    from ...api.keys import list_keys
    from ...store.database import Store
    from ..config import load_config
    from ..serving import make_server, stop_requests

    config = load_config(data_dir)
    with stop_requests() as stop, Store(data_dir) as store, make_server(store, config, host, port) as server:
        typer.echo(f"Serving {server.url}")
        if server.identity.trust:
            typer.echo(f"Clients verify it with {server.identity.trust}", err=True)
        if not list_keys(store):
            typer.echo("There is no key yet; make one with `homegait keys add NAME`", err=True)
        stop.wait()


def register(app: typer.Typer) -> None:
    app.command()(serve)
