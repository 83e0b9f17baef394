"""`backup`, `restore` and `export` as an engineer uses them: between homes, onto a new board, off a read-only card."""

import shutil
import subprocess
import time
import zipfile
from datetime import UTC, date
from pathlib import Path

import pytest
from live_services import HOMEGAIT
from stored_homes import run_command
from stored_samples import MIDNIGHT_S, all_points, store_track

from homegait.api.access.keys import add_key, find_key, revoke_key
from homegait.api.http.certificates import own_identity
from homegait.inputs.errors import InputError
from homegait.store import pauses
from homegait.store.database import Store


def make_home(folder, tracks=1):
    with Store(folder) as store:
        for number in range(tracks):
            store_track(store, time.time() - 100 * (number + 1), 10)
        return add_key(store, "nurse")


def backed_up(folder, *arguments):
    return Path(run_command("backup", *arguments, "--data-dir", folder).stdout.strip())


def track_count(folder):
    with Store(folder) as store:
        return len(all_points(store))


@pytest.mark.parametrize("options", [[], ["--with-config"]])
@pytest.mark.parametrize("is_damaged", [False, True])
def test_another_homes_backup_is_refused_unless_it_is_to_replace_this_one(tmp_path, options, is_damaged):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    make_home(ours), make_home(theirs, 2)
    (theirs / "config.toml").write_text('[home]\nname = "Theirs"\n')
    backed_up(ours)
    backup = backed_up(theirs, f"{tmp_path}/new/", *options)
    assert backup.parent == tmp_path / "new"
    if is_damaged:
        (ours / "homegait.db").write_bytes(bytes(8192))
    with pytest.raises(InputError, match=f"{backup} is another home's backup"):
        run_command("restore", backup, "--data-dir", ours)
    assert not (ours / "config.toml").exists()
    run_command("restore", backup, "--replace", "--data-dir", ours)
    (ours / "homegait.db").write_bytes(bytes(8192))
    assert track_count(ours) == 2  # a recovery does not bring the replaced home back


def test_an_old_backup_does_not_undo_withdrawn_consent(tmp_path):
    make_home(tmp_path / "home")
    backup = backed_up(tmp_path / "home", tmp_path / "copy.db")
    with Store(tmp_path / "home") as store:
        with store.write() as connection:
            pauses.record_consent(connection, MIDNIGHT_S, pauses.Consent(False, date(2026, 3, 2), "Ann", "nurse"))
        run_command("restore", backup, "--data-dir", tmp_path / "home")
        with store.read() as connection:
            assert pauses.pause_in_force(connection, time.time(), UTC).cause == pauses.WITHDRAWN


def test_a_dead_board_is_replaced_with_one_command(tmp_path):
    old, new, outside = tmp_path / "old", tmp_path / "new", tmp_path / "receiver.pem"
    key = make_home(old)
    own_identity(old, ["localhost"])
    outside.write_text("a certificate")
    (old / "config.toml").write_text(f'[alerts]\nwebhook_certificate = "{outside}"\n')
    with Store(old) as store:
        revoked = add_key(store, "left")
        revoke_key(store, "left")
    backup = backed_up(old, tmp_path, "--with-config")
    make_home(new, 0)
    own_identity(new, ["localhost"])
    said = run_command("restore", backup, "--data-dir", new).stdout
    for name in ("config.toml", "tls/cert.pem", "tls/authority.pem"):
        assert (new / name).read_bytes() == (old / name).read_bytes() and not (new / name).stat().st_mode & 0o077
    with Store(new) as store:
        assert find_key(store, key) and not find_key(store, revoked) and len(all_points(store)) == 1
    assert f"copy {new}/elsewhere{outside} there" in said and not backup.stat().st_mode & 0o077


@pytest.mark.parametrize(
    ("names", "cause"), [(["days.csv"], "An export cannot"), (["homegait.db", "../config.toml"], "it holds '../")]
)
def test_a_zip_file_that_is_no_backup_changes_nothing(tmp_path, names, cause):
    make_home(tmp_path / "home")
    with zipfile.ZipFile(tmp_path / "some.zip", "w") as archive:
        for name in names:
            archive.writestr(name, "text")
    with pytest.raises(InputError, match=cause):
        run_command("restore", tmp_path / "some.zip", "--data-dir", tmp_path / "home")
    (tmp_path / "some.zip").write_bytes((tmp_path / "some.zip").read_bytes()[:40])
    with pytest.raises(InputError, match="not a usable backup"):
        run_command("restore", tmp_path / "some.zip", "--data-dir", tmp_path / "home")
    assert track_count(tmp_path / "home") == 1 and not (tmp_path / "config.toml").exists()


def test_a_read_only_card_gives_up_even_the_commits_in_its_log(tmp_path):
    card = tmp_path / "card"
    with Store(tmp_path / "home") as store:
        store_track(store, MIDNIGHT_S, 10)
        shutil.copytree(store.data_dir, card)  # as a power cut leaves it
    assert (card / "homegait.db-wal").stat().st_size
    read_only = ["unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"', card]
    if not shutil.which("unshare") or subprocess.run([*read_only, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to mount")
    for command in (["backup", tmp_path / "copy.db"], ["export", tmp_path / "data.zip"]):
        subprocess.run([*read_only, *HOMEGAIT, *command, "--data-dir", card], check=True)
    run_command("restore", tmp_path / "copy.db", "--data-dir", tmp_path / "new")
    assert track_count(tmp_path / "new") == 1 and "days.csv" in zipfile.ZipFile(tmp_path / "data.zip").namelist()
    assert not list(tmp_path.glob(".homegait-*"))
