"""Real servers on loopback for alerts to go to: HTTP, SMTP, a proxy, and Mosquitto."""

import email
import email.policy
import json
import queue
import select
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

PATIENCE_S = 60


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return result


@contextmanager
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def free_port():
    with closed_port() as port:
        return port


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        answer = self.server.answers.pop(0) if self.server.answers else 200
        self.server.posts.put((self.path, dict(self.headers), body))
        if answer is None:
            self.server.closing.wait(PATIENCE_S)
            return
        answer = answer() if callable(answer) else answer
        status, headers = answer if isinstance(answer, tuple) else (answer, {"Location": "/elsewhere"})
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    do_GET = do_POST

    def do_CONNECT(self):
        self.server.posts.put(self.path)
        with socket.create_connection(("127.0.0.1", int(self.path.rpartition(":")[2]))) as onward, suppress(OSError):
            self.send_response(200)
            self.end_headers()
            other = {onward: self.connection, self.connection: onward}
            while data := (end := select.select(list(other), [], [])[0][0]).recv(65536):
                other[end].sendall(data)

    def log_message(self, *_):
        pass


class HttpReceiver(ThreadingHTTPServer):
    """Gives its `answers` in turn, then 200. Each is a status, that with headers, a function, or None for silence."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.answers, self.posts, self.closing = [], queue.Queue(), threading.Event()
        self.apprise_url = f"json://127.0.0.1:{self.server_port}/hush"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def message(self):
        """The title and the body of the next one from Apprise."""
        document = json.loads(self.posts.get(timeout=PATIENCE_S)[2])
        return document["title"], document["message"]

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class MailServer:
    def __init__(self):
        self.mails, port = queue.Queue(), free_port()
        self.apprise_url = f"mailto://127.0.0.1:{port}?from=monitor@example.org&to=daughter@example.org"
        self._controller = Controller(self, "127.0.0.1", port, server_hostname="localhost", ready_timeout=PATIENCE_S)

    async def handle_DATA(self, _server, _session, envelope):
        self.mails.put(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def message(self):
        mail = self.mails.get(timeout=PATIENCE_S)
        return mail["subject"], mail.get_body(("plain",)).get_content().replace("\r\n", "\n").strip()

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()


@contextmanager
def mosquitto(folder, port, *settings):
    lines = ["user root", f"listener {port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
    (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def is_listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen(
        ["/usr/sbin/mosquitto", "-c", folder / "mosquitto.conf"], stderr=subprocess.DEVNULL
    ) as broker:
        try:
            until(is_listening)
            yield broker
        finally:
            broker.kill()
