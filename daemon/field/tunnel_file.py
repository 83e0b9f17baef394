"""WireGuard's configuration file, in the form of wg-quick(8): read as people save it, and written plainly.

Both ends keep theirs as DIR/tunnel.conf, from which deploy/tunnel/homegait-tunnel brings the tunnel up.
"""

import base64
import ipaddress
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from ...inputs.errors import InputError
from ...inputs.text import read_text, shown

TUNNEL_NAME = "tunnel.conf"
LIMIT_BYTES = 20_000_000  # a hub's has 100 for each home
ENROLLED_PORT = 8443  # of an invited home's API in the tunnel, whatever its own settings say
KEEPALIVE_S = 25  # shorter than routers remember a UDP flow, as wg(8) advises
_KNOWN = {
    "interface": ("privatekey", "address", "listenport", "mtu", "homegaitkey", "homegaitendpoint"),
    "peer": ("publickey", "presharedkey", "allowedips", "endpoint", "persistentkeepalive"),
}
_IGNORED = ("dns", "saveconfig", "table", "fwmark")  # they would change how the home reaches everything else
_HOOKS = ("preup", "postup", "predown", "postdown")
_HOST = r"[A-Za-z0-9]([A-Za-z0-9.-]{0,252})|\[[0-9A-Fa-f:]+\]"

Address = ipaddress.IPv4Interface | ipaddress.IPv6Interface
Network = ipaddress.IPv4Network | ipaddress.IPv6Network
Section = dict[str, tuple[str, str]]  # by lower-case name: the value, and where it stands
T = TypeVar("T")


@dataclass(frozen=True)
class Peer:
    public_key: str
    allowed: tuple[Network, ...]
    endpoint: str | None = None
    keepalive_s: int | None = None
    preshared_key: str | None = None


@dataclass(frozen=True)
class Tunnel:
    private_key: str
    addresses: tuple[Address, ...]
    peers: tuple[Peer, ...] = ()
    listen_port: int | None = None
    mtu: int | None = None
    key_digest: str | None = None  # in an invitation: of the key with which the hub will ask
    public_endpoint: str | None = None  # at a hub: where its homes dial


def new_private_key() -> str:
    return base64.b64encode(X25519PrivateKey.generate().private_bytes_raw()).decode()


def public_key_of(private_key: str) -> str:
    key = X25519PrivateKey.from_private_bytes(base64.b64decode(private_key))
    return base64.b64encode(key.public_key().public_bytes_raw()).decode()


def checked_endpoint(text: str, where: str) -> str:
    found = re.fullmatch(rf"(?:{_HOST}):(?P<port>[0-9]{{1,5}})", text)
    if not found or not 0 < int(found["port"]) < 2**16:
        raise InputError(f"{where}: write it as HOST:PORT, as in hub.example.org:51820, not {shown(text)}")
    return text


def _sections(text: str, name: str) -> list[tuple[str, Section]]:
    sections: list[tuple[str, Section]] = []
    for number, line in enumerate(text.splitlines(), 1):
        # Ours are comments, so that wg-quick can read the file too.
        line = re.sub(r"^\s*#\s*(?=Homegait\w+\s*=)", "", line).partition("#")[0].strip()
        where = f"{name}, line {number}"
        key, is_setting, value = (part.strip() for part in line.partition("="))
        if line.lower() in ("[interface]", "[peer]"):
            sections.append((line[1:-1].lower(), {}))
        elif not line or key.lower() in _IGNORED:
            continue
        elif key.lower() in _HOOKS:
            raise InputError(f"{where}: homegait runs no commands from this file; remove the {key} line")
        elif not (is_setting and sections and key.lower() in _KNOWN[sections[-1][0]]):  # not shown: it may be a key
            raise InputError(f"{where}: this is no setting of a WireGuard file, or not of this section")
        elif (earlier := sections[-1][1].get(key.lower())) and key.lower() not in ("address", "allowedips"):
            raise InputError(f"{where}: {key} is given twice")
        else:
            sections[-1][1][key.lower()] = f"{earlier[0]},{value}" if earlier else value, f"{where}, {key}"
    return sections


def _key(text: str, where: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=", text):
        raise InputError(f"{where}: a key is 44 characters of base64, as `wg genkey` prints it")
    return text


def _digest(text: str, where: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{64}", text):
        raise InputError(f"{where}: this line is damaged; make the invitation again")
    return text


def _number(text: str, where: str) -> int:
    if text.lower() != "off" and not (re.fullmatch(r"[0-9]{1,5}", text) and int(text) < 2**16):
        raise InputError(f"{where}: give a whole number up to 65535, not {shown(text)}")
    return 0 if text.lower() == "off" else int(text)


def _addresses(text: str, where: str) -> tuple[Address, ...]:
    try:
        if "%" in text:
            raise ValueError
        return tuple(ipaddress.ip_interface(part.strip()) for part in text.strip(", ").split(","))
    except ValueError:
        raise InputError(f"{where}: give addresses like 10.213.0.7/32, not {shown(text)}") from None


def _optional(section: Section, key: str, parse: Callable[[str, str], T]) -> T | None:
    return parse(*section[key]) if key in section else None


def _required(section: Section, key: str, parse: Callable[[str, str], T], name: str) -> T:
    if key.lower() not in section:
        raise InputError(f"{name} has no {key}; is it a whole WireGuard file?")
    return parse(*section[key.lower()])


def _peer(section: Section, name: str) -> Peer:
    return Peer(
        _required(section, "PublicKey", _key, name),
        tuple(address.network for address in _required(section, "AllowedIPs", _addresses, name)),
        _optional(section, "endpoint", checked_endpoint),
        _optional(section, "persistentkeepalive", _number),
        _optional(section, "presharedkey", _key),
    )


def parse_tunnel(text: str, name: str) -> Tunnel:
    sections = _sections(text, name)
    if len(interfaces := [section for kind, section in sections if kind == "interface"]) != 1:
        raise InputError(f"{name} must have one [Interface] section; is it a WireGuard file?")
    own = interfaces[0]
    return Tunnel(
        _required(own, "PrivateKey", _key, name),
        _required(own, "Address", _addresses, name),
        tuple(_peer(section, name) for kind, section in sections if kind == "peer"),
        _optional(own, "listenport", _number),
        _optional(own, "mtu", _number),
        _optional(own, "homegaitkey", _digest),
        _optional(own, "homegaitendpoint", checked_endpoint),
    )


def load_tunnel(data_dir: Path) -> Tunnel | None:
    path = data_dir / TUNNEL_NAME
    return parse_tunnel(read_text(path, LIMIT_BYTES), str(path)) if path.exists() else None


def _block(title: str, settings: dict[str, object]) -> str:
    return "".join([f"[{title}]\n", *(f"{name} = {value}\n" for name, value in settings.items() if value)])


def written(tunnel: Tunnel) -> str:
    own: dict[str, object] = {
        "PrivateKey": tunnel.private_key,
        "Address": ", ".join(map(str, tunnel.addresses)),
        "ListenPort": tunnel.listen_port,
        "MTU": tunnel.mtu,
        "# HomegaitKey": tunnel.key_digest,
        "# HomegaitEndpoint": tunnel.public_endpoint,
    }
    peers = (
        {
            "PublicKey": peer.public_key,
            "PresharedKey": peer.preshared_key,
            "AllowedIPs": ", ".join(map(str, peer.allowed)),
            "Endpoint": peer.endpoint,
            "PersistentKeepalive": peer.keepalive_s,
        }
        for peer in tunnel.peers
    )
    return "\n".join([_block("Interface", own), *(_block("Peer", dict(peer)) for peer in peers)])
