import subprocess
import sys

import numpy as np
import pytest
from watching import watch

from homegait.inputs.errors import InputError
from homegait.sensors.simulated import STRUCTURED_LIGHT, Box, Camera, Chair, Person, Room, Scene
from homegait.tracker.body.joint_model import SHIPPED_MODEL, load_model
from homegait.tracker.body.motion import fit_motion
from homegait.tracker.settings import TrackerSettings
from homegait.tracker.tracker import Tracker
from homegait.tracker.tracks import JOINT, JOINTS, has_skeleton

LEGS = [index for index, name in enumerate(JOINTS) if name.startswith(("ankle", "heel", "foot"))]


def errors_m(person, motion):
    """The simulator lists its joints in the tracker's order."""
    return np.linalg.norm(motion.joints_m - person.joints(motion.time_s), axis=-1)


@pytest.fixture(scope="module")
def visit():
    person = Person((-3, 3.2), enters_s=1, walking=True).walk_to((-0.6, 3.0)).sit_down(Chair(0.3, 3.4, -110)).stay(5)
    curl_s = person.end_s
    person.curl_arm("left").stay(0.5).stand_up().stand(1)
    findings = watch(Scene([person], camera=Camera(faults=STRUCTURED_LIGHT)), live=True)
    (points,) = findings.recording.tracks
    return person, curl_s, points, findings


def test_joints_follow_someone_who_walks_sits_and_rises(visit):
    person, _, points, _ = visit
    motion = fit_motion(points)
    assert len(motion.time_s) > 0.97 * len(points)
    assert np.median(errors_m(person, motion), axis=0).max() < 0.07
    assert (errors_m(person, motion)[motion.confidence > 0.9] < 0.1).mean() > 0.9


def test_a_still_person_gets_few_skeletons_until_an_arm_moves(visit):
    person, curl_s, points, _ = visit
    found_s = points["time_s"][has_skeleton(points)] - curl_s
    assert 4 <= ((found_s > -3) & (found_s < 0)).sum() <= 7
    assert ((found_s > 0.9) & (found_s < 1.9)).sum() >= 14
    motion = fit_motion(points)
    at_top = np.searchsorted(motion.time_s, curl_s + 2)  # the arm is first lowered
    assert errors_m(person, motion)[at_top, JOINT["wrist_left"]] < 0.1


def test_the_json_gives_every_joint_and_its_confidence_at_the_full_rate(visit):
    *_, points, findings = visit
    (track,) = findings.to_json(joints=True)["tracks"]
    assert set(track["joints"]) == {"time_s", *JOINTS} and set(track["confidence"]) == set(JOINTS)
    assert len(track["joints"]["time_s"]) == len(track["confidence"]["head"]) > 0.97 * len(points)


@pytest.mark.parametrize(
    "camera", [Camera(), Camera(height_m=1.1), Camera(roll_deg=180)], ids=["high", "low", "upside-down"]
)
def test_hidden_legs_are_estimated_and_trusted_less(camera):
    person = Person((-2.6, 3.6), enters_s=0.5, walking=True).walk_to((1.6, 3.6), speed_mps=0.9)
    scene = Scene([person], camera=camera, room=Room([Box(0.9, 2.9, 1.6, 0.4, 0.8)]))
    motion = fit_motion(watch(scene).recording.tracks[0])
    x_m = motion.joint("spine_base")[:, 0]
    in_view, hidden = (x_m > -1.3) & (x_m < -0.5), (x_m > 0.7) & (x_m < 1.4)
    assert motion.confidence[hidden][:, LEGS].mean() < motion.confidence[in_view][:, LEGS].mean() - 0.15
    assert np.median(errors_m(person, motion)[in_view]) < 0.04
    assert np.median(errors_m(person, motion)[hidden][:, LEGS]) < 0.3


def test_the_shipped_models_are_under_10_mb():
    models = list(SHIPPED_MODEL.parents[2].glob("*/models/*.npz"))
    assert SHIPPED_MODEL in models and sum(model.stat().st_size for model in models) < 10e6


def test_a_damaged_or_foreign_model_is_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes(SHIPPED_MODEL.read_bytes()[:50_000])
    with np.load(SHIPPED_MODEL) as file:
        arrays = dict(file)
    np.savez(tmp_path / "narrow.npz", **arrays | {"corrector_first": arrays["corrector_first"][:-1]})
    np.savez(tmp_path / "nan.npz", **arrays | {"proposer_last_scale": np.nan * arrays["proposer_last_scale"]})
    np.savez(tmp_path / "foreign.npz", weights=np.zeros(3))
    for name in ("cut", "narrow", "nan", "foreign", "absent"):
        with pytest.raises(InputError, match="not a readable joint model"):
            Tracker(TrackerSettings(joint_model=str(tmp_path / f"{name}.npz")))
    load_model().save(tmp_path / "whole.npz")
    assert np.array_equal(load_model(tmp_path / "whole.npz").corrector.gates, arrays["corrector_gates"])


def test_nothing_is_left_to_compile_when_the_first_person_comes():
    script = (
        "from homegait.tracker.tracker import warm_up; from homegait.tracker.body import network, pacing; warm_up(); "
        "assert all(k.signatures for k in (network._forward, pacing._has_moved, pacing._new_area_m2))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
