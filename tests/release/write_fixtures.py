"""Freezes a release: has it write one of everything that it stores, and notes what it answers.

    git archive --prefix=homegait/ COMMIT | tar -x -C FOLDER
    PYTHONPATH=FOLDER:tests/support python -P tests/release/write_fixtures.py COMMIT

The files that this leaves beside itself never change again. Everything in them is simulated.
"""

import csv
import json
import shutil
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import chdir, closing
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import public_surface as surface
from public_surface import as_json, command
from study_motion import exercise, foot_imu

import homegait
from homegait.analysis.study import gstride

EVERY_SETTING = """\
[home]
name = "Wohnung Müller"
timezone = "Europe/Vienna"
residents = [{name = "Resident A", height_m = 1.6}, {name = "Resident B"}]
[camera]
source = "orbbec"
fps = 15
open_timeout_s = 40
frame_timeout_s = 12
memory_limit_mb = 900
power_cycle_command = ["homegait-power-cycle"]
[services]
capture = false
nightly = false
api = false
[retention]
track_days = 30
min_free_mb = 100
backups = 3
[api]
host = "127.0.0.2"
port = 9443
names = ["flat7.example"]
certificate = "/srv/chain.pem"
private_key = "/srv/key.pem"
[alerts]
webhook_url = "https://127.0.0.1/hook"
webhook_secret = "plain words"
webhook_certificate = "/srv/receiver.pem"
no_one_seen_h = 12
camera_down_min = 20
[clinical]
patient_id = "P-17"
sex = "female"
birth_year = 1941
min_valid_day_h = 6
morse_high_from = 45
[tracker]
range_m = 6
fade_s = 10
hidden_s = 4
fall_within_s = 1
long_lie_s = 90
person_model = "/srv/models/person.npz"
[analysis]
min_walk_distance_m = 1.5
min_walk_speed_mps = 0.15
sharp_turn_deg = 50
max_gap_s = 0.4
max_stand_up_s = 9
gait_events = "forest"
stand_up_detection = "svm"
stand_up_duration = "curve-sketch"
models_dir = "/srv/models"
"""
HOME = '[home]\nname = "Flat 7"\ntimezone = "UTC"\n[services]\ncapture = false\n[retention]\ntrack_days = {days}\n'
MORSE = 'recent_fall = true\nsecond_diagnosis = false\naid = "cane"\niv_line = false\ngait = "weak"\n'
MORSE += "overestimates_ability = false\n"


def write_table(name, rows):
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return name


def write_home(home):
    """The demo's weeks, with the tracks of its last days. Gives the first and the last day."""
    command("demo", "--no-serve", "--data-dir", home)
    (home / "config.toml").write_text(HOME.format(days=2))
    command("nightly", "--data-dir", home)
    (home / "config.toml").write_text(HOME.format(days=36500))
    with closing(sqlite3.connect(home / "homegait.db")) as database:
        first, last = database.execute("SELECT min(day), max(day) FROM days").fetchone()
    command("assess", "morse", "morse.toml", "--save", "--date", last, "--assessor", "Nurse", "--data-dir", home)
    return first, last


def write_studies(scratch):
    random, people = np.random.default_rng(0), range(20)
    header = ["ID (VNNN)", "Device Id. (identifier)", *gstride.LABEL_COLUMNS.values(), *gstride.FEATURES]
    rows = [
        [f"V{n:03}", "185", 3 * (n % 2), "NO", 70, 1.6, 27, 900, 800, 700, *random.normal(3 * (n % 2), 1, 26).round(2)]
        for n in people
    ]
    write_table("register.csv", [header, *rows])
    days = [["home", "person", "day", "simulated", "pooled", "observed_s", "gait_walks", "gait_speed_mps"]]
    for n in people:
        np.savetxt(scratch / f"{n}.txt", foot_imu(1.3 - 0.6 * (n % 2), 1.1, 7, 100, n), "%.4f")
        np.save(scratch / f"{n}-step.npy", exercise("step", 3, size=1 - 0.3 * (n % 2), seed=n))
        np.save(scratch / f"{n}-rises.npy", exercise("sit_to_stand", 5, 2.0, lean=0.2 + 0.7 * (n % 2), seed=n))
        for day in (date(2026, 3, 1) + timedelta(number) for number in range(8)):
            days.append(
                [n, "resident", day, "true", "false", 86400, 48, round(random.normal(1 - n % 2 * 0.4, 0.05), 3)]
            )
    np.savetxt("foot.txt", foot_imu(0.7, 1.1, 7, 100, 99), "%.4f")
    for name, kind in (("step", "step"), ("rises", "sit_to_stand"), ("curls", "arm_curl")):
        np.save(
            f"{name}.npy",
            exercise(kind, 5, 2.0, size=1 - 0.3 * (kind == "step"), lean=0.9 * (name == "rises")).astype("f4"),
        )

    def cohort(name, **columns):
        rows = [[n, ("robust", "frail")[n % 2], *(str(cell).format(n=n) for cell in columns.values())] for n in people]
        return write_table(scratch / name, [["person", "label", *columns], *rows])

    feet = cohort("feet.csv", recording="{n}.txt", rate_hz=100)
    risks = [
        [n, f"{n}-rises.npy", *(("yes", "") if n in (0, 2, 4, 6, 8) else ("", ("no", "yes")[n % 2]))] for n in people
    ]
    risks = write_table(scratch / "risks.csv", [["person", "recording", "reference", "at_risk"], *risks])
    dated = [["home", "date", "label"], *([n, "2026-03-08", ("robust", "frail")[n % 2]] for n in people)]
    steps = "--exercise=step", "--family=cosines", "--bins=4", "--select=0", "--model=svc"
    for name, arguments in {
        "gstride": ["gstride", "register.csv", "--model=ridge_logistic", "--model=svm", "--model=random_forest"],
        "imu": ["imu", feet, "--model=ridge_logistic"],
        "networks": ["imu", feet, "--networks", "--model=cnn", "--epochs=3", "--max-windows=4"],
        "skeleton": ["skeleton", cohort("steps.csv", step="{n}-step.npy"), *steps],
        "falls-risk": ["falls-risk", risks, "--model=pca"],
        "everyday": ["everyday", write_table(scratch / "dated.csv", dated), write_table("days.csv", days), "--days=8"],
    }.items():
        own = ["--model=ridge_logistic"] if name == "everyday" else []
        command("study", *arguments, *own, "--folds=2", "--shuffles=0", "--out", scratch / name)
        shutil.copy(scratch / name / "model.zip", f"models/{name}.zip")


def write(folder, scratch):
    """Fills the folder, and gives the public surface."""
    home, copy = folder / "home", scratch / "copy"
    Path("morse.toml").write_text(MORSE)
    Path("every-setting.toml").write_text(EVERY_SETTING)
    Path("models").mkdir()
    write_studies(scratch)
    command("train", "--out", "models/monitor", "--simulated", 48)
    for model in Path(homegait.__file__).parent.glob("analysis/models/stand_up_*"):  # these take far more scenes
        shutil.copy(model, "models/monitor")
    first, last = write_home(home)
    options = {"admin": ["--admin"], "reader": ["--expires", "2199-01-31"], "revoked": []}
    keys = {name: command("keys", "add", name, *more, "--data-dir", home).strip() for name, more in options.items()}
    command("keys", "revoke", "revoked", "--data-dir", home)
    with surface.serving(home, keys["admin"]) as client:
        stored = surface.stored_answers(client, first, last)
        write_table(
            scratch / "homes.csv",
            [["home", "url", "key", "certificate"], ["Flat 7", client.base_url, keys["reader"], home / "tls/cert.pem"]],
        )
        for target in ("pulled.csv", "sqlite:///pulled.db"):
            command("pull", scratch / "homes.csv", "--to", target)
    command("backup", folder / "backup.db", "--data-dir", home)
    for path in home.iterdir():  # no private key is committed, and a home makes a new one
        if path.name not in ("homegait.db", "config.toml"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    shutil.copytree(folder, copy)
    export = surface.exported(copy / "home", scratch / "export.zip")
    with surface.serving(copy / "home", keys["admin"]) as client:
        routes, derived = surface.routes(client), surface.derived_answers(client, first, last)
    printed = surface.printed_json(copy)
    printed["analyze"] = homegait.analyze(surface.visit().write(scratch / "visit"))
    assert printed["analyze"] == as_json("analyze", scratch / "visit")
    scores = {study: surface.scored(copy, study) for study in surface.STUDIES}
    notes = {"first": first, "last": last, "keys": keys, "stored": stored, "export": export, "scores": scores}
    notes |= {name: derived[name] for name in ("alerts", "assessments")}
    Path("answers.json").write_text(json.dumps(notes))
    return {
        "commands": surface.commands(),
        "settings": surface.default_settings(),
        "routes": routes,
        "answers": {path: sorted(surface.fields(answer)) for path, answer in derived.items()},
        "printed": {name: sorted(surface.fields(answer)) for name, answer in printed.items()},
    }


if __name__ == "__main__":
    target = Path(__file__).resolve().with_name(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as scratch, chdir(folder):
        described = write(Path(folder), Path(scratch))
        target.with_suffix(".json").write_text(json.dumps(described, indent=1) + "\n")
        with tarfile.open(target.with_suffix(".tar.xz"), "w:xz") as archive:
            for path in sorted(Path().glob("[!.]*")):
                archive.add(path)
