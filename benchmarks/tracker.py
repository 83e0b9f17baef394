"""The whole tracker's cost per 640x480 frame, beside OpenCV's MOG2 and the physical floor; its memory; its start.

    python benchmarks/tracker.py [--frames 1000000]

Times are this thread's CPU time. The contestants take turns of a second's frames each, on the same rendered frames.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import psutil
from numpy.typing import NDArray

from homegait.sensors.frame import Frame
from homegait.sensors.lens import Lens
from homegait.sensors.recordings.recording import open_recording
from homegait.sensors.simulated import STRUCTURED_LIGHT, Box, Camera, Chair, Person, Room, Scene, Sofa
from homegait.tracker.tracker import Tracker, warm_up

FPS = 30
ROUNDS = 6
CAMERA = Camera(lens=Lens.centred(640, 480, 570.0), fps=FPS, faults=STRUCTURED_LIGHT)
ROOM = Room([Sofa(-1.4, 4.8), Box(2.0, 5.1, 1.2, 0.4, 1.9)])
FIRST_FRAME = """
import sys, pathlib
from homegait.sensors.recordings.recording import open_recording
from homegait.tracker.tracker import Tracker, warm_up
warm_up()
tracker = Tracker()
tracker.update(next(iter(open_recording(pathlib.Path(sys.argv[1])))))
assert tracker.measuring
"""


def visit() -> Scene:
    """Someone comes in, sits, gets up and leaves. It starts and ends empty, so it can be repeated."""
    person = Person((-3.4, 3.0), enters_s=1, walking=True).walk_to((1.0, 2.6)).sit_down(Chair(0.4, 3.9)).stay(2)
    person.stand_up().walk_to((0.0, 2.8), (3.4, 3.0), stop=False)
    return Scene([person], camera=CAMERA, room=ROOM, duration_s=round(person.end_s + 4))


@numba.njit
def read_both(depth: NDArray[np.uint16], background: NDArray[np.uint16]) -> int:
    nearer = np.int32(0)
    for i in range(len(depth)):
        nearer = np.int32(nearer + (depth[i] < background[i]))
    return nearer


def mog2() -> Callable[[Frame], object]:
    import cv2

    cv2.setNumThreads(1)
    subtractor, square = cv2.createBackgroundSubtractorMOG2(detectShadows=False), np.ones((3, 3), np.uint8)

    def step(frame: Frame) -> object:
        mask = subtractor.apply(cv2.convertScaleAbs(frame.depth, alpha=255 / 8000))
        return cv2.connectedComponentsWithStats(cv2.morphologyEx(mask, cv2.MORPH_OPEN, square))

    return step


def race(name: str, frames: list[Frame], people: int) -> None:
    tracker, background, counts = Tracker(), frames[0].depth.ravel().copy(), []
    read_both(background, background)

    def track(frame: Frame) -> None:
        tracker.update(frame)
        if round(frame.time_s * FPS) % FPS == 0:
            tracker.drain()

    contestants = {"tracker": track, "MOG2": mog2(), "floor": lambda frame: read_both(frame.depth.ravel(), background)}
    spent_ms = defaultdict(list)
    for first in range(0, ROUNDS * len(frames), FPS):
        turn = [replace(frames[i % len(frames)], time_s=i / FPS) for i in range(first, first + FPS)]
        # Whoever goes first finds the frames cold, so that goes round.
        for contestant in np.roll(list(contestants), first // FPS).tolist():
            step = contestants[contestant]
            for frame in turn:
                started_ns = time.thread_time_ns()
                step(frame)
                spent_ms[contestant].append((time.thread_time_ns() - started_ns) / 1e6)
                if step is track:
                    counts.append(sum(0 <= frame.time_s - point["time_s"] < 0.01 for point in tracker.people()))
    counted = (np.array(counts) == people) & (np.arange(len(counts)) >= FPS)  # the first second learns the room
    ours_ms, mog2_ms, floor_ms = (np.array(spent_ms[contestant])[counted] for contestant in contestants)
    print(
        f"{name} ({counted.sum()} frames): tracker {ours_ms.mean():.3f} ms, MOG2 {mog2_ms.mean():.2f} ms, "
        f"floor {floor_ms.mean():.3f} ms; {mog2_ms.mean() / ours_ms.mean():.1f} times faster than MOG2, "
        f"{ours_ms.mean() / floor_ms.mean():.1f} times the floor; "
        f"99.9th percentile {np.percentile(ours_ms, 99.9):.2f} ms"
    )


def cpu_s(*command: str | Path) -> float:
    before = psutil.Process().cpu_times()
    subprocess.run([sys.executable, *command], check=True, stdout=subprocess.DEVNULL)
    after = psutil.Process().cpu_times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def commands(folder: Path, frames: int) -> None:
    first_s = cpu_s("-c", FIRST_FRAME, folder)
    print(f"start of Python to the first tracked frame, warm cache: {first_s:.2f} s")
    analyze = ("-c", "from homegait.daemon.cli import main; main()", "analyze", "--json")
    once_s, six_s = (cpu_s(*analyze, *[folder] * times) for times in (1, 6))
    print(
        f"homegait analyze: {1000 * (six_s - once_s) / 5 / frames:.2f} ms a frame; {once_s:.1f} s for {frames} frames"
    )


def memory(folder: Path, count: int) -> None:
    """Runs in a process of its own. Frames are read from the file as a camera would hand them over."""
    warm_up()
    tracker, process, sizes_mb, done = Tracker(), psutil.Process(), [], 0
    while done < count:
        with open_recording(folder) as source:
            for frame in source:
                tracker.update(replace(frame, time_s=done / FPS))
                done += 1
                if done % FPS == 0:
                    tracker.drain()
        sizes_mb.append(process.memory_info().rss / 1e6)
    tenth_mb = sizes_mb[len(sizes_mb) // 10]
    print(f"memory over {done} frames: {tenth_mb:.0f} MB after a tenth, at most {max(sizes_mb):.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=50_000, help="for the memory run")
    parser.add_argument("--memory-of", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.memory_of:
        return memory(options.memory_of, options.frames)
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        folder = visit().write(Path(scratch) / "visit")
        with open_recording(folder) as source:
            frames = [replace(frame, depth=frame.depth.copy()) for frame in source]
        race("one person", frames, people=1)
        race("empty room", list(Scene(camera=CAMERA, room=ROOM, duration_s=10)), people=0)
        commands(folder, len(frames))
        subprocess.run([sys.executable, __file__, "--memory-of", folder, "--frames", str(options.frames)], check=True)


if __name__ == "__main__":
    main()
