"""The figures of docs/accuracy.md, from the public data sets: python benchmarks/studies.py [PART...] [--data DIR]

DIR holds gstride/, andersson/, ui-prmd/ and foot-imu/. Each study runs through `homegait study`.
"""

import argparse
import io
import json
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from homegait.analysis.skeleton import Skeleton, read_skeleton
from homegait.analysis.study.evaluation import assign_folds
from homegait.analysis.study.gstride import read_register
from homegait.analysis.study.study import with_interval
from homegait.daemon.cli import build_app
from homegait.inputs.tables import read_table

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
import study_real

GSTRIDE_REPEATS = 3
UNSURE, SHIFTED = range(24), range(24, 80)  # of Andersson's walks


def study(title: str, *arguments: object) -> None:
    with redirect_stdout(io.StringIO()) as output:
        build_app()(["study", *map(str, arguments), "--json"], standalone_mode=False)
    report = json.loads(output.getvalue())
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


def _size_m(skeleton: Skeleton) -> float:
    bones = ("head", "spine_base"), ("hip_left", "knee_left"), ("knee_left", "ankle_left")
    return sum(float(np.nanmedian(np.linalg.norm(skeleton.joint(a) - skeleton.joint(b), axis=1))) for a, b in bones)


def andersson(data: Path, folder: Path) -> None:
    """The table seems out of step with the walks for a stretch. Body size against stated height shows where."""
    path, *options = study_real.andersson_arguments(data, folder)
    study("Sex", "skeleton", path, *options, "--repeats", 2, "--optimistic-paper-split")
    rows, walks = read_table(path, ["Individual"]).rows, sorted(folder.glob("*.npy"))
    sizes_m = np.array([_size_m(read_skeleton(walk)) for walk in walks])
    heights_m = np.array([row.number("Height") for row in rows])
    for span in (UNSURE, SHIFTED, range(SHIFTED.stop, len(walks))):
        own, above = (np.corrcoef(sizes_m[span], heights_m[np.array(span) - up])[0, 1] for up in (0, 1))
        print(f"  Walks {span[0] + 1}-{span.stop}: size against height, own row r {own:.2f}, row above r {above:.2f}")
    lines = [f"{walks[n].stem},{rows[n - (n in SHIFTED)].text('Gender')}" for n in range(UNSURE.stop, len(walks))]
    (folder / "realigned.csv").write_text("\n".join(["person,Gender", *lines]))
    study("Sex, rows realigned", "skeleton", folder / "realigned.csv", *options, "--repeats", 2)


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
