"""The figures of docs/accuracy.md.

    python benchmarks/joints.py confidence RECORDING...      # written by the referee, with true joints
    python benchmarks/joints.py methods [--poses 12000] [--bodies ../shared/referee]

`confidence` sets each joint's confidence beside how often it was right, and gives the cost of the joints beside that of
the rest of the tracker. `methods` trains regression trees and the networks on the same few poses.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from homegait.analysis.training.joints.bodies import Bodies
from homegait.analysis.training.joints.examples import Examples
from homegait.sensors.recordings.recording import open_recording
from homegait.tracker.body.features import PROBE_FEATURES, PROBES, local_features, whole_features
from homegait.tracker.body.motion import CONFIDENT_WITHIN_M, fit_motion
from homegait.tracker.body.pacing import Pacer
from homegait.tracker.tracker import Tracker, run_tracker, warm_up
from homegait.tracker.tracks import JOINT, JOINTS

CONFIDENCE_BANDS = (0, 0.2, 0.5, 0.8, 0.95, 1)
TREES, TREE_STAGES = 8, 3


def timed(function: Callable, spent_s: list[float]) -> Callable:
    def run(*arguments: object) -> object:
        start_s = time.thread_time()
        result = function(*arguments)
        spent_s.append(time.thread_time() - start_s)
        return result

    return run


def confidence(folders: list[Path]) -> None:
    warm_up()
    joints_s, frames_s, said, errors_m = [], [], [], []
    Pacer.update, Tracker.update = timed(Pacer.update, joints_s), timed(Tracker.update, frames_s)
    for folder in folders:
        true, *others = (person["joints"] for person in json.loads((folder / "truth.json").read_text())["people"])
        if others:
            continue
        true_s = np.array(true.pop("time_s"))
        columns, true_m = [JOINT[name] for name in true], np.stack(list(true.values()), axis=1)
        with open_recording(folder) as source:
            motions = [motion for motion in map(fit_motion, run_tracker(Tracker(), source).tracks) if len(motion.index)]
        for motion in motions:
            rows = np.abs(motion.time_s - true_s[:, None]).argmin(axis=1)
            near = np.abs(motion.time_s[rows] - true_s) < 0.04
            errors_m += [*np.linalg.norm(motion.joints_m[rows][:, columns] - true_m, axis=-1)[near].flat]
            said += [*motion.confidence[rows][near][:, columns].flat]
    band = np.digitize(said, CONFIDENCE_BANDS, right=True)
    for number in np.unique(band):
        mean, errors = np.mean(said, where=band == number), np.array(errors_m)[band == number]
        right = np.mean(errors < CONFIDENT_WITHIN_M)
        print(f"confidence {mean:.2f}: right {right:.2f}, median error {np.median(errors):.3f} m, n={len(errors)}")
    moving_ms = 1000 * np.mean([spent_s for spent_s in joints_s if spent_s > 1e-4])
    print(f"a skeleton: {moving_ms:.2f} ms; joints are {sum(joints_s) / sum(frames_s):.0%} of the tracker's time")


def by_trees(examples: Examples, unseen: Examples, anchors_m: np.ndarray) -> tuple[float, int]:
    """A forest proposes, and then each joint has a forest at each stage. Gives the median error, and the bytes."""
    examples, unseen = (each[np.isfinite(each.joints_m[:, 0, 0])] for each in (examples, unseen))
    nodes = []

    def predictions(features: list[np.ndarray], wanted: np.ndarray, tried: int) -> list[np.ndarray]:
        # The next stage must see errors like those of new poses, so it gets those of the trees that left each one out.
        forest = ExtraTreesRegressor(2 * TREES, min_samples_leaf=4, max_features=tried, random_state=0)
        forest.set_params(bootstrap=True, max_samples=0.5, oob_score=True).fit(features[0], wanted)
        nodes.extend(tree.tree_.node_count * (8 + wanted.shape[1] // 2) for tree in forest.estimators_)
        return [forest.oob_prediction_, forest.predict(features[1])]

    wholes = [whole_features(each.sights, anchors_m) for each in (examples, unseen)]
    first = predictions(wholes, examples.joints_m.reshape(len(examples), -1), 24)
    guesses = [each.reshape(len(each), -1, 3).astype(np.float32) for each in first]
    for _ in range(TREE_STAGES):
        described = [
            local_features(each.sights, guess) for each, guess in zip((examples, unseen), guesses, strict=True)
        ]
        wanted_m = (examples.joints_m - guesses[0]) @ described[0][1].transpose(0, 2, 1)
        for joint in range(len(JOINTS)):
            own = np.r_[
                joint * PROBE_FEATURES + np.arange(PROBE_FEATURES), PROBES * PROBE_FEATURES : described[0][0].shape[1]
            ]
            moves = predictions([features[:, own] for features, _ in described], wanted_m[:, joint], 20)
            for guess, move, (_, axes) in zip(guesses, moves, described, strict=True):
                guess[:, joint] += (move[:, None] @ axes)[:, 0]
    return float(np.median(np.linalg.norm(guesses[1] - unseen.joints_m, axis=-1))), sum(nodes)


def methods(poses: int, folder: Path | None) -> None:
    from homegait.analysis.training.joints.rebuild import TRIAL_POSES, rebuild, render, split

    def quietly(items: Iterable[int], label: str, total: int) -> Iterable[int]:
        return items

    bodies = Bodies.load(folder) if folder else Bodies()
    model, trial = rebuild(bodies, poses, 0, quietly)
    size = sum(array.nbytes for network in (model.proposer, model.corrector) for array in network.arrays("").values())
    print(f"networks: median error {trial.median_error_m:.3f} m, {size / 1e6:.1f} MB", flush=True)
    seen, unseen = split(bodies)
    sets = render(seen, poses, (0, 0), quietly), render(unseen, min(TRIAL_POSES, poses), (0, 2), quietly)
    error_m, size = by_trees(*sets, model.anchors_m)
    print(f"trees: median error {error_m:.3f} m, {size / 1e6:.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("confidence", "methods"))
    parser.add_argument("recordings", nargs="*", type=Path)
    parser.add_argument("--poses", type=int, default=12_000)
    parser.add_argument("--bodies", type=Path)
    options = parser.parse_args()
    if options.part == "methods":
        methods(options.poses, options.bodies)
    elif options.recordings:
        confidence(options.recordings)
    else:
        parser.error("name at least one recording")


if __name__ == "__main__":
    main()
