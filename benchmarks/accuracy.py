"""The thesis's methods and ours on the referee's rendered scenes: the table of docs/accuracy.md.

    python benchmarks/accuracy.py [--seed 7] [--simulated 160] [--referee ../shared/referee]

The learned gait and stand-up models are fitted again in five folds, so that none has seen the captured person whom it
measures. Every method gets the same tracks.
"""

import argparse
import importlib
import json
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from homegait.analysis.findings import Findings
from homegait.analysis.settings import AnalysisSettings
from homegait.analysis.training.fit import write_models
from homegait.analysis.training.labels import LABEL_FILE, find_examples
from homegait.analysis.training.samples import STAND_UP, Samples, collect
from homegait.analysis.training.simulated import simulated_examples
from homegait.daemon.terminal.progress import with_progress
from homegait.tracker.tracker import TrackedRecording, track_recording

FOLDS = 5
RISES_A_PERSON = 5  # the captured chair rises come in runs of one person's
WALKING, RISING = ("paths", "slow", "hidden"), ("chair", "lookalikes")
GAIT_METHODS = [AnalysisSettings(gait_events=name) for name in ("scale-space", "forest", "contacts")]
RISE_METHODS = [
    *(
        AnalysisSettings(stand_up_detection=name, stand_up_duration="curve-sketch")
        for name in ("threshold", "svm", "forest", "posture")
    ),
    AnalysisSettings(),
]
GAIT_FIGURES = (
    *("speed_error_mps", "distance_error_m", "step_time_given", "step_time_error_s", "step_length_error_m"),
    *("heel_strike_found", "heel_strike_error_s", "toe_off_found", "toe_off_error_s", "double_support_error_pct"),
)
RISE_FIGURES = ("stand_up_found", "false_stand_ups", "stand_up_duration_error_s")


@dataclass
class Case:
    suite: str
    fold: int
    truth: dict
    recording: TrackedRecording
    samples: Samples


def cases(referee: Path, seed: int) -> Iterator[Case]:
    """Each scene, rendered, tracked and deleted again. Its fold is that of the person whose motion it tests."""
    scenes, suites, bodies = map(importlib.import_module, ("scenes", "suites", "bodies"))
    motions = bodies.load_motions(referee / "motions.npz") | bodies.load_motions(referee / "skins.npz")

    class Stage(scenes.Stage):
        fold = None

        def pick(self, kind: str) -> dict:
            motion = super().pick(kind)
            if self.fold is None and kind != "skin":
                number = next(i for i, other in enumerate(motions[kind]) if other is motion)
                self.fold = (number // RISES_A_PERSON if kind == "chair" else number) % FOLDS
            return motion

    for suite in WALKING + RISING:
        build, count = suites.SUITES[suite]
        for number in with_progress(range(count), suite, count):
            with tempfile.TemporaryDirectory() as scratch:
                stage, folder = Stage(motions, seed, suite, number), Path(scratch) / "scene"
                build(stage).write(folder)
                (example,) = find_examples([folder])
                with example.open() as source:
                    recording = track_recording(source)
                # People walk to their chairs with a stride from any fold, so those steps teach nothing here.
                samples = collect(example)
                for model in [model for model in samples.inputs if (model == STAND_UP) != (suite in RISING)]:
                    del samples.inputs[model]
                yield Case(suite, stage.fold, json.loads((folder / LABEL_FILE).read_text()), recording, samples)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--simulated", type=int, default=160, help="scenes that every fold learns from as well")
    parser.add_argument("--referee", type=Path, default=Path(__file__).parents[2] / "shared" / "referee")
    options = parser.parse_args()
    if not (options.referee / "scenes.py").exists():
        parser.error(f"{options.referee} is not the referee's folder")
    sys.path.insert(0, str(options.referee))
    judge = importlib.import_module("score").judge
    rendered, simulated = list(cases(options.referee, options.seed)), Samples()
    for example in with_progress(simulated_examples(options.simulated, 0), "simulated", options.simulated):
        simulated.extend(collect(example))

    seen = defaultdict(lambda: defaultdict(list))
    for fold in range(FOLDS):
        learned = Samples()
        for samples in (simulated, *(case.samples for case in rendered if case.fold != fold)):
            learned.extend(samples)
        with tempfile.TemporaryDirectory() as models:
            if any(lacking := write_models(learned, Path(models), 0).values()):
                parser.error(f"too few simulated scenes: {list(lacking)}")
            for case in (case for case in rendered if case.fold == fold):
                for method in GAIT_METHODS if case.suite in WALKING else RISE_METHODS:
                    found = Findings.of(case.recording, replace(method, models_dir=models)).to_json()
                    for figure, values in judge(case.truth, found).items():
                        seen[case.suite, method][figure] += values

    for suite in WALKING + RISING:
        for method in GAIT_METHODS if suite in WALKING else RISE_METHODS:
            name = (
                method.gait_events if suite in WALKING else f"{method.stand_up_detection}, {method.stand_up_duration}"
            )
            figures = {f: seen[suite, method][f] for f in (GAIT_FIGURES if suite in WALKING else RISE_FIGURES)}
            print(f"{suite}, {name}:", *(f"{f} {np.mean(v):.4f} (n={len(v)})" for f, v in figures.items() if v))


if __name__ == "__main__":
    main()
