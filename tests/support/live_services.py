"""Real homegait processes for tests, and a look into their database that changes nothing."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import psutil

HOMEGAIT = [sys.executable, "-P", "-m", "homegait.daemon.cli"]
PATIENCE_S = 300


def wait_for(condition, what, every_s=0.2):
    deadline_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline_s:
        with suppress(sqlite3.Error, psutil.Error):  # not there yet, or being replaced
            if result := condition():
                return result
        time.sleep(every_s)
    raise AssertionError(f"waited in vain for {what}")


def query(data_dir, statement, *values):
    with closing(sqlite3.connect(f"{(data_dir / 'homegait.db').as_uri()}?mode=ro", 20, uri=True)) as connection:
        return connection.execute(statement, values).fetchall()


def note(data_dir, name):
    rows = query(data_dir, "SELECT value FROM notes WHERE name = ?", name)
    return json.loads(rows[0][0]) if rows else {}


def descendant(process, word):
    """The living one with this word among its arguments."""
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error):
            if any(argument.rpartition(".")[2] == word for argument in child.cmdline()[:5]):
                return child
    return None


def homegait(*arguments, **options):
    return subprocess.run([*HOMEGAIT, *map(str, arguments)], capture_output=True, text=True, **options)


@contextmanager
def running(*arguments, env=None, **options):
    process = subprocess.Popen([*HOMEGAIT, *map(str, arguments)], env=os.environ | (env or {}), text=True, **options)
    with process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def notices():
    """Stands in for systemd. Gives the environment for a service, and a function that waits for a notice."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")
        listener.settimeout(PATIENCE_S)

        def expect(start):
            while not (notice := listener.recv(4096).decode()).startswith(start):
                pass
            return notice

        yield {"NOTIFY_SOCKET": "@" + listener.getsockname()[1:].decode()}, expect
