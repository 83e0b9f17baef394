"""No write can meet another connection's checkpoint, which is the condition of SQLite's WAL-reset bug."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import event

from homegait.daemon.trial.sql_target import database
from homegait.store import schema
from homegait.store.database import WRITE_LOCK_NAME, Store, read_note, write_note
from homegait.store.files import is_locked

ROOT = Path(schema.__file__).parents[1]
WRITING = ("BEGIN IMMEDIATE", "INSERT", "DELETE", "COMMIT", "PRAGMA incremental_vacuum", "PRAGMA wal_checkpoint")


def watched(connection, lock, seen):
    """A commit's checkpoint is made within the call that runs COMMIT."""

    def note(statement):
        if kind := next((kind for kind in WRITING if statement.startswith(kind)), None):
            seen.add((kind, is_locked(lock, alone=True)))

    connection.set_trace_callback(note)
    return connection


def test_every_write_and_checkpoint_of_a_store_holds_the_lock(tmp_path, monkeypatch):
    seen, connect = set(), schema.connect
    with Store(tmp_path) as store:
        monkeypatch.setattr(schema, "connect", lambda path: watched(connect(path), tmp_path / WRITE_LOCK_NAME, seen))
        with store.write() as connection:
            write_note(connection, "large", {"text": "x" * 100_000})
            connection.exec_driver_sql("DELETE FROM notes")
        store.shrink()
    assert seen == {(kind, True) for kind in WRITING}


def test_a_reader_cannot_commit_a_write(tmp_path):
    with Store(tmp_path) as store:
        with pytest.raises(RuntimeError, match="use `write`"), store.read() as connection:
            write_note(connection, "slip", {})
        with store.read() as connection:
            assert read_note(connection, "slip") is None


@pytest.mark.parametrize("owners_mode", ["delete", "wal"])
def test_the_tables_of_hub_and_pull_have_no_wal_or_else_a_lock(tmp_path, owners_mode):
    path, seen = tmp_path / "hub.db", set()
    if owners_mode == "wal":
        with closing(sqlite3.connect(path)) as owner:
            owner.execute("PRAGMA journal_mode = WAL")
    with database(f"sqlite:///{path}") as pulled:
        event.listen(pulled._engine, "checkout", lambda driver, *_: watched(driver, Path(f"{path}.lock"), seen))
        pulled.replace_flags("Flat 7", [])
    with closing(sqlite3.connect(path)) as owner:
        assert owner.execute("PRAGMA journal_mode").fetchone() == (owners_mode,)
    assert seen == {(kind, owners_mode == "wal") for kind in ("BEGIN IMMEDIATE", "DELETE", "COMMIT")}


def test_nothing_else_opens_a_database():
    """Those under upkeep, and `revocations`, write only to drafts or while they hold the store's own lock alone."""
    files = (file for layer in ("store", "api", "daemon") for file in (ROOT / layer).rglob("*.py"))
    openers = ("sqlite3.connect(", "schema.connect(", "create_engine(")
    assert {file.stem for file in files if any(call in file.read_text() for call in openers)} == {
        *("database", "schema", "sql_target"),
        *("revocations", "erase", "lineage", "recovery", "salvage"),
    }
