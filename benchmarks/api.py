"""Answer times over TLS with five years of full days stored, alone and beside 50 silent connections.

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

from homegait.api.keys import add_key
from homegait.daemon.config import Config, Home
from homegait.daemon.serving import make_server
from homegait.store.database import Store

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from spine_samples import MONDAY, https_client, store_model

PATHS = {
    "health": "/healthz",
    "a day": "/api/v1/days/2028-06-01",
    "a year by week": "/api/v1/mobility?from=2028-01-01&to=2028-12-31&by=week",
    "five years by month": "/api/v1/mobility?from=2026-03-02&to=2031-03-01&by=month",
}


def measure(client: httpx.Client, label: str, path: str, headers: dict[str, str] | None = None) -> None:
    wall_s, began_cpu_s = [], time.process_time()
    for _ in range(30):
        began_s = time.perf_counter()
        client.get(path, headers=headers).raise_for_status()
        wall_s.append(time.perf_counter() - began_s)
    cpu_ms = (time.process_time() - began_cpu_s) / 30 * 1000
    print(f"{label}: median {statistics.median(wall_s) * 1000:.1f} ms; {cpu_ms:.1f} ms of CPU, client included")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder)) as store, ExitStack() as stack:
        for days in range(1826):
            store_model(store, MONDAY + timedelta(days), hours=range(7, 23))
        server = stack.enter_context(make_server(store, Config(home=Home(timezone="UTC")), port=0))
        client = stack.enter_context(https_client(server.url, server.identity.trust, add_key(store, "benchmark")))
        client.get(PATHS["a day"])
        for label, path in PATHS.items():
            measure(client, label, path)
        measure(client, "a day, new connection", PATHS["a day"], {"Connection": "close"})
        for _ in range(50):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
        measure(client, "the same beside 50 silent ones", PATHS["a day"], {"Connection": "close"})


if __name__ == "__main__":
    main()
