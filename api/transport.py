"""An HTTPS server that silent and failing clients cannot hold up.

cheroot shakes hands in its accept thread, where one silent client stalls all others (cherrypy/cheroot#748). Here a
connection waits in the selector until it has something to say, and its handshake never blocks, so it holds no thread.
"""

import logging
import socket
import ssl
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import Any

from cheroot import wsgi
from cheroot.errors import FatalSSLAlert
from cheroot.server import HTTPConnection
from cheroot.ssl import Adapter
from cheroot.ssl.builtin import BuiltinSSLAdapter

log = logging.getLogger(__name__)
THREADS = 64
TIMEOUT_S = 10.0  # for the whole handshake, and then for each read
MAX_CONNECTIONS = 512  # half the usual limit of open files
MAX_CONNECTIONS_PER_PEER = 128
MAX_HEADER_BYTES = 16_384
MAX_BODY_BYTES = 1_000_000


class _DeferringAdapter(BuiltinSSLAdapter):
    def __init__(self, context: ssl.SSLContext) -> None:
        Adapter.__init__(self, None, None)
        self.context = context

    def wrap(self, sock: socket.socket) -> tuple[ssl.SSLSocket, dict[str, str]]:
        try:
            wrapped = self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        except OSError as error:  # the client has already gone
            raise FatalSSLAlert(*error.args) from error
        return wrapped, {"wsgi.url_scheme": "https", "HTTPS": "on"}


class _Connection(HTTPConnection):
    is_new = True
    is_counted = False
    is_secure = False
    handshake_deadline_s = 0.0

    def communicate(self) -> bool:
        """True hands the connection back to the selector, and False closes it."""
        if self.is_secure:
            return bool(super().communicate())  # type: ignore[no-untyped-call]
        self.socket.setblocking(False)
        try:
            self.socket.do_handshake()
        except ssl.SSLWantReadError:
            return time.monotonic() < self.handshake_deadline_s
        except OSError:  # the client refused our certificate, spoke plain HTTP, or left
            return False
        self.socket.settimeout(self.server.timeout)
        self.is_secure = True
        return True

    def close(self) -> None:
        self.server.forget(self)
        with suppress(OSError):  # an error here would end the worker's thread (cherrypy/cheroot#346)
            super().close()
        self.socket.close()


class HttpsServer(wsgi.Server):
    ConnectionClass = _Connection
    keep_alive_conn_limit = MAX_CONNECTIONS
    max_request_header_size = MAX_HEADER_BYTES
    max_request_body_size = MAX_BODY_BYTES
    expiration_interval = 0.2

    def __init__(self, host: str, port: int, application: Any, context: ssl.SSLContext) -> None:
        super().__init__((host, port), application, THREADS, "homegait", request_queue_size=128, shutdown_timeout=2)
        self.timeout = TIMEOUT_S
        self.ssl_adapter = _DeferringAdapter(context)
        self._open_by_peer: Counter[str] = Counter()
        self._counting = threading.Lock()

    def _admit(self, connection: _Connection) -> bool:
        with self._counting:
            peers = self._open_by_peer
            if peers.total() < MAX_CONNECTIONS and peers[connection.remote_addr] < MAX_CONNECTIONS_PER_PEER:
                peers[connection.remote_addr] += 1
                connection.is_counted = True
        return connection.is_counted

    def forget(self, connection: _Connection) -> None:
        with self._counting:
            if connection.is_counted:
                connection.is_counted = False
                self._open_by_peer -= Counter([connection.remote_addr])

    def process_conn(self, connection: _Connection) -> None:
        if not connection.is_new:
            super().process_conn(connection)
        elif self._admit(connection):
            connection.is_new = False
            connection.handshake_deadline_s = time.monotonic() + self.timeout
            self.put_conn(connection)
        else:
            connection.close()

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        # Below ERROR, cheroot reports what clients did to their connections, which would fill the journal.
        log.log(level if level >= logging.ERROR else logging.DEBUG, "%s", msg, exc_info=traceback)
