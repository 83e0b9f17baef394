import json
from pathlib import Path

import numpy as np
import pytest
from clinical_scenes import CHAIR, kinect_joints, rises
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from homegait.analysis.skeleton import JOINT, JOINTS, from_array, read_people, read_skeleton, reading
from homegait.inputs.errors import InputError
from homegait.sensors.simulated import Person

DATA = Path(__file__).parents[4] / "shared" / "data"
NAMES = [name.title().replace("_", "") for name in JOINTS]
TIMES_MS = np.cumsum([0] + [33, 34, 33, 67] * 20)
JOINTS_M = kinect_joints(rises(Person(CHAIR), 1), TIMES_MS / 1000).round(5)
EXPECTED = from_array(JOINTS_M, TIMES_MS)
CORE = ("spine_base", "spine_shoulder", "head", "wrist_left", "knee_right", "ankle_left")
AZURE = (
    "PELVIS SPINE_NAVEL SPINE_CHEST NECK CLAVICLE_LEFT SHOULDER_LEFT ELBOW_LEFT WRIST_LEFT HAND_LEFT HANDTIP_LEFT"
    " THUMB_LEFT CLAVICLE_RIGHT SHOULDER_RIGHT ELBOW_RIGHT WRIST_RIGHT HAND_RIGHT HANDTIP_RIGHT THUMB_RIGHT HIP_LEFT"
    " KNEE_LEFT ANKLE_LEFT FOOT_LEFT HIP_RIGHT KNEE_RIGHT ANKLE_RIGHT FOOT_RIGHT HEAD NOSE EYE_LEFT EAR_LEFT EYE_RIGHT"
    " EAR_RIGHT"
)
AZURE_FROM = [0, 1, 1, 20, 20, 4, 5, 6, 7, 21, 22, 20, 8, 9, 10, 11, 23, 24, *range(12, 20), 2, 3, 3, 3, 3, 3]
V1_FROM = [0, 1, 20, *range(3, 20)]
V1_NAMES = ["Hip-centro", "Spine", "Shoulder-Center", *NAMES[3:20]]


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def akbari(stamps=TIMES_MS):
    header = ["AbsTime", *(name + axis for name in NAMES for axis in "XYZ"), ""]
    return lines([header, *([stamp, *frame.ravel(), ""] for stamp, frame in zip(stamps, JOINTS_M, strict=True))])


def k3da():
    return lines(JOINTS_M.reshape(len(JOINTS_M), -1))


def andersson():
    return lines(([name, *at] for frame in JOINTS_M[:, V1_FROM] for name, at in zip(V1_NAMES, frame, strict=True)), ";")


def intellirehab():
    def joints(frame):
        return (f"({name},Tracked,{x},{y},{z},190.5,-Infinity)" for name, (x, y, z) in zip(NAMES, frame, strict=True))

    return "Version0.1\n" + lines([n, 5, TIMES_MS[n], *joints(frame)] for n, frame in enumerate(JOINTS_M))


def azure(bodies=lambda number: {1: 0}, named=True):
    """`bodies` gives each frame's body ids, with how far to the side they are."""
    frames = [
        {
            "timestamp_usec": 200_000 + 1000 * int(TIMES_MS[number]),
            "bodies": [
                {
                    "body_id": body_id,
                    "joint_positions": ((frame + np.array([aside_m, 0, 0])) * (-1e3, -1e3, 1e3)).tolist(),
                }
                for body_id, aside_m in bodies(number).items()
            ],
        }
        for number, frame in enumerate(JOINTS_M[:, AZURE_FROM])
    ]
    return json.dumps({"frames": frames} | ({"joint_names": AZURE.split()} if named else {}))


def kinect_v2_lines():
    def body(frame):
        joints = {
            name: {"Position": dict(zip("XYZ", at, strict=True)), "TrackingState": 2}
            for name, at in zip(NAMES, frame.tolist(), strict=True)
        }
        return {"IsTracked": True, "TrackingId": 72057594037933501, "Joints": joints}

    return "\n".join(
        json.dumps({"RelativeTime": f"00:10:{stamp / 1000:010.7f}", "Bodies": [{"IsTracked": False}, body(frame)]})
        for stamp, frame in zip(TIMES_MS, JOINTS_M, strict=True)
    )


def kinect_v1_json():
    return json.dumps(
        [
            {"timestamp": int(stamp), "joints": [dict(zip("xyz", at, strict=True)) for at in frame.tolist()]}
            for stamp, frame in zip(TIMES_MS, JOINTS_M[:, V1_FROM], strict=True)
        ]
    )


def written(tmp_path, content, name="skeleton.txt"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def shape(skeleton):
    """What does not depend on the heading or the place."""
    joints_m = np.stack([skeleton.joint(name) for name in CORE], axis=1)
    return np.stack([joints_m[..., 2], np.linalg.norm(joints_m[..., :2] - joints_m[0, 0, :2], axis=2)])


def assert_same(skeleton, timed=True):
    np.testing.assert_allclose(shape(skeleton), shape(EXPECTED), atol=1e-4)
    np.testing.assert_allclose(skeleton.time_s, TIMES_MS / 1000 if timed else np.arange(len(TIMES_MS)) / 30, atol=1e-5)
    assert skeleton.assumed_fps == (None if timed else 30)


def test_the_expected_skeleton_stands_on_the_floor_in_metres():
    assert EXPECTED.joint("head")[:, 2].max() == pytest.approx(1.58, abs=0.03)
    assert not EXPECTED.has("thumb_left")


@pytest.mark.parametrize(
    "write", [akbari, k3da, andersson, intellirehab, azure, lambda: azure(named=False), kinect_v2_lines, kinect_v1_json]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_format_gives_the_same_skeleton(tmp_path, write, encoding):
    assert_same(read_skeleton(written(tmp_path, write().encode(encoding))), timed=write not in (k3da, andersson))


@pytest.mark.parametrize("write", [akbari, k3da, andersson])
@pytest.mark.parametrize(
    ("title", "separator", "encoding"),
    [("", ";", "utf-8-sig"), ("Visit 2, Zoë\n\n", ";", "cp1252"), ("Rise\n", "\t", "utf-16")],
)
def test_tables_saved_by_a_spreadsheet(tmp_path, write, title, separator, encoding):
    text = title + write().replace(";", ",").replace(",", separator).replace(".", ",") + separator * 3
    assert_same(read_skeleton(written(tmp_path, text.replace("\n", "\r\n").encode(encoding))), timed=write is akbari)


@pytest.mark.parametrize(
    "stamps", [TIMES_MS / 1000, 1e4 * TIMES_MS + 6e12, [f"2026-03-02 10:00:{ms / 1000:06.3f}" for ms in TIMES_MS]]
)
def test_time_in_any_unit(tmp_path, stamps):
    assert_same(read_skeleton(written(tmp_path, akbari(stamps))))


def test_kinecal_and_k3da_folders(tmp_path):
    (skel := tmp_path / "7_STS-5" / "skel").mkdir(parents=True)
    for stamp, frame in zip(TIMES_MS + 950, JOINTS_M, strict=True):  # as text, 1016 would come before 950
        states = ["Inferred" if name == "Head" else "Tracked" for name in NAMES]
        rows = [[name, state, *at, "\u221e", 5] for name, state, at in zip(NAMES, states, frame, strict=True)]
        written(skel, lines(rows, " ") + "HandLeftState Open\n", f"72057_{stamp}.txt")
    for folder in (skel, skel.parent):
        assert_same(read_skeleton(folder))
    assert np.flatnonzero(read_skeleton(skel).inferred.any(axis=0)).tolist() == [JOINT["head"]]
    written(tmp_path, k3da(), "skeletons_raw.csv")
    assert_same(read_skeleton(tmp_path), timed=False)
    assert read_skeleton(tmp_path, fps=10).time_s[-1] == pytest.approx(8)


def test_arrays(tmp_path):
    np.save(tmp_path / "a.npy", JOINTS_M)
    np.savez(tmp_path / "b.npz", joints=JOINTS_M, time_s=TIMES_MS / 1000)
    np.savez(tmp_path / "c.npz", JOINTS_M, JOINTS_M)
    assert_same(read_skeleton(tmp_path / "a.npy"), timed=False)
    assert_same(read_skeleton(tmp_path / "b.npz"))
    with pytest.raises(InputError, match="holds 2 arrays"):
        read_skeleton(tmp_path / "c.npz")


def test_a_lost_body_is_joined_and_a_second_person_is_not(tmp_path):
    assert_same(read_skeleton(written(tmp_path, azure(lambda n: {1 + (n > 40): 0} | ({9: 2} if n < 10 else {})))))
    two = written(tmp_path, azure(lambda n: {1: 0, 2: 1.5}))
    assert len(read_people(two)) == 2
    with pytest.raises(InputError, match="has 2 people"):
        read_skeleton(two)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 23), st.sampled_from([1, 100, 1000]), st.floats(-3, 3))
def test_units_and_the_up_axis_are_found(turn, scale, shift_m):
    tracked = JOINTS_M.any(axis=2, keepdims=True)
    moved = (JOINTS_M @ Rotation.create_group("O")[turn].as_matrix() + shift_m) * scale * tracked
    assert_same(from_array(moved, TIMES_MS))


@pytest.mark.parametrize(("tilt_deg", "walks"), [(25, False), (-12, False), (4, True), (20, True)])
def test_a_tilted_camera_is_levelled(tilt_deg, walks):
    joints = kinect_joints(Person((0, 4.5)).walk_to((0, 1.5))) if walks else JOINTS_M
    tilted = from_array(joints @ Rotation.from_euler("x", tilt_deg, degrees=True).as_matrix())
    np.testing.assert_allclose(shape(tilted), shape(from_array(joints)), atol=0.02)


def test_untracked_joints_are_bridged_only_briefly():
    joints = JOINTS_M.copy()
    joints[10:13, JOINT["head"]] = joints[30:60, JOINT["head"]] = 0
    even = from_array(joints, TIMES_MS).resampled(30)
    lost_s = even.time_s[np.isnan(even.joint("head")[:, 0])]
    assert (lost_s.min(), lost_s.max()) == pytest.approx((TIMES_MS[30] / 1000, TIMES_MS[60] / 1000), abs=0.05)
    np.testing.assert_allclose(even.joint("head")[:30], EXPECTED.resampled(30).joint("head")[:30], atol=0.02)


def test_outliers_are_the_broken_frames_and_no_others():
    joints = JOINTS_M.copy()
    joints[[5, 40], JOINT["knee_left"], 0] += 0.7
    assert np.flatnonzero(from_array(joints).outliers()).tolist() == [5, 40]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "", "is empty"),
        (lambda: "a,b\n1,2\n", "no known skeleton table"),
        (lambda: k3da()[:-200], "line 81: .* cells where other rows have 75"),
        (lambda: akbari().replace("HeadZ", "Other"), "head has no Z column"),
        (lambda: akbari(TIMES_MS[::-1]), "runs backward"),
        (lambda: akbari(["1.7E+12"] * len(TIMES_MS)), "stamps repeat"),
        (lambda: akbari(["", *TIMES_MS[1:]]), "frame 1 has no time stamp"),
        (lambda: akbari([*TIMES_MS[:-1], 1e9]), "over the limit"),
        (lambda: lines(JOINTS_M.reshape(len(JOINTS_M), -1) * 5), "no person's"),
        (lambda: azure()[:5000], "cut short"),
        (lambda: azure(lambda n: {}), "no frame with a tracked person"),
        (lambda: '{"frames": [{"bodies": [3]}]}', "frame 1: expected"),
        (lambda: "[" * 100_000, "nested too deeply"),
        (lambda: "0" * 1_000_001, "larger than the limit"),
    ],
)
def test_bad_files_are_refused(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(reading, "LIMIT_BYTES", 1_000_000)
    with pytest.raises(InputError, match=message):
        read_skeleton(written(tmp_path, content()))


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the shared data")
def test_real_files():
    walk = read_skeleton(DATA / "andersson" / "Person001-1.txt")
    with np.load(DATA / "andersson" / "walks_mm.npz") as walks:
        np.testing.assert_allclose(from_array(walks["Person001"]).positions_m, walk.positions_m, atol=0.01)
    assert np.median(walk.joint("head")[:, 2]) == pytest.approx(1.63 - 0.1, abs=0.05)  # her height is on record
    seated = read_skeleton(DATA / "intellirehab" / "217_18_0_1_1_wheelchair.txt")
    assert (len(seated), seated.time_s[-1], seated.inferred[0, JOINT["foot_left"]]) == (60, pytest.approx(1.963), True)
