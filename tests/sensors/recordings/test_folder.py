import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from homegait.inputs.errors import InputError
from homegait.sensors.lens import Lens
from homegait.sensors.recordings.recording import open_recording
from homegait.sensors.recordings.sidecars import read_camera, read_timestamps

REAL = Path(__file__).parents[4] / "shared/recordings/ur-fall-01"
CAMERA = {"width": 16, "height": 12, "fx": 14.5, "fy": 14, "cx": 7.5, "cy": 5.5, "depth_unit_m": 0.002, "fps": 10}
DEPTH = np.random.default_rng(0).integers(0, 1 << 16, (3, 12, 16), np.uint16)
properties = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def write(folder, kind="npy", depth=DEPTH, names=None, **camera):
    (folder / "camera.json").write_text(json.dumps(CAMERA | camera))
    if kind == "npy":
        np.save(folder / "depth.npy", depth)
    else:
        for name, image in zip(names or [f"depth-{i}.png" for i in range(len(depth))], depth, strict=True):
            Image.fromarray(image).save(folder / name, "PNG")
    return folder


def pixels(folder):
    return [frame.depth for frame in open_recording(folder)]


def refusal(path):
    with pytest.raises(InputError) as caught:
        pixels(path)
    message = str(caught.value)
    assert "\n" not in message
    assert str(path) in message
    return message.replace(str(path), "")


def cut(path, keep):
    path.write_bytes(path.read_bytes()[:keep])


both_kinds = pytest.mark.parametrize("kind", ["npy", "png"])


@both_kinds
def test_frames_carry_pixels_times_scale_and_rays(tmp_path, kind):
    recording = open_recording(write(tmp_path, kind))
    assert recording.frame_count == 3
    for _ in range(2):
        frames = list(recording)
        np.testing.assert_array_equal([frame.depth for frame in frames], DEPTH)
    assert [frame.time_s for frame in frames] == [0, 0.1, 0.2]
    assert (frames[0].depth.dtype, frames[0].depth_unit_m, frames[0].up) == (np.uint16, 0.002, None)
    assert frames[0].rays[2, 15] == pytest.approx((7.5 / 14.5, -3.5 / 14))
    assert frames[0].rays is frames[2].rays


@pytest.mark.skipif(not REAL.exists(), reason="needs ../shared")
def test_a_real_png_recording():
    frames = iter(open_recording(REAL))
    first, second = next(frames), next(frames)
    np.testing.assert_array_equal(second.depth, Image.open(REAL / "depth-4.png"))
    assert 2 < np.median(first.depth[first.depth > 0]) * first.depth_unit_m < 5


@pytest.mark.parametrize(
    "names",
    [
        ["depth-2.png", "depth-10.png", "depth-100.png"],
        ["Depth_9.PNG", "depth_010.png", "DEPTH_11.png"],
        ["9.95.png", "10.125.png", "10.2.png"],
        ["take2-9.png", "take2-10.png", "take10-1.png"],
    ],
)
def test_png_files_come_in_natural_order(tmp_path, names):
    write(tmp_path, "png", names=names)
    (tmp_path / f"._{names[0]}").write_bytes(b"left by macOS")
    np.testing.assert_array_equal(pixels(tmp_path), DEPTH)


@pytest.mark.parametrize("stray", ["ir-1.png", "depth-1 (copy).png"])
def test_other_png_files_are_never_taken_for_depth(tmp_path, stray):
    write(tmp_path, "png", names=["depth-1.png", "depth-2.png", stray])
    assert stray in refusal(tmp_path)


def test_big_endian_depth_is_read_by_value(tmp_path):
    np.testing.assert_array_equal(pixels(write(tmp_path, depth=DEPTH.astype(">u2"))), DEPTH)


def test_depth_npy_is_mapped_and_kept_frames_stay_right(tmp_path):
    depth = np.broadcast_to(np.arange(1, 201, dtype=np.uint16)[:, None, None], (200, 240, 320))
    write(tmp_path, depth=np.ascontiguousarray(depth), width=320, height=240, fx=300, fy=300)
    tracemalloc.start()
    frames = pixels(tmp_path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < depth.nbytes / 5
    np.testing.assert_array_equal(frames, depth)


def test_empty(tmp_path):
    assert "is empty" in refusal(tmp_path)
    assert "is empty" in refusal(write(tmp_path, depth=DEPTH[:0]))
    cut(tmp_path / "depth.npy", 0)
    assert "is empty" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("kind", "name", "keep"),
    [
        *(("npy", "depth.npy", keep) for keep in (3, 60, 128, -1)),
        *(("png", f"depth-{number}.png", keep) for number, keep in ((0, 0), (1, 100), (2, 20), (2, 200))),
    ],
)
def test_cut_short(tmp_path, kind, name, keep):
    cut(write(tmp_path, kind) / name, keep)
    assert f"{name} is cut short" in refusal(tmp_path)


@both_kinds
def test_8_bit(tmp_path, kind):
    assert "8-bit" in refusal(write(tmp_path, kind, DEPTH.astype(np.uint8)))


@both_kinds
def test_wrong_size(tmp_path, kind):
    assert "wrong size: 10x12, but camera.json says 16x12" in refusal(write(tmp_path, kind, DEPTH[:, :, :10].copy()))


@both_kinds
def test_no_lens(tmp_path, kind):
    assert "lacks fx" in refusal(write(tmp_path, kind, fx=None))
    (tmp_path / "camera.json").unlink()
    assert "has no camera.json, so its lens is unknown" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("kind", "depth", "says"),
    [
        ("npy", DEPTH.astype(np.float32), "float32"),
        ("npy", DEPTH.astype(object), "must be 16-bit"),
        ("npy", DEPTH[0], "frames x height x width"),
        ("npy", np.asfortranarray(DEPTH), "Fortran order"),
        ("png", np.zeros((2, 12, 16, 3), np.uint8), "colour"),
    ],
)
def test_other_arrays(tmp_path, kind, depth, says):
    assert says in refusal(write(tmp_path, kind, depth))


def test_other_paths(tmp_path):
    assert "does not exist" in refusal(tmp_path / "nothing")
    assert "give its folder" in refusal(write(tmp_path) / "depth.npy")
    (tmp_path / "film.mp4").write_bytes(b"a film")
    assert "is not a recording" in refusal(tmp_path / "film.mp4")


@pytest.mark.parametrize(
    ("camera", "says"),
    [
        ({"fx": 0.49, "fy": 0.49, "cx": 0.5, "cy": 0.5}, "give them in pixels"),
        ({"fx": "n/a"}, "fx must be a number"),
        ({"fx": float("nan")}, "fx must be a number"),
        ({"width": 16.5}, "whole numbers"),
        ({"width": 10**6}, "from 1 to 4096"),
        ({"depth_unit_m": 1000}, "0.001 for millimetres"),
        ({"fps": 0}, "above zero"),
        ({"fps": 0.033}, "give frames a second"),
        ({"fps": None}, "no frame times"),
        ({"distortion": [0.1, 0.2]}, "first 4, 5 or 8"),
        ({"distortion": [0.1, 0, 0, 0], "model": "ftheta"}, "use one of"),
        ({"up": [0, 0, 0]}, "up must be"),
    ],
)
def test_a_wrong_camera_json_names_the_key(tmp_path, camera, says):
    assert says in refusal(write(tmp_path, **camera))


@pytest.mark.parametrize(
    "camera", [{"distortion": [0.1, -0.02, 0, 0]}, {"distortion": {"K1": 0.1, "k2": -0.02}}, {"k1": 0.1, "k2": -0.02}]
)
def test_distortion_can_be_listed_or_named(tmp_path, camera):
    frame = next(iter(open_recording(write(tmp_path, **camera))))
    np.testing.assert_array_equal(frame.rays, Lens(16, 12, 14.5, 14, 7.5, 5.5, (0.1, -0.02)).rays())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_files_as_windows_saves_them(tmp_path, encoding):
    camera = {key.upper(): str(value) for key, value in CAMERA.items()} | {"room": "Küche"}
    (write(tmp_path) / "camera.json").write_bytes(json.dumps(camera, ensure_ascii=False).encode(encoding))
    (tmp_path / "Timestamps.TXT").write_bytes("Küche\r\nZeit;\r\n5,0;\r\n\r\n5,25;\r\n5,5;\r\n;\r\n".encode(encoding))
    frames = list(open_recording(tmp_path))
    assert [frame.time_s for frame in frames] == [0, 0.25, 0.5]
    assert frames[0].depth_unit_m == 0.002


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("0\n0.1\n", "2 times for 3 frames"),
        ("0\n0.1\n0.2\n0.3\n", "4 times for 3 frames"),
        ("0\n0.2\n0.1\n", "line 3: 0.1 is not later"),
        ("0\n0.1\nnan\n", "line 3: 'nan' is not a time"),
        ("0,0.0\n1,0.1\n2,0.2\n", "line 1: '0,0.0' is not a time"),
        ("0\n100\n200\n", "cannot be seconds"),
        ("1\n2\n3\n", "only whole numbers"),
    ],
)
def test_wrong_times_are_refused(tmp_path, text, says):
    (write(tmp_path) / "timestamps.txt").write_text(text)
    assert says in refusal(tmp_path)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "file"


@properties
@given(
    start_s=st.integers(-100, 2 * 10**9),
    steps_ms=st.lists(st.integers(2, 1900), max_size=20),
    comma=st.booleans(),
    end=st.sampled_from(["\n", "\r\n", "\r", ";\n", "\n\n", " # a note\n"]),
)
def test_times_are_the_same_however_they_are_written(scratch, start_s, steps_ms, comma, end):
    times_s = np.cumsum([0, *steps_ms]) / 1000
    scratch.write_text(
        "".join(f"{start_s + time_s:.3f}".replace(".", "," if comma else ".") + end for time_s in times_s)
    )
    np.testing.assert_allclose(read_timestamps(scratch), times_s, atol=1e-6)


_KEYS = st.sampled_from([*CAMERA, "distortion", "model", "max_radius", "up", "k1"])
_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(_KEYS, inner, max_size=2),
    max_leaves=6,
)


@properties
@given(changes=st.dictionaries(_KEYS, _VALUES, min_size=1, max_size=2))
def test_any_camera_json_gives_a_lens_or_one_line(scratch, changes):
    scratch.write_text(json.dumps(CAMERA | changes))
    try:
        assert read_camera(scratch).lens.is_plausible()
    except InputError as error:
        assert "\n" not in str(error)
