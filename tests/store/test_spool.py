import os
import shutil
import threading

import pytest

from homegait.store.spool import Spool


def test_a_message_stays_until_it_has_been_dealt_with(tmp_path):
    spool = Spool(tmp_path)
    for number in range(3):
        spool.post({"number": number})
    interrupted = spool.take()
    assert [next(interrupted)["number"] for _ in range(2)] == [0, 1]
    assert [message["number"] for message in Spool(tmp_path).take()] == [1, 2] and not list(spool.take())
    assert not any(path.stat().st_mode & 0o077 for path in (spool.folder, *spool.folder.iterdir()))


def test_a_message_ends_the_wait(tmp_path):
    waiting = threading.Thread(target=Spool(tmp_path).wait, args=[600], daemon=True)
    waiting.start()
    waiting.join(0.2)
    assert waiting.is_alive()
    Spool(tmp_path).post({})
    waiting.join(60)
    assert not waiting.is_alive()


def test_a_new_data_folder_does_not_inherit_the_falls_of_a_deleted_one(tmp_path):
    (tmp_path / "home").mkdir()
    (lock := tmp_path / "home/homegait.lock").touch()
    os.utime(lock, (1e9, 1e9))
    Spool(tmp_path / "home").post({})
    shutil.rmtree(tmp_path / "home")
    assert not list(Spool(tmp_path / "home").take())


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_root_leaves_it_to_the_homes_owner_and_a_strangers_folder_is_not_believed(tmp_path):
    os.chown(tmp_path, 1234, 1234)
    spool = Spool(tmp_path)
    spool.post({})
    spool.wait(0)
    assert {path.stat().st_uid for path in (spool.folder, *spool.folder.iterdir())} == {1234}
    os.chown(spool.folder, 4321, 4321)
    assert not list(spool.take())
    with pytest.raises(PermissionError):
        spool.post({})
