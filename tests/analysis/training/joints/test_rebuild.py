import numpy as np
import pytest
from scipy.spatial import ConvexHull

from homegait.analysis.training.joints import fit, learner, poses
from homegait.analysis.training.joints.bodies import Bodies
from homegait.analysis.training.joints.figure import ROOT, Figures
from homegait.analysis.training.joints.geometry import Draws, about, least_rotation, length, turned, unit
from homegait.analysis.training.joints.rebuild import Trial, rebuild, render
from homegait.sensors.simulated import Person
from homegait.tracker.body.joint_model import load_model
from homegait.tracker.tracks import JOINT

# The joints at the ends of each of a mesh's bones, as skins.npz numbers them, and its radius.
BONES = [(2, 1, 0.15), (2, 1, 0.14), (0, 0, 0.1)]
BONES += [
    (a + side, a + 2 + side, r)
    for a, r in ((3, 0.05), (5, 0.04), (9, 0.08), (11, 0.055), (15, 0.035))
    for side in (0, 1)
]


def quietly(items, label, total):
    return items


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A mesh with one convex piece for each bone, and a walk."""
    folder, rng = tmp_path_factory.mktemp("bodies"), np.random.default_rng(0)
    order = [0, 1, 3, *range(4, 20)]
    joints = Person((0, 0), 0).stand(1).joints(0.5)[order]
    points, faces = [], []
    for start, end, radius_m in BONES:
        piece = np.vstack([joints[at] + radius_m * unit(rng.normal(size=(40, 3))) for at in (start, end)])
        hull = ConvexHull(piece)
        a, b, c = piece[hull.simplices].swapaxes(0, 1)
        outward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1, keepdims=True) > 0
        faces.append(np.where(outward, hull.simplices, hull.simplices[:, ::-1]) + 80 * len(points))
        points.append(piece)
    mesh = {"points": np.vstack(points), "faces": np.vstack(faces), "skirt": faces[0], "joints": joints}
    mesh["share"] = np.repeat(np.eye(len(BONES)), 80, axis=0)
    np.savez(folder / "skins.npz", **{f"skin/00/{name}": array for name, array in mesh.items()})
    walk = Person((0, 0), 0, walking=True).walk_to((4, 0)).joints(np.arange(0, 2, 0.1))[:, order]
    np.savez(folder / "motions.npz", **{"stride/00/joints": walk})
    return folder


def test_the_least_rotation_takes_one_direction_to_the_other():
    start, end = unit(np.random.default_rng(0).normal(size=(2, 50, 3)))
    end *= np.sign((start * end).sum(axis=1, keepdims=True) + 0.9)
    assert np.allclose(turned(least_rotation(start, end), start), end)
    assert np.allclose(about(1, 90.0) @ (0, 0, 1), (1, 0, 0))


@pytest.mark.parametrize("family", [family for family, _ in poses.FAMILIES])
def test_poses_keep_their_bones_and_stay_above_the_floor(family):
    figures = Figures.blank(Draws(np.random.default_rng(0), 300))
    family(figures)
    assert np.percentile(figures.joints_m[:, :ROOT, 2].min(axis=1), 2) > -0.06
    assert np.median(np.abs(length(figures["knee_left"] - figures["hip_left"]) - figures.thigh_m)) < 0.002
    assert np.allclose(figures["spine_base"], (figures["hip_left"] + figures["hip_right"]) / 2, atol=0.08)


def test_curls_bend_the_elbow_from_straight_to_fully_flexed():
    figures = Figures.blank(Draws(np.random.default_rng(0), 300))
    poses.seated_for_a_test(figures)
    figures.pose_arms({"curl": 1})
    upper, fore = (
        unit(figures[f"{b}_left"] - figures[f"{a}_left"]) for a, b in (("shoulder", "elbow"), ("elbow", "wrist"))
    )
    flexion_deg = np.degrees(np.arccos((upper * fore).sum(axis=1)))
    assert np.allclose(np.percentile(flexion_deg, (10, 50, 90)), (19, 75, 131), atol=12)


def test_the_shipped_model_finds_the_joints_of_meshes_that_it_never_saw(folder):
    """So the renderer, its labels and the shipped model all still agree."""
    trial = Trial.of(load_model(), render(Bodies.load(folder), 400, (1, 0), quietly))
    assert trial.median_error_m < 0.085 and trial.posture_right > 0.88 and trial.person_right > 0.9
    assert 0.6 < trial.expected_error_m / trial.mean_error_m < 1.3


def test_a_mirrored_example_keeps_the_persons_own_sides():
    examples = fit.draw(render(Bodies(), 100, (1, 0), quietly), 200, np.random.default_rng(0))
    joints_m = examples.joints_m[examples.posture == 0]
    left, ahead = (
        joints_m[:, JOINT[a]] - joints_m[:, JOINT[b]]
        for a, b in (("hip_left", "hip_right"), ("foot_left", "heel_left"))
    )
    assert (np.cross(ahead, left)[:, 2] > 0).mean() > 0.9


def test_the_exported_network_agrees_with_pytorch():
    features = np.random.default_rng(0).normal(1, 3, (50, 37)).astype(np.float32)
    trainable = learner.Learner(features, 5, 32, 2)
    expected = trainable(features).detach().numpy()
    assert np.abs(trainable.exported()(features) - expected).max() < 0.05 * expected.std()


@pytest.fixture
def small_networks(monkeypatch):
    for name, value in (("PROPOSER_SIZE", (48, 1)), ("CORRECTOR_SIZE", (48, 1)), ("BATCH", 64)):
        monkeypatch.setattr(fit, name, value)
    monkeypatch.setattr("homegait.analysis.training.joints.rebuild.POSES_A_PROPOSER_STEP", 4)
    monkeypatch.setattr("homegait.analysis.training.joints.rebuild.POSES_A_CORRECTOR_STEP", 6)


def test_training_learns_and_the_command_gives_the_same_model_for_a_seed(
    small_networks, run_homegait, folder, tmp_path
):
    model, trial = rebuild(Bodies.load(folder), 400, 3, quietly)
    assert trial.median_error_m < 0.24  # always answering with the centroid is 0.45 m off
    arguments = "--simulated", 0, "--joint-poses", 400, "--seed", 3, "--bodies", folder, "--out", tmp_path
    status, out, _ = run_homegait("train", *arguments)
    assert status == 0 and f"{trial.median_error_m:.3f} m off" in out
    assert np.array_equal(load_model(tmp_path / "joints.npz").corrector.last, model.corrector.last)


def test_bodies_that_cannot_be_used_are_refused_before_any_work(run_homegait, folder, tmp_path):
    def refusal(*arguments):
        status, _, errors = run_homegait("train", "--out", tmp_path / "models", *arguments)
        assert status == 2 and not (tmp_path / "models").exists()
        return errors

    assert "--joint-poses" in refusal("--bodies", folder)
    assert "skins.npz" in refusal("--bodies", tmp_path, "--joint-poses", 500)
    (tmp_path / "motions.npz").write_bytes((folder / "motions.npz").read_bytes())
    with np.load(folder / "skins.npz") as skins:
        np.savez(tmp_path / "skins.npz", **dict(skins) | {"skin/00/faces": skins["skin/00/faces"] + 9999})
    assert "is not as" in refusal("--bodies", tmp_path, "--joint-poses", 500)
