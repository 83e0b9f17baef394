"""`homegait tunnel`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir

HomeName = Annotated[str, typer.Argument(metavar="NAME", help="The home's name at the hub; it can be a pseudonym.")]
MAX_FILE_BYTES = 100_000


def open_(
    endpoint: Annotated[str, typer.Argument(metavar="HOST[:PORT]", help="Where homes dial. [default port: 51820]")],
    network: Annotated[
        str | None, typer.Option(metavar="RANGE", help="The addresses in the tunnel. [default: 10.213.0.0/16]")
    ] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """At the hub, once: make its end of the tunnel. The installer's --hub does this."""
    from ..trial.hub.enrolment import open_tunnel

    tunnel = open_tunnel(data_dir, endpoint, network)
    typer.echo(f"Homes dial {tunnel.public_endpoint} over UDP, and find the hub at {tunnel.addresses[0].ip}")


def invite(
    name: HomeName,
    again: Annotated[bool, typer.Option("--again", help="Replace its earlier invitation, as for a new board.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """At the hub: add a home, and print the WireGuard file that enrols it."""
    from ..field.tunnel_file import written
    from ..trial.hub import enrolment

    tunnel = enrolment.invite(data_dir, name, again=again)
    typer.echo(written(tunnel), nl=False)
    typer.echo(
        f"The home will be {tunnel.addresses[0].ip}. There, run: sudo homegait-install --wireguard FILE\n"
        "The file is that home's secret: delete it afterwards.",
        err=True,
    )


def remove(name: HomeName, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """At the hub: shut an invited home out. Its pulled rows stay."""
    from ..trial.hub import enrolment

    typer.echo(f"Removed {enrolment.remove(data_dir, name)}")


def join(
    file: Annotated[Path, typer.Argument(help="A hub's invitation or any WireGuard file; - for standard input.")],
    check: Annotated[bool, typer.Option("--check", help="Only say whether the file would do.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """At a home: take a WireGuard file. The installer's --wireguard does this, and brings the tunnel up."""
    from ...inputs.text import decode_text, read_text
    from ...store.database import Store
    from ..config import load_config
    from ..field import tunnel as own_end
    from ..field.tunnel_file import parse_tunnel
    from ..services.lifecycle import is_running
    from ..services.serving import identity_of

    config, name = load_config(data_dir), "the WireGuard file" if str(file) == "-" else str(file)
    if str(file) != "-":
        text = read_text(file, MAX_FILE_BYTES)
    elif len(content := sys.stdin.buffer.read(MAX_FILE_BYTES + 1)) <= MAX_FILE_BYTES:
        text = decode_text(content, name)
    else:
        raise InputError(f"{name} is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    tunnel = own_end.for_a_home(parse_tunnel(text, name), name, config)
    if check:
        return
    with Store(data_dir) as store:
        own_end.join(store, tunnel)
    identity_of(data_dir, config)
    typer.echo(f"This home is {tunnel.addresses[0].ip} in the tunnel")
    if is_running(data_dir, "serve"):
        typer.echo("The API listens there once it is restarted", err=True)


def leave(data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """At a home: delete its WireGuard file, and revoke the hub's key."""
    from ...store.database import open_existing
    from ..field import tunnel as own_end

    with open_existing(data_dir) as store:
        own_end.leave(store)
    typer.echo("This home has left the tunnel")


def register(app: typer.Typer) -> None:
    tunnel = typer.Typer(help="Enrol homes at a hub, over WireGuard.", no_args_is_help=True, rich_markup_mode=None)
    tunnel.command("open")(open_)
    for command in (invite, remove, join, leave):
        tunnel.command()(command)
    app.add_typer(tunnel, name="tunnel")
