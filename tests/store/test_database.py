import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from database_files import root_page, scribble, sql
from stored_samples import MIDNIGHT_S, MONDAY, all_points, store_model, store_track

from homegait.api.access.keys import add_key, find_key, revoke_key
from homegait.store import schema, tables
from homegait.store.database import Store, read_note, restore, write_note
from homegait.store.days import load_day
from homegait.store.errors import NewerSchemaError, StoreError
from homegait.store.tracks import read_points
from homegait.store.upkeep import recovery

# Commits a note whenever it is told to, and says so.
WORKER = """
import pathlib, sys
from homegait.store.database import Store, write_note
from homegait.store.errors import StoreError
store = Store(pathlib.Path(sys.argv[1]))
for name in sys.stdin:
    for attempt in range(3):
        try:
            with store.write() as connection:
                write_note(connection, name.strip(), {})
            print(name.strip(), flush=True)
            break
        except StoreError:
            pass
    else:
        sys.exit(1)
"""


def test_the_migrations_make_exactly_the_tables(tmp_path):
    with Store(tmp_path) as store, store.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
        pragmas = ("journal_mode", "synchronous", "auto_vacuum", "foreign_keys", "journal_size_limit")
        found = [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in pragmas]
    assert found == ["wal", 2, 2, 1, schema.WAL_LIMIT_BYTES]
    assert ScriptDirectory(str(schema.MIGRATIONS)).get_heads() == [schema.HEAD]


def test_a_write_holds_the_lock_from_its_start_so_that_what_it_read_stays_true(tmp_path):
    with Store(tmp_path) as store, closing(sqlite3.connect(store.path, timeout=0, isolation_level=None)) as other:
        with store.read():
            other.executescript("BEGIN IMMEDIATE; ROLLBACK")
        with store.write(), pytest.raises(sqlite3.OperationalError, match="locked"):
            other.execute("BEGIN IMMEDIATE")


def test_files_are_for_their_user_alone(tmp_path):
    with Store(tmp_path / "a b?#%") as store:
        store_track(store, MIDNIGHT_S, 5)
        store.back_up()
        files = [store.data_dir, *store.data_dir.rglob("*")]
        assert len(files) > 5 and [file for file in files if file.stat().st_mode & 0o077] == []


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_root_leaves_files_to_the_folders_owner(tmp_path):
    os.chown(tmp_path, 1234, 1234)
    with Store(tmp_path) as store:
        store_track(store, MIDNIGHT_S, 5)
        store.back_up()
        assert {file.stat().st_uid for file in tmp_path.rglob("*")} == {1234}


def test_a_newer_schema_is_refused_and_left_alone(tmp_path):
    Store(tmp_path).close()
    sql(tmp_path / "homegait.db", "UPDATE alembic_version SET version_num = '0999'")
    with pytest.raises(NewerSchemaError, match="upgrade homegait"):
        Store(tmp_path)
    assert not (tmp_path / "set-aside").exists()


@pytest.mark.parametrize("fails", [False, True])
def test_a_migration_is_backed_up_and_is_all_or_nothing(tmp_path, monkeypatch, fails):
    with Store(tmp_path / "data") as store:
        store_track(store, MIDNIGHT_S, 5)
    shutil.copytree(schema.MIGRATIONS, tmp_path / "migrations")
    (tmp_path / "migrations/versions/next.py").write_text(
        f"from alembic import op\nrevision, down_revision = '0999', '{schema.HEAD}'\n"
        f"def upgrade():\n    op.execute('CREATE TABLE more (a)')\n    assert not {fails}\n"
    )
    before = schema.HEAD
    monkeypatch.setattr(schema, "MIGRATIONS", tmp_path / "migrations")
    monkeypatch.setattr(schema, "HEAD", "0999")
    with suppress(AssertionError):
        Store(store.data_dir).close()
    assert schema.revision_of(*recovery.backups_of(store.path, "before-migration")) == before
    assert schema.revision_of(store.path) == (before if fails else "0999")
    assert bool(sql(store.path, "SELECT 1 FROM sqlite_master WHERE name = 'more'")) != fails


@pytest.mark.parametrize("harm", [lambda path: scribble(path, 1), lambda path: path.write_bytes(b""), os.remove])
def test_an_unreadable_database_gives_way_to_the_last_sound_backup(tmp_path, harm):
    with Store(tmp_path) as store:
        store_model(store, MONDAY)
        store.back_up("nightly")
        scribble(store.back_up("nightly"), 1)
    harm(store.path)
    with Store(tmp_path) as store, store.read() as connection:
        assert load_day(connection, MONDAY) and read_note(connection, "recovery")["backup"].startswith("000001")
    assert len(list(tmp_path.glob("set-aside/*.db"))) == (harm is not os.remove)


@pytest.mark.parametrize("has_backup", [True, False])
def test_what_was_written_since_the_backup_is_salvaged(tmp_path, has_backup):
    with Store(tmp_path) as store:
        key = add_key(store, "left")
        store_track(store, MIDNIGHT_S, 5)
        if has_backup:
            store.back_up()
        store_track(store, MIDNIGHT_S + 60, 5)
        store_model(store, MONDAY)
        revoke_key(store, "left")
    scribble(store.path, root_page(store.path, "access_log"))
    with Store(tmp_path) as store:
        assert store.repair() and store.repair() is None
        assert len(all_points(store)) == 2 and find_key(store, key) is None
        with store.read() as connection:
            assert load_day(connection, MONDAY)


def test_a_damaged_page_of_points_costs_only_those_and_is_never_an_empty_room(tmp_path):
    with Store(tmp_path) as store:
        store.back_up()
        for hour in range(5):
            store_track(store, MIDNIGHT_S + 3600 * hour, 600, fps=30)
    scribble(store.path, store.path.stat().st_size // 4096 // 2)
    with Store(tmp_path) as store:
        assert store.repair()
        damaged = []
        kept = sum(len(part) for track in range(1, 6) for part in read_points(store, track, 0, 1e11, damaged))
    lost_s = sum(span.end_s - span.start_s for span in damaged)
    assert 0 < lost_s < 900 and kept / 30 + lost_s == pytest.approx(3000, abs=1)


def test_a_recovery_that_was_killed_between_its_renames_is_completed(tmp_path):
    with Store(tmp_path) as store:
        store.back_up()
        store_track(store, MIDNIGHT_S, 5)
    store.path.rename(tmp_path / "homegait.db.new")
    with Store(tmp_path) as store:
        assert len(all_points(store)) == 1


def test_observed_time_is_not_salvaged_without_its_tracks(tmp_path):
    with Store(tmp_path) as store:
        store_track(store, MIDNIGHT_S, 5)
    scribble(store.path, root_page(store.path, "tracks"))
    with Store(tmp_path) as store:
        with pytest.raises(StoreError, match="set aside"):
            all_points(store)
        assert sql(store.path, "SELECT * FROM spans") == []


def test_three_processes_share_one_recovery_and_a_kill_loses_nothing(tmp_path):
    with Store(tmp_path) as store:
        store_model(store, MONDAY)
        store.back_up()
    scribbled = root_page(store.path, "notes")
    command, pipe = [sys.executable, "-c", WORKER, tmp_path], subprocess.PIPE
    workers = [subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, bufsize=1) for _ in range(3)]

    def each_writes(label):
        for index, worker in enumerate(workers):
            print(f"{label}{index}", file=worker.stdin)
        assert [worker.stdout.readline() for worker in workers] == [f"{label}{index}\n" for index in range(3)]

    try:
        each_writes("before")
        sql(store.path, "PRAGMA wal_checkpoint(TRUNCATE)")
        scribble(store.path, scribbled)
        each_writes("after")
        each_writes("last")
    finally:
        for worker in workers:
            worker.kill()
            worker.communicate()
    assert len(list(tmp_path.glob("set-aside/*.db"))) == 1 and recovery.find_damage(store.path) is None
    assert len(sql(store.path, "SELECT * FROM notes WHERE name LIKE 'after%' OR name LIKE 'last%'")) == 6


def test_restore_reaches_an_open_store_and_revives_no_key(tmp_path):
    with Store(tmp_path) as store:
        key = add_key(store, "left")
        backup = store.back_up()
        revoke_key(store, "left")
        store_track(store, MIDNIGHT_S, 5)
        used, aside = restore(tmp_path)
        assert used == backup and all_points(store) == [] and find_key(store, key) is None
        restore(tmp_path, aside)
        assert len(all_points(store)) == 1


def test_restore_refuses_what_is_not_a_backup(tmp_path):
    (tmp_path / "notes.txt").write_text("shopping " * 100)
    with Store(tmp_path) as store:
        store_track(store, MIDNIGHT_S, 5)
        with pytest.raises(StoreError, match="not a usable backup"):
            restore(tmp_path, tmp_path / "notes.txt")
        assert len(all_points(store)) == 1


def test_the_wal_stays_bounded_and_old_backups_go(tmp_path):
    with Store(tmp_path) as store:
        for number in range(150):
            with store.write() as connection:
                write_note(connection, "large", {"text": f"{number:05}" * 40_000})
        assert (tmp_path / "homegait.db-wal").stat().st_size <= schema.WAL_LIMIT_BYTES
        kept = [store.back_up(), *[store.back_up("nightly", keep=2) for _ in range(3)][1:]]
        assert sorted((tmp_path / "backups").iterdir()) == kept
