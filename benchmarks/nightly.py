"""The time and memory of `homegait nightly` on one full day and on ten: python benchmarks/nightly.py

A day has 12 hours of one simulated person at 30 fps. Each run is a process of its own, and includes the check of the
database and the backup.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, date, timedelta
from pathlib import Path

import numpy as np

from homegait.analysis.mobility.periods import day_bounds
from homegait.analysis.mobility.summary import describe_day
from homegait.daemon.demo.tracks import ARMCHAIR, RISE_S, SOFA, play, script_of
from homegait.sensors.simulated import Body, Gait, Person
from homegait.store.database import Store
from homegait.store.days import load_day
from homegait.store.spans import Span
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import Output, Points, TrackPiece

FIRST_DAY = date(2026, 3, 2)
HOURS, ROUNDS_AN_HOUR, FPS = 12, 10, 30


def one_hour() -> Points:
    """Every six minutes the person stands up, walks about the room, and sits down on the other seat."""
    person = Person(SOFA, body=Body(1.64), gait=Gait(0.7))
    for number in range(ROUNDS_AN_HOUR):
        person.stay(20).stand_up(RISE_S).walk_to((-2.5, 2.5)).stand(5).walk_to((2.5, 2.5)).stand(5).walk_to((-2, 3))
        person.sit_down((ARMCHAIR, SOFA)[number % 2])
        person.stay(3600 * (number + 1) / ROUNDS_AN_HOUR - person.end_s)
    return play(script_of(person, 1.0, FPS), np.random.default_rng(0), 0.7, RISE_S, 0.0)


def fill(folder: Path, days: int, hour: Points) -> None:
    """Each day is one unbroken track, which is the worst case for memory."""
    (folder / "config.toml").write_text('[home]\ntimezone = "UTC"\n[retention]\ntrack_days = 36500\n')
    with Store(folder) as store:
        for number in range(days):
            writer, start_s = TrackWriter(store), day_bounds(FIRST_DAY + timedelta(number), UTC)[0] + 8 * 3600
            for at in range(HOURS):
                points = hour.copy()
                points["time_s"] += 3600 * at
                piece = TrackPiece(1, points, ended=at == HOURS - 1)
                writer.write(Output([piece]), start_s, [Span(3600 * at, 3600 * (at + 1))])


def run(days: int, hour: Points) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as name:
        fill(Path(name), days, hour)
        # Linux hands a parent's peak memory down to its child, so the child reads its own.
        peak = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
        command = [sys.executable, "-c", f"{peak}; from homegait.daemon.cli import main; main()", "nightly"]
        before, began_s = os.times(), time.monotonic()
        output = subprocess.run([*command, "--data-dir", name], check=True, stdout=subprocess.PIPE, text=True).stdout
        wall_s, after = time.monotonic() - began_s, os.times()
        with Store(Path(name)) as store, store.read() as connection:
            day = describe_day(load_day(connection, FIRST_DAY + timedelta(days - 1)))
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    peak_mb = int(output.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    print(
        f"{days} day(s): {cpu_s:.1f} s of CPU ({wall_s:.1f} s in all), {peak_mb:.0f} MB. The last has "
        f"{day['activity']['in_view_s'] / 3600:.1f} h in view, {day['gait']['walks']} walks, and "
        f"{day['stand_ups']['count']} of {HOURS * ROUNDS_AN_HOUR} stand-ups.",
        flush=True,
    )
    return cpu_s, peak_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10, help="in the second run")
    days, hour = parser.parse_args().days, one_hour()
    (one_s, one_mb), (many_s, many_mb) = run(1, hour), run(days, hour)
    print(f"{days} days take {many_s / one_s:.1f} times as long as one, in {many_mb / one_mb:.2f} times the memory.")


if __name__ == "__main__":
    main()
