"""What each model learns from one labelled recording."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...inputs.errors import InputError
from ...tracker.kernel import Floats
from ...tracker.people.classifier import PersonClassifier
from ...tracker.people.target import MIN_PERSON_TOP_M, Target
from ...tracker.tracker import Tracker, run_tracker
from ...tracker.tracks import Points
from ..gait import thesis as thesis_gait
from ..gait.contacts import CUES, step_cues, with_walk_means
from ..gait.paths import Path, find_paths
from ..gait.rhythm import body_signals, find_rhythm
from ..settings import AnalysisSettings
from ..signals import RATE_HZ, Signal
from ..transfers import thesis as thesis_transfers
from .labels import Example, PersonLabels

MIN_PERSON_M2 = 0.08  # less of a body than this could be anything
THING_EVERY = 4  # things are judged far more often than people
PERSON, GAIT_FOREST, STAND_UP = "person", "gait forest", "stand-up"


@dataclass
class Samples:
    """Inputs and targets by model; the contact models go by the names in CUES."""

    inputs: defaultdict[str, list[Signal]] = field(default_factory=lambda: defaultdict(list))
    targets: defaultdict[str, list[Signal]] = field(default_factory=lambda: defaultdict(list))
    weights: defaultdict[str, list[Signal]] = field(default_factory=lambda: defaultdict(list))

    def add(self, model: str, inputs: Signal, targets: Signal, weight: float = 1.0) -> None:
        if len(inputs):
            self.inputs[model].append(inputs)
            self.targets[model].append(targets)
            self.weights[model].append(np.full(len(inputs), weight))

    def extend(self, other: "Samples") -> None:
        for model in other.inputs:
            self.inputs[model] += other.inputs[model]
            self.targets[model] += other.targets[model]
            self.weights[model] += other.weights[model]

    def of(self, model: str) -> tuple[Signal, Signal]:
        return np.concatenate(self.inputs[model]), np.concatenate(self.targets[model])


def _liveliness(points: Points) -> float:
    """The person is what moves most, weighted by size, among the targets of a recording that holds one."""
    moved_m = math.hypot(*(float(np.ptp(points[f"centre_{axis}_m"])) for axis in "xyz"))
    return moved_m * float(points["seen_m2"].sum())


def _add_gait(samples: Samples, path: Path, person: PersonLabels, weight: float) -> None:
    strikes_s, offs_s = np.sort(person.heel_strikes_s), np.sort(person.toe_offs_s)
    time_s, windows = thesis_gait.energy_windows(path)
    classes = np.full(len(time_s), float(thesis_gait.NO_EVENT))
    for events_s, label in ((offs_s, thesis_gait.TOE_OFF), (strikes_s, thesis_gait.HEEL_STRIKE)):
        classes[abs(time_s[:, None] - events_s).min(axis=1) <= thesis_gait.FOREST_STRIDE / RATE_HZ / 2] = label
    labelled = (time_s >= strikes_s[0]) & (time_s <= offs_s[-1])
    samples.add(GAIT_FOREST, windows[labelled], classes[labelled])

    body = body_signals(path)
    rhythm = find_rhythm(path, body)
    if rhythm is None:
        return
    widest_s, cues = step_cues(path, body, rhythm)
    strike_s = strikes_s[abs(widest_s[:, None] - strikes_s).argmin(axis=1)]
    off_s = offs_s[np.minimum(np.searchsorted(offs_s, strike_s), len(offs_s) - 1)]
    targets = np.stack([strike_s - widest_s, off_s - strike_s], axis=-1) / rhythm.step_s
    matched = (abs(targets[:, 0]) < 0.35) & (targets[:, 1] > 0) & (targets[:, 1] < 0.8)
    for model, count in CUES.items():
        seen = np.isfinite(cues[:, :count]).all(axis=1)
        if seen.any():
            samples.add(model, with_walk_means(cues[seen, :count])[matched[seen]], targets[seen & matched], weight)


def _add_stand_ups(samples: Samples, points: Points, person: PersonLabels) -> None:
    """Windows that hold only part of a stand-up are left out."""
    starts_s, rows = thesis_transfers.windows(*thesis_transfers.centre_signals(points))
    begins = np.array(person.stand_up_starts_s) - starts_s[:, None]
    ends = np.array(person.stand_up_ends_s) - starts_s[:, None]
    whole = ((begins >= 0) & (ends <= thesis_transfers.WINDOW_S)).any(axis=1)
    clear = whole | ~((ends > 0) & (begins < thesis_transfers.WINDOW_S)).any(axis=1)
    samples.add(STAND_UP, rows[clear], whole[clear].astype(float))


def collect(example: Example) -> Samples:
    """Track one recording, with its labels standing in for the person forest."""
    people, samples = example.labels.people, Samples()
    judged: dict[int, list[Floats]] = defaultdict(list)

    def on_judgement(_: float, target: Target, features: Floats) -> None:
        judged[target.track_id].append(features.copy())

    def guess(features: Floats) -> float:
        return 0.9 if people and features[0, 0] > MIN_PERSON_TOP_M + 0.15 and features[0, 2] > MIN_PERSON_M2 else 0.1

    tracker = Tracker(classifier=PersonClassifier(guess))
    tracker.on_judgement = on_judgement
    try:
        with example.open() as source:
            recording = run_tracker(tracker, source)
    except InputError as error:
        raise InputError(f"{example.name}: {error}") from None

    if not people:
        for rows in judged.values():
            samples.add(PERSON, np.array(rows[::THING_EVERY], float), np.zeros(len(rows[::THING_EVERY])))
    ranked = sorted(zip(recording.track_ids, recording.tracks, strict=True), key=lambda pair: -_liveliness(pair[1]))
    for track_id, _ in ranked[: len(people)]:
        features = np.array(judged[track_id], float)
        features = features[features[:, 2] > MIN_PERSON_M2][:80]
        samples.add(PERSON, features, np.ones(len(features)))
    if len(people) == 1 and ranked:
        person, points = people[0], ranked[0][1]
        if person.heel_strikes_s and person.toe_offs_s:
            for path in find_paths(points, AnalysisSettings())[0]:
                _add_gait(samples, path, person, example.step_weight)
        if "stand_ups" not in example.labels.unjudged and len(points) > 10:
            _add_stand_ups(samples, points, person)
    return samples
