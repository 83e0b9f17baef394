import csv
import io
import json
import zipfile
from contextlib import closing
from datetime import timedelta

import pytest
from sqlalchemy import func, insert, select, update
from stored_homes import fall, run_command, store_days
from stored_samples import MIDNIGHT_S, MONDAY, store_track

from homegait.api.access.keys import add_key, find_key
from homegait.inputs.errors import InputError
from homegait.store import alerts, schema, tables
from homegait.store.database import Store, restore, write_note

SECRET = b"private-measure"


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "home") as opened:
        (opened.data_dir / "config.toml").write_text('[home]\nname = "=1+1"\ntimezone = "UTC"\n')
        store_days(opened, [0.8] * 3)
        store_track(opened, MIDNIGHT_S, 10)
        fall(opened, MIDNIGHT_S + 5)
        with opened.write() as connection:
            alerts.raise_alert(connection, "a", "fall", MIDNIGHT_S, SECRET.decode(), now_s=MIDNIGHT_S)
            alerts.raise_alert(connection, "b", "decline", MIDNIGHT_S, "", {"person": "resident2"}, now_s=MIDNIGHT_S)
            read = {"key_name": "@clinic", "address": "::1", "method": "GET", "path": "/report", "status": 200}
            connection.execute(insert(tables.access_log).values(time_s=MIDNIGHT_S, **read))
        yield opened


def test_an_export_holds_the_residents_data_and_no_one_elses(store, tmp_path):
    with store.write() as connection:
        connection.execute(update(tables.walks).filter_by(day=MONDAY + timedelta(2)).values(person="visitor"))
        connection.execute(update(tables.walks).filter_by(day=MONDAY).values(track_id=1))
    store_track(store, MIDNIGHT_S + 100, 10)  # in which the resident did not walk
    path = tmp_path / "mine.zip"
    assert "3 day(s)" in run_command("export", path, "--tracks", "--data-dir", store.data_dir).stdout
    with zipfile.ZipFile(path) as archive:
        texts = {name: archive.read(name).decode("utf-8-sig") for name in archive.namelist()}
    rows = {name[:-4]: list(csv.DictReader(io.StringIO(text))) for name, text in texts.items() if name.endswith("csv")}
    counts = {
        "days": 3,
        "hours": 72,
        "walks": 12,
        "stand_ups": 6,
        "falls": 1,
        "alerts": 1,
        "access_log": 1,
        "tracks": 50,
        "joints": 0,
        "episodes": 1,
        "answers": 0,
        "choices": 0,
    }
    assert {name: len(each) for name, each in rows.items()} == counts
    assert (rows["days"][0]["home"], rows["access_log"][0]["key_name"]) == ("'=1+1", "'@clinic")
    assert (rows["walks"][0]["start"], rows["walks"][0]["duration_s"]) == ("2026-03-02T10:00:00.000+00:00", "4.0")
    assert len(json.loads(texts["trends.json"])["measures"]["speed_mps"]["days"]) == 3
    assert all(name in texts["README.txt"] for name in texts.keys() - {"README.txt"})
    assert path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["home"], "already exists"), (["none/a.zip"], "cannot write"), (["a.zip", "--person", "visitor"], "--person")],
)
def test_a_bad_export_leaves_no_file(store, tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        run_command("export", tmp_path / arguments[0], *arguments[1:], "--data-dir", store.data_dir)
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


def holding_the_secret(folder):
    return {
        path.parent.name if path.parent != folder else path.name
        for path in folder.rglob("*")
        if path.is_file() and SECRET in path.read_bytes()
    }


def test_erase_leaves_nothing_in_copies_free_pages_or_the_wal(store):
    folder, key = store.data_dir, add_key(store, "clinic")
    restore(folder, store.back_up())
    with closing(schema.connect(store.path)) as other:
        other.execute("PRAGMA secure_delete = OFF")
        other.execute("INSERT INTO notes VALUES ('gone', 0, ?)", [SECRET.decode() * 5000])
        other.execute("DELETE FROM notes")
        other.execute("PRAGMA wal_checkpoint")
    with store.write() as connection:
        write_note(connection, "new", {"text": SECRET.decode()})
    assert holding_the_secret(folder) == {"homegait.db", "homegait.db-wal", "backups", "set-aside"}

    with store.path.open("rb") as old_file:
        assert "Erased" in run_command("erase", "--yes", "--data-dir", folder).stdout
        assert not any(old_file.read())
    assert holding_the_secret(folder) == set()
    with store.read() as connection:  # as a service that ran all along
        filled = {
            name
            for name, table in tables.metadata.tables.items()
            if connection.scalar(select(func.count()).select_from(table))
        }
    assert filled == {"keys", "access_log"} and find_key(store, key)
    store_track(store, MIDNIGHT_S, 10)
    store.close()
    assert holding_the_secret(folder) == set() and store.repair() is None


def test_a_damaged_database_is_erased_and_not_recovered(store):
    store.back_up()
    store.close()
    store.path.write_bytes(SECRET * 1000)
    run_command("erase", "--yes", "--data-dir", store.data_dir)
    assert holding_the_secret(store.data_dir) == set() and store.repair() is None


def test_erase_spares_what_else_is_on_a_linked_disk(store, tmp_path):
    disk = tmp_path / "usb"
    disk.mkdir()
    (disk / "photos.txt").write_text("ours")
    (store.data_dir / "backups").symlink_to(disk)
    store.back_up()
    run_command("erase", "--yes", "--data-dir", store.data_dir)
    assert [path.read_text() for path in disk.iterdir()] == ["ours"]


def test_erase_needs_a_yes_and_a_database(store, tmp_path):
    with pytest.raises(InputError, match="--yes"):
        run_command("erase", "--data-dir", store.data_dir, input="erase\n")
    assert holding_the_secret(store.data_dir)
    with pytest.raises(InputError, match="no database"):
        run_command("erase", "--yes", "--data-dir", tmp_path / "mistyped")
