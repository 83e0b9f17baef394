import json
import subprocess
from contextlib import contextmanager

import pytest
from live_services import homegait, running
from stored_samples import MONDAY, https_client, store_model

from homegait.sensors.simulated.flat import demo_scene
from homegait.store.database import Store


@pytest.fixture
def data_dir(tmp_path, monkeypatch):
    folder = tmp_path / "data"
    folder.mkdir()
    (folder / "config.toml").write_text('[home]\nname = "Flat 7"\ntimezone = "UTC"\n')
    monkeypatch.setenv("HOMEGAIT_DATA_DIR", str(folder))
    return folder


def printed(*arguments):
    done = homegait(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def mistake(*arguments):
    done = homegait(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
    return done.stderr


@contextmanager
def serving(data_dir, key):
    with (
        running("serve", "--port", 0, stdout=subprocess.PIPE) as server,
        https_client(server.stdout.readline().split()[-1], data_dir / "tls/cert.pem", key) as client,
    ):
        yield client
    assert server.returncode == 0


def test_keys_backup_and_restore_beside_a_running_server(data_dir, tmp_path):
    (key,) = printed("keys", "add", "Dr Müller", "--admin", "--expires", "2199-01-31").splitlines()
    (listed,) = json.loads(printed("keys", "list", "--json"))
    assert listed.items() >= {"name": "Dr Müller", "role": "admin", "expires": "2199-01-31", "state": "valid"}.items()
    with serving(data_dir, key) as client:
        backup = printed("backup", tmp_path).strip()
        with Store(data_dir) as store:
            store_model(store, MONDAY)
        assert client.get("/api/v1/days/2026-03-02").json()["home"] == "Flat 7"
        printed("restore", backup)
        assert client.get("/api/v1/days/2026-03-02").status_code == 404
        printed("keys", "revoke", "Dr Müller")
        assert client.get("/api/v1/status").status_code == 401
    assert "no key named" in mistake("keys", "revoke", "nobody")
    assert "already exists" in mistake("backup", backup)
    assert "no database" in mistake("backup", "--data-dir", tmp_path / "mistyped")
    assert "no usable backup" in mistake("restore")


def test_from_depth_frames_to_a_day_over_verified_https(data_dir, tmp_path):
    scene = demo_scene()
    recording, truth = scene.write(tmp_path / "visit"), scene.truth()["people"][0]
    assert "Stored visit" in printed("ingest", recording, "--start", "2026-03-02T10:00:00+00:00")
    assert "nothing changed" in printed(
        "ingest", recording.rename(tmp_path / "copy"), "--start", "2026-03-02T11:00+01:00"
    )
    assert "Flat 7: mobility on Monday 2026-03-02" in printed("nightly")
    assert "nothing was recorded" in mistake("nightly", "--day", "2026-03-03")
    with serving(data_dir, printed("keys", "add", "clinic").strip()) as client:
        day = client.get("/api/v1/days/2026-03-02").json()
    true_speeds_mps = [walk["speed_mps"] for walk in truth["walks"]]
    assert day["hours"][10]["gait"]["walks"] == day["gait"]["walks"] >= len(true_speeds_mps)  # a corner can cut one
    assert day["gait"]["distance_m"] < sum(walk["distance_m"] for walk in truth["walks"])
    assert min(true_speeds_mps) - 0.05 < day["gait"]["speed_mps"] < max(true_speeds_mps) + 0.05
    assert day["stand_ups"]["count"] == len(truth["stand_up_starts_s"]) > 0
    assert 30 < day["coverage"]["observed_s"] < 60 and day["hours"][9]["gait"]["walks"] is None
