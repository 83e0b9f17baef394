import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from manual import ROOT, examples
from stored_homes import run_command
from stored_samples import MIDNIGHT_S, https_client, store_track

from homegait.api.access.keys import add_key
from homegait.daemon.demo import build as demo
from homegait.daemon.demo.story import Story
from homegait.inputs.errors import InputError
from homegait.store.database import Store
from homegait.store.provenance import is_simulated
from homegait.store.tracks import tracks_between


def follow_the_readme(folder, environment):
    """`make` only says what it would do, since the demo has just run and this is its test. The rest runs as written."""
    with_make, with_the_sample = examples("README.md")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    plans = [
        subprocess.check_output([*line.split(), "--dry-run", "--no-print-directory"], cwd=folder, text=True)
        for line in with_make.splitlines()
    ]
    assert [plan.splitlines()[-1].split()[:2] for plan in plans] == [
        [".venv/bin/homegait", "demo"],
        [".venv/bin/pytest", "-q"],
    ]
    (folder / ".venv").symlink_to(sys.prefix)
    (folder / ".local").mkdir()
    (folder / ".local/share").symlink_to(environment["XDG_DATA_HOME"])
    subprocess.run(["bash", "-ec", with_the_sample], cwd=folder, env=environment | {"HOME": str(folder)}, check=True)
    assert (folder / "walk.png").stat().st_size and "2 Mar 2026" in (folder / "report.html").read_text()


def test_the_demo_tracks_reports_and_serves_twelve_weeks_in_its_own_folder(tmp_path):
    environment = os.environ | {"XDG_DATA_HOME": str(tmp_path / "my data"), "HOMEGAIT_DATA_DIR": str(tmp_path / "real")}
    command = [sys.executable, "-c", "from homegait.daemon.cli import main; main()", "demo", "--port", "0"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            report = ""
            while not (line := process.stdout.readline()).lstrip().startswith("curl"):
                assert line, report
                report += line
            _, _, trust, _, header, url = shlex.split(line)
            with https_client(url.partition("/api")[0], trust, header.split()[-1]) as client:
                day, trends, alerts = (client.get(path).json() for path in (url, "/api/v1/trends", "/api/v1/alerts"))
                days = client.get("/api/v1/mobility", params={"by": "day", "from": trends["flags"][0]["since"]}).json()
                (fall,), tests = client.get("/api/v1/falls").json()["falls"], client.get("/api/v1/assessments").json()
                replay = client.get(f"/falls/{fall['id']}").text
        finally:
            process.terminate()
    assert process.returncode == 0 and not (tmp_path / "real").exists()
    assert "All of this is simulated" in report and "simulated depth frames" in report and day["simulated"]
    filmed_mps, rise_s = (float(re.search(rf"{name}: ([0-9.]+)", report)[1]) for name in ("Walking", "Standing up"))
    assert filmed_mps == pytest.approx(Story().speed_mps[1], abs=0.03) and day["coverage"]["observed_pct"] > 99.9
    assert rise_s == pytest.approx(Story().rise_s[1], abs=0.2)
    sample = shlex.split(next(line for line in report.splitlines() if "homegait analyze" in line))[-1]
    assert (Path(sample) / "depth.npy").exists()
    active = trends["measures"]["active_s"]["change"]
    assert 600 < active["after"]["value"] < active["before"]["value"] and "sudden" not in report
    tugs_s = [each["result"]["total_s"] for each in tests["assessments"] if each["result"]["test"] == "tug"]
    assert len(tugs_s) == 3 and min(tugs_s) > 10 and max(tugs_s) < 15.5
    assert fall["ending"] == "got_up" and "Drawn from measured joints" in replay and 'class="furniture"' in replay
    assert "speed_mps" in {flag["measure"] for flag in trends["flags"]}
    assert [mark["kind"] for mark in trends["marks"]] == ["not_observed"]
    assert {alert["kind"] for alert in alerts["alerts"]} == {"camera_down", "decline", "fall", "long_lie"}
    visited = [each["gait"]["spread"]["speed_mps"]["max"] for each in days["periods"] if each["visitors"]["walks"]]
    assert len(visited) > 10 and max(visited) < 0.95
    follow_the_readme(tmp_path, environment)


def test_a_second_demo_starts_afresh_but_not_while_the_first_runs(tmp_path):
    with Store(tmp_path) as store:
        add_key(store, "made beforehand")
        with demo.only_demo_in(tmp_path):
            store_track(store, MIDNIGHT_S, 10)
            with pytest.raises(InputError, match="already running"), demo.only_demo_in(tmp_path):
                pass
        with (tmp_path / "config.toml").open("a") as file:
            file.write('[alerts]\nwebhook_url = "https://127.0.0.1:1"\nwebhook_secret = "s"\n')
        with demo.only_demo_in(tmp_path) as config, store.read() as connection:
            assert is_simulated(connection) and config.alerts.webhook_url is None
        assert tracks_between(store, 0, 1e11) == []


@pytest.mark.parametrize("holds", ["tracks", "settings"])
def test_a_real_homes_folder_is_refused(tmp_path, holds):
    with Store(tmp_path) as store:
        if holds == "tracks":
            store_track(store, MIDNIGHT_S, 10)
        else:
            (tmp_path / "config.toml").write_text("")
        with pytest.raises(InputError, match="must not touch"):
            run_command("demo", "--no-serve", "--data-dir", tmp_path)
        with store.read() as connection:
            assert not is_simulated(connection)
        assert len(tracks_between(store, 0, 1e11)) == (holds == "tracks")


def test_a_recording_is_not_ingested_into_the_demo(tmp_path):
    with demo.only_demo_in(tmp_path), pytest.raises(InputError, match="holds the demo"):
        run_command("ingest", tmp_path / "any", "--start", "2026-03-02T10:00Z", "--data-dir", tmp_path)
