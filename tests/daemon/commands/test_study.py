import csv
import json
import subprocess
import sys
import zipfile
from datetime import date, timedelta

import numpy as np
import pytest
import study_real
import typer
from study_motion import exercise, foot_imu
from typer.testing import CliRunner

from homegait.analysis.skeleton import JOINTS
from homegait.analysis.study import everyday, gstride
from homegait.analysis.study.falls_risk import list_kinecal
from homegait.daemon.commands import study as commands
from homegait.daemon.trial.day_table import COLUMNS, csv_line
from homegait.inputs.errors import InputError

real = pytest.mark.skipif(not study_real.DATA.is_dir(), reason="needs the public data sets in ../shared")
QUICK = ("--folds", 3, "--shuffles", 0)
SVC = ("--model", "svc", *QUICK)
RIDGE = ("--model", "ridge_logistic", *QUICK)


def invoke(*arguments):
    commands.register(app := typer.Typer())
    return CliRunner().invoke(app, ["study", *map(str, arguments)], catch_exceptions=False)


def study(*arguments):
    result = invoke(*arguments, "--json")
    assert result.stdout, result.stderr
    return json.loads(result.stdout)


def write(path, rows, encoding="utf-8", separator=","):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    return path


def register_rows(people=18):
    random = np.random.default_rng(0)
    rows = [["ID (VNNN)", "Device Id. (identifier)", *gstride.LABEL_COLUMNS.values(), *gstride.FEATURES]]
    for person in range(people):
        values = [70, 1.6, 27, 900, 800, 700, *(random.normal(size=26) + 3 * (person % 3)).round(2)]
        device = "185" if person % 2 else "45C9"
        rows.append([f"V{person:03}", device, (0, 2, 3)[person % 3], "YES" if person % 3 else "NO ", *values])
    return rows


def test_a_register_gives_a_report_and_a_model_that_scores_new_people(tmp_path):
    rows, out = register_rows(), tmp_path / "out"
    rows[1][0] = "<script>V000"
    rows[1][3] = "-"
    report = study("gstride", write(tmp_path / "r.csv", rows), "--out", out, "--optimistic-paper-split", *RIDGE)
    assert report["classes"] == ["robust", "pre-frail", "frail"]
    assert report["models"]["ridge_logistic"]["balanced_accuracy"] > 0.9
    assert json.loads((out / "report.json").read_text()) == report
    assert "do not quote these" in (out / "report.html").read_text()
    assert b"V00" not in zipfile.ZipFile(out / "model.zip").read("card.json")
    with pytest.raises(InputError, match=r"already holds a report\.html"):
        invoke("gstride", tmp_path / "r.csv", "--out", out)

    new = [["id", *gstride.FEATURES], ["frail one", *rows[3][4:]], ["holes", 70, 1.6, 27, 1], ["odd", *[99] * 32]]
    result = invoke("score", out, write(tmp_path / "new.csv", new))
    assert result.exit_code == 2
    for text in (
        "frail one: most like the cohort's 'frail'",
        "holes: not scored",
        "check the units",
        "not a diagnosis",
    ):
        assert text in result.stdout
    assert "trained on 18 people" in result.stdout
    assert "balanced accuracy of" in result.stdout

    falls = study("gstride", tmp_path / "r.csv", "--label", "falls", "--out", tmp_path / "falls", *RIDGE)
    assert falls["left_out"] == {"<script>V000": "no label"}
    assert "&lt;script&gt;V000" in (tmp_path / "falls" / "report.html").read_text()


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_register_from_a_spreadsheet_reads_like_a_clean_one(encoding, tmp_path):
    header, *rows = register_rows()
    clean = gstride.read_register(write(tmp_path / "clean.csv", [header, *rows]), "frailty")
    rows = [
        ["Test data"],
        header,
        ["Volunteer index", "", "0 to 5"],
        *([str(c).replace(".", ",") for c in r] for r in rows),
    ]
    saved = gstride.read_register(write(tmp_path / "saved.csv", [*rows, [""] * 9], encoding, ";"), "frailty")
    assert np.array_equal(saved.samples, clean.samples)
    assert np.array_equal(saved.labels, clean.labels)


def test_thousands_that_look_like_a_fraction_are_refused(tmp_path):
    rows = [[str(cell).replace(".", ",").replace("700", "1,700") for cell in row] for row in register_rows()]
    with pytest.raises(InputError, match="line 2, column Strides: not a whole number"):
        gstride.read_register(write(tmp_path / "r.csv", rows, separator=";"), "frailty")


@pytest.fixture(scope="module")
def signals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signals")
    for person in range(17):
        signal = foot_imu(1.3 - 0.35 * (person % 3), 1.1, 7, 128 if person % 2 else 104, person)
        np.savetxt(folder / f"V{person:03}.txt", signal, "%.4f")
    return write(folder / "register.csv", register_rows()), "--signals", folder


def test_gait_parameters_are_learned_from_signal_files_at_each_devices_rate(signals, tmp_path):
    report = study("gstride", *signals, "--out", tmp_path, *RIDGE)
    assert report["left_out"] == {"V017": "no recording file"}
    assert report["models"]["ridge_logistic"]["balanced_accuracy"] > 0.85
    np.savetxt(tmp_path / "new.txt", foot_imu(0.6, 1.1, 7, 128, 99))
    (person,) = study("score", tmp_path, "--recording", tmp_path / "new.txt", "--rate", 128)["people"]
    assert person["resembles"] == "frail"
    measured = study("strides", tmp_path / "new.txt", "--rate", 128)["sensors"]["foot"]
    assert measured["parameters"]["mean_stride_length_m"] == pytest.approx(0.6, abs=0.02)


def test_a_network_gives_one_verdict_for_each_person(signals, tmp_path):
    pytest.importorskip("torch")
    rows = [[f"p{n}", "ab"[n % 2], signals[2] / f"V{n:03}.txt", 128 if n % 2 else 104] for n in range(10)]
    cohort = write(tmp_path / "cohort.csv", [["person", "label", "recording", "rate_hz"], *rows])
    options = "--networks", "--model", "cnn", "--epochs", 1, "--max-windows", 4, "--out", tmp_path, *QUICK
    report = study("imu", cohort, *options)
    assert (report["cohort"]["samples"], np.sum(report["models"]["cnn"]["confusion"])) == (40, 10)
    assert [person["name"] for person in study("score", tmp_path, cohort)["people"]] == [row[0] for row in rows]


def test_without_pytorch_the_networks_name_the_install_line_and_the_rest_works(signals):
    script = """
import sys
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name == "torch" else find(name, *rest)
from homegait.daemon.cli import build_app, main
build_app()(["study", "gstride", sys.argv[3], "--model", "svm", "--folds", "2", "--json"], standalone_mode=False)
main()
"""
    command = [sys.executable, "-c", script, "study", "gstride", *signals, "--networks"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert json.loads(result.stdout)["models"]["svm"]["balanced_accuracy"] > 0.8
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1].endswith('pip install ".[deep]"')


def test_several_exercises_are_joined_and_a_new_person_is_read_alike(tmp_path):
    for person in range(13):
        np.save(tmp_path / f"P{person}-walk.npy", exercise("walk", 3, lean=0.4 * (person % 2), seed=person))
        np.save(tmp_path / f"P{person}-step.npy", exercise("step", 3, size=1 - 0.3 * (person % 2), seed=person))
    rows = [[f"P{n}", ("Robust", "PRE FRAIL", "robust. ", "Pre-frail")[n % 4]] for n in range(12)]
    cohort = write(tmp_path / "c.csv", [["Participant", "Level"], *rows, ["P12", "frail"], ["P13", "robust"]])
    options = "--exercise=walk", "--exercise=step", "--family=cosines", "--bins=4", "--select=0", *SVC
    where = "--recordings", tmp_path / "{person}-{exercise}.npy", "--out", tmp_path
    report = study("skeleton", cohort, "--label", "level", "--classes", "robust,prefrail", *where, *options)
    assert (report["cohort"]["features"], sorted(report["left_out"])) == (2 * 4 * 190, ["P12", "P13"])
    assert report["models"]["svc"]["balanced_accuracy"] == 1
    files = "--recording", tmp_path / "P12-walk.npy", "--recording", tmp_path / "P12-step.npy"
    assert study("score", tmp_path, *files)["people"][0]["resembles"] == "robust"
    with pytest.raises(InputError, match="one --recording for each of walk, step"):
        invoke("score", tmp_path, *files[:2])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([["a", "x", "1.npy"], ["A", "y", "2.npy"]], (), "line 3: 'A' is also on line 2"),
        ([["a", "x", "1.npy"], ["b", "y", "./1.npy"]], (), "also a recording of a"),
        ([["", "x", "1.npy"]], (), "line 2, column person is empty"),
        ([["a", "x", "1.npy"]], (), r"nobody has usable data; a: cannot read .*1\.npy"),
        ([["a", "x", "1.npy"]], ("--label", "frail"), "no column named frail"),
        ([["a", "x", "1.npy"]], ("--classes", "x,z"), "nobody is 'z'"),
        ([["a", "x", "1.npy"]], ("--model", "tree"), "choose from knn"),
        ([["a", "x", "1.npy"]], ("--recordings", "*.npy"), "needs {person}"),
    ],
)
def test_a_mistake_in_the_cohort_is_named(rows, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        invoke("skeleton", write(tmp_path / "c.csv", [["person", "label", "walk"], *rows]), *options)


def test_falls_risk_is_learned_from_healthy_people_and_scores_a_kinecal_folder(tmp_path):
    rows = [["person", "recording", "reference", "at_risk"]]
    for n in range(15):
        at_risk = "" if n < 5 else ("no", "yes")[n % 2]
        lean = [0.2, 0.7, 0.9] if at_risk == "yes" else 0.2
        np.save(tmp_path / f"{n}.npy", exercise("sit_to_stand", 3, 2.0, lean=lean, seed=n))
        rows.append([n, f"{n}.npy", "yes" if n < 5 else "", at_risk])
    report = study("falls-risk", write(tmp_path / "c.csv", rows), "--model", "pca", "--out", tmp_path, *QUICK)
    assert (report["cohort"]["reference_people"], report["models"]["pca"]["auc"]) == (5, 1)

    (frames := tmp_path / "7" / "7_STS-5" / "skel").mkdir(parents=True)
    for number, joints in enumerate(exercise("sit_to_stand", 1, 2.0, lean=0.9)):
        lines = (f"{name} Tracked {y:.4f} {z:.4f} {x:.4f} 0 0" for name, (x, y, z) in zip(JOINTS, joints, strict=True))
        (frames / f"{1000 + round(number * 1000 / 30)}.txt").write_text("\n".join(lines))
    people = [["SPPB7", "NF", ">89", 1], ["SPPB8", "HA", 30, 0], ["SPPB9", "FHs", 70, 0], ["SPPB10", "FHm", 60, 0]]
    entries = list_kinecal(
        write(tmp_path / "k.csv", [["part_id", "group", "age", "clinically-at-risk"], *people]), tmp_path
    )
    assert [(e.label, e.reference) for e in entries] == [
        ("at risk", False),
        (None, True),
        ("not at risk", False),
        (None, False),
    ]
    (person,) = study("score", tmp_path, "--recording", *entries[0].files())["people"]
    assert person["resembles"] == "at risk"
    assert person["score"] > person["threshold"]


def pulled_rows(homes=24):
    """Odd homes walk slowly until 20 March; after it, the even ones do."""
    random = np.random.default_rng(0)
    rows = [
        ["home", "person", "day", "simulated", "pooled", "observed_s", "gait_walks", "gait_speed_mps", "falls_count"]
    ]
    for home in range(homes):
        for day in range(30):
            speed_mps = round(random.normal(0.6 if (home + (day >= 20)) % 2 else 1.0, 0.05), 3)
            when = date(2026, 3, 1) + timedelta(day)
            rows.append([f"'=home {home}", "resident", when, "true", "false", 86400, 48, speed_mps, home % 2])
    return rows


def test_frailty_is_learned_from_the_days_before_each_assessment(tmp_path):
    days = write(tmp_path / "days.csv", pulled_rows(), "utf-8-sig")
    rows = [[f"=Home {home}", "20.03.2026", 4 * (home % 2)] for home in range(24)]
    cohort = write(tmp_path / "c.csv", [["home", "date", "Fried score"], *rows, ["=home 0", "2026-03-03", 0]])
    report = study("everyday", cohort, days, "--label", "fried_score", "--days", 10, "--out", tmp_path, *RIDGE)
    assert report["models"]["ridge_logistic"]["balanced_accuracy"] == 1
    assert "simulated" in report["title"]
    assert report["left_out"] == {"=home 0 / 2026-03-03": "3 usable days in the 10 up to 2026-03-03, and 7 are needed"}
    assert [person["resembles"] for person in study("score", tmp_path, days)["people"]] == ["frail", "robust"] * 12


def test_every_feature_is_found_in_the_table_that_pull_writes(tmp_path):
    day = dict.fromkeys(COLUMNS, 2.0) | {"home": "@Elm", "person": "resident2", "observed_s": 8e4}
    days = [day | {"day": date(2026, 3, n), "simulated": False, "pooled": False} for n in range(1, 8)]
    (tmp_path / "d.csv").write_text(csv_line(COLUMNS) + "".join(csv_line(each.values()) for each in days))
    (case,) = everyday.latest_days(everyday.read_days(tmp_path / "d.csv"), 28).cases
    assert case.name == "@elm / resident2 / 2026-03-07"
    assert np.isfinite(case.samples).all()


def test_days_that_were_hardly_seen_or_pooled_do_not_count_and_totals_are_per_hour(tmp_path):
    header, *rows = pulled_rows(1)
    for row in rows[:10]:
        row[5:8] = 43200, 24, 0.8
    for number, row in enumerate(rows[10:]):
        row[4:8] = ("true", 86400, 1, 0.1) if number % 2 else ("false", 7 * 3600, 1, 0.1)
    cohort = everyday.latest_days(everyday.read_days(write(tmp_path / "d.csv", [header, *rows])), 30)
    found = {name: value for name, value in zip(cohort.features, cohort.samples[0], strict=True) if value > 0}
    assert found == {"median_gait_walks_per_h": 2, "median_gait_speed_mps": 0.8}
    with pytest.raises(InputError, match="2026-03-01 twice"):
        everyday.read_days(write(tmp_path / "d.csv", [header, *rows, rows[0]]))
    with pytest.raises(InputError, match="'P7' is neither resident nor resident2"):
        everyday.read_days(write(tmp_path / "d.csv", [header, ["Elm", "P7", *rows[0][2:]]]))
    rows[0][2] = "01/03/2026"
    with pytest.raises(InputError, match=r"line 2, column day: .*YYYY-MM-DD"):
        everyday.read_days(write(tmp_path / "d.csv", [header, *rows]))


@real
def test_the_real_register_is_read_as_it_is_and_beats_the_plain_forest():
    report = study("gstride", study_real.DATA / "gstride" / "Database_register.csv", "--model", "ridge_logistic")
    assert report["cohort"]["people_by_class"] == {"robust": 65, "pre-frail": 77, "frail": 21}
    assert report["models"]["ridge_logistic"]["balanced_accuracy"] > 0.63


@real
def test_real_walks_tell_sex_and_shuffled_labels_give_chance(tmp_path, monkeypatch):
    monkeypatch.setattr("homegait.analysis.study.shallow.GINI_TREES", 40)
    options = "--family", "distances", "--bins", 4, "--model", "svc", "--folds", 3, "--shuffles", 3
    scores = study("skeleton", *study_real.andersson_arguments(study_real.DATA, tmp_path), *options)["models"]["svc"]
    assert scores["balanced_accuracy"] > 0.68
    assert scores["shuffled"]["balanced_accuracy"] == pytest.approx(0.5, abs=0.07)
