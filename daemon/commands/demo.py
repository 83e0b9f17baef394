"""`homegait demo`"""

import os
import shlex
import shutil
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError

KEY_NAME = "demo"


def _own_folder(name: str = "homegait-demo") -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share", name)


def _is_off_the_path() -> bool:
    """As after `make demo`."""
    return shutil.which("homegait") is None and Path(".venv/bin/homegait").exists()


def demo(
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="[default: 8443, or a free one]")] = None,
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Stop after the report.")] = False,
    homes: Annotated[int | None, typer.Option(min=1, max=60, help="Show the hub, over so many homes.")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder, or an earlier demo's. [default: one of its own]")
    ] = None,
) -> None:
    """Run the whole chain on twelve weeks in a simulated flat, print a report, and serve it."""
    if homes:
        from ..demo.hub import run_hub_demo

        run_hub_demo((data_dir or _own_folder("homegait-demo-hub")).absolute(), homes, port, serves=not no_serve)
        return
    from ...api.access.keys import add_key, list_keys, revoke_key
    from ...store.database import Store
    from ..demo.build import SAMPLE_NAME, build, only_demo_in
    from ..demo.story import Story
    from ..demo.summary import print_demo
    from ..services.lifecycle import stop_requests
    from ..services.serving import make_server

    data_dir = (data_dir or _own_folder()).absolute()
    typer.echo(f"Building the demo in {data_dir}. It takes about half a minute.", err=True)
    with ExitStack() as stack:
        config = stack.enter_context(only_demo_in(data_dir))
        store = stack.enter_context(Store(data_dir))
        server = None
        if not no_serve:  # first, so that a port in use is known at once
            try:
                server = stack.enter_context(make_server(store, config, "127.0.0.1", port))
            except InputError:
                if port is not None:
                    raise
                server = stack.enter_context(make_server(store, config, "127.0.0.1", 0))
        day = build(store, config, Story(), time.time())
        print_demo(store, config, Story())
        folder, sample = (shlex.quote(str(each)) for each in (data_dir, data_dir / SAMPLE_NAME))
        typer.echo("\nMore to try, after `. .venv/bin/activate`:" if _is_off_the_path() else "\nMore to try:")
        typer.echo(f"  homegait analyze {sample}\n  homegait status --data-dir {folder}")
        if server is None:
            typer.echo(f"  homegait keys add NAME --data-dir {folder} && homegait serve --data-dir {folder}")
            return
        if any(key.name == KEY_NAME for key in list_keys(store)):
            revoke_key(store, KEY_NAME)
        key = add_key(store, KEY_NAME, "admin")
        trust = shlex.quote(str(server.identity.trust))
        stop = stack.enter_context(stop_requests())
        typer.echo(f'  curl --cacert {trust} -H "Authorization: Bearer {key}" {server.url}/api/v1/days/{day}')
        typer.echo("\nOpen this address, accept its certificate, and sign in with the key. Ctrl-C stops the demo.")
        typer.secho(f"Serving {server.url}\nKey: {key}", bold=True)
        stop.wait()


def register(app: typer.Typer) -> None:
    app.command()(demo)
