"""A look into a database file, and damage to it."""

import sqlite3
import subprocess
from contextlib import closing


def sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def scribble(path, page):
    """From another process, since closing a file in this one would drop SQLite's locks on it."""
    command = ["dd", f"of={path}", "bs=4096", f"seek={page - 1}", "count=1", "conv=notrunc"]
    subprocess.run(command, input=b"\xa5" * 4096, capture_output=True, check=True)


def root_page(path, name):
    return sql(path, f"SELECT rootpage FROM sqlite_master WHERE name = '{name}'")[0][0]
