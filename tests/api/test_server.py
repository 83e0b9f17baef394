import json
import logging
import re
import shutil
import socket
import ssl
import subprocess
import time
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta

import pytest
from stored_samples import MIDNIGHT_S, MONDAY, https_client, store_model, verifying

from homegait.api import server as server_module
from homegait.api.access.keys import add_key, revoke_key
from homegait.api.http import request_buffer, transport
from homegait.api.http.certificates import own_identity
from homegait.api.http.routing import Route
from homegait.api.routes.index import ROUTES
from homegait.api.server import ApiServer
from homegait.daemon.config import Api, Config, Home
from homegait.daemon.services.served_home import make_site
from homegait.daemon.services.serving import make_server
from homegait.inputs.errors import InputError
from homegait.store.database import Store
from homegait.store.spans import Span
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import FloorFound, Output, Pose

CONFIG = Config(home=Home(timezone="UTC"), api=Api(port=0, names=["flat7.example"]))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("served")) as store, make_server(store, CONFIG) as running:
        store_model(store, MONDAY, 0.8)
        store_model(store, MONDAY + timedelta(2), 0.6)
        TrackWriter(store).write(Output([], [FloorFound(0, Pose(2.3, 25, 1), False)]), MIDNIGHT_S, [Span(0, 60)])
        yield running


@pytest.fixture(scope="module")
def client(server):
    with https_client(server.url, server.identity.trust, add_key(server.site.store, "clinic")) as opened:
        yield opened


def health(server, trust=None):
    with https_client(server.url, trust or server.identity.trust) as fresh:
        return fresh.get("/healthz").status_code


def connect(server):
    return socket.create_connection(("127.0.0.1", server.port), timeout=20)


def assert_problem(response, status, detail=""):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["status"] == status and detail in response.json()["detail"]


def test_a_day_and_a_span(client):
    day = client.get("/api/v1/days/2026-03-02").json()
    assert (day["gait"]["speed_mps"], day["stand_ups"]["count"], len(day["hours"])) == (0.81, 2, 24)
    span = "/api/v1/mobility?from=2026-03-02&to=2026-03-04&by="
    assert [period["gait"]["walks"] for period in client.get(span + "day").json()["periods"]] == [6, None, 6]
    assert [period["gait"]["speed_mps"] for period in client.get(span + "week").json()["periods"]] == [0.71]
    assert len(client.get(span + "hour").json()["periods"]) == 72
    assert client.get("/api/v1/mobility").json()["to"] == "2026-03-04"


@pytest.mark.parametrize(
    ("path", "status", "detail"),
    [
        ("days/2026-03-03", 404, "no model for 2026-03-03"),
        ("days/2026-02-30", 400, "not a date"),
        ("days/02.03.2026", 400, "YYYY-MM-DD"),
        ("days/9999-12-31", 400, "outside the years"),
        ("days/%ff%00", 400, "not a date"),
        ("mobility?from=2026-03-05&to=2026-03-02", 400, "is after"),
        ("mobility?from=2020-01-01&to=2026-03-02&by=hour", 400, "ask in parts"),
        ("mobility?by=year", 400, "'week'"),
        ("mobility?by=day&by=week", 400, "twice"),
        ("mobility?form=2026-03-02", 400, "from, to, by"),
        ("mobility?from=%ff", 400, "from"),
        ("mobility?1,2", 400, "no such parameter"),
        ("alerts?limit=0", 400, "limit"),
        ("nothing", 404, "no such route"),
    ],
)
def test_a_bad_request_gets_its_cause(client, path, status, detail):
    assert_problem(client.get(f"/api/v1/{path}"), status, detail)


def secure_connection(server):
    return verifying(server.identity.trust).wrap_socket(connect(server), server_hostname="localhost")


def read_until(connection, end=None):
    received = b""
    while (end is None or end not in received) and (more := connection.recv(65536)):
        received += more
    return received


def test_other_methods_and_large_requests_are_refused(client):
    assert_problem(client.post("/api/v1/status", content=b"x" * request_buffer.MAX_BODY_BYTES), 405)
    assert client.head("/api/v1/status").status_code == 200
    for size in (17_000, 60_000):
        assert_problem(client.get("/healthz", headers={"X-Long": "x" * size}), 431, "16384 bytes")
    for body in (b"x" * (request_buffer.MAX_BODY_BYTES + 1), b"x" * 3_000_000, iter([b"x" * 1000] * 200)):
        assert_problem(client.post("/", content=body), 413, "bytes")


def test_requests_in_pieces_in_a_row_and_in_chunks_are_all_understood(server):
    ask = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
    form = f"key={add_key(server.site.store, 'in chunks')}".encode()
    with secure_connection(server) as connection:
        for byte in ask:
            connection.sendall(bytes([byte]))
        assert json.loads(read_until(connection, b"}}").partition(b"\r\n\r\n")[2])["status"] == "ok"
        connection.sendall(b"POST / HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n")
        assert read_until(connection, b"\r\n\r\n").startswith(b"HTTP/1.1 100")
        connection.sendall(b"%x\r\n%s\r\n0\r\n\r\n" % (len(form), form) + ask + ask + b"nonsense\r\n\r\n")
        assert re.findall(rb"HTTP/1.1 ([2-5]\d\d)", read_until(connection)) == [b"303", b"200", b"200", b"400"]


@pytest.mark.parametrize(
    "begun",
    [b"GET /heal", b"GET / HTTP/1.1\r\nHost: x\r\n", b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nkey"],
)
def test_clients_that_stall_within_a_request_hold_no_thread(server, begun):
    with ExitStack() as stack:
        stalled = [stack.enter_context(secure_connection(server)) for _ in range(transport.THREADS + 4)]
        for connection in stalled:
            connection.sendall(begun)
        assert health(server) == 200
        for connection in stalled:
            connection.setblocking(False)
            with pytest.raises(ssl.SSLWantReadError):
                connection.recv(1)


def test_a_request_that_trickles_in_for_ever_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(transport, "TIMEOUT_S", 2.0)
    with Store(tmp_path) as store, make_server(store, CONFIG) as running, secure_connection(running) as connection:
        connection.sendall(b"GET /")
        with pytest.raises(OSError):
            for _ in range(600):
                connection.sendall(b"x")
                time.sleep(0.05)


def test_only_health_signing_in_and_the_certificate_are_open_and_keys_end_at_once(server):
    store = server.site.store
    key, expired = add_key(store, "locum"), add_key(store, "student", expires_s=time.time() - 1)
    assert all(key.encode() not in subprocess.check_output(["cat", path]) for path in store.data_dir.glob("*.db*"))
    with https_client(server.url, server.identity.trust) as anyone:
        answered = [
            (each.method, each.path) for each in ROUTES if anyone.request(each.method, each.path).status_code != 401
        ]
        assert answered == [("GET", "/healthz"), ("GET", "/"), ("GET", "/api/v1/certificate")]

        def status_with(authorization):
            return anyone.get("/api/v1/status", headers={"Authorization": authorization})

        for wrong in ("Bearer", f"Bearer {key[:-1]}", f"Basic {key}", f"Bearer {expired}", "Bearer ü".encode()):
            assert_problem(status_with(wrong), 401)
        assert status_with(f"bearer {key}").status_code == 200
        revoke_key(store, "locum")
        assert status_with(f"Bearer {key}").headers["www-authenticate"].startswith("Bearer")


def test_admin_routes_need_an_admin_key_and_faults_stay_private(tmp_path):
    routes, listen = (
        [Route("/fault", lambda _: 1 / 0, {}, access="admin")],
        ("127.0.0.1", 0, lambda: own_identity(tmp_path)),
    )
    with Store(tmp_path) as store, ApiServer(make_site(store, CONFIG), *listen, routes=routes) as running:
        for role, status in (("read", 403), ("admin", 500)):
            with https_client(running.url, running.identity.trust, add_key(store, role, role)) as holder:
                assert_problem(response := holder.get("/fault"), status)
                assert "division" not in response.text


def test_silent_and_stalled_clients_hold_no_thread(server):
    with ExitStack() as stack:
        quiet = [stack.enter_context(connect(server)) for _ in range(transport.THREADS + 30)]
        for connection in quiet[20:]:
            connection.sendall(b"\x16\x03\x01")  # the start of a handshake
        assert health(server) == 200
        for connection in quiet:  # the answer did not have to wait for any of them to time out
            connection.setblocking(False)
            with pytest.raises(BlockingIOError):
                connection.recv(1)


def test_a_silent_client_is_dropped_and_one_peer_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(transport, "TIMEOUT_S", 1.0)
    monkeypatch.setattr(transport, "MAX_CONNECTIONS_PER_PEER", 1)
    with Store(tmp_path) as store, make_server(store, CONFIG) as running, connect(running) as first:
        with pytest.raises(OSError), connect(running) as second:
            verifying(running.identity.trust).wrap_socket(second, server_hostname="localhost")
        assert first.recv(1) == b"" and health(running) == 200


def test_rejected_certificates_and_plain_http_cost_no_worker(server, caplog):
    distrusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for _ in range(transport.THREADS * 2):
        with pytest.raises(ssl.SSLCertVerificationError), connect(server) as connection:
            distrusting.wrap_socket(connection, server_hostname="localhost")
    with connect(server) as connection, suppress(ConnectionResetError):
        connection.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
        assert b"200" not in connection.recv(100)
    assert health(server) == 200 and all(worker.is_alive() for worker in server._https.requests._threads)
    assert [record for record in caplog.records if record.levelno >= logging.WARNING] == []


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_name_verifies_from_tls_1_2_on(server):
    def shake_hands(name, version=ssl.TLSVersion.TLSv1_2):
        context = verifying(server.identity.trust)
        context.set_ciphers("DEFAULT@SECLEVEL=0")
        context.minimum_version = context.maximum_version = version
        with connect(server) as connection, context.wrap_socket(connection, server_hostname=name) as secure:
            return secure.version()

    assert {shake_hands(name) for name in ("localhost", "127.0.0.1", socket.gethostname(), "flat7.example")} == {
        "TLSv1.2"
    }
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands("flat8.example")
    with pytest.raises(ssl.SSLError, match="PROTOCOL_VERSION"):
        shake_hands("localhost", ssl.TLSVersion.TLSv1_1)


@pytest.mark.parametrize("year", [1970, 2099])
def test_a_certificate_made_under_a_wrong_clock_works(tmp_path, year):
    made = own_identity(tmp_path, CONFIG.api.names, datetime(year, 1, 1, tzinfo=UTC))
    with (
        Store(tmp_path) as store,
        server_module.ApiServer(make_server(store, CONFIG).site, "127.0.0.1", 0, lambda: made) as running,
    ):
        assert health(running) == 200


def test_renewal_does_not_break_clients_with_the_old_file(tmp_path):
    with Store(tmp_path) as store, make_server(store, CONFIG) as running:
        held = shutil.copy(running.identity.trust, tmp_path / "held.pem")
        shown = ssl.get_server_certificate(("127.0.0.1", running.port))
        running.renew_certificate()
        assert ssl.get_server_certificate(("127.0.0.1", running.port)) == shown  # not due
        own_identity(tmp_path, CONFIG.api.names, running.site.certificate_expires - timedelta(30))
        running.renew_certificate()
        assert ssl.get_server_certificate(("127.0.0.1", running.port)) != shown and health(running, held) == 200
        if shutil.which("curl"):
            curl = ["curl", "-sSf", "--noproxy", "*", "--cacert", held, f"{running.url}/healthz"]
            assert json.loads(subprocess.check_output(curl))["status"] == "ok"
    assert [file for file in (tmp_path / "tls").iterdir() if file.stat().st_mode & 0o077] == []


def test_a_supplied_certificate_is_used_or_refused_by_name(tmp_path):
    theirs = own_identity(tmp_path / "theirs")

    def supplied(certificate):
        return Config(api=Api(port=0, certificate=str(certificate), private_key=str(theirs.private_key)))

    with Store(tmp_path) as store:
        with make_server(store, supplied(theirs.certificate)) as running:
            assert health(running, theirs.trust) == 200 and not (tmp_path / "tls").exists()
        for wrong, cause in ((theirs.trust, "matching pair"), (tmp_path / "none.pem", "No such file")):
            with pytest.raises(InputError, match=cause):
                make_server(store, supplied(wrong))


def test_a_port_in_use_is_one_line(server):
    with pytest.raises(InputError, match="Address already in use; try another"):
        make_server(server.site.store, CONFIG, port=server.port).start()
