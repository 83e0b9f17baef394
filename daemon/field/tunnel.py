"""A home's end of the WireGuard tunnel: joining it, listening in it, and checking its handshake."""

import logging
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sqlalchemy import select

from ...api.access.keys import HUB_KEY_NAME, add_digest, list_keys, revoke_key
from ...inputs.errors import InputError
from ...store.database import Store
from ...store.files import write_private
from ...store.tables import keys
from ..config import Config
from .checks import Check, duration
from .tunnel_file import ENROLLED_PORT, KEEPALIVE_S, TUNNEL_NAME, Tunnel, load_tunnel, written

log = logging.getLogger(__name__)
INTERFACE = "homegait"
HANDSHAKES = Path("/run/homegait-tunnel/handshakes")  # kept by the tunnel's service, for users who may not ask `wg`
STALE_S = 300.0  # a tunnel with a keepalive shakes hands every two minutes
NOTED_S = 60.0
WIDEST_PREFIX = 8


def for_a_home(tunnel: Tunnel, name: str, config: Config) -> Tunnel:
    """Checked, and with the keepalive without which a router forgets the way back in."""
    if tunnel.public_endpoint:
        raise InputError(f"{name} is a hub's own file; make one for this home with `homegait tunnel invite NAME`")
    if not any(peer.endpoint for peer in tunnel.peers):
        raise InputError(f"{name} has no [Peer] with an Endpoint, so this home would not know where to dial")
    if wide := [each for peer in tunnel.peers for each in peer.allowed if each.prefixlen < WIDEST_PREFIX]:
        raise InputError(
            f"{name}: with AllowedIPs = {wide[0]}, fall alerts would fail whenever the tunnel does; "
            "list only the addresses of the hub and the engineers"
        )
    if tunnel.key_digest and config.api.certificate:
        raise InputError("a hub verifies a home by the home's own certificate; remove certificate under [api]")
    peers = (
        replace(peer, keepalive_s=peer.keepalive_s or KEEPALIVE_S) if peer.endpoint else peer for peer in tunnel.peers
    )
    return replace(tunnel, peers=tuple(peers))


def _revoke_hub_key(store: Store) -> None:
    if any(key.name == HUB_KEY_NAME for key in list_keys(store)):
        revoke_key(store, HUB_KEY_NAME)


def join(store: Store, tunnel: Tunnel) -> None:
    """Keep the file, and admit the key of the hub that made it in place of any earlier hub's."""
    if (old := load_or_warn(store.data_dir)) and old.public_endpoint:
        raise InputError(f"{store.data_dir} is a hub's folder; join from the home's")
    with store.read() as connection:
        known = connection.execute(select(keys).filter_by(digest=tunnel.key_digest)).first()
    if known and known.revoked_s is not None:
        raise InputError("this invitation's key was revoked here; make a new one with `homegait tunnel invite --again`")
    if not known:
        _revoke_hub_key(store)
        if tunnel.key_digest:
            add_digest(store, HUB_KEY_NAME, tunnel.key_digest, "admin")
    write_private(store.data_dir / TUNNEL_NAME, written(tunnel).encode())


def leave(store: Store) -> None:
    if (old := load_or_warn(store.data_dir)) and old.public_endpoint:
        raise InputError(f"{store.data_dir} is a hub's folder, and its homes depend on this tunnel")
    _revoke_hub_key(store)
    (store.data_dir / TUNNEL_NAME).unlink(missing_ok=True)


def load_or_warn(data_dir: Path) -> Tunnel | None:
    """A damaged file must not keep the API, and with it the alerts, from starting."""
    try:
        return load_tunnel(data_dir)
    except InputError as error:
        log.error("going on without the tunnel: %s", error)
        return None


def tunnel_addresses(data_dir: Path, port: int) -> list[tuple[str, int]]:
    """Where a home's API is reached through the tunnel."""
    tunnel = load_or_warn(data_dir)
    if tunnel is None or tunnel.public_endpoint:
        return []
    return [(str(address.ip), ENROLLED_PORT if tunnel.key_digest else port) for address in tunnel.addresses]


def _handshakes() -> str | None:
    """As `wg show latest-handshakes` prints them. None if the tunnel is not up."""
    with suppress(OSError, subprocess.SubprocessError):
        command = ["wg", "show", INTERFACE, "latest-handshakes"]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=10).stdout
    with suppress(OSError):
        if abs(time.time() - HANDSHAKES.stat().st_mtime) < NOTED_S:
            return HANDSHAKES.read_text()
    return None


def check_tunnel(data_dir: Path) -> Iterator[Check]:
    """Nothing for a device without one."""
    try:
        tunnel = load_tunnel(data_dir)
    except InputError as error:
        yield Check("Tunnel", "fail", str(error), "install its file again: sudo homegait-install --wireguard FILE")
        return
    if tunnel is None:
        return
    if (listed := _handshakes()) is None:
        yield Check("Tunnel", "fail", "not up", "see why with: journalctl -u homegait-tunnel -n 30")
        return
    times_s = [int(word) for word in listed.split()[1::2] if word.isdecimal()]
    ages_s = [max(time.time() - time_s, 0.0) for time_s in times_s if time_s]
    if tunnel.public_endpoint:
        fresh = sum(age_s < STALE_S for age_s in ages_s)
        fix = (
            f"let UDP port {tunnel.listen_port} in, at {tunnel.public_endpoint}" if tunnel.peers and not fresh else None
        )
        yield Check("Tunnel", "warn" if fix else "ok", f"{fresh} of {len(tunnel.peers)} homes have dialled in", fix)
        return
    endpoint = next((peer.endpoint for peer in tunnel.peers if peer.endpoint), "its peer")
    own = f"this home is {tunnel.addresses[0].ip}"
    if ages_s and min(ages_s) < STALE_S:
        yield Check("Tunnel", "ok", f"handshake with {endpoint} {duration(min(ages_s))} ago; {own}")
    else:
        finding = f"no handshake with {endpoint} " + (f"for {duration(min(ages_s))}" if ages_s else "yet")
        yield Check(
            "Tunnel", "fail", finding, "check the home's internet and clock, and that the hub's UDP port is open"
        )
