"""Runs the tracker and the analysis on simulated scenes."""

import numpy as np

from homegait.analysis.findings import Findings
from homegait.analysis.settings import AnalysisSettings
from homegait.sensors.frame import Source
from homegait.tracker.tracker import Tracker, run_tracker
from homegait.tracker.tracks import joints_of, place


class Frames(Source):
    """Rendered once, however often it is read."""

    def __init__(self, frames):
        self.frames = list(frames)
        self.frame_count = len(self.frames)

    def __iter__(self):
        return iter(self.frames)


def watch(scene, live=False, settings=None, **analysis):
    tracker = Tracker(*filter(None, [settings]))
    recording = run_tracker(tracker, scene if live else Frames(scene), live=live)
    return Findings.of(recording, AnalysisSettings(**analysis))


def seen(scene, **options):
    """What `homegait analyze --json` would print."""
    return watch(scene, **options).to_json()


def without_joints(points):
    """The track as the first release stored it."""
    points = points.copy()
    joints_of(points)[:] = np.nan
    return points


def true_speed_mps(scene, walk, person=0):
    progress = scene.truth()["people"][person]["progress"]
    start_m, end_m = np.interp([walk["start_s"], walk["end_s"]], progress["time_s"], progress["distance_m"])
    return (end_m - start_m) / (walk["end_s"] - walk["start_s"])


def misplacement_m(points, person):
    """How far each point's centre is from the person's spine, seen from above."""
    return np.linalg.norm(place(points, "centre", "xy") - person.joints(points["time_s"])[:, 2, :2], axis=1)


def state_at(track, time_s):
    return next(span["state"] for span in track["states"] if span["start_s"] <= time_s <= span["end_s"])
