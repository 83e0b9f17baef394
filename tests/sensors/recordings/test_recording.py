import json
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from homegait.inputs.errors import InputError
from homegait.sensors.frame import Frame
from homegait.sensors.lens import Lens
from homegait.sensors.recordings.recording import RecordingWriter, open_recording

PINHOLE = Lens(32, 24, 30, 29, 15, 12)
WIDE = Lens(32, 24, 12, 12, 15.5, 11.5, (0.55, -0.02, 0.001, -0.002, -0.003, 0.89), max_radius=1.5)
FISHEYE = Lens(32, 24, 14, 14, 15.5, 11.5, (0.05, 0.01, 0, 0, 0.002, 0.001), "kannala_brandt")


def frames_of(lens, times_s=(100.0, 100.1, 100.4)):
    depth, rays = np.random.default_rng(1).integers(0, 9000, (len(times_s), 24, 32), np.uint16), lens.rays()
    return [Frame(image, time_s, rays, 0.0005) for image, time_s in zip(depth, times_s, strict=True)]


def written(folder, frames, **options):
    with RecordingWriter(folder, **options) as writer:
        for frame in frames:
            writer.write(frame)
    return list(open_recording(folder))


@pytest.mark.parametrize("lens", [PINHOLE, WIDE, FISHEYE])
@pytest.mark.parametrize("named", [True, False])
def test_what_is_written_is_read_back(tmp_path, lens, named):
    frames = frames_of(lens)
    back = written(tmp_path / "new/take", frames, lens=lens if named else None)
    np.testing.assert_array_equal([frame.depth for frame in back], [frame.depth for frame in frames])
    np.testing.assert_allclose(back[0].rays, frames[0].rays, atol=1e-5)
    assert [(frame.time_s, frame.depth_unit_m) for frame in back] == [(0, 0.0005), (0.1, 0.0005), (0.4, 0.0005)]
    assert (tmp_path / "new/take/rays.npy").exists() == (not named and lens != PINHOLE)
    assert np.load(tmp_path / "new/take/depth.npy").shape == (3, 24, 32)
    assert json.loads((tmp_path / "new/take/camera.json").read_text())["fps"] == 5


def test_a_change_of_depth_unit_keeps_the_metres(tmp_path):
    first, second, _ = frames_of(PINHOLE)
    depth = np.full((24, 32), 1500, np.uint16)
    depth[0, 0] = 40_000  # beyond what the first unit can hold
    back = written(tmp_path, [first, replace(second, depth=depth, depth_unit_m=0.001)])[1]
    assert (back.depth[0, 0], back.depth[0, 1] * back.depth_unit_m) == (0, 1.5)


@pytest.mark.parametrize(
    ("ups", "kept"),
    [
        ([None, (0, -2, 0), (0, -1, 0.01), None], (0, -1, 0)),
        ([(0, -1, 0), (0, -0.99, 0.14), (0, -0.99, 0.14), (0, -1, 0)], None),
    ],
    ids=["the accelerometer starts late", "the camera moves"],
)
def test_up_is_kept_if_it_holds_throughout(tmp_path, ups, kept):
    frames = [replace(frame, up=up) for frame, up in zip(frames_of(PINHOLE, (0, 0.1, 0.2, 0.3)), ups, strict=True)]
    assert written(tmp_path, frames)[0].up == kept


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "depth.npy").write_text("precious")
    with pytest.raises(InputError, match="is not empty"):
        RecordingWriter(tmp_path)
    with pytest.raises(InputError, match="cannot write"):
        RecordingWriter(tmp_path / "depth.npy/take")
    assert (tmp_path / "depth.npy").read_text() == "precious"


def test_a_refused_frame_leaves_the_recording_whole(tmp_path):
    first, second, third = frames_of(PINHOLE)
    with RecordingWriter(tmp_path) as writer:
        writer.write(second)
        with pytest.raises(ValueError, match="must rise"):
            writer.write(first)
        with pytest.raises(InputError, match="size changed"):
            writer.write(replace(third, depth=third.depth[:10]))
        writer.write(third)
    np.testing.assert_array_equal([frame.depth for frame in open_recording(tmp_path)], [second.depth, third.depth])


_ENDLESS = """
import itertools, pathlib, resource, sys
import numpy as np
from homegait.sensors.frame import Frame
from homegait.sensors.lens import Lens
from homegait.sensors.recordings.recording import RecordingWriter

side, limit_bytes = map(int, sys.argv[2:])
resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes))
lens = Lens.centred(side, side, side)
with RecordingWriter(pathlib.Path(sys.argv[1]), lens=lens) as writer:
    try:
        for number in itertools.count():
            writer.write(Frame(np.full((side, side), number % 60000, np.uint16), number / 30, lens.rays()))
    except OSError:
        print(writer.frame_count)
"""


def assert_numbered(folder):
    frames = list(open_recording(folder))
    assert all((frame.depth == number % 60000).all() for number, frame in enumerate(frames))
    assert frames[-1].time_s == pytest.approx((len(frames) - 1) / 30, abs=1e-6)
    return len(frames)


@pytest.mark.parametrize(
    ("side", "limit_bytes"), [(32, 10_000), (2, 2000), (2, 2003)], ids=["depth", "times", "digits"]
)
def test_a_full_disk_keeps_every_frame_before_it(tmp_path, side, limit_bytes):
    command = [sys.executable, "-c", _ENDLESS, tmp_path, str(side), str(limit_bytes)]
    count = int(subprocess.run(command, capture_output=True, check=True).stdout)
    assert assert_numbered(tmp_path) == count > 3


@pytest.mark.parametrize("times_bytes", [100, 1000, 3000])
def test_a_killed_writer_leaves_a_readable_recording(tmp_path, times_bytes):
    times = tmp_path / "timestamps.txt"
    with subprocess.Popen([sys.executable, "-c", _ENDLESS, tmp_path, "16", str(50 << 20)]) as process:
        deadline_s = time.monotonic() + 60
        while not (times.exists() and times.stat().st_size > times_bytes) and time.monotonic() < deadline_s:
            time.sleep(0.002)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert assert_numbered(tmp_path) >= times_bytes // 11
