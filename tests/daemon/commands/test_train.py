import json
from dataclasses import replace

import numpy as np
import pytest
from watching import seen

from homegait.analysis.training.labels import read_labels
from homegait.analysis.training.simulated import furniture_scene, walker_scene
from homegait.inputs.errors import InputError
from homegait.tracker.forest import Forest
from homegait.tracker.people.classifier import SHIPPED_MODEL, PersonClassifier
from homegait.tracker.settings import TrackerSettings

LABELS = {"people": [{"whole_in_view_s": [1, 9], "stand_up_starts_s": [2.5], "stand_up_ends_s": [4]}]}


def test_a_trial_retrains_on_its_own_recordings_and_a_seed_fixes_the_result(run_homegait, tmp_path):
    for seed in range(7):
        walker_scene(seed).write(tmp_path / "labelled" / f"walk-{seed}")
    for seed in range(3):
        furniture_scene(seed).write(tmp_path / "labelled" / "empty" / f"room-{seed}")
    for name in ("first", "second"):
        status, out, _ = run_homegait("train", tmp_path / "labelled", "--simulated", 0, "--out", tmp_path / name)
    assert status == 0 and "stand_up_svm.npz: not written; it needs more recordings" in out
    written = sorted((tmp_path / "first").iterdir())
    assert [file.name for file in written] == ["contacts.npz", "gait_forest.npz", "person.npz"]
    assert all(file.read_bytes() == (tmp_path / "second" / file.name).read_bytes() for file in written)

    scene, settings = walker_scene(20), TrackerSettings(person_model=str(tmp_path / "first/person.npz"))
    own, shipped = seen(scene, settings=settings, models_dir=str(tmp_path / "first")), seen(scene)
    true_s = np.array(scene.truth()["people"][0]["heel_strikes_s"])
    assert np.mean([abs(true_s - time_s).min() for time_s in own["walks"][0]["heel_strikes_s"]]) < 0.04
    assert own["analysis_version"] != shipped["analysis_version"]


def test_too_little_to_learn_from_is_said(run_homegait, tmp_path):
    for arguments, cause in ((["--simulated", 0], "nothing to learn"), ([tmp_path], "no labelled recording")):
        status, _, errors = run_homegait("train", "--out", tmp_path / "models", *arguments)
        assert status == 2 and cause in errors
    status, _, errors = run_homegait("train", "--out", tmp_path / "models", "--simulated", 1)
    assert status == 2 and "too few" in errors and not list((tmp_path / "models").iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_labels_are_read_in_any_usual_encoding(tmp_path, encoding):
    (tmp_path / "truth.json").write_text(json.dumps(LABELS), encoding)
    assert read_labels(tmp_path / "truth.json").people[0].stand_up_ends_s == [4]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[4]", "[2]", "needs a later time"),
        ("2.5", "2,5", "needs a later time"),
        ("2.5", "NaN", "stand_up_starts_s"),
        ("people", "persons", "people"),
        ("stand_up_", "standup_", "did you mean stand_up_starts_s"),
        ("stand_up_", "Stand_Up_", "did you mean stand_up_starts_s"),
        ("}]}", "", "not JSON"),
    ],
)
def test_a_mistake_in_the_labels_is_named(tmp_path, old, new, cause):
    (tmp_path / "truth.json").write_text(json.dumps(LABELS).replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_labels(tmp_path / "truth.json")


def test_a_damaged_or_foreign_forest_is_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes(SHIPPED_MODEL.read_bytes()[:5000])
    with np.load(SHIPPED_MODEL) as file:
        features = int(file["features"])
    forest = Forest.load(SHIPPED_MODEL, features)
    forest.save(tmp_path / "foreign.npz", features + 1)
    replace(forest, children=0 * forest.children).save(tmp_path / "endless.npz", features)
    for name in ("cut", "foreign", "endless", "absent"):
        with pytest.raises(InputError, match="homegait train"):
            PersonClassifier.load(str(tmp_path / f"{name}.npz"))
