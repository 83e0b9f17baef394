"""An HTTPS server that silent and failing clients cannot hold up.

cheroot shakes hands in its accept thread, where one silent client stalls all others (cherrypy/cheroot#748). Here a
connection waits in the selector until it has something to say, and neither its handshake nor the reading of its
request ever blocks, so it holds no thread until a whole request is there.
"""

import logging
import select
import socket
import ssl
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cheroot import wsgi
from cheroot.errors import FatalSSLAlert
from cheroot.server import HTTPConnection
from cheroot.ssl import Adapter
from cheroot.ssl.builtin import BuiltinSSLAdapter

from .request_buffer import RequestBuffer
from .responses import HEADERS, Problem

log = logging.getLogger(__name__)
THREADS = 16
TIMEOUT_S = 10.0  # for the whole handshake, for each whole request, and for silence
MAX_CONNECTIONS = 512  # half the usual limit of open files
MAX_CONNECTIONS_PER_PEER = 128
KNOCK_AFTER_S = 0.05
IP_FREEBIND = 15  # Linux's; the socket module does not name it
READ_BYTES = 16_384  # a whole TLS record, so that nothing stays behind where the selector cannot see it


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
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.rfile.close()
        self.rfile = self._buffer = RequestBuffer()
        self.is_new, self.is_counted = True, False
        self._step: Callable[[], bool] = self._shake_hands
        self._restart_clock()

    def _restart_clock(self) -> None:
        self._deadline_s: float = time.monotonic() + self.server.timeout

    def communicate(self) -> bool:
        """True hands the connection back to the selector, and False closes it."""
        self.socket.setblocking(False)
        try:
            return self._step()
        except (ssl.SSLWantReadError, BlockingIOError):
            return time.monotonic() < self._deadline_s
        except OSError:  # the client refused our certificate, spoke plain HTTP, or left
            return False

    def _shake_hands(self) -> bool:
        self.socket.do_handshake()
        self._step = self._gather
        self._restart_clock()
        return True

    def _gather(self) -> bool:
        while data := self._buffer.take_early() or self.socket.recv(READ_BYTES):
            if not self._buffer.is_begun:
                self._restart_clock()
            try:
                if self._buffer.add(data):
                    return self._answer()
            except Problem as problem:
                return self._refuse(problem)
            if invitation := self._buffer.invitation():
                self.socket.sendall(invitation)
        return False

    def _answer(self) -> bool:
        writable = select.poll()
        writable.register(self.socket, select.POLLOUT)
        if not writable.poll(0):  # it asks on and on without reading the answers
            return False
        self.socket.settimeout(self.server.timeout)
        keep_open = bool(super().communicate())  # type: ignore[no-untyped-call]
        self._restart_clock()
        return keep_open

    def _refuse(self, problem: Problem) -> bool:
        answer = problem.response()
        headers = {"Content-Type": answer.content_type, "Content-Length": len(answer.body), "Connection": "close"}
        lines = "".join(f"{name}: {value}\r\n" for name, value in {**HEADERS, **headers}.items())
        self.socket.sendall(f"HTTP/1.1 {problem.status} {problem.title}\r\n{lines}\r\n".encode() + answer.body)
        self.socket.shutdown(socket.SHUT_WR)
        self._step = self._discard
        return True

    def _discard(self) -> bool:
        """Closing while the client still sends would reset the connection, and lose it the refusal."""
        return bool(self.socket.recv(16 * READ_BYTES)) and time.monotonic() < self._deadline_s

    def close(self) -> None:
        self.server.forget(self)
        with suppress(OSError):  # an error here would end the worker's thread (cherrypy/cheroot#346)
            super().close()
        self.socket.close()


def _knock(host: str, port: int) -> None:
    with suppress(OSError):
        socket.create_connection((host, port), timeout=KNOCK_AFTER_S).close()


class HttpsServer(wsgi.Server):
    ConnectionClass = _Connection
    keep_alive_conn_limit = MAX_CONNECTIONS
    expiration_interval = 2.0  # an idle server wakes this often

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
            self.put_conn(connection)
        else:
            connection.close()

    def stop(self) -> None:
        """cheroot's selector sees that it is to stop only when it wakes, so a connection wakes it."""
        if self.ready:
            threading.Timer(KNOCK_AFTER_S, _knock, self.socket.getsockname()[:2]).start()
        super().stop()

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        # Below ERROR, cheroot reports what clients did to their connections, which would fill the journal.
        log.log(level if level >= logging.ERROR else logging.DEBUG, "%s", msg, exc_info=traceback)


class TunnelServer(HttpsServer):
    """Listens on an address that need not be there yet, since a tunnel can come up after the API."""

    @staticmethod
    def bind_socket(socket_: socket.socket, bind_addr: Any) -> socket.socket:
        socket_.setsockopt(socket.IPPROTO_IP, IP_FREEBIND, 1)
        socket_.bind(bind_addr)
        return socket_
