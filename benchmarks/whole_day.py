"""Plays a simulated home's whole day through the live tracker: python benchmarks/whole_day.py

It has naps, blankets, visitors, pets, a moved chair, curtains, drift, dropouts and restarts, and one true knock and
fall. Exits with 1 unless nothing false is reported, nothing true is missed, and time in view is within 1 %.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from home_script import CAMERA, HOUR_S, Script

from homegait.tracker.memory import Memory
from homegait.tracker.tracker import MAX_FRAME_GAP_S, Tracker, warm_up
from homegait.tracker.tracks import Event, Fall, FloorFound, LongLie, Output

STEP_S = 1 / CAMERA.fps
GHOST_AFTER_S = 12.0  # a track may outlast its person by this long, as the tracker waits for them to come out again
SAME_EVENT_S = 5.0
DRAIN_S = 5.0
Fault = tuple[float, str]


@dataclass
class Record:
    """What was reported, beside the truth, in steps of a frame."""

    script: Script
    times_s: np.ndarray
    true: np.ndarray  # people in view
    observed: np.ndarray
    tracks_s: dict[tuple[int, int], tuple[float, float]] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)

    def take(self, run: int, output: Output) -> None:
        self.events += output.events
        for piece in (piece for piece in output.pieces if len(piece.points)):
            first_s, last_s = piece.points["time_s"][[0, -1]].tolist()
            self.tracks_s[run, piece.track_id] = self.tracks_s.get((run, piece.track_id), [first_s])[0], last_s

    def tracked(self) -> np.ndarray:
        count = np.zeros(len(self.times_s), int)
        for span_s in self.tracks_s.values():
            count[slice(*np.searchsorted(self.times_s, span_s))] += 1
        return count

    def spells(self, when: np.ndarray, what: str) -> list[Fault]:
        edges = np.flatnonzero(np.diff(np.r_[0, when & self.observed, 0])).reshape(-1, 2)
        lasting = ((self.times_s[first], (stop - first) * STEP_S) for first, stop in edges)
        return [(at_s, f"{what} for {for_s:.0f} s") for at_s, for_s in lasting if for_s > GHOST_AFTER_S]

    def matches(self, until_s: float) -> Iterator[tuple[str, int, list[float], list[float]]]:
        """For each kind of event: its name, how many were true, and the times of the missed and of the false."""
        script, events = self.script, self.events
        falls_s = [time_s for person in script.people for time_s in person.events["falls_s"]]
        moves_s = [event.time_s for event in events if isinstance(event, FloorFound) and event.moved]
        for name, true_s, false_s in (
            ("Falls", falls_s, [event.time_s for event in events if isinstance(event, Fall)]),
            ("Long lies", script.long_lies_s, [event.since_s for event in events if isinstance(event, LongLie)]),
            ("Camera moves", [script.knock.time_s] if script.knock else [], moves_s),
        ):
            due_s, missed_s = [time_s for time_s in true_s if self.times_s[0] <= time_s < until_s], []
            for time_s in due_s:
                if near_s := [each_s for each_s in false_s if abs(each_s - time_s) < SAME_EVENT_S]:
                    false_s.remove(near_s[0])
                else:
                    missed_s.append(time_s)
            yield name, len(due_s), missed_s, false_s

    def faults(self, until_s: float) -> list[Fault]:
        faults = self.spells(self.tracked() > self.true, "a ghost")
        for name, _, missed_s, false_s in self.matches(until_s):
            faults += [(at_s, f"{name}: missed") for at_s in missed_s] + [(at_s, f"{name}: false") for at_s in false_s]
        return faults

    def describe(self, start_s: float, end_s: float) -> Iterator[str]:
        """The faults that began in this time, and whoever was lost."""
        for time_s, what in sorted(self.faults(end_s) + self.spells(self.tracked() < self.true, "someone lost")):
            if start_s <= time_s < end_s:
                _, doing = max((note for note in self.script.notes if note[0] <= time_s), default=(0, "the start"))
                yield f"{clock(time_s)}  {what} (after: {doing})"


def clock(time_s: float) -> str:
    return f"{int(time_s // HOUR_S):02}:{int(time_s % HOUR_S // 60):02}:{int(time_s % 60):02}"


def play(script: Script, start_s: float, end_s: float) -> Record:
    """A killed process hands on its room and people as capture stores them. Each hour's faults go to stderr."""
    times_s = np.arange(start_s, end_s, STEP_S)
    record = Record(script, times_s, script.in_view(times_s), np.zeros(len(times_s), bool))
    tracker, run, last_s, drained_s = Tracker(), 0, start_s, start_s
    for frame in script.frames(start_s, end_s):
        if frame.time_s - last_s > MAX_FRAME_GAP_S:
            if any(last_s <= off_s < frame.time_s and is_killed for off_s, _, is_killed in script.outages):
                record.take(run, tracker.drain())
                memory = Memory.from_bytes(tracker.memory().to_bytes())
                beliefs = [belief.aged(frame.time_s - last_s) for belief in tracker.beliefs()]
                tracker, run = Tracker(), run + 1
                tracker.recall(memory, beliefs)
            else:
                for time_s in np.arange(last_s + 1, frame.time_s, 1.0).tolist():
                    tracker.wait(time_s)
        tracker.update(frame)
        record.observed[round((frame.time_s - start_s) / STEP_S)], last_s = tracker.measuring, frame.time_s
        if last_s - drained_s >= DRAIN_S:
            record.take(run, tracker.drain())
            if last_s // HOUR_S > drained_s // HOUR_S:
                print(*record.describe(last_s - HOUR_S, last_s), clock(last_s), sep="\n", file=sys.stderr, flush=True)
            drained_s = last_s
    record.take(run, tracker.finish())
    return record


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--hours", type=float, nargs=2, default=(0, 24), metavar=("FROM", "TO"))
    options = parser.parse_args()
    start_s, end_s = (hour * HOUR_S for hour in options.hours)
    script = Script(np.random.default_rng(options.seed))
    for midnight_s in np.arange(0, end_s, 24 * HOUR_S).tolist():
        script.add_day(midnight_s)
    warm_up()
    began_s = time.process_time()
    record = play(script, start_s, end_s)

    print("| | True | Found | False |\n|---|---|---|---|")
    for name, count, missed_s, false_s in record.matches(end_s):
        print(f"| {name} | {count} | {count - len(missed_s)} | {len(false_s)} |")
    true, tracked, observed = record.true, record.tracked(), record.observed
    true_h, tracked_h = (count[observed].sum() * STEP_S / HOUR_S for count in (true, tracked))
    error, ghosts = (tracked_h - true_h) / max(true_h, 1e-9), len(record.spells(tracked > true, ""))
    print(f"\nTime in view: {tracked_h:.3f} h against {true_h:.3f} h ({error:+.2%}), in {len(record.tracks_s)} tracks.")
    print(f"Ghosts: {ghosts}. Observed: {observed.mean():.2%}. CPU: {time.process_time() - began_s:.0f} s.")
    print(*record.describe(start_s, end_s), sep="\n")
    return int(bool(record.faults(end_s)) or abs(error) > 0.01)


if __name__ == "__main__":
    sys.exit(main())
