"""Answer times over TLS with five years of full days stored, alone and beside 50 silent or stalled connections.

python benchmarks/api.py
"""

import socket
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

import httpx

from homegait.api.access.keys import add_key
from homegait.daemon.config import Config, Home
from homegait.daemon.services.serving import make_server
from homegait.store.database import Store

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from stored_samples import MONDAY, https_client, store_model, verifying

DAY = "/api/v1/days/2028-06-01"
PATHS = {
    "health": "/healthz",
    "a day": DAY,
    "a year by week": "/api/v1/mobility?from=2028-01-01&to=2028-12-31&by=week",
    "five years by month": "/api/v1/mobility?from=2026-03-02&to=2031-03-01&by=month",
    "a page of walks": "/api/v1/walks?from=2026-03-02&before=2028-06-01_1",
    "trends": "/api/v1/trends",
    "the report": "/report",
    "the report as FHIR": "/api/v1/fhir/DiagnosticReport",
}
REPEATS = 30


def measure(client: httpx.Client, label: str, path: str, headers: dict[str, str] | None = None) -> float:
    """Returns the median."""
    client.get(path)
    wall_s, began_cpu_s = [], time.process_time()
    for _ in range(REPEATS):
        began_s = time.perf_counter()
        client.get(path, headers=headers).raise_for_status()
        wall_s.append(time.perf_counter() - began_s)
    cpu_ms, median_s = (time.process_time() - began_cpu_s) / REPEATS * 1000, statistics.median(wall_s)
    print(f"{label}: median {median_s * 1000:.1f} ms; {cpu_ms:.1f} ms of CPU, client included")
    return median_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder)) as store, ExitStack() as stack:
        for days in range(1826):
            store_model(store, MONDAY + timedelta(days), 0.8 + days * 7 % 11 / 400, hours=range(7, 23))
        server = stack.enter_context(make_server(store, Config(home=Home(timezone="UTC")), port=0))
        client = stack.enter_context(https_client(server.url, server.identity.trust, add_key(store, "benchmark")))
        for label, path in PATHS.items():
            measure(client, label, path)
        alone_s = measure(client, "a day, new connection", DAY, {"Connection": "close"})
        context = verifying(server.identity.trust)
        for label in ("silent", "stalled"):
            with ExitStack() as idle:
                for _ in range(50):
                    connection = idle.enter_context(socket.create_connection(("127.0.0.1", server.port)))
                    if label == "stalled":
                        secure = idle.enter_context(context.wrap_socket(connection, server_hostname="localhost"))
                        secure.sendall(b"GET /healthz HTTP/1.1\r\nHost:")
                beside_s = measure(client, f"the same beside 50 {label} ones", DAY, {"Connection": "close"})
                print(f"  {beside_s / alone_s:.2f} times as long as alone")


if __name__ == "__main__":
    main()
