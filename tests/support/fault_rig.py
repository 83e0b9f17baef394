"""`homegait run` on the simulated room, with a clock, a kernel cache and a disk of its own to do harm to."""

import fcntl
import os
import random
import shutil
import signal
import socket
import sqlite3
import struct
import subprocess
import time
from collections import Counter, defaultdict
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
from live_services import HOMEGAIT, descendant, homegait, note, query, running, wait_for
from numba.core.caching import _CacheLocator
from stored_samples import https_client

import homegait as package
from homegait.store import codec

DAY_S = 86_400
CONFIG = '[home]\ntimezone = "UTC"\n[camera]\nsource = "simulated"\nfps = 10\n[retention]\nmin_free_mb = 1\n'
# Only the rig's own processes see the wrong time.
FALSE_CLOCK = """import pathlib, time
true_time = time.time
time.time = lambda: true_time() + float(pathlib.Path(__file__).with_name("error_s").read_text())
"""
FLOCK = struct.Struct("hhqqi")
WAL_WRITE_LOCK_BYTE = 120


def _borrow_kernels(cache):
    """To spare one compilation."""
    root = Path(package.__file__).parent
    for source in {root / "sensors/simulated", *(file.parent for file in (root / "tracker").rglob("*.py"))}:
        target = cache / _CacheLocator.get_suitable_cache_subpath(str(source / "any.py"))
        target.mkdir(parents=True)
        for file in source.glob("__pycache__/*.nb[ic]"):
            shutil.copy(file, target)


class Rig:
    def __init__(self, folder, seed):
        self.folder, self.data, self.random = folder, folder / "data", random.Random(seed)
        self.recoveries_s, self.kills, self.kills_while_writing, self.lost_s = defaultdict(list), Counter(), 0, []
        self._points, self._observed_s = {}, 0.0
        self.began_s = time.time()
        (folder / "clock").mkdir()
        (folder / "clock/sitecustomize.py").write_text(FALSE_CLOCK)
        self.set_clock(-2 * DAY_S)
        _borrow_kernels(folder / "kernels")
        paths = [str(folder / "clock"), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.env = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "NUMBA_CACHE_DIR": str(folder / "kernels")}
        self.env["HOMEGAIT_DATA_DIR"] = str(self.data)
        (self.data / "config.toml").write_text(CONFIG)
        self.key = homegait("keys", "add", "rig", env=self.env, check=True).stdout.strip()
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

    @contextmanager
    def started(self):
        with (
            (self.folder / "log").open("a") as log,
            running("run", "--port", self.port, env=self.env, stdout=log, stderr=log) as self.supervisor,
        ):
            yield

    def set_clock(self, error_s):
        self.error_s = error_s
        (self.folder / "clock/draft").write_text(str(error_s))
        (self.folder / "clock/draft").replace(self.folder / "clock/error_s")

    def get(self, route):
        with (
            suppress(httpx.TransportError, FileNotFoundError),
            https_client(f"https://127.0.0.1:{self.port}", self.data / "tls/cert.pem", self.key) as client,
        ):
            answer = client.get(f"/api/v1/{route}")
            return answer.json() if answer.status_code == 200 else None

    def is_observing(self, since_s):
        """Whether time after this true moment has been stored as observed, under the clock's present date."""
        statement = "SELECT 1 FROM spans WHERE cause IS NULL AND end_s BETWEEN ? AND ?"
        return query(self.data, statement, since_s + self.error_s + 0.5, time.time() + self.error_s + 1)

    def recovers(self, fault, also=lambda: True):
        """The cause has just ended. Wait until observed time is stored and served again, and check the store."""
        ended_s = time.time()
        wait_for(lambda: also() and self.is_observing(ended_s) and self.get("status"), f"the recovery from {fault}")
        self.recoveries_s[fault].append(round(time.time() - ended_s, 1))
        assert query(self.data, "PRAGMA integrity_check") == [("ok",)], fault
        self.audit()

    def audit(self):
        """Every point that was ever seen committed is still there, at the same time within its track."""
        tracks = defaultdict(list)
        statement = "SELECT track_id, c.start_s - t.start_s, data FROM chunks c JOIN tracks t ON t.id = track_id"
        for track_id, offset_s, data in query(self.data, f"{statement} ORDER BY c.end_s"):
            points = codec.decode(data)
            tracks[track_id].append(np.c_[points["time_s"] - points["time_s"][0] + offset_s, points["centre_x_m"]])
        # A recovery can bring back small chunks beside the one that they were merged into.
        now = {track_id: np.concatenate(parts) for track_id, parts in tracks.items()}
        now = {key: rows[np.unique(np.round(rows[:, 0] * 10), return_index=True)[1]] for key, rows in now.items()}
        for track_id, before in self._points.items():
            np.testing.assert_allclose(now[track_id][: len(before)], before, atol=0.003, err_msg=f"track {track_id}")
        ((observed_s,),) = query(self.data, "SELECT total(end_s - start_s) FROM spans WHERE cause IS NULL")
        assert observed_s > self._observed_s - 0.01, f"observed time fell from {self._observed_s} to {observed_s} s"
        self._points, self._observed_s = now, observed_s

    def _writer_pid(self):
        with suppress(OSError), (self.data / "homegait.db-shm").open("rb") as index:
            asked = FLOCK.pack(fcntl.F_WRLCK, 0, WAL_WRITE_LOCK_BYTE, 1, 0)
            kind, *_, pid = FLOCK.unpack(fcntl.fcntl(index, fcntl.F_GETLK, asked))
            return pid if kind != fcntl.F_UNLCK else None

    def _catch_writing(self, process, within_s):
        """Chance alone would hardly ever hit the milliseconds of a transaction."""
        deadline_s = time.monotonic() + within_s
        while time.monotonic() < deadline_s and process.status() != psutil.STATUS_ZOMBIE:
            if self._writer_pid() == process.pid:
                time.sleep(self.random.choice([0, 0, 0.002, 0.005]))
                return
            time.sleep(0.002)

    def _kill(self, name, process):
        if process.status() == psutil.STATUS_ZOMBIE:
            return
        was_writing = self._writer_pid() == process.pid
        process.kill()
        self.kills[name] += 1
        self.kills_while_writing += was_writing

    def kill(self, name, aimed=False):
        """A service, or the camera's process, in whatever state it is."""
        process = wait_for(lambda: descendant(self.supervisor, name), f"a {name} process")
        with suppress(psutil.NoSuchProcess):
            if aimed:
                self._catch_writing(process, 6.0)
            self._kill(name, process)
            killed_s = time.time() + self.error_s
            wait_for(lambda: not process.is_running() or process.status() == psutil.STATUS_ZOMBIE, "its end", 0.02)
            if name == "capture":
                with suppress(sqlite3.Error):
                    stored_s = note(self.data, "capture")["reported_s"]
                    if stored_s > process.create_time() + self.error_s + 1 and self._was_observing():
                        self.lost_s.append(round(killed_s - stored_s, 1))

    def _was_observing(self):
        return note(self.data, "capture")["state"] == "observing"

    def kill_nightly(self):
        """One started as the timer would start it, at a moment after it has begun to write."""
        command = [*HOMEGAIT, "nightly", "--today"]
        with subprocess.Popen(command, env=self.env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as nightly:
            process = psutil.Process(nightly.pid)
            if self.random.random() < 0.2:
                time.sleep(self.random.uniform(0, 2))
            else:
                self._catch_writing(process, 60.0)
                time.sleep(self.random.choice([0, self.random.expovariate(5)]))
            self._kill("nightly", process)

    def scribble(self, page):
        """As a power cut might leave it."""
        self.supervisor.send_signal(signal.SIGSTOP)
        for child in psutil.Process(self.supervisor.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
        self.checkpoint()
        with (self.data / "homegait.db").open("r+b") as file:
            file.seek(4096 * (page - 1))
            file.write(self.random.randbytes(4096))
        self.supervisor.send_signal(signal.SIGCONT)

    def checkpoint(self):
        with closing(sqlite3.connect(self.data / "homegait.db", 20)) as connection:
            wait_for(lambda: connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0, "a checkpoint")

    def fill_disk(self):
        with suppress(OSError), (self.data / "filler").open("ab", buffering=0) as filler:
            while True:
                filler.write(bytes(1 << 20))

    def logged(self, text):
        return text in (self.folder / "log").read_text()

    def point_count(self):
        return sum(map(len, self._points.values()))
