"""The figures of docs/studies.md, from the public data sets: python benchmarks/studies.py [PART...] [--data DIR]

DIR holds gstride/, andersson/, ui-prmd/ and foot-imu/. Each study runs through `homegait study`.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from homegait.analysis.study.evaluation import assign_folds
from homegait.analysis.study.gstride import read_register
from homegait.analysis.study.study import with_interval

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
import study_real

GSTRIDE_REPEATS = 5


def study(title: str, *arguments: object) -> None:
    command = [sys.executable, "-c", "from homegait.daemon.cli import main; main()", "study", *map(str, arguments)]
    report = json.loads(subprocess.run([*command, "--json"], stdout=subprocess.PIPE, check=True).stdout)
    print(f"\n{title}: {report['cohort']}, {len(report['left_out'])} left out")
    for split, result in (("by person", report), ("optimistic", report.get("optimistic_paper_split"))):
        for name, scores in result["models"].items() if result else ():
            figures = "  ".join(f"{k} {with_interval(scores, k)}" for k in ("balanced_accuracy", "accuracy", "auc"))
            shuffled = with_interval(scores["shuffled"], "balanced_accuracy")
            print(f"  {split:<11}{name:<20}{figures}  shuffled {shuffled}", flush=True)


def gstride(data: Path, _: Path) -> None:
    register = data / "gstride" / "Database_register.csv"
    study("Frailty", "gstride", register, "--repeats", GSTRIDE_REPEATS, "--optimistic-paper-split")
    ridge = "--model", "ridge_logistic", "--repeats", GSTRIDE_REPEATS
    study("Frailty, shrinkage searched inside the folds", "gstride", register, *ridge, "--search", 10, "--shuffles", 0)
    cohort, scores = read_register(register, "frailty"), []
    for seed in range(GSTRIDE_REPEATS):
        folds = PredefinedSplit(assign_folds(cohort.people, cohort.labels, 10, seed))
        verdicts = cross_val_predict(RandomForestClassifier(random_state=seed), cohort.samples, cohort.labels, cv=folds)
        scores.append(balanced_accuracy_score(cohort.labels, verdicts))
    print(f"  A plain random forest on the same folds: {np.mean(scores):.2f} ({min(scores):.2f} to {max(scores):.2f})")


def andersson(data: Path, folder: Path) -> None:
    study("Sex", "skeleton", *study_real.andersson_arguments(data, folder), "--repeats", 3, "--optimistic-paper-split")


def ui_prmd(data: Path, folder: Path) -> None:
    options = "--starts", "standing", "--folds", 5
    single = [word for name in ("autoencoder_error", "pca", "duration") for word in ("--model", name)]
    study("Single repetitions", "falls-risk", study_real.ui_prmd_cohort(data, folder, 1), *options, *single)
    (folder := folder / "sets").mkdir()
    study("Sets of five", "falls-risk", study_real.ui_prmd_cohort(data, folder, 5), *options)


def foot_imu(data: Path, _: Path) -> None:
    errors, references = study_real.stride_errors(data)
    print(f"\nFoot IMU: {len(errors)} of {references} reference strides")
    for name, limit, column in zip(("length_m", "time_s"), (0.05, 0.02), abs(errors.T), strict=True):
        print(f"  {name}: mean error {column.mean():.3f}, worst {column.max():.3f}, {sum(column > limit)} over {limit}")
    missed_m, length_m = study_real.loop_closure_m(data)
    print(f"  The loop of {length_m:.1f} m ends {missed_m:.2f} m from its start: {100 * missed_m / length_m:.1f} %")


def main() -> None:
    parts = {"foot-imu": foot_imu, "gstride": gstride, "andersson": andersson, "ui-prmd": ui_prmd}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=study_real.DATA, metavar="DIR")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        if name not in parts or not (arguments.data / name).is_dir():
            parser.error(f"{name} is no part, or {arguments.data} lacks its folder")
        with tempfile.TemporaryDirectory() as folder:
            parts[name](arguments.data.resolve(), Path(folder))


if __name__ == "__main__":
    main()
