"""The API as something to start and stop."""

import logging
import threading
from collections.abc import Callable, Sequence
from typing import Self

from ..inputs.errors import InputError
from .access.log import Audit
from .http.app import build_application
from .http.certificates import Identity
from .http.routing import Route
from .http.transport import HttpsServer, TunnelServer
from .routes.index import ROUTES
from .site import Site

log = logging.getLogger(__name__)
RENEWAL_CHECK_S = 30.0  # an address can come from the network long after the start


class ApiServer:
    """Serves in threads of its own from `start` to `stop`, or within a `with` block. Port 0 takes a free one."""

    def __init__(
        self,
        site: Site,
        host: str,
        port: int,
        find_identity: Callable[[], Identity],
        *,
        routes: Sequence[Route] = ROUTES,
        tunnel: Sequence[tuple[str, int]] = (),
    ) -> None:
        """`tunnel` has further addresses to listen on, each with its port."""
        self.site, self.host, self.port = site, host, port
        self._find_identity = find_identity
        identity = find_identity()
        context = identity.context()  # first, since it names what is wrong with a supplied file
        self._take(identity)
        self._audit = Audit(site.store)
        application = build_application(site, routes, self._audit)
        self._https = HttpsServer(host, port, application, context)
        self._in_tunnel = [TunnelServer(*address, application, context) for address in tunnel]
        self._stopping = threading.Event()
        jobs = (self._https.serve, self._keep_renewed, lambda: self._audit.keep_flushed(self._stopping))
        self._threads = [threading.Thread(target=job, daemon=True) for job in jobs]

    def _take(self, identity: Identity) -> None:
        self.identity = identity
        self.site.certificate_expires, self.site.authority = identity.expires(), identity.trust

    @property
    def url(self) -> str:
        """An address that works from this machine."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"https://[{host}]:{self.port}" if ":" in host else f"https://{host}:{self.port}"

    def renew_certificate(self) -> None:
        """Renew our certificate if it is due, or take up a supplied one that was replaced."""
        identity = self._find_identity()
        context = identity.context()
        for server in (self._https, *self._in_tunnel):
            server.ssl_adapter.context = context
        self._take(identity)

    def _keep_renewed(self) -> None:
        while not self._stopping.wait(RENEWAL_CHECK_S):
            try:
                self.renew_certificate()
            except (ValueError, OSError) as error:
                log.warning("keeping the present certificate: %s", error)

    def start(self) -> Self:
        """Returns once the port is open."""
        try:
            self._https.prepare()
        except OSError as error:
            cause = str(error).rpartition("] ")[2].rstrip(")")
            raise InputError(
                f"cannot listen on {self.host}:{self.port}: {cause}; try another --host or --port"
            ) from None
        self.port = self._https.bind_addr[1]
        for server in self._in_tunnel:
            try:
                server.prepare()
            except OSError as error:  # alerts run beside the API, and must not be lost with the tunnel
                log.error("cannot listen in the tunnel: %s", error)
            else:
                self._threads.append(threading.Thread(target=server.serve, daemon=True))
        for thread in self._threads:
            thread.start()
        return self

    def stop(self) -> None:
        self._stopping.set()
        for server in (self._https, *self._in_tunnel):
            server.stop()
        for thread in self._threads:
            if thread.is_alive():
                thread.join()
        self._audit.flush()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()
