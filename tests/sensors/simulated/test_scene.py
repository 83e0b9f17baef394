"""The simulated room's truth, measured again from its rendered pixels and from its joints."""

import itertools
import json
import time
from dataclasses import replace

import numpy as np
import pytest

from homegait.sensors.lens import Lens
from homegait.sensors.recordings.recording import open_recording
from homegait.sensors.simulated import (
    NO_FAULTS,
    STRUCTURED_LIGHT,
    WIDE_ANGLE_DISTORTION,
    Body,
    Box,
    Camera,
    Chair,
    Dog,
    Faults,
    Gait,
    Knock,
    LivingRoom,
    Person,
    Room,
    Scene,
    demo_scene,
    random_scene,
)

CLEAN = Camera(2.3, 25.0, faults=NO_FAULTS)


def room_points(frame, camera, chosen=True):
    chosen = (frame.depth > 0) & chosen
    rays = frame.rays[chosen]
    points = np.column_stack([rays, np.ones(len(rays))]) * frame.depth[chosen, None] * frame.depth_unit_m
    return points @ camera.axes + (0, 0, camera.height_m)


def foreground(scene, times_s=None):
    """For each frame, the room points that the empty room does not have."""
    empty = Scene(camera=scene.camera, room=scene.room).frame_at(0).depth
    frames = scene if times_s is None else map(scene.frame_at, times_s)
    return [room_points(frame, scene.camera, frame.depth < empty) for frame in frames]


@pytest.mark.parametrize(
    "camera",
    [
        CLEAN,
        Camera(0.7, 4.0, -6.0, 20.0, faults=NO_FAULTS),
        Camera(3.0, 40.0, 8.0, lens=Lens.centred(320, 288, 250, WIDE_ANGLE_DISTORTION), faults=NO_FAULTS),
    ],
)
def test_the_floor_lies_where_the_truth_says(camera):
    scene = Scene(camera=replace(camera, accelerometer=True))
    frame, truth = scene.frame_at(0), scene.truth()
    patch = np.s_[-30:, 120:200]
    points = (np.dstack([frame.rays[patch], np.ones((30, 80))]) * frame.depth[patch][..., None] / 1000).reshape(-1, 3)
    plane = np.linalg.lstsq(points, -np.ones(len(points)), rcond=None)[0]
    height_m = 1 / np.linalg.norm(plane)
    x, y, z = up = plane * height_m
    assert height_m == pytest.approx(truth["camera_height_m"], abs=0.002)
    assert np.degrees([np.arcsin(-z), np.arctan2(-x, -y)]) == pytest.approx(
        [truth["tilt_deg"], truth["roll_deg"]], abs=0.05
    )
    assert frame.up == pytest.approx(up, abs=1e-3)
    from_surfaces_m = abs(room_points(frame, camera)[:, [0, 0, 1, 2, 2]] - (-3, 3, 5.4, 0, 3.3))
    assert from_surfaces_m.min(axis=1).max() < 0.002


def test_furniture_has_its_size_and_glass_gives_no_reading():
    frame = Scene(camera=CLEAN, room=Room([Box(0.5, 3, 1.0, 0.6, 0.7), Room().window()])).frame_at(0)
    points = room_points(frame, CLEAN)
    top = points[(abs(points[:, 2] - 0.7) < 0.002) & (points[:, 1] < 5) & (abs(points[:, 0]) < 2.9)]
    np.testing.assert_allclose([top.min(axis=0)[:2], top.max(axis=0)[:2]], [(0, 2.7), (1, 3.3)], atol=0.03)
    behind_m = np.array([0, 5.4, 1.5])
    assert np.linalg.norm(points - behind_m, axis=1).min() > 0.55


@pytest.mark.parametrize("body", [Body(1.5), Body(1.9, 1.3), Body(1.7, stoop_deg=20)])
def test_the_top_of_the_head_is_at_the_true_height(body):
    scene = Scene([Person((0.3, 3), body=body).stand(1)], camera=CLEAN)
    (points,) = foreground(scene, [0])
    assert points[:, 2].max() == pytest.approx(scene.truth()["people"][0]["height_m"], abs=0.005)
    assert points[:, 2].min() < 0.03


@pytest.mark.parametrize("speed_mps", [0.4, 1.2])
def test_the_rendered_head_moves_at_the_true_speed(speed_mps):
    person = Person((-1.3, 3.2), gait=Gait(speed_mps), walking=True).walk_to((1.3, 3.2), stop=False)
    scene = Scene([person], camera=CLEAN, duration_s=person.end_s)
    (walk,) = scene.truth()["people"][0]["walks"]
    head_m = [points[points[:, 2] > points[:, 2].max() - 0.02, 0].mean() for points in foreground(scene)]
    assert np.polyfit(scene.times_s, head_m, 1)[0] == pytest.approx(walk["speed_mps"], abs=0.015)
    assert (walk["speed_mps"], walk["distance_m"]) == pytest.approx((speed_mps, 2.6), abs=0.02)


def test_foot_events_agree_with_the_feet():
    gait = Gait(0.9, cadence_spm=100, double_support_pct=26, variability=0)
    person = Person((-2.5, 3), gait=gait, walking=True).walk_to((2.5, 3), stop=False)
    truth = Scene([person]).truth()["people"][0]
    strikes_s, offs_s = np.array(truth["heel_strikes_s"]), np.array(truth["toe_offs_s"])
    np.testing.assert_allclose(np.diff(strikes_s), 0.6, atol=0.01)
    for strike_s in strikes_s[1:-2]:
        side = max(("left", "right"), key=lambda side: person.joint(f"{side}_heel", strike_s)[0])
        before, at, after = person.joint(f"{side}_heel", strike_s + np.array([-0.15, 0, 0.15]))
        assert np.linalg.norm(after - at) < 0.005 < 0.05 < np.linalg.norm(at - before)
        other_off_s, own_off_s = offs_s[offs_s > strike_s][:2]
        assert 2 * (other_off_s - strike_s) / 1.2 == pytest.approx(0.26, abs=0.015)
        before, at, after = person.joint(f"{side}_toe", own_off_s + np.array([-0.15, 0, 0.15]))
        assert np.linalg.norm(at - before) < 0.005 < 0.05 < np.linalg.norm(after - at)


@pytest.mark.parametrize("duration_s", [1.2, 3.0])
def test_a_stand_up_follows_the_3_cm_rule_and_is_rendered_then(duration_s):
    person = Person(Chair(0, 3.3, 180)).stay(1).stand_up(duration_s).stand(1)
    scene = Scene([person], camera=CLEAN)
    truth = scene.truth()["people"][0]
    (start_s,), (end_s,) = truth["stand_up_starts_s"], truth["stand_up_ends_s"]
    assert end_s - start_s == pytest.approx(duration_s)
    times_s = [0, start_s, end_s, person.end_s]
    seated, leaving, arriving, upright = person.joint("neck", times_s)
    assert (np.linalg.norm(leaving - seated), upright[2] - arriving[2]) == pytest.approx((0.03, 0.03), abs=0.003)
    below_m = [truth["height_m"] - points[:, 2].max() for points in foreground(scene, times_s)]
    assert min(below_m[:2]) > 0.3
    assert below_m[2:] == pytest.approx([0.03, 0], abs=0.015)


@pytest.mark.parametrize("direction", ["forward", "backward", "left"])
def test_a_fall_is_rendered_at_its_time(direction):
    scene = Scene([Person((0, 3.4), 0).stand(1).fall(direction).stay(1)], camera=CLEAN)
    truth = scene.truth()["people"][0]
    (fall_s,) = truth["falls_s"]
    before_m, at_m, after_m = (points[:, 2].max() for points in foreground(scene, [fall_s - 1, fall_s, fall_s + 1]))
    assert before_m > 1.6 > 0.9 > at_m > 0.5 > after_m
    assert [span["posture"] for span in truth["postures"]] == ["standing", "falling", "on_floor"]


def test_a_person_is_rendered_while_the_truth_has_them_in_view():
    scene = Scene([Person((-3.6, 3), enters_s=0.5, walking=True).walk_to((3.6, 3), stop=False)], camera=CLEAN)
    truth = scene.truth()["people"][0]
    seen_s = scene.times_s[[len(points) > 0 for points in foreground(scene)]]
    first_s, last_s = truth["partly_in_view_s"]  # by the joints; a planted foot's flesh shows for longer
    assert -0.07 < first_s - seen_s[0] < 0.3
    assert -0.07 < seen_s[-1] - last_s < 0.3
    assert seen_s[0] < truth["whole_in_view_s"][0] < truth["whole_in_view_s"][1] < seen_s[-1]


def test_a_dog_is_rendered_on_its_route_and_is_no_person():
    scene = Scene(camera=CLEAN, things=[Dog([(-1, 3), (1, 3)], speed_mps=0.5)])
    (points,) = foreground(scene, [3])
    assert np.median(points, axis=0) == pytest.approx((0.5, 3, 0.45), abs=0.15)
    assert (scene.truth()["people"], scene.truth()["things"]) == ([], ["Dog"])


def test_noise_and_holes_are_as_stated():
    faults = Faults(noise_m=0.002, noise_per_m2=0.001, holes=0.02, flying=0)
    clean, noisy = (Scene(camera=replace(CLEAN, faults=f)).frame_at(0).depth / 1000 for f in (NO_FAULTS, faults))
    at_3_m = abs(clean - 3) < 0.2
    assert np.mean(noisy[at_3_m] == 0) == pytest.approx(0.02, rel=0.3)
    errors_m = (noisy - clean)[at_3_m & (noisy > 0)]
    assert (errors_m.mean(), errors_m.std()) == pytest.approx((0, 0.011), abs=0.001)
    stepped = Scene(camera=replace(CLEAN, faults=STRUCTURED_LIGHT)).frame_at(0).depth
    assert len(np.unique(stepped)) < len(np.unique(noisy)) / 5


def test_gaps_drops_and_a_knock():
    camera = replace(CLEAN, dropped=0.2, accelerometer=True, lens=Lens.centred(64, 48, 46))
    scene = Scene(camera=camera, duration_s=20, gaps_s=[(4, 8)], knock=Knock(12, 5, 0))
    frames = list(scene)
    times_s = np.array([frame.time_s for frame in frames])
    assert len(frames) == scene.frame_count == pytest.approx(0.8 * 16 * 15, rel=0.1)
    assert not ((times_s > 4) & (times_s < 8)).any()
    assert np.degrees(np.arcsin([-frames[0].up[2], -frames[-1].up[2]])) == pytest.approx([25, 30])
    assert abs(room_points(frames[-1], scene.camera_at(20))[-64:, 2]).max() < 0.002


def test_a_written_scene_is_a_recording_with_its_truth(tmp_path):
    scene = Scene(
        [Person((-1, 3)).walk_to((0, 3))], camera=Camera(lens=Lens.centred(64, 48, 50, WIDE_ANGLE_DISTORTION))
    )
    for ours, theirs in zip(scene, open_recording(scene.write(tmp_path)), strict=True):
        np.testing.assert_array_equal(ours.depth, theirs.depth)
        np.testing.assert_array_equal(ours.rays, theirs.rays)
        assert ours.time_s == pytest.approx(theirs.time_s, abs=1e-6)
    assert json.loads((tmp_path / "truth.json").read_text()) == scene.truth()


def test_a_seed_fixes_the_scene():
    first, again, other = (random_scene(seed).frame_at(3).depth for seed in (4, 4, 6))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("seed", range(0, 20, 2))
def test_every_random_activity_is_smooth_and_above_the_floor(seed):
    scene = random_scene(seed)
    joints = scene.people[0].joints(np.arange(0, scene.duration_s, 0.01))
    assert np.nanmin(joints[..., 2]) > 0
    assert np.nanmax(np.linalg.norm(np.diff(joints, axis=0), axis=-1)) < 0.12
    assert json.loads(json.dumps(scene.truth(), allow_nan=False))["people"][0]["partly_in_view_spans_s"]


def test_an_impossible_script_is_refused():
    with pytest.raises(ValueError, match="seated cannot walk"):
        Person(Chair(0, 3)).walk_to((1, 1))


def test_the_demo_has_three_walks_and_two_stand_ups():
    truth = demo_scene().truth()["people"][0]
    assert len([walk for walk in truth["walks"] if walk["distance_m"] > 1.2]) == 3
    assert np.subtract(truth["stand_up_ends_s"], truth["stand_up_starts_s"]) == pytest.approx([1.7, 2.1])


def test_the_living_room_runs_on_past_a_visit_and_can_keep_the_hosts_time():
    room = LivingRoom(fps=5)
    count = room.visit(0).frame_count + 5
    np.testing.assert_allclose(np.diff([frame.time_s for frame in itertools.islice(room, count)]), 0.2)
    start_s = time.monotonic()
    for frame in itertools.islice(LivingRoom(real_time=True), 4):
        assert start_s < frame.time_s <= time.monotonic() + 1e-3
