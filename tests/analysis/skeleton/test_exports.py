"""Exports that only their numbers explain, motion capture's .trc, and MediaPipe's landmarks."""

import json

import numpy as np
import pytest
from clinical_scenes import CHAIR, kinect_joints, rises, total_s, up_and_go
from hypothesis import given, settings
from hypothesis import strategies as st

from homegait.analysis.clinical.movement import from_skeleton
from homegait.analysis.clinical.timed import assess
from homegait.analysis.skeleton import JOINT, from_array, read_skeleton
from homegait.inputs.errors import InputError
from homegait.sensors.simulated import Person

PERSON = rises(Person(CHAIR).stay(0.5), 1)
TIMES_S = np.arange(90) / 30
JOINTS_M = kinect_joints(PERSON, TIMES_S).round(5)
V1_M = JOINTS_M[:, [0, 1, 20, *range(3, 20)]]
LEGS = [f"{part}_{side}" for part in ("hip", "knee", "ankle") for side in ("left", "right")]
PARTS = ("shoulder", "elbow", "wrist", "pinky", "index", "thumb", "hip", "knee", "ankle", "heel", "foot_index")
LANDMARKS = [
    *("nose", "left_eye_inner", "left_eye", "left_eye_outer", "right_eye_inner", "right_eye", "right_eye_outer"),
    *("left_ear", "right_ear", "mouth_left", "mouth_right"),
    *(f"{side}_{part}" for part in PARTS for side in ("left", "right")),
]


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def read(tmp_path, text, fps=None):
    (tmp_path / "skeleton.txt").write_text(text)
    return read_skeleton(tmp_path / "skeleton.txt", fps)


def assert_same(skeleton, expected=None, times_s=TIMES_S, within_m=1e-3):
    found, wanted = ([one.joint(name)[:, 2] for name in LEGS] for one in (skeleton, expected or from_array(JOINTS_M)))
    np.testing.assert_allclose(found, wanted, atol=within_m)
    np.testing.assert_allclose(skeleton.time_s, times_s, atol=1e-3)


def test_101_columns_with_indices_and_seconds_that_wrap(tmp_path):
    rows = [
        [round((58.5 + time_s) % 60, 3), *np.column_stack([range(25), frame]).ravel(), ""]
        for time_s, frame in zip(TIMES_S, JOINTS_M, strict=True)
    ]
    assert_same(read(tmp_path, lines(rows, "\t")))


@pytest.mark.parametrize("states", [(1, 2), ("Inferred", "Tracked")])
def test_101_columns_with_ticks_and_states(tmp_path, states):
    rows = [
        [635 * 10**15 + round(time_s * 1e7), *(v for n, at in enumerate(frame) for v in (*at, states[n != 3]))]
        for time_s, frame in zip(TIMES_S, JOINTS_M, strict=True)
    ]
    skeleton = read(tmp_path, lines(rows))
    assert_same(skeleton)
    assert np.flatnonzero(skeleton.inferred.any(axis=0)).tolist() == [JOINT["head"]]


@pytest.mark.parametrize("steps", [[1], [2], [4], [6], [4, 2, 4, 6, 0, 4, 4, 8], [1, 1, 1, 3]])
def test_a_frame_counter_is_not_taken_for_milliseconds(tmp_path, steps):
    frames = np.cumsum(np.resize(steps, 200))
    frames = frames[frames <= 100]
    joints = kinect_joints(PERSON, frames / 30).reshape(len(frames), -1)
    text = lines(([190 + number, *row] for number, row in zip(frames, joints, strict=True)), "  ")
    for fps in (None, 60):
        skeleton = read(tmp_path, text, fps)
        assert (skeleton.time_s[-1], skeleton.assumed_fps) == (pytest.approx(np.ptp(frames) / (fps or 30)), fps or 30)


@pytest.mark.parametrize("rate_hz", [60, 100, 120, 200, 250])
def test_a_fast_cameras_milliseconds_are_not_taken_for_frames(rate_hz):
    times_s = np.arange(3 * rate_hz) / rate_hz
    skeleton = from_array(kinect_joints(Person((0, 5)).walk_to((0, 1)), times_s), np.rint(1000 * times_s))
    assert (skeleton.time_s[-1], skeleton.assumed_fps) == (pytest.approx(times_s[-1], abs=1e-3), None)


def test_the_order_that_begins_with_the_head():
    head_first = V1_M[:, [3, 2, 1, 0, *range(4, 20)]]
    for array in (head_first, np.moveaxis(head_first, 0, 2), head_first.reshape(len(V1_M), -1)):
        np.testing.assert_allclose(from_array(array).positions_m, from_array(V1_M).positions_m)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([V1_M, JOINTS_M]))
def test_an_unknown_order_is_refused(seed, joints):
    whole = np.where(joints.any(axis=2, keepdims=True), joints, joints[:, [2 if len(joints[0]) == 20 else 20]])
    with pytest.raises(InputError, match="joint order is unknown"):
        from_array(whole[:, np.random.default_rng(seed).permutation(joints.shape[1])])


def both_sides(**markers):
    """Each marker's joint, and how far above it the marker is."""
    return {
        name.format(side[0].upper()): (f"{part}_{side}", up_m)
        for part, names in markers.items()
        for name, up_m in names.items()
        for side in ("left", "right")
    }


MARKER_SETS = {
    "Pose2Sim": both_sides(shoulder={"{}Shoulder": 0}, hip={"{}Hip": 0}, knee={"{}Knee": 0}, ankle={"{}Ankle": 0}),
    "OpenCap": both_sides(
        shoulder={"{}_shoulder_study": 0},
        hip={"{}.ASIS_study": 0.1, "{}HJC_study": 0},
        knee={"{}_knee_study": 0.05, "{}_mknee_study": -0.05, "{}_thigh1_study": 0.2},
        ankle={"{}_ankle_study": 0},
    ),
    "Plug-in Gait": both_sides(
        shoulder={"Ann:{}SHO": 0},
        hip={"Ann:{}ASI": -0.05, "Ann:{}PSI": 0.05},
        knee={"Ann:{}KNE": 0},
        ankle={"Ann:{}ANK": 0, "Ann:{}HEE": -0.04},
    ),
}


@pytest.mark.parametrize("markers", MARKER_SETS.values(), ids=MARKER_SETS)
@pytest.mark.parametrize(("gap", "times_s"), [("\t\t\t", TIMES_S), ("\t\t", 0 * TIMES_S)])
def test_trc(tmp_path, markers, gap, times_s):
    at_mm = 1000 * np.stack([JOINTS_M[:, JOINT[joint]] + (0, up_m, 0) for joint, up_m in markers.values()], axis=1)
    rows = [[n + 1, round(times_s[n], 5), *frame.ravel().round(2)] for n, frame in enumerate(at_mm)]
    rows[10][-3:] = [""] * 3
    text = (
        "PathFileType\t4\t(X/Y/Z)\trise.trc\nDataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\n"
        f"30.00\t30.00\t90\t{len(markers)}\tmm\nFrame#\tTime\t{gap.join(markers)}\n"
        + lines([["", "", *(f"{axis}{n + 1}" for n in range(len(markers)) for axis in "XYZ")], [], *rows], "\t")
    )
    skeleton = read(tmp_path, text)
    kept = np.arange(90) != 10
    assert_same(skeleton.take(kept), from_array(JOINTS_M).take(kept), TIMES_S[kept], within_m=0.03)


def world_landmarks(joints_m):
    """Metres from between the hips, with y down."""

    def source(name):
        side, _, part = name.partition("_")
        part = {"pinky": "wrist", "index": "wrist", "thumb": "wrist", "heel": "ankle", "foot_index": "foot"}.get(
            part, part
        )
        return JOINT.get(f"{part}_{side}", JOINT["head"])

    marks = joints_m[:, [source(name) for name in LANDMARKS]] * (-1, -1, 1)
    return (marks - marks[:, 23:25].mean(axis=1, keepdims=True)).round(5)


WORLD = world_landmarks(JOINTS_M)
IMAGE = (JOINTS_M[:, :1] * (-0.3, -0.3, 0) + 0.3 * WORLD + (0.5, 0.6, 0)).round(5)


def wide(title, names=range(33)):
    header = ["frame", *(title.format(name=name, axis=axis) for name in names for axis in "xyzv")]
    return lines([header, *([n, *np.column_stack([frame, [0.9] * 33]).ravel()] for n, frame in enumerate(WORLD))])


def long(names):
    rows = (
        [n, round(1000 * TIMES_S[n]), name, *IMAGE[n, k], *WORLD[n, k]]
        for n in range(90)
        for k, name in enumerate(names)
    )
    return "frame,timestamp_ms,landmark,x,y,z,world_x,world_y,world_z\n" + lines(rows)


def points(frame):
    return [{"x": x, "y": y, "z": z, "visibility": 0.9} for x, y, z in frame.tolist()]


@pytest.mark.parametrize(
    "write",
    [
        lambda: wide("{axis}{name}", range(1, 34)),
        lambda: wide("landmark_{name}_{axis}"),
        lambda: wide("{name}_{axis}", [name.upper() for name in LANDMARKS]),
        lambda: wide("{axis}_{name}", LANDMARKS),
        lambda: wide("").partition("\n")[2],
        lambda: long(range(33)),
        lambda: long(LANDMARKS),
        lambda: json.dumps([points(frame) for frame in WORLD]),
        lambda: json.dumps(
            [{"landmarks": [points(a)], "worldLandmarks": [points(b)]} for a, b in zip(IMAGE, WORLD, strict=True)]
            + [{"landmarks": [], "worldLandmarks": []}]
        ),
    ],
)
def test_mediapipes_world_landmarks_are_put_back_on_their_feet(tmp_path, write):
    skeleton = read(tmp_path, write())
    assert_same(skeleton, within_m=0.03)
    assert skeleton.was_centred


def test_mediapipes_places_in_the_picture_are_refused():
    with pytest.raises(InputError, match="pose_world_landmarks"):
        from_array(IMAGE)


def test_from_mediapipe_tests_are_timed_but_no_speed_is_claimed():
    def result(test, person):
        joints = kinect_joints(person, np.arange(0, person.end_s + 1, 1 / 30))
        return assess(test, [from_skeleton(from_array(world_landmarks(joints)))]).result

    for test, person in ("sts5", rises(Person(CHAIR).stay(1.5), 5)), ("tug", up_and_go(Person(CHAIR).stay(1.5))):
        assert result(test, person).total_s == pytest.approx(total_s(person), abs=0.2)
    assert "centred on its hips" in result("walk", Person((0, 0), 0).stand(2).walk_to((5, 0))).summary


@pytest.mark.parametrize("as_json", [False, True])
def test_named_frame_numbers_keep_the_time_of_frames_that_are_left_out(tmp_path, as_json):
    header, *rows = wide("{axis}{name}").splitlines(keepends=True)

    def lasts_s(kept, fps=None):
        frames = json.dumps([{"frame": n, "landmarks": points(WORLD[n])} for n in kept])
        return read(tmp_path, frames if as_json else header + "".join(rows[n] for n in kept), fps).time_s[-1]

    assert lasts_s([*range(30), *range(40, 61)]) == lasts_s(range(0, 61, 2)) == pytest.approx(2)
    assert lasts_s(range(0, 61, 2), fps=15) == pytest.approx(2)
