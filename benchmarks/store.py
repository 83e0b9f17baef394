"""The size of a day with 12 hours of a person in view, written as capture writes it, and the cost of reading it.

python benchmarks/store.py
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from homegait.store.database import Store
from homegait.store.spans import Span
from homegait.store.tracks import read_points, tracks_between
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import Output, TrackPiece

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from stored_samples import MIDNIGHT_S, noisy_points, with_noisy_joints

COMMIT_S = 5
MOVING_HZ, STILL_HZ = 15, 2  # skeletons a second


def measure(noise_m: float, foot_noise_m: float, joint_noise_m: float | None) -> None:
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder)) as store:
        empty_bytes, wal_bytes, writer = store.path.stat().st_size, 0, TrackWriter(store)
        began_s = time.process_time()
        for track in range(72):  # ten minutes each: a quarter of them upright, and a quarter seated but moving
            points = noisy_points(track * 600, 600, track % 4 == 0, 30, noise_m, foot_noise_m, seed=track)
            if joint_noise_m:
                with_noisy_joints(points, STILL_HZ if track % 2 else MOVING_HZ, joint_noise_m, seed=track)
            parts = np.split(points, 600 // COMMIT_S)
            for index, part in enumerate(parts):
                start_s = track * 600 + index * COMMIT_S
                output = Output([TrackPiece(track, part, ended=part is parts[-1])])
                writer.write(output, MIDNIGHT_S, [Span(start_s, start_s + COMMIT_S)])
            wal_bytes = max(wal_bytes, Path(f"{store.path}-wal").stat().st_size)
        write_s = time.process_time() - began_s
        store.shrink()
        began_s = time.process_time()
        tracks = tracks_between(store, 0, 1e11)
        count = sum(len(points) for track in tracks for points in read_points(store, track.id, 0, 1e11))
        print(
            f"noise {noise_m * 1000:g} mm, feet {foot_noise_m * 1000:g} mm, "
            f"{f'joints {joint_noise_m * 1000:g} mm' if joint_noise_m else 'no joints'}: {count:,} points in "
            f"{(store.path.stat().st_size - empty_bytes) / 1e6:.1f} MB, WAL up to {wal_bytes / 1e6:.1f} MB, "
            f"{write_s / (43_200 / COMMIT_S) * 1000:.1f} ms of CPU a commit, "
            f"read in {time.process_time() - began_s:.1f} s of CPU"
        )


if __name__ == "__main__":
    measure(0.0025, 0.0075, 0.01)
    measure(0.004, 0.010, 0.02)
    measure(0.004, 0.010, None)
