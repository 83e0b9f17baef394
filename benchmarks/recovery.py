"""The cost of checking and of rebuilding a large damaged database. It needs three times its size in temporary space.

python benchmarks/recovery.py [DAYS]
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from homegait.store.database import Store

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from stored_samples import MIDNIGHT_S, store_track

CHUNKS_A_DAY = 240  # 12 hours on foot, 25 MB
COPY_CHUNK = (
    "INSERT INTO chunks (track_id, start_s, end_s, points, loose, data)"
    " SELECT track_id, start_s + ?, end_s + ?, points, loose, data FROM chunks WHERE id = 1"
)


def add_day(store: Store, day: int) -> None:
    with store.write() as connection:
        for number in range(day * CHUNKS_A_DAY, (day + 1) * CHUNKS_A_DAY):
            connection.exec_driver_sql(COPY_CHUNK, (180 * (number + 1),) * 2)


def measure(name: str, work: Callable[[], object], size_bytes: int) -> None:
    before, cpu_s, began_s = psutil.Process().io_counters(), time.process_time(), time.monotonic()
    work()
    after = psutil.Process().io_counters()
    read, written = (after.read_chars - before.read_chars, after.write_chars - before.write_chars)
    print(
        f"{name}: {time.process_time() - cpu_s:.1f} s of CPU, {time.monotonic() - began_s:.1f} s in all; "
        f"read {read / size_bytes:.1f} and wrote {written / size_bytes:.1f} times the file"
    )


def main(days: int) -> None:
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder)) as store:
        store_track(store, MIDNIGHT_S, 180, fps=30)
        for day in range(days - 1):
            add_day(store, day)
        store.back_up("nightly")
        add_day(store, days - 1)
        store.shrink()
        store.close()
        size_bytes = store.path.stat().st_size
        print(f"{days} days, {size_bytes / 1e6:.0f} MB")
        measure("plain copy", lambda: shutil.copy(store.path, Path(folder, "copy")).unlink(), size_bytes)
        measure("check", store.repair, size_bytes)
        with store.path.open("r+b") as file:  # in the newest day, which the check reaches last and no backup holds
            file.seek((size_bytes // 4096 - 1000) * 4096)
            file.write(b"\xa5" * 4096)
        measure("check and rebuild", store.repair, size_bytes)
        with store.read() as connection:
            kept = connection.exec_driver_sql("SELECT count(*) FROM chunks WHERE points > 0").scalar_one()
        print(f"chunks lost: {days * CHUNKS_A_DAY + 1 - kept} of {days * CHUNKS_A_DAY + 1}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
