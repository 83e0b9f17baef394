"""Real backups through the real analysis, in worker processes and on a Dask cluster on loopback."""

import csv
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from live_services import wait_for
from report_homes import config_of, served
from stored_homes import run_command
from stored_samples import DAY_S, MIDNIGHT_S

from homegait.analysis.settings import AnalysisSettings
from homegait.analysis.study import gstride
from homegait.analysis.track import analysis_version
from homegait.daemon.nightly.run import analyse_days
from homegait.daemon.trial.reanalysis import one_backup, run, workers
from homegait.daemon.trial.reanalysis.backups import find_backups
from homegait.inputs.errors import InputError
from homegait.store.database import Store
from homegait.store.spans import Span
from homegait.store.upkeep.retention import expire_tracks
from homegait.store.writer import TrackWriter
from homegait.tracker.tracks import Output, State, TrackPiece, blank_points

EARLIER = config_of(timezone="Asia/Tokyo", analysis=AnalysisSettings(min_walk_distance_m=1.5))


def live(store, days, config=EARLIER):
    """Someone crosses the room on each day, faster on later ones, and the home analyses it by other settings."""
    for day in days:
        points = blank_points(90)
        points["time_s"], points["state"] = np.arange(90) / 15, State.ACTIVE
        for part, height_m in (("centre", 0.95), ("trunk", 1.1), ("shoulders", 1.4), ("head", 1.6)):
            points[f"{part}_x_m"] = (0.6 + 0.05 * day) * points["time_s"] - 2
            points[f"{part}_y_m"], points[f"{part}_z_m"] = 3.0, height_m
        points["top_z_m"] = 1.7
        TrackWriter(store).write(Output([TrackPiece(1, points, True)]), MIDNIGHT_S + day * DAY_S + 3600, [Span(0, 60)])
    analyse_days(store, config)


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """Flat 7 has two backups, neither with the tracks of all its days. Flat 9's first day has lost them for good."""
    folder = tmp_path_factory.mktemp("trial")
    (folder / "backups/Flat 7").mkdir(parents=True)
    with Store(folder / "seven") as store:
        live(store, [0, 1])
        store.copy_to(folder / "backups/Flat 7/march.db")
        live(store, [4])
        expire_tracks(store, 2, MIDNIGHT_S + 5 * DAY_S)
    run_command("backup", folder / "backups/Flat 7/april.zip", "--with-config", "--data-dir", folder / "seven")
    with Store(folder / "nine") as store:
        live(store, [0, 3])
        expire_tracks(store, 2, MIDNIGHT_S + 4 * DAY_S)
        store.copy_to(folder / "backups/Flat 9.db")
    return folder / "backups"


def in_this_process(monkeypatch, done, interrupt_after=None):
    def work_through(work, backups, _jobs):
        for backup in backups:
            if len(done) == interrupt_after:
                raise KeyboardInterrupt
            done.append(backup.path.name)
            yield backup, work(backup)

    monkeypatch.setattr(run, "on_local_cores", work_through)


@pytest.fixture(scope="module")
def expected(trial):
    with pytest.MonkeyPatch.context() as monkeypatch:
        in_this_process(monkeypatch, [])
        result = run_command("reanalyze", trial, "--to", trial.parent / "expected.csv")
    assert result.exit_code == 0, result.output
    assert "Flat 9: 1 day(s) from 2026-03-02 to 2026-03-02 are left out" in result.stderr
    return (trial.parent / "expected.csv").read_bytes()


def rows_of(content):
    return list(csv.DictReader(content.decode("utf-8-sig").splitlines()))


def test_the_table_is_what_pull_gives_of_a_home_that_always_had_this_version(expected, trial, tmp_path):
    config = config_of(timezone="Asia/Tokyo")
    with served(tmp_path / "home", lambda store: live(store, [0, 1, 4], config), config) as home:
        (tmp_path / "homes.csv").write_text(
            f"home,url,key,cert\nFlat 7,{home.url},{home.keys['reader']},home/tls/cert.pem"
        )
        run_command("pull", tmp_path / "homes.csv", "--to", tmp_path / "days.csv")
    rows = rows_of(expected)
    assert rows[:3] == rows_of((tmp_path / "days.csv").read_bytes()) and [row["home"] for row in rows[3:]] == ["Flat 9"]
    assert {row["analysis_version"] for row in rows} == {analysis_version()}
    assert [float(row["gait_speed_mps"]) for row in rows] == pytest.approx([0.6, 0.65, 0.8, 0.75], abs=0.01)
    assert {path.name for path in trial.parent.glob("*expected*")} == {"expected.csv", ".expected.csv.lock"}


def test_an_interrupted_run_goes_on_where_it_was(expected, trial, tmp_path, monkeypatch):
    in_this_process(monkeypatch, done := [], interrupt_after=2)
    assert run_command("reanalyze", trial, "--to", tmp_path / "days.csv").exit_code != 0
    assert not (tmp_path / "days.csv").exists()
    in_this_process(monkeypatch, done)
    assert "2 of 3 backups were already done" in run_command("reanalyze", trial, "--to", tmp_path / "days.csv").stderr
    assert done == ["april.zip", "march.db", "Flat 9.db"] and (tmp_path / "days.csv").read_bytes() == expected


def test_a_damaged_backup_costs_only_itself_and_none_is_changed(expected, trial, tmp_path, monkeypatch):
    folder, sound = shutil.copytree(trial, tmp_path / "backups"), (trial / "Flat 9.db").read_bytes()
    damaged = {"cut.db": sound[:50_000], "holed.db": sound[:8192] + bytes(40_960) + sound[49_152:], "empty.db": b""}
    damaged |= {"text.db": b"Dear all" * 100, "cut.zip": (trial / "Flat 7/april.zip").read_bytes()[:9000]}
    for name, content in damaged.items():
        (folder / "Flat 7" / name).write_bytes(content)
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    in_this_process(monkeypatch, [])
    result = run_command("reanalyze", folder, "--to", tmp_path / "days.csv")
    assert result.exit_code == 1 and (tmp_path / "days.csv").read_bytes() == expected
    assert all(f"{name}: " in result.stderr for name in damaged) and "5 of 8 backups failed" in result.stderr
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


@contextmanager
def killed_at_work(trial, tmp_path, *options):
    """Runs the command on backups of which one is at first a pipe, so that its worker is sure to be caught on it."""
    pipe = shutil.copytree(trial, tmp_path / "backups") / "Flat 9.db"
    pipe.rename(tmp_path / "real.db")
    os.mkfifo(pipe)

    def reader():
        for child in psutil.Process().children(recursive=True):
            with suppress(OSError):
                if any(link.readlink() == pipe for link in Path(f"/proc/{child.pid}/fd").iterdir()):
                    return child

    with ThreadPoolExecutor(1) as pool, pipe.open("r+b", buffering=0):
        running = pool.submit(run_command, "reanalyze", pipe.parent, "--to", tmp_path / "days.csv", *options)
        worker = wait_for(lambda: running.done() or reader(), "a worker to open the pipe")
        (tmp_path / "real.db").replace(pipe)
        assert worker is not True, running.result().output
        worker.kill()
        yield running.result(300)


def test_local_cores_give_the_same_table_also_when_a_worker_is_killed(expected, trial, tmp_path):
    with killed_at_work(trial, tmp_path, "--jobs", 1) as result:
        assert result.exit_code == 0 and (tmp_path / "days.csv").read_bytes() == expected


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    folder = str(tmp_path_factory.mktemp("dask"))
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=quiet, local_directory=folder
    ) as started:
        yield started


def test_a_cluster_gives_the_same_table_also_when_a_worker_is_killed(expected, trial, tmp_path, cluster):
    with killed_at_work(trial, tmp_path, "--scheduler", cluster.scheduler_address) as result:
        assert result.exit_code == 0 and (tmp_path / "days.csv").read_bytes() == expected


def test_a_study_gives_the_same_result_on_the_cluster(tmp_path, cluster):
    random = np.random.default_rng(0)
    rows = [["ID (VNNN)", "Device Id. (identifier)", *gstride.LABEL_COLUMNS.values(), *gstride.FEATURES]]
    for person in range(12):
        values = [70, 1.6, 27, 900, 800, 700, *(random.normal(size=26) + 0.5 * (person % 2)).round(2)]
        rows.append([f"V{person:03}", "185", 3 * (person % 2), "NO", *values])
    with (tmp_path / "register.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    study = ("study", "gstride", tmp_path / "register.csv", "--model", "ridge_logistic", "--folds", 2, "--json")
    study += ("--shuffles", 0)
    alone = json.loads(run_command(*study).stdout)
    cluster.wait_for_workers(2, timeout=300)  # another test may have killed one
    before = cluster.scheduler.n_tasks
    together = json.loads(run_command(*study, "--scheduler", cluster.scheduler_address).stdout)
    assert together["models"] == alone["models"] and cluster.scheduler.n_tasks > before


def test_a_backup_that_always_kills_its_worker_is_given_up(monkeypatch):
    """The work is to leave with the backup as exit status, and needs none of homegait in the workers."""
    monkeypatch.setattr(workers, "_serve_parent", None)
    assert [analysed.error for _, analysed in workers.on_local_cores(os._exit, [1], 1)] == [workers.KILLED]


def test_a_worker_of_another_version_is_refused(trial, tmp_path):
    analysed = one_backup.analyse_backup(find_backups([trial])[0], AnalysisSettings(), "1.other", tmp_path)
    assert "install the same homegait" in analysed.error and not analysed.rows


def test_whose_a_backup_is(tmp_path):
    paths = ["all/A.db", "all/B/2026/x.zip", "C/backups/000001-20260302T043000Z-nightly.db", "C/homegait.db"]
    for path in (*paths, "C/set-aside/000001-20260302T043000Z-damaged.db", "loose/y.db"):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).touch()
    (tmp_path / "list.csv").write_text("Our trial\nHome;Backup\nSüd;loose\n", "utf-16")
    found = find_backups([tmp_path / name for name in ("all", "C", "list.csv", "all/A.db")])
    assert [each.home for each in found] == ["A", "B", "C", "C", "Süd"]
    with pytest.raises(InputError, match="given for both"):
        find_backups([tmp_path / "list.csv", tmp_path / "loose"])
    with pytest.raises(InputError, match="no file or folder"):
        find_backups([tmp_path / "none"])
