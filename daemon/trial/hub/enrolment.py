"""The hub's side of enrolment: it invites a home, and fetches its certificate once the home has dialled in.

An invitation is a WireGuard file that also names the hash of a new key. The home admits that key, and later proves
with the hash that the certificate which it sends is its own. So the home never has to call the hub.
"""

import hmac
import ipaddress
import re
import ssl
from dataclasses import replace
from pathlib import Path

import httpx

from ....api.access.keys import digest_of, new_secret
from ....api.http.spreadsheet import as_text
from ....api.routes.overview import hint_of, proof_of
from ....inputs.errors import InputError
from ....inputs.text import shown
from ....store.files import locked, private_folder, private_subfolder, write_private
from ...field.tunnel_file import (
    ENROLLED_PORT,
    KEEPALIVE_S,
    TUNNEL_NAME,
    Peer,
    Tunnel,
    checked_endpoint,
    load_tunnel,
    new_private_key,
    public_key_of,
    written,
)
from ..day_table import csv_line
from ..homes import MAX_NAME_LENGTH, Home, read_homes
from ..remote import HomeError, connected, get_json
from .roster import INVITED_NAME, id_of

DEFAULT_NETWORK = "10.213.0.0/16"
DEFAULT_PORT = 51820
MTU = 1280  # fits through mobile routers too, where a larger one fails only on large answers
CERTIFICATES = "certificates"
MAX_CERTIFICATE_BYTES = 20_000


def open_tunnel(data_dir: Path, endpoint: str, network: str | None = None) -> Tunnel:
    """Make the hub's end of the tunnel, or give it a new public address. Its key and its homes stay."""
    has_port = re.search(r"(^[^:]*|\]):[0-9]+$", endpoint)
    endpoint = checked_endpoint(endpoint if has_port else f"{endpoint}:{DEFAULT_PORT}", "the hub's address")
    try:
        addresses = ipaddress.IPv4Network(network or DEFAULT_NETWORK)
    except ValueError:
        addresses = None
    if addresses is None or not addresses.is_private or not 8 <= addresses.prefixlen <= 29:
        raise InputError(f"the network must be a private range such as {DEFAULT_NETWORK}, not {shown(network)}")
    with locked(private_folder(data_dir) / "invite.lock"):
        old = load_tunnel(data_dir)
        if old and not old.public_endpoint:
            raise InputError(f"{data_dir} is a home's folder, with a tunnel of its own; give the hub another")
        if old and network and old.addresses[0].network != addresses:
            raise InputError(f"the hub's network is {old.addresses[0].network}, and cannot change under its homes")
        own = ipaddress.IPv4Interface((addresses[1], addresses.prefixlen))
        port = int(endpoint.rpartition(":")[2])
        tunnel = replace(old or Tunnel(new_private_key(), (own,)), listen_port=port, public_endpoint=endpoint)
        write_private(data_dir / TUNNEL_NAME, written(tunnel).encode())
    return tunnel


def _hub_end(data_dir: Path) -> Tunnel:
    tunnel = load_tunnel(data_dir)
    if tunnel is None or not tunnel.public_endpoint:
        raise InputError(f"the hub in {data_dir} has no tunnel yet; make one with `homegait tunnel open HOST`")
    return tunnel


def _invited(data_dir: Path) -> list[Home]:
    path = data_dir / INVITED_NAME
    return read_homes(path, may_be_empty=True) if path.exists() else []


def _address_of(home: Home) -> str:
    return httpx.URL(home.url).host


def _without(tunnel: Tunnel, home: Home | None) -> tuple[Peer, ...]:
    return tuple(peer for peer in tunnel.peers if not home or str(peer.allowed[0].network_address) != _address_of(home))


def _certificate_name(home: Home) -> str:
    """New with each invitation, so that an old board which still answers cannot leave its own in that place."""
    return f"{CERTIFICATES}/{id_of(home.name)}-{hint_of(digest_of(home.key))[:8]}.pem"


def _save(data_dir: Path, tunnel: Tunnel, homes: list[Home]) -> None:
    write_private(data_dir / TUNNEL_NAME, written(tunnel).encode())
    rows = (csv_line([home.name, home.url, home.key, _certificate_name(home)]) for home in homes)
    write_private(data_dir / INVITED_NAME, "".join(["home,url,key,certificate\r\n", *rows]).encode("utf-8-sig"))


def _forget_certificate(data_dir: Path, home: Home) -> None:
    (data_dir / _certificate_name(home)).unlink(missing_ok=True)


def invite(data_dir: Path, name: str, *, again: bool = False) -> Tunnel:
    """The home's end of the tunnel. With `again`, a known home keeps its address, and its old board is shut out."""
    name = " ".join(name.split())
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable() or as_text(name) != name:
        raise InputError(
            f"a home's name is 1 to {MAX_NAME_LENGTH} printable characters, and starts with none of = + - @"
        )
    _hub_end(data_dir)
    with locked(data_dir / "invite.lock"):
        hub, homes = _hub_end(data_dir), _invited(data_dir)
        old = next((home for home in homes if home.name.casefold() == name.casefold()), None)
        if old and not again:
            raise InputError(f"{old.name} is already invited; for a new board or a lost file, add --again")
        own = hub.addresses[0]
        taken = {own.ip, *(peer.allowed[0].network_address for peer in hub.peers)}
        free = (each for each in own.network.hosts() if each not in taken)
        address = ipaddress.ip_address(_address_of(old)) if old else next(free, None)
        if address is None:
            raise InputError(f"every address of {own.network} is taken; remove a home, or start a second hub")
        home = Home(old.name if old else name, f"https://{address}:{ENROLLED_PORT}", new_secret(), None)
        private_key = new_private_key()
        peers = (*_without(hub, old), Peer(public_key_of(private_key), (ipaddress.ip_network(address),)))
        private_subfolder(data_dir / CERTIFICATES)
        if old:
            _forget_certificate(data_dir, old)
        _save(data_dir, replace(hub, peers=peers), [*(each for each in homes if each is not old), home])
    # The home accepts only the hub's own address, so no other home reaches it whatever the hub forwards.
    to_hub = Peer(public_key_of(hub.private_key), (ipaddress.ip_network(own.ip),), hub.public_endpoint, KEEPALIVE_S)
    return Tunnel(private_key, (ipaddress.ip_interface(address),), (to_hub,), mtu=MTU, key_digest=digest_of(home.key))


def remove(data_dir: Path, name: str) -> str:
    """Shut an invited home out, and stop asking it. Its rows stay in the database. Returns its name."""
    _hub_end(data_dir)
    with locked(data_dir / "invite.lock"):
        hub, homes = _hub_end(data_dir), _invited(data_dir)
        old = next((home for home in homes if home.name.casefold() == " ".join(name.split()).casefold()), None)
        if old is None:
            raise InputError(f"no home named {shown(name)} was invited; {data_dir / INVITED_NAME} lists them")
        _save(data_dir, replace(hub, peers=_without(hub, old)), [each for each in homes if each is not old])
        _forget_certificate(data_dir, old)
    return old.name


def fetch_certificate(home: Home, path: Path, timeout: httpx.Timeout) -> None:
    """Raises HomeError unless it came with its proof. Nothing secret is sent, since the home is not yet verified."""
    digest = digest_of(home.key)
    with connected(home, timeout, verified=False) as client:
        answer = get_json(client, "/api/v1/certificate", {"hint": hint_of(digest)}, MAX_CERTIFICATE_BYTES)
        text = answer["certificate"]
        if not (text and hmac.compare_digest(proof_of(text, digest), answer["proof"] or "")):
            raise HomeError("it answers, but without proof that it holds the latest invitation")
    try:
        ssl.create_default_context(cadata=text)
        write_private(path, text.encode())
    except (OSError, ValueError, TypeError) as error:
        raise HomeError(f"its certificate cannot be kept: {error}") from None
