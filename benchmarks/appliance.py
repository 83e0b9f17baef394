"""All of `homegait run`, live at 640x480 and 30 fps with a person moving, beside OpenCV's MOG2 on the same frames.

    python benchmarks/appliance.py [--seconds 60] [--keep FOLDER]

CPU is the time that the kernel charges to every thread of every process, from the end of start-up. MOG2 takes its
turns meanwhile, a second's frames at a time, so both meet the same machine. The recording takes 18 MB a second.
"""

import argparse
import itertools
import json
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import psutil

from homegait.daemon.services.supervisor import REFRESH_S, REFRESH_SHARE
from homegait.sensors.frame import Frame
from homegait.sensors.lens import Lens
from homegait.sensors.recordings.recording import RecordingWriter, open_recording
from homegait.sensors.simulated import STRUCTURED_LIGHT, Box, Camera, Chair, Person, Room, Scene, Sofa

FPS = 30
CAMERA = Camera(lens=Lens.centred(640, 480, 570.0), fps=FPS, faults=STRUCTURED_LIGHT)
ROOM = Room([Sofa(-1.4, 4.8), Box(2.0, 5.1, 1.2, 0.4, 1.9)])
HOMEGAIT = [sys.executable, "-P", "-m", "homegait.daemon.cli"]
START_UP_S = 60  # of the recording, for the services to start and the first analysis to end
TURN_EVERY_S = 4.0
ROLES = ("run", "capture", "camera_worker", "serve", "nightly")


def record(folder: Path, seconds: float) -> None:
    """Someone comes in, and then goes round for ever: across the room, into a chair, up again, and back."""
    home = (-1.0, 3.0)
    person = Person((-3.4, 3.0), enters_s=2, walking=True).walk_to((0.0, 3.2), home)
    first = round(person.end_s * FPS)
    person.walk_to((1.0, 2.8)).sit_down(Chair(0.4, 3.9)).stand_up().walk_to((0.0, 3.2), home)
    scene = iter(Scene([person], camera=CAMERA, room=ROOM, duration_s=person.end_s))
    frames = itertools.chain(itertools.islice(scene, first), itertools.cycle(scene))
    with RecordingWriter(folder, lens=CAMERA.lens, fps=FPS) as writer:
        for number, frame in zip(range(round(seconds * FPS)), frames, strict=False):
            writer.write(replace(frame, time_s=number / FPS))


class Mog2:
    """`spent_s` has the subtractor alone, and all that it takes to get blobs from depth with it."""

    def __init__(self, frames: Iterator[Frame]) -> None:
        cv2.setNumThreads(1)
        self._frames, self._subtractor = frames, cv2.createBackgroundSubtractorMOG2(detectShadows=False)
        self.spent_s: Counter[str] = Counter()
        self.count = 0

    def take_turn(self) -> None:
        for depth in [frame.depth.copy() for frame in itertools.islice(self._frames, FPS)]:
            began_s = time.thread_time()
            grey = cv2.convertScaleAbs(depth, alpha=255 / 8000)
            converted_s = time.thread_time()
            mask = self._subtractor.apply(grey)
            self.spent_s["MOG2 alone"] += time.thread_time() - converted_s
            cv2.connectedComponentsWithStats(cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)))
            self.spent_s["MOG2 with blobs"] += time.thread_time() - began_s
            self.count += 1


def processes(supervisor: psutil.Process) -> dict[str, psutil.Process]:
    found = {}
    for process in supervisor.children(recursive=True):
        with suppress(psutil.Error):
            words = [word.rpartition(".")[2] for word in process.cmdline()[:5]]
            found[next((role for role in ROLES[1:] if role in words), "other")] = process
    return {"run": supervisor} | found


def cpu_s(process: psutil.Process) -> float:
    """Exact, where /proc counts in ticks. Children that have ended count too."""
    times = process.cpu_times()
    return time.clock_gettime(~process.pid << 3 | 2) + times.children_user + times.children_system


def stored(data_dir: Path, query: str) -> object:
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{data_dir}/homegait.db?mode=ro", uri=True)) as store:
        return (store.execute(query).fetchone() or [None])[0]
    return None


def wait_for(condition: Callable[[], object]) -> None:
    deadline_s = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline_s, "homegait run did not start"
        time.sleep(0.5)


def watch(supervisor: psutil.Process, data_dir: Path, mog2: Mog2, seconds: float) -> float:
    """Prints each process's share, and gives the appliance's CPU in ms a frame over this time."""
    wait_for(lambda: stored(data_dir, "SELECT 1 FROM tracks") and stored(data_dir, "SELECT 1 FROM days"))
    wait_for(lambda: "nightly" not in processes(supervisor))
    for _ in range(3):  # MOG2 is slower while it learns
        mog2.take_turn()
    mog2.spent_s, mog2.count = Counter(), 0
    running = processes(supervisor)
    before_s, began_s = {role: cpu_s(process) for role, process in running.items()}, time.monotonic()
    peak: dict[str, dict[str, float]] = {}
    while time.monotonic() - began_s < seconds:
        mog2.take_turn()
        time.sleep(TURN_EVERY_S)
        now = {role: memory_mb(process) for role, process in processes(supervisor).items()}
        peak = max(peak, now, key=lambda sizes: sum(size["rss"] for size in sizes.values()))
    frames = (time.monotonic() - began_s) * FPS
    assert processes(supervisor) == running, "a process was replaced, or the recording is too short"
    spent_ms = {role: 1000 * (cpu_s(process) - before_s[role]) / frames for role, process in running.items()}
    report = json.loads(str(stored(data_dir, "SELECT value FROM notes WHERE name = 'capture'")))
    assert report["state"] == "observing" and report["fps"] > FPS - 1 and not report["camera_restarts"], report
    assert time.time() - report["last_frame_s"] < 8, "capture has fallen behind"
    print(f"{'':15}{'ms a frame':>11}{'resident MB':>13}{'proportional':>14}{'private':>9}")
    peak["all"] = {kind: sum(size[kind] for size in peak.values()) for kind in peak["run"]}
    spent_ms["all"] = sum(spent_ms.values())
    for role, size in peak.items():
        print(f"{role:15}{spent_ms.get(role, 0):11.3f}{size['rss']:13.0f}{size['pss']:14.0f}{size['anon']:9.0f}")
    return spent_ms["all"]


def memory_mb(process: psutil.Process) -> dict[str, float]:
    lines = Path(f"/proc/{process.pid}/smaps_rollup").read_text().splitlines()[1:]
    sizes = {line.split(":")[0]: int(line.split()[1]) * 1024 / 1e6 for line in lines}
    return {"rss": sizes["Rss"], "pss": sizes["Pss"], "anon": sizes["Anonymous"]}


def refresh_cost(data_dir: Path) -> tuple[float, float]:
    """The CPU seconds and the peak MB of one refresh of today's model, which `run` starts now and then."""
    script = "import resource as r, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    script += "used = r.getrusage(r.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1.024e-3)"
    command = [*HOMEGAIT, "nightly", f"--day={time.strftime('%F')}", f"--data-dir={data_dir}"]
    spent_s, peak_mb = subprocess.check_output([sys.executable, "-c", script, *command]).split()
    return float(spent_s), float(peak_mb)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60.0, help="how long to measure")
    parser.add_argument("--keep", type=Path, help="a folder for the recording, which a later run uses again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, data_dir = options.keep or Path(scratch, "recording"), Path(scratch, "data")
        if not folder.exists():
            record(folder, START_UP_S + options.seconds)
        with (folder / "depth.npy").open("rb") as file:  # into the page cache, since a camera reads no disk
            while file.read(1 << 24):
                pass
        subprocess.run([*HOMEGAIT, "doctor", "--warm-up"], check=True, stdout=subprocess.DEVNULL)
        command = [*HOMEGAIT, "run", f"--source=replay:{folder}", "--port=0", f"--data-dir={data_dir}"]
        with open_recording(folder) as recording, subprocess.Popen(command, stdout=sys.stderr) as supervisor:
            try:
                mog2 = Mog2(itertools.islice(recording, 3 * FPS, None))
                live_ms = watch(psutil.Process(supervisor.pid), data_dir, mog2, options.seconds)
            finally:
                supervisor.terminate()
        refresh_s, refresh_mb = min(refresh_cost(data_dir) for _ in range(2))  # the first may compile its kernels
    refresh_ms = 1000 * refresh_s / min(refresh_s / REFRESH_SHARE, REFRESH_S[-1]) / FPS
    print(f"a refresh of today's model: {refresh_s:.1f} s and {refresh_mb:.0f} MB, or {refresh_ms:.3f} ms a frame")
    whole_ms = live_ms + refresh_ms
    print(f"the whole appliance: {whole_ms:.2f} ms a frame, {whole_ms * FPS / 10:.1f} % of a core")
    for name, spent_s in mog2.spent_s.items():
        theirs_ms = 1000 * spent_s / mog2.count
        print(f"{name}: {theirs_ms:.2f} ms a frame; the appliance takes 1/{theirs_ms / whole_ms:.1f} of it")


if __name__ == "__main__":
    main()
