"""Sets up the API from the configuration, and watches that it answers."""

import logging
import ssl
import threading
from contextlib import closing
from http.client import HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

from ...api.http.certificates import Identity, own_identity
from ...api.server import ApiServer
from ...inputs.errors import InputError
from ...store.database import Store, is_being_repaired
from ..config import Config
from .lifecycle import is_supervised, notify
from .lifecycle import stop_requests as stop_requests
from .served_home import make_site

log = logging.getLogger(__name__)
PROBE_S = 10.0


def identity_of(data_dir: Path, config: Config, host: str | None = None) -> Identity:
    """The supplied certificate, or our own, made or renewed as needed."""
    if config.api.certificate and config.api.private_key:
        return Identity(Path(config.api.certificate), Path(config.api.private_key))
    try:
        return own_identity(data_dir, [host or config.api.host, *config.api.names])
    except OSError as error:
        raise InputError(f"cannot keep the certificate in {data_dir / 'tls'}: {error.strerror}") from None


def make_server(store: Store, config: Config, host: str | None = None, port: int | None = None) -> ApiServer:
    """A server that is not yet started. `host` and `port` overrule the configuration."""
    site = make_site(store, config)
    port = config.api.port if port is None else port
    return ApiServer(site, host or config.api.host, port, lambda: identity_of(store.data_dir, config, host))


def answers(server: ApiServer) -> bool:
    """Whether a real request gets any answer. A living process can have lost all its workers."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE  # it asks itself, and tells nothing
    try:
        with closing(HTTPSConnection(urlsplit(server.url).netloc, timeout=PROBE_S, context=context)) as connection:
            connection.request("GET", "/healthz")
            connection.getresponse().read()
    except (OSError, HTTPException):
        return False
    return True


def feed_watchdog(server: ApiServer, data_dir: Path, stop: threading.Event) -> None:
    """Until `stop`. Requests wait while the database is repaired, and a restart would only begin that again."""

    def feed() -> None:
        while not stop.is_set():
            if answers(server) or is_being_repaired(data_dir):
                notify("WATCHDOG=1")
            elif not stop.is_set():
                log.error("the API does not answer a request of its own")
            stop.wait(PROBE_S)

    if is_supervised():
        threading.Thread(target=feed, daemon=True).start()
    stop.wait()
