"""Accuracy of the supervised tests. docs/accuracy.md has the figures.

    python benchmarks/clinical.py skeletons [--plots DIR]    # real Kinect skeletons
    python benchmarks/clinical.py simulated [--scenes N]     # depth from the simulated room
    python benchmarks/clinical.py captured [--scenes N]      # depth of clothed bodies, most moved by real capture

The first and the last need the data in ../shared.
"""

import argparse
import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
from clinical_captured import captured_trial, clothed, recorded, true_skeleton
from scipy.spatial.transform import Rotation

from homegait.analysis.clinical.chair import PARAMETERS
from homegait.analysis.clinical.limbs import camera_bearing_deg, elbow_flexion_deg
from homegait.analysis.clinical.movement import from_skeleton, from_tracks
from homegait.analysis.clinical.plot import save_plot
from homegait.analysis.clinical.result import Result
from homegait.analysis.clinical.stands import find_stands
from homegait.analysis.clinical.timed import Finding, assess
from homegait.analysis.skeleton import from_array
from homegait.analysis.skeleton.joints import SIDES
from homegait.daemon.assessment.tracking import assess_recording
from homegait.sensors.frame import Source
from homegait.tracker.settings import TrackerSettings

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
sys.path.append(str(ROOT / "tests" / "support"))
import clinical_scenes  # noqa: E402

TUG_PHASES = ["rise", "walk_out", "turn", "walk_back", "sit"]
WITHIN_S = 0.2
TESTS = ["sts5", "tug", "chair30", "walk", "arm-curl", "step2"]
COUNTED_S = {"chair30": 30.0, "arm-curl": 30.0, "step2": 120.0}


def of_joints(test: str, joints: np.ndarray) -> Finding:
    return assess(test, [from_skeleton(from_array(joints))], distance_m=3)


def of_depth(test: str, source: Source) -> Result:
    return assess_recording(
        source, TrackerSettings(), lambda tracks: assess(test, from_tracks(tracks), distance_m=3)
    ).result


def figures(result: Result) -> np.ndarray:
    listed = [value for each in (result.measures, *result.repetitions) for value in each.values()]
    return np.array([value for value in (result.total_s, *listed) if value is not None])


def skeletons(plots: Path | None) -> None:
    with np.load(SHARED / "data" / "ui-prmd" / "sit_to_stand.npz") as arrays:
        correct = [arrays[name].astype(float) for name in sorted(arrays) if not name.endswith("_inc")]
    found = [find_stands(from_skeleton(from_array(joints))).stands for joints in correct]
    single = sum([(bool(s.rise), bool(s.sit)) for s in stands] == [(False, True), (True, False)] for stands in found)
    print(f"UI-PRMD: {single} of {len(correct)} repetitions give one sit-down and one rise")

    joined = [np.concatenate(correct[n : n + 5])[correct[n][:, 0, 1].argmin() :] for n in range(0, len(correct), 5)]
    fives = [of_joints("sts5", joints) for joints in joined]
    print(f"UI-PRMD: {sum(five.result.count == 5 for five in fives)} of {len(fives)} joined fives give five")
    means = {name: np.mean([five.result.measures[f"stand_{name}"] for five in fives]) for name in PARAMETERS}
    print("UI-PRMD, mean of the rises:", ", ".join(f"{name} {value:.2f}" for name, value in means.items()))

    with np.load(SHARED / "data" / "kinecal" / "skeletons.npz") as arrays:
        walks = list(arrays["up_and_go"].astype(float))
    tugs = [of_joints("tug", joints) for joints in walks]
    ordered = sum([phase.name for phase in tug.result.phases] == TUG_PHASES for tug in tugs)
    print(f"KINECAL: {ordered} of {len(tugs)} give their five phases in order")
    for number, tug in enumerate(tugs, 1):
        print(f"  {number}: {tug.result.summary}")

    rng, change = np.random.default_rng(0), 0.0
    for joints, finding in zip(joined + walks, fives + tugs, strict=True):
        moved = joints @ Rotation.from_euler("y", rng.uniform(0, 2 * np.pi)).as_matrix() + rng.uniform(-5, 5, 3)
        difference = figures(of_joints(finding.result.test, moved).result) - figures(finding.result)
        change = max(change, abs(difference).max(initial=0))
    print(f"Turned and moved, the largest change in any figure of these {len(fives + tugs)} tests: {change:.3f}")
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
        for number, (result, movement) in enumerate(tugs + fives, 1):
            save_plot(result, movement, plots / f"{number:02}-{result.test}.png")


def report(test: str, trials: list[tuple[str, Result, float]]) -> None:
    """Each trial has its label, its result, and the true time or count."""
    errors = []
    for label, result, truth in trials:
        if not result.complete:
            print(f"  {label}: {result.summary}")
            continue
        errors.append((result.count if test in COUNTED_S else result.total_s) - truth)
        if abs(errors[-1]) > WITHIN_S:
            print(f"  {label}: off by {errors[-1]:+.2f}. {result.summary}")
    sizes = np.abs(errors or [np.nan])
    right = "exact" if test in COUNTED_S else f"within {WITHIN_S} s"
    print(
        f"{test}: {len(errors)} of {len(trials)} scored, {(sizes <= WITHIN_S).sum()} {right};"
        f" mean error {sizes.mean():.3f}, largest {sizes.max():.3f}",
        flush=True,
    )


def report_parameters(pairs: list[tuple[Result, Result]]) -> None:
    """Leightley and Yap's parameters from depth, against those of the true joints."""
    for name in (f"{way}_{name}" for way in ("stand", "sit") for name in PARAMETERS) if pairs else ():
        depth, exact = np.array([[result.measures.get(name) for result in pair] for pair in pairs], float).T
        errors = (depth - exact)[np.isfinite(depth - exact)]
        off = f", off by {abs(errors).mean():.3f}, bias {errors.mean():+.3f}" if len(errors) else ""
        print(f"  {name}: {np.nanmean(exact):.2f} from the true joints; from depth given {len(errors)} times{off}")


def limb_count(test: str, trial: clinical_scenes.Trial) -> tuple[int, float]:
    """The true count, and the margin in seconds by which the nearest repetition is in or out."""
    late_s = trial.counted_s - COUNTED_S[test]
    return int((late_s <= 0).sum()), float(abs(late_s).min())


def simulated(test: str, seeds: range) -> None:
    trials, against_joints = [], []
    for seed in seeds:
        trial = clinical_scenes.random_trial(test, seed)
        person, label = trial.person, f"seed {seed}, {trial.label}"
        result = of_depth(test, trial.scene)
        if test in COUNTED_S:
            truth, margin_s = clinical_scenes.stands_in_30_s(person) if test == "chair30" else limb_count(test, trial)
            label += f", margin {margin_s:.2f} s"
        else:
            truth = clinical_scenes.walk_s(person, 3) if test == "walk" else clinical_scenes.total_s(person)
        trials.append((label, result, truth))
        if test == "sts5" and result.complete:
            joints = clinical_scenes.kinect_joints(person, np.arange(1.01, person.end_s, 1 / 30), noise_m=0)
            against_joints.append((result, of_joints(test, joints).result))
    report(test, trials)
    report_parameters(against_joints)


def shows_limb(test: str, scene: Any) -> bool:
    """Whether the person stands or sits as the manual asks: at most 80 degrees from having that side to the camera."""
    skeleton = true_skeleton(scene)
    last_20_s = slice(-600, None)
    side = max(SIDES, key=lambda side: elbow_flexion_deg(skeleton, side)[last_20_s].std())
    return abs(camera_bearing_deg(skeleton, side if test == "arm-curl" else "right", last_20_s) - 90) < 80


def captured(test: str, first_seed: int, count: int, *, any_way: bool) -> None:
    trials, against_joints = [], []
    for seed in itertools.takewhile(lambda _: len(trials) < count, itertools.count(first_seed)):
        if test in ("arm-curl", "step2"):
            scripted = clinical_scenes.random_trial(test, seed)
            scene, (truth, margin_s) = clothed(scripted.person, test, seed), limb_count(test, scripted)
            label = scene.camera.sensor.name
            is_in_view = scene.camera.sees(scene.actors[0].joints).all(axis=-1).any()  # or the referee has no truth
            if not (is_in_view and (any_way or shows_limb(test, scene))):
                continue
        else:
            trial = captured_trial(test, seed)
            scene, label, margin_s = trial.scene, trial.label, trial.margin_s
            truth = trial.count if test == "chair30" else trial.total_s
        with recorded(scene) as recording:
            result = of_depth(test, recording)
        trials.append((f"seed {seed}, {label}" + f", margin {margin_s:.2f} s" * (test in COUNTED_S), result, truth))
        if test == "sts5" and result.complete:
            against_joints.append((result, assess(test, [from_skeleton(true_skeleton(scene))]).result))
    report(test, trials)
    report_parameters(against_joints)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", choices=["skeletons", "simulated", "captured"])
    parser.add_argument("--tests", nargs="+", choices=TESTS)
    parser.add_argument("--scenes", type=int, default=20, help="for each test")
    parser.add_argument("--seed", type=int, default=300, help="the first; those below 300 served for tuning")
    parser.add_argument("--any-way", action="store_true", help="also with the working limb away from the camera")
    parser.add_argument("--plots", type=Path)
    options = parser.parse_args()
    if options.data != "simulated" and not SHARED.is_dir():
        parser.error(f"{SHARED} is missing")
    if options.data == "skeletons":
        return skeletons(options.plots)
    for test in options.tests or TESTS:
        if options.data == "simulated":
            simulated(test, range(options.seed, options.seed + options.scenes))
        elif test != "walk":
            captured(test, options.seed, options.scenes, any_way=options.any_way)


if __name__ == "__main__":
    main()
