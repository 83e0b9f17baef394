"""A running hub on loopback, and homes that say whatever a test likes."""

import csv
import json
import threading
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from live_services import wait_for
from stored_samples import https_client

from homegait.api.access.keys import add_key
from homegait.api.http.certificates import own_identity
from homegait.daemon.config import Api, Config, Home, Hub
from homegait.daemon.trial.hub.roster import id_of
from homegait.daemon.trial.hub.service import serving_hub
from homegait.store.database import Store


def write_list(path, homes):
    """`homes` are by name: each what `served` or `stand_in` gives."""
    rows = [[name, home.url, home.keys["admin"], home.server.identity.trust] for name, home in homes.items()]
    with path.with_suffix(".new").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["home", "url", "key", "certificate"], *rows])
    path.with_suffix(".new").replace(path)


def at(name, path="/report"):
    return f"/homes/{id_of(name)}{path}"


@contextmanager
def running_hub(folder, homes, url=None, poll_s=0.5, silent_after_s=3600.0, **tables):
    settings = Hub(poll_s=poll_s, silent_after_s=silent_after_s)
    config = Config(home=Home(timezone="UTC"), api=Api(port=0), hub=settings, **tables)
    with Store(folder) as store, ExitStack() as stack:
        write_list(folder / "homes.csv", homes)
        hub, server = stack.enter_context(serving_hub(store, config, folder / "homes.csv", url=url))

        def client(name, role="read", only=None):
            key = add_key(store, name, role, homes=only)
            opened = stack.enter_context(https_client(server.url, server.identity.trust, key))
            opened.key = key
            return opened

        admin = client(f"Dr Müller {server.port}", "admin")

        def listed():
            return {each["home"]: each for each in admin.get("/api/v1/homes").raise_for_status().json()["homes"]}

        def until(condition):
            """The homes by name, in their order, once the condition holds of them."""
            return wait_for(lambda: condition(found := listed()) and found, "the hub to catch up")

        yield SimpleNamespace(
            hub=hub,
            store=store,
            url=server.url,
            port=server.port,
            admin=admin,
            client=client,
            listed=listed,
            until=until,
        )


def alert(number, kind, age_s=0.0, **more):
    time = datetime.fromtimestamp(datetime.now(UTC).timestamp() - age_s, UTC).isoformat()
    return {"id": number, "kind": kind, "time": time, "raised": time, "message": f"A {kind}.", "details": {}} | more


@contextmanager
def stand_in(folder, answers):
    """`answers` are by path: a JSON document, or (status, headers, body), or a function that gives either."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers, self.rfile.read(int(self.headers.get("Content-Length", 0)))))
            answer = answers.get(self.path.partition("?")[0], (404, {}, b'{"detail": "no such route"}'))
            answer = answer() if callable(answer) else answer
            status, headers, body = answer if isinstance(answer, tuple) else (200, {}, json.dumps(answer).encode())
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    identity = own_identity(folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = identity.context().wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            url, keys = f"https://127.0.0.1:{server.server_port}", {"admin": "hg_any"}
            yield SimpleNamespace(url=url, keys=keys, server=SimpleNamespace(identity=identity), asked=asked)
        finally:
            server.shutdown()
