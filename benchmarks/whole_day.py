"""Plays a simulated home's whole day through the live tracker: python benchmarks/whole_day.py

It has naps, blankets, visitors, pets, a moved chair, curtains, drift, dropouts and restarts, and one true knock and
fall. Exits with 1 unless nothing false is reported, nothing true is missed, and time in view is within 1 %.
"""

import argparse
import sys
import time
from collections import defaultdict

import numpy as np
from home_script import HOUR_S, Script

from homegait.tracker.memory import Memory
from homegait.tracker.tracker import MAX_FRAME_GAP_S, Tracker, warm_up
from homegait.tracker.tracks import Event, Fall, FloorFound, LongLie, Output

STEP_S = 0.2
GHOST_AFTER_S = 12.0  # a track may outlast its person by this long, as the tracker waits for them to come out again
SAME_EVENT_S = 5.0


def play(script: Script, start_s: float, end_s: float) -> tuple[list[tuple[float, float]], list[Event], np.ndarray]:
    """Each track's span, the events, and whether each step of time was observed. A killed process keeps its memory."""
    tracker, run, last_s, drained_s = Tracker(), 0, start_s, start_s
    spans: dict[tuple[int, int], list[float]] = defaultdict(list)
    events: list[Event] = []
    observed = np.zeros(round((end_s - start_s) / STEP_S) + 1, bool)

    def take(output: Output) -> None:
        events.extend(output.events)
        for piece in output.pieces:
            if len(piece.points):
                ends_s = spans[run, piece.track_id]
                ends_s[:] = ends_s[0] if ends_s else piece.points["time_s"][0], piece.points["time_s"][-1]

    for frame in script.frames(start_s, end_s):
        if frame.time_s // HOUR_S > last_s // HOUR_S:
            print(f"{clock(frame.time_s)}: {len(spans)} tracks so far", file=sys.stderr, flush=True)
        if frame.time_s - last_s > MAX_FRAME_GAP_S:
            if any(last_s <= off_s < frame.time_s and is_killed for off_s, _, is_killed in script.outages):
                take(tracker.drain())
                memory = Memory.from_bytes(tracker.memory().to_bytes())
                beliefs = [belief.aged(frame.time_s - last_s) for belief in tracker.beliefs()]
                tracker, run = Tracker(), run + 1
                tracker.recall(memory, beliefs)
            else:
                for time_s in np.arange(last_s + 1, frame.time_s, 1.0).tolist():
                    tracker.wait(time_s)
        tracker.update(frame)
        observed[round((frame.time_s - start_s) / STEP_S)], last_s = tracker.measuring, frame.time_s
        if frame.time_s - drained_s >= 5:
            drained_s = frame.time_s
            take(tracker.drain())
    take(tracker.finish())
    return [(first_s, final_s) for first_s, final_s in spans.values()], events, observed


def clock(time_s: float) -> str:
    return f"{int(time_s // HOUR_S):02}:{int(time_s % HOUR_S // 60):02}:{int(time_s % 60):02}"


def runs(mask: np.ndarray, times_s: np.ndarray, longer_than_s: float) -> list[tuple[float, float]]:
    edges = np.flatnonzero(np.diff(np.r_[0, mask, 0])).reshape(-1, 2)
    return [
        (times_s[first], (stop - first) * STEP_S) for first, stop in edges if (stop - first) * STEP_S > longer_than_s
    ]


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
    spans, events, observed = play(script, start_s, end_s)

    times_s = start_s + STEP_S * np.arange(len(observed))
    true, tracked = script.in_view(times_s), np.zeros(len(times_s), int)
    for span in spans:
        tracked[slice(*np.searchsorted(times_s, span))] += 1
    faults = [(at_s, f"a ghost for {s:.0f} s") for at_s, s in runs((tracked > true) & observed, times_s, GHOST_AFTER_S)]
    ghosts = len(faults)
    print("| | True | Found | False |\n|---|---|---|---|")
    falls_s = [time_s for person in script.people for time_s in person.events["falls_s"]]
    for name, true_s, found_s in (
        ("Falls", falls_s, [event.time_s for event in events if isinstance(event, Fall)]),
        ("Long lies", script.long_lies_s, [event.since_s for event in events if isinstance(event, LongLie)]),
        (
            "Camera moves",
            [script.knock.time_s] if script.knock else [],
            [event.time_s for event in events if isinstance(event, FloorFound) and event.moved],
        ),
    ):
        true_s, false_s, missed_s = [time_s for time_s in true_s if start_s <= time_s < end_s], list(found_s), []
        for time_s in true_s:
            near_s = [each_s for each_s in false_s if abs(each_s - time_s) < SAME_EVENT_S]
            false_s.remove(near_s[0]) if near_s else missed_s.append(time_s)
        print(f"| {name} | {len(true_s)} | {len(true_s) - len(missed_s)} | {len(false_s)} |")
        faults += [(time_s, f"{name}: false") for time_s in false_s] + [(at_s, f"{name}: missed") for at_s in missed_s]
    true_h, tracked_h = (count[observed].sum() * STEP_S / HOUR_S for count in (true, tracked))
    error = (tracked_h - true_h) / max(true_h, 1e-9)
    print(f"\nTime in view: {tracked_h:.3f} h against {true_h:.3f} h ({error:+.2%}), in {len(spans)} tracks.")
    print(f"Ghosts: {ghosts}. Observed: {observed.mean():.2%}. CPU: {time.process_time() - began_s:.0f} s.")
    lost = [
        (at_s, f"someone lost for {s:.0f} s") for at_s, s in runs((tracked < true) & observed, times_s, GHOST_AFTER_S)
    ]
    for time_s, what in sorted(faults + lost):
        _, doing = max((note for note in script.notes if note[0] <= time_s), default=(0, "the start"))
        print(f"{clock(time_s)}  {what} (after: {doing})")
    return int(bool(faults) or abs(error) > 0.01)


if __name__ == "__main__":
    sys.exit(main())
