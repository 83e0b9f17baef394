"""Sets up the API from the configuration."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..api.certificates import Identity, own_identity
from ..api.server import ApiServer
from ..sensors.errors import InputError
from ..store.database import Store
from .config import Config
from .site import make_site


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


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """An event that SIGTERM and Ctrl-C set. For the main thread."""
    requested = threading.Event()
    before = {each: signal.signal(each, lambda *_: requested.set()) for each in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield requested
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
