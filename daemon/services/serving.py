"""Sets up the API from the configuration, and watches that it answers."""

import logging
import os
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from http.client import HTTPException, HTTPSConnection
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from ...api.http.certificates import Identity, own_identity
from ...api.server import ApiServer
from ...inputs.errors import InputError
from ...store.database import Store, is_being_repaired
from ...store.errors import DiskFullError
from ...store.files import RESERVE_BYTES
from ..alerts.reach import why_nobody
from ..config import Config
from ..field.checks import temperature_c
from ..field.tunnel import tunnel_addresses
from .lifecycle import is_supervised, notify
from .lifecycle import stop_requests as stop_requests
from .served_home import make_site

log = logging.getLogger(__name__)
PROBE_S, ANSWER_S = 20.0, 8.0  # the watchdog's minute allows one probe to fail
DISK_RETRY_S = 5.0
T = TypeVar("T")


def _takes_nothing(data_dir: Path) -> bool:
    with suppress(OSError):
        disk = os.statvfs(data_dir)
        return bool(disk.f_flag & os.ST_RDONLY) or disk.f_bavail * disk.f_frsize < RESERVE_BYTES / 8
    return False


def once_the_disk_allows(data_dir: Path, step: Callable[[], T]) -> T:
    """A full or read-only disk is waited out, since ending the process would end the sending of falls."""
    while True:
        try:
            return step()
        except InputError as error:
            if not (isinstance(error, DiskFullError) or _takes_nothing(data_dir)):
                raise
            log.error("the API waits for the disk, which is full or read-only; falls are sent meanwhile: %s", error)
        time.sleep(DISK_RETRY_S)


def _addresses_of(host: str) -> list[str]:
    """Those at which a server that listens on `host` can be reached just now."""
    families = {"0.0.0.0": (socket.AF_INET,), "::": (socket.AF_INET, socket.AF_INET6)}.get(host)
    if families is None:
        return [host]
    import psutil

    found = (each for interface in psutil.net_if_addrs().values() for each in interface if each.family in families)
    return [each.address.partition("%")[0] for each in found]


def identity_of(data_dir: Path, config: Config, host: str | None = None) -> Identity:
    """The supplied certificate, or our own, made or renewed as needed."""
    if config.api.certificate and config.api.private_key:
        return Identity(Path(config.api.certificate), Path(config.api.private_key))
    try:
        in_tunnel = [address for address, _ in tunnel_addresses(data_dir, config.api.port)]
        return own_identity(data_dir, [*_addresses_of(host or config.api.host), *config.api.names, *in_tunnel])
    except OSError as error:
        raise InputError(f"cannot keep the certificate in {data_dir / 'tls'}: {error.strerror}") from None


def make_server(store: Store, config: Config, host: str | None = None, port: int | None = None) -> ApiServer:
    """A server that is not yet started. `host` and `port` overrule the configuration."""
    site = make_site(store, config)
    site.why_nobody = lambda: why_nobody(site.spool, config)
    site.read_temperature_c = temperature_c
    listen, port = host or config.api.host, config.api.port if port is None else port
    tunnel = [
        (address, its_port)
        for address, its_port in tunnel_addresses(store.data_dir, port)
        if its_port != port or listen not in (address, "::", "::" if ":" in address else "0.0.0.0")
    ]
    return ApiServer(site, listen, port, lambda: identity_of(store.data_dir, config, host), tunnel=tunnel)


def answers(server: ApiServer) -> bool:
    """Whether a real request gets any answer. A living process can have lost all its workers."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE  # it asks itself, and tells nothing
    try:
        with closing(HTTPSConnection(urlsplit(server.url).netloc, timeout=ANSWER_S, context=context)) as connection:
            connection.request("GET", "/healthz")
            connection.getresponse().read()
    except (OSError, HTTPException):
        return False
    return True


def feed_watchdog(
    server: ApiServer, data_dir: Path, stop: threading.Event, is_working: Callable[[], bool] = lambda: True
) -> None:
    """Until `stop`. Requests wait while the database is repaired, and a restart would only begin that again."""

    def feed() -> None:
        while not stop.is_set():
            if (answers(server) and is_working()) or is_being_repaired(data_dir):
                notify("WATCHDOG=1")
            elif not stop.is_set():
                log.error("the API does not answer a request of its own, or its work has stalled")
            stop.wait(PROBE_S)

    if is_supervised():
        threading.Thread(target=feed, daemon=True).start()
    while not stop.wait(1.0):  # a signal that another thread got is handled only once this one wakes
        pass
