"""Runs `homegait hub`, with its default settings, against many stand-in homes on loopback.

Each stand-in has a port and does its own TLS handshakes, and repeats the answers of one real home with a year of days.
Of each forty, one refuses connections, one accepts them and stays mute, and two take 5 s over every answer.

    python benchmarks/hub.py [--homes 1000] [--days 365] [--to URL]
"""

import argparse
import asyncio
import csv
import os
import re
import resource
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import sqlalchemy as sql

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from live_services import running
from report_homes import noisy, served, store_days, store_fall
from stored_samples import https_client

from homegait.api.access.keys import add_key
from homegait.daemon.config import Hub
from homegait.store.database import Store

SLOW_S = 5.0
PATIENCE_S = 1200.0
KINDS = ["refuses", "mute", "slow", "slow"] + ["quick"] * 36


class StandIns:
    def __init__(self, real, count):
        self.real, self.answers, self.ports, self.polls, self._closed = real, {}, [], 0, []
        self.kinds = [KINDS[number % len(KINDS)] for number in range(count)]
        ready = threading.Event()
        threading.Thread(target=asyncio.run, args=[self._serve(ready)], daemon=True).start()
        ready.wait()

    async def _serve(self, ready):
        context, servers = self.real.server.identity.context(), []
        for kind in self.kinds:
            listener = socket.socket()
            listener.bind(("127.0.0.1", 0))
            self.ports.append(listener.getsockname()[1])
            if kind == "refuses":
                self._closed.append(listener)
            else:
                handle = self._stay_mute if kind == "mute" else lambda *ends, kind=kind: self._answer(*ends, kind)
                servers.append(
                    await asyncio.start_server(handle, sock=listener, ssl=None if kind == "mute" else context)
                )
        ready.set()
        await asyncio.sleep(3 * PATIENCE_S)

    async def _stay_mute(self, reader, writer):
        with suppress(OSError):
            await reader.read()
        writer.close()

    async def _answer(self, reader, writer, kind):
        with suppress(OSError, asyncio.IncompleteReadError):
            while True:
                target = (await reader.readuntil(b"\r\n\r\n")).split()[1].decode()
                await asyncio.sleep(SLOW_S if kind == "slow" else 0)
                if target not in self.answers:
                    body = self.real.admin.get(target).raise_for_status().content
                    self.answers[target] = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)
                self.polls += target == "/api/v1/overview"
                writer.write(self.answers[target])
                await writer.drain()
        writer.close()


class Meter:
    """Times a stage, and loads the caseload page once a second meanwhile."""

    def __init__(self, process, client):
        self.process, self.client = psutil.Process(process.pid), client

    def cpu_s(self):
        return sum(self.process.cpu_times()[:2])

    def stage(self, label, is_over):
        began_s, cpu_s, page_ms = time.monotonic(), self.cpu_s(), []
        while True:
            asked_s = time.monotonic()
            page = self.client.get("/").raise_for_status().text
            page_ms.append(1000 * (time.monotonic() - asked_s))
            if is_over(page):
                break
            assert time.monotonic() - began_s < PATIENCE_S, f"gave up on: {label}"
            time.sleep(1.0)
        took_s, cpu_s = time.monotonic() - began_s, self.cpu_s() - cpu_s
        page_ms.sort()
        pages = f"{statistics.median(page_ms):7.0f} {page_ms[round(0.95 * (len(page_ms) - 1))]:6.0f} {page_ms[-1]:6.0f}"
        print(f"{label:44} {took_s:7.1f} {cpu_s:7.1f} {pages} {os.getloadavg()[0]:6.1f}", flush=True)
        return cpu_s


def counted(page, words):
    found = re.search(rf">(\d+) {words}<", page)
    return int(found[1]) if found else 0


def write_list(folder, homes, trust):
    with (folder / "homes.csv").open("w", newline="") as file:
        csv.writer(file).writerow(["home", "url", "key", "certificate"])
        for number, port in enumerate(homes.ports):
            certificate = shutil.copy(trust, folder / f"{number}.pem")
            csv.writer(file).writerow([f"Flat {number}", f"127.0.0.1:{port}", f"hg_{number}", certificate])
    return folder / "homes.csv"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--homes", type=int, default=1000)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument(
        "--to", metavar="URL", help="an empty database, as postgresql+psycopg://..., in place of SQLite"
    )
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        real = stack.enter_context(served(folder / "real", lambda store: store_days(store, noisy((options.days, 0.8)))))
        homes = StandIns(real, options.homes)
        alive = sum(kind in ("quick", "slow") for kind in homes.kinds)
        with Store(folder / "hub", expect_new=True) as store:
            key = add_key(store, "clinician", "admin")
        command = [
            "hub",
            write_list(folder, homes, real.server.identity.trust),
            "--port",
            0,
            "--data-dir",
            folder / "hub",
        ]
        process = stack.enter_context(
            running(*command, *["--to", options.to] * bool(options.to), stdout=subprocess.PIPE)
        )
        url = process.stdout.readline().split()[1]
        client = stack.enter_context(https_client(url, folder / "hub/tls/cert.pem", key))
        engine = sql.create_engine(options.to or f"sqlite:///{folder}/hub/hub.db?timeout=60", poolclass=sql.NullPool)

        def count(query):
            with engine.connect() as connection:
                return connection.exec_driver_sql(f"SELECT count(*) FROM {query}").scalar()

        meter = Meter(process, client)
        print(f"{options.homes} homes, of which {alive} answer, with {options.days} days each; {os.cpu_count()} cores")
        print(f"{'':44} {'wall s':>7} {'CPU s':>7} {'page ms':>7} {'95 %':>6} {'worst':>6} {'load':>6}")
        meter.stage(
            "First round, while the days come in", lambda page: counted(page, "silent") == options.homes - alive
        )
        meter.stage(
            "The rest of all their days", lambda _: count("homegait_homes WHERE state LIKE '%%speed_day%%'") == alive
        )
        assert count("homegait_days") == alive * options.days

        store_fall(real.store, time.time() - 600)
        del homes.answers["/api/v1/overview"]
        meter.stage(
            "From a fall in every home until all show", lambda page: counted(page, "with an unanswered fall") == alive
        )
        until_s, polls = time.monotonic() + Hub().poll_s, homes.polls
        cpu_s = meter.stage("A round without news", lambda _: time.monotonic() >= until_s)
        print(f"CPU for each answered poll, with the pages:  {1000 * cpu_s / (homes.polls - polls):.1f} ms")

        asked_s = time.monotonic()
        answer = client.get("/api/v1/homes")
        print(f"/api/v1/homes: {1000 * (time.monotonic() - asked_s):.0f} ms, {len(answer.content) / 1e6:.1f} MB")
        peak_kb = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])
        print(
            f"Peak memory: {peak_kb * 1.024e-3:.0f} MB; a poll's answer: {len(homes.answers['/api/v1/overview'])} bytes"
        )
        if not options.to:
            print(f"Database: {(folder / 'hub/hub.db').stat().st_size / (alive * options.days):.0f} bytes a day")


if __name__ == "__main__":
    main()
