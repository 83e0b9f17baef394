import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import homegait
from homegait.sensors.lens import Lens
from homegait.sensors.simulated import Camera, Chair, Person, Scene

REAL = Path(__file__).parents[4] / "shared/recordings/ur-fall-01"


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    chair = Chair(0.6, 3.6)
    person = Person((-2.4, 3.0), enters_s=1, walking=True).sit_down(chair).stay(1.5).stand_up().stand(1)
    camera = Camera(lens=Lens.centred(320, 240, 240.0), fps=15)
    return Scene([person], camera=camera).write(tmp_path_factory.mktemp("recordings") / "visit")


def test_json_text_picture_and_function_tell_the_same(visit, run_homegait, tmp_path):
    status, out, _ = run_homegait("analyze", "--json", visit)
    found = json.loads(out)
    assert status == 0 and found == homegait.analyze(visit)
    assert [len(found[kind]) for kind in ("tracks", "walks", "stand_ups", "sit_downs", "falls")] == [1, 1, 1, 1, 0]
    (walk,) = found["walks"]
    assert {name for name, value in walk.items() if value is None} <= set(walk["missing"])
    status, out, _ = run_homegait("analyze", visit, "--plot", tmp_path / "what.png")
    assert status == 0 and f"{walk['speed_mps']:.3f} m/s" in out
    assert np.asarray(Image.open(tmp_path / "what.png")).std() > 10


def test_live_finds_the_same_visit_without_reading_ahead(visit, run_homegait, monkeypatch):
    monkeypatch.delattr("homegait.tracker.tracker.Tracker.prime")
    status, out, _ = run_homegait("analyze", "--json", "--live", visit)
    found = json.loads(out)
    assert status == 0 and [len(found[kind]) for kind in ("tracks", "walks", "stand_ups")] == [1, 1, 1]


def rewrite(change):
    return lambda folder: np.save(folder / "depth.npy", change(np.load(folder / "depth.npy")[:10]))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (rewrite(lambda depth: depth[:0]), "no frames"),
        (lambda folder: (folder / "depth.npy").write_bytes((folder / "depth.npy").read_bytes()[:200_000]), "cut short"),
        (rewrite(lambda depth: (depth >> 5).astype(np.uint8)), "8-bit"),
        (rewrite(lambda depth: depth[:, :100]), "320x100"),
        (lambda folder: (folder / "camera.json").unlink(), "camera.json"),
        (rewrite(lambda depth: np.full_like(depth, 4000)), "no floor"),
        (shutil.rmtree, "not exist"),
    ],
)
def test_a_bad_recording_gets_one_line_and_the_next_still_runs(visit, run_homegait, tmp_path, damage, cause):
    bad = shutil.copytree(visit, tmp_path / "bad", ignore=shutil.ignore_patterns("timestamps.txt"))
    damage(bad)
    status, out, errors = run_homegait("analyze", "--json", bad, visit)
    failed, sound = map(json.loads, out.splitlines())
    assert status == 2 and errors.count("\n") == 1 and cause in errors
    assert failed.keys() == {"recording", "error"} and cause in failed["error"] and sound["walks"]
    with pytest.raises(homegait.InputError, match=cause):
        homegait.analyze(bad)


@pytest.mark.parametrize(("plot", "cause"), [("a.gif", "must end in"), ("no/a.png", "folder"), ("", "frames")])
def test_a_picture_that_cannot_be_written_is_refused_first(visit, run_homegait, tmp_path, plot, cause):
    status, out, errors = run_homegait("analyze", visit, "--plot", tmp_path / plot if plot else visit / "a.png")
    assert (status, out) == (2, "") and cause in errors


def test_the_configuration_chooses_the_method(visit, run_homegait, tmp_path):
    (tmp_path / "config.toml").write_text('[analysis]\nstand_up_duration = "curve-sketch"\n')
    found = json.loads(run_homegait("analyze", "--json", visit, "--data-dir", tmp_path)[1])
    assert found["stand_ups"][0]["methods"]["duration_s"] == "curve-sketch"
    assert found["analysis_version"] != homegait.analyze(visit)["analysis_version"]
    assert [file.name for file in tmp_path.iterdir()] == ["config.toml"]


@pytest.mark.skipif(not REAL.exists(), reason="needs ../shared")
def test_a_real_kinect_recording_gives_the_floor_and_the_man():
    found = homegait.analyze(REAL)
    assert 0.85 < found["floor"]["camera_height_m"] < 1.1 and len(found["tracks"]) == 1
