"""What a release offered and stored still works. `write_fixtures.py` had that release write the files beside this."""

import json
import shutil
import sqlite3
import tarfile
import tomllib
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import public_surface as surface
import pytest
from live_services import homegait as run_process
from public_surface import as_json, command, fetch, fields

import homegait
from homegait.daemon.config import load_config

RELEASE = Path(__file__).with_name("ab8909f")
FROZEN = json.loads(RELEASE.with_suffix(".json").read_text())


def unpack(folder):
    with tarfile.open(RELEASE.with_suffix(".tar.xz")) as archive:
        archive.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return SimpleNamespace(folder=folder, home=folder / "home", **json.loads((folder / "answers.json").read_text()))


@pytest.fixture
def old(tmp_path):
    return unpack(tmp_path)


def differences(was, now, path=""):
    """Where a value of `was` is missing from `now`, or has changed. `now` may have more fields."""
    if isinstance(was, dict) and isinstance(now, dict):
        return [d for name in was for d in differences(was[name], now.get(name, "(gone)"), f"{path}.{name}")]
    if isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        return [
            d for index, pair in enumerate(zip(was, now, strict=True)) for d in differences(*pair, f"{path}[{index}]")
        ]
    return [] if was == now else [f"{path}: {was!r:.80} became {now!r:.80}"]


def lost_fields(frozen, answer):
    """A field that was filled may now be null, but it keeps its name and its type."""
    found = fields(answer)
    typed = {field.partition(": ")[0] for field in found if ": " in field}
    return [
        field for field in frozen if field not in found and (": " not in field or field.partition(": ")[0] in typed)
    ]


def only(rows, *names):
    return [{name: row[name] for name in names} for row in rows]


def test_a_change_or_a_loss_is_noticed():
    assert differences({"a": [1, {"b": 2}]}, {"a": [1, {"b": 2, "c": 3}], "d": 4}) == []
    assert len(differences({"a": [1, 2], "b": None, "c": [1]}, {"a": [1, 3], "c": []})) == 3
    frozen = sorted(fields({"a": [{"b": 1}], "c": 2, "d": 3}))
    assert lost_fields(frozen, {"a": [{"b": "1"}], "c": None}) == [".a[].b: number", ".d"]


@pytest.mark.parametrize("name", FROZEN["commands"])
def test_a_command_takes_what_it_took(name):
    was, now = FROZEN["commands"][name], surface.commands()[name]
    assert [flag for flag in now if now[flag]["required"] and not was.get(flag, {}).get("required")] == []
    for flag, parameter in was.items():
        assert now[flag]["takes_value"] == parameter["takes_value"], flag
        assert now[flag]["repeats"] >= parameter["repeats"], flag
        assert parameter["default"] in (None, now[flag]["default"]), flag
        assert not now[flag]["choices"] or set(now[flag]["choices"]) >= set(parameter["choices"] or [None]), flag


def test_every_setting_is_read_and_keeps_its_default(old):
    assert differences(FROZEN["settings"], surface.default_settings()) == []
    text = (old.folder / "every-setting.toml").read_text()
    (old.home / "config.toml").write_text(text)
    written, config = tomllib.loads(text), load_config(old.home)
    assert {table: set(keys) - {"timezone"} for table, keys in written.items()} == {
        table: set(keys) for table, keys in FROZEN["settings"].items()
    }
    assert config.alerts.webhook_secret.get_secret_value() == written["alerts"].pop("webhook_secret")
    assert differences(written, config.model_dump(mode="json")) == []


def assert_opens_whole(old, client):
    assert differences(old.stored, surface.stored_answers(client, old.first, old.last))[:20] == []
    alerts = {alert["id"]: alert for alert in fetch(client, "alerts")["alerts"]}
    for alert in only(old.alerts["alerts"], "id", "kind", "time", "message", "details"):
        assert differences(alert, alerts[alert["id"]]) == []
    kept = only(old.assessments["assessments"], "id", "assessor", "result")
    assert differences(kept, fetch(client, "assessments")["assessments"]) == []
    for name, status in (("reader", 200), ("revoked", 401)):
        assert client.get("/api/v1/status", headers={"Authorization": f"Bearer {old.keys[name]}"}).status_code == status


def test_a_data_folder_opens_whole_and_is_served_and_pulled_as_before(old):
    with surface.serving(old.home, old.keys["admin"]) as client:
        assert_opens_whole(old, client)

        routes = surface.routes(client)
        for route, was in FROZEN["routes"].items():
            now = routes[route]
            assert set(now["parameters"]) >= set(was["parameters"]) and set(now["bodies"]) >= set(was["bodies"]), route
            assert all(was["parameters"].get(name) for name, required in now["parameters"].items() if required), route
        answers = surface.derived_answers(client, old.first, old.last)
        assert {
            path: lost for path, was in FROZEN["answers"].items() if (lost := lost_fields(was, answers[path]))
        } == {}
        assert all(client.get(page, follow_redirects=True).status_code == 200 for page in ("/", "/report"))

        homes, pulled = old.folder / "homes.csv", old.folder / "pulled.csv"
        homes.write_text(f"home,url,key,certificate\nFlat 7,{client.base_url},{old.keys['reader']},home/tls/cert.pem\n")
        before = surface.table(pulled.read_text()), pulled_rows(old.folder / "pulled.db")
        for target in (pulled, f"sqlite:///{old.folder}/pulled.db"):
            command("pull", homes, "--to", target, "--all")
        after = surface.table(pulled.read_text()), pulled_rows(old.folder / "pulled.db")
        assert len(before[0]) == len(before[1]) > 80
        assert differences(list(before), list(after))[:20] == []


def pulled_rows(path):
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        return [dict(row) for row in database.execute("SELECT * FROM homegait_days ORDER BY day")]


def test_a_backup_is_restored_whole_on_a_new_board(old):
    board = old.folder / "board"
    board.mkdir()
    shutil.copy(old.home / "config.toml", board)
    command("restore", old.folder / "backup.db", "--data-dir", board)
    with surface.serving(board, old.keys["admin"]) as client:
        assert_opens_whole(old, client)


def test_stored_tracks_are_read_whole_and_still_give_their_measures(old):
    now = surface.exported(old.home, old.folder / "before.zip")
    assert len(old.export["tracks.csv"]) > 1000
    for name, rows in old.export.items():
        assert differences(rows, now[name][: len(rows)])[:20] == [], name

    # In a process of its own, since it lowers its priority for good.
    run_process("nightly", "--day", old.last, "--reanalyze", "--data-dir", old.home, check=True)
    was, day = old.export["days.csv"][-1], surface.exported(old.home, old.folder / "after.zip")["days.csv"][-1]
    assert [name for name in was if was[name] and not day[name]] == []
    for name, tolerance in (("gait_walks", 0.15), ("gait_speed_mps", 0.03), ("stand_ups_count", 0.15)):
        assert float(day[name]) == pytest.approx(float(was[name]), rel=tolerance), name


def test_the_commands_print_every_field_that_they_printed(old):
    printed = surface.printed_json(old.folder)
    assert set(printed) == set(FROZEN["printed"]) - {"analyze"}
    assert {name: lost for name in printed if (lost := lost_fields(FROZEN["printed"][name], printed[name]))} == {}


def test_a_recording_is_analysed_with_the_shipped_models_and_with_retrained_ones(old):
    recording = surface.visit().write(old.folder / "visit")
    shipped = homegait.analyze(recording)
    assert lost_fields(FROZEN["printed"]["analyze"], shipped) == []
    with pytest.raises(homegait.InputError):
        homegait.analyze(old.folder / "absent")

    models = old.folder / "models/monitor"
    assert len(list(models.iterdir())) == 5
    for gait, stand_ups, tolerance in (("contacts", "svm", 0.1), ("forest", "forest", 0.2)):
        (old.home / "config.toml").write_text(
            f'[tracker]\nperson_model = "{models}/person.npz"\n'
            f'[analysis]\nmodels_dir = "{models}"\ngait_events = "{gait}"\nstand_up_detection = "{stand_ups}"\n'
        )
        own = as_json("analyze", recording, "--data-dir", old.home)
        assert own["analysis_version"] != shipped["analysis_version"]
        assert own["walks"][0]["step_time_s"] == pytest.approx(shipped["walks"][0]["step_time_s"], rel=tolerance)
        assert own["stand_ups"] and len(own["falls"]) == 1


@pytest.mark.parametrize("study", surface.STUDIES)
def test_a_saved_study_model_scores_as_it_did(old, study):
    if study == "networks":
        pytest.importorskip("torch")
    was, now = old.scores[study], surface.scored(old.folder, study)
    assert lost_fields(fields(was), now) == []
    assert only(now["people"], "name", "resembles") == only(was["people"], "name", "resembles")
