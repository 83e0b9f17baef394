"""`homegait keys`"""

import json
import time
from typing import Annotated

import typer

from ...inputs.errors import InputError
from ..terminal.options import DEFAULT_DATA_DIR, DataDir

KeyName = Annotated[str, typer.Argument(metavar="NAME", help="Whose key it is.")]


def add(
    name: KeyName,
    admin: Annotated[bool, typer.Option("--admin", help="Allow changes too, not only reading.")] = False,
    expires: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The last day on which it works.")] = None,
    homes: Annotated[
        list[str] | None, typer.Option("--home", metavar="HOME", help="At a hub: only this home. Can be repeated.")
    ] = None,
    resident: Annotated[
        bool, typer.Option("--resident", help="Only for pausing, marking time away and seeing one's own week.")
    ] = False,
    second: Annotated[bool, typer.Option("--resident2", help="The same, for the second of two residents.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Make a key and print it. It cannot be shown again."""
    from ...analysis.mobility.periods import day_bounds
    from ...api.access.keys import Role, add_key
    from ...inputs.dates import parse_date
    from ...store.database import Store
    from ..config import load_config

    expires_s = (
        None if expires is None else day_bounds(parse_date(expires, "--expires"), load_config(data_dir).home.zone)[1]
    )
    if expires_s is not None and expires_s <= time.time():
        raise InputError(f"--expires {expires} has already passed")
    if admin + resident + second > 1:
        raise InputError("give only one of --admin, --resident and --resident2")
    role: Role = "admin" if admin else "resident" if resident else "resident2" if second else "read"
    with Store(data_dir) as store:
        typer.echo(add_key(store, name, role, expires_s, homes or None))


def list_(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False, data_dir: DataDir = DEFAULT_DATA_DIR
) -> None:
    """List the keys, without their secrets."""
    from ...analysis.mobility.periods import day_of
    from ...api.access.keys import list_keys
    from ...store.database import Store
    from ..config import load_config

    zone = load_config(data_dir).home.zone
    with Store(data_dir) as store:
        rows = [
            {
                "role": key.role,
                "state": key.state(time.time()),
                "created": str(day_of(key.created_s, zone)),
                "expires": None if key.expires_s is None else str(day_of(key.expires_s - 1, zone)),
                "name": key.name,
                "homes": key.homes,
            }
            for key in list_keys(store)
        ]
    if as_json:
        typer.echo(json.dumps(rows))
    elif not rows:
        typer.echo("There are no keys; make one with `homegait keys add NAME`", err=True)
    else:
        for row in rows:
            only = row.pop("homes")
            row["name"] = f"{row['name']} (only {', '.join(only)})" if only else row["name"]
        for cells in [[heading.upper() for heading in rows[0]], *(row.values() for row in rows)]:
            typer.echo("".join(f"{cell or 'never':12}" for cell in cells).rstrip())


def revoke(name: KeyName, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """End a key at once, also on a running server."""
    from ...api.access.keys import revoke_key
    from ...store.database import open_existing

    with open_existing(data_dir) as store:
        revoke_key(store, name)
    typer.echo(f"Revoked {name}")


def log(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Only this key.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=1_000_000, help="The number of entries.")] = 50,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Show who read or changed what, and wrong keys, the newest last."""
    from ...api.access.keys import list_keys
    from ...store.access_log import list_accesses
    from ...store.database import open_existing
    from ..config import load_config

    zone = load_config(data_dir).home.zone
    with open_existing(data_dir) as store:
        if name is not None and all(key.name != name for key in list_keys(store)):
            raise InputError(f"there is no key named {name!r}; `homegait keys list` shows them")
        with store.read() as connection:
            entries = list_accesses(connection, zone, limit, key_name=name)[::-1]
    if as_json:
        typer.echo(json.dumps(entries))
        return
    if not entries:
        typer.echo("The log is empty", err=True)
    for entry in entries:
        who = entry["name"] or "(wrong key)"
        typer.echo("{time}  {who:16} {address:15}  {status} {method} {path}".format(**entry, who=who))


def register(app: typer.Typer) -> None:
    keys = typer.Typer(
        help="Make, list and revoke API keys, and see their use.", no_args_is_help=True, rich_markup_mode=None
    )
    keys.command()(add)
    keys.command("list")(list_)
    keys.command()(revoke)
    keys.command()(log)
    app.add_typer(keys, name="keys")
