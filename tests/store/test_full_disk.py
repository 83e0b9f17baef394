import subprocess
import sys
from pathlib import Path

import pytest

# Runs on a small file system of its own, which only this process can see.
SCENARIO = """
import contextlib, pathlib, sys
from stored_samples import DAY_S, MIDNIGHT_S, MONDAY, all_points, store_model, store_track
from homegait.store.database import Store
from homegait.store.days import load_day
from homegait.store.errors import DiskFullError
from homegait.store.upkeep.retention import make_room

folder, now_s = pathlib.Path(sys.argv[1]), MIDNIGHT_S + 10 * DAY_S

def fill():
    with contextlib.suppress(OSError), (folder / "filler").open("ab", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))

with Store(folder) as store:
    store_model(store, MONDAY)
    store_track(store, MIDNIGHT_S, 3600, fps=30)
    make_room(store, 0, now_s)
fill()
with Store(folder) as store:
    assert make_room(store, 10**9, now_s) > 0 and all_points(store) == []
    store_track(store, now_s, 60)
    fill()
    try:
        store_track(store, now_s + 100, 600)
        sys.exit("wrote to a full disk")
    except DiskFullError:
        (folder / "filler").unlink()
    store_track(store, now_s + 100, 600)
    assert store.repair() is None and len(all_points(store)) == 2
    with store.read() as connection:
        assert load_day(connection, MONDAY)
"""


def test_a_disk_with_no_byte_left_is_survived(tmp_path):
    on_small_disk = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=24m none "$0" && exec "$@"', tmp_path]
    if sys.platform != "linux" or subprocess.run([*on_small_disk, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to mount")
    support = Path(__file__).parents[1] / "support"
    subprocess.run([*on_small_disk, sys.executable, "-c", SCENARIO, tmp_path], cwd=support, check=True)
